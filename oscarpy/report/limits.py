"""What limits a run: the largest loss in words, and the place in the source that causes it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oscarpy.report.causes import FETCHING, WORKING, Cause, Split, in_order_sites, split_by_cause
from oscarpy.report.chains import Chain, Chains, place_of
from oscarpy.report.measurements import Measurements
from oscarpy.report.profile import Line, Loops, Profile, busy
from oscarpy.report.scaling import pays
from oscarpy.simulator.lines import Place
from oscarpy.simulator.tracing.trace import Part, Trace
from oscarpy.terminal.text import counted, percent, printable
from oscarpy.views.traces.lanes import short_place
from oscarpy_backend.explain.remarks import Remark

_LEAST_LIMIT, _EFFICIENT = 0.1, 0.85
"""Shares of all cycles. A loss below `_LEAST_LIMIT` is blamed only if nothing else can be. The number of PEs
can, if the cycles that one PE needs too reach `_EFFICIENT`."""
_MUCH = 1 / 3
"""A loop is blamed for some time if it takes this share of it."""
_WHOLLY = 0.9
"""A loop with less than this share of its cycles in order is only the frame round the code that matters."""


@dataclass(frozen=True)
class Limit:
    cause: str
    """A `Cause` other than work or, if none is large, "pes" or "critical_path"."""
    sentence: str
    line: Line | None = None
    loop: Remark | None = None
    """The loop on that line, if the sentence is of the loop."""


class _Blame(NamedTuple):
    """The end of a sentence, and the place that it names."""

    words: str = ""
    line: Line | None = None
    loop: Remark | None = None


@dataclass(frozen=True)
class Diagnosis:
    runs: Measurements
    trace: Trace
    """The run's trace, as `chains` has mended it."""
    chains: Chains
    loops: Loops
    profile: Profile
    one_pe: Profile
    remarks: Mapping[Place, Remark]

    @cached_property
    def split(self) -> Split:
        return split_by_cause(self.trace, self.runs.one_pe_trace, self._in_order)

    @cached_property
    def limit(self) -> Limit:
        lost = self.split.lost
        cause = max(lost, key=lambda cause: (lost[cause], cause))
        share = self._share(lost[cause])
        if share < _LEAST_LIMIT and (limit := self._without_losses(has_any=share > 0)):
            return limit
        return _limit(cause, *self._explain(cause, f"{percent(share)} of all cycles"))

    def _without_losses(self, has_any: bool) -> Limit | None:
        now = self.trace.pe_count, self.runs.speedup
        more = [point for point in self.runs.points if point.pes > self.trace.pe_count]
        more_pay = not more or any(pays(*now, point.pes, point.speedup) for point in more)
        if not more_pay and not any(pays(*now, point.pes, point.bound) for point in more):
            words = f"on more PEs the critical path allows only {max(point.bound for point in more):.2f}x"
            return _limit(
                "critical_path", "the lack of parallel work", words, self._chain() or self._awaited()
            )
        needed = self._share(sum(self.split.needed.values()))
        if (more_pay and needed >= _EFFICIENT) or not has_any:
            words = f"{percent(needed)} of all cycles are needed on one PE too"
            return _limit("pes", "the number of PEs", words, self._largest_need())
        return None

    @cached_property
    def _in_order(self) -> NDArray[np.bool_]:
        # A pipeline that is no task itself defers some statements, and one PE runs the rest in order.
        tasks = set(map(place_of, self.trace.tasks))
        parallel = [
            start
            for start, remark in self.remarks.items()
            if remark.parallel and (remark.verdict != "pipeline" or start in tasks)
        ]
        return in_order_sites(self.trace, self.loops, parallel)

    def _share(self, cycles: int) -> float:
        return cycles / (self.trace.cycles * self.trace.pe_count)

    def _explain(self, cause: Cause, share: str) -> tuple[str, str, _Blame | None]:
        match cause:
            case Cause.SEQUENTIAL:
                return "sequential code", *self._sequential()
            case Cause.MEMORY:
                most = self._grown(FETCHING)
                words = f"{share} go to more waiting for data than on one PE"
                return "memory", words, most._replace(words=most.words + self._network())
            case Cause.INPUT_OUTPUT:
                words = f"{share} go to more time in calls of the system than on one PE"
                return "input and output", words, self._grown([Part.INPUT_OUTPUT])
            case Cause.EXTRA_WORK:
                words = f"{share} go to instructions that the one-PE code does not need"
                return "extra work", words, self._grown(WORKING)
            case Cause.UNUSED_PES:
                words = f"in layout {self.runs.result.layout}, {share} go to PEs that have no task"
                return "unused PEs", words, self._chain() or self._busiest_task()
            case Cause.IMBALANCE:
                return (
                    "imbalance",
                    f"{share} go to waiting for the last PE to end",
                    self._chain() or self._spread(),
                )
            case Cause.DEPENDENCES:
                words = f"{share} go to waiting for another task's result"
                return "dependences between tasks", words, self._chain() or self._awaited()
        most = _most(self._task_line(self._waiting_tasks()))
        return "forks and brief waits", f"{share} go to forks, barriers and claiming tasks", most

    def _largest_need(self) -> _Blame | None:
        if (share := self._share(self.split.needed[Cause.MEMORY])) < _MUCH:
            return self._busiest_task(", and the most work is in") or self._chain()
        lines = self.profile.of_line
        most = _most(max(lines, key=lambda line: int(lines[line][FETCHING].sum()), default=None))
        return most._replace(words=f", but {percent(share)} go to waiting for data{most.words}")

    def _grown(self, parts: Sequence[Part]) -> _Blame:
        """The line at which these parts exceed those of the one-PE run most."""
        now, before = self.profile.of_line, self.one_pe.of_line
        growth = {
            line: int(clocks[parts].sum() - (before[line][parts].sum() if line in before else 0))
            for line, clocks in now.items()
        }
        return _most(max(growth, key=growth.__getitem__, default=None))

    def _sequential(self) -> tuple[str, _Blame]:
        trace, alone = self.trace, self.split.alone
        time = min(self.split.cycles[Cause.SEQUENTIAL] // (trace.pe_count - 1), trace.cycles)
        words = f"one PE works alone for {percent(time / trace.cycles)} of the run"
        if time < _MUCH * trace.cycles and (chain := self._chain()):
            return words, chain
        in_loop: Counter[Place] = Counter()
        in_order: Counter[Place] = Counter()
        on_line: Counter[Line] = Counter()
        for number, site in enumerate(trace.sites):
            for start in self.loops.round(site):
                in_loop[start] += alone[number]
                in_order[start] += busy(trace.profile[number]) * self._in_order[number]
            if site.places:
                on_line[site.places[-1][:2]] += alone[number]
        wholly = [
            start
            for start in self.remarks
            if in_loop[start] and in_order[start] >= _WHOLLY * busy(self.profile.of_loop[start])
        ]
        loop = max(wholly, key=in_loop.__getitem__, default=None)
        # A loop says more than a line, unless straight code has more cycles on one line.
        if loop and in_loop[loop] >= min(_MUCH * time, max(on_line.values())):
            return words, _loop(", most of all in {}, ", self.remarks[loop])
        return words, _most(max(on_line, key=on_line.__getitem__, default=None))

    def _chain(self) -> _Blame | None:
        """The loop that runs in order for much of the run. Tasks may overlap, so each counts apart."""
        trace, tasks = self.trace, set(map(place_of, self.trace.tasks))
        whole: Counter[tuple[Chain, Place]] = Counter()
        in_order: Counter[tuple[Chain, Place]] = Counter()
        for site, clocks, is_in_order in zip(trace.sites, trace.profile, self._in_order, strict=True):
            callers: dict[Place, Chain] = {}
            to_task: Chain = ()
            for depth, place in enumerate(site.places, 1):
                if place in tasks:
                    to_task = self.chains.calls_among(site.places[:depth])
                for start in self.loops.holding(place):
                    callers.setdefault(start, to_task)
            for start, calls in callers.items():
                whole[calls, start] += busy(clocks)
                in_order[calls, start] += busy(clocks) * is_in_order
        for (calls, start), cycles in in_order.most_common():
            if start in self.remarks and cycles >= max(_WHOLLY * whole[calls, start], _MUCH * trace.cycles):
                share = percent(min(cycles / trace.cycles, 1))
                return _loop(f". The longest chain, {share} of the run, is in {{}}, ", self.remarks[start])
        return None

    def _waiting_tasks(self) -> list[int]:
        """The tasks of the fork in which PEs wait longest for each other."""
        trace = self.trace
        waits: Counter[Line] = Counter()
        for site, clocks in zip(trace.sites, trace.profile, strict=True):
            for place in site.places[-1:]:
                waits[place[:2]] += clocks[Part.SYNCHRONISATION]
        ran = [number for number, total in enumerate(trace.totals) if total.executions]
        line = max(waits, key=waits.__getitem__, default=None)
        teams = {task.team for task in trace.tasks if (task.file, task.line) == line}
        return [number for number in ran if trace.tasks[number].team in teams] or ran

    def _task_line(self, tasks: Sequence[int]) -> Line | None:
        busiest = max(tasks, key=lambda number: self.trace.totals[number].cycles, default=None)
        return None if busiest is None else place_of(self.trace.tasks[busiest])[:2]

    def _busiest_task(self, lead: str = ", while the others run") -> _Blame | None:
        line = self._task_line([number for number, total in enumerate(self.trace.totals) if total.executions])
        return line and _Blame(f"{lead} the tasks at {short_place(*line)}", line)

    def _awaited(self) -> _Blame | None:
        """The parallel loop in which PEs wait most, or else the costliest task of that fork."""
        trace = self.trace
        waits = {
            start: self.profile.of_loop[start][Part.SYNCHRONISATION]
            for start, remark in self.remarks.items()
            if remark.parallel and remark.verdict not in ("doall", "reduction")
        }
        start = max(waits, key=waits.__getitem__, default=None)
        if start and waits[start] > _MUCH * trace.profile[:, Part.SYNCHRONISATION].sum():
            return _loop(", most of all in {}, ", self.remarks[start])
        tasks = self._waiting_tasks()
        needed = [number for number in tasks if any(number in trace.tasks[other].after for other in tasks)]
        return _most(self._task_line(needed or tasks), "for the tasks at")

    def _spread(self) -> _Blame | None:
        trace, tasks = self.trace, self._waiting_tasks()
        if not tasks:
            return None
        totals = [trace.totals[number] for number in tasks]
        slowest = max(tasks, key=lambda number: trace.totals[number].longest)
        count = sum(total.executions for total in totals)
        longest, mean = trace.totals[slowest].longest, sum(total.cycles for total in totals) // count
        most = _most(place_of(trace.tasks[slowest])[:2])
        spread = f"the longest of {counted(count, 'task')} takes {longest:,} cycles and the mean {mean:,}"
        return most._replace(words=f"{most.words}, where {spread}")

    def _network(self) -> str:
        trace = self.trace
        spans = trace.network.spans
        in_use = np.bincount(spans["track"], spans["parts"][:, Part.MEMORY], 1) / trace.cycles
        if not trace.buses:
            return f", and the crossbar's busiest port is in use {percent(in_use.max())} of the time"
        buses = f"{trace.buses} buses are" if trace.buses > 1 else "bus is"
        return f", and the {buses} in use {percent(in_use.sum() / trace.buses)} of the time"


def _limit(cause: str, name: str, words: str, blame: _Blame | None) -> Limit:
    ending, line, loop = blame or _Blame()
    return Limit(cause, f"The main limit is {name}: {words}{ending}.", line, loop)


def _most(line: Line | None, where: str = "at") -> _Blame:
    return _Blame(f", most of all {where} {short_place(*line)}", line) if line else _Blame()


def _loop(lead: str, loop: Remark) -> _Blame:
    """`lead` has `{}` for the loop."""
    ranked = sorted(
        loop.obstacles, key=lambda obstacle: (-obstacle.difficulty, obstacle.reason != loop.reason)
    )
    why = f"where {(ranked[0] if ranked else loop).reason}"
    if loop.parallel and ranked:
        why = f"of which a part runs in order because {ranked[0].reason}"
    elif not loop.parallel and loop.verdict not in ("sequential", "unknown"):
        why = f"which is {loop.verdict}, but {loop.execution}"
    words = lead.format(f"the loop at {short_place(loop.file, loop.line)}") + printable(why)
    return _Blame(words, (loop.file, loop.line), loop)
