"""What a grain may ask of the planner, which in turn asks the grains."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from oscarpy_backend.cost.estimator import Cost, Estimator
from oscarpy_backend.cost.overheads import Overheads
from oscarpy_backend.placement.choose import Placer
from oscarpy_backend.placement.residents import Residents
from oscarpy_backend.plan.options import Option
from oscarpy_backend.plan.request import Request
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir

ChooseBody = Callable[[ir.Body, FunctionAnalysis, Scope], Option]
"""Gives the best way, among some grains, to run consecutive statements of a function on a scope's PEs."""


class Planner(Protocol):
    analysis: Analysis
    request: Request
    costs: Estimator
    overheads: Overheads
    residents: Residents

    def time(self, cost: Cost, scope: Scope) -> float:
        """How long code of this cost takes on one of the scope's PEs, with no copies in LDM."""

    def alone(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope, otherwise: float) -> float:
        """The time of the statements in the best plan for one PE; `otherwise` inside a task or a group."""

    def length(self, statement: ir.Statement) -> float:
        """How much code the statement holds and calls: from 0, to 1 for what takes long to plan."""

    def good_enough(self, statement: ir.Statement) -> float:
        """Once a way is within this factor of an even split among the PEs, the inside is not planned."""

    def body(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        """The best way to run the statements, by any grain but near-fine."""

    def in_turn(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        """The best way to run each of the statements, one after the other."""

    def statement(self, statement: ir.Statement, owner: FunctionAnalysis, scope: Scope) -> Option:
        """The best way to run one statement, with nothing beside it."""

    def placer(self, nest: tuple[ir.Loop, ...], owner: FunctionAnalysis) -> Placer:
        """The chooser of the nest's copies in LDM. It is shared, so each window is worked out once."""
