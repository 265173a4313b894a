"""A dataflow's plan as JSON, in which the actors are called stages."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from oscarpy_backend.grains.export import copy_json, place_json
from oscarpy_backend.plan.dataflow import ActorPlan, DataflowPlan
from oscarpy_frontend.source import Span


def dataflow_json(plan: DataflowPlan) -> dict[str, Any]:
    spans = (actor.statements[0].span for actor in plan.dataflow.actors)
    return {"dispatch_time": round(plan.dispatch), "stages": list(map(_actor, spans, plan.actors))}


def _actor(span: Span, plan: ActorPlan) -> dict[str, Any]:
    return {
        **place_json(span),
        "iterations": plan.count,
        "piece": plan.size,
        "in_order": plan.in_order,
        "estimated_time": round(plan.time),
        "gates": list(map(asdict, plan.gates)),
        "local_memory": [copy_json(copy) for copy in (plan.loop.copies if plan.loop else ())],
    }
