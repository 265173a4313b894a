"""A loop's plan as JSON."""

from __future__ import annotations

from typing import Any

from oscarpy_backend.grains.export import copy_json, place_json
from oscarpy_backend.plan.loops import Chunks, Diagonals, LoopPlan, Queue, Sharing, Stages
from oscarpy_frontend.ir.fold import integer_value


def loop_json(plan: LoopPlan) -> dict[str, Any]:
    copies = [copy_json(copy) for copy in plan.copies]
    sharing = _sharing(plan.sharing) if plan.sharing else {"assignment": "in order"}
    return {"loops": [place_json(loop.span) for loop in plan.nest], **sharing, "local_memory": copies}


def _sharing(sharing: Sharing) -> dict[str, Any]:
    scalars, assignment = sharing.scalars, sharing.assignment
    found: dict[str, Any] = {
        "assignment": assignment.name,
        "iterations": [integer_value(level.iterations) for level in sharing.levels],
        "least_tasks": sharing.least_tasks,
        "least_work": round(sharing.least_work),
        "overlap_checks": len(sharing.checks),
        "reductions": [
            *(variable.name for variable in scalars.accumulations),
            *(extremum.variable.name for extremum in scalars.extrema),
            *(private.name.strip("`") for private in sharing.privates if private.accumulation),
        ],
        "private": [private.name.strip("`") for private in sharing.privates if not private.accumulation],
    }
    match assignment:
        case Chunks(count):
            found["chunks"] = count
        case Queue(chunk):
            found["chunk"] = chunk
        case Diagonals(steps, lag, block, shorter):
            lags = [*shorter, (0, lag)]
            found |= {"inner_loop": place_json(steps[-1].loop.span), "lag": lags[0][1], "block": block}
            if shorter:
                found["lags"] = [{"least_rows": rows, "lag": used} for rows, used in lags]
        case Stages(stages):
            found["ordered_stages"] = [[stage.first, stage.end] for stage in stages]
    return found
