"""Wavefronts: the rows of a nest overlap, each a fixed number of steps behind the one before.

Rows and steps may each be the iterations of several nested loops, numbered in order. Row r takes step c
only once the row before has taken step c + lag, and so once row r - d has taken step c + d * lag. That
orders every conflict whose earlier access is no further ahead, as this module proves. In this way the rows
of one picture can follow those of the previous one, of which they read only a bounded neighbourhood.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import prod

from oscarpy_frontend.dependence.distances import in_nest
from oscarpy_frontend.dependence.verdicts import LoopVerdict, Tier, Wavefront
from oscarpy_frontend.symbolic.footprint.groups import same_base
from oscarpy_frontend.symbolic.solver import System, TooComplexError, bounds
from oscarpy_frontend.symbolic.trace import LoopTrace

_LONGEST_LAG = 1024
"""Steps of lag at which the search gives up, and the nest is no wavefront."""
_LARGEST_COUNT = 1 << 20
"""Iterations of a loop whose count numbers rows or steps. Counts are multiplied into the solver's factors, so
a loop that may be longer gives no wavefront."""


def find_wavefronts(
    outer: LoopVerdict, sole_inner: Callable[[LoopVerdict], LoopVerdict | None]
) -> tuple[Wavefront, ...]:
    """Up to two wavefronts: one extends a nested wavefront, and one has `outer`'s iterations as rows."""
    chain: list[LoopVerdict] = []
    while not chain or chain[-1].independent:
        if not (inner := sole_inner(chain[-1] if chain else outer)) or not inner.trace.count:
            return ()
        chain.append(inner)
    found = []
    if nested := next((wavefront for wavefront in chain[-1].wavefronts if len(wavefront.steps) == 1), None):
        below = [chain[-1]]
        while len(below) <= len(nested.rows) and (inner := sole_inner(below[-1])):
            below.append(inner)
        found.append(_wavefront([outer, *chain[:-1], *below[:-1]], below[-1:]))
    if len(chain) == 1 or chain[-1].wavefronts:
        found.append(_wavefront([outer], chain))
    return tuple(filter(None, found))


def _wavefront(rows: Sequence[LoopVerdict], steps: Sequence[LoopVerdict]) -> Wavefront | None:
    """The wavefront of these loops, if all conflicts between rows lie in the steps, a bounded way ahead."""
    start, width = rows[0].trace.start, steps[0].trace.iterations
    if any(row.scalars.carried or row.checks for row in rows[1:]) or any(
        step.count.epilogue for step in steps
    ):
        return None
    inner_rows = _tiers(row.trace for row in rows[1:])
    if len(steps) > 1:
        step_tiers = _tiers(step.trace for step in steps)
    else:
        step_tiers = (Tier(steps[0].trace.loop),) if width and width.born < start else None
    if inner_rows is None or not step_tiers or not width:
        return None
    tiers = (Tier(rows[0].trace.loop), *inner_rows)
    limit = min(
        (prod(tier.most or 1 for tier in step_tiers) if len(steps) > 1 else width.high) - 1, _LONGEST_LAG
    )
    lag = 0
    try:
        for depth, row in enumerate(rows):
            traces = [verdict.trace for verdict in (*rows[depth + 1 :], *steps)]
            for system in _conflicts(row, traces):
                if not system:
                    return None
                ahead = _difference(system, [step.trace for step in steps], step_tiers)
                if len(rows) == 1:
                    lag = max(lag, _furthest(system, ahead, limit))
                else:
                    behind = _difference(system, [verdict.trace for verdict in rows[depth:]], tiers[depth:])
                    lag = _least_lag(system, ahead, behind, lag, limit)
                if lag >= limit:
                    return None
    except TooComplexError:
        return None
    return Wavefront(tiers, step_tiers, lag)


def _tiers(traces: Iterable[LoopTrace]) -> tuple[Tier, ...] | None:
    """A tier for each loop; None unless every count has a bound."""
    tiers = []
    for trace in traces:
        ((least, most),) = (trace.iterations and bounds(trace.guard, trace.iterations)) or ((None, None),)
        if most is None or not 0 < most <= _LARGEST_COUNT:
            return None
        tiers.append(Tier(trace.loop, max(least or 0, 0), most))
    return tuple(tiers)


def _conflicts(row: LoopVerdict, within: Sequence[LoopTrace]) -> Iterator[System | None]:
    """A system for each conflict that `row` carries; None if it is outside `within` or has no common base."""
    for group in row.arrays.carried:
        for earlier, later in row.conflicts.among(group.accesses):
            inside = all(within[-1].start in access.nest for access in (earlier, later))
            if not (inside and same_base(earlier, later, row.trace.start)):
                yield None
                return
            yield in_nest(row.conflicts, earlier, later, within)


def _difference(system: System, traces: Sequence[LoopTrace], tiers: Sequence[Tier]) -> list[tuple[int, str]]:
    """The number of the earlier access's iteration less that of the later's, as weights and names."""
    weights = [prod(tier.most or 1 for tier in tiers[depth + 1 :]) for depth in range(len(tiers))]
    return [
        (sign * weight, system.name(trace.counter, side))
        for weight, trace in zip(weights, traces, strict=True)
        for side, sign in enumerate((1, -1))
    ]


def _sum(parts: Iterable[tuple[int, str]]) -> str:
    return "0 " + " ".join(f"{'-' if weight < 0 else '+'} {abs(weight)}{name}" for weight, name in parts)


def _furthest(system: System, ahead: list[tuple[int, str]], limit: int) -> int:
    return max((limit if most is None else most for _, most in system.bounds(_sum(ahead)) or ()), default=0)


def _least_lag(
    system: System, ahead: list[tuple[int, str]], behind: list[tuple[int, str]], low: int, high: int
) -> int:
    """The least lag from `low` on that orders the conflict, or `high`. Usually that is `low` itself."""
    lag = low
    while low < high:
        excess = [*ahead, *((lag * weight, name) for weight, name in behind)]
        low, high = (lag + 1, high) if system.allows(f"{_sum(excess)} > 0") else (low, lag)
        lag = min(2 * low, (low + high) // 2)
    return high
