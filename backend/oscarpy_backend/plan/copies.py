"""Data that a loop nest keeps in LDM, and where it lies there."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import subexpressions
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import Region
from oscarpy_frontend.symbolic.footprint.model import Footprint
from oscarpy_frontend.symbolic.footprint.parts import Part

WORD = 8
MARGIN = 3 * WORD
"""Spare bytes beside a copy, which keeps its source's offset in a word and may be moved in whole words."""

TASK = build.temporary("task")
"""Stands for a task's number, from 0, in the start of its window."""


@dataclass(frozen=True)
class Stride:
    """A stride that only a run tells. Outside the range that has room in LDM, no copy is made."""

    value: ir.Expression
    """An i64 that can be worked out before the nest."""
    most: int
    least: int = 0


@dataclass(frozen=True, eq=False)
class LocalCopy:
    """Some of a region's bytes, at the same address in the LDM of each PE that works on the region."""

    part: Part
    window: Footprint | None = None
    """None for the whole region."""
    start: ir.Expression | None = None
    """The window's first byte, as an i64."""
    per_task: bool = False
    """Whether each task has a window of its own."""
    foreseen: bool = True
    """Whether `start` is in terms of `TASK` and the variables before the nest, not those in the task."""
    loads: bool = True
    stores: bool = False
    """Whether every byte of the copy is written back."""
    exclusive: bool = True
    """Whether no task reads, or writes back, a byte that another task writes in the copy."""
    exact: bool = True
    """Whether the copy writes back only bytes that its task has written."""
    block: ir.Expression | None = None
    """For a clipped window of allocated memory, the start of the block, worked out before the nest."""
    compact: bool = False
    """Whether the copy's rows lie closer together than in the array."""
    guessed: bool = False
    """Whether accesses may miss the window. Each is then checked, and a miss goes to the array."""
    by_dtu: bool = False
    offsets: tuple[int, ...] = (0,)
    """Where the buffers lie in LDM. With two, the DTU works on one while the core works on the other."""
    stride: Stride | None = None
    """If set, `shape` and `pitch` give the longest stride."""
    declared: ir.Expression | None = None
    """For an argument of run-time size, its declared bytes."""

    @property
    def region(self) -> Region:
        return self.part.region

    @property
    def shape(self) -> tuple[int, int, int]:
        """Rows, bytes in each, and their stride in the array."""
        if self.window and self.stride:
            return self.window.rows.length.offset, self.window.columns.length.offset, self.stride.most
        if self.window:
            return self.window.shape
        return 1, self.end - self.region.low, 0

    @property
    def clipped(self) -> bool:
        """Whether the window may stick out of its region. Only the part inside is written back."""
        return self.per_task and not self.exact

    @property
    def end(self) -> int:
        """The end of the copy's region, in an object of known size."""
        return min(self.region.high, self.region.object.size or 0)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def pitch(self) -> int:
        """The stride in LDM. Every row keeps its offset in a word."""
        _, width, stride = self.shape
        return whole_words(width + MARGIN) + stride % WORD if self.compact else stride

    @property
    def span(self) -> int:
        """The bytes of LDM from the start of one of the copy's buffers to its end."""
        rows, width, _ = self.shape
        return (rows - 1) * self.pitch + width + MARGIN

    @property
    def overlapped(self) -> bool:
        return len(self.offsets) > 1


def local_bytes(copies: Iterable[LocalCopy]) -> int:
    return max((max(copy.offsets) + copy.span for copy in copies), default=0)


def relied_on(copies: Iterable[LocalCopy], points_to: PointsTo) -> Iterator[Region]:
    """The regions that must be up to date when the copies are made: sources, and what their starts read."""
    for copy in copies:
        yield copy.region
        for node in subexpressions(*filter(None, (copy.start, copy.block))):
            if isinstance(node, ir.Load):
                yield from points_to.regions(node.address, node.type.size)


def packed(copies: Sequence[LocalCopy]) -> tuple[LocalCopy, ...]:
    """Gives each copy its offsets. Windows of one pitch lie side by side, in the gaps between their rows."""
    placed = []
    end = 0
    bands: dict[Hashable, range] = {}
    for copy in sorted(copies, key=lambda copy: (-copy.pitch, -copy.shape[0])):
        slot, offsets = whole_words(copy.shape[1] + MARGIN), []
        key = copy.pitch, copy.stride and copy.stride.value
        for _ in copy.offsets:
            if len(bands.get(key, ())) < slot:
                bands[key] = range(end, end + copy.pitch)
            offsets.append(bands[key].start)
            bands[key] = range(offsets[-1] + slot, bands[key].stop)
            end = max(end, whole_words(offsets[-1] + copy.span))
        placed.append(replace(copy, offsets=tuple(offsets)))
    # Rows that lie side by side need a stride as long as all of them.
    least = sum(len(copy.offsets) * whole_words(copy.shape[1] + MARGIN) for copy in placed if copy.stride)
    return tuple(
        replace(copy, stride=replace(copy.stride, least=least)) if copy.stride else copy for copy in placed
    )


def whole_words(size: int) -> int:
    return -(-size // WORD) * WORD
