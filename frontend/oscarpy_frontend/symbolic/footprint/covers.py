"""Rectangles of which a loop is sure to touch every byte, whatever sizes a run has."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from oscarpy_frontend.symbolic import algebra, solver, terms
from oscarpy_frontend.symbolic.footprint.model import Footprint, Interval
from oscarpy_frontend.symbolic.terms import ONE, TRUE, ZERO, Formula, Symbol, Term, symbols_in
from oscarpy_frontend.symbolic.trace import Access

_MOST_COVERS = 8
"""Each is a transfer of its own, or an entry in a list that is searched."""

_Limits = frozenset[Term]
"""Formulas that each end the range of one counter."""


class _Sweep(NamedTuple):
    """An access, and the conditions under which it happens."""

    access: Access
    limits: _Limits
    others: Formula


def covers_of(accesses: Sequence[Access], start: int, given: Collection[Formula]) -> list[Footprint] | None:
    """Footprints that hold every byte which the accesses may write, and no byte which they may not touch.

    The accesses are those of a loop that begins at the time `start`, when the `given` formulas hold.
    """
    written = {access.address.parts for access in accesses if access.write and access.address}
    sweeps = [
        _sweep(access, start, given)
        for access in accesses
        if access.address and access.address.parts in written
    ]
    runs = _sure_runs(sweep for sweep in sweeps if sweep.access.doubt < start)
    needed: dict[tuple[Term, int, _Limits], None] = {}
    for access, limits, _ in sweeps:
        if access.write:
            assert access.address
            holding = (run for run in runs if run[2] <= limits and _holds(run[0], run[1], access))
            if not (run := next(holding, None)):
                return None
            needed[run] = None
    covers = [_swept(*run, start) for run in needed]
    joined = None if None in covers else _joined(list(filter(None, covers)))
    return joined if joined is not None and len(joined) <= _MOST_COVERS else None


def _sweep(access: Access, start: int, given: Collection[Formula]) -> _Sweep:
    own = [formula for formula in access.guard if formula not in given]
    limits = frozenset(formula for formula in own if isinstance(formula, Term) and _is_limit(formula, start))
    return _Sweep(access, limits, algebra.all_of(formula for formula in own if formula not in limits))


def _is_limit(formula: Term, start: int) -> bool:
    moving = [(symbol, factor) for symbol, factor in formula.parts if symbol.born >= start]
    return len(moving) == 1 and isinstance(moving[0][0].definition, terms.Counter) and moving[0][1] < 0


def _holds(first: Term, size: int, access: Access) -> bool:
    assert access.address
    distance = (access.address - first).constant
    return distance is not None and 0 <= distance <= size - access.size


def _sure_runs(sweeps: Iterable[_Sweep]) -> list[tuple[Term, int, _Limits]]:
    """The address and size of neighbouring bytes that are touched on every path, within the same limits."""
    paths: dict[tuple[Term, int, _Limits, tuple[int, ...]], list[Formula]] = defaultdict(list)
    for access, limits, others in sweeps:
        assert access.address
        paths[access.address, access.size, limits, access.nest].append(others)
    sure = [key for key, conditions in paths.items() if _is_certain(conditions)]
    runs: list[tuple[Term, int, _Limits]] = []
    for address, size, limits, _ in sorted(sure, key=lambda key: key[0].offset):
        for place, (first, length, same) in enumerate(runs):
            distance = (address - first).constant
            if same == limits and distance is not None and distance <= length:
                runs[place] = first, max(length, distance + size), limits
                break
        else:
            runs.append((address, size, limits))
    return runs


def _is_certain(conditions: Sequence[Formula]) -> bool:
    if TRUE in conditions or len(conditions) == 1:
        return TRUE in conditions
    return not solver.may_hold([algebra.negation(condition) for condition in conditions])


def _swept(address: Term, size: int, limits: _Limits, start: int) -> Footprint | None:
    """The bytes that a run goes through as its counters advance, if they make a rectangle."""
    lasts: dict[Symbol, Term] = {}
    for symbol in symbols_in([address, *limits], start):
        if not isinstance(symbol.definition, terms.Counter | terms.Product):
            return None
        if isinstance(symbol.definition, terms.Counter):
            if not (last := _last(symbol, limits, start)):
                return None
            lasts[symbol] = last
    steps = {counter: algebra.step_of(address, counter) for counter in lasts}
    origin = address - sum((algebra.product(step, counter.term) for counter, step in steps.items()), ZERO)
    if any(term.born >= start for term in (origin, *steps.values())):
        return None
    low, width, rows, stride = ZERO, Term(size), ONE, ZERO
    for counter in sorted(
        steps, key=lambda counter: (bool(steps[counter].parts), abs(steps[counter].offset))
    ):
        step, last = steps[counter], lasts[counter]
        if step.constant is not None and abs(step.offset) <= (width.constant or size):
            low, width = low + last * min(step.offset, 0), width + last * abs(step.offset)
        elif stride == ZERO:
            rows, stride = last + 1, step
        else:
            return None
    runs = algebra.all_of(algebra.not_negative(last) for last in lasts.values())
    return Footprint(
        origin, Interval(low, low + width), Interval(ZERO, algebra.choice(runs, rows, ZERO)), stride
    )


def _last(counter: Symbol, limits: _Limits, start: int) -> Term | None:
    """The counter's greatest value, which is negative if it takes none."""
    assert isinstance(counter.definition, terms.Counter)
    own = sorted((limit for limit in limits if limit.coefficient(counter)), key=lambda limit: limit.offset)
    ends = [
        algebra.quotient(limit.older_than(start) + limit.offset, -limit.coefficient(counter)) for limit in own
    ]
    last = counter.definition.last
    if not last or last.born >= start:
        return None
    return reduce(algebra.minimum, ends, last)


def _joined(covers: list[Footprint]) -> list[Footprint]:
    """Covers of constant width that lie side by side become one."""
    joined: list[Footprint] = []
    for cover in sorted(covers, key=lambda cover: cover.start.offset):
        for place, other in enumerate(joined):
            gap, width = (cover.start - other.start).constant, cover.columns.length.constant
            is_alike = (cover.rows, cover.stride) == (other.rows, other.stride)
            if is_alike and width and gap is not None and gap == other.columns.length.constant:
                joined[place] = replace(other, columns=Interval(other.columns.low, other.columns.end + width))
                break
        else:
            joined.append(cover)
    return joined
