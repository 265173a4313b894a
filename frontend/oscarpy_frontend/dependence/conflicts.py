"""Whether two accesses can touch the same byte: quick tests by interval and divisor first, then isl."""

from __future__ import annotations

import sys
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from itertools import product
from math import gcd
from operator import itemgetter
from typing import NamedTuple

from oscarpy_frontend.dependence.given import Given
from oscarpy_frontend.dependence.subscripts import Subscripts, subscripts
from oscarpy_frontend.memory.regions import overlap
from oscarpy_frontend.symbolic.footprint.bands import Band, bands, distance
from oscarpy_frontend.symbolic.footprint.groups import fixed_base, same_base
from oscarpy_frontend.symbolic.rotation import in_different_objects
from oscarpy_frontend.symbolic.solver import Allowance, System, TooComplexError
from oscarpy_frontend.symbolic.terms import Symbol, atoms
from oscarpy_frontend.symbolic.trace import Access, LoopTrace

_COMPARISONS = 200_000
"""Comparisons of two accesses, or of two families of them, in one loop. Past these, any pair may conflict."""
_QUESTIONS = 600
"""Questions to isl about one loop, of which one with many cases counts as several. Past these, a pair of
accesses that quicker tests cannot tell apart is taken to conflict."""
_QUESTIONS_ON_SIZES = 2400
"""The same once sizes are checked. Few loops get so far, and clamps to run-time sizes have many cases."""
_QUESTIONS_BEFORE_BANDS = 64
"""Questions after which bands are tried first: pairs grow as the square of the accesses, and bands do not."""
_BAND_QUESTIONS = 300
"""Questions to isl for the bands of one loop. Past these, a band is bounded by intervals alone."""


def _rotated_apart(first: Access, second: Access, time: int) -> bool:
    one, other = fixed_base(first, time), fixed_base(second, time)
    return bool(one and other and in_different_objects(one, other))


def meeting(
    first: Access, second: Access, shared: int, free: Collection[Symbol] = (), read: Subscripts | None = None
) -> System:
    """The system whose solutions have the two accesses, one on each side, touch a common byte.

    `read` are their subscripts, if those rest on conditions.
    """
    system = System(shared, free)
    about = [[access.address] if access.address else [] for access in (first, second)]
    if same_base(first, second, shared):
        read = read or subscripts(first, second, shared)
        if len(read.equations) > 1:
            about = [
                [equation.first for equation in read.equations],
                [equation.second for equation in read.equations],
            ]
        for one, other, least, most in read.equations:
            system.between(f"{system.term(one, 0)} - {system.term(other, 1)}", least, most)
        system.assume((condition for condition in read.conditions if len(condition.parts) == 1), [])
    # A condition that enables one access may rule out the other.
    modes = _tested(first, second, shared) & _tested(second, first, shared)
    for symbol in sorted(modes, key=lambda symbol: symbol.order):
        system.name(symbol)
    for side, access in enumerate((first, second)):
        system.assume(access.guard, about[side], side)
    return system


def _tested(access: Access, other: Access, shared: int) -> set[Symbol]:
    """The shared symbols in the conditions that the access has and the other lacks."""
    own = (formula for formula in access.guard if formula.born < shared and formula not in other.guard)
    return {symbol for formula in own for atom in atoms(formula) for symbol, _ in atom.parts}


def may_conflict(first: Access, second: Access, shared: int) -> bool:
    """Whether two accesses of code that starts at the time `shared` must keep their order."""
    if not (first.write or second.write) or not overlap(first.regions, second.regions):
        return False
    if not same_base(first, second, shared):
        return not _rotated_apart(first, second, shared)
    try:
        return _may_meet(first, second, shared, None) and meeting(first, second, shared).is_feasible()
    except TooComplexError:
        return True


def plainly_apart(first: Access, second: Access, shared: int) -> bool:
    """Whether intervals and strides alone show that the accesses never meet."""
    if not same_base(first, second, shared):
        return _rotated_apart(first, second, shared)
    return not _may_meet(first, second, shared, None)


class _Gaps(NamedTuple):
    """The differences between two addresses' offsets at which the accesses are not plainly apart."""

    least: int
    most: int
    """The range of the addresses' distance, without their offsets."""
    step: int
    sizes: tuple[int, int]

    def allow(self, offset: int) -> bool:
        low, high = max(offset + self.least, 1 - self.sizes[0]), min(offset + self.most, self.sizes[1] - 1)
        return low + ((offset - low) % self.step if self.step else 0) <= high


def _may_meet(first: Access, second: Access, shared: int, counter: Symbol | None) -> bool:
    """False only if the accesses plainly never meet. With a counter, `second` is in a later iteration."""
    assert first.address and second.address
    return _gaps(first, second, shared, counter).allow(first.address.offset - second.address.offset)


def _gaps(first: Access, second: Access, shared: int, counter: Symbol | None) -> _Gaps:
    assert first.address and second.address
    fixed = first.address.older_than(shared) - second.address.older_than(shared)
    ranges = [(coefficient, symbol.low, symbol.high) for symbol, coefficient in fixed.parts]
    for sign, address in ((1, first.address), (-1, second.address)):
        moving = (part for part in address.parts if part[0].born >= shared and part[0] is not counter)
        ranges += [(sign * coefficient, symbol.low, symbol.high) for symbol, coefficient in moving]
    if counter:
        early, late = first.address.coefficient(counter), second.address.coefficient(counter)
        ranges += [(early - late, 0, counter.high), (-late, 1, max(counter.high, 1))]
    least = most = step = 0
    for coefficient, low, high in ranges:
        least += coefficient * (low if coefficient > 0 else high)
        most += coefficient * (high if coefficient > 0 else low)
        step = gcd(step, coefficient)
    return _Gaps(least, most, step, (first.size, second.size))


class _Family:
    """Accesses whose addresses differ only in their offsets, so that those in a range are found at once."""

    def __init__(self, members: list[tuple[int, Access]]) -> None:
        """Each member comes with its place among all the accesses."""
        self.members = sorted(members, key=lambda member: _offset(member[1]))
        self.offsets = [_offset(access) for _, access in self.members]

    def near(self, offset: int, gaps: _Gaps | None) -> list[tuple[int, Access]]:
        """The members that an access at `offset` may meet, as far as ranges tell."""
        if not gaps:
            return self.members
        first = bisect_right(self.offsets, offset + gaps.least - gaps.sizes[1])
        return self.members[first : bisect_left(self.offsets, offset + gaps.most + gaps.sizes[0])]


def _offset(access: Access) -> int:
    return access.address.offset if access.address else 0


def _likeness(access: Access) -> Hashable:
    return access.address and access.address.parts, access.size


def _may_follow(earlier: Band, later: Band) -> bool:
    """False only if no iteration's `later` band meets the `earlier` band of a previous iteration."""
    gap = distance(earlier, later)
    if not gap or earlier.rate != later.rate or not earlier.rate:
        return bool(gap)
    if later.rate > 0:
        return later.low + later.rate + gap[0] <= earlier.high
    return later.high + later.rate + gap[1] >= earlier.low


class CarriedConflicts:
    """The conflicts between different iterations of one loop, within a budget."""

    def __init__(self, loop: LoopTrace, thorough: bool = False, given: Given | None = None) -> None:
        """A `thorough` search has no budget, and so leaves open only what is too hard for isl."""
        self.loop, self.given = loop, given
        self._thorough = thorough
        self._questions = self._comparisons = 0
        self._most_questions = sys.maxsize if thorough else _QUESTIONS_ON_SIZES if given else _QUESTIONS
        self.is_spent = False
        """Whether some pair was taken to conflict because a budget had run out."""
        self._answers: dict[tuple[Access, Access], bool | None] = {}
        self._bands: dict[Access, tuple[Band, ...]] = {}
        self._band_allowance = Allowance(sys.maxsize if thorough else _BAND_QUESTIONS)

    def subscripts(self, earlier: Access, later: Access) -> Subscripts | None:
        """None unless both accesses start from one pointer."""
        if not same_base(earlier, later, self.loop.start):
            return None
        own, given = subscripts(earlier, later, self.loop.start), self.given
        if not (given and same_base(earlier, later, given.time)):
            return own
        checked = subscripts(earlier, later, given.time, given.implies)
        given.note(checked.conditions)
        if given.time == self.loop.start:
            return checked
        return (
            Subscripts(own.equations + checked.equations, checked.conditions) if checked.conditions else own
        )

    def system(self, earlier: Access, later: Access, free: Collection[Symbol] = ()) -> System:
        system = meeting(earlier, later, self.loop.start, free, self.subscripts(earlier, later))
        system.require(f"{system.name(self.loop.counter, 0)} < {system.name(self.loop.counter, 1)}")
        return system

    def exists(self, earlier: Access, later: Access) -> bool | None:
        """Whether `later` can touch, in a later iteration, what `earlier` did; None if that is too hard."""
        if not (earlier.write or later.write) or not overlap(earlier.regions, later.regions):
            return False
        if not same_base(earlier, later, self.loop.start):
            return not (
                _rotated_apart(earlier, later, self.loop.start) or self._are_set_apart(earlier, later)
            )
        if (earlier, later) not in self._answers:
            self._answers[earlier, later] = self._ask(earlier, later)
        return self._answers[earlier, later]

    def _are_set_apart(self, earlier: Access, later: Access) -> bool:
        return bool(self.given and self.given.sets_apart(earlier, later))

    def _may_compare(self) -> bool:
        self._comparisons += 1
        if self._comparisons <= _COMPARISONS or self._thorough:
            return True
        self.is_spent = True
        return False

    def _ask(self, earlier: Access, later: Access) -> bool | None:
        if not self._may_compare():
            return None
        if not _may_meet(earlier, later, self.loop.start, self.loop.counter) or self._are_set_apart(
            earlier, later
        ):
            return False
        read = self.subscripts(earlier, later) if self._questions <= self._most_questions else None
        if read and any(equation.is_plainly_false for equation in read.equations):
            return False
        if self._questions > _QUESTIONS_BEFORE_BANDS and self._bands_are_apart(earlier, later):
            return False
        if self._questions > self._most_questions:
            self.is_spent = True
            return None
        system = self.system(earlier, later)
        self._questions += 1 + system.cases // 2
        try:
            return system.is_feasible()
        except TooComplexError:
            self._questions += _QUESTIONS // 8
            return False if self._bands_are_apart(earlier, later) else None

    def _bands_are_apart(self, earlier: Access, later: Access) -> bool:
        pairs = product(self._bands_of(earlier), self._bands_of(later))
        return not any(_may_follow(*pair) for pair in pairs)

    def _bands_of(self, access: Access) -> tuple[Band, ...]:
        if access not in self._bands:
            self._bands[access] = bands([access], self.loop.start, self.loop, self._band_allowance)
        return self._bands[access]

    def among(
        self, accesses: Iterable[Access], *settled: Callable[[Access, Access], bool]
    ) -> Iterator[tuple[Access, Access]]:
        """Each pair that is not proved apart, as (earlier, later). Reads after writes come first."""
        accesses = list(accesses)
        writes = [access for access in accesses if access.write]
        reads = [access for access in accesses if not access.write]
        for firsts, seconds in ((writes, reads), (reads, writes), (writes, writes)):
            for pair in self._near_pairs(firsts, seconds):
                if not any(test(*pair) for test in settled) and self.exists(*pair) is not False:
                    yield pair

    def _near_pairs(
        self, firsts: Sequence[Access], seconds: Sequence[Access]
    ) -> Iterator[tuple[Access, Access]]:
        """All the pairs in order, less those whose ranges are apart, which are never even tried."""
        alike: dict[Hashable, list[tuple[int, Access]]] = defaultdict(list)
        for place, access in enumerate(seconds):
            alike[_likeness(access)].append((place, access))
        families = list(map(_Family, alike.values()))
        reach: dict[Hashable, list[tuple[_Family, _Gaps | None]]] = {}
        for first in firsts:
            if (likeness := _likeness(first)) not in reach:
                reach[likeness] = [(family, self._gaps_to(first, family)) for family in families]
            near = [
                member for family, gaps in reach[likeness] for member in family.near(_offset(first), gaps)
            ]
            near.sort(key=itemgetter(0))
            for _, second in near:
                yield first, second

    def _gaps_to(self, first: Access, family: _Family) -> _Gaps | None:
        second = family.members[0][1]
        if same_base(first, second, self.loop.start) and self._may_compare():
            return _gaps(first, second, self.loop.start, self.loop.counter)
        return None
