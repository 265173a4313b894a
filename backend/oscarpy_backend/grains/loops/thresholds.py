"""The test by which a run decides whether a shared loop is long enough, and whether any run can pass it."""

from __future__ import annotations

from dataclasses import replace
from math import prod

from oscarpy_backend.cost.workloads import Workloads
from oscarpy_backend.grains.loops.sharing import LEAST_STARTS, Shape
from oscarpy_backend.grains.protocol import Planner
from oscarpy_backend.plan.loops import Sharing
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value

_SURE_STARTS = 40
"""Independent iterations are sure to gain if they take as long as this many forks, by no guess."""
_SURE_TASKS = 4
"""For each worker. Fewer might be too unequal."""
_MOST_RUNS = 100_000
"""A short loop that runs more often than this works on a block or a row, and is not expected to grow."""


def may_grow(loop: ir.Loop, planner: Planner) -> bool:
    return planner.costs.runs(loop) <= _MOST_RUNS


def may_be_long(loop: ir.Loop, owner: FunctionAnalysis, planner: Planner) -> bool:
    """Whether counts that only a run tells could make a short loop worth a fork."""
    count = owner.trace.loops[loop].count
    if not count or (planner.request.chip and isinstance(count.iterations, ir.Constant)):
        return False
    if not may_grow(loop, planner):
        return False
    workloads, costs = planner.analysis.derived(Workloads, planner.costs), planner.costs
    iteration = costs.of(loop).compute / max(costs.iterations(loop), 1)
    most = workloads.most_iterations(loop, owner) * workloads.of_iteration(loop, loop, owner, iteration).most
    return most >= LEAST_STARTS * planner.overheads.fork


def with_threshold(sharing: Sharing, shape: Shape, start: float, planner: Planner) -> Sharing | None:
    """None if no counts that the loops can have would reach the threshold. `start` is the cost of a fork."""
    request, owner = planner.request, shape.owner
    if request.eager:
        return sharing
    workloads = planner.analysis.derived(Workloads, planner.costs)
    counts = [integer_value(level.iterations) for level in shape.levels]
    most_tasks = prod(
        workloads.most_iterations(level.loop, owner) if count is None else count
        for level, count in zip(shape.levels, counts, strict=True)
    )
    if not (request.chip or request.openmp):
        task = workloads.of_iteration(shape.levels[-1].loop, shape.levels[0].loop, owner, shape.task)
        sharing = replace(sharing, task_work=task.work)
        if task.varies:
            sharing = replace(sharing, least_tasks=2, least_work=LEAST_STARTS * start)
            if most_tasks * task.most < sharing.least_work:
                return None
        elif None not in counts:
            sharing = replace(sharing, is_sure=_is_sure(shape, start, planner))
    return sharing if most_tasks >= sharing.least_tasks else None


def _is_sure(shape: Shape, start: float, planner: Planner) -> bool:
    return (
        shape.verdict.independent
        and planner.costs.of(shape.levels[0].loop).basis != "guessed"
        and shape.tasks >= _SURE_TASKS * planner.request.pes
        and shape.tasks * shape.task >= _SURE_STARTS * start
    )
