"""A conflict in a nest, reduced to how far apart the loops' own variables can be when it happens.

A question about several loops at once is too hard for isl while it holds the addresses, their conditions, and
bounds such as `slice * rows / slices` together. So the addresses are first asked for distances, with the
quotients in those bounds left free, and the distances then replace the addresses. Both only add solutions.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product

from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.dependence.given import Given
from oscarpy_frontend.symbolic.monotone import limit
from oscarpy_frontend.symbolic.solver import System
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import ZERO, Counter, Guard, Opaque, Quotient, Symbol, Term, symbols_in
from oscarpy_frontend.symbolic.trace import Access, LoopTrace


def _at_distances(
    conflicts: CarriedConflicts, earlier: Access, later: Access, within: Sequence[LoopTrace]
) -> System:
    """A system that allows all iterations, of the loop and those `within`, at which the accesses meet."""
    assert earlier.address and later.address
    start = conflicts.loop.start
    used = set(symbols_in([earlier.address, later.address], start))
    places = [place for inner in within if inner.counter in used for place in _places(inner)]
    limits = [*places, *filter(None, (inner.iterations for inner in within))]
    quotients = {symbol for symbol in symbols_in(limits, start) if isinstance(symbol.definition, Quotient)}
    whole, system = conflicts.system(earlier, later, free=quotients), System(start)
    if (read := conflicts.subscripts(earlier, later)) and len(read.equations) == 1:
        _state_rows(whole, earlier, later, start, quotients)
    system.require(f"{system.name(conflicts.loop.counter, 0)} < {system.name(conflicts.loop.counter, 1)}")
    for origin, side in product(_divided_origins(within, start), (0, 1)):
        _state_first(system, origin, side)
        if least := _least(origin, within[-1].running, conflicts.given):
            for stated in (whole, system):
                stated.require(f"{stated.name(origin, side)} >= {stated.term(least)}")
    for place in places:
        most = whole.greatest(f"{whole.term(place, 0)} - {whole.term(place, 1)}")
        if most is None and not whole.is_feasible():
            return whole
        system.between(f"{system.term(place, 0)} - {system.term(place, 1)}", None, most)
    for side in (0, 1):
        system.assume(within[-1].running, [], side)
    return system


def _divided_origins(within: Sequence[LoopTrace], start: int) -> Iterator[Symbol]:
    """Where loops start, if a division by a run-time value tells, as for the first row of a slice."""
    places = (place for inner in within for place in _places(inner))
    symbols = dict.fromkeys(symbol for place in places for symbol, _ in place.parts if symbol.born >= start)
    return (symbol for symbol in symbols if isinstance(symbol.definition, Opaque))


def _least(origin: Symbol, guard: Guard, given: Given | None) -> Term | None:
    found = limit(origin.term, False, guard, given.time) if given else None
    return found.value if given and found and all(map(given.implies, found.conditions)) else None


def _state_first(system: System, origin: Symbol, side: int) -> None:
    """States the division's value in the first iteration of each loop, where that is a constant."""
    for counter in symbols_in([origin.term]):
        if isinstance(counter.definition, Counter):
            first = Substitution({counter: ZERO}, counter.born).symbol(origin)
            if not first.parts:
                system.require(
                    f"({system.name(counter, side)} > 0 or {system.name(origin, side)} = {first.offset})"
                )


def _state_rows(system: System, first: Access, second: Access, start: int, free: set[Symbol]) -> None:
    """States the accesses' distance in rows or planes, if each keeps within one. isl is slow to see that."""
    assert first.address and second.address
    gap = (first.address.older_than(start) - second.address.older_than(start)).parts
    moving = [
        [part for part in address.parts if part[0].born >= start]
        for address in (first.address, second.address)
    ]
    shared = set.intersection(*({abs(weight) for _, weight in parts} for parts in moving))
    for stride in () if gap else sorted(shared - {1}):
        rows = [Term(0, tuple((s, k // stride) for s, k in parts if k % stride == 0)) for parts in moving]
        (low, high), (other_low, other_high) = (
            _range(access, Term(0, tuple(part for part in parts if part[1] % stride)), start, free)
            for access, parts in zip((first, second), moving, strict=True)
        )
        offset = first.address.offset - second.address.offset
        least = -((first.size - 1 + offset + high - other_low) // stride)
        if least == (second.size - 1 - offset - low + other_high) // stride:
            system.require(f"{system.term(rows[0], 0)} - {system.term(rows[1], 1)} = {least}")


def _range(access: Access, term: Term, start: int, free: set[Symbol]) -> tuple[int, int]:
    system = System(start, free)
    value = system.term(term)
    system.assume(access.guard, [term])
    ((low, high),) = system.bounds(value) or ((None, None),)
    return term.low if low is None else low, term.high if high is None else high


def _places(trace: LoopTrace) -> list[Term]:
    """The loop's induction variables, each with the sign that makes it grow."""
    steps = ((value, value.coefficient(trace.counter)) for value in trace.inductions.values())
    return [value * (1 if step > 0 else -1) for value, step in steps if step] or [trace.counter.term]


def in_nest(
    conflicts: CarriedConflicts, earlier: Access, later: Access, within: Sequence[LoopTrace]
) -> System:
    """The conflict of accesses that lie in the loops `within`: exact for one, by distances for more."""
    if len(within) > 1:
        return _at_distances(conflicts, earlier, later, within)
    system = conflicts.system(earlier, later)
    for side in (0, 1):
        system.assume(within[0].running, [], side)
    return system
