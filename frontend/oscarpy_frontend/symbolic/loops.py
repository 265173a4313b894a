"""Restates what one symbolic iteration found for all the iterations of its loop, and for what follows."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import storage_declared, ways_out
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.evaluation import Evaluator, Jump, State
from oscarpy_frontend.symbolic.express import Reach, Stored
from oscarpy_frontend.symbolic.recurrences import Bound, Recurrences
from oscarpy_frontend.symbolic.speculation.hoisting import fixed_accesses
from oscarpy_frontend.symbolic.substitution import Substitution, new_counter
from oscarpy_frontend.symbolic.terms import FALSE, ONE, TRUE, ZERO, Formula, Guard, Term
from oscarpy_frontend.symbolic.trace import Access, Count, Event, LoopTrace

_LONGEST_RUN = 1 << 32
"""Iterations past which a loop that bad data may keep going counts as one that hangs."""

_Timed = TypeVar("_Timed", Access, Event)


@dataclass(frozen=True)
class Test:
    """A statement of a loop's own body that does nothing but end the loop."""

    place: int
    stay: Formula
    jump: Jump
    time: int


class SolvedLoop:
    def __init__(
        self,
        recurrences: Recurrences,
        start: int,
        tests: Sequence[Test],
        jumps: Sequence[Jump],
        evaluator: Evaluator,
    ) -> None:
        self._recurrences = recurrences
        self._start = start
        self._jumps = jumps
        self._evaluator = evaluator
        self._stops = [event for event in self._own(evaluator.events) if event.kind in ("failure", "ending")]
        self._stop_in_overrun: Span | None = None
        bounds = ((test, self._bound(test, len(jumps) == 1)) for test in tests)
        test, bound = next(((test, bound) for test, bound in bounds if bound), (None, None))
        long = bound and algebra.comparison(">", bound.trips, Term(_LONGEST_RUN))
        self.runs_on = algebra.any_of([bound.overrun, long]) if bound and long else TRUE
        """Holds if the loop may hang."""
        self._test: Test | None = test
        self._trips = bound.trips if bound else None
        self._steady = bound.steady if bound else frozenset()
        self._foreseen = self._test.jump if self._test and bound and bound.exact else None
        self._exact = self._foreseen is not None and len(jumps) == 1

        # What precedes the test happens once more than what follows, which mostly makes no difference.
        early = [access for access in self._own(evaluator.accesses) if test and access.time < test.time]
        self._tight = (
            self._test is not None
            and self._test.place == 0
            and all(access.address and access.address.born < start for access in early)
        )
        self._counter = new_counter(self._trips and self._trips - self._tight, start)
        earlier = new_counter(self._trips and self._trips - self._tight, start).term
        self._selections = recurrences.selections(
            Substitution(recurrences.values_at(earlier, self._steady), start)
        )
        self._courses = recurrences.courses(self._counter, self._steady)
        self.inside = self._at(self._counter.term)
        self._guards: dict[tuple[int, bool], tuple[Guard, Guard]] = {}

    def _bound(self, test: Test, only_exit: bool) -> Bound | None:
        """The loop's count by this test, if it has one.

        A count that assumes the counter never overruns is right only if no call can end an overrunning loop
        first.
        """
        bound = self._recurrences.bound(test.stay, only_exit)
        if not bound or not self._stops or bound.overrun == FALSE:
            return bound
        staying = algebra.conjuncts(test.stay)
        for stop in self._stops:
            if any(formula.born >= self._start and formula not in staying for formula in stop.guard):
                self._stop_in_overrun = stop.span
                return None
        # A call that depends on nothing that the loop changes ends the first iteration, if it ends any.
        first = Substitution(self._recurrences.values_at(ZERO, frozenset()), self._start).formula(test.stay)
        if first.born >= self._start:
            return None
        return replace(bound, trips=algebra.choice(first, algebra.maximum(bound.trips, ONE), ZERO))

    def _at(self, iteration: Term) -> Substitution:
        """Replaces the placeholders by the values at the start of an iteration."""
        values = self._recurrences.values_at(iteration, self._steady) | self._selections
        values |= self._recurrences.tallies_at(iteration)
        values |= {old: new for old, course in self._courses.items() if (new := course.at(iteration))}
        return Substitution(values, self._start)

    def _own(self, accesses: list[_Timed]) -> list[_Timed]:
        """The loop's own accesses or events, which are the last in the list."""
        return accesses[bisect_left(accesses, True, key=lambda record: record.time > self._start) :]

    def restate(self) -> None:
        evaluator = self._evaluator
        used = (uses for uses in evaluator.uses.values() if uses and uses[-1].time > self._start)
        for accesses in (evaluator.accesses, evaluator.constant_reads, *used):
            own = self._own(accesses)
            evaluator.steps.take(len(own))
            accesses[len(accesses) - len(own) :] = map(self._restated, own)
        events = self._own(evaluator.events)
        evaluator.events[len(evaluator.events) - len(events) :] = map(self._restated_event, events)
        evaluator.steps.take(len(events) + self.inside.steps)

    def _restated_event(self, old: Event) -> Event:
        return old.restated(self._address(old), self._guard(old))

    def _restated(self, old: Access) -> Access:
        doubt = old.doubt if self._exact else max(old.doubt, self._start)
        return old.restated(self._address(old), self._guard(old), doubt)

    def _address(self, old: Access | Event) -> Term | None:
        return old.address and algebra.address(self.inside.term(old.address))

    def _guard(self, old: Access | Event) -> Guard:
        """Records that shared a guard share the new one too, so an enclosing loop restates it once."""
        key = id(old.guard), bool(self._test and old.time < self._test.time)
        if key not in self._guards:
            new = self.inside.guard(old.guard) + algebra.conjuncts(self._within_count(old))
            self._guards[key] = old.guard, new
        return self._guards[key][1]

    def _within_count(self, access: Access | Event) -> Formula:
        """What an access's guard still lacks to say that its iteration happens."""
        if not (self._test and self._trips):
            return TRUE
        if access.time < self._test.time:
            return TRUE if self._tight else algebra.not_negative(self._trips - self._counter.term)
        stay = self.inside.formula(self._test.stay)
        if isinstance(stay, Term) and stay.coefficient(self._counter) < 0:
            return TRUE
        return algebra.not_negative(self._trips - 1 - self._counter.term)

    def _implied_by_count(self) -> Guard:
        """The loop's test, if the later guards repeat it in terms of the count."""
        if not (self._test and self._exact):
            return ()
        stay = self.inside.formula(self._test.stay)
        if isinstance(stay, Term):
            return () if stay.coefficient(self._counter) < 0 else (stay,)
        return () if stay.conjunction else (stay,)

    def trace(
        self, loop: ir.Loop, entry: Mapping[ir.Variable, Term], stored: tuple[Stored, ...], guard: Guard
    ) -> LoopTrace:
        accesses = self._own(self._evaluator.accesses) + self._own(self._evaluator.constant_reads)
        given = {*guard, *self._implied_by_count()}
        stops = list(map(self._restated_event, self._stops))
        fixed = fixed_accesses(accesses, stops, self._start, given, self._evaluator.version)
        reach = Reach(entry, fixed, stored, frozenset(storage_declared(loop.body)))
        # An exit that no path reaches is still in the text, where it would leave a worker's part of the loop.
        foreseen = self._foreseen and self._foreseen.statement
        exits = tuple(way.span for way in ways_out(loop.body) if way is not foreseen)
        inductions = self._recurrences.inductions
        steps = {variable: reach.express(induction.step) for variable, induction in inductions.items()}
        iterations, count = self._trips, None
        if self._test and iterations:
            before, after = loop.body[: self._test.place], loop.body[self._test.place + 1 :]
            ends_with_test = bool(before) and not after
            iterations += ends_with_test
            if self._exact and not exits and (expression := reach.express(iterations)):
                count = Count(expression, before + after, () if ends_with_test else before)
        return LoopTrace(
            loop,
            self._start,
            self._counter,
            iterations,
            count,
            self._test.jump.statement if self._test else None,
            None if self._test else self._stop_in_overrun,
            exits,
            {variable: step for variable, step in steps.items() if step},
            reach,
            {
                variable: self.inside.symbol(induction.carried.placeholder)
                for variable, induction in inductions.items()
            },
            guard,
            self._evaluator.nest,
        )

    def ways_out(self, variables: Sequence[ir.Variable], guard: Guard) -> list[Jump]:
        """The loop's jumps, each with the values of its last iteration."""
        ways = []
        # Only one jump is taken, so those that are not foreseen can share the number of their iteration.
        unforeseen = None
        for jump, path in zip(self._jumps, self._evaluator.alternatives(len(self._jumps)), strict=True):
            if jump is self._foreseen and self._trips:
                change = self._at(self._trips)
            else:
                change = unforeseen = unforeseen or self._at(new_counter(self._trips, self._start).term)
            values, before = jump.state.values, change.steps
            values.update(
                {variable: change.term(values[variable]) for variable in variables if variable in values}
            )
            self._evaluator.steps.take(len(variables) + change.steps - before)
            ways.append(replace(jump, state=State(values, guard).assuming(path)))
        return ways
