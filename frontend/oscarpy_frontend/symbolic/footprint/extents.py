"""How far some accesses reach in a whole run of their loop."""

from __future__ import annotations

from dataclasses import dataclass

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import Regions
from oscarpy_frontend.symbolic.footprint.bounding import NARROW, Constants, footprint_of
from oscarpy_frontend.symbolic.footprint.groups import Group, same_base
from oscarpy_frontend.symbolic.footprint.hulls import hull
from oscarpy_frontend.symbolic.footprint.model import Footprint, Interval
from oscarpy_frontend.symbolic.terms import ZERO, Loaded, Location, Parameter, Term
from oscarpy_frontend.symbolic.trace import LoopTrace, Trace

_WIDEST = 1 << 31
"""Bounds further apart than this come from the range of a type, and say nothing of the accesses."""


@dataclass(frozen=True)
class Extent:
    """A footprint of one row, whose start is `expression` just before the loop."""

    footprint: Footprint
    expression: ir.Expression
    length: ir.Expression | None = None
    """Its bytes, if only a run tells them. `size` is then no more than a bound."""

    @property
    def size(self) -> int:
        return self.footprint.size


def fixed_extent(group: Group, loop: LoopTrace, points_to: PointsTo) -> Extent | None:
    """The smallest extent of constant size that is found to hold the group's accesses."""
    first = group.accesses[0]
    if not first.address or not all(same_base(first, other, loop.start) for other in group.accesses):
        return None
    footprints = [whole := _whole_object(group, first.address.base, points_to)]
    if not whole or whole.size > NARROW:
        origin = first.address.older_than(loop.start)
        footprints.append(footprint_of(group.accesses, origin, Constants(NARROW), largest=_WIDEST))
    extents = [
        Extent(footprint, expression)
        for footprint in footprints
        if footprint and footprint.size > 0 and (expression := loop.reach.express(footprint.start))
    ]
    return min(extents, key=lambda extent: extent.size, default=None)


def run_time_extent(group: Group, loop: LoopTrace, function: Trace) -> Extent | None:
    """An extent that holds the group's accesses, and whose size is worked out before the loop."""
    first = group.accesses[0]
    if not first.address or not all(same_base(first, other, loop.start) for other in group.accesses):
        return None
    size = function.block_sizes.get(first.address.base)
    block = Footprint(first.address.base, Interval(ZERO, size)) if size else None
    for footprint in filter(None, (hull(group.accesses, loop), block)):
        start, length = map(loop.reach.express, (footprint.start, footprint.columns.length))
        if start and length and footprint.columns.length.parts:
            return Extent(footprint, start, length)
    return None


def block_start(group: Group, base: Term, loop: LoopTrace, points_to: PointsTo) -> ir.Expression | None:
    """The first byte of the one block, of known size, that `base` points into all through the loop."""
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


def _whole_object(group: Group, base: Term, points_to: PointsTo) -> Footprint | None:
    """The footprint of the group's regions, if they lie in one object and `base` has a known place in it."""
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
    low, end = group.regions[0].low, min(group.regions[-1].high, owner.size)
    return Footprint(base, Interval.between(low - place, end - place))
