"""Checks that a deferral keeps each order between an access of a record and one of anything else."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from oscarpy_backend.grains.deferral.sides import followed_callee, must_keep_its_turn, own_effects
from oscarpy_backend.plan.deferral import DeferralPlan, Deferred
from oscarpy_backend.plan.plan import Plan
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, escapes, statements
from oscarpy_frontend.memory.effects import Effects, combined
from oscarpy_frontend.memory.regions import overlap


def deferral_faults(plan: DeferralPlan, scope: Scope, whole: Plan, analysis: Analysis) -> Iterator[str]:
    if scope != whole.top:
        yield "it lies inside another fork"
    checker = _Checker(plan, analysis)
    for deferred in plan.deferred:
        yield from checker.record_faults(deferred)
    yield from checker.leader_faults()


class _Checker:
    def __init__(self, plan: DeferralPlan, analysis: Analysis) -> None:
        self._plan, self._analysis, self._effects = plan, analysis, analysis.effects
        self._in_place = Effects()

    def _reached(
        self, body: ir.Body, function: str, is_last: Callable[[ir.Statement], bool]
    ) -> Iterator[ir.Statement]:
        """The statements that the body runs, through calls, but not into those that are `is_last`."""
        pending, called = [(statement, function) for statement in body], set()
        for statement, name in pending:
            if statement not in self._analysis.function(name).trace.ranges or is_last(statement):
                continue
            yield statement
            pending += ((child, name) for inner in bodies(statement) for child in inner)
            if (callee := followed_callee(statement, self._effects)) and callee.name not in called:
                called.add(callee.name)
                pending += ((child, callee.name) for child in callee.body)

    def record_faults(self, deferred: Deferred) -> Iterator[str]:
        plan, body, liveness = (
            self._plan,
            deferred.statements,
            self._analysis.function(deferred.function).liveness,
        )
        if escapes(body) or any(
            liveness.is_live_after(variable, body[-1]) for variable in liveness.assigned(body)
        ):
            yield "the leader needs a record's result"
        if not set(liveness.exposed(body)) <= set(deferred.inputs):
            yield "a record lacks an input"
        outer, declared = combined(map(self._effects.of, body)), self._effects.declared(body)
        existing = {region.object for region in outer.reads | outer.writes} - declared
        captured = tuple(region for capture in deferred.captures for region in capture.regions)
        written = tuple(
            region for capture in deferred.captures if capture.is_written for region in capture.regions
        )
        for statement in self._reached(body, deferred.function, lambda _: False):
            own = own_effects(statement, self._effects)
            if statement in plan.stops:
                continue
            if must_keep_its_turn(own, self._effects):
                yield f"a record may be seen out of turn at {statement.span}"
            reads, writes = (
                frozenset(r for r in part if r.object in existing and not r.object.constant)
                for part in (own.reads, own.writes)
            )
            if any(not overlap(plan.checked, (r,)) and not overlap(written, (r,)) for r in writes):
                yield f"a record's write at {statement.span} is neither checked nor made in a copy"
            reads, writes = (
                frozenset(r for r in part if not overlap(captured, (r,))) for part in (reads, writes)
            )
            if overlap(reads | writes, plan.copied_back):
                yield f"a record may find stale bytes at {statement.span}"
            self._in_place = combined([self._in_place, Effects(reads, writes)])

    def leader_faults(self) -> Iterator[str]:
        plan, in_place, copied_back = self._plan, self._in_place, self._plan.copied_back
        deferred = {statement for one in plan.deferred for statement in one.statements}

        def is_settled(statement: ir.Statement) -> bool:
            guard = plan.guards.get(statement)
            return statement in deferred or bool(guard and guard.waits and statement not in plan.leading)

        answered = {
            inner for one, guard in plan.guards.items() if guard.patches for inner in statements([one])
        }
        for statement in self._reached(plan.statements, plan.function, is_settled):
            own, guard = own_effects(statement, self._effects), plan.guards.get(statement)
            if guard and guard.waits:
                continue
            if (
                own.may_stop
                or overlap(own.writes, tuple(in_place.reads))
                or overlap(own.reads | own.writes, tuple(in_place.writes))
            ):
                yield f"the leader does not wait for the records at {statement.span}"
            if overlap(own.reads | own.writes, copied_back) and not guard and statement not in answered:
                yield f"the leader may find stale bytes at {statement.span}"
