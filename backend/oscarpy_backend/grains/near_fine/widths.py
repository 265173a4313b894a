"""Plans near-fine grain for a task: tries each likely number of PEs, and keeps the fastest plan."""

from __future__ import annotations

from oscarpy_backend.cost.operations import StatementTimes
from oscarpy_backend.grains.near_fine.regions import UnsendableError, choose_regions
from oscarpy_backend.grains.near_fine.task import NearFineTask
from oscarpy_backend.machine.chip import Chip
from oscarpy_backend.plan.near_fine import NearFine
from oscarpy_backend.plan.request import Scheduler

BEST_EFFICIENCY = 0.85
"""The best speed-up per PE expected of near-fine grain. A size that could not win even so is not tried."""
_LEAST_SPEEDUP = 1.05
"""A smaller gain is within the error of the estimates."""
_LIKELIEST_SIZE = 4
"""Groups of this size and more are tried first, as a good plan for them spares trying the smaller ones."""


def plan_near_fine(
    task: NearFineTask, pes: int, chip: Chip, eager: bool = False, scheduler: Scheduler | None = None
) -> NearFine | None:
    """A plan for at most `pes` PEs; None if none pays. If `eager`, all that can be split is, on all PEs."""
    sizes = {pes} if eager else {pes, *(1 << power for power in range(1, pes.bit_length()))}
    best = None
    for size in sorted(sizes, key=lambda size: (size < _LIKELIEST_SIZE, size)):
        if best and (size * BEST_EFFICIENCY <= best.speedup or size > 2 * best.pes):
            continue
        try:
            plan = choose_regions(task, StatementTimes(chip, size), eager, scheduler)
        except UnsendableError:
            return None
        if not best or plan.cycles < best.cycles:
            best = plan
    return best if best and best.splits and (eager or best.speedup >= _LEAST_SPEEDUP) else None
