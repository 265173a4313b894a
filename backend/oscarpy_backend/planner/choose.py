"""Chooses, layer by layer, the way to run each part of a program that is estimated to be quickest."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby

from oscarpy_backend.cost.estimator import Cost, estimator
from oscarpy_backend.cost.overheads import overheads
from oscarpy_backend.cost.views import viewing_estimator
from oscarpy_backend.grains.deferral.choose import best_deferral
from oscarpy_backend.grains.loops.choose import LoopPlanner
from oscarpy_backend.grains.near_fine.choose import NearFinePlanner
from oscarpy_backend.grains.protocol import ChooseBody
from oscarpy_backend.placement.choose import Placer, busier_arrays, in_csm, room
from oscarpy_backend.placement.residents import residents
from oscarpy_backend.plan.options import Option, together
from oscarpy_backend.plan.plan import Decision, Plan
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_backend.plan.scope import Scope
from oscarpy_backend.planner.grains import GRAINS
from oscarpy_backend.planner.homes import settle, without_spoilers
from oscarpy_backend.planner.named_loop import check_obeyed, leading_to
from oscarpy_frontend import progress
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, statements
from oscarpy_frontend.memory.calls import direct_callee, survey
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.symbolic.solver import Allowance

_MINOR_SHARE = 0.01
"""Code with less of the program's time gets no solver allowance of its own."""
_WINDOW_QUESTIONS, _MINOR_WINDOW_QUESTIONS = 64, 256
"""How many questions about windows the solver gets: for each nest, and for all minor nests together.

Later questions are answered by intervals alone, which is quicker but proves fewer windows.
"""
_COLD_SHARE = 0.0005
"""Code with less of the program's time is not planned at all."""
_HOPE = 1000
"""Code with a guessed count is cold only if it would be so at this many times its estimate."""
_NEARLY_IDEAL, _FAR_FROM_IDEAL, _LONG_CODE = 1.1, 1.6, 3000
"""What is good enough for short code, and for code of so many statements, whose inside takes long to plan."""
_START = 24
"""The clocks in which the chip starts a program and ends it."""
_POOR, _BUSY = 0.7, 0.005
"""Of the work on one PE: the time of a plan that gains little, and the accesses of data that matters."""
_MOST_ROUNDS = 3
"""How often the program is planned, each time for the homes that the plan before left its data."""


def make_plan(analysis: Analysis, request: Request) -> Plan:
    planner = analysis.derived(ProgramPlanner, request)
    residents, plans = planner.residents, dict[Scope, Plan]()
    best = _plan_from(planner, residents.choose(), plans)
    # No one fork may pay for sending the pictures to CSM, where all the forks together would.
    pictures = best.homes.growing
    whole = planner.costs.whole
    is_poor = request.pes > 1 and best.time > _POOR * whole.compute
    if (
        is_poor
        and sum(estimator(analysis, request).whole.traffic[target] for target in pictures)
        > _BUSY * whole.compute
    ):
        best = _plan_from(planner, residents.choose(pictures), plans)
    check_obeyed(best, analysis)
    return best


def _plan_from(
    planner: ProgramPlanner,
    resident: frozenset[MemoryObject],
    plans: dict[Scope, Plan],
) -> Plan:
    """Adds to `plans`, each for the homes that the one before left its data, and gives the best of all."""
    request = planner.request
    top = Scope(request.pes, resident=resident)
    for _ in range(_MOST_ROUNDS):
        if top in plans:
            break
        chosen = planner.function(planner.analysis.entry, top)
        chosen = without_spoilers(planner, _plan_of(chosen, request, top), chosen)
        plan = _plan_of(chosen, request, top)
        settled = settle(planner, plan, chosen)
        plans[top] = replace(
            plan, homes=settled.homes, views=settled.views, time=settled.time + _START * bool(request.chip)
        )
        top = settled.better or top
    return min(plans.values(), key=lambda plan: plan.time)


def _plan_of(chosen: Option, request: Request, top: Scope) -> Plan:
    decisions: dict[Scope, dict[ir.Statement, Decision]] = {}
    for scope, decision, _ in chosen.decisions:
        decisions.setdefault(scope, {})[decision.statements[0]] = decision
    parallel = [
        (saving, decision.layout)
        for scope, decision, saving in chosen.decisions
        if scope == top and decision.layout.pes > 1
    ]
    layout = request.layout or max(parallel, key=lambda pair: pair[0], default=(0, Layout(1)))[1]
    return Plan(request, layout, top, decisions)


class ProgramPlanner:
    """The `Planner` that the grains ask. Answers are cached, as the grains ask again for each layout."""

    def __init__(self, analysis: Analysis, request: Request) -> None:
        self.analysis = analysis
        self.request = request
        self.costs = viewing_estimator(analysis, request)
        self.overheads = overheads(request)
        self.residents = residents(analysis, request)
        self._to_named = leading_to(request.loop, analysis)
        self._near_fine = NearFinePlanner(self)
        self._loop = LoopPlanner(self, self._near_fine, self._to_named)
        self._any_grain: ChooseBody = self.in_turn
        for grain in GRAINS.values():
            if grain.choose:
                self._any_grain = grain.choose(self, self._any_grain)
        self._functions: dict[tuple[str, Scope], Option] = {}
        self._statements: dict[tuple[ir.Statement, Scope], Option] = {}
        self._placers: dict[tuple[ir.Loop, ...], Placer] = {}
        self._minor_allowance = Allowance(_MINOR_WINDOW_QUESTIONS)

    def placer(self, nest: tuple[ir.Loop, ...], owner: FunctionAnalysis) -> Placer:
        if nest not in self._placers:
            minor = self.costs.share(nest[0]) < _MINOR_SHARE
            allowance = self._minor_allowance if minor else Allowance(_WINDOW_QUESTIONS)
            plain = estimator(self.analysis, self.request)
            cost, whole = plain.of(nest[0]), plain.whole
            spared = busier_arrays(cost.times(self.costs.runs(nest[0])), whole, self.request)
            self._placers[nest] = Placer(
                nest, owner, self.analysis, self.costs, self.request, self.overheads, allowance, spared=spared
            )
        return self._placers[nest]

    def time(self, cost: Cost, scope: Scope) -> float:
        """The time on one PE. Inside a group, the data has been placed already."""
        central = () if scope.in_group else in_csm(cost, scope.resident, self.request)
        accesses = sum(cost.traffic[target] for target in scope.moved.union(central))
        return cost.compute + accesses * self.overheads.central

    def alone(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope, otherwise: float) -> float:
        chip = self.request.chip
        if scope.in_group or scope.in_task or scope.pes == 1 or not chip:
            return otherwise
        one = self.analysis.derived(
            ProgramPlanner, replace(self.request, pes=1, layout=None, loop=None, eager=False)
        )
        top = Scope(1, resident=one.residents.choose() | one.residents.of_unknown_size)
        cost = self.costs.of_run(body)
        sizes = [target.size or chip.ldm.size for target in in_csm(cost, top.resident, one.request)]
        if (
            sum(sizes) + one.residents.bytes_of(top.resident) <= room(cost, one.request)
            and self.costs.runs(body[0]) > 1
        ):
            # A loop further out makes the copies.
            return cost.compute
        return one.time(cost, top) - one.in_turn(body, owner, top).saving / self.costs.start_of(body)

    def length(self, statement: ir.Statement) -> float:
        effects, functions = self.analysis.effects, self.analysis.module.functions
        own = list(statements([statement]))
        called = {name for call in own if isinstance(call, ir.Call) for name in effects.entered(call)}
        size = len(own) + sum(
            len(survey(functions[name]).statements) for name in effects.with_callees(called)
        )
        return min(size / _LONG_CODE, 1)

    def good_enough(self, statement: ir.Statement) -> float:
        return _NEARLY_IDEAL + (_FAR_FROM_IDEAL - _NEARLY_IDEAL) * self.length(statement) ** 2

    def is_cold(self, statement: ir.Statement, scope: Scope) -> bool:
        """Guessed counts may overrate the rest of the program, so only what is sure of that counts."""
        cost, whole = self.costs.of(statement), self.costs.whole
        if self.request.eager or statement in self._to_named:
            return False
        least = _COLD_SHARE * (whole.compute - whole.hoped)
        return self.costs.runs(statement) * self.time(cost, scope) * (_HOPE if cost.hoped else 1) < least

    def function(self, name: str, scope: Scope) -> Option:
        if (name, scope) not in self._functions:
            self._functions[name, scope] = Option()
            if name not in self.analysis.effects.recursive:
                owner, begun = self.analysis.function(name), len({known for known, _ in self._functions})
                progress.note(f"function {begun} of {len(self.analysis.module.functions)}")
                choose = self._near_fine.mixed if scope.in_group else self.body
                self._functions[name, scope] = choose(owner.function.body, owner, scope)
        return self._functions[name, scope]

    def body(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        if self._to_named.isdisjoint(body):
            return self._any_grain(body, owner, scope)
        # The named loop gets every PE, so it runs beside nothing.
        return together(
            (self.in_turn if leads else self._any_grain)(tuple(run), owner, scope)
            for leads, run in groupby(body, self._to_named.__contains__)
        )

    def in_turn(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        reached = self.costs.frequencies.reached
        return together(
            self.statement(statement, owner, scope).times(reached(statement)) for statement in body
        )

    def statement(self, statement: ir.Statement, owner: FunctionAnalysis, scope: Scope) -> Option:
        if (statement, scope) not in self._statements:
            self._statements[statement, scope] = self._statement(statement, owner, scope)
        return self._statements[statement, scope]

    def _statement(self, statement: ir.Statement, owner: FunctionAnalysis, scope: Scope) -> Option:
        if statement not in owner.trace.ranges or (scope.pes == 1 and not self.request.chip):
            return Option()
        if not (bodies(statement) or isinstance(statement, ir.Call)) or self.is_cold(statement, scope):
            return Option()
        if isinstance(statement, ir.Call):
            callee = direct_callee(statement, self.analysis.module.functions)
            return self.function(callee.name, scope) if callee else Option()
        if isinstance(statement, ir.Loop):
            option = self._loop(statement, owner, scope)
            return (
                option
                if statement in self._to_named
                else best_deferral(self, statement, owner, scope, option)
            )
        entries = self.costs.frequencies.entries
        return together(self.body(body, owner, scope).times(entries(body)) for body in bodies(statement))
