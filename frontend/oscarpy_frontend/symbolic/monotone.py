"""Bounds on a term in the symbols born before some time, and the conditions under which they hold.

The youngest symbol is replaced by its own bound until none is left. That is sound where the term only grows,
or only shrinks, with the symbol: so a stride must not be negative, a divisor must be positive, and a value
must not wrap. Those are the conditions.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

from oscarpy_frontend.ir.types import I64, U64, Int
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.polynomials import count_products, divided, strides_in, with_remainders
from oscarpy_frontend.symbolic.terms import (
    ZERO,
    Choice,
    Counter,
    Formula,
    Guard,
    Loaded,
    Opaque,
    Product,
    Quotient,
    Selected,
    Symbol,
    Term,
    Unknown,
    Wrapped,
    symbols_in,
)

_STEPS = 200
"""Symbols replaced for one bound. A term that needs more has none."""
_NARROW = 1 << 12
"""A symbol with a range no wider than this is bounded by that range."""
_LARGEST_FACTOR = 1 << 31
"""A product of two values up to this does not overflow when a check works it out."""


class Limit(NamedTuple):
    value: Term
    conditions: tuple[Term, ...] = ()
    """Formulas, on symbols as old as those of the value."""


class _UnboundedError(Exception):
    pass


def limit(term: Term, upper: bool, guard: Guard, time: int) -> Limit | None:
    """An upper or a lower bound on the term wherever the guard holds."""
    search = _Search(guard, time)
    try:
        value = search.end(term, upper)
        search.rule_out_overflow(value, term)
        return Limit(value, tuple(search.conditions))
    except _UnboundedError:
        return None


def row_tests(guard: Guard, time: int) -> Iterator[Limit]:
    """Linear formulas that follow from the guard's products: `y >= 1` from `y * width + x >= width`."""
    tests = (test for test in guard if isinstance(test, Term) and test.born >= time and count_products(test))
    for form in dict.fromkeys(form for test in tests for form in (test, with_remainders(test))):
        for stride in strides_in([form], time)[:1]:
            row, column = divided(form, stride)
            if not count_products(row) and (top := limit(column, True, guard, time)):
                needed = (*top.conditions, stride - 1, stride - 1 - top.value)
                yield Limit(row, tuple(term for term in needed if term.low < 0))


def without_wrapping(guard: Guard, time: int) -> tuple[Guard, tuple[Term, ...]]:
    """The guard with unsigned tests such as `x + 2 < width` as plain ones, and the conditions for that."""
    plain: list[Formula] = []
    conditions: dict[Term, None] = {}
    for test in guard:
        for symbol, factor in test.parts if isinstance(test, Term) else ():
            if symbol.born >= time and isinstance(symbol.definition, Wrapped) and isinstance(test, Term):
                is_wide = symbol.high - symbol.low > _NARROW
                if is_wide and (found := limit(symbol.term, True, guard, time)):
                    test += (symbol.definition.value - symbol.term) * factor
                    conditions |= dict.fromkeys(found.conditions)
        plain.append(test)
    return tuple(plain), tuple(conditions)


def sides_of(condition: Term) -> list[Term]:
    """Formulas that together are the condition: `a >= 0` and `b >= 0` for `min(a, b) >= 0`."""
    for symbol, factor in condition.parts:
        match symbol.definition:
            case Choice(test, then, otherwise) if test == algebra.not_negative((otherwise - then) * factor):
                rest = condition - symbol.term * factor
                return [part for side in (then, otherwise) for part in sides_of(rest + side * factor)]
    return [condition]


class _Search:
    def __init__(self, guard: Guard, time: int) -> None:
        self._time, self._steps = time, _STEPS
        self._tests = [formula for formula in guard if isinstance(formula, Term) and formula.born >= time]
        self._chosen: list[Term] = []
        self._required: set[Term] = set()
        self.conditions: dict[Term, None] = {}

    def end(self, term: Term, upper: bool) -> Term:
        others = []
        while term.parts and term.born >= self._time:
            if (tested := self._by_choice(term, upper)) is not None:
                return tested
            symbol, coefficient = term.parts[-1]
            if upper and (closer := self._with_quotients_together(term)):
                others.append(self.end(closer, upper))
            term += (self._older_end(symbol, upper == (coefficient > 0)) - symbol.term) * coefficient
        return reduce(algebra.minimum, others, term)

    def _by_choice(self, term: Term, upper: bool) -> Term | None:
        """A bound by the test of a choice that the term is a side of, as `v` is in `v < 0 ? 0 : v`."""
        bounds = (term + test if upper else term - test for test in self._chosen)
        return next((bound for bound in bounds if bound.born < self._time), None)

    def _side(self, value: Term, test: Formula, upper: bool) -> Term:
        outer, self._chosen = self._chosen, [*self._chosen, test] if isinstance(test, Term) else self._chosen
        try:
            return self.end(value, upper)
        finally:
            self._chosen = outer

    def _with_quotients_together(self, term: Term) -> Term | None:
        """A term that is no less, in which `a / d - b / d` is `(a - b) / d + 1`: the length of a slice."""
        match [(symbol.definition, factor) for symbol, factor in term.parts if symbol.born >= self._time]:
            case [(Opaque("/") as first, -1), (Opaque("/") as second, 1)] if first.right == second.right:
                if first.right.born < self._time:
                    length = self.end(second.left - first.left, True)
                    self._require(first.right - 1, first.left, length)
                    most = self._divided(length, first.right, True, second.type) + 1
                    return term.older_than(self._time) + term.offset + most
        return None

    def rule_out_overflow(self, value: Term, original: Term) -> None:
        """A check works the value and the conditions out in 64 bits, as the program did its own products."""
        computed = set(symbols_in([original, *self._tests]))
        for symbol in [new for new in symbols_in([value, *self.conditions]) if new not in computed]:
            if isinstance(symbol.definition, Product) and not (
                symbol.term.fits(I64) or symbol.term.fits(U64)
            ):
                for factor in (symbol.definition.older.term, symbol.definition.younger.term):
                    self._require(factor + _LARGEST_FACTOR, -factor + _LARGEST_FACTOR)

    def _require(self, *terms: Term) -> None:
        """Adds conditions under which none of the terms is negative."""
        for term in terms:
            if term.low < 0 and term not in self._required:
                self._required.add(term)
                least = self.end(term, False)
                if least.high < 0:
                    raise _UnboundedError
                if least.low < 0:
                    self.conditions[least] = None

    def _older_end(self, symbol: Symbol, upper: bool) -> Term:
        """A bound on the symbol in older ones, which may cancel with the rest of a term."""
        self._steps -= 1
        if self._steps < 0:
            raise _UnboundedError
        match symbol.definition:
            case Counter(last):
                return self._last(symbol, last) if upper else self._first(symbol)
            case _ if symbol.high - symbol.low <= _NARROW:
                return Term(symbol.high if upper else symbol.low)
            case _ if (tested := self._by_test(symbol, upper)) is not None:
                return tested
            case Product(older, younger):
                end = self.end(younger.term, upper)
                self._require(older.term)
                return algebra.product(older.term, end)
            case Quotient(dividend, divisor):
                return algebra.quotient(self.end(dividend, upper), divisor)
            case Wrapped(value, modulus, least):
                self._require(value - least, -value + (least + modulus - 1))
                return value
            case Choice() as choice if not symbol.pointer:
                return self._of_choice(choice, upper)
            case Opaque("/", left, right, type) if right.born < self._time:
                self._require(right - 1)
                return self._divided(self.end(left, upper), right, upper, type)
            case Opaque("%", left, right):
                self._require(right - 1, left)
                return right - 1 if upper else ZERO
        raise _UnboundedError

    def _divided(self, dividend: Term, divisor: Term, upper: bool, type: Int) -> Term:
        """A bound on the quotient. It is plain for a multiple, as in `(rows * columns - 1) / columns`."""
        whole, rest = (
            divided(dividend, divisor) if divisor.parts and not count_products(divisor) else (ZERO, dividend)
        )
        if rest == ZERO:
            return whole
        if upper and whole != ZERO and max([rest.offset, *(factor for _, factor in rest.parts)]) <= 0:
            self._require(-rest, *([dividend] if rest.high < 0 else []))
            return whole - (rest.high < 0)
        self._require(dividend - type.minimum, -dividend + type.maximum)
        return algebra.binary("/", dividend, divisor, type)

    def _of_choice(self, choice: Choice, upper: bool) -> Term:
        sides = choice.then, choice.otherwise
        gain = sides[1] - sides[0] if upper else sides[0] - sides[1]
        inner, outer = (algebra.minimum, algebra.maximum) if upper else (algebra.maximum, algebra.minimum)
        if choice.condition not in (algebra.not_negative(gain), algebra.not_negative(gain - 1)):
            tests = choice.condition, algebra.negation(choice.condition)
            return outer(*(self._side(side, test, upper) for side, test in zip(sides, tests, strict=True)))
        # A minimum lies below both its sides, so that one fixed side will do, as in a clamp.
        fixed = [side for side in sides if side.born < self._time]
        return fixed[0] if fixed else inner(*(self.end(side, upper) for side in sides))

    def _by_test(self, symbol: Symbol, upper: bool) -> Term | None:
        """For a value that depends on data, as a motion vector does, only the guard can give a bound."""
        part = symbol, -1 if upper else 1
        test = next((test for test in self._tests if test.parts[-1] == part), None)
        if test is None or not any(
            isinstance(inner.definition, Loaded | Unknown | Selected)
            for inner in symbols_in([symbol.term], self._time)
        ):
            return None
        return symbol.term + test if upper else symbol.term - test

    def _first(self, counter: Symbol) -> Term:
        return Term(max([0, *(-test.offset for test in self._tests if test.parts == ((counter, 1),))]))

    def _last(self, counter: Symbol, last: Term | None) -> Term:
        """By the loop's test where the guard has it, as `last` also covers a loop that never runs."""
        ends = [
            algebra.quotient(test - counter.term * factor, -factor)
            for test in self._tests
            for youngest, factor in test.parts[-1:]
            if youngest is counter and factor < 0
        ]
        if last is not None and not last.parts:
            ends.insert(0, last)
        if ends:
            return min((end for end in ends if end.parts == ends[0].parts), key=lambda end: end.offset)
        if last is None:
            raise _UnboundedError
        return last
