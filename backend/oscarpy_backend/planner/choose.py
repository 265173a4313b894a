"""Chooses, layer by layer, the way to run each part of a program that is estimated to be quickest."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby

from oscarpy_backend.cost.estimates import Cost, Costs, iterations, overheads
from oscarpy_backend.cost.host import HostCosts
from oscarpy_backend.grains.dataflow.choose import DataflowPlanner
from oscarpy_backend.grains.loops.choose import best_layout
from oscarpy_backend.grains.macro_tasks.choose import LayerPlanner
from oscarpy_backend.grains.near_fine.choose import NearFineOffers, Offer
from oscarpy_backend.placement.choose import Placer, busier_arrays, is_central, outer_storage
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.plan.options import Option, together
from oscarpy_backend.plan.plan import Decision, Plan, Scope
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_backend.planner.named_loop import check_obeyed, leading_to
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.dependence.windows import Allowance
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies
from oscarpy_frontend.memory.calls import direct_callee
from oscarpy_frontend.memory.regions import MemoryObject

_MINOR_SHARE = 0.01
"""Of the program's time."""
_WINDOW_QUESTIONS, _MINOR_WINDOW_QUESTIONS = 64, 256
"""For the windows of each nest, and for those of all minor nests together."""
_OUTER_FAVOUR = 0.95
"""Decisions in an inner layer must bring the time below this share of that with one in the outer."""
_NEARLY_IDEAL = 1.1
"""Inner layers are not looked at once a loop comes this close to dividing its time by the PEs."""


def _offered(offers: Iterable[Offer], scope: Scope) -> Option:
    return together(Option(saving, ((scope, decision, saving),)) for decision, saving in offers)


def make_plan(analysis: Analysis, request: Request) -> Plan:
    planner, top = Planner(analysis, request), Scope(request.pes)
    chosen = planner.function(analysis.entry, top)
    if moved := planner.moved_at_a_cost(chosen):
        top = Scope(request.pes, moved=moved)
        chosen = planner.function(analysis.entry, top)
    decisions: dict[Scope, dict[ir.Statement, Decision]] = {}
    for scope, decision, _ in chosen.decisions:
        decisions.setdefault(scope, {})[decision.statements[0]] = decision
    parallel = [
        (saving, each.layout)
        for scope, each, saving in chosen.decisions
        if scope == top and each.layout.pes > 1
    ]
    layout = request.layout or max(parallel, key=lambda pair: pair[0], default=(0, Layout(1)))[1]
    plan = Plan(request, layout, top, decisions)
    check_obeyed(plan, analysis)
    return plan


class Planner:
    def __init__(self, analysis: Analysis, request: Request) -> None:
        self.analysis = analysis
        self.request = request
        self.costs = Costs(analysis) if request.chip or request.eager else HostCosts(analysis)
        self.overheads = overheads(request)
        self._near_fine = NearFineOffers(analysis, request, self.costs)
        self._bodies = DataflowPlanner(self, LayerPlanner(self).body)
        self._functions: dict[tuple[str, Scope], Option] = {}
        self._statements: dict[tuple[ir.Statement, Scope], Option] = {}
        self._placers: dict[tuple[ir.Loop, ...], Placer] = {}
        self._to_named = leading_to(request.loop, analysis)
        self._minor_allowance = Allowance(_MINOR_WINDOW_QUESTIONS)

    def placer(self, nest: tuple[ir.Loop, ...], owner: FunctionAnalysis) -> Placer:
        if nest not in self._placers:
            minor = self.costs.share(nest[0], owner) < _MINOR_SHARE
            allowance = self._minor_allowance if minor else Allowance(_WINDOW_QUESTIONS)
            cost = self.costs.of(nest[0], owner)
            whole = self.costs.of_function(self.analysis.entry)
            spared = busier_arrays(cost.times(self.costs.runs(nest[0])), whole, self.request)
            self._placers[nest] = Placer(
                nest, owner, self.analysis, cost, self.request, self.overheads, allowance, spared=spared
            )
        return self._placers[nest]

    def moved_at_a_cost(self, chosen: Option) -> frozenset[MemoryObject]:
        """The automatic storage that the decisions send to CSM, while other code expects it in LDM."""
        whole = self.costs.of_function(self.analysis.entry)
        forks = [each for scope, each, _ in chosen.decisions if each.layout.pes > 1 and not scope.in_group]
        elsewhere = whole.traffic.copy()
        moved: set[MemoryObject] = set()
        for fork in forks if self.request.chip else ():
            owner = self.analysis.function(fork.function)
            moved |= outer_storage(fork.statements, self.analysis.effects)
            if not isinstance(fork, LayerPlan):
                for each in fork.statements:
                    elsewhere.subtract(self.costs.of(each, owner).times(self.costs.runs(each)).traffic)
        least = _MINOR_SHARE * whole.compute
        return frozenset(
            each
            for each in moved
            if elsewhere[each] * self.overheads.central > least and not is_central(each, self.request)
        )

    def time(self, cost: Cost, scope: Scope) -> float:
        """On one PE. The data of a group has been placed already."""
        central = (each for each in cost.traffic if not scope.in_group and is_central(each, self.request))
        accesses = sum(cost.traffic[each] for each in scope.moved.union(central))
        return cost.compute + accesses * self.overheads.central

    def function(self, name: str, scope: Scope) -> Option:
        if (name, scope) not in self._functions:
            self._functions[name, scope] = Option()
            if name not in self.analysis.effects.recursive:
                owner = self.analysis.function(name)
                choose = self.with_near_fine if scope.in_group else self.body
                self._functions[name, scope] = choose(owner.function.body, owner, scope)
        return self._functions[name, scope]

    def body(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        if self._to_named.isdisjoint(body):
            return self._bodies.body(body, owner, scope)
        # The named loop gets every PE, so it runs beside nothing.
        return together(
            together(self.statement(each, owner, scope) for each in run)
            if leads
            else self._bodies.body(tuple(run), owner, scope)
            for leads, run in groupby(body, self._to_named.__contains__)
        )

    def near_fine(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        return _offered(self._near_fine.within(body, owner, scope.pes), scope)

    def with_near_fine(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        """Near-fine grain sees all that is nested in a body, so it is tried on the outermost alone."""
        offers = list(
            self._near_fine.within(
                body, owner, scope.pes, lambda each: self.statement(each, owner, scope).saving
            )
        )
        taken = {statement for decision, _ in offers for statement in decision.statements}
        gaps = (tuple(gap) for is_taken, gap in groupby(body, taken.__contains__) if not is_taken)
        rest = (self.body(gap, owner, scope) for gap in gaps)
        mixed = together([*rest, _offered(offers, scope)])
        return max(self.body(body, owner, scope), mixed, key=lambda option: option.saving)

    def statement(self, statement: ir.Statement, owner: FunctionAnalysis, scope: Scope) -> Option:
        if (statement, scope) not in self._statements:
            self._statements[statement, scope] = self._statement(statement, owner, scope)
        return self._statements[statement, scope]

    def _statement(self, statement: ir.Statement, owner: FunctionAnalysis, scope: Scope) -> Option:
        if statement not in owner.trace.ranges or (scope.pes == 1 and not self.request.chip):
            return Option()
        if isinstance(statement, ir.Call):
            callee = direct_callee(statement, self.analysis.module.functions)
            return self.function(callee.name, scope) if callee else Option()
        if isinstance(statement, ir.Loop):
            return self._loop(statement, owner, scope)
        inner = together(self.body(body, owner, scope) for body in bodies(statement))
        return inner.times(self.costs.weight(statement, owner))

    def _loop(self, loop: ir.Loop, owner: FunctionAnalysis, scope: Scope) -> Option:
        trace = owner.trace.loops[loop]
        if loop in self._to_named and not scope.in_group:
            named = best_layout(self, loop, owner, scope, self.request.loop)
            return named if named.decisions else self.body(loop.body, owner, scope).times(iterations(trace))
        cost = self.costs.of(loop, owner)
        time = self.time(cost, scope)
        open_ended = trace.count is not None and not isinstance(trace.count.iterations, ir.Constant)
        if time < self.overheads.fork and not open_ended:
            return self.body(loop.body, owner, scope).times(iterations(trace))
        verdict = owner.verdicts[loop]
        best = best_layout(self, loop, owner, scope, None)
        # A given layout says what the coarse tasks are: the iterations of the outermost parallel nest.
        given = self.request.layout
        binding = given and given.pes > 1 and not scope.in_group and verdict.independent
        if best.decisions and (binding or self.request.eager) and best.decisions[0][1].layout.pes > 1:
            return best
        # A wavefront through several loops leaves its data in CSM, which an inner loop might not.
        ideal = cost.compute if any(not each.is_plain for each in verdict.wavefronts) else time
        if time - best.saving < ideal * _NEARLY_IDEAL / scope.pes and scope.pes > 1:
            return best
        within = self.body(loop.body, owner, scope).times(iterations(trace))
        inner_wins = time - within.saving < (time - best.saving) * _OUTER_FAVOUR
        return within if inner_wins or not best.decisions else best
