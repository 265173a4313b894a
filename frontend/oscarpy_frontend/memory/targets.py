"""Sets of places that a pointer may point to, each set held as the bits of one integer.

A union is then one machine operation for every 30 places, and equal sets are equal keys. Real programs have
few distinct sets, so every operation that looks at single places remembers its answers.

A pointer that was made from an array in a struct has that member as its *fence*: a step of unknown length
leaves it inside. It loses the fence in integer arithmetic, and where it is taken to point to a struct that
is no element of the array, which is how programs get from a member back to what holds it.

In a small constant table of functions, a pointer keeps every offset that it may have, so that the columns
of the table are told apart.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.memory.regions import FAR, MemoryObject, Region
from oscarpy_frontend.work import Steps

ANYWHERE = -1
"""The offset of a pointer that may be anywhere in its object, or behind its fence."""
_MOST_FENCES = 16
"""Fences kept for a variable or a cell in one object. More become the whole object, so the flow ends."""


FOREIGN = 1
"""Whatever the entry's caller has put in a struct. It counts only as a callee, so no list has it."""


class Fence(NamedTuple):
    """The bytes of an array in a struct."""

    low: int
    high: int
    array: ir.MemberArray


class Target(NamedTuple):
    object: MemoryObject
    offset: int = ANYWHERE
    fence: Fence | None = None


class MemberStep(NamedTuple):
    """From a struct of `record_size` bytes to one of its members."""

    offset: int
    record_size: int
    array: ir.MemberArray | None


class Subscript(NamedTuple):
    """A step over an unknown number of elements."""

    scale: int


TargetSet = int
MemberName = tuple[str, int]
"""The name of an object, and the first byte of a member: the same in each form of a program."""
Move = int | MemberStep | Subscript | None
"""A number of bytes, a member, an unknown number of elements, or any change at all."""


class Targets:
    """Gives each target its bit. Unless `keeps_offsets`, every target is anywhere in its object.

    The `overrun` members get no fence.
    """

    def __init__(self, steps: Steps, keeps_offsets: bool, overrun: Collection[MemberName] = ()) -> None:
        self._steps = steps
        self._keeps_offsets = keeps_offsets
        self._overrun = overrun
        self._numbers: dict[Target, int] = {}
        self._targets = [Target(MemoryObject(-1, "outside", "foreign"))]
        self.tables: set[MemoryObject] = set()
        self._placed: TargetSet = 0
        """The targets that have an offset or a fence."""
        self._in_object: dict[MemoryObject, list[int]] = defaultdict(list)
        self._sharing: TargetSet = 0
        """The targets that are not the only one in their object."""
        self._listed: dict[TargetSet, tuple[Target, ...]] = {}
        self._moved: dict[tuple[TargetSet, Move], TargetSet] = {}
        self._widened: dict[tuple[TargetSet, int | None], TargetSet] = {}
        self.fenced: set[Region] = set()
        """The members in which some pointer is at an unknown place."""

    def __len__(self) -> int:
        return len(self._targets)

    def one(self, target: MemoryObject, offset: int = ANYWHERE, fence: Fence | None = None) -> TargetSet:
        key = Target(target, offset, fence) if self._keeps_offsets else Target(target)
        if key not in self._numbers:
            number = self._numbers[key] = len(self._targets)
            self._targets.append(key)
            if key.offset != ANYWHERE or key.fence:
                self._placed |= 1 << number
            if key.offset == ANYWHERE and key.fence:
                self.fenced.add(Region(target, key.fence.low, key.fence.high))
            siblings = self._in_object[target]
            siblings.append(number)
            if len(siblings) > 1:
                self._sharing |= 1 << number | 1 << siblings[0]
        return 1 << self._numbers[key]

    def of(self, targets: Iterable[Target]) -> TargetSet:
        found = 0
        for target in targets:
            found |= self.one(*target)
        return found

    def listed(self, targets: TargetSet) -> tuple[Target, ...]:
        """In the order of the objects, and then of the offsets."""
        if targets not in self._listed:
            self._listed[targets] = tuple(
                sorted(self._each(targets & ~FOREIGN), key=lambda t: (t[0].number, t[1]))
            )
        return self._listed[targets]

    def moved(self, targets: TargetSet, move: Move) -> TargetSet:
        placed = targets & self._placed
        if move == 0 or not placed:
            return targets
        if (placed, move) not in self._moved:
            self._moved[placed, move] = self.of(
                new
                for old in self._each(placed)
                for new in (_in_table(old, move) if old.object in self.tables else [self._after(old, move)])
            )
        return targets ^ placed | self._moved[placed, move]

    def _after(self, old: Target, move: Move) -> Target:
        target, offset, fence = old
        if move is None:
            return Target(target)
        if isinstance(move, Subscript):
            return Target(target, ANYWHERE, fence)
        if offset != ANYWHERE:
            offset += move if isinstance(move, int) else move.offset
            offset = offset if 0 <= offset < FAR else ANYWHERE
        if isinstance(move, MemberStep):
            if fence and not fence.array.has_element(move.record_size):
                fence = None
            if (array := move.array) and offset != ANYWHERE and (target.name, offset) not in self._overrun:
                fence = Fence(offset, offset + array.size if array.size else FAR, array)
        return Target(target, offset, fence)

    def widened(self, targets: TargetSet, most_offsets: int | None) -> TargetSet:
        """The set without offsets behind the fences where it has `ANYWHERE`, or more than `most_offsets`."""
        sharing = targets & self._sharing
        if not sharing & (sharing - 1) or not sharing & self._placed:
            return targets
        if (sharing, most_offsets) not in self._widened:
            offsets: dict[MemoryObject, dict[Fence | None, list[int]]] = defaultdict(dict)
            for target, offset, fence in self._each(sharing):
                offsets[target].setdefault(fence, []).append(offset)
            self._widened[sharing, most_offsets] = self.of(
                kept
                for target, found in offsets.items()
                for kept in _fewer(target, found, None if target in self.tables else most_offsets)
            )
        return targets ^ sharing | self._widened[sharing, most_offsets]

    def _each(self, targets: TargetSet) -> Iterator[Target]:
        self._steps.take(targets.bit_count())
        while targets:
            number = targets.bit_length() - 1
            yield self._targets[number]
            targets ^= 1 << number


def _in_table(old: Target, move: Move) -> list[Target]:
    table, size = old.object, old.object.size or 0
    if isinstance(move, Subscript) and move.scale >= POINTER.size:
        return [Target(table, offset) for offset in range(old.offset % move.scale, size + 1, move.scale)]
    if move is None or isinstance(move, Subscript):
        return [Target(table)]
    # No pointer goes further than the end, so the flow stops there.
    return [
        Target(table, max(min(old.offset + (move if isinstance(move, int) else move.offset), size), ANYWHERE))
    ]


def _fewer(target: MemoryObject, offsets: dict[Fence | None, list[int]], most: int | None) -> list[Target]:
    kept = [
        Target(target, offset, fence)
        for fence, found in offsets.items()
        for offset in ([ANYWHERE] if ANYWHERE in found or len(found) > (most or len(found)) else found)
    ]
    return [Target(target)] if Target(target) in kept or (most and len(offsets) > _MOST_FENCES) else kept
