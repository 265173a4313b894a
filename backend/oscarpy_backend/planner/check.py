"""Checks a plan against the program's dependences. It shares no logic with the code that made the plan."""

from __future__ import annotations

from collections.abc import Iterator

from oscarpy_backend.placement.check import home_faults, view_faults
from oscarpy_backend.plan.plan import Decision, Plan
from oscarpy_backend.plan.scope import Scope
from oscarpy_backend.planner.grains import GRAINS
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.errors import InternalError


def check_plan(plan: Plan, analysis: Analysis) -> None:
    """Raises InternalError at the first fault."""
    for scope, decision in plan.all_decisions():
        for fault in _faults(decision, scope, plan, analysis):
            raise InternalError(f"the plan for {decision.statements[0].span} is wrong: {fault}")
    for fault in (*home_faults(plan, analysis), *view_faults(plan.views, analysis)):
        raise InternalError(f"the plan's homes of data are wrong: {fault}")


def _faults(decision: Decision, scope: Scope, plan: Plan, analysis: Analysis) -> Iterator[str]:
    if decision.layout.pes > scope.pes:
        yield f"it takes {decision.layout.pes} PEs of {scope.pes}"
    if any(map(analysis.effects.may_jump, decision.statements)):
        yield "a longjmp may leave or enter it"
    yield from GRAINS[type(decision)].check(decision, scope, plan, analysis)
