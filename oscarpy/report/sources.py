"""The source as the page lists it, with each loop's verdict and what holds the loop back."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from oscarpy.compiler.jobs import Kernel
from oscarpy.report.profile import Line, Loops, Profile, busy, start_of
from oscarpy.simulator.tracing.trace import Part, Trace
from oscarpy.terminal.text import printable
from oscarpy.views.remarks import alike_arrays, central_text
from oscarpy.views.traces.lanes import Timeline
from oscarpy_backend.explain.remarks import Remark
from oscarpy_frontend.ir import walk
from oscarpy_frontend.source import Span

_LEAST_GAIN = 1.05
"""A smaller gain would read as 1.0x."""


class Access(NamedTuple):
    """A stretch of a line to underline. `first` and `end` count the characters of the listed line."""

    span: Span
    first: int
    end: int
    caption: str


class Finding(NamedTuple):
    """The verdict's reason, or an obstacle. `reason` is empty where it is the verdict's."""

    reason: str
    accesses: Sequence[Access]
    remedy: str


@dataclass(frozen=True)
class Loop:
    remark: Remark
    end_line: int
    share: float
    """The loop's share of the busy cycles of all PEs."""
    one_pe_share: float
    parts: Sequence[int]
    """The busy cycles by `Part`."""
    findings: Sequence[Finding]

    @property
    def notes(self) -> list[str]:
        remark, remedies = self.remark, {finding.remedy for finding in self.findings}
        notes = [note for note in (remark.execution, *remark.notes) if note and note not in remedies]
        if remark.gain and remark.gain >= _LEAST_GAIN:
            notes.append(f"without its obstacles, the whole run would be at most {remark.gain:.1f}x as fast")
        in_csm = alike_arrays(remark.in_csm)
        return notes + [f"{central_text(arrays)}. Remedy: {arrays[0].remedy}" for arrays in in_csm]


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
        parts = clocks[: Part.SYNCHRONISATION].tolist()
        rows.append(Loop(remark, loops.ends.get(start, start).line, *shares, parts, list(_findings(remark))))
    return rows


def _findings(remark: Remark) -> Iterator[Finding]:
    if remark.marks and not any(set(remark.marks) <= set(obstacle.marks) for obstacle in remark.obstacles):
        yield Finding("", _accesses(remark.marks), "")
    for obstacle in dict.fromkeys(remark.obstacles):
        reason = "" if obstacle.reason == remark.reason else obstacle.reason
        yield Finding(reason, _accesses(obstacle.marks), obstacle.remedy)


def _accesses(marks: Iterable[tuple[Span, str]]) -> list[Access]:
    def offset(span: Span, columns: int) -> int:
        return len(_listed(span.file.line(span.line)[: span.column - 1 + columns]))

    return [
        Access(span, offset(span, 0), offset(span, span.width), caption)
        for span, caption in marks
        if span.line
    ]


def _listed(text: str) -> str:
    return printable(text.removesuffix("\r").expandtabs(4))


def source_files(
    kernel: Kernel,
    trace: Trace,
    rows: Timeline,
    loops: Sequence[Loop],
    profile: Profile,
    linked: Collection[str],
) -> dict[str, list[SourceLine]]:
    """The files that hold the entry, a loop, an access or code that ran, and those `linked` from elsewhere.

    The costliest come first.
    """
    functions = kernel.module.functions
    wanted = {*linked, *(place.file for site in trace.sites for place in site.places)}
    nodes = (node for function in functions.values() for node in (function, *walk.statements(function.body)))
    spans = [functions[kernel.entry].span, *(loop.remark.span for loop in loops)]
    spans += (access.span for loop in loops for finding in loop.findings for access in finding.accesses)
    spans += (node.span for node in nodes if node.span.line and node.span.file.name in wanted)
    texts = {span.file.name: span.file.text for span in spans}
    loops_at: dict[Line, list[Loop]] = {}
    for loop in loops:
        loops_at.setdefault((loop.remark.file, loop.remark.line), []).append(loop)
    tasks_at: dict[Line, dict[str, None]] = {}
    for task, label in zip(trace.tasks, rows.labels, strict=False):
        if not label.unit:
            tasks_at.setdefault((task.file, task.line), {})[label.name.partition(" at ")[0]] = None
    shares = {line: busy(clocks) / profile.total for line, clocks in profile.of_line.items()}
    files = {
        name: [
            SourceLine(
                _listed(text),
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
