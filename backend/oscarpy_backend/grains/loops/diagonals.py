"""How to run a wavefront on processor groups, and how long that should take."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, prod

from oscarpy_backend.cost.estimator import Estimator
from oscarpy_backend.cost.overheads import Overheads
from oscarpy_backend.grains.loops.nests import can_join, level_within
from oscarpy_backend.plan.loops import Diagonals, Level
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.dependence.verdicts import LoopVerdict, Tier, Wavefront
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir.types import I64
from oscarpy_frontend.ir.walk import has_load
from oscarpy_frontend.memory.effects import ProgramEffects


def row_levels(wavefront: Wavefront, owner: FunctionAnalysis, effects: ProgramEffects) -> list[Level] | None:
    """The loops whose iterations are the wavefront's rows; None if they cannot be run as one."""
    verdicts = [owner.verdicts[tier.loop] for tier in wavefront.rows]
    if len(verdicts) > 1 and not can_join(verdicts, effects):
        return None
    levels = [_bounded(tier, verdicts[0], owner) for tier in wavefront.rows[1:]]
    # A task works these counts out itself, in terms of the original memory and not of its own copies.
    counted = [level.loop for level in levels if level.padded]
    counted += (tier.loop for tier in wavefront.steps if len(wavefront.steps) > 1)
    if has_load(*(owner.verdicts[loop].count.iterations for loop in counted)):
        return None
    return [Level(wavefront.rows[0].loop, verdicts[0].count.iterations), *levels]


def _bounded(tier: Tier, outermost: LoopVerdict, owner: FunctionAnalysis) -> Level:
    if tier.size:
        iterations = outermost.trace.reach.express(tier.size)
        assert iterations
        return Level(tier.loop, iterations, tier.size != owner.trace.loops[tier.loop].iterations, tier.size)
    assert tier.most
    return Level(tier.loop, build.constant(tier.most, I64), padded=tier.least < tier.most)


def _places(tiers: Sequence[Tier], costs: Estimator) -> tuple[float, float]:
    """How many iterations are numbered, padding included, and about how many really run."""
    counts = [
        (tier.most, (tier.least + tier.most) / 2) if tier.most else (max(costs.iterations(tier.loop), 1),) * 2
        for tier in tiers
    ]
    return prod(most for most, _ in counts), prod(mean for _, mean in counts)


def diagonals(
    wavefront: Wavefront,
    owner: FunctionAnalysis,
    costs: Estimator,
    work: float,
    groups: int,
    overheads: Overheads,
) -> tuple[Diagonals, float] | None:
    """The wavefront's assignment and its time. `work` is the time of all rows on one group."""
    lag, (rows, real_rows), (steps, _) = (
        wavefront.lag,
        *(_places(tiers, costs) for tiers in (wavefront.rows, wavefront.steps)),
    )
    height = costs.iterations(wavefront.rows[-1].loop)
    lag = next((shorter for least, shorter in wavefront.shorter if height >= least), lag)
    task, outermost = work / real_rows, owner.verdicts[wavefront.rows[0].loop]
    if len(wavefront.steps) > 1:
        levels, block = tuple(_bounded(tier, outermost, owner) for tier in wavefront.steps), 1
    elif inner := level_within(wavefront.steps[0].loop, outermost, owner):
        step = max(task / steps, 1)
        levels, block = (
            (inner,),
            max(1, min(ceil(overheads.grain / 4 / step), int(steps / (2 * groups)) - lag)),
        )
    else:
        return None
    row = task + overheads.signal * steps / block
    delay = min((lag + block) / steps, 1) * row + overheads.signal
    time = max(ceil(rows / groups) * row + (groups - 1) * delay, (rows - 1) * delay + row)
    return Diagonals(levels, wavefront.lag, block, wavefront.shorter), time
