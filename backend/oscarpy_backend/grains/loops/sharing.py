"""How to share one loop's iterations among processor groups, and how long that should take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

from oscarpy_backend.cost.estimator import Estimator
from oscarpy_backend.cost.overheads import Overheads
from oscarpy_backend.grains.loops.diagonals import diagonals
from oscarpy_backend.plan.loops import Assignment, Blocks, Level, Queue, Sharing, Stages
from oscarpy_backend.plan.request import Request
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.dependence.row_tables import RowCheck
from oscarpy_frontend.dependence.verdicts import LoopVerdict, Wavefront
from oscarpy_frontend.ir.types import Float
from oscarpy_frontend.ir.walk import has_load

LEAST_STARTS = 2
"""A loop forks if its work is at least this many times that of starting and ending its workers."""
_MOST_STAGES = 64
"""A pipeline with more ordered stages is not shared: each takes one of the team's limited channels."""
_ROW_TEST = 12
"""Operations for each row of a table, in the test that rows lie apart. Each iteration is taken for a row."""

_LONG_RUN = 50
"""In `Overheads.grain`. On the host a longer loop uses a queue, as other processes may slow a thread."""


@dataclass(frozen=True)
class Shape:
    """A loop nest, and the time of one of its tasks on one group."""

    verdict: LoopVerdict
    owner: FunctionAnalysis
    levels: Sequence[Level]
    tasks: float
    task: float
    wavefront: Wavefront | None = None


def may_share(verdict: LoopVerdict, scope: Scope) -> bool:
    if verdict.kind == "ordered":
        return False
    if scope.in_group and any(isinstance(check, RowCheck) for check in verdict.checks):
        # The task's tables may be in a copy, of which the test knows nothing.
        return False
    # What a plan works out for itself is in terms of the original memory, not of a private copy.
    tests = (check.expression for check in verdict.checks)
    ahead = [verdict.count.iterations, *verdict.scalars.inductions.values(), *tests]
    loads = has_load(*ahead)
    return not (scope.redirected and (loads or verdict.arrays.privates or verdict.wavefronts))


def share(
    shape: Shape, groups: int, request: Request, costs: Estimator, overheads: Overheads
) -> tuple[Sharing, float, float] | None:
    """The way to share the tasks, their time, and that of starting and ending the groups."""
    verdict = shape.verdict
    found: tuple[Assignment, float] | None
    if verdict.independent:
        found = _independent(shape, groups, request, costs, overheads)
    elif shape.wavefront:
        found = diagonals(shape.wavefront, shape.owner, costs, shape.task * shape.tasks, groups, overheads)
    else:
        found = _pipeline(shape, groups, costs, overheads) if verdict.stages else None
    if not found:
        return None
    assignment, time = found
    privates = tuple(verdict.arrays.privates)
    merging = sum(
        private.extent.size // private.accumulation.type.size for private in privates if private.accumulation
    )
    start = overheads.fork + groups * (
        overheads.worker + merging * (4 + overheads.central) * (not request.eager)
    )
    tables = sum(len(check.axes) for check in verdict.checks if isinstance(check, RowCheck))
    time += tables * costs.iterations(verdict.trace.loop) * (_ROW_TEST + overheads.central)
    least_tasks = max(2, ceil(LEAST_STARTS * start / max(shape.task, 1)))
    return (
        Sharing(tuple(shape.levels), assignment, verdict.scalars, privates, verdict.checks, least_tasks),
        time,
        start,
    )


def _independent(
    shape: Shape, groups: int, request: Request, costs: Estimator, overheads: Overheads
) -> tuple[Assignment, float]:
    verdict, tasks = shape.verdict, shape.tasks
    regular = costs.of_body(verdict.count.work).regular
    updates = [
        *verdict.scalars.accumulations.values(),
        *(private.accumulation for private in verdict.arrays.privates),
    ]
    # Floating-point sums that may be reordered should still come out the same on every run.
    repeatable = any(update and isinstance(update.type, Float) for update in updates)
    long_run = not request.chip and tasks * shape.task > _LONG_RUN * overheads.grain
    rounds = ceil(tasks / groups)
    if request.grain == "paper" or repeatable or (regular and not long_run):
        return Blocks(), rounds * shape.task * (1 if regular or rounds == 1 else 1.1)
    chunk = ceil(overheads.grain / max(shape.task, 1))
    if len(shape.levels) == 1 and (view := costs.views.get(shape.levels[0].loop)) and view.strip:
        chunk = max(chunk, view.strip // 2)
    claims = overheads.claim * rounds / chunk
    return Queue(chunk), min(tasks / groups + 0.5, rounds) * shape.task + claims


def _pipeline(
    shape: Shape, groups: int, costs: Estimator, overheads: Overheads
) -> tuple[Assignment, float] | None:
    stages = shape.verdict.stages
    if len(stages) > _MOST_STAGES:
        return None
    handing = [overheads.signal + 2 * overheads.central * len(stage.variables) for stage in stages]
    shares = stage_shares(shape.verdict, shape.task, costs, overheads)
    serial = max(share * shape.task + extra for share, extra in zip(shares, handing, strict=True))
    iteration = shape.task + sum(handing)
    return Stages(stages), max(iteration / groups, serial) * (shape.tasks - 1) + iteration


def stage_shares(
    verdict: LoopVerdict, task: float | None, costs: Estimator, overheads: Overheads
) -> list[float]:
    """Each ordered stage's share of an iteration that takes `task`, if that is known.

    What a stage hands to the next iteration has no copy in LDM, so the stage is the first to wait for CSM.
    """
    work, privates = (
        verdict.count.work,
        {region.object for own in verdict.arrays.privates for region in own.regions},
    )
    whole, parts = costs.of_body(work), [work[stage.first : stage.end] for stage in verdict.stages]
    waits = [
        overheads.central
        * sum(costs.of_body(part).traffic[target] for target in costs.written(part) - privates)
        for part in parts
    ]
    time = max(whole.compute + sum(waits) if task is None else task, 1)
    waited = min(sum(waits), max(time - whole.compute, 0))
    return [
        (
            costs.of_body(part).compute / max(whole.compute, 1) * (time - waited)
            + wait * waited / (sum(waits) or 1)
        )
        / time
        for part, wait in zip(parts, waits, strict=True)
    ]
