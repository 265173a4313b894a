"""Wavefronts: the rows of a nest overlap, each a fixed number of steps behind the one before.

Rows and steps may each be the iterations of several nested loops, numbered in order. Row r takes step c
only once the row before has taken step c + lag, and so once row r - d has taken step c + d * lag. That
orders every conflict whose earlier access is no further ahead, as this module proves. In this way the rows
of one picture can follow those of the previous one, of which they read only a bounded neighbourhood.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import prod
from typing import NamedTuple

from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.dependence.distances import in_nest
from oscarpy_frontend.dependence.verdicts import LoopVerdict, Tier, Wavefront
from oscarpy_frontend.symbolic.footprint.groups import same_base
from oscarpy_frontend.symbolic.monotone import Limit, limit
from oscarpy_frontend.symbolic.solver import System, TooComplexError, bounds
from oscarpy_frontend.symbolic.terms import Term
from oscarpy_frontend.symbolic.trace import LoopTrace

_LONGEST_LAG = 1024
"""Steps of lag at which the search gives up, and the nest is no wavefront."""
_LARGEST_COUNT = 1 << 20
"""Iterations of a loop whose count numbers rows or steps. Counts are multiplied into the solver's factors, so
a loop that may be longer is numbered by a bound that a run works out."""
_TALLEST, _MOST_SHORTER_LAGS = 32, 4
"""Lags below the second number are tried for pictures that have enough rows, up to the first number."""


SoleInner = Callable[[LoopVerdict], LoopVerdict | None]
"""Gives the one loop that stands directly in another."""


def as_wavefront(outer: LoopVerdict, sole_inner: SoleInner) -> LoopVerdict | None:
    found = tuple(filter(None, (_wavefront(*nest) for nest in possible_nests(outer, sole_inner))))
    return replace(outer, kind="wavefront", wavefronts=found) if found else None


def possible_nests(
    outer: LoopVerdict, sole_inner: SoleInner
) -> Iterator[tuple[list[LoopVerdict], list[LoopVerdict]]]:
    """Loops of rows and of steps: to extend a nested wavefront, and with `outer`'s iterations as rows."""
    chain: list[LoopVerdict] = []
    while not chain or chain[-1].independent:
        if not (inner := sole_inner(chain[-1] if chain else outer)) or not inner.trace.count:
            break
        chain.append(inner)
    else:
        if nested := next((found for found in chain[-1].wavefronts if len(found.steps) == 1), None):
            below = [chain[-1]]
            while len(below) <= len(nested.rows) and (inner := sole_inner(below[-1])):
                below.append(inner)
            yield [outer, *chain[:-1], *below[:-1]], below[-1:]
        if len(chain) == 1 or chain[-1].wavefronts:
            yield [outer], chain


def count_limit(inner: LoopTrace, outer: LoopTrace) -> Limit | None:
    """A bound on all the counts that a loop has within an outer one."""
    return limit(inner.iterations, True, inner.guard, outer.start) if inner.iterations else None


def _wavefront(rows: Sequence[LoopVerdict], steps: Sequence[LoopVerdict]) -> Wavefront | None:
    """The wavefront of these loops, if all conflicts between rows lie in the steps, a bounded way ahead."""
    start, width = rows[0].trace.start, steps[0].trace.iterations
    if any(row.scalars.carried or row.failure_checks for row in rows[1:]) or any(
        step.count.epilogue for step in steps
    ):
        return None
    tiers = [Tier(rows[0].trace.loop), *filter(None, (_row_tier(row.trace, rows[0]) for row in rows[1:]))]
    if len(steps) > 1:
        step_tiers = tuple(filter(None, (_constant_tier(step.trace) for step in steps)))
    else:
        step_tiers = (Tier(steps[0].trace.loop),) if width and width.born < start else ()
    if len(tiers) < len(rows) or len(step_tiers) < len(steps) or not width:
        return None
    longest = min(
        (prod(tier.most or 1 for tier in step_tiers) if len(steps) > 1 else width.high) - 1, _LONGEST_LAG
    )
    lag, gaps = 0, []
    try:
        for depth, row in enumerate(rows):
            traces = [verdict.trace for verdict in (*rows[depth + 1 :], *steps)]
            for system in _conflicts(row, rows[0], traces):
                if not system:
                    return None
                ahead = _difference(system, [step.trace for step in steps], step_tiers)
                if len(rows) == 1:
                    lag = max(lag, _furthest(system, ahead, longest))
                else:
                    behind = _difference(system, [verdict.trace for verdict in rows[depth:]], tiers[depth:])
                    gaps.append(_Gap(system, ahead, behind))
                    lag = _least_lag(gaps[-1], lag, longest)
                if lag >= longest:
                    return None
    except TooComplexError:
        return None
    return Wavefront(tuple(tiers), step_tiers, lag, _shorter_lags(gaps, tiers[-1], lag))


def _constant_tier(trace: LoopTrace) -> Tier | None:
    ((least, most),) = (trace.iterations and bounds(trace.guard, trace.iterations)) or ((None, None),)
    if most is None or not 0 < most <= _LARGEST_COUNT:
        return None
    return Tier(trace.loop, max(least or 0, 0), most)


def _row_tier(trace: LoopTrace, outer: LoopVerdict) -> Tier | None:
    """A bound that the range of a type gives would make most rows empty, so a run-time bound comes first."""
    constant, found = _constant_tier(trace), count_limit(trace, outer.trace)
    if not (found and found.value.parts) or (constant and constant.least == constant.most):
        return constant
    given = outer.conflicts.given
    holds = all(given and given.implies(condition) for condition in found.conditions)
    return (
        Tier(trace.loop, size=found.value) if holds and outer.trace.reach.express(found.value) else constant
    )


def _conflicts(row: LoopVerdict, outer: LoopVerdict, within: Sequence[LoopTrace]) -> Iterator[System | None]:
    """A system for each conflict that `row` carries; None if it is outside `within` or has no common base."""
    conflicts, groups = row.conflicts, row.arrays.carried
    if row is not outer and row.checks:
        # Only the outermost loop's checks are made.
        conflicts = CarriedConflicts(row.trace, given=outer.conflicts.given)
        groups = row.arrays.shared
    for group in groups:
        for earlier, later in conflicts.among(group.accesses):
            inside = all(within[-1].start in access.nest for access in (earlier, later))
            if not (inside and same_base(earlier, later, row.trace.start)):
                yield None
                return
            yield in_nest(conflicts, earlier, later, within)


def _difference(system: System, traces: Sequence[LoopTrace], tiers: Sequence[Tier]) -> str:
    """The number of the earlier access's iteration less that of the later's."""
    total = ""
    for trace, tier in zip(traces, tiers, strict=True):
        earlier, later = (system.name(trace.counter, side) for side in (0, 1))
        if total and tier.size:
            system.require(f"{earlier} < {system.term(tier.size)} > {later}")
        total = f"({system.multiple(total, tier.bound) if total else 0} + {earlier} - {later})"
    return total


def _furthest(system: System, ahead: str, longest: int) -> int:
    return max((longest if most is None else most for _, most in system.bounds(ahead) or ()), default=0)


class _Gap(NamedTuple):
    """A conflict, and by how many steps and how many rows its earlier access is ahead."""

    system: System
    steps: str
    rows: str


def _least_lag(gap: _Gap, low: int, high: int) -> int:
    """The least lag from `low` on that orders the conflict, or `high`. Usually that is `low` itself."""
    lag = low
    while low < high:
        low, high = (
            (lag + 1, high) if gap.system.allows(f"{gap.steps} + {lag} * {gap.rows} > 0") else (low, lag)
        )
        lag = min(2 * low, (low + high) // 2)
    return high


def _shorter_lags(gaps: Sequence[_Gap], tier: Tier, lag: int) -> tuple[tuple[int, int], ...]:
    """In a taller picture, more rows lie between a row and those that it needs of the picture before."""
    if not tier.size:
        return ()
    heights = dict.fromkeys(range(min(lag, _MOST_SHORTER_LAGS)), 0)
    for gap in gaps:
        for shorter in list(heights):
            if (tallest := _tallest_unordered(gap, tier.size, shorter)) is None:
                break
            heights[shorter] = max(heights[shorter], tallest + 1)
            if tallest >= _TALLEST:
                del heights[shorter]
    return tuple((height, shorter) for shorter, height in heights.items())


def _tallest_unordered(gap: _Gap, height: Term, lag: int) -> int | None:
    """The greatest height, up to `_TALLEST`, at which the lag does not order the conflict; None if none."""

    def fails_from(least: int) -> bool:
        return gap.system.allows(
            f"({gap.steps} + {lag} * {gap.rows} > 0 and {gap.system.term(height)} >= {least})"
        )

    try:
        if not fails_from(0):
            return None
        return (
            _TALLEST
            if fails_from(_TALLEST)
            else bisect_left(range(_TALLEST), True, key=lambda least: not fails_from(least)) - 1
        )
    except TooComplexError:
        return _TALLEST
