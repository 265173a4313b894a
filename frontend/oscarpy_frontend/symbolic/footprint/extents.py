"""How far some accesses reach in a whole run of their loop."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from oscarpy_frontend.dependence.conflicts import Group, same_base
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import Regions
from oscarpy_frontend.symbolic import solver
from oscarpy_frontend.symbolic.terms import Loaded, Location, Parameter, Term
from oscarpy_frontend.symbolic.trace import Access, LoopTrace

NARROW = 4096
"""An interval of at most this many bytes is not worth tightening."""
_WIDEST = 1 << 31


@dataclass(frozen=True)
class Extent:
    """`size` bytes from `start`, which is `expression` just before the loop."""

    start: Term
    expression: ir.Expression
    size: int


def constant_range(accesses: Iterable[Access], anchor: Term) -> tuple[int, int] | None:
    """The bytes that the accesses can touch, counted from `anchor`, if they are bounded."""
    ranges = []
    for access in accesses:
        if not access.address:
            return None
        distance = access.address - anchor
        found: solver.Bounds = (distance.low, distance.high)
        if distance.high - distance.low > NARROW:
            (found,) = solver.bounds(access.guard, distance) or ((0, -access.size),)
        if found[0] is None or found[1] is None or found[1] - found[0] > _WIDEST:
            return None
        ranges.append((found[0], found[1] + access.size))
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def fixed_extent(group: Group, loop: LoopTrace, points_to: PointsTo) -> Extent | None:
    """The smallest extent of constant size that is found to hold the group's accesses."""
    first = group.accesses[0]
    if not first.address or not all(same_base(first, other, loop.start) for other in group.accesses):
        return None
    anchor = first.address.older_than(loop.start)
    ranges = [(first.address.base, _object_range(group, first.address.base, points_to))]
    if not ranges[0][1] or ranges[0][1][1] - ranges[0][1][0] > NARROW:
        ranges.append((anchor, constant_range(group.accesses, anchor)))
    extents = [
        Extent(origin + found[0], expression, found[1] - found[0])
        for origin, found in ranges
        if found and found[0] < found[1] and (expression := loop.reach.express(origin + found[0]))
    ]
    return min(extents, key=lambda extent: extent.size, default=None)


def block_start(group: Group, base: Term, loop: LoopTrace, points_to: PointsTo) -> ir.Expression | None:
    """The first byte of the one block that a pointer is in all through a loop, if its size is known."""
    owner, symbol, reach = group.regions[0].object, base.symbol, loop.reach
    if not (owner.size and symbol and base.born < loop.start):
        return None
    pointers: list[tuple[Term, ir.Expression | Regions]] = [
        (value, ir.Read(variable)) for variable, value in reach.values.items() if value.base == base
    ]
    if isinstance(symbol.definition, Loaded):
        pointers.append((base, symbol.definition.regions))
    places = ((value, points_to.place_in(owner, holder)) for value, holder in pointers)
    starts = (reach.express(value - place) for value, place in places if place is not None)
    return next(filter(None, starts), None)


def _object_range(group: Group, base: Term, points_to: PointsTo) -> tuple[int, int] | None:
    """The bounds of the group's one object, counted from a pointer whose place in it is known."""
    owner = group.regions[0].object
    if owner.size is None or group.regions[-1].object is not owner:
        return None
    match base.symbol and base.symbol.definition:
        case Location():
            place = 0
        case Parameter(variable):
            place, end = (regions := points_to.regions(ir.Read(variable), 1))[0][1:]
            if len(regions) > 1 or end != place + 1:
                return None
        case _:
            return None
    return group.regions[0].low - place, min(group.regions[-1].high, owner.size) - place
