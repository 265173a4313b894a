"""The range of what a load can find in constant tables, such as the order of a zigzag scan."""

from __future__ import annotations

from functools import lru_cache
from math import gcd

from oscarpy_frontend.ir.types import Int
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import Regions
from oscarpy_frontend.symbolic.terms import Location, Term

_LARGEST_TABLE = 1 << 12
"""Bytes in a table that is scanned for its range. A load from a larger table has the range of its type."""


def table_limits(address: Term, type: Int, regions: Regions, points_to: PointsTo) -> tuple[int, int] | None:
    """The least and the greatest value, if the regions are all in small constant tables."""
    values: list[int] = []
    for table, low, high in regions:
        data = points_to.constant_bytes(table)
        if data is None or not table.size or table.size > _LARGEST_TABLE:
            return None
        step = 1
        if (base := address.base.symbol) and isinstance(base.definition, Location):
            step = gcd(*(factor for _, factor in (address - base.term).parts)) or table.size
        first, last = low + (address.offset - low) % step, min(high, table.size) - type.size
        values += _extremes(data, type, range(first, last + 1, step))
    return (min(values), max(values)) if values else None


@lru_cache(maxsize=256)
def _extremes(data: bytes, type: Int, places: range) -> tuple[int, ...]:
    values = [type.wrap(int.from_bytes(data[at : at + type.size], "little")) for at in places]
    return (min(values), max(values)) if values else ()
