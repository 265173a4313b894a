"""The plan as JSON: the schedule that `oscarpy compile` writes."""

from __future__ import annotations

from typing import Any

from oscarpy_backend.grains.export import place_json
from oscarpy_backend.plan.plan import Decision, Plan
from oscarpy_backend.plan.scope import Scope
from oscarpy_backend.planner.grains import GRAINS
from oscarpy_frontend.analysis import Analysis

FORMAT = 1


def plan_json(plan: Plan, analysis: Analysis) -> dict[str, Any]:
    request = plan.request
    return {
        "format": FORMAT,
        "entry": analysis.module.functions[analysis.entry].source_name,
        "target": "chip" if request.chip else "host",
        "chip": request.chip.name if request.chip else None,
        "pes": request.pes + plan.idle,
        "working_pes": request.pes,
        "estimated_cycles": round(plan.time) if request.chip else None,
        "resident": sorted(target.listed_name for target in plan.homes.resident),
        "views": [
            {**place_json(statement.span), "arrays": view.names} for statement, view in plan.views.of.items()
        ],
        "layout": str(plan.layout),
        "layers": [_decision(scope, decision, analysis) for scope, decision in plan.all_decisions()],
    }


def _decision(scope: Scope, decision: Decision, analysis: Analysis) -> dict[str, Any]:
    grain = GRAINS[type(decision)]
    return {
        "kind": grain.kind,
        **place_json(decision.statements[0].span),
        "function": analysis.module.functions[decision.function].source_name,
        "layout": str(decision.layout),
        "inside_group": scope.in_group,
        "estimated_speedup": round(decision.speedup, 2),
        "estimated_time": round(decision.time) or None,
        **grain.export(decision),
    }
