"""Finds the directly nested parallel loops that can be run as one."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from oscarpy_backend.plan.loops import Level
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.dependence.scalars import Scalars
from oscarpy_frontend.dependence.verdicts import LoopVerdict
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.memory.regions import overlap


def level_within(inner: ir.Loop, outermost: LoopVerdict, owner: FunctionAnalysis) -> Level | None:
    """The inner loop with its count, if that is the same throughout the outermost loop."""
    count = owner.trace.loops[inner].iterations
    fixed = count and count.born < outermost.trace.start and outermost.trace.reach.express(count)
    return Level(inner, fixed) if fixed else None


def parallel_nest(outermost: LoopVerdict, owner: FunctionAnalysis, effects: ProgramEffects) -> list[Level]:
    """The longest nest from this loop whose innermost iterations are independent of each other."""
    levels = [Level(outermost.trace.loop, outermost.count.iterations)]
    around: list[ir.Statement] = []
    while outermost.independent:
        work = owner.verdicts[levels[-1].loop].count.work
        loops = [each for each in work if isinstance(each, ir.Loop) and each in owner.trace.loops]
        level = level_within(loops[0], outermost, owner) if len(loops) == 1 else None
        if not level or not owner.verdicts[level.loop].independent:
            break
        inner = owner.verdicts[level.loop]
        around += [*(each for each in work if each is not level.loop), *inner.count.epilogue]
        if not (_can_repeat(around, outermost, effects) and _agrees(inner, outermost, around, effects)):
            break
        levels.append(level)
    return levels


def can_join(nest: Sequence[LoopVerdict], effects: ProgramEffects) -> bool:
    """Whether the loops can run as one in which some tasks are empty, and so none is known to be the last."""
    outermost = nest[0]
    around: list[ir.Statement] = []
    for outer, inner in pairwise(nest):
        around += [
            *(each for each in outer.count.work if each is not inner.trace.loop),
            *inner.count.epilogue,
        ]
    return (
        _results(outermost.scalars) == set(outermost.scalars.accumulations)
        and not any(each.keeps_last for each in outermost.arrays.privates)
        and not effects.declared(around)
        and _can_repeat(around, outermost, effects)
        and all(_agrees(inner, outermost, around, effects) for inner in nest[1:])
    )


def _results(scalars: Scalars) -> set[ir.Variable]:
    extrema = (variable for each in scalars.extrema for variable in (each.variable, *each.companions))
    return {*scalars.accumulations, *scalars.last_values, *extrema}


def _can_repeat(around: list[ir.Statement], outermost: LoopVerdict, effects: ProgramEffects) -> bool:
    """Each task does again what comes before the inner loop, and leaves out what comes after."""
    writes, results = effects.of(outermost.trace.loop).writes, _results(outermost.scalars)
    return all(
        isinstance(each, ir.Declare)
        or (
            isinstance(each, ir.Assign)
            and each.variable not in results
            and not overlap(writes, tuple(effects.of(each).reads))
        )
        for each in around
    )


def _agrees(
    inner: LoopVerdict, outermost: LoopVerdict, around: list[ir.Statement], effects: ProgramEffects
) -> bool:
    """Whether what is arranged for the outermost loop also serves for the inner one."""
    mine, theirs = inner.scalars, outermost.scalars
    declared = effects.declared(around)

    def privates(verdict: LoopVerdict) -> set[object]:
        kept = (
            each
            for each in verdict.arrays.privates
            if each.accumulation or each.regions[0].object not in declared
        )
        return {(each.regions, each.accumulation) for each in kept}

    last_is_whole = all(
        each.keeps_last for each in inner.arrays.privates if not each.accumulation
    ) or not any(each.keeps_last for each in outermost.arrays.privates)
    return (
        not inner.checks
        and privates(inner) == privates(outermost)
        and last_is_whole
        and mine.accumulations.keys() <= theirs.accumulations.keys()
        and {each.variable for each in mine.extrema} <= {each.variable for each in theirs.extrema}
        and _results(theirs).isdisjoint(mine.inductions)
    )
