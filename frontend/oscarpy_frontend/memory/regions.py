"""The pieces of memory that the analyses tell apart."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from oscarpy_frontend.ir import nodes as ir

Kind = Literal["static", "automatic", "argument", "heap", "function", "library", "outside"]

FAR = 1 << 64
"""An offset beyond every object."""
_BLOCK_BYTES = 16
"""The bytes under one key of a `RegionIndex`. Any scalar fits, and few others share its block."""
_FEW_REGIONS = 8
"""Regions that are quicker to try one by one than to look up in an index."""
_INDEXES_KEPT = 4096
"""Sets of regions whose indexes are cached. Many statements have the same few large sets."""


@dataclass(frozen=True, eq=False)
class MemoryObject:
    """A variable, an entry array, or all the blocks of one allocating call. No two objects share a byte.

    The "library" object is the C library's hidden state; "outside" is all memory that others own.
    """

    number: int
    """Gives objects an order that is the same on every run."""
    kind: Kind
    name: str
    size: int | None = None
    origin: ir.Storage | ir.Variable | None = None
    pointers: tuple[str, ...] = ()
    """Where the source keeps an allocated block's address. Unlike `name`, a pass may change this."""

    def __lt__(self, other: MemoryObject) -> bool:
        return self.number < other.number

    @property
    def constant(self) -> bool:
        return isinstance(self.origin, ir.Storage) and self.origin.static and self.origin.constant

    @property
    def source_name(self) -> str:
        """The object's name as the source spells it, without what makes a static name unique."""
        if self.pointers:
            return self.pointers[0]
        spelled = self.origin.span.text if self.origin else ""
        return spelled if spelled.isidentifier() and spelled in self.name.split(".") else self.name

    @property
    def listed_name(self) -> str:
        """The name in a schedule file, where two static variables are told apart."""
        return self.source_name if self.pointers else self.name

    @property
    def whole(self) -> Region:
        return Region(self, 0, FAR)


class Region(NamedTuple):
    """The bytes of an object from `low` up to, but without, `high`."""

    object: MemoryObject
    low: int
    high: int

    def overlaps(self, other: Region) -> bool:
        return self.object is other.object and self.low < other.high and other.low < self.high

    def contains(self, other: Region) -> bool:
        return self.object is other.object and self.low <= other.low and other.high <= self.high


Regions = tuple[Region, ...]


def overlap(first: Iterable[Region], second: Regions) -> bool:
    if len(second) > _FEW_REGIONS:
        return any(map(indexed(second).overlaps, first))
    for target, low, high in first:
        for other in second:
            if other[0] is target and low < other[2] and other[1] < high:
                return True
    return False


def in_order(region: Region) -> tuple[int, int, int]:
    """A key that sorts regions as they compare, and is quicker."""
    return region.object.number, region.low, region.high


def merged(regions: Iterable[Region]) -> Regions:
    """The same bytes in order, with overlapping regions joined."""
    result: list[Region] = []
    for region in sorted(regions, key=in_order):
        if result and result[-1].overlaps(region):
            result[-1] = result[-1]._replace(high=max(result[-1].high, region.high))
        else:
            result.append(region)
    return tuple(result)


class RegionIndex:
    """A growing set of regions, in which those that overlap another are found without trying them all."""

    def __init__(self, regions: Iterable[Region] = ()) -> None:
        self._all: dict[MemoryObject, list[Region]] = {}
        self._near: dict[tuple[MemoryObject, int | None], list[Region]] = {}
        """Short regions by the block in which they start, and long ones under None."""
        for region in regions:
            self.add(region)

    def add(self, region: Region) -> None:
        block = region.low // _BLOCK_BYTES if region.high - region.low <= _BLOCK_BYTES else None
        self._all.setdefault(region.object, []).append(region)
        self._near.setdefault((region.object, block), []).append(region)

    def candidates(self, region: Region) -> Sequence[Region]:
        """All that overlap the region, and perhaps others of its object."""
        target, low, high = region
        of_object = self._all.get(target, ())
        first, last = low // _BLOCK_BYTES - 1, high // _BLOCK_BYTES
        if last - first + 2 >= len(of_object):
            return of_object
        blocks = (None, *range(first, last + 1))
        return [other for block in blocks for other in self._near.get((target, block), ())]

    def overlaps(self, region: Region) -> bool:
        return region.object in self._all and any(map(region.overlaps, self.candidates(region)))


indexed = lru_cache(maxsize=_INDEXES_KEPT)(RegionIndex)
"""The shared index of some regions. Nothing may be added to it."""


def linked(parts: Iterable[Regions]) -> list[Regions]:
    """The parts, with those that overlap joined."""
    sets: list[Regions] = []
    for regions in dict.fromkeys(parts):
        near = [other for other in sets if overlap(other, regions)]
        sets = [other for other in sets if other not in near]
        sets.append(merged(region for part in (regions, *near) for region in part))
    return sets


def names_of(regions: Iterable[Region]) -> list[str]:
    return sorted({region.object.listed_name for region in regions})


def quoted_names(objects: Iterable[MemoryObject]) -> list[str]:
    """The objects' names as a sentence has them, each once. What is C stands between backticks."""
    names: list[str] = []
    for target in objects:
        name = target.source_name
        names += [f"`{pointer}`" for pointer in target.pointers] or [name if " " in name else f"`{name}`"]
    return list(dict.fromkeys(names))
