"""Closed forms for variables whose course no data affects, such as a bit packer's fill and its pointer.

Such a variable starts at a constant, and its next value depends only on others like it and on the number of
the iteration. The loop is run on those alone, until they repeat or it ends. A variable that only moves by
steps which they decide follows the same course from any start.

A short inner loop may resume where an earlier run left off. Its values are then worked out once an enclosing
loop has made its start known.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, islice, pairwise, product
from math import gcd, lcm, prod

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import U64
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import (
    ZERO,
    Formula,
    Loaded,
    Resumed,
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

_LONGEST_RESUMED = 16
"""Iterations of a loop whose start is not known yet."""

_MOST_CASES = 128
"""Values of the counters for each of which a resumed loop's variable is worked out, to find its range."""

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


class _Rules:
    """How some variables move, given the `deciding` ones among them and the number of the iteration."""

    def __init__(self, steps: Mapping[Carried, Term], known: set[Symbol], counter: Symbol) -> None:
        """Of the variables in `steps`, those are followed that depend only on `known` placeholders."""
        needs = {one: _leaves(step) - {counter} for one, step in steps.items()}
        while (closed := {one.placeholder for one in steps if needs[one] <= known} & known) != known:
            known = closed
        self.steps = {one: step for one, step in steps.items() if needs[one] <= known}
        self.deciding = [
            one for one in self.steps if any(one.placeholder in needs[other] for other in self.steps)
        ]
        self.led = [one for one in self.steps if needs[one] - {one.placeholder}]
        """The variables whose steps others decide."""
        self.counter = counter

    def run(self, starts: Sequence[int]) -> Iterator[dict[Carried, int]]:
        """Each variable's distance from its start, before each iteration, for as long as that is known."""
        now = dict.fromkeys(self.steps, 0)
        for number in count():
            yield now
            values = {
                one.placeholder: Term(start + now[one])
                for one, start in zip(self.deciding, starts, strict=True)
            }
            change = Substitution(values | {self.counter: Term(number)}, 0)
            moves = {one: change.term(step).constant for one, step in self.steps.items()}
            if any(move is None or abs(move) > U64.maximum for move in moves.values()):
                return
            now = {one: now[one] + (move or 0) for one, move in moves.items()}


class Resumption:
    """The course of one variable of a short loop whose deciding variables start at values not known yet."""

    def __init__(self, rules: _Rules, one: Carried) -> None:
        self._rules, self._one = rules, one
        self._runs: dict[tuple[int, ...], list[int]] = {}

    def at(self, iteration: Term) -> Term:
        origin = self._one.initial
        return origin + self((origin, iteration, ZERO, *(one.initial for one in self._rules.deciding)))

    def __call__(self, inputs: tuple[Term, ...]) -> Term:
        """`added` plus the distance from `origin`. The symbol takes in what of the origin moves with it."""
        origin, iteration, added, *starts = inputs
        counters = sorted(_leaves(iteration).union(*map(_leaves, starts)), key=lambda symbol: symbol.order)
        moving = Term(0, tuple(part for part in origin.parts if _leaves(part[0].term) <= set(counters)))
        if not (values := self._all_values(counters, iteration, moving, starts)):
            step, most, moving = self._rules.steps[self._one], self._rules.counter.high + 1, ZERO
            values = [min(step.low, 0) * most, max(step.high, 0) * most]
        inputs = origin, iteration, moving, *starts
        definition = Resumed(f"`{self._one.variable.name}`", inputs=inputs, rule=self)
        born = max(term.born for term in inputs[1:])
        return defined(definition, min(values), max(values), born) - moving + added

    def _all_values(
        self, counters: Sequence[Symbol], iteration: Term, moving: Term, starts: Sequence[Term]
    ) -> list[int]:
        if prod(counter.high - counter.low + 1 for counter in counters) > _MOST_CASES:
            return []
        values = []
        for case in product(*(range(counter.low, counter.high + 1) for counter in counters)):
            change = Substitution(dict(zip(counters, map(Term, case), strict=True)), 0)
            terms = [change.term(term) for term in (iteration, moving, *starts)]
            number, offset, *first = (term.offset for term in terms)
            if tuple(first) not in self._runs:
                states = islice(self._rules.run(first), self._rules.counter.high + 2)
                self._runs[tuple(first)] = [now[self._one] for now in states]
            if any(term.parts for term in terms) or not 0 <= number < len(run := self._runs[tuple(first)]):
                return []
            values.append(offset + run[number])
        return values


def courses(
    carried: Sequence[Carried], inductions: Mapping[Symbol, Term], counter: Symbol, start: int
) -> Mapping[Symbol, Course | Resumption]:
    """The courses of some of the variables, by placeholder. `inductions` are in terms of the counter."""
    small = [one for one in carried if not has_more_symbols([_step(one)], _MOST_SYMBOLS)]
    own = {one.placeholder for one in small}.union(inductions)
    counted = Substitution(dict(inductions), start)
    steps = {one: counted.term(_step(one)) for one in small if _leaves(_step(one)) <= own}
    fixed = {one.placeholder for one in steps if one.initial.constant is not None}
    found: dict[Symbol, Course | Resumption] = {}
    if counter.high < _LONGEST_RESUMED and len(steps) <= _MOST_VARIABLES:
        rules = _Rules(steps, {one.placeholder for one in steps if not one.placeholder.pointer}, counter)
        if rules.led and any(one.placeholder not in fixed for one in rules.deciding):
            found |= {one.placeholder: Resumption(rules, one) for one in (*rules.deciding, *rules.led)}
    return found | _from_constants(_Rules(steps, fixed, counter))


def _from_constants(rules: _Rules) -> dict[Symbol, Course]:
    period, last = _period(list(rules.steps.values()), rules.counter), rules.counter.high + 1
    if not 0 < len(rules.steps) <= _MOST_VARIABLES or (not period and last > _LONGEST):
        return {}
    history, seen = [], dict[Hashable, int]()
    states = rules.run([one.initial.offset for one in rules.deciding])
    for number, now in enumerate(islice(states, (last if last <= _LONGEST else _LONGEST_CYCLE) + 1)):
        history.append(now)
        state = number % period if period else number, *(now[one] for one in rules.deciding)
        if (lead := seen.setdefault(state, number)) < number or number == last:
            return {
                one.placeholder: _course(one, history, lead if lead < number else 0) for one in rules.steps
            }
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
