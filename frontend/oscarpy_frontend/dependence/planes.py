"""Planes: the accesses of a loop that start from one place, such as Y, Cb or Cr within one buffer.

A place is a pointer and an offset that only a run tells, apart from whole rows. Each plane is bounded as one
run of bytes, so that a check can show two planes to lie apart whatever their strides.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.examples import can_hold, find_example
from oscarpy_frontend.symbolic.footprint.groups import fixed_base
from oscarpy_frontend.symbolic.monotone import limit
from oscarpy_frontend.symbolic.polynomials import Monomial, factors, strides_of
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import Counter, Formula, Guard, Term, symbols_in
from oscarpy_frontend.symbolic.trace import Access

_MOST_ENDS = 8
"""Terms of which a plane's first byte is the least, or its end the greatest. A check works each out."""
_USUAL_COUNT = 4
"""Planes that are apart only while a loop has fewer iterations are neighbours within one picture."""


class Hull(NamedTuple):
    """The bytes from the least of `starts` up to the greatest of `ends`, if the conditions hold."""

    starts: tuple[Term, ...]
    ends: tuple[Term, ...]
    conditions: tuple[Term, ...]
    example: Access


@dataclass(frozen=True, eq=False)
class Separation:
    first: Hull
    second: Hull
    time: int

    @property
    def conditions(self) -> tuple[Term, ...]:
        return self.first.conditions + self.second.conditions

    @cached_property
    def formula(self) -> Formula:
        return algebra.any_of(
            algebra.all_of(
                algebra.not_negative(start - end) for start, end in product(later.starts, earlier.ends)
            )
            for earlier, later in ((self.first, self.second), (self.second, self.first))
        )

    @cached_property
    def is_likely(self) -> bool:
        """Whether the planes can lie apart when their loops are long, as the halves of each row cannot."""
        addresses = filter(None, (hull.example.address for hull in (self.first, self.second)))
        counters = (symbol.definition for symbol in symbols_in(addresses, self.time))
        lasts = (counter.last for counter in counters if isinstance(counter, Counter))
        fixed = (last for last in lasts if last and last.born < self.time)
        long = (algebra.not_negative(last - min(_USUAL_COUNT, last.high)) for last in fixed)
        if (sizes := find_example([*self.conditions, *long])) is None:
            return False
        # With the sizes fixed, what is left is mostly linear, and needs no search.
        pinned = Substitution({size: Term(value) for size, value in sizes.items()}, 0)
        return can_hold([pinned.formula(self.formula)])


class Planes:
    def __init__(self, accesses: Sequence[Access], time: int) -> None:
        self._accesses, self._time = accesses, time
        self._hulls: dict[Term, Hull | None] = {}
        self._separations: dict[frozenset[Term], Separation | None] = {}

    def separation(self, first: Access, second: Access) -> Separation | None:
        """None if the accesses are of one plane, or if either plane has no bounds."""
        one, other = self._place(first), self._place(second)
        if not (one and other) or one == other:
            return None
        if (key := frozenset((one, other))) not in self._separations:
            found = list(filter(None, (self._hull(place) for place in self._members if place in key)))
            self._separations[key] = Separation(found[0], found[1], self._time) if len(found) == 2 else None
        return self._separations[key]

    def _place(self, access: Access) -> Term | None:
        if not (access.address and fixed_base(access, self._time)):
            return None
        fixed = access.address.older_than(self._time).parts
        return Term(0, tuple(part for part in fixed if factors(part[0]) not in self._strides))

    @cached_property
    def _strides(self) -> set[Monomial]:
        addresses = {access.address.parts: access.address for access in self._accesses if access.address}
        return {stride for address in addresses.values() for stride in strides_of(address, self._time)}

    @cached_property
    def _members(self) -> dict[Term, list[Access]]:
        members = defaultdict(list)
        for access in self._accesses:
            if place := self._place(access):
                members[place].append(access)
        return members

    def _hull(self, place: Term) -> Hull | None:
        if place not in self._hulls:
            self._hulls[place] = _hull_of(self._members[place], self._time)
        return self._hulls[place]


def _hull_of(accesses: Sequence[Access], time: int) -> Hull | None:
    alike: dict[tuple[Term, Guard], list[int]] = defaultdict(list)
    for access in accesses:
        assert access.address
        alike[access.address - access.address.offset, access.guard] += (
            access.address.offset,
            access.address.offset + access.size - 1,
        )
    starts, ends, conditions = [], [], dict[Term, None]()
    for (address, guard), offsets in alike.items():
        low, high = (limit(address, upper, guard, time) for upper in (False, True))
        if not (low and high):
            return None
        starts.append(low.value + min(offsets))
        ends.append(high.value + max(offsets) + 1)
        conditions |= dict.fromkeys(low.conditions + high.conditions)
    first, last = _outermost(starts, -1), _outermost(ends, 1)
    return (
        Hull(first, last, tuple(conditions), accesses[0])
        if max(len(first), len(last)) <= _MOST_ENDS
        else None
    )


def _outermost(terms: Iterable[Term], sign: int) -> tuple[Term, ...]:
    """Of the terms that differ only by a constant, the furthest."""
    return tuple({term.parts: term for term in sorted(terms, key=lambda term: sign * term.offset)}.values())
