"""Finds the directly nested parallel loops that can be run as one."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from oscarpy_backend.plan.loops import Level
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.dependence.conflicts import CarriedConflicts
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
        loops = [
            statement
            for statement in work
            if isinstance(statement, ir.Loop) and statement in owner.trace.loops
        ]
        level = level_within(loops[0], outermost, owner) if len(loops) == 1 else None
        if not level or not owner.verdicts[level.loop].independent:
            break
        inner = owner.verdicts[level.loop]
        around += [*(statement for statement in work if statement is not level.loop), *inner.count.epilogue]
        if not (_can_repeat(around, outermost, effects) and _agrees(inner, outermost, around, effects)):
            break
        if _needs_own_checks(inner, outermost):
            break
        levels.append(level)
    return levels


def can_join(nest: Sequence[LoopVerdict], effects: ProgramEffects) -> bool:
    """Whether the loops can run as one in which some tasks are empty, and so none is known to be the last."""
    outermost = nest[0]
    around: list[ir.Statement] = []
    for outer, inner in pairwise(nest):
        around += [
            *(statement for statement in outer.count.work if statement is not inner.trace.loop),
            *inner.count.epilogue,
        ]
    return (
        _results(outermost.scalars) == set(outermost.scalars.accumulations)
        and not any(private.keeps_last for private in outermost.arrays.privates)
        and not effects.declared(around)
        and _can_repeat(around, outermost, effects)
        and all(_agrees(inner, outermost, around, effects) for inner in nest[1:])
    )


def _needs_own_checks(inner: LoopVerdict, outermost: LoopVerdict) -> bool:
    """Whether the inner loop's iterations may conflict though the outermost loop's checks have passed."""
    if not (inner.checks and outermost.conflicts.given):
        return bool(inner.checks)
    conflicts = CarriedConflicts(inner.trace, given=outermost.conflicts.given)
    return any(next(conflicts.among(group.accesses), None) for group in inner.arrays.shared)


def _results(scalars: Scalars) -> set[ir.Variable]:
    extrema = (
        variable for extremum in scalars.extrema for variable in (extremum.variable, *extremum.companions)
    )
    return {*scalars.accumulations, *scalars.last_values, *extrema}


def _can_repeat(around: list[ir.Statement], outermost: LoopVerdict, effects: ProgramEffects) -> bool:
    """Whether each task may repeat the code before the inner loop, and leave out the code after it."""
    writes, results = effects.of(outermost.trace.loop).writes, _results(outermost.scalars)
    return all(
        isinstance(statement, ir.Declare)
        or (
            isinstance(statement, ir.Assign)
            and statement.variable not in results
            and not overlap(writes, tuple(effects.of(statement).reads))
        )
        for statement in around
    )


def _agrees(
    inner: LoopVerdict, outermost: LoopVerdict, around: list[ir.Statement], effects: ProgramEffects
) -> bool:
    """Whether the outermost loop's private copies and reductions also serve the inner loop."""
    mine, theirs = inner.scalars, outermost.scalars
    declared = effects.declared(around)

    def privates(verdict: LoopVerdict) -> set[object]:
        kept = (
            private
            for private in verdict.arrays.privates
            if private.accumulation or private.regions[0].object not in declared
        )
        return {(private.regions, private.accumulation) for private in kept}

    last_is_whole = all(
        private.keeps_last for private in inner.arrays.privates if not private.accumulation
    ) or not any(private.keeps_last for private in outermost.arrays.privates)
    return (
        not inner.failure_checks
        and privates(inner) == privates(outermost)
        and last_is_whole
        and mine.accumulations.keys() <= theirs.accumulations.keys()
        and {extremum.variable for extremum in mine.extrema}
        <= {extremum.variable for extremum in theirs.extrema}
        and _results(theirs).isdisjoint(mine.inductions)
    )
