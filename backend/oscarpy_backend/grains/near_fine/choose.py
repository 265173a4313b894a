"""Finds the stretches of a group's code whose statements are worth sharing among its PEs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

from oscarpy_backend.grains.near_fine.task import Estimates, NearFineTask, is_closed, prepare_task
from oscarpy_backend.grains.near_fine.widths import plan_near_fine
from oscarpy_backend.grains.protocol import Planner
from oscarpy_backend.plan.near_fine import NearFinePlan
from oscarpy_backend.plan.options import Option, together
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import all_expressions, statements
from oscarpy_frontend.memory.library import FRAME_BUILTINS

Offer = tuple[NearFinePlan, float]
"""A decision, and the time that it saves."""

_LEAST_FORKS = 3
"""A stretch is planned only if it takes longer than this many forks, or its own fork would eat the gain."""
_LEAST_SHARE = 0.02
"""A stretch with less of the program's time is not planned, which bounds the work of planning."""
_MOST_STATEMENTS = 700
"""Nor is a longer one, unless the layout is given. Code so long has too many branches to gain much."""


class NearFinePlanner:
    def __init__(self, planner: Planner) -> None:
        self._planner, self._analysis, self._request = planner, planner.analysis, planner.request
        self._costs, self._overheads = planner.costs, planner.overheads
        self._tasks: dict[ir.Body, NearFineTask | None] = {}

    def alone(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        """The best that near-fine grain can do with the body, with no other grain."""
        return _offered(self._within(body, owner, scope.pes), scope)

    def mixed(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        """The best with all grains, for an outermost body: near-fine grain sees all that is nested in it."""
        planner = self._planner
        offers = list(
            self._within(body, owner, scope.pes, lambda part: planner.in_turn((part,), owner, scope).saving)
        )
        taken = {statement for decision, _ in offers for statement in decision.statements}
        gaps = (tuple(gap) for is_taken, gap in groupby(body, taken.__contains__) if not is_taken)
        rest = (planner.body(gap, owner, scope) for gap in gaps)
        mixed = together([*rest, _offered(offers, scope)])
        return max(planner.body(body, owner, scope), mixed, key=lambda option: option.saving)

    def _within(
        self,
        body: ir.Body,
        owner: FunctionAnalysis,
        pes: int,
        rival: Callable[[ir.Statement], float] = lambda _: 0,
    ) -> Iterator[Offer]:
        """`rival` is what other grains save in a statement.

        Each stretch is offered whole, or in the gaps between the statements where other grains save time.
        """
        may_jump = self._analysis.effects.may_jump
        for movable, group in groupby(body, lambda part: _is_movable(part) and not may_jump(part)):
            if not movable:
                continue
            stretch = self._trimmed(tuple(group), body)
            gaps = [
                tuple(gap)
                for taken, gap in groupby(stretch, lambda statement: rival(statement) > 0)
                if not taken
            ]
            apart = [offer for gap in gaps if (offer := self._offer(self._trimmed(gap, body), owner, pes))]
            whole = None if gaps == [stretch] else self._offer(stretch, owner, pes)
            if whole and whole[1] > sum(map(rival, stretch)) + sum(saving for _, saving in apart):
                yield whole
            else:
                yield from apart

    def _trimmed(self, stretch: ir.Body, body: ir.Body) -> ir.Body:
        """The part of the stretch after its last declaration of storage that later code may still use."""
        effects, rest = self._analysis.effects, body[body.index(stretch[-1]) + 1 :]
        used = {region.object for effect in map(effects.of, rest) for region in effect.reads | effect.writes}
        named = (node.storage for node in all_expressions(rest) if isinstance(node, ir.Address))
        used.update(map(effects.points_to.object_of, named))
        needed = (
            isinstance(statement, ir.Declare) and bool(effects.declared([statement]) & used)
            for statement in stretch
        )
        return stretch[max((after for after, stays in enumerate(needed, 1) if stays), default=0) :]

    def _offer(self, stretch: ir.Body, owner: FunctionAnalysis, pes: int) -> Offer | None:
        chip, eager = self._request.chip, self._request.eager
        time = self._costs.of_body(stretch).compute
        fork = self._overheads.start(pes)
        if not chip or time <= _LEAST_FORKS * fork:
            return None
        if not eager and sum(self._costs.share(statement) for statement in stretch) < _LEAST_SHARE:
            return None
        if not (eager or self._request.layout) and len(list(statements(stretch))) > _MOST_STATEMENTS:
            return None
        liveness = owner.liveness
        results = tuple(
            variable
            for variable in liveness.assigned(stretch)
            if liveness.is_live_after(variable, stretch[-1])
        )
        if stretch not in self._tasks:
            estimates = self._estimates(stretch, owner)
            self._tasks[stretch] = prepare_task(stretch, results, self._analysis.effects, estimates)
        task = self._tasks[stretch]
        plan = task and plan_near_fine(task, pes, chip, eager, self._request.scheduler)
        if not plan:
            return None
        taken = time / (plan.pes if eager else plan.speedup) + fork
        decision = NearFinePlan(
            owner.function.name, stretch, Layout(1, plan.pes), results, plan, time / taken, taken
        )
        return (decision, time - taken) if taken < time else None

    def _estimates(self, stretch: ir.Body, owner: FunctionAnalysis) -> Estimates:
        inner, loops = list(statements(stretch)), owner.trace.loops
        return Estimates(
            {
                statement.label: self._costs.iterations(statement)
                for statement in inner
                if isinstance(statement, ir.Loop) and statement in loops
            },
            {
                statement.span: self._costs.of(statement).compute
                for statement in inner
                if isinstance(statement, ir.Call)
            },
        )


def _offered(offers: Iterable[Offer], scope: Scope) -> Option:
    return together(Option(saving, ((scope, decision, saving),)) for decision, saving in offers)


def _is_movable(statement: ir.Statement) -> bool:
    """Whether the statement can go into a function of its own. Some builtins use their caller's frame."""
    callees = (inner.callee for inner in statements([statement]) if isinstance(inner, ir.Call))
    builtins = (
        isinstance(callee, ir.FunctionAddress) and callee.name in FRAME_BUILTINS for callee in callees
    )
    return is_closed((statement,)) and not any(builtins)
