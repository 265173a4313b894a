"""Finds the footprint of some accesses.

An address is split into a row and a column from a chosen origin, and each is bounded over all values of its
symbols. The split is exact whatever the origin and the stride, so a poor choice of them gives a footprint
that is larger, and never one that is wrong.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

from oscarpy_frontend.symbolic import algebra, solver
from oscarpy_frontend.symbolic.footprint.model import Footprint, Interval
from oscarpy_frontend.symbolic.solver import Allowance
from oscarpy_frontend.symbolic.terms import (
    ONE,
    ZERO,
    Choice,
    Counter,
    Guard,
    Product,
    Quotient,
    Symbol,
    Term,
    Wrapped,
    atoms,
)
from oscarpy_frontend.symbolic.trace import Access

NARROW = 4096
"""The widest range that the solver is not asked to tighten. Asking costs work, and saves at most a page."""


@dataclass(frozen=True)
class Constants:
    """Bounds that are numbers: the values' own ranges, tightened by the solver under the access's guard."""

    narrow: int = 0
    """Ranges no wider than this are not tightened. With 0, every range is, unless it is plainly exact."""
    allowance: Allowance | None = None

    def intervals(self, guard: Guard, *values: Term) -> list[Interval]:
        """An interval for each value; an empty list if the guard never holds."""
        # Without their offsets, the accesses of an unrolled row are one question.
        moving = [value - value.offset for value in values]
        found: Sequence[solver.Bounds] | None = [(None, None)] * len(values)
        if self._is_worth_asking(guard, moving):
            found = solver.bounds(guard, *moving)
        if not found:
            return []
        return [
            Interval.between(
                value.low if low is None else low + value.offset,
                (value.high if high is None else high + value.offset) + 1,
            )
            for value, (low, high) in zip(values, found, strict=True)
        ]

    def _is_worth_asking(self, guard: Guard, values: Sequence[Term]) -> bool:
        if self.narrow:
            is_tight = all(value.high - value.low <= self.narrow for value in values)
        else:
            is_tight = _have_exact_ranges(guard, values)
        return not is_tight and (not self.allowance or self.allowance.permits((guard, *values)))


@dataclass(frozen=True)
class TermsBefore:
    """Bounds in symbols born before `time`. They hold whatever the guard says."""

    time: int

    def intervals(self, guard: Guard, *values: Term) -> list[Interval] | None:
        """An interval for each value; None if a value has no such bounds."""
        found = []
        for value in values:
            low, end = extreme(value, False, self.time), extreme(value + 1, True, self.time)
            if not (low and end):
                return None
            found.append(Interval(low, end))
        return found


def footprint_of(
    accesses: Iterable[Access],
    origin: Term,
    bounds: Constants | TermsBefore,
    stride: Term = ZERO,
    largest: int | None = None,
) -> Footprint | None:
    """The smallest footprint with this origin and stride that is proved to hold the accesses.

    None if an access has no bounds, if no access can happen, or if the footprint may exceed `largest` bytes.
    """
    parts: list[Footprint] = []
    for access in accesses:
        if not access.address:
            return None
        found = bounds.intervals(access.guard, *row_and_column(access.address - origin, stride))
        if found is None:
            return None
        if not found:
            continue
        rows, columns = found
        parts.append(Footprint(origin, Interval(columns.low, columns.end + access.size - 1), rows, stride))
        if largest is not None:
            # Giving up at once saves the solver's allowance for other footprints.
            parts = [Footprint.spanning(parts)]
            if parts[0].size > largest:
                return None
    return Footprint.spanning(parts) if parts else None


def extreme(term: Term, greatest: bool, time: int) -> Term | None:
    """A bound on the term, in symbols born before `time`."""
    while term.born >= time:
        symbol, coefficient = term.parts[-1]
        upward = greatest == (coefficient > 0)
        options: list[Term | None]
        match symbol.definition:
            case Counter(last):
                options = [last if upward else ZERO]
            case Product(older, younger) if older.born < time:
                ends = (extreme(younger.term, end, time) for end in (False, True))
                options = [end and algebra.product(older.term, end) for end in ends]
                options = [options[upward]] if older.low >= 0 else options
            case _ if symbol.high - symbol.low <= NARROW:
                options = [Term(symbol.high if upward else symbol.low)]
            case Choice() as choice if not symbol.pointer:
                options = _extreme_choice(choice, upward, time)
            case Quotient(dividend, divisor):
                end = extreme(dividend, upward, time)
                options = [end and algebra.quotient(end, divisor)]
            case Wrapped() as wrapped:
                options = [_extreme_wrapped(wrapped, upward, time)]
            case _:
                return None
        if None in options:
            return None
        value = reduce(algebra.maximum if upward else algebra.minimum, filter(None, options))
        term += (value - symbol.term) * coefficient
    return term


def _extreme_choice(choice: Choice, greatest: bool, time: int) -> list[Term | None]:
    """Bounds of which the outermost holds. A clamp is no further out than the nearer of its sides."""
    sides = [extreme(side, greatest, time) for side in (choice.then, choice.otherwise)]
    sign, condition = 1 if greatest else -1, choice.condition
    excess = (choice.otherwise - choice.then) * sign
    if isinstance(condition, Term) and (slack := (condition - excess).constant) is not None:
        slacks = max(-slack - 1, 0) * sign, max(slack, 0) * sign
        if ends := [side + more for side, more in zip(sides, slacks, strict=True) if side]:
            return [reduce(algebra.minimum if greatest else algebra.maximum, ends)]
    then, otherwise = sides
    # The fixed side of `v < 0 ? 0 : ...` counts only in a run where the test can hold.
    most = extreme(condition, True, time) if choice.then.born < time and isinstance(condition, Term) else None
    if then and otherwise and most:
        outer = (algebra.maximum if greatest else algebra.minimum)(then, otherwise)
        return [algebra.choice(algebra.not_negative(most), outer, otherwise)]
    return sides


def _extreme_wrapped(wrapped: Wrapped, greatest: bool, time: int) -> Term | None:
    """That of the value itself in a run where nothing wraps, as with a subscript that is `unsigned`."""
    low, high = (extreme(wrapped.value, end, time) for end in (False, True))
    if not (low and high):
        return None
    least, most = Term(wrapped.least), Term(wrapped.least + wrapped.modulus - 1)
    fits = algebra.all_of([algebra.comparison(">=", low, least), algebra.comparison("<=", high, most)])
    return algebra.choice(fits, high, most) if greatest else algebra.choice(fits, low, least)


def row_and_column(distance: Term, stride: Term) -> tuple[Term, Term]:
    """Splits `distance` into `row * stride + column`. Each step goes to the nearest whole number of rows."""
    if stride == ZERO:
        return ZERO, distance
    scale = stride.offset
    multiples = distance
    if stride.parts:
        unit, scale = stride.parts[-1]
        multiples = sum((_cofactor(symbol, unit) * step for symbol, step in distance.parts), ZERO)
    parts = ((symbol, (step + scale // 2) // scale) for symbol, step in multiples.parts)
    row = Term((multiples.offset + scale // 2) // scale, tuple(part for part in parts if part[1]))
    return row, distance - algebra.product(row, stride)


def _cofactor(symbol: Symbol, unit: Symbol) -> Term:
    """What `unit` is multiplied by to give the symbol; zero if the symbol is no multiple of it."""
    match symbol.definition:
        case Product(older, younger) if symbol is not unit and unit in (older, younger):
            return (younger if older is unit else older).term
    return ONE if symbol is unit else ZERO


def _have_exact_ranges(guard: Guard, values: Sequence[Term]) -> bool:
    """Whether the values are sums of counters that have constant counts and that the guard does not test."""
    symbols = {symbol for value in values for symbol, _ in value.parts}
    tested = (symbol for formula in guard for atom in atoms(formula) for symbol, _ in atom.parts)
    return symbols.isdisjoint(tested) and all(
        isinstance(symbol.definition, Counter) and symbol.definition.last == Term(symbol.high)
        for symbol in symbols
    )
