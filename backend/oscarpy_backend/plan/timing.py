"""Which decisions the host times as they run, and runs in order where that is quicker."""

from __future__ import annotations

from oscarpy_backend.plan.dataflow import DataflowPlan
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.plan.plan import Decision, Plan
from oscarpy_backend.plan.scope import Scope


def is_timed(decision: Decision, plan: Plan) -> bool:
    """All are, but those that the user has asked for, that are sure to gain, or whose result would vary."""
    request = plan.request
    if request.chip or request.openmp or request.eager or decision.layout.groups == 1:
        return False
    if isinstance(decision, LoopPlan):
        is_named = request.loop and any(loop.name == request.loop for loop in decision.nest)
        if is_named or not decision.sharing or decision.sharing.is_sure:
            return False
    return not _reorders_floats(decision, plan)


def _reorders_floats(decision: Decision, plan: Plan) -> bool:
    """Whether the decision, or one that may lie inside it, rounds a sum otherwise than the source does."""
    loops: list[LoopPlan] = []
    scopes: set[Scope | None] = set()
    if isinstance(decision, LoopPlan):
        loops, scopes = [decision], {decision.inside}
    elif isinstance(decision, LayerPlan):
        loops, scopes = list(decision.splits.values()), {decision.inside}
    elif isinstance(decision, DataflowPlan):
        loops = [actor.loop for actor in decision.actors if actor.loop]
        scopes = {actor.inside for actor in decision.actors}
    if any(scopes):
        loops += (loop for scope, loop in plan.all_loops() if scope != plan.top)
    return any(loop.sharing and loop.sharing.reorders_floats for loop in loops)
