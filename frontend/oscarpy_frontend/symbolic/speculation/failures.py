"""When code may run before it is known that an earlier `abort` or `assert` passes.

If the assertion fails, the sequential program never does the later work, whose data may be anything. The work
may overlap only if it is harmless on any data: each access lies inside its object, each divisor is valid,
each loop ends, and no other failure could be reported first. Output needs no rule here: a failure counts as
a read of the C library's state, which orders the two.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import Regions
from oscarpy_frontend.symbolic import algebra, solver
from oscarpy_frontend.symbolic.terms import FALSE, TRUE, ZERO, Formula, Loaded, Location, Parameter, Term
from oscarpy_frontend.symbolic.trace import Access, Event, Trace

_QUESTIONS = 300
"""Questions to isl about one function. Past these, an event that intervals allow is taken to happen."""
_FACTS = 6
"""How many of the latest passed assertions the solver is told of. More prove more, in larger questions."""


class Clash(NamedTuple):
    failure: Event
    harm: Event


class Failures:
    """The failures in one function, and what may not run beside them."""

    def __init__(self, trace: Trace, points_to: PointsTo, thorough: bool = False) -> None:
        """A `thorough` search has no budget of questions."""
        self._trace = trace
        self._points_to = points_to
        self._allowance = solver.Allowance(sys.maxsize if thorough else _QUESTIONS)

    def within(self, body: Sequence[ir.Statement]) -> list[Event]:
        """The failures that may happen in the statements."""
        events = (event for statement in body for event in self._trace.events_of(statement))
        return [event for event in events if event.kind == "failure" and self._may_happen(event, ())]

    def clashes(self, earlier: Sequence[ir.Statement], later: Sequence[ir.Statement]) -> Iterator[Clash]:
        """Each harm that the `later` statements may do, with a failure of the `earlier` that forbids it."""
        failures = self.within(earlier)
        for harm in self._harms(later) if failures else ():
            # A failure in the same place gives the same message, whichever iteration reports it.
            others = (
                candidate for candidate in failures if harm.kind != "failure" or candidate.span != harm.span
            )
            if failure := next(others, None):
                yield Clash(failure, harm)

    def clash(self, earlier: Sequence[ir.Statement], later: Sequence[ir.Statement]) -> Clash | None:
        return next(self.clashes(earlier, later), None)

    def _harms(self, body: Sequence[ir.Statement]) -> Iterator[Event]:
        passed: list[Event] = []
        for event in (event for statement in body for event in self._trace.events_of(statement)):
            latest = (prior for prior in reversed(passed) if prior.nest == event.nest[: len(prior.nest)])
            facts = list(islice(latest, _FACTS))[::-1]
            for harm in self._faults(event) if event.kind == "access" else (event,):
                if harm.kind != "exit" and self._may_happen(harm, facts):
                    yield harm
            if event.kind == "failure":
                passed.append(event)

    def _may_happen(self, event: Event, passed: Sequence[Event]) -> bool:
        if FALSE in event.guard:
            return False
        known = set(event.guard)
        own_parts = ([part for part in failure.guard if part not in known] for failure in passed)
        facts = [algebra.negation(algebra.all_of(parts)) for parts in own_parts]
        question = (*facts, *event.guard)
        return not self._allowance.permits(question) or solver.may_hold(question)

    def _faults(self, access: Event) -> Iterator[Event]:
        for condition in straying(access, self._trace, self._points_to):
            yield replace(access, guard=access.guard + algebra.conjuncts(condition))


def straying(access: Access | Event, trace: Trace, points_to: PointsTo) -> list[Formula]:
    """The conditions, each enough by itself, under which an access may leave its object."""
    assert access.address
    base = access.address.base
    if not (found := object_extent(base, access.regions, trace, points_to)):
        return [TRUE]
    offset = access.address - base + found.place
    conditions = (
        algebra.comparison("==", base, ZERO) if found.may_be_null else FALSE,
        algebra.comparison("<", offset, ZERO),
        algebra.comparison(">", offset + access.size, found.size),
    )
    return [condition for condition in conditions if condition != FALSE]


class ObjectExtent(NamedTuple):
    place: int
    """The pointer's offset in bytes from the start of its object."""
    size: Term
    may_be_null: bool


def object_extent(base: Term, regions: Regions, trace: Trace, points_to: PointsTo) -> ObjectExtent | None:
    """The object that the pointer `base` is in, if its size and the pointer's place in it are known."""
    if base in trace.block_sizes:
        return ObjectExtent(0, trace.block_sizes[base], may_be_null=True)
    target, place, may_be_null = regions[0].object, None, True
    match base.symbol and base.symbol.definition:
        case Location(storage):
            target, place, may_be_null = points_to.object_of(storage), 0, False
        case Parameter(variable):
            place = points_to.place_in(target, ir.Read(variable))
            may_be_null = points_to.object_made_by(variable) is not target or trace.recursive
        case Loaded(_, _, holders) if all(holder.object.kind == "static" for holder in holders):
            # Any other memory may hold a pointer that was never set.
            place = points_to.place_in(target, holders)
    return None if place is None or not target.size else ObjectExtent(place, Term(target.size), may_be_null)
