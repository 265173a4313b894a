"""Windows: the footprint of one iteration of a loop, as a rectangle whose origin is known when it starts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from oscarpy_frontend.symbolic import algebra, solver
from oscarpy_frontend.symbolic.footprint.bounding import Constants, footprint_of
from oscarpy_frontend.symbolic.footprint.groups import Group, same_base
from oscarpy_frontend.symbolic.footprint.model import Footprint
from oscarpy_frontend.symbolic.polynomials import common_factor, divided, strides_in
from oscarpy_frontend.symbolic.solver import Allowance
from oscarpy_frontend.symbolic.substitution import new_counter
from oscarpy_frontend.symbolic.terms import Term
from oscarpy_frontend.symbolic.trace import NEVER_SURE, Access, LoopTrace

_ORIGINS_TRIED, _STRIDES_TRIED = 3, 2
"""Candidates tried for a window. Each try bounds every access again, so more would find more windows but
spend the solver's allowance sooner."""
_SHORTEST_STRIDE = 32
"""The fewest bytes in a stride. A shorter step is taken to be along a row: its gaps are too small to skip."""
_NARROW = 32
"""The widest range that is not tightened. The limit is small, since each iteration copies a window."""


def proven_windows(
    accesses: Sequence[Access],
    neighbours: Iterable[Access],
    loop: LoopTrace,
    largest: int,
    allowance: Allowance,
) -> Iterator[Footprint]:
    """Windows of at most `largest` bytes that are proved to hold the accesses, the most promising first.

    A search strays from a place that its own subscripts need not name, so the places that the iteration's
    other accesses start from are tried too.
    """
    first = accesses[0]
    if not first.address or not all(same_base(first, other, loop.start + 1) for other in accesses):
        return
    places = Counter(place_of(access.address, loop) for access in (*accesses, *neighbours) if access.address)
    youngest = sorted(places, key=lambda place: -place.born)[:_ORIGINS_TRIED]
    for number, stride in enumerate((*strides(accesses, loop), 0)):
        for place in youngest[:1] if number else youngest:
            if window := enclosing(accesses, first.address.base + place, Term(stride), largest, allowance):
                yield window


def strided_window(
    accesses: Sequence[Access], loop: LoopTrace, since: int, largest: int, allowance: Allowance
) -> Footprint | None:
    """A window of several rows whose stride only a run tells, and is fixed before the time `since`."""
    first = accesses[0]
    if not first.address or not all(same_base(first, other, loop.start + 1) for other in accesses):
        return None
    origin = first.address.base + place_of(first.address, loop)
    within = [access.address - origin for access in accesses if access.address]
    for unit in strides_in(within, since)[:1]:
        scale = common_factor(*(divided(address, unit)[0] for address in within))
        window = enclosing(accesses, origin, unit * scale, largest, allowance) if scale else None
        return window if window and window.rows.length.offset > 1 else None
    return None


def strides(accesses: Iterable[Access], loop: LoopTrace) -> list[int]:
    """Likely strides: the long steps within an iteration that the accesses most often take, or multiply."""
    steps = Counter(
        abs(step)
        for access in accesses
        if access.address
        for symbol, step in access.address.parts
        if symbol.born > loop.start and abs(step) >= _SHORTEST_STRIDE
    )
    votes = {step: sum(count for other, count in steps.items() if other % step == 0) for step in steps}
    return sorted(votes, key=lambda step: -votes[step])[:_STRIDES_TRIED]


def place_of(address: Term, loop: LoopTrace) -> Term:
    """The part of a subscript that is known when the iteration starts."""
    parts = (address - address.base).older_than(loop.start + 1).parts
    return Term(0, tuple(part for part in parts if part[0].born < loop.start or not solver.is_data(part[0])))


def enclosing(
    accesses: Iterable[Access], origin: Term, stride: Term, largest: int, allowance: Allowance | None = None
) -> Footprint | None:
    """The smallest window at this origin that is proved to hold the accesses, if that is small enough."""
    return footprint_of(accesses, origin, Constants(_NARROW, allowance), stride, largest)


def as_access(window: Footprint, group: Group, loop: LoopTrace, write: bool) -> Access:
    """An access of every byte of the group's window, at the end of each iteration."""
    rows, width, stride = window.rows.length.offset, window.columns.length.offset, window.stride
    if not stride.parts:
        rows, width, step = window.shape
        stride = Term(step)
    row, first = new_counter(Term(rows - 1), loop.start + 1).term, group.accesses[0]
    nest = tuple(start for start in first.nest if start <= loop.start)
    address = window.start + algebra.product(row, stride)
    return Access(write, address, width, group.regions, loop.running, first.span, NEVER_SURE, nest)
