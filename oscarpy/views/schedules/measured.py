"""The tasks of a traced run, named as the plan's timetable names them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import mean

import numpy as np

from oscarpy.simulator.tracing.trace import LEVELS, MIXED, Part, Trace
from oscarpy_backend.explain.timetables.records import SEQUENTIAL, Chart, Layer, Task, Timetable, chart_of

_SEEN = 1000
"""Between tasks, the first PE's own code is shown if it takes one part in so many of the run."""
_SELDOM = 0.01
"""A layer that is expected to run less often is the last to be paired with a fork."""
_KINDS = {"loop": "iteration", "wavefront": "row", "stage": "piece", "statements": "statements"}


@dataclass(frozen=True)
class Measured:
    whole: Chart
    """The outermost tasks."""
    runs: dict[str, list[list[Task]]]
    """For each layer that ran, the tasks of each run, in order of start."""
    merged: frozenset[str]
    """The layers with tasks so many and short that the trace has merged some."""

    def mean_time(self, layer: str) -> int | None:
        runs = self.runs.get(layer) if layer not in self.merged else None
        return round(mean(max(task.finish for task in run) - run[0].start for run in runs)) if runs else None


def measure(timetable: Timetable, trace: Trace) -> Measured:
    spans = np.sort(trace.executions.spans, order=["start", "track"])
    owners = _owners(timetable.layers, trace, list(dict.fromkeys(spans["label"].tolist())))
    runs: defaultdict[str, list[list[Task]]] = defaultdict(list)
    open_runs: dict[tuple[str, int], tuple[list[Task], set[str]]] = {}
    outermost, merged = [], set()
    for track, label, start, end, count, first, amount in spans[
        ["track", "label", "start", "end", "count", "first", "amount"]
    ].tolist():
        pe, level = divmod(track, LEVELS)
        if label not in owners:
            task = Task("mixed", pe, start, end, timetable.file, timetable.line, "mixed", count=amount)
            outermost += [task] * (level == 0)
            continue
        (layer, stem), mark = owners[label], trace.tasks[label]
        is_numbered = layer.kind == "loop" or stem.endswith(".")
        number = pe % layer.scope_pes if layer.kind == "near-fine" else first if is_numbered else ""
        kind = _kind(layer, mark.kind, stem)
        task = Task(
            f"{stem}{number}",
            pe,
            start,
            end,
            mark.file,
            mark.line,
            kind,
            layer.group_size,
            layer.name,
            amount,
        )
        if count > 1:
            merged.add(layer.name)
        # Records have no numbers by which to tell one run of their loop from the next.
        place = layer.name, pe // layer.scope_pes
        if place not in open_runs or (task.id in open_runs[place][1] and kind != "record"):
            open_runs[place] = [], set()
            runs[layer.name].append(open_runs[place][0])
        open_runs[place][0].append(task)
        open_runs[place][1].add(task.id)
    named = {name: list(map(_with_chunk_numbers, of_layer)) for name, of_layer in runs.items()}
    for layer in timetable.layers:
        if layer.kind == "deferral" and round(layer.runs) != 1:
            merged.add(layer.name)
        if _is_outermost(layer, timetable.layers):
            tasks = (task for run in named.get(layer.name, ()) for task in run)
            outermost += (replace(task, id=f"{layer.name}:{task.id}") for task in tasks)
    whole = chart_of(
        timetable.whole.pes, trace.cycles, [*outermost, *_sequential(outermost, timetable, trace)]
    )
    return Measured(whole, named, frozenset(merged))


def _is_outermost(layer: Layer, layers: Sequence[Layer]) -> bool:
    """Whether no task of the trace holds the layer's. A loop on one group has none of its own."""
    parent = next((other for other in layers if other.name == layer.parent), None)
    return not parent or (not parent.marks and _is_outermost(parent, layers))


def _kind(layer: Layer, marked: str, stem: str) -> str:
    if layer.kind == "macro-tasks":
        return "chunk" if stem.endswith(".") else "macro-task"
    return "record" if layer.kind == "deferral" else _KINDS.get(marked, "iteration")


def _owners(layers: Sequence[Layer], trace: Trace, labels: list[int]) -> dict[int, tuple[Layer, str]]:
    """The layer of each task that ran, and how its id begins.

    Copies of one function have the same places. Their forks are paired with their layers in the order in
    which the run and the plan first reach them.
    """
    teams: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
    owners, layers = {}, sorted(layers, key=lambda layer: layer.runs < _SELDOM)
    for label in (label for label in labels if label != MIXED):
        mark = trace.tasks[label]
        key = mark.kind, mark.file, mark.line, mark.column, mark.number
        if alike := [layer for layer in layers if key in layer.marks]:
            known = teams[tuple(layer.name for layer in alike)]
            known += [mark.team] * (mark.team not in known)
            layer = alike[min(known.index(mark.team), len(alike) - 1)]
            owners[label] = layer, layer.marks[key]
    return owners


def _with_chunk_numbers(run: list[Task]) -> list[Task]:
    """A trace knows a chunk by its first iteration, and the plan by its place among its loop's chunks."""
    firsts: defaultdict[str, list[int]] = defaultdict(list)
    for stem, _, first in (task.id.partition(".") for task in run if task.kind == "chunk"):
        firsts[stem].append(int(first))
    names = {
        f"{stem}.{first}": f"{stem}.{number}"
        for stem, found in firsts.items()
        for number, first in enumerate(sorted(found), 1)
    }
    return [replace(task, id=names[task.id]) if task.id in names else task for task in run] if names else run


def _sequential(tasks: list[Task], timetable: Timetable, trace: Trace) -> Iterator[Task]:
    """What the first PE does outside its tasks, but for waiting. It starts the run, and ends it."""
    samples = trace.activity.track(0)
    waiting = samples["parts"][:, [Part.SYNCHRONISATION, Part.IDLE]].sum(axis=1)
    waits = samples[2 * waiting > samples["end"] - samples["start"]][["start", "end"]].tolist()
    first, last = (
        min((task.start for task in tasks), default=0),
        max((task.finish for task in tasks), default=0),
    )
    taken = [(task.start, task.finish) for task in tasks if task.pe == 0]
    taken += ((max(start, first), min(end, last)) for start, end in waits if start < last and end > first)
    now: float = 0
    for start, end in [*sorted(taken), (trace.cycles, trace.cycles)]:
        if start > now and (now == 0 or start == trace.cycles or (start - now) * _SEEN >= trace.cycles):
            sites = samples["site"][(samples["end"] > now) & (samples["start"] < start)]
            places = trace.sites[int(np.bincount(sites).argmax())].places if len(sites) else ()
            file, line = places[0][:2] if places else (timetable.file, timetable.line)
            yield Task(SEQUENTIAL, 0, now, start, file, line, SEQUENTIAL)
        now = max(now, end)
