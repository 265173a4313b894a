"""Which bytes of its footprint an actor touches, and in which iterations, by trying its counters' values.

A band is one range of addresses, so the band of a loop over blocks includes whole rows of blocks. Counting is
exact where addresses follow from counters. A test of the data is assumed to let the access happen.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np

from oscarpy_backend.cost.samples import Integers
from oscarpy_frontend.symbolic import terms
from oscarpy_frontend.symbolic.footprint.groups import fixed_base
from oscarpy_frontend.symbolic.footprint.model import Footprint, Interval
from oscarpy_frontend.symbolic.terms import Formula, Symbol, Term
from oscarpy_frontend.symbolic.trace import Access, LoopTrace

_MOST_POINTS = 1 << 22
"""The most points (a byte in an iteration) of one access, and the widest range of addresses.

It bounds the size of one NumPy array. Past it, bands give the sizes.
"""
_ALL_POINTS = 1 << 26
"""The most points in a whole program. It bounds time and memory; past it, bands give the sizes."""
_DEEPEST = 16
"""The most dimensions of a NumPy array here: one for each counter, and one for the bytes of an access.

NumPy allows only so many. Past this, bands give the sizes.
"""
NEVER = np.iinfo(np.int32).max


class Touches(NamedTuple):
    """For each byte from `low` on, the first and last iteration that touches it; else NEVER and -1."""

    origin: Term
    low: int
    first: Any
    last: Any

    @property
    def end(self) -> int:
        return self.low + len(self.first)

    @property
    def footprint(self) -> Footprint:
        return Footprint(self.origin, Interval.between(self.low, self.end))

    def within(self, low: int, end: int) -> Touches:
        part = slice(low - self.low, max(end, low) - self.low)
        return Touches(self.origin, low, self.first[part], self.last[part])


def common(one: Touches, other: Touches) -> tuple[Touches, Touches]:
    """Both arguments, cut to the addresses that they share. They must have the same origin."""
    low, end = max(one.low, other.low), min(one.end, other.end)
    return one.within(low, end), other.within(low, end)


class Census:
    """Counts touched bytes for a whole program, within one budget."""

    def __init__(self) -> None:
        self._left = _ALL_POINTS

    def touches(self, accesses: Iterable[Access], start: int, loop: LoopTrace | None) -> list[Touches] | None:
        """The touches of each origin. None if an address depends on the data, or points are too many."""
        found: dict[Term, Touches] = {}
        for access in accesses:
            address = access.address
            if not address or not fixed_base(access, start):
                return None
            origin = address.older_than(start)
            points = self._points(access, address - origin, start, loop)
            if points is None:
                return None
            places, times = points
            if not len(places):
                continue
            old, low, end = found.get(origin), int(places.min()), int(places.max()) + 1
            low, end = (min(low, old.low), max(end, old.end)) if old else (low, end)
            if end - low > _MOST_POINTS:
                return None
            if not old or (low, end) != (old.low, old.end):
                self._left -= end - low
                first, last = (np.full(end - low, initial, np.int32) for initial in (NEVER, -1))
                found[origin] = Touches(origin, low, first, last)
                if old:
                    kept = found[origin].within(old.low, old.end)
                    kept.first[:], kept.last[:] = old.first, old.last
            np.minimum.at(found[origin].first, places - low, times)
            np.maximum.at(found[origin].last, places - low, times)
        return list(found.values())

    def _points(
        self, access: Access, offset: Term, start: int, loop: LoopTrace | None
    ) -> tuple[Integers, Any] | None:
        """The offset of each byte that the access touches, and the iteration in which it does."""
        symbols = [*terms.symbols_in([offset]), *([loop.counter] if loop else ())]
        counters = [
            symbol
            for symbol in dict.fromkeys(symbols)
            if isinstance(symbol.definition, terms.Counter) and symbol.born >= start
        ]
        shape = [counter.high + 1 for counter in counters] + [access.size]
        if len(shape) > _DEEPEST or not 0 < prod(shape) <= min(_MOST_POINTS, self._left):
            return None
        *axes, byte = np.indices(shape, sparse=True)
        grid = _Grid(dict(zip(counters, axes, strict=True)))
        if (place := grid.term(offset)) is None:
            return None
        self._left -= prod(shape)
        lasts = (
            (counter, counter.definition.last)
            for counter in counters
            if isinstance(counter.definition, terms.Counter)
        )
        guard = [*access.guard, *(last - counter.term for counter, last in lasts if last)]
        happens = np.broadcast_to(reduce(np.logical_and, map(grid.may_hold, guard), True), shape)
        time = np.asarray(grid.term(loop.counter.term) if loop else 0, np.int32)
        return np.broadcast_to(place + byte, shape)[happens], np.broadcast_to(time, shape)[happens]


class _Grid:
    """Values at every combination of some counters; None where they depend on anything else."""

    def __init__(self, counters: dict[Symbol, Any]) -> None:
        self._values = counters

    def term(self, term: Term) -> Any:
        if max(-term.low, term.high) >= terms.ADDRESS_LIMIT:
            return None
        value: Any = np.int64(term.offset)
        for symbol, coefficient in term.parts:
            if symbol not in self._values:
                self._values[symbol] = self._symbol(symbol)
            if self._values[symbol] is None:
                return None
            value = value + self._values[symbol] * coefficient
        return value

    def may_hold(self, formula: Formula, unknown: bool = True) -> Any:
        if isinstance(formula, Term):
            return unknown if (value := self.term(formula)) is None else value >= 0
        parts = (self.may_hold(part, unknown) for part in formula.parts)
        return reduce(np.logical_and if formula.conjunction else np.logical_or, parts, formula.conjunction)

    def _symbol(self, symbol: Symbol) -> Any:
        match symbol.definition:
            case terms.Quotient(dividend, divisor) if (value := self.term(dividend)) is not None:
                return value // divisor
            case terms.Wrapped(inner, modulus, least) if (value := self.term(inner)) is not None:
                return (value - least) % modulus + least if modulus < terms.ADDRESS_LIMIT else None
            case terms.Product(older, younger):
                first, second = self.term(older.term), self.term(younger.term)
                return None if first is None or second is None else first * second
            case terms.Choice(condition, then, otherwise):
                first, second, holds = self.term(then), self.term(otherwise), self.may_hold(condition)
                if (
                    first is not None
                    and second is not None
                    and np.all(holds == self.may_hold(condition, False))
                ):
                    return np.where(holds, first, second)
        return None
