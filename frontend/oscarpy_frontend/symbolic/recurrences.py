"""Solves a loop whose body has been executed once, with a placeholder for each variable that it assigns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import islice

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I64, Int
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.cycles import Carried, Course, Resumption, courses
from oscarpy_frontend.symbolic.rings import Position, Turns, rings
from oscarpy_frontend.symbolic.substitution import Substitution, new_counter
from oscarpy_frontend.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Candidates,
    Choice,
    Formula,
    Guard,
    Junction,
    Selected,
    Symbol,
    Term,
    Unknown,
    Wrapped,
    defined,
    new_symbol,
    operands,
    symbols_in,
)

_MOST_CANDIDATES = 24
"""Values that one iteration may leave in a variable. With more, only the range of its type is known."""
_MOST_FOLLOWED = 8
"""Symbols in the next value of a variable that is tried as following an induction variable."""
_MOST_TRIPS = 1 << 62
"""A count that is sure to be larger than this is not used, and the loop is left without one."""
_LARGEST_TALLY_STEP = 8
"""The most that a tally may move in one iteration. A variable that moves further gets no range."""
_LONGEST_TALLY = 1 << 12
"""Iterations of a loop whose tallies get ranges. With the limit on a step, it keeps those ranges small."""


@dataclass(frozen=True)
class Induction:
    carried: Carried
    step: Term
    wraps: bool

    def at(self, iteration: Term, wrap: bool = True) -> Term:
        value = self.carried.initial + algebra.product(self.step, iteration)
        type = self.carried.variable.type
        return algebra.converted(value, type) if wrap and self.wraps and isinstance(type, Int) else value


@dataclass(frozen=True)
class Bound:
    trips: Term
    exact: bool
    """Whether the test fails after exactly `trips` passes, and never earlier."""
    steady: frozenset[ir.Variable] = frozenset()
    """Induction variables that the test keeps from wrapping."""
    overrun: Formula = TRUE
    """Holds if the counter may step past its end, which is undefined, and so is taken not to happen."""


class Recurrences:
    """A loop's closed forms. With `must_end`, an endless run has no visible effect, and is ruled out."""

    def __init__(
        self, carried: list[Carried], start: int, must_end: bool, rotated: dict[Symbol, Term]
    ) -> None:
        self._rotated = rotated
        self._must_end = must_end
        self._carried = carried
        self._start = start
        found = (self._induction(value) for value in carried)
        self.inductions = {induction.carried.variable: induction for induction in found if induction}
        for value in carried if self.inductions else ():
            if value.variable not in self.inductions and (follower := self._follower(value)):
                self.inductions[value.variable] = follower

    def _follower(self, carried: Carried) -> Induction | None:
        """A variable that catches up with an induction variable, as `i` in `for (; i < end; i++)` does.

        Its step is guessed from the first iteration, and then proved for any.
        """
        own = [induction.carried.placeholder for induction in self.inductions.values()]
        symbols = list(islice(symbols_in([carried.next], self._start), _MOST_FOLLOWED + 1))
        leaves = {symbol for symbol in symbols if not operands(symbol)}
        if len(symbols) > _MOST_FOLLOWED or not {carried.placeholder} < leaves <= {carried.placeholder, *own}:
            return None

        def after(iteration: Term, value: Term) -> Term:
            values = self.values_at(iteration, frozenset()) | {carried.placeholder: value}
            return Substitution(values, self._start).term(carried.next)

        guess = Induction(carried, after(ZERO, carried.initial) - carried.initial, wraps=False)
        any_one = new_counter(None, self._start).term
        holds = guess.step.born < self._start and after(any_one, guess.at(any_one)) == guess.at(any_one + 1)
        return guess if holds else None

    def _induction(self, carried: Carried) -> Induction | None:
        value, type = carried.next, carried.variable.type
        wraps = False
        match value.symbol and value.symbol.definition:
            case Wrapped(inner, modulus, least) if isinstance(type, Int):
                wraps = (modulus, least) == (1 << type.bits, type.minimum)
                value = inner if wraps else value
        step = value - carried.placeholder.term
        return Induction(carried, step, wraps) if step.born < self._start else None

    def values_at(self, iteration: Term, steady: frozenset[ir.Variable]) -> dict[Symbol, Term]:
        """What the placeholders of induction variables stand for."""
        return {
            induction.carried.placeholder: induction.at(iteration, variable not in steady)
            for variable, induction in self.inductions.items()
        }

    def courses(
        self, counter: Symbol, steady: frozenset[ir.Variable]
    ) -> Mapping[Symbol, Course | Resumption | Position | Turns]:
        """The courses of the other variables that no data affects."""
        others = [carried for carried in self._carried if carried.variable not in self.inductions]
        if not others:
            return {}
        inductions = self.values_at(counter.term, steady)
        return {**courses(others, inductions, counter, self._start), **rings(others, self._start)}

    def tallies_at(self, iteration: Term) -> dict[Symbol, Term]:
        """Ranges for the variables that move a little in some iterations, as `n` does in `if (x) n++`."""
        found = {}
        for carried in self._carried if iteration.high <= _LONGEST_TALLY else ():
            step = carried.next - carried.placeholder.term
            if carried.variable not in self.inductions and max(-step.low, step.high) <= _LARGEST_TALLY_STEP:
                ends = min(step.low, 0) * iteration.high, max(step.high, 0) * iteration.high
                moved = defined(Unknown(f"`{carried.variable.name}`"), *ends, carried.placeholder.born)
                found[carried.placeholder] = carried.initial + moved
        return found

    def bound(self, stay: Formula, only_exit: bool) -> Bound | None:
        """How often a test that every iteration reaches can pass."""
        moving = [part for part in algebra.conjuncts(stay) if part.born >= self._start]
        fixed = algebra.all_of(part for part in algebra.conjuncts(stay) if part.born < self._start)
        found = [self._bound(part, only_exit and len(moving) == 1) for part in moving]
        known = [bound for bound in found if bound]
        if not known:
            return None
        trips = algebra.choice(fixed, reduce(algebra.minimum, (bound.trips for bound in known)), ZERO)
        steady = frozenset().union(*(bound.steady for bound in known))
        return Bound(
            trips, len(known) == len(found), steady, algebra.any_of(bound.overrun for bound in known)
        )

    def _bound(self, stay: Formula, only_exit: bool) -> Bound | None:
        match stay:
            case Term():
                margin, unequal = stay, False
            case Junction(False, (Term() as above, Term() as below)) if only_exit and above + below == Term(
                -2
            ):
                margin, unequal = above + 1, True
            case _:
                return None
        found = self._steady_bound(margin, unequal)
        if found or not (only_exit and self._must_end):
            return found
        counter = new_counter(Term(1 << I64.bits), self._start)
        moving = Substitution(self.values_at(counter.term, frozenset()), self._start).term(margin)
        found = self._round_bound(moving, counter, unequal)
        return found or (None if unequal else self._stride_bound(moving, counter))

    def _round_bound(self, margin: Term, counter: Symbol, unequal: bool) -> Bound | None:
        """The count for a value that wraps. With a power of two as step, a second round repeats the first."""
        if margin.born < self._start:
            return None
        symbol, factor = margin.parts[-1]
        rest, cycle = margin - symbol.term * factor, symbol.definition
        if not isinstance(cycle, Wrapped) or rest.born >= self._start or abs(factor) != 1:
            return None
        step = cycle.value.coefficient(counter)
        origin = cycle.value - counter.term * step
        if origin.born >= self._start or step.bit_count() != 1 or cycle.modulus % step:
            return None
        if unequal:
            distance = algebra.wrapped((rest * -factor - origin) * (step // abs(step)), cycle.modulus, 0)
            trips = algebra.quotient(distance, abs(step))
            return Bound(trips, True) if trips.low <= _MOST_TRIPS else None
        first = rest + algebra.wrapped(origin, cycle.modulus, cycle.least) * factor
        trips = algebra.maximum(algebra.quotient(first, abs(step)) + 1, ZERO)
        if factor * step > 0 or trips.low > _MOST_TRIPS:
            return None
        steady = (
            variable
            for variable, induction in self.inductions.items()
            if induction.at(counter.term) == symbol.term
        )
        return Bound(trips, True, frozenset(steady))

    def _stride_bound(self, margin: Term, counter: Symbol) -> Bound | None:
        """The count for a run-time step. A step away from the limit is ruled out: the loop would not end."""
        step = algebra.step_of(margin, counter)
        first = margin - algebra.product(step, counter.term)
        if not step.parts or first.born >= self._start or max(first.high, -step.low) > I64.maximum:
            return None
        passed = algebra.binary("/", algebra.maximum(first, ZERO), algebra.maximum(-step, ONE), I64)
        return Bound(algebra.choice(algebra.not_negative(first), passed + 1, ZERO), True)

    def _steady_bound(self, margin: Term, unequal: bool) -> Bound | None:
        """The count for a constant step, where nothing wraps before the test fails."""
        counter = new_counter(None, self._start)
        plain = _without_wrapping(margin, self._start)
        moving = Substitution(self.values_at(counter.term, frozenset(self.inductions)), self._start).term(
            plain
        )
        change = moving.coefficient(counter)
        first = moving - counter.term * change
        if first.born >= self._start or change == 0 or (change > 0 and not unequal):
            return None
        if unequal:
            # Unless it met its end exactly, a variable that cannot wrap would overflow, which C forbids.
            trips = algebra.quotient(first if change < 0 else -first, abs(change))
        else:
            trips = algebra.quotient(first, -change) + 1
        wrapping = [
            induction
            for induction in self.inductions.values()
            if induction.wraps and plain.coefficient(induction.carried.placeholder)
        ]
        if plain != margin or wrapping:
            if unequal and (trips.low < 0 or (first + trips * change) != ZERO):
                return None
            bounded = new_counter(trips, self._start).term
            true_margin = Substitution(self.values_at(bounded, frozenset()), self._start).term(margin)
            if true_margin != first + bounded * change and not (
                plain == margin and self._stops_in_range(margin, wrapping, trips if unequal else None)
            ):
                return None
        if trips.low > _MOST_TRIPS:
            return None
        misses = algebra.comparison("<", trips, ZERO), algebra.comparison("!=", first + trips * change, ZERO)
        steady = frozenset(induction.carried.variable for induction in wrapping)
        return Bound(algebra.maximum(trips, ZERO), True, steady, algebra.any_of(misses) if unequal else FALSE)

    def _stops_in_range(self, margin: Term, wrapping: list[Induction], exact_trips: Term | None) -> bool:
        """Whether the test is on one wrapping variable alone, and fails before that variable wraps."""
        induction = wrapping[0]
        placeholder, step = induction.carried.placeholder, induction.step.constant
        sign = margin.coefficient(placeholder)
        limit = placeholder.term - margin * sign
        if len(wrapping) > 1 or step is None or abs(sign) != 1 or limit.born >= self._start:
            return False
        last = limit + step if exact_trips is None else induction.at(exact_trips, wrap=False)
        return last.high <= placeholder.high if step > 0 else last.low >= placeholder.low

    def selections(self, inductions: Substitution) -> dict[Symbol, Term]:
        """Stand-ins that remember the candidates of each variable that an iteration may leave as it is."""
        found = dict(self._rotated)
        for carried in self._carried:
            placeholder = carried.placeholder
            if carried.variable in self.inductions or placeholder.pointer:
                continue
            options = list(zip(range(_MOST_CANDIDATES + 1), self._options((), carried.next), strict=False))
            others = [option for _, option in options if option[1] != placeholder.term]
            if len(others) < len(options) <= _MOST_CANDIDATES:
                values = tuple((inductions.guard(guard), inductions.term(value)) for guard, value in others)
                what = f"`{carried.variable.name}`"
                definition = Selected(what, carried.initial, Candidates(carried.initial, self._start, values))
                found[placeholder] = new_symbol(
                    definition, placeholder.low, placeholder.high, placeholder.born
                ).term
        return found

    def _options(self, guard: Guard, value: Term) -> Iterator[tuple[Guard, Term]]:
        symbol, coefficient = value.parts[-1] if value.born >= self._start else (None, 0)
        rest = value - symbol.term * coefficient if symbol else value
        match symbol and symbol.definition:
            case Choice(condition, then, otherwise) if len(guard) < _MOST_CANDIDATES:
                for holds, side in ((condition, then), (algebra.negation(condition), otherwise)):
                    yield from self._options(guard + algebra.conjuncts(holds), rest + side * coefficient)
            case Selected(_, initial, candidates, foreign=False) if value.symbol:
                yield from self._options(guard, initial)
                # Later formulas speak of the inner loop's last iteration; a candidate may come from any.
                earlier = tuple(formula for formula in guard if formula.born < candidates.start)
                yield from ((earlier + inner, candidate) for inner, candidate in candidates.values)
            case _:
                yield guard, value


def _without_wrapping(value: Term, start: int) -> Term:
    for symbol, coefficient in value.parts:
        if symbol.born >= start and isinstance(symbol.definition, Wrapped):
            value += (_without_wrapping(symbol.definition.value, start) - symbol.term) * coefficient
    return value
