"""Closed forms for the two ways in which code goes round a ring buffer.

One is a position that returns to 0 at a length which only a run tells. The other is pointers into one block
that change places in every iteration.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from oscarpy_frontend.ir.types import I64, U32, U64
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.cycles import Carried
from oscarpy_frontend.symbolic.solver import may_hold
from oscarpy_frontend.symbolic.terms import (
    ZERO,
    Choice,
    Opaque,
    Symbol,
    Term,
    atoms,
    has_more_symbols,
    operands,
    symbols_in,
)

_MOST_SYMBOLS = 12
"""Symbols behind a position's next value. The solver is asked whether that value goes round a ring."""

_MOST_POINTERS = 5


@dataclass(frozen=True)
class Position:
    """A variable that counts from 0 up to `length`, and then starts again."""

    length: Term
    otherwise: Term
    """Its value if the length is not positive."""

    def at(self, iteration: Term) -> Term:
        place = algebra.binary("%", iteration, self.length, I64)
        return algebra.choice(algebra.not_negative(self.length - 1), place, self.otherwise)


@dataclass(frozen=True)
class Turns:
    """A pointer that has each of the `values` in turn."""

    values: tuple[Term, ...]

    def at(self, iteration: Term) -> Term:
        place, value = algebra.wrapped(iteration, len(self.values), 0), self.values[-1]
        for number in reversed(range(len(self.values) - 1)):
            value = algebra.choice(algebra.not_negative(Term(number) - place), self.values[number], value)
        return value


def rings(carried: Sequence[Carried], start: int) -> dict[Symbol, Position | Turns]:
    """The variables that go round a ring, by placeholder."""
    by_placeholder = {one.placeholder: one for one in carried}
    found = (
        (one, _turns(one, by_placeholder) if one.placeholder.pointer else _position(one, start))
        for one in carried
    )
    return {one.placeholder: ring for one, ring in found if ring}


def _turns(first: Carried, carried: Mapping[Symbol, Carried]) -> Turns | None:
    ring = [first]
    while len(ring) <= _MOST_POINTERS and (symbol := ring[-1].next.symbol) and symbol in carried:
        if symbol is first.placeholder:
            is_one_block = first.initial.base.parts and len({one.initial.base for one in ring}) == 1
            return Turns(tuple(one.initial for one in ring)) if is_one_block else None
        ring.append(carried[symbol])
    return None


def _position(one: Carried, start: int) -> Position | None:
    if one.initial != ZERO or has_more_symbols([one.next], _MOST_SYMBOLS):
        return None
    now, moving = one.placeholder.term, list(symbols_in([one.next], start))
    if one.placeholder not in moving or any(not operands(s) and s is not one.placeholder for s in moving):
        return None
    for symbol in moving:
        match symbol.definition:
            case Opaque("%", left, length) if symbol.term == one.next and length.born < start:
                if left in (now + 1, algebra.converted(now + 1, U32), algebra.converted(now + 1, U64)):
                    return Position(length, now)
            case Choice(condition):
                for length in _lengths(next(atoms(condition)), start):
                    following = algebra.choice(algebra.not_negative(length - now - 2), now + 1, ZERO)
                    within = algebra.not_negative(now), algebra.not_negative(length - 1 - now)
                    if not may_hold([*within, algebra.comparison("!=", one.next, following)]):
                        return Position(length, now)
    return None


def _lengths(test: Term, start: int) -> list[Term]:
    """The lengths that a comparison of a position with something fixed may be about."""
    fixed = test.older_than(start)
    sign = sum(factor for _, factor in (test - fixed).parts)
    return (
        [(fixed + test.offset) * -sign + excess for excess in (1, 0, 2)]
        if fixed.parts and abs(sign) == 1
        else []
    )
