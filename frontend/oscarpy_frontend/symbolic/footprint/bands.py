"""The bytes that each iteration of a loop can touch, as a band that moves through its array at a steady rate.

Each access is bounded by itself, and two loops are then compared by arithmetic, so the solver's work grows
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
from oscarpy_frontend.symbolic.rotation import in_different_objects
from oscarpy_frontend.symbolic.solver import Allowance
from oscarpy_frontend.symbolic.terms import Symbol, Term
from oscarpy_frontend.symbolic.trace import Access, LoopTrace

_FAR = 1 << 62
_MOST_PLANES = 8
_FINEST_RATE = 1 << 12


@dataclass(frozen=True)
class Band:
    """Iteration i touches only bytes from `rate * i + low` to `rate * i + high`, and `least` to `most`."""

    write: bool
    regions: Regions
    origin: Term | None = None
    """The address from which bytes are counted. With none, they may be anywhere in the regions."""
    rate: Fraction = Fraction()
    low: Fraction = Fraction(-_FAR)
    high: Fraction = Fraction(_FAR)
    least: int = -_FAR
    most: int = _FAR

    def bytes_of(self, first: int, last: int) -> tuple[int, int]:
        """The lowest and the highest that the iterations from `first` to `last` can touch."""
        ends = self.rate * first, self.rate * last
        return max(ceil(min(ends) + self.low), self.least), min(floor(max(ends) + self.high), self.most)


@dataclass(frozen=True)
class Lead:
    """Iteration j of a loop needs those of an earlier loop up to `ratio * j + offset`."""

    ratio: Fraction
    offset: Fraction

    def last(self, iteration: int) -> int:
        return floor(self.ratio * iteration + self.offset)


EVERYTHING = Lead(Fraction(), Fraction(_FAR))


def bands(
    accesses: Iterable[Access], start: int, loop: LoopTrace | None, allowance: Allowance
) -> tuple[Band, ...]:
    """Of code that begins at the time `start`. With no `loop`, all of it is one iteration."""
    alike: dict[Hashable, list[Band]] = defaultdict(list)
    for access in accesses:
        for band in _bands_of(access, start, loop, allowance):
            alike[band.write, band.regions, band.origin, band.rate].append(band)
    return tuple(joined for group in alike.values() for joined in _joined(group))


def distance(first: Band, second: Band) -> tuple[int, int] | None:
    """The bounds on how far the second's origin lies beyond the first's; None if they never conflict."""
    if not (first.write or second.write) or not overlap(first.regions, second.regions):
        return None
    if first.origin and second.origin and in_different_objects(first.origin, second.origin):
        return None
    if not first.origin or not second.origin or first.origin.base != second.origin.base:
        return -4 * _FAR, 4 * _FAR
    gap = second.origin - first.origin
    low, high = max(gap.low, first.least - second.most), min(gap.high, first.most - second.least)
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


def lead(earlier: Band, later: Band, count: int) -> Lead | None:
    """What the later band's loop must wait for, of the `count` iterations of the other; None if nothing."""
    gap = distance(earlier, later)
    if not gap:
        return None
    if not later.origin or not (earlier.rate or later.rate):
        return EVERYTHING
    if not earlier.rate:
        # As after a loop along the bottom row: it needs nothing until it gets there.
        way = earlier.least - gap[1] - later.high if later.rate > 0 else earlier.most - gap[0] - later.low
        return Lead(Fraction(count), Fraction(count - 1 - count * ceil(way / later.rate)))
    if earlier.rate > 0:
        offset = (later.high + gap[1] - earlier.low) / earlier.rate
    else:
        offset = (later.low + gap[0] - earlier.high) / earlier.rate
    # A loop that runs the other way needs most at its start.
    return Lead(max(later.rate / earlier.rate, Fraction()), offset)


def _bands_of(access: Access, start: int, loop: LoopTrace | None, allowance: Allowance) -> Iterator[Band]:
    address = access.address
    if not address or not address.base.parts or address.base.born >= start:
        yield Band(access.write, access.regions)
        return
    origin = address.older_than(start)
    moving = address - origin - address.offset
    rate = _rate(moving, loop.counter, {}) if loop else Fraction()
    if rate.denominator > _FINEST_RATE:
        rate = Fraction()
    planes = [0]
    if loop and rate and (plane := _plane(moving, loop.counter, rate)):
        planes = [moving.coefficient(plane) * each for each in range(plane.low, plane.high + 1)]
        moving -= plane.term * moving.coefficient(plane)
    straying = moving * rate.denominator - loop.counter.term * rate.numerator if loop else moving
    found = _bounds(access, allowance, straying, moving)
    if not found:
        return
    (low, high), (least, most) = found
    # A loop's test may run once more than its body, and so counts with the iteration before.
    extra = rate if loop and loop.iterations and _last(access, loop) >= loop.iterations.high else Fraction()
    for first in (address.offset + each for each in planes):
        last = first + access.size - 1
        yield Band(
            access.write,
            access.regions,
            origin,
            rate,
            Fraction(low, rate.denominator) + first + min(extra, Fraction()),
            Fraction(high, rate.denominator) + last + max(extra, Fraction()),
            least + first,
            most + last,
        )


def _last(access: Access, loop: LoopTrace) -> int:
    """The last iteration in which it can happen, as far as that is plain."""
    limits = (each for each in access.guard if isinstance(each, Term) and each.parts == ((loop.counter, -1),))
    return min((each.offset for each in limits), default=loop.counter.high)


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
    """A short inner loop whose steps are longer than the band's whole way, as over colour components."""
    found = (
        symbol
        for symbol, step in moving.parts
        if isinstance(symbol.definition, terms.Counter) and symbol is not counter
        if symbol.high - symbol.low < _MOST_PLANES and abs(step) > abs(rate) * counter.high
    )
    return next(found, None)


def _bounds(access: Access, allowance: Allowance, *values: Term) -> list[tuple[int, int]] | None:
    plain = all(
        isinstance(symbol.definition, terms.Counter) and symbol.definition.last == Term(symbol.high)
        for value in values
        for symbol, _ in value.parts
    )
    atoms = (atom for formula in access.guard for atom in terms.atoms(formula))
    moving = {symbol for value in values for symbol, _ in value.parts}
    tested = any(symbol in moving for atom in atoms for symbol, _ in atom.parts)
    found: tuple[solver.Bounds, ...] | None = ((None, None),) * len(values)
    if (tested or not plain) and allowance.permits((access.guard, *values)):
        found = solver.bounds(access.guard, *values)
    if not found:
        return None
    return [
        (value.low if low is None else low, value.high if high is None else high)
        for value, (low, high) in zip(values, found, strict=True)
    ]


def _joined(group: list[Band]) -> list[Band]:
    """Those that lie within an iteration's step of each other become one."""
    joined: list[Band] = []
    for band in sorted(group, key=lambda each: each.low):
        if joined and band.low <= (last := joined[-1]).high + abs(band.rate) + 1:
            least, most = min(last.least, band.least), max(last.most, band.most)
            joined[-1] = replace(last, high=max(last.high, band.high), least=least, most=most)
        else:
            joined.append(band)
    return joined
