"""What a grain may ask of the planner, which in turn asks the grains."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from oscarpy_backend.cost.estimates import Cost, Costs, Overheads
from oscarpy_backend.placement.choose import Placer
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
    costs: Costs
    overheads: Overheads

    def time(self, cost: Cost, scope: Scope) -> float:
        """How long code of this cost takes on one of the scope's PEs, with no copies in LDM."""

    def body(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        """The best way to run the statements, by any grain but near-fine."""

    def statement(self, statement: ir.Statement, owner: FunctionAnalysis, scope: Scope) -> Option:
        """The best way to run one statement, with nothing beside it."""

    def placer(self, nest: tuple[ir.Loop, ...], owner: FunctionAnalysis) -> Placer:
        """The chooser of the nest's copies in LDM. It is shared, so each window is worked out once."""
