"""What limits a run: its cycles split by cause, and the largest cause in words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from oscarpy.report.measurements import Measurements, Point
from oscarpy.report.profile import Line, Profile, busy, rows, start_of
from oscarpy.simulator.tracing.trace import Counts, Part, Site, Trace, Wait
from oscarpy.terminal.text import counted, percent, printable
from oscarpy.views.traces.lanes import short_place
from oscarpy_backend.explain.remarks import Remark

_LEAST_LIMIT, _EFFICIENT = 0.1, 0.85
"""Shares of all cycles. No loss is blamed if each is below `_LEAST_LIMIT` and work reaches `_EFFICIENT`."""
_WORTHWHILE = 1.1
"""More PEs, or another layout, count as a gain only if they raise the speed-up by this factor."""
_IN_FORK = "in the parallel code from"
_WORKING = [Part.COMPUTE, Part.STALL]
_FETCHING = [Part.MEMORY, Part.BUS_WAIT]


class Cause(StrEnum):
    WORK = "work"
    EXTRA_WORK = "extra_work"
    MEMORY = "memory"
    INPUT_OUTPUT = "input_output"
    SYNCHRONISATION = "synchronisation"
    DEPENDENCES = "dependences"
    IMBALANCE = "imbalance"
    UNUSED_PES = "unused_pes"
    SEQUENTIAL = "sequential"


MEANINGS = {
    Cause.WORK: ("Useful work", "instructions and stalls, up to those of the one-PE run"),
    Cause.EXTRA_WORK: ("Extra work", "instructions and stalls beyond those"),
    Cause.MEMORY: ("Memory", "accesses beyond their first clock, and waiting for a bus or the DTU"),
    Cause.INPUT_OUTPUT: ("Input and output", "calls of the system, and the bytes that they move"),
    Cause.SYNCHRONISATION: ("Synchronisation", "forks, fetch-and-add, and brief waits for other PEs"),
    Cause.DEPENDENCES: ("Dependences", "long waits for another task's result"),
    Cause.IMBALANCE: ("Imbalance", "long waits at the end of a fork, for the last PE"),
    Cause.UNUSED_PES: ("Unused PEs", "PEs that have no task while others work in parallel"),
    Cause.SEQUENTIAL: ("Sequential code", "PEs that are idle while one works alone"),
}


@dataclass(frozen=True)
class Limit:
    cause: str
    """A `Cause` other than work or, if none is large, "pes" or "critical_path"."""
    sentence: str
    line: Line | None = None


def split_by_cause(trace: Trace, one_pe: Trace) -> dict[Cause, int]:
    """The parts sum to the run's cycles times its PEs."""
    forks = {(task.file, task.line, task.column) for task in trace.tasks}

    def clocks(holds: Callable[[Site], bool]) -> Counts:
        chosen: Counts = trace.profile[list(map(holds, trace.sites))].sum(axis=0)
        return chosen

    # The code that sets a fork up has the place of its task.
    setting_up = clocks(lambda site: not site.in_fork and bool(forks.intersection(site.places[-1:])))
    alone = clocks(lambda site: not site.in_fork) - setting_up
    rest = trace.profile.sum(axis=0) - setting_up
    forking, others = busy(setting_up), trace.pe_count - 1

    waited = trace.waited.sum(axis=0)
    idle = int(waited[Wait.WORK].sum())
    brief = int(waited[[Wait.BARRIER, Wait.VALUE], 0].sum() + waited[Wait.CLAIM].sum())
    sequential = min(idle, others * busy(alone))
    if not any(use.posts for use in trace.memories):
        # No fork ran, so all that the other PEs did was to start and to wait.
        rest = trace.activity.track(0)["parts"].sum(axis=0)
        forking = 0
        sequential = idle = trace.cycles * trace.pe_count - busy(rest)
    awaiting_forks = min(idle - sequential, others * forking + int(waited[Wait.WORK, 0]))
    working = int(rest[_WORKING].sum())
    work = min(working, int(one_pe.profile[:, _WORKING].sum()))
    return {
        Cause.WORK: work,
        Cause.EXTRA_WORK: working - work,
        Cause.MEMORY: int(rest[_FETCHING].sum()),
        Cause.INPUT_OUTPUT: int(rest[Part.INPUT_OUTPUT]),
        Cause.SYNCHRONISATION: forking + awaiting_forks + brief,
        Cause.DEPENDENCES: int(waited[Wait.VALUE, 1]),
        Cause.IMBALANCE: int(waited[Wait.BARRIER, 1]),
        Cause.UNUSED_PES: idle - sequential - awaiting_forks,
        Cause.SEQUENTIAL: sequential,
    }


@dataclass(frozen=True)
class Diagnosis:
    runs: Measurements
    profile: Profile
    remarks: Sequence[Remark]

    @cached_property
    def causes(self) -> Mapping[Cause, int]:
        return split_by_cause(self.runs.trace, self.runs.one_pe_trace)

    @cached_property
    def limit(self) -> Limit:
        cause = max(self.causes.keys() - {Cause.WORK}, key=lambda each: (self.causes[each], each))
        if self._share(cause) < _LEAST_LIMIT and self._share(Cause.WORK) >= _EFFICIENT:
            return self._without_losses()
        name, words, line = self._explain(cause, f"{percent(self._share(cause))} of all cycles")
        return Limit(cause, f"The main limit is {name}: {words}.", line)

    def _share(self, cause: Cause) -> float:
        return self.causes[cause] / (self.runs.trace.cycles * self.runs.trace.pe_count)

    def _without_losses(self) -> Limit:
        runs, trace = self.runs, self.runs.trace
        useful = f"{percent(self._share(Cause.WORK))} of all cycles are useful work"
        bounds = [point.bound for point in runs.points if point.pes > trace.pe_count]
        if bounds and max(bounds) < _WORTHWHILE * runs.speedup:
            words = f"{useful}, but on more PEs the critical path allows only {max(bounds):.2f}x"
            return Limit("critical_path", f"The main limit is the lack of parallel work: {words}.")
        return Limit("pes", f"The main limit is the number of PEs: {useful}.")

    def _explain(self, cause: Cause, share: str) -> tuple[str, str, Line | None]:
        if cause == Cause.SEQUENTIAL:
            return "sequential code", *self._sequential()
        if cause == Cause.MEMORY:
            line = self._costliest(_FETCHING)
            return "memory", f"{share} go to waiting for data{_most(line)}{self._network()}", line
        if cause == Cause.INPUT_OUTPUT:
            line = self._costliest([Part.INPUT_OUTPUT])
            return "input and output", f"{share} go to calls of the system{_most(line)}", line
        if cause == Cause.EXTRA_WORK:
            return "extra work", f"{share} go to instructions that the one-PE code does not need", None
        if cause == Cause.UNUSED_PES:
            words = f"{share} go to PEs that have no task while others work in parallel"
            return "unused PEs", f"in layout {self.runs.result.layout}, {words}", None
        line = self._costliest([Part.SYNCHRONISATION])
        if cause == Cause.IMBALANCE:
            words = f"{share} go to waiting for the last PE to end{_most(line, _IN_FORK)}{self._spread(line)}"
            return "imbalance", words, line
        if cause == Cause.DEPENDENCES:
            words = f"{share} go to waiting for another task's result{_most(line, _IN_FORK)}"
            return "dependences between tasks", words, line
        return "synchronisation", f"{share} go to forks, barriers and brief waits{_most(line)}", line

    def _costliest(self, parts: Sequence[Part]) -> Line | None:
        lines = self.profile.of_line
        return max(lines, key=lambda line: int(lines[line][parts].sum()), default=None)

    def _sequential(self) -> tuple[str, Line | None]:
        trace = self.runs.trace
        alone = min(self.causes[Cause.SEQUENTIAL] // (trace.pe_count - 1), trace.cycles)
        words = f"one PE works alone for {percent(alone / trace.cycles)} of the run"
        in_loop = {each: busy(self.profile.alone[start_of(each.span)]) for each in self.remarks}
        # A loop that also holds forks is only the frame round the code that matters.
        wholly = [
            each
            for each, clocks in in_loop.items()
            if 3 * clocks >= alone and clocks >= 0.9 * busy(self.profile.of_loop[start_of(each.span)])
        ]
        if loop := max(wholly, key=in_loop.__getitem__, default=None):
            place = (
                f"{percent(in_loop[loop] / trace.cycles)} in the loop at {short_place(loop.file, loop.line)}"
            )
            legal = loop.verdict not in ("sequential", "unknown")
            why = f"which is {loop.verdict}, but {loop.execution}" if legal else f"where {loop.reason}"
            return f"{words}, {place}, {printable(why)}", (loop.file, loop.line)
        lines: Counter[Line] = Counter()
        for site, clocks in rows(trace):
            if site.places and not site.in_fork:
                lines[site.places[-1][:2]] += busy(clocks)
        line = max(lines, key=lines.__getitem__, default=None)
        return words + _most(line), line

    def _network(self) -> str:
        trace = self.runs.trace
        spans = trace.network.spans
        in_use = np.bincount(spans["track"], spans["parts"][:, Part.MEMORY], 1) / trace.cycles
        if not trace.buses:
            return f", and the crossbar's busiest port is in use {percent(in_use.max())} of the time"
        buses = f"{trace.buses} buses are" if trace.buses > 1 else "bus is"
        return f", and the {buses} in use {percent(in_use.sum() / trace.buses)} of the time"

    def _spread(self, line: Line | None) -> str:
        trace = self.runs.trace
        teams = {task.team for task in trace.tasks if (task.file, task.line) == line}
        totals = [total for task, total in zip(trace.tasks, trace.totals, strict=True) if task.team in teams]
        if not (count := sum(total.executions for total in totals)):
            return ""
        longest, mean = max(total.longest for total in totals), sum(total.cycles for total in totals) // count
        return (
            f", where the longest of {counted(count, 'task')} takes {longest:,} cycles and the mean {mean:,}"
        )


def _most(line: Line | None, where: str = "at") -> str:
    return f", most of all {where} {short_place(*line)}" if line else ""


def advice(runs: Measurements) -> str:
    chosen = next((point for point in runs.points if point.pes == runs.trace.pe_count), None)
    if chosen and chosen.speedup > _WORTHWHILE * runs.speedup:
        return f"The compiler's choice, {chosen.layout}, gives {chosen.speedup:.2f}x. {_on_pes(runs.points)}"
    return _on_pes(runs.points)


def _on_pes(points: Sequence[Point]) -> str:
    """How many PEs are worth having: the fewest that come near the best speed-up."""
    best, last = max(point.speedup for point in points), points[-1]
    enough = next(point for point in points if point.speedup * _WORTHWHILE >= best)
    if len(points) == 1:
        return "No other number of PEs was measured."
    if enough is last:
        return f"More PEs keep paying: {last.pes}, the most that were tried, give {last.speedup:.2f}x."
    if enough.pes == 1:
        return f"More than one PE is not worth having: up to {last.pes} give at most {best:.2f}x."
    return (
        f"{enough.pes} PEs are worth having: they give {enough.speedup:.2f}x, "
        f"and up to {last.pes} give at most {best:.2f}x."
    )
