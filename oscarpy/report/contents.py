"""What the page's sections show, as plain values for its template."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any, get_args

import numpy as np

from oscarpy.compiler.jobs import Job, Kernel
from oscarpy.report.measurements import Measurements
from oscarpy.report.profile import Line, Loops, Profile, busy, start_of
from oscarpy.simulator.tracing.trace import Part, Trace
from oscarpy.terminal.text import printable
from oscarpy.views.charts import Series, line_chart
from oscarpy.views.graphs import Kind, TaskGraph, kernel_graphs
from oscarpy.views.traces.lanes import Timeline, short_place
from oscarpy_backend.explain.remarks import Remark
from oscarpy_frontend.ir import walk

_GRAPH_NAMES = {"macrotask": "Macro-task", "macroflow": "Macro-flow", "statements": "Statements"}
_MOST_LAYERS = 12
"""How many of the costliest graphs of each kind are drawn. Each takes time, and makes the page larger."""
_BOUND_IN_VIEW = 1.5
"""The chart rises to show the critical path's bound only if that is within this factor of the PE count."""


@dataclass(frozen=True)
class Loop:
    remark: Remark
    end_line: int
    share: float
    """The loop's share of the busy cycles of all PEs."""
    one_pe_share: float
    parts: Sequence[int]


@dataclass(frozen=True)
class SourceLine:
    text: str
    share: float
    loops: Sequence[Loop]
    tasks: Sequence[str]
    """The names of the tasks that start on this line, other than a loop's."""


def loop_rows(remarks: Sequence[Remark], loops: Loops, profile: Profile, one_pe: Profile) -> list[Loop]:
    rows = []
    for remark in remarks:
        start = start_of(remark.span)
        clocks, alone = profile.of_loop[start], one_pe.of_loop[start]
        shares = busy(clocks) / profile.total, busy(alone) / one_pe.total
        rows.append(Loop(remark, loops.ends.get(start, start).line, *shares, clocks.tolist()))
    return rows


def source_files(
    kernel: Kernel, trace: Trace, rows: Timeline, loops: Sequence[Loop], profile: Profile
) -> dict[str, list[SourceLine]]:
    """The files that hold the entry, a loop or code that ran. The costliest come first."""
    functions = kernel.module.functions
    ran = {name for name, _ in profile.of_line}
    nodes = (node for each in functions.values() for node in (each, *walk.statements(each.body)))
    spans = [functions[kernel.entry].span, *(loop.remark.span for loop in loops)]
    spans += (node.span for node in nodes if node.span.file.name in ran)
    texts = {span.file.name: span.file.text for span in spans}
    loops_at: dict[Line, list[Loop]] = {}
    for loop in loops:
        loops_at.setdefault((loop.remark.file, loop.remark.line), []).append(loop)
    tasks_at: dict[Line, dict[str, None]] = {}
    for task, label in zip(trace.tasks, rows.labels, strict=False):
        if not label.unit:
            tasks_at.setdefault((task.file, task.line), {})[label.name.rpartition(" at ")[0]] = None
    shares = {line: busy(clocks) / profile.total for line, clocks in profile.of_line.items()}
    files = {
        name: [
            SourceLine(
                printable(text.expandtabs(4)),
                shares.get((name, number), 0),
                loops_at.get((name, number), ()),
                list(tasks_at.get((name, number), ())),
            )
            for number, text in enumerate(whole.rstrip("\n").split("\n"), 1)
        ]
        for name, whole in texts.items()
    }
    return dict(sorted(files.items(), key=lambda pair: -sum(line.share for line in pair[1])))


def file_titles(names: Sequence[str]) -> list[str]:
    """Base names, unless two files have the same."""
    bases = list(map(os.path.basename, names))
    return [
        printable(base if bases.count(base) == 1 else name) for name, base in zip(names, bases, strict=True)
    ]


def graphs(kernel: Kernel, job: Job, lines: Collection[Line]) -> Iterator[tuple[str, list[TaskGraph], int]]:
    """For each kind of graph: its name, the layers to draw, and the count of all its layers. Those drawn are
    the costliest, and one with a task at each of `lines`."""
    for kind in sorted(get_args(Kind), key=list(_GRAPH_NAMES).index):
        layers = kernel_graphs(kernel, job, kind)
        ranked = sorted(layers, key=lambda each: (not each.graph["default"], -each.graph["share"]))
        kept = ranked[:_MOST_LAYERS]
        starts = {
            each: {(task.get("file"), task.get("line")) for task in each.nodes.values()} for each in ranked
        }
        for line in lines:
            kept += [each for each in ranked if line in starts[each]][:1]
        yield _GRAPH_NAMES[kind], [each for each in layers if each in kept], len(layers)


def pe_rows(runs: Measurements) -> dict[str, Sequence[int]]:
    rows: dict[str, Sequence[int]] = {f"PE {pe}": astuple(parts) for pe, parts in enumerate(runs.result.pes)}
    if len(rows) > 1:
        rows["one-PE run"] = astuple(runs.one_pe.pes[0])
    return rows


def copies(schedule: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [
        {
            **copy,
            "loop": short_place(layer["file"], layer["line"]),
            "file": layer["file"],
            "line": layer["line"],
        }
        for whole in schedule["layers"]
        for layer in (whole, *whole.get("stages", ()))
        for copy in layer.get("local_memory", ())
    ]


def transferred(trace: Trace) -> list[tuple[int, int, int]]:
    """For each PE: its DTU's transfers, their bytes, and its busy clocks."""
    tracks = map(trace.transfers.track, range(trace.pe_count))
    return [
        (int(np.sum(each["count"])), int(np.sum(each["amount"])), int(np.sum(each["parts"][:, Part.MEMORY])))
        for each in tracks
    ]


def speedup_chart(runs: Measurements) -> str:
    points, most = runs.points, runs.points[-1].pes
    series = [Series("measured", [(each.pes, each.speedup) for each in points])]
    own = (runs.trace.pe_count, runs.result.layout, runs.result.cycles)
    if own not in [(each.pes, each.layout, each.cycles) for each in points]:
        series.append(Series(f"this run, {runs.result.layout}", [(runs.trace.pe_count, runs.speedup)]))
    # The one-PE run has no tasks, and so no critical path worth the name.
    bounds = [(each.pes, each.bound) for each in points[1:]]
    lowest = min((bound for _, bound in bounds), default=1)
    is_in_view = lowest <= _BOUND_IN_VIEW * most
    name = "work over critical path" + ("" if is_in_view else f": {lowest:,.0f}x or more, above the chart")
    series.append(Series("PE count", [(each.pes, each.pes) for each in points], bound=True))
    series += [Series(name, [(1, bounds[0][1]), *bounds], bound=True)] if bounds else []
    return line_chart(series, "PEs", "speed-up", y_top=max(most, lowest * is_in_view))
