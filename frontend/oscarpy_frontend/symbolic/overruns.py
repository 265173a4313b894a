"""Finds the array members that a walk of constant length leaves, such as a loop that clears two of them.

C leaves that undefined, but compilers let it work, so such a member must not be taken to hold its pointers.
A false finding costs only precision.
"""

from __future__ import annotations

from collections.abc import Iterator, Set

from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import FAR, Region, RegionIndex
from oscarpy_frontend.symbolic.solver import bounds
from oscarpy_frontend.symbolic.terms import Counter, Location, Symbol, Term
from oscarpy_frontend.symbolic.trace import Access, Trace


def overrun_members(trace: Trace, points_to: PointsTo, fenced: Set[Region]) -> Iterator[Region]:
    """Those of the `fenced` members that an access of the trace may leave."""
    index = RegionIndex(fenced)
    # By identity, since many accesses share their regions.
    members: dict[int, list[Region]] = {}
    for access in trace.accesses:
        if id(access.regions) not in members:
            members[id(access.regions)] = [
                member
                for region in access.regions
                for member in index.candidates(region)
                if region.contains(member) and (region.high < FAR or member.low == region.low)
            ]
        # An access at a known offset, as when a whole struct is cleared, owes nothing to a fence.
        is_placed = all(region.high - region.low == access.size for region in access.regions)
        if access.address and members[id(access.regions)] and not is_placed:
            yield from _left(access, access.address, members[id(access.regions)], trace, points_to)


def _left(
    access: Access, address: Term, members: list[Region], trace: Trace, points_to: PointsTo
) -> list[Region]:
    walk = Term(address.offset, tuple(part for part in address.parts if _has_constant_count(part[0])))
    start = address - walk
    location = start.symbol and start.symbol.definition
    owner = points_to.object_of(location.storage) if isinstance(location, Location) else None

    def left_by(low: int, high: int) -> list[Region]:
        high += access.size
        if not owner and start not in trace.block_sizes:
            return [member for member in members if high - low > member.high - member.low]
        return [
            member
            for member in members
            if owner in (None, member.object) and not _holds(access, Region(member.object, low, high))
        ]

    steps = [factor * symbol.high for symbol, factor in walk.parts]
    least, most = (walk.offset + sum(pick(step, 0) for step in steps) for pick in (min, max))
    if not left_by(least, most) or not (found := bounds(access.guard, walk)):
        return []
    low, high = found[0]
    return left_by(least if low is None else low, most if high is None else high)


def _has_constant_count(symbol: Symbol) -> bool:
    counter = symbol.definition
    return isinstance(counter, Counter) and counter.last is not None and counter.last.constant is not None


def _holds(access: Access, walked: Region) -> bool:
    parts = (region for region in access.regions if region.overlaps(walked))
    held = sum(min(part.high, walked.high) - max(part.low, walked.low) for part in parts)
    return held >= walked.high - walked.low
