"""How far the pieces of one actor can overlap each other, by its loop's own verdict."""

from __future__ import annotations

from collections.abc import Iterable
from math import prod
from typing import NamedTuple

from oscarpy_backend.cost.estimator import Estimator
from oscarpy_backend.cost.overheads import Overheads
from oscarpy_backend.grains.loops.diagonals import diagonals
from oscarpy_backend.grains.loops.sharing import stage_shares
from oscarpy_backend.grains.protocol import Planner
from oscarpy_backend.plan.dataflow import MOST_PIECES
from oscarpy_backend.plan.loops import Assignment, Chunks, Level, Sharing, Stages
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.dependence.verdicts import LoopVerdict, Tier
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Int
from oscarpy_frontend.memory.effects import sites
from oscarpy_frontend.tasks.leaves import Leaf

_MOST_CHANNELS = 8
"""A pipeline with more stages runs in order: each takes a ring of the few channels that actors share."""
_LONGEST_DELAY = 0.8
"""Pieces that must follow each other by more than this share of their time overlap too little to pay."""
_LEAST_GRAINS = 4
"""In `Overheads.grain`: the least work of an iteration that is a piece by itself.

Each such piece pays for a dispatch and signals, so a loop with shorter iterations runs in order.
"""


class Concurrency(NamedTuple):
    sharing: Sharing | None = None
    """None if the pieces run in order."""
    delay: float = 1
    """The share of a piece's time by which the next must follow it."""
    throttled: bool = False
    """Whether a piece starts with an ordered stage, so that it has no use for a PE before its turn."""

    @property
    def channels(self) -> int:
        return channels(self.sharing)


def channels(sharing: Sharing | None) -> int:
    """How many channels a loop's iterations need, to wait for each other."""
    if not sharing or isinstance(sharing.assignment, Chunks):
        return 0
    return len(sharing.assignment.stages) if isinstance(sharing.assignment, Stages) else 1


def concurrency_of(leaf: Leaf, planner: Planner, least: float) -> Concurrency:
    """A wavefront or a pipeline with less than the `least` work holds nothing up, and so runs in order."""
    owner = planner.analysis.function(leaf.function)
    verdict = owner.verdicts[leaf.loop] if leaf.loop else None
    if not (leaf.loop and verdict) or verdict.kind == "ordered" or not _hands_on_little(verdict):
        return Concurrency()
    levels = (Level(leaf.loop, verdict.count.iterations),)

    def shared(assignment: Assignment) -> Sharing:
        return Sharing(levels, assignment, verdict.scalars, tuple(verdict.arrays.privates), (), 0)

    if verdict.independent:
        return Concurrency(shared(Chunks(1)), 0)
    costs, delay = planner.costs, delay_share(verdict, planner.costs, planner.overheads)
    work = costs.of(leaf.loop).compute
    time = planner.time(costs.of(leaf.loop), Scope(planner.request.pes))
    pays = time >= max(least, _LEAST_GRAINS * planner.overheads.grain * leaf.count) and delay < _LONGEST_DELAY
    if leaf.count > MOST_PIECES or not (pays or planner.request.eager):
        return Concurrency()
    if verdict.stages and len(verdict.stages) <= _MOST_CHANNELS:
        before = costs.of_body(verdict.count.work[: verdict.stages[0].first]).compute
        return Concurrency(shared(Stages(verdict.stages)), delay, 10 * before * leaf.count <= delay * work)
    for wavefront in (one for one in verdict.wavefronts if len(one.rows) == 1):
        found = diagonals(wavefront, owner, costs, work, planner.request.pes, planner.overheads)
        if found and all(isinstance(level.iterations, ir.Constant) for level in found[0].steps):
            steps = _count(wavefront.steps, costs)
            return Concurrency(shared(found[0]), min((wavefront.lag + found[0].block) / steps, 1))
    return Concurrency()


def delay_share(verdict: LoopVerdict, costs: Estimator, overheads: Overheads) -> float:
    """The share of an iteration's time by which the next must lag, in a loop with dependences."""
    if verdict.stages:
        return max(stage_shares(verdict, None, costs, overheads))
    shares = ((wavefront.lag + 1) / _count(wavefront.steps, costs) for wavefront in verdict.wavefronts)
    return min([*shares, 1])


def _count(tiers: Iterable[Tier], costs: Estimator) -> float:
    return max(prod(costs.iterations(tier.loop) for tier in tiers), 1)


def _hands_on_little(verdict: LoopVerdict) -> bool:
    """Whether the loop leaves only counters and integer accumulations, as overlapping pieces must."""
    scalars, arrays = verdict.scalars, verdict.arrays
    return (
        not (scalars.extrema or scalars.last_values or verdict.checks)
        and not any(private.accumulation for private in arrays.privates)
        and all(isinstance(update.type, Int) for update in scalars.accumulations.values())
        and all(
            isinstance(statement, ir.Assign) and not any(sites(statement))
            for statement in verdict.count.epilogue
        )
    )
