"""Data that a loop nest keeps in LDM, and where it lies there."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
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
"""A copy keeps its source's place in a word, and may be made in whole words."""

TASK = build.temporary("task")
"""Stands for a task's number, from 0, in the start of its window."""


@dataclass(frozen=True, eq=False)
class LocalCopy:
    """Some of a region's bytes, at the same place in the LDM of each PE that works on it."""

    part: Part
    window: Footprint | None = None
    """None for the whole region."""
    start: ir.Expression | None = None
    """The window's first byte, as an i64."""
    per_task: bool = False
    """Whether each task has a window of its own."""
    foreseen: bool = True
    """Whether `start` reads `TASK` and the variables as they were before the nest, or as its task starts."""
    loads: bool = True
    stores: bool = False
    """Whether every byte of it is written back."""
    exclusive: bool = True
    """Whether no task reads what another writes in it, or writes it back."""
    exact: bool = True
    """Whether it writes back no byte but those that its task has written."""
    block: ir.Expression | None = None
    """For a clipped window of allocated memory, where its block starts. It is worked out before the nest."""
    compact: bool = False
    """Whether its rows lie closer together than in the array."""
    guessed: bool = False
    """Whether accesses may miss it, so that each is checked, and goes to the array if it does."""
    by_dtu: bool = False
    offsets: tuple[int, ...] = (0,)
    """With two, tasks use them in turn, and the DTU works on one while the core does on the other."""

    @property
    def region(self) -> Region:
        return self.part.region

    @property
    def shape(self) -> tuple[int, int, int]:
        """Rows, bytes in each, and their stride in the array."""
        if self.window:
            return self.window.shape
        return 1, self.end - self.region.low, 0

    @property
    def clipped(self) -> bool:
        """Whether it may stick out of its region, of which alone it then writes back."""
        return self.per_task and not self.exact

    @property
    def end(self) -> int:
        """Of its region, in an object of known size."""
        return min(self.region.high, self.region.object.size or 0)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def pitch(self) -> int:
        """The stride in LDM. Every row keeps its place in a word."""
        _, width, stride = self.shape
        return whole_words(width + MARGIN) + stride % WORD if self.compact else stride

    @property
    def span(self) -> int:
        """The bytes of LDM from an offset to the end of what lies there."""
        rows, width, _ = self.shape
        return (rows - 1) * self.pitch + width + MARGIN

    @property
    def overlapped(self) -> bool:
        return len(self.offsets) > 1


def local_bytes(copies: Iterable[LocalCopy]) -> int:
    return max((max(copy.offsets) + copy.span for copy in copies), default=0)


def relied_on(copies: Iterable[LocalCopy], points_to: PointsTo) -> Iterator[Region]:
    """What must be in its own place when they are made: their sources, and what says where they start."""
    for copy in copies:
        yield copy.region
        for node in subexpressions(*filter(None, (copy.start, copy.block))):
            if isinstance(node, ir.Load):
                yield from points_to.regions(node.address, node.type.size)


def packed(copies: Sequence[LocalCopy]) -> tuple[LocalCopy, ...]:
    """Gives each copy its offsets. Windows of one pitch lie side by side, in the gaps between their rows."""
    placed = []
    end = 0
    bands: dict[int, range] = {}
    for copy in sorted(copies, key=lambda each: (-each.pitch, -each.shape[0])):
        slot, offsets = whole_words(copy.shape[1] + MARGIN), []
        for _ in copy.offsets:
            if len(bands.get(copy.pitch, ())) < slot:
                bands[copy.pitch] = range(end, end + copy.pitch)
            offsets.append(bands[copy.pitch].start)
            bands[copy.pitch] = range(offsets[-1] + slot, bands[copy.pitch].stop)
            end = max(end, whole_words(offsets[-1] + copy.span))
        placed.append(replace(copy, offsets=tuple(offsets)))
    return tuple(placed)


def whole_words(size: int) -> int:
    return -(-size // WORD) * WORD
