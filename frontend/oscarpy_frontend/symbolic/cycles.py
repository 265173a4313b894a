"""Closed forms for variables whose course no data affects, such as a bit packer's fill and its pointer.

Such a variable starts at a constant, and its next value depends only on others like it and on the number of
the iteration. The loop is run on those alone, until they repeat or it ends. A variable that only moves by
steps which they decide follows the same course from any start.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import gcd, lcm

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import U64
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import (
    Formula,
    Loaded,
    Selected,
    Symbol,
    Term,
    Unknown,
    Wrapped,
    atoms,
    defined,
    has_more_symbols,
    operands,
    symbols_in,
)

_LONGEST = 256
"""Iterations that are run to find the course."""

_LONGEST_CYCLE = 72
"""Iterations that are run where the loop is longer, so that only a repeat can show the course."""

_MOST_VARIABLES = 6
_MOST_SYMBOLS = 64
"""Symbols behind a variable's next value. Each is worked out anew in every iteration that is run."""

_MOST_QUOTIENTS = 4
"""Quotients in one closed form. A course that needs more is known only by its range."""

_LONGEST_LEAD = 4
"""Iterations before the cycle that get a case each."""


@dataclass(frozen=True)
class Carried:
    """A variable's value before the loop, and at the start and the end of an iteration."""

    variable: ir.Variable
    initial: Term
    placeholder: Symbol
    next: Term


@dataclass(frozen=True)
class Course:
    """A variable's distances from `origin`. From number `lead` on, their steps repeat."""

    name: str
    origin: Term
    values: tuple[int, ...]
    lead: int
    born: int

    def at(self, iteration: Term) -> Term | None:
        if iteration.constant is not None:
            return self.origin + self._value(max(iteration.constant, 0))
        term = _closed_form(self.values[self.lead :], iteration - self.lead)
        if term and self.lead <= _LONGEST_LEAD:
            for number in reversed(range(self.lead)):
                is_later = algebra.not_negative(iteration - number - 1)
                term = algebra.choice(is_later, term, Term(self.values[number]))
            return self.origin + term
        if self.values[self.lead] != self.values[-1] and iteration.high > _LONGEST:
            return None
        reached = [self._value(number) for number in range(min(iteration.high, _LONGEST) + 1)]
        return self.origin + defined(Unknown(f"`{self.name}`"), min(reached), max(reached), self.born)

    def _value(self, number: int) -> int:
        if number < self.lead:
            return self.values[number]
        turns, place = divmod(number - self.lead, len(self.values) - 1 - self.lead)
        return self.values[self.lead + place] + turns * (self.values[-1] - self.values[self.lead])


def courses(
    carried: Sequence[Carried], inductions: Mapping[Symbol, Term], counter: Symbol, start: int
) -> dict[Symbol, Course]:
    """The courses of some of the variables, by placeholder. `inductions` are in terms of the counter."""
    small = [one for one in carried if not has_more_symbols([one.next - one.placeholder.term], _MOST_SYMBOLS)]
    if not any(one.initial.constant is not None or _leaves(_step(one)) <= inductions.keys() for one in small):
        return {}
    counted = Substitution(dict(inductions), start)
    steps = {one: counted.term(_step(one)) for one in small}
    needs = {one: _leaves(step) - {counter} for one, step in steps.items()}
    known = {one.placeholder for one in small if one.initial.constant is not None}
    while (
        closed := {one.placeholder for one in small if one.placeholder in known and needs[one] <= known}
    ) != known:
        known = closed
    followed = [one for one in small if needs[one] <= known]
    deciding = [one for one in followed if any(one.placeholder in needs[other] for other in followed)]
    if not followed or len(followed) > _MOST_VARIABLES:
        return {}
    period = _period([steps[one] for one in followed], counter)
    last = counter.high + 1
    if not period and last > _LONGEST:
        return {}
    history, seen = [dict.fromkeys(followed, 0)], dict[Hashable, int]()
    for number in range((last if last <= _LONGEST else _LONGEST_CYCLE) + 1):
        now = history[-1]
        state = number % period if period else number, *(now[one] for one in deciding)
        if (lead := seen.setdefault(state, number)) < number or number == last:
            lead = lead if lead < number else 0
            return {one.placeholder: _course(one, history, lead) for one in followed}
        values = {one.placeholder: one.initial + now[one] for one in deciding}
        change = Substitution(values | {counter: Term(number)}, start)
        moves = {one: change.term(steps[one]).constant for one in followed}
        if any(move is None or abs(move) > U64.maximum for move in moves.values()):
            break
        history.append({one: now[one] + (move or 0) for one, move in moves.items()})
    return {}


def _course(one: Carried, history: Sequence[Mapping[Carried, int]], lead: int) -> Course:
    return Course(
        one.variable.name, one.initial, tuple(now[one] for now in history), lead, one.placeholder.born
    )


def _step(one: Carried) -> Term:
    return one.next - one.placeholder.term


def _leaves(term: Term) -> set[Symbol]:
    """The symbols that the term is a function of, and that are no arithmetic on others."""
    symbols = symbols_in([term])
    return {s for s in symbols if not operands(s) or isinstance(s.definition, Loaded | Selected)}


def _period(steps: Sequence[Term], counter: Symbol) -> int | None:
    """After how many iterations the counter's part in the steps repeats; None if it may never do so."""
    period, pending = 1, list[Formula](steps)
    for formula in pending:
        for symbol in dict.fromkeys(symbol for atom in atoms(formula) for symbol, _ in atom.parts):
            match symbol.definition:
                case _ if symbol is counter:
                    return None
                case Wrapped(value, modulus) if factor := value.coefficient(counter):
                    period = lcm(period, modulus // gcd(modulus, factor))
                    pending.append(value - counter.term * factor)
                case _:
                    pending += (part for part in operands(symbol) if part not in pending)
    return period if period <= _LONGEST else None


def _closed_form(values: Sequence[int], number: Term) -> Term | None:
    """The value with this number, in the sequence that goes on by repeating these values' steps."""
    steps = [after - before for before, after in pairwise(values)]
    period, kinds = len(steps), sorted(set(steps))
    if len(kinds) == 2:
        usual, extra, often = kinds[0], kinds[1] - kinds[0], steps.count(kinds[1])
        counts = [(value - values[0] - usual * place) // extra for place, value in enumerate(values)]
        phase = max(count * period - often * place for place, count in enumerate(counts))
        if all((often * place + phase) // period == count for place, count in enumerate(counts)):
            common = gcd(often, period)
            jumps = algebra.quotient(number * (often // common) + phase // common, period // common)
            return number * usual + jumps * extra + values[0]
    usual = max(kinds, key=steps.count)
    unusual = [(place, step - usual) for place, step in enumerate(steps) if step != usual]
    if len(unusual) > _MOST_QUOTIENTS:
        return None
    jumped = (algebra.quotient(number + period - 1 - place, period) * extra for place, extra in unusual)
    return sum(jumped, number * usual + values[0])
