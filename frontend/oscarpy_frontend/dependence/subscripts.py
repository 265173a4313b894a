"""Reads `p[y * stride + x]` as a row and a column, where only a run tells the stride.

If the columns of two accesses differ by less than the stride, the accesses meet only where their rows and
their columns do. Those are linear questions, which isl can answer. Rows are taken apart again into planes and
rows, and so on. That the columns stay within a stride is proved under each access's guard, or else becomes a
*condition*: a formula on sizes that are fixed before the code starts, for a check to test. An unsigned
subscript that may wrap is the same case, with a stride of 2**32.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

from oscarpy_frontend.symbolic import algebra, solver
from oscarpy_frontend.symbolic.monotone import Limit, limit, row_tests, sides_of, without_wrapping
from oscarpy_frontend.symbolic.polynomials import (
    common_factor,
    count_products,
    divided,
    strides_in,
    with_remainders,
)
from oscarpy_frontend.symbolic.terms import Guard, Term
from oscarpy_frontend.symbolic.trace import Access

_WRAP = 1 << 32
_NEAR = 1 << 15
"""A bound further than this from a row's end comes from the range of a type, and not from the code."""
_MOST_STRIDES = 2
"""Tried for one pair of subscripts, the likeliest first. Each costs questions to the solver."""
_MOST_DIMENSIONS = 6


class Equation(NamedTuple):
    """`first - second` lies from `least` to `most`. Each term is one access's; None is no bound."""

    first: Term
    second: Term
    least: int | None = 0
    most: int | None = 0

    @property
    def is_plainly_false(self) -> bool:
        """By the ranges of its terms alone."""
        return (self.least is not None and self.first.high - self.second.low < self.least) or (
            self.most is not None and self.first.low - self.second.high > self.most
        )


class Subscripts(NamedTuple):
    equations: tuple[Equation, ...]
    """All hold wherever the two accesses touch a common byte, if the conditions do."""
    conditions: tuple[Term, ...] = ()


Accepts = Callable[[Term], bool]
"""Whether a condition may be relied on."""


def subscripts(first: Access, second: Access, time: int, accepts: Accepts | None = None) -> Subscripts:
    """For two accesses from one pointer, in code that starts at `time`."""
    assert first.address and second.address
    whole = _without_common(Equation(first.address, second.address, 1 - first.size, second.size - 1), time)
    reader = _Reader((first.guard, second.guard), time, accepts)
    return reader.unwrapped(whole) or reader.read(whole)


def _without_common(equation: Equation, time: int) -> Equation:
    common = equation.first.older_than(time).shared_with(equation.second)
    return equation._replace(first=equation.first - common, second=equation.second - common)


class _Column(NamedTuple):
    value: Term
    guard: Guard
    least: int | None = None
    """The value's least, where the guard holds."""
    excess: int | None = None
    """The most by which it exceeds the stride."""


class _Reader:
    def __init__(self, guards: tuple[Guard, Guard], time: int, accepts: Accepts | None) -> None:
        self._guards, self._time, self._accepts = guards, time, accepts
        self._dimensions = 0

    def unwrapped(self, whole: Equation) -> Subscripts | None:
        """The subscripts without the wrapping of unsigned arithmetic, if that hides a product."""
        if not self._accepts:
            return None
        first, second = (algebra.unwrapped(side, _WRAP) for side in whole[:2])
        plain = _without_common(whole._replace(first=first, second=second), self._time)
        if plain == whole or not (count_products(first) or count_products(second)):
            return None
        one, other = map(_Column, (plain.first, plain.second), self._guards)
        sides = self._sides(one, other, Term(_WRAP), plain)
        if sides[0] is None or sides[1] is None:
            return None
        inner = self.read(plain)
        return Subscripts(inner.equations, (*sides[0], *sides[1], *inner.conditions))

    def read(self, whole: Equation) -> Subscripts:
        if not (count_products(whole.first) or count_products(whole.second)):
            return Subscripts((whole,))
        self._dimensions += 1
        known = [whole]
        for stride, rows, columns in self._divisions(whole) if self._dimensions < _MOST_DIMENSIONS else ():
            (one, up), (other, down) = (
                _column(value, guard, stride) for value, guard in zip(columns, self._guards, strict=True)
            )
            in_rows = Equation(rows[0] - up, rows[1] - down)
            not_above, not_below = self._sides(one, other, stride, whole)
            if not_above is not None and not_below is not None:
                in_columns = whole._replace(first=one.value, second=other.value)
                outer, inner = (
                    self.read(_without_common(part, self._time)) for part in (in_rows, in_columns)
                )
                conditions = *not_above, *not_below, *outer.conditions, *inner.conditions
                return Subscripts(outer.equations + inner.equations, conditions)
            # As between two planes of one picture, where only the first has this stride.
            if not_above == () and _fills_less_than_a_row(one):
                known.append(in_rows._replace(most=None))
            elif not_below == () and _fills_less_than_a_row(other):
                known.append(in_rows._replace(least=None))
        return Subscripts(tuple(known))

    def _divisions(self, whole: Equation) -> list[tuple[Term, list[Term], list[Term]]]:
        """Strides, each with both rows and both columns. Those that leave the fewest products come first."""
        found = []
        for unit in strides_in(whole[:2], self._time):
            rows, columns = zip(*(divided(side, unit) for side in whole[:2]), strict=True)
            if scale := common_factor(*rows):
                rows = tuple(algebra.quotient(row, scale) for row in rows)
                found.append((unit * scale, list(rows), list(map(with_remainders, columns))))
        found.sort(key=lambda division: sum(map(count_products, division[2])))
        return found[:_MOST_STRIDES]

    def _sides(
        self, one: _Column, other: _Column, stride: Term, whole: Equation
    ) -> tuple[tuple[Term, ...] | None, tuple[Term, ...] | None]:
        """The conditions under which the first row is not before the second, and those for the reverse."""
        assert whole.least is not None and whole.most is not None
        return self._within(one, other, stride, -whole.least), self._within(other, one, stride, whole.most)

    def _within(self, high: _Column, low: _Column, stride: Term, reach: int) -> tuple[Term, ...] | None:
        """The conditions under which `high + reach - low` is less than the stride; None if none will do."""
        if high.excess is not None and low.least is not None and high.excess + reach < low.least:
            return ()
        if not self._accepts:
            return None
        for top in self._limits(high, True, None if high.excess is None else stride + high.excess):
            for bottom in self._limits(low, False, None if low.least is None else Term(low.least)):
                room = stride - top.value + bottom.value - reach - 1
                needed = [
                    term for term in (*top.conditions, *bottom.conditions, *sides_of(room)) if term.low < 0
                ]
                if all(term.high >= 0 and self._accepts(term) for term in needed):
                    return tuple(needed)
        return None

    def _limits(self, column: _Column, upper: bool, proved: Term | None) -> Iterator[Limit]:
        offset = column.value.offset
        may_be_negative = not upper and (proved is None or proved.offset < 0)
        if may_be_negative and (found := _least_by_rows(column.value, column.guard, self._time)):
            yield found
        if proved is not None:
            yield Limit(proved)
        if found := _tight_limit(column.value - offset, upper, column.guard, self._time):
            yield found._replace(value=found.value + offset)


def _fills_less_than_a_row(column: _Column) -> bool:
    """If so, the stride is positive."""
    return column.least is not None and column.excess is not None and column.excess < column.least


def _column(value: Term, guard: Guard, stride: Term) -> tuple[_Column, int]:
    """The column, and by how many rows it was moved to lie in its own, as `width - 1 - x` must be."""
    found = _bounds(value - value.offset, guard, stride)
    before, own, after = ([_near(end, value.offset) for end in ends] for ends in found)
    if own[0] is None and before[0] is not None and own[1] is not None:
        return _Column(value + stride, guard, before[0], own[1]), 1
    return _Column(value, guard, own[0], after[1]), 0


def _near(bound: int | None, offset: int) -> int | None:
    return None if bound is None or abs(bound) > _NEAR else bound + offset


@lru_cache(maxsize=1024)
def _bounds(value: Term, guard: Guard, stride: Term) -> tuple[solver.Bounds, ...]:
    """How far the value lies from the start of the row before, of its own row, and of the next."""
    return solver.bounds(guard, value + stride, value, value - stride) or ((None, None),) * 3


@lru_cache(maxsize=1024)
def _least_by_rows(value: Term, guard: Guard, time: int) -> Limit | None:
    """A bound that is not negative, if a test on a product gives one."""
    for test, conditions in row_tests(guard, time):
        ((least, _),) = solver.bounds((*guard, test), value) or ((None, None),)
        if least is not None and least >= 0:
            return Limit(Term(least), conditions)
    return None


@lru_cache(maxsize=1024)
def _tight_limit(value: Term, upper: bool, guard: Guard, time: int) -> Limit | None:
    """A limit that allows for tests such as `x + 1 < width`, so that a stride may equal the width."""
    guard, steady = without_wrapping(guard, time)
    found = limit(value, upper, guard, time)
    found = found and Limit(found.value, (*steady, *found.conditions))
    if not found or count_products(value):
        return found
    ((least, most),) = solver.bounds(guard, value - found.value) or ((None, None),)
    slack = _near(most if upper else least, 0) or 0
    return found._replace(value=found.value + (min(slack, 0) if upper else max(slack, 0)))
