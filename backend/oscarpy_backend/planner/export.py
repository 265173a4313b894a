"""The plan as JSON: the schedule that `oscarpy compile` writes."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from oscarpy_backend.grains.macro_tasks.export import layer_json
from oscarpy_backend.grains.near_fine.export import blocks_json
from oscarpy_backend.plan.copies import LocalCopy
from oscarpy_backend.plan.dataflow import ActorPlan, DataflowPlan
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.plan.plan import (
    Chunks,
    Decision,
    Diagonals,
    LoopPlan,
    NearFinePlan,
    Plan,
    Queue,
    Scope,
    Sharing,
    Stages,
)
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.source import Span

FORMAT = 1


def plan_json(plan: Plan, analysis: Analysis) -> dict[str, Any]:
    request = plan.request
    return {
        "format": FORMAT,
        "entry": analysis.module.functions[analysis.entry].source_name,
        "target": "chip" if request.chip else "host",
        "chip": request.chip.name if request.chip else None,
        "pes": request.pes,
        "layout": str(plan.layout),
        "layers": [_layer(scope, decision, analysis) for scope, decision in plan.all_decisions()],
    }


def place_json(span: Span) -> dict[str, Any]:
    return {"file": span.file.name, "line": span.line, "column": span.column}


def _layer(scope: Scope, decision: Decision, analysis: Analysis) -> dict[str, Any]:
    common = {
        **place_json(decision.statements[0].span),
        "function": analysis.module.functions[decision.function].source_name,
        "layout": str(decision.layout),
        "inside_group": scope.in_group,
        "estimated_speedup": round(decision.speedup, 2),
    }
    match decision:
        case NearFinePlan():
            return {"kind": "near-fine", **common, "blocks": blocks_json(decision.plan)}
        case LayerPlan():
            return {"kind": "macro-tasks", **common, **layer_json(decision)}
        case DataflowPlan():
            pairs = zip(decision.dataflow.actors, decision.actors, strict=True)
            actors = [_actor(actor.statements[0].span, plan) for actor, plan in pairs]
            return {"kind": "stream", **common, "dispatch_time": round(decision.dispatch), "stages": actors}
        case LoopPlan():
            return {"kind": "loop", **common, **_loop(decision)}


def _actor(span: Span, plan: ActorPlan) -> dict[str, Any]:
    return {
        **place_json(span),
        "iterations": plan.count,
        "piece": plan.size,
        "in_order": plan.in_order,
        "estimated_time": round(plan.time),
        "gates": list(map(asdict, plan.gates)),
        "local_memory": [_copy(each) for each in (plan.loop.copies if plan.loop else ())],
    }


def _loop(plan: LoopPlan) -> dict[str, Any]:
    copies = [_copy(each) for each in plan.copies]
    sharing = _sharing(plan.sharing) if plan.sharing else {"assignment": "in order"}
    return {"loops": [place_json(loop.span) for loop in plan.nest], **sharing, "local_memory": copies}


def _copy(copy: LocalCopy) -> dict[str, Any]:
    return {
        "array": copy.region.object.name,
        "copied": "per task" if copy.per_task else "once",
        **dict(zip(("rows", "bytes", "stride"), copy.shape, strict=True)),
        "local_stride": copy.pitch,
        "offsets": list(copy.offsets),
        "loaded": copy.loads,
        "stored": copy.stores,
        "guessed": copy.guessed,
        "by": "DTU" if copy.by_dtu else "core",
    }


def _sharing(sharing: Sharing) -> dict[str, Any]:
    scalars, assignment = sharing.scalars, sharing.assignment
    found: dict[str, Any] = {
        "assignment": assignment.name,
        "iterations": [integer_value(level.iterations) for level in sharing.levels],
        "least_tasks": sharing.least_tasks,
        "overlap_checks": len(sharing.checks),
        "reductions": [
            *(each.name for each in scalars.accumulations),
            *(each.variable.name for each in scalars.extrema),
            *(each.name.strip("`") for each in sharing.privates if each.accumulation),
        ],
        "private": [each.name.strip("`") for each in sharing.privates if not each.accumulation],
    }
    match assignment:
        case Chunks(count):
            found["chunks"] = count
        case Queue(chunk):
            found["chunk"] = chunk
        case Diagonals(steps, lag, block):
            found |= {"inner_loop": place_json(steps[-1].loop.span), "lag": lag, "block": block}
        case Stages(stages):
            found["ordered_stages"] = [[stage.first, stage.end] for stage in stages]
    return found
