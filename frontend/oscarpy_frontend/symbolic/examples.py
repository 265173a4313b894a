"""Finds values for which some formulas all hold, also where they multiply run-time values, as isl cannot.

An example is exact, since every term is worked out from it. That none is found proves nothing. The search
moves one value at a time, in steps that double while they bring the formulas nearer to holding.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

from oscarpy_frontend.symbolic import algebra, solver, terms
from oscarpy_frontend.symbolic.terms import Formula, Symbol, Term, symbols_in

Example = dict[Symbol, int]

_TYPICAL_SIZE = 100
"""The first guess at a run-time value: longer than any short loop, and within every integer type."""
_TRIALS = 800
"""Sets of values tried before a search gives up, which takes about a tenth of a second."""
_FAR_APART = 1 << 40
"""Bytes between the pointers of the first guess, so that their arrays do not overlap."""
_COMPUTED = terms.Quotient | terms.Wrapped | terms.Choice | terms.Product | terms.Opaque | terms.Cast


def can_hold(formulas: Sequence[Formula]) -> bool:
    """True only if the formulas are shown to hold together for some values."""
    search = _Search(formulas)
    if not search.distance(search.first_guess()):
        return True
    decided = solver.decide(formulas)
    return search.run() is not None if decided is None else decided


def find_example(formulas: Sequence[Formula]) -> Example | None:
    return _Search(formulas).run()


def leaves(formulas: Sequence[Formula]) -> list[Symbol]:
    """The symbols that the formulas depend on and that are worked out from no others."""
    return [symbol for symbol in symbols_in(formulas) if not isinstance(symbol.definition, _COMPUTED)]


class _Search:
    def __init__(self, formulas: Sequence[Formula]) -> None:
        self._formula = algebra.all_of(formulas)
        self._leaves = leaves(formulas)
        self._trials = 0

    def first_guess(self) -> Example:
        guess = {}
        for number, leaf in enumerate(self._leaves, 1):
            plain = 0 if isinstance(leaf.definition, terms.Counter) else _TYPICAL_SIZE
            guess[leaf] = _clamped(number * _FAR_APART if leaf.pointer else plain, leaf)
        return guess

    def run(self) -> Example | None:
        generator, values = random.Random(0), self.first_guess()
        while self._trials < _TRIALS:
            distance, before = self.distance(values), None
            while distance and distance != before:
                before = distance
                for leaf in self._leaves:
                    distance = self._move(leaf, values, distance)
            if not distance:
                return values
            largest = generator.choice([4, 16, 4 * _TYPICAL_SIZE])
            values = {
                leaf: guess if leaf.pointer else _clamped(generator.randint(-1, largest), leaf)
                for leaf, guess in self.first_guess().items()
            }
        return None

    def _move(self, leaf: Symbol, values: Example, distance: int) -> int:
        for step in (1, -1):
            while distance and self._trials < _TRIALS:
                moved = _clamped(values[leaf] + step, leaf)
                if (nearer := self.distance(values | {leaf: moved})) >= distance:
                    break
                values[leaf], distance, step = moved, nearer, 2 * step
        return distance

    def distance(self, values: Example) -> int:
        """How far the formulas are from holding; 0 if they do."""
        self._trials += 1
        return _distance(self._formula, dict(values))


def _clamped(value: int, leaf: Symbol) -> int:
    return min(max(value, leaf.low), leaf.high)


def _distance(formula: Formula, known: Example) -> int:
    if isinstance(formula, Term):
        return max(-value_of(formula, known), 0)
    distances = (_distance(part, known) for part in formula.parts)
    return sum(distances) if formula.conjunction else min(distances, default=1)


def value_of(term: Term, known: Example) -> int:
    """The term's value. `known` has the value of each leaf, and gains those of the symbols worked out."""
    total = term.offset
    for symbol, coefficient in term.parts:
        if symbol not in known:
            known[symbol] = _computed(symbol, known)
        total += coefficient * known[symbol]
    return total


def _computed(symbol: Symbol, known: Example) -> int:
    match symbol.definition:
        case terms.Quotient(dividend, divisor):
            return value_of(dividend, known) // divisor
        case terms.Wrapped(value, modulus, least):
            return (value_of(value, known) - least) % modulus + least
        case terms.Choice(condition, then, otherwise):
            return value_of(otherwise if _distance(condition, known) else then, known)
        case terms.Product(older, younger):
            return value_of(older.term, known) * value_of(younger.term, known)
        case terms.Opaque(operator, left, right, type):
            return _clamped(
                type.wrap(_operation(operator, value_of(left, known), value_of(right, known))), symbol
            )
        case terms.Cast(value):
            return value_of(value, known)
    raise AssertionError(symbol)


def _operation(operator: str, left: int, right: int) -> int:
    """The operator's result as in C. Where C defines none, any value will do."""
    if operator in "/%":
        quotient = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1) if right else 0
        return quotient if operator == "/" else left - quotient * right
    count = right % 64
    results = {"*": left * right, "&": left & right, "|": left | right, "^": left ^ right}
    return (results | {"<<": left << count, ">>": left >> count})[operator]
