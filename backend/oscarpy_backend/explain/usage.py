"""Where a plan spends its time: the loops round each loop, what stays on one PE, and what goes to CSM.

One walk down the call graph counts the runs of each statement in each setting. All figures are estimates.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from oscarpy_backend.cost.estimator import estimator
from oscarpy_backend.cost.overheads import overheads
from oscarpy_backend.plan.dataflow import DataflowPlan
from oscarpy_backend.plan.deferral import DeferralPlan
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.near_fine import NearFinePlan
from oscarpy_backend.plan.plan import Plan
from oscarpy_backend.plan.views import View
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.source import Span

_NEGLIGIBLE = 1e-7
"""Statements with less of the run's time are not followed."""


class Setting(NamedTuple):
    """What lies round one run of a statement."""

    loop: ir.Loop | None = None
    fork: ir.Statement | None = None
    """The first statement of the outermost fork."""
    is_shared: bool = False
    """Whether all workers share this work. A leader's, or that of one long macro-task, is not shared."""
    local: frozenset[MemoryObject] = frozenset()
    """The objects that are reached through a copy or a view."""
    in_view: bool = False


class Usage:
    """By each loop's place in the source, over all its copies. `views` are those that are opened."""

    def __init__(self, plan: Plan, analysis: Analysis, views: Mapping[ir.Statement, View]) -> None:
        self._costs, self._views, self._forks = estimator(analysis, plan.request), views, plan.forks
        self._whole, self._workers = max(self._costs.whole.compute, 1), plan.request.pes + plan.idle
        self._start = overheads(plan.request).start(self._workers)
        self._first = {
            statement: first for first, fork in self._forks.items() for statement in fork.statements
        }
        self._shared, self._local = _shared_statements(plan), _local_objects(plan)
        self._savings: dict[ir.Statement, float] = {}
        self._functions = analysis.module.functions

        self._outer: dict[Span, Counter[Span | None]] = defaultdict(Counter)
        self._shared_time: Counter[Span] = Counter()
        self._possible: dict[Span, Counter[ir.Statement | None]] = defaultdict(Counter)
        """The time that sharing each loop would save, by the fork in which it runs."""
        self._fork_time: dict[ir.Statement, float] = defaultdict(float)
        self.traffic: dict[Setting, Counter[MemoryObject]] = defaultdict(Counter)
        """The accesses that are made in each setting."""
        self._calls: dict[str, Counter[Setting]] = defaultdict(Counter)
        self._walk(analysis.entry)
        saved = (time * (1 - 1 / self._speedup(first)) for first, time in self._fork_time.items())
        self._planned = self._whole - sum(saved)

    def enclosing(self, loop: Span) -> Span | None:
        return next((outer for outer, _ in self._outer[loop].most_common(1)), None)

    def is_shared(self, loop: Span) -> bool:
        """Whether most of the loop's time is in tasks that all workers share."""
        return 2 * self._shared_time[loop] > sum(self._outer[loop].values())

    def gain(self, loop: Span) -> float | None:
        """The whole run's speed-up over the plan, by Amdahl's law, if all workers shared the loop evenly."""
        if self._workers == 1 or self.is_shared(loop):
            return None
        saved = sum(min(time, self._slack(fork)) for fork, time in self._possible[loop].items())
        return max(self._planned / max(self._planned - saved, self._whole / self._workers), 1)

    def _speedup(self, first: ir.Statement) -> float:
        return min(max(self._forks[first].speedup, 1), self._workers)

    def _slack(self, fork: ir.Statement | None) -> float:
        """What a fork takes beyond an even share of its work. No change inside it can save more."""
        return self._fork_time[fork] * (1 / self._speedup(fork) - 1 / self._workers) if fork else self._whole

    def _walk(self, entry: str) -> None:
        frequencies = self._costs.frequencies
        for name in frequencies.callees_first:
            for statement in self._functions[name].body:
                self._saving(statement)
        self._calls[entry][Setting()] = 1
        self.traffic[Setting()].update(self._costs.whole.traffic)
        for name in reversed(frequencies.callees_first):
            calls = frequencies.calls_in_all.get(name, 1)
            settings = {setting: count * calls for setting, count in self._calls[name].items()}
            for statement in self._functions[name].body:
                self._visit(statement, settings)

    def _visit(self, statement: ir.Statement, outside: Mapping[Setting, float]) -> None:
        cost, often = self._costs.of(statement), self._costs.frequencies.often(statement)
        if sum(outside.values()) * often * cost.compute < _NEGLIGIBLE * self._whole:
            return
        inside: dict[Setting, float] = defaultdict(float)
        for outer, entries in outside.items():
            count, inner = entries * often, self._entered(statement, outer)
            inside[inner] += count
            if inner.fork and not outer.fork:
                self._fork_time[inner.fork] += count * cost.compute
            if isinstance(statement, ir.Loop):
                self._note_loop(statement, outer, count)
            if inner != outer:
                accesses = {target: count * each for target, each in cost.traffic.items()}
                self.traffic[inner].update(accesses)
                self.traffic[outer].subtract(accesses)
        for body in bodies(statement):
            for child in body:
                self._visit(child, inside)
        if isinstance(statement, ir.Call):
            for callee, chance in self._costs.frequencies.callees(statement).items():
                self._calls[callee].update({setting: count * chance for setting, count in inside.items()})

    def _entered(self, statement: ir.Statement, outer: Setting) -> Setting:
        fork = outer.fork or self._first.get(statement)
        local = outer.local | self._local.get(statement, frozenset())
        view = None if outer.in_view else self._views.get(statement)
        if view:
            local |= {region.object for pane in view.panes for region in pane.regions}
        return Setting(
            statement if isinstance(statement, ir.Loop) else outer.loop,
            fork,
            outer.is_shared or (bool(fork) and statement in self._shared),
            local,
            outer.in_view or bool(view),
        )

    def _note_loop(self, loop: ir.Loop, outer: Setting, count: float) -> None:
        around, time = outer.loop.span if outer.loop else None, self._costs.of(loop).compute
        if around == loop.span:
            return
        self._outer[loop.span].update({around: count * time})
        # A pipeline is shared too, but its ordered stages leave something to gain.
        if outer.is_shared or (outer.fork and loop in self._shared):
            self._shared_time.update({loop.span: count * time})
            return
        fork = outer.fork or self._first.get(loop)
        is_whole = fork and not outer.fork and len(self._forks[fork].statements) == 1
        now = time - (self._saving(loop) if is_whole or not fork else self._saving_inside(loop))
        shared = time / min(self._workers, max(self._costs.iterations(loop), 1)) + self._start
        self._possible[loop.span].update({fork: count * max(now - shared, 0)})

    def _saving(self, statement: ir.Statement) -> float:
        """What the plan saves on one run of the statement."""
        if statement not in self._savings:
            time, first = self._costs.of(statement).compute, self._first.get(statement)
            self._savings[statement] = 0
            self._savings[statement] = (
                time * (1 - 1 / self._speedup(first)) if first else self._saving_inside(statement)
            )
        return self._savings[statement]

    def _saving_inside(self, statement: ir.Statement) -> float:
        if statement in self._shared:
            return self._costs.of(statement).compute * (1 - 1 / self._workers)
        frequencies = self._costs.frequencies
        parts = [(body, 1.0) for body in bodies(statement)]
        if isinstance(statement, ir.Call):
            callees = frequencies.callees(statement).items()
            parts = [(self._functions[name].body, chance) for name, chance in callees]
        return sum(
            chance * frequencies.often(inner) * self._saving(inner)
            for body, chance in parts
            for inner in body
        )


def _shared_statements(plan: Plan) -> set[ir.Statement]:
    shared = set[ir.Statement]()
    for _, decision in plan.all_decisions():
        if isinstance(decision, LoopPlan) and decision.sharing:
            shared.add(decision.nest[0])
    for fork in plan.forks.values():
        match fork:
            case DeferralPlan():
                shared.update(statement for deferred in fork.deferred for statement in deferred.statements)
            case DataflowPlan():
                shared.update(
                    actor.loop.nest[0] for actor in fork.actors if actor.loop and not actor.in_order
                )
            case LoopPlan() | NearFinePlan():
                shared.update(fork.statements)
    return shared


def _local_objects(plan: Plan) -> dict[ir.Statement, frozenset[MemoryObject]]:
    """For each statement that has copies in LDM, the objects that they stand for."""
    local: dict[ir.Statement, frozenset[MemoryObject]] = defaultdict(frozenset)
    for _, loop in plan.all_loops():
        local[loop.nest[0]] |= _copied(loop)
    for fork in plan.forks.values():
        for deferred in fork.deferred if isinstance(fork, DeferralPlan) else ():
            captured = {region.object for capture in deferred.captures for region in capture.regions}
            for statement in deferred.statements:
                local[statement] |= captured
    return local


def _copied(loop: LoopPlan) -> set[MemoryObject]:
    privates = loop.sharing.privates if loop.sharing else ()
    regions = (*(copy.region for copy in loop.copies), *(part for own in privates for part in own.regions))
    return {region.object for region in regions}
