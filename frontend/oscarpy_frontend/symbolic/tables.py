"""What a load can find in constant tables, such as a zigzag scan: its range, and whether entries repeat."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from math import gcd

from oscarpy_frontend.ir.types import Int
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import Regions
from oscarpy_frontend.symbolic.terms import Loaded, Location, Term

_LARGEST_TABLE = 1 << 12
"""Bytes in a table that is scanned for its range. A load from a larger table has the range of its type."""


_MOST_ENTRIES = 1 << 17
"""Entries that are looked at for one question, over all the places at which a pointer into a table may be."""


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


def table_contents(regions: Regions, points_to: PointsTo) -> tuple[bytes, ...]:
    """All the bytes of each of the constant tables that the regions lie in."""
    tables = dict.fromkeys(region.object for region in regions)
    return tuple((points_to.constant_bytes(table) or b"").ljust(table.size or 0, b"\0") for table in tables)


def differ_by_place(first: Loaded, second: Loaded, shared: int) -> bool:
    """Whether the two loads find different values wherever their addresses differ.

    The symbols that were born before `shared` have the same values for both.
    """
    fixed = first.address.older_than(shared)
    one, other = first.address - fixed, second.address - fixed
    if not first.tables or first.tables != second.tables or first.type != second.type:
        return False
    if fixed != second.address.older_than(shared) or one.base.parts or other.base.parts:
        return False
    step = gcd(one.offset - other.offset, *(factor for term in (one, other) for _, factor in term.parts))
    low, high = min(one.low, other.low), max(one.high, other.high)
    if not step or high - low > _LARGEST_TABLE:
        return False
    rows = _rows(first.tables, first.type, _alignment(fixed), range(low, high + 1, step))
    return rows is not None and all(len(set(row)) == len(row) for row in rows)


def values_found(load: Loaded, fixed: Term, distances: tuple[int, ...]) -> range | None:
    """What loads at all these distances from the address `fixed` find, if the values are evenly spaced."""
    rows = _rows(load.tables, load.type, _alignment(fixed), distances)
    found = {frozenset(row) for row in rows or () if len(row) == len(distances)}
    if len(found) != 1:
        return None
    values = sorted(found.pop())
    spaced = range(values[0], values[-1] + 1, gcd(*(value - values[0] for value in values)) or 1)
    return spaced if len(spaced) == len(values) else None


def _alignment(fixed: Term) -> int:
    """A number of which the address's distance from the start of its table is a multiple; 0 if it is 0."""
    base = fixed.base.symbol
    if not (base and isinstance(base.definition, Location)):
        return 1
    return gcd(*(factor for _, factor in (fixed - base.term).parts))


@lru_cache(maxsize=256)
def _rows(
    tables: tuple[bytes, ...], type: Int, alignment: int, distances: Sequence[int]
) -> list[list[int]] | None:
    """The values at the distances from each possible start, as far as the table goes; None if too many."""
    rows: list[list[int]] = []
    for data in tables:
        first, last = -max(distances), len(data) - type.size
        starts = (
            range(first + -first % alignment, last - min(distances) + 1, alignment) if alignment else (0,)
        )
        if len(starts) * len(distances) > _MOST_ENTRIES:
            return None
        values = [type.wrap(int.from_bytes(data[at : at + type.size], "little")) for at in range(last + 1)]
        rows += ([values[start + at] for at in distances if 0 <= start + at <= last] for start in starts)
    return rows
