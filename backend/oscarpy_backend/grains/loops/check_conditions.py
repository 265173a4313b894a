"""Confirms that a plan's run-time checks rule out what they are meant to.

It takes each check as a formula, and knows nothing of the hulls and strides that it was made from.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

from oscarpy_frontend.dependence.conditions import Check
from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.memory.regions import overlap
from oscarpy_frontend.symbolic import algebra, solver
from oscarpy_frontend.symbolic.examples import find_example, leaves
from oscarpy_frontend.symbolic.footprint.groups import same_base
from oscarpy_frontend.symbolic.substitution import LaterIteration
from oscarpy_frontend.symbolic.terms import ZERO, Counter, Formula, Term, symbols_in
from oscarpy_frontend.symbolic.trace import Access, Event

_MODEST = 1 << 20
"""isl is not told the ends of the widest ranges, so only a solution within this bound is sure to be one."""


class Exclusions:
    """Which pairs of accesses share no byte, in different iterations, once a loop's checks have passed."""

    def __init__(
        self, accesses: Sequence[Access], checks: Sequence[Check], conflicts: CarriedConflicts
    ) -> None:
        self._excludes = cache(partial(_is_excluded, checks=checks, conflicts=conflicts))
        self._spanning = _spanning(accesses) if checks else {}

    def covers_all_like(self, earlier: Access, later: Access) -> bool:
        """Whether one proof covers all accesses that differ from these two by constant offsets.

        That spares a proof for each pair in an unrolled row, whose pairs grow as the square.
        """
        return bool(self._spanning) and self._excludes(self._spanning[earlier], self._spanning[later])

    def covers(self, earlier: Access, later: Access) -> bool:
        return self._excludes(earlier, later)


def _spanning(accesses: Sequence[Access]) -> dict[Access, Access]:
    """For each access, one that spans all which differ from it only by a constant offset."""
    alike: dict[Hashable, list[Access]] = defaultdict(list)
    for access in accesses:
        alike[access.address and access.address.parts, access.guard, access.regions].append(access)
    found: dict[Access, Access] = {}
    for group in alike.values():
        places = [(access.address, access.address.offset + access.size) for access in group if access.address]
        whole = group[0]
        if places:
            first = min((address for address, _ in places), key=lambda address: address.offset)
            whole = replace(whole, address=first, size=max(end for _, end in places) - first.offset)
        found |= dict.fromkeys(group, whole)
    return found


def _is_excluded(
    earlier: Access, later: Access, checks: Sequence[Check], conflicts: CarriedConflicts
) -> bool:
    loop = conflicts.loop
    passed = [check.formula for check in checks if overlap(check.regions, earlier.regions)]
    if not (passed and earlier.address and later.address):
        return False
    if same_base(earlier, later, loop.start) and _is_infeasible(conflicts.system(earlier, later), passed):
        return True
    second = LaterIteration(loop.start)
    addresses = earlier.address, second.term(later.address)
    order = second.symbol(loop.counter) - loop.counter.term - 1
    distance = addresses[0] - addresses[1]
    meeting = [order, distance + earlier.size - 1, -distance + later.size - 1]
    guards = [*earlier.guard, *second.guard(later.guard)]
    return _cannot_hold(guards, [*passed, *meeting], addresses, loop.start)


def is_avoided(event: Event, checks: Sequence[Check]) -> bool:
    """Whether the event cannot happen once the checks have passed."""
    passed = [check.formula for check in checks if not check.regions]
    start = max((formula.born for formula in passed), default=0) + 1
    values = [formula for formula in event.guard if isinstance(formula, Term)]
    return bool(passed) and _cannot_hold([], [*event.guard, *passed], values, start)


def _is_infeasible(system: solver.System, formulas: Sequence[Formula]) -> bool:
    for formula in formulas:
        system.require(system.formula(formula))
    try:
        return not system.is_feasible()
    except solver.TooComplexError:
        return False


def _cannot_hold(
    guards: Sequence[Formula], core: Sequence[Formula], values: Sequence[Term], start: int
) -> bool:
    """Whether the formulas cannot all hold: by isl's proof, or else because a search finds no example."""
    counters = [
        symbol for symbol in symbols_in([*core, *guards], start) if isinstance(symbol.definition, Counter)
    ]
    ranges = [counter.term for counter in counters]
    ranges += (
        last - counter.term
        for counter in counters
        if isinstance(counter.definition, Counter) and (last := counter.definition.last)
    )
    core = [*ranges, *core]
    strides = {
        step for value in values for counter in counters if (step := algebra.step_of(value, counter)).parts
    }
    linear = [
        formula
        for formula in core
        if isinstance(formula, Term) and formula.parts and _is_over_counters(formula, start)
    ]
    question = [*guards, *_scaled(linear, sorted(strides, key=_age)), *core]
    if solver.decide(question) is False:
        return True
    numbers = (symbol.term for symbol in leaves(question) if not symbol.pointer)
    modest = [algebra.not_negative(side + _MODEST) for number in numbers for side in (number, -number)]
    return not solver.decide([*modest, *question]) and find_example([*guards, *core]) is None


def _is_over_counters(term: Term, start: int) -> bool:
    moving = [symbol for symbol, _ in term.parts if symbol.born >= start]
    return (
        bool(moving)
        and not term.base.parts
        and all(isinstance(symbol.definition, Counter) for symbol in moving)
    )


def _age(term: Term) -> list[tuple[tuple[int, int], int]]:
    return [(symbol.order, factor) for symbol, factor in term.parts]


def _scaled(inequalities: Sequence[Term], strides: Sequence[Term]) -> Iterator[Formula]:
    """Each inequality times each stride, which relates the products that isl takes to be free."""
    for stride in strides:
        products = [algebra.product(stride, inequality) for inequality in inequalities]
        forwards = algebra.all_of(map(algebra.not_negative, [stride, *products]))
        backwards = algebra.all_of(algebra.comparison("<=", term, ZERO) for term in [stride + 1, *products])
        yield algebra.any_of([forwards, backwards])
