"""Chooses, layer by layer, the way to run each part of a program that is estimated to be quickest."""

from __future__ import annotations

from itertools import groupby

from oscarpy_backend.cost.estimates import Cost, Costs, overheads
from oscarpy_backend.cost.host import HostCosts
from oscarpy_backend.grains.loops.choose import LoopPlanner
from oscarpy_backend.grains.near_fine.choose import NearFinePlanner
from oscarpy_backend.grains.protocol import ChooseBody
from oscarpy_backend.placement.choose import Placer, busier_arrays, is_central, outer_storage
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.plan.options import Option, together
from oscarpy_backend.plan.plan import Decision, Plan
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_backend.plan.scope import Scope
from oscarpy_backend.planner.grains import GRAINS
from oscarpy_backend.planner.named_loop import check_obeyed, leading_to
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies
from oscarpy_frontend.memory.calls import direct_callee
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.symbolic.solver import Allowance

_MINOR_SHARE = 0.01
"""Code with less of the program's time gets no solver allowance of its own, and causes no second plan."""
_WINDOW_QUESTIONS, _MINOR_WINDOW_QUESTIONS = 64, 256
"""How many questions about windows the solver gets: for each nest, and for all minor nests together.

Later questions are answered by intervals alone, which is quicker but proves fewer windows.
"""


def make_plan(analysis: Analysis, request: Request) -> Plan:
    planner, top = ProgramPlanner(analysis, request), Scope(request.pes)
    chosen = planner.function(analysis.entry, top)
    if moved := planner.moved_at_a_cost(chosen):
        top = Scope(request.pes, moved=moved)
        chosen = planner.function(analysis.entry, top)
    decisions: dict[Scope, dict[ir.Statement, Decision]] = {}
    for scope, decision, _ in chosen.decisions:
        decisions.setdefault(scope, {})[decision.statements[0]] = decision
    parallel = [
        (saving, decision.layout)
        for scope, decision, saving in chosen.decisions
        if scope == top and decision.layout.pes > 1
    ]
    layout = request.layout or max(parallel, key=lambda pair: pair[0], default=(0, Layout(1)))[1]
    plan = Plan(request, layout, top, decisions)
    check_obeyed(plan, analysis)
    return plan


class ProgramPlanner:
    """The `Planner` that the grains ask. Answers are cached, as the grains ask again for each layout."""

    def __init__(self, analysis: Analysis, request: Request) -> None:
        self.analysis = analysis
        self.request = request
        self.costs = Costs(analysis) if request.chip or request.eager else HostCosts(analysis)
        self.overheads = overheads(request)
        self._to_named = leading_to(request.loop, analysis)
        self._near_fine = NearFinePlanner(self)
        self._loop = LoopPlanner(self, self._near_fine, self._to_named)
        self._any_grain: ChooseBody = self._one_by_one
        for grain in GRAINS.values():
            if grain.choose:
                self._any_grain = grain.choose(self, self._any_grain)
        self._functions: dict[tuple[str, Scope], Option] = {}
        self._statements: dict[tuple[ir.Statement, Scope], Option] = {}
        self._placers: dict[tuple[ir.Loop, ...], Placer] = {}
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
        forks = [
            decision
            for scope, decision, _ in chosen.decisions
            if decision.layout.pes > 1 and not scope.in_group
        ]
        elsewhere = whole.traffic.copy()
        moved: set[MemoryObject] = set()
        for fork in forks if self.request.chip else ():
            owner = self.analysis.function(fork.function)
            moved |= outer_storage(fork.statements, self.analysis.effects)
            if not isinstance(fork, LayerPlan):
                for statement in fork.statements:
                    elsewhere.subtract(
                        self.costs.of(statement, owner).times(self.costs.runs(statement)).traffic
                    )
        least = _MINOR_SHARE * whole.compute
        return frozenset(
            target
            for target in moved
            if elsewhere[target] * self.overheads.central > least and not is_central(target, self.request)
        )

    def time(self, cost: Cost, scope: Scope) -> float:
        """The time on one PE. Inside a group, the data has been placed already."""
        central = (
            target for target in cost.traffic if not scope.in_group and is_central(target, self.request)
        )
        accesses = sum(cost.traffic[target] for target in scope.moved.union(central))
        return cost.compute + accesses * self.overheads.central

    def function(self, name: str, scope: Scope) -> Option:
        if (name, scope) not in self._functions:
            self._functions[name, scope] = Option()
            if name not in self.analysis.effects.recursive:
                owner = self.analysis.function(name)
                choose = self._near_fine.mixed if scope.in_group else self.body
                self._functions[name, scope] = choose(owner.function.body, owner, scope)
        return self._functions[name, scope]

    def body(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        if self._to_named.isdisjoint(body):
            return self._any_grain(body, owner, scope)
        # The named loop gets every PE, so it runs beside nothing.
        return together(
            (self._one_by_one if leads else self._any_grain)(tuple(run), owner, scope)
            for leads, run in groupby(body, self._to_named.__contains__)
        )

    def _one_by_one(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        return together(self.statement(statement, owner, scope) for statement in body)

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
