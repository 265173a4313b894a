"""A trace as the rows of a timeline, with the words that every view of it uses."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oscarpy.simulator.lines import Place
from oscarpy.simulator.tracing.trace import FIRST_BANK, LEVELS, Part, Trace
from oscarpy.terminal.text import part_name, printable

PART_NAMES = [part_name(part.name.lower()) for part in Part]
WAIT_NAMES = ("at a barrier", "for a value", "for fetch-and-add", "for the DTU", "for work")
"""By `Wait`."""
TRANSFER_NAMES = ("into LDM", "out of LDM")

# For each kind of task: its name, and what its first number counts.
_TASK_WORDS = {
    "loop": ("loop", "iteration"),
    "wavefront": ("wavefront", "row"),
    "pipeline": ("pipeline", "iteration"),
    "chunk": ("loop in chunks", "iteration"),
    "piece": ("loop", "piece"),
    "stage": ("dataflow actor", "piece"),
    "bpa": ("macro-task BPA", ""),
    "rb": ("macro-task RB", ""),
    "sb": ("macro-task SB", ""),
    "statements": ("near-fine grain", ""),
}
_MOST_SECTIONS = 400
"""Sequential code is not split by deeper loops and calls if that gives more spans than this: too many to
see."""


class Label(NamedTuple):
    """A task, or a section of the code that one PE runs alone."""

    name: str
    unit: str
    place: Place | None


class Lane(NamedTuple):
    owner: str
    title: str
    kind: Literal["sections", "tasks", "activity", "waits", "transfers", "network"]
    spans: NDArray[Any]

    @property
    def name(self) -> str:
        return f"{self.owner} {self.title}".strip()


@dataclass(frozen=True)
class Timeline:
    labels: Sequence[Label]
    """The labels of the spans in lanes of sections and tasks. The trace's tasks come first."""
    lanes: Sequence[Lane]
    """Only the lanes of DTUs and buses may be empty."""
    section_of: Sequence[int | None]
    """For each of the trace's sites that lies outside the forks, its label."""


def short_place(file: str, line: int) -> str:
    return f"{printable(os.path.basename(file))}:{line}"


def timeline(trace: Trace) -> Timeline:
    labels = []
    for task in trace.tasks:
        name, unit = _TASK_WORDS[task.kind]
        place = Place(task.file, task.line, task.column)
        labels.append(Label(f"{name} at {short_place(task.file, task.line)}", unit, place))
    places, section_of, sections = _sections(trace, len(labels))
    for each in places:
        labels.append(Label("sequential code" + (f" at {short_place(*each[:2])}" if each else ""), "", each))
    lanes = [each for each in _lanes(trace, sections) if len(each.spans) or not each.title]
    return Timeline(labels, lanes, section_of)


def _lanes(trace: Trace, sections: NDArray[Any]) -> Iterator[Lane]:
    for pe in range(trace.pe_count):
        owner = f"PE {pe}"
        if pe == 0:
            yield Lane(owner, "alone", "sections", sections)
        for level, title in enumerate(("tasks", "in group")):
            yield Lane(owner, title, "tasks", trace.executions.track(LEVELS * pe + level))
        yield Lane(owner, "cycles", "activity", trace.activity.track(pe))
        yield Lane(owner, "waits", "waits", trace.waits.track(pe))
    for pe in range(trace.pe_count):
        yield Lane(f"DTU {pe}", "", "transfers", trace.transfers.track(pe))
    for bus in range(trace.buses):
        yield Lane(f"bus {bus}", "", "network", trace.network.track(bus))
    for port in () if trace.buses else trace.network.tracks:
        name = f"DSM port {port}" if port < FIRST_BANK else f"CSM bank {port - FIRST_BANK}"
        yield Lane(name, "", "network", trace.network.track(port))


def _sections(trace: Trace, first_label: int) -> tuple[list[Place | None], list[int | None], NDArray[Any]]:
    """What PE 0 runs outside the forks, from its samples.

    Sections are the outermost loops or calls that tell stretches of the run apart, unless there would then
    be too many to see.
    """
    samples = trace.activity.track(0)
    at_work = 2 * samples["parts"][:, Part.SYNCHRONISATION] < samples["end"] - samples["start"]
    best = None
    for depth in range(1, max(2, *(len(site.places) for site in trace.sites))):
        numbers: dict[Place | None, int] = {}
        section_of: list[int | None] = []
        for site in trace.sites:
            outer = (site.places[:-1] or site.places)[:depth]
            place = outer[-1]._replace(column=0) if outer else None
            section_of.append(None if site.in_fork else first_label + numbers.setdefault(place, len(numbers)))
        labels = np.array([-1 if each is None else each for each in section_of])[samples["site"]]
        sections = _joined(samples, np.where(at_work, labels, -1))
        if best and len(sections) > _MOST_SECTIONS:
            break
        best = list(numbers), section_of, sections
        long = sections[sections["end"] - sections["start"] > trace.cycles / 100]
        if len(np.unique(long["label"])) != 1:
            break
    assert best
    return best


def _joined(samples: NDArray[Any], labels: NDArray[Any]) -> NDArray[Any]:
    """One span for each run of samples with the same label, unless that is negative."""
    firsts = np.flatnonzero(np.diff(labels, prepend=-2))
    spans = samples[firsts]
    spans["end"] = samples["end"][np.append(firsts[1:], len(samples)) - 1]
    spans["parts"] = np.add.reduceat(samples["parts"], firsts)
    spans["label"], spans["count"] = labels[firsts], 1
    joined: NDArray[Any] = spans[spans["label"] >= 0]
    return joined


def busy_shares(spans: NDArray[Any], parts: Sequence[Part], cycles: int, bins: int) -> NDArray[np.float64]:
    """For each of `bins` equal stretches of the run, the share that these parts of the spans take."""
    clocks = spans["parts"][:, parts].sum(axis=1)
    after = np.cumsum(clocks)
    times = np.append(0, np.column_stack([spans["start"], spans["end"]]))
    sums = np.append(0, np.column_stack([after - clocks, after]))
    before: NDArray[np.float64] = np.interp(np.linspace(0, cycles, bins + 1), times, sums)
    return np.diff(before * (bins / cycles))


def merging(trace: Trace) -> list[str]:
    """A sentence for each kind of span that has been merged."""
    logs = {
        "Tasks": trace.executions,
        "Waits": trace.waits,
        "DTU transfers": trace.transfers,
        "Uses of a bus or port": trace.network,
    }
    return [
        f"{name} shorter than {log.window:,} cycles are merged with their neighbours."
        for name, log in logs.items()
        if log.window > 1
    ]
