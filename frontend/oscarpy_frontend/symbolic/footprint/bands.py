"""The bytes that each iteration of a loop can touch, as a band that moves through its array at a steady rate.

Each access is bounded separately, and two loops are then compared by arithmetic, so the solver's work grows
with the accesses and not with their pairs. The rate is only a guess; the bounds are proved for that rate.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from math import ceil, floor

from oscarpy_frontend.memory.regions import Regions, overlap
from oscarpy_frontend.symbolic import solver, terms
from oscarpy_frontend.symbolic.footprint.bounding import Constants
from oscarpy_frontend.symbolic.footprint.groups import fixed_base
from oscarpy_frontend.symbolic.footprint.model import Footprint, Interval
from oscarpy_frontend.symbolic.rotation import in_different_objects
from oscarpy_frontend.symbolic.solver import Allowance
from oscarpy_frontend.symbolic.terms import ADDRESS_LIMIT, Symbol, Term
from oscarpy_frontend.symbolic.trace import Access, LoopTrace

_FAR = ADDRESS_LIMIT
_MOST_PLANES = 8
"""Iterations of an inner loop that get a band each. Bands are compared in pairs, so more share one band."""
_FINEST_RATE = 1 << 12
"""The largest denominator of a rate, which scales the solver's coefficients. A finer rate is taken as 0."""
_UNKNOWN_DISTANCE = -4 * _FAR, 4 * _FAR


@dataclass(frozen=True)
class Band:
    """A loop's footprint, of which iteration i touches only bytes `rate * i + low` to `rate * i + high`."""

    write: bool
    regions: Regions
    footprint: Footprint | None = None
    """One row, from whose origin bytes are counted; None if the bytes may be anywhere in the regions."""
    rate: Fraction = Fraction()
    low: Fraction = Fraction(-_FAR)
    high: Fraction = Fraction(_FAR)

    @property
    def origin(self) -> Term | None:
        return self.footprint.origin if self.footprint else None

    @property
    def least(self) -> int:
        """The lowest byte that any iteration can touch."""
        return self.footprint.columns.low.low if self.footprint else -_FAR

    @property
    def most(self) -> int:
        """The highest byte that any iteration can touch."""
        return self.footprint.columns.end.high - 1 if self.footprint else _FAR

    def bytes_of(self, first: int, last: int) -> tuple[int, int]:
        """The lowest and the highest byte that the iterations from `first` to `last` can touch."""
        ends = self.rate * first, self.rate * last
        return max(ceil(min(ends) + self.low), self.least), min(floor(max(ends) + self.high), self.most)


def bands(
    accesses: Iterable[Access], start: int, loop: LoopTrace | None, allowance: Allowance
) -> tuple[Band, ...]:
    """The bands of code that begins at the time `start`. With no `loop`, all of it is one iteration."""
    alike: dict[Hashable, list[Band]] = defaultdict(list)
    for access in accesses:
        for band in _bands_of(access, start, loop, allowance):
            alike[band.write, band.regions, band.origin, band.rate].append(band)
    return tuple(joined for group in alike.values() for joined in _joined(group))


def distance(first: Band, second: Band) -> tuple[int, int] | None:
    """The bounds on how far the second's origin lies beyond the first's; None if they never conflict."""
    if not (first.write or second.write) or not overlap(first.regions, second.regions):
        return None
    if not (first.footprint and second.footprint):
        return _UNKNOWN_DISTANCE
    return meeting_distance(first.footprint, second.footprint)


def meeting_distance(first: Footprint, second: Footprint) -> tuple[int, int] | None:
    """Like `distance`, for two footprints of one row each; None if they never share a byte."""
    if in_different_objects(first.origin, second.origin):
        return None
    if first.origin.base != second.origin.base:
        return _UNKNOWN_DISTANCE
    gap = second.origin - first.origin
    low = max(gap.low, first.columns.low.low - second.columns.end.high + 1)
    high = min(gap.high, first.columns.end.high - second.columns.low.low - 1)
    if low > high or not gap.parts:
        return (low, high) if low <= high else None
    system = solver.System()
    value = system.term(gap)
    system.require(f"{low} <= {value} <= {high}")
    try:
        found = system.bounds(value)
    except solver.TooComplexError:
        return low, high
    if not found:
        return None
    return low if found[0][0] is None else found[0][0], high if found[0][1] is None else found[0][1]


def _bands_of(access: Access, start: int, loop: LoopTrace | None, allowance: Allowance) -> Iterator[Band]:
    address = access.address
    if not address or not fixed_base(access, start):
        yield Band(access.write, access.regions)
        return
    origin = address.older_than(start)
    moving = address - origin - address.offset
    rate = _rate(moving, loop.counter, {}) if loop else Fraction()
    if rate.denominator > _FINEST_RATE:
        rate = Fraction()
    planes = [0]
    if loop and rate and (plane := _plane(moving, loop.counter, rate)):
        planes = [moving.coefficient(plane) * index for index in range(plane.low, plane.high + 1)]
        moving -= plane.term * moving.coefficient(plane)
    straying = moving * rate.denominator - loop.counter.term * rate.numerator if loop else moving
    found = Constants(allowance=allowance).intervals(access.guard, straying, moving)
    if not found:
        return
    strays, whole = found
    # A loop's test may run once more than its body, and so counts with the iteration before.
    extra = rate if loop and loop.iterations and _last(access, loop) >= loop.iterations.high else Fraction()
    for first in (address.offset + shift for shift in planes):
        last = first + access.size - 1
        yield Band(
            access.write,
            access.regions,
            Footprint(origin, Interval(whole.low + first, whole.end + last)),
            rate,
            Fraction(strays.low.low, rate.denominator) + first + min(extra, Fraction()),
            Fraction(strays.end.high - 1, rate.denominator) + last + max(extra, Fraction()),
        )


def _last(access: Access, loop: LoopTrace) -> int:
    """The last iteration in which the access can happen, as far as that is plain."""
    limits = (
        formula
        for formula in access.guard
        if isinstance(formula, Term) and formula.parts == ((loop.counter, -1),)
    )
    return min((formula.offset for formula in limits), default=loop.counter.high)


def _rate(term: Term, counter: Symbol, known: dict[Symbol, Fraction]) -> Fraction:
    """How much the term grows in an iteration, on average and away from any limits."""

    def of(symbol: Symbol) -> Fraction:
        match symbol.definition:
            case terms.Quotient(dividend, divisor):
                return _rate(dividend, counter, known) / divisor
            case terms.Choice(_, then, otherwise):
                return max(_rate(then, counter, known), _rate(otherwise, counter, known), key=abs)
            case terms.Selected(_, value):
                return _rate(value, counter, known)
            case terms.Wrapped(value, modulus):
                inner = _rate(value, counter, known)
                return inner if abs(inner) * counter.high < modulus else Fraction()
        return Fraction(symbol is counter)

    for symbol, _ in term.parts:
        if symbol not in known:
            known[symbol] = of(symbol) if symbol.born >= counter.born else Fraction()
    return sum((known[symbol] * factor for symbol, factor in term.parts), Fraction())


def _plane(moving: Term, counter: Symbol, rate: Fraction) -> Symbol | None:
    """The counter of a short inner loop, as over colour planes, whose step exceeds the band's whole way."""
    found = (
        symbol
        for symbol, step in moving.parts
        if isinstance(symbol.definition, terms.Counter) and symbol is not counter
        if symbol.high - symbol.low < _MOST_PLANES and abs(step) > abs(rate) * counter.high
    )
    return next(found, None)


def _joined(group: list[Band]) -> list[Band]:
    """Bands that lie within an iteration's step of each other become one."""
    joined: list[Band] = []
    for band in sorted(group, key=lambda band: band.low):
        if joined and band.low <= (last := joined[-1]).high + abs(band.rate) + 1:
            footprint = (
                last.footprint and band.footprint and Footprint.spanning([last.footprint, band.footprint])
            )
            joined[-1] = replace(last, footprint=footprint, high=max(last.high, band.high))
        else:
            joined.append(band)
    return joined
