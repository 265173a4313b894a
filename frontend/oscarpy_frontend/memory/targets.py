"""Sets of places that a pointer may point to, each set held as the bits of one integer.

A union is then one machine operation for every 30 places, and equal sets are equal keys. Real programs have
few distinct sets, so every operation that looks at single places remembers its answers.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

from oscarpy_frontend.memory.regions import FAR, MemoryObject
from oscarpy_frontend.work import Steps

ANYWHERE = -1
"""The offset of a pointer that may be anywhere in its object."""

Target = tuple[MemoryObject, int]
TargetSet = int


class Targets:
    """Gives each target its bit. Unless `keeps_offsets`, every target is anywhere in its object."""

    def __init__(self, steps: Steps, keeps_offsets: bool) -> None:
        self._steps = steps
        self._keeps_offsets = keeps_offsets
        self._numbers: dict[Target, int] = {}
        self._targets: list[Target] = []
        self._exact: TargetSet = 0
        """The targets that have an offset."""
        self._in_object: dict[MemoryObject, list[int]] = defaultdict(list)
        self._sharing: TargetSet = 0
        """The targets that are not the only one in their object."""
        self._listed: dict[TargetSet, tuple[Target, ...]] = {}
        self._moved: dict[tuple[TargetSet, int | None], TargetSet] = {}
        self._widened: dict[tuple[TargetSet, int | None], TargetSet] = {}

    def __len__(self) -> int:
        return len(self._targets)

    def one(self, target: MemoryObject, offset: int = ANYWHERE) -> TargetSet:
        key = (target, offset if self._keeps_offsets else ANYWHERE)
        if key not in self._numbers:
            number = self._numbers[key] = len(self._targets)
            self._targets.append(key)
            if key[1] != ANYWHERE:
                self._exact |= 1 << number
            siblings = self._in_object[target]
            siblings.append(number)
            if len(siblings) > 1:
                self._sharing |= 1 << number | 1 << siblings[0]
        return 1 << self._numbers[key]

    def of(self, targets: Iterable[Target]) -> TargetSet:
        found = 0
        for target, offset in targets:
            found |= self.one(target, offset)
        return found

    def listed(self, targets: TargetSet) -> tuple[Target, ...]:
        """In the order of the objects, and then of the offsets."""
        if targets not in self._listed:
            self._listed[targets] = tuple(sorted(self._each(targets), key=lambda t: (t[0].number, t[1])))
        return self._listed[targets]

    def moved(self, targets: TargetSet, distance: int | None) -> TargetSet:
        """Where the pointers are after adding `distance` bytes. None is an unknown distance."""
        exact = targets & self._exact
        if distance == 0 or not exact:
            return targets
        if (exact, distance) not in self._moved:
            self._moved[exact, distance] = self.of(
                (target, offset + distance)
                if distance is not None and 0 <= offset + distance < FAR
                else (target, ANYWHERE)
                for target, offset in self._each(exact)
            )
        return targets ^ exact | self._moved[exact, distance]

    def widened(self, targets: TargetSet, most_offsets: int | None) -> TargetSet:
        """The set without offsets in the objects where it has `ANYWHERE`, or more than `most_offsets`."""
        sharing = targets & self._sharing
        if not sharing & (sharing - 1) or not sharing & self._exact:
            return targets
        if (sharing, most_offsets) not in self._widened:
            offsets = defaultdict(list)
            for target, offset in self._each(sharing):
                offsets[target].append(offset)
            result = sharing
            for target, found in offsets.items():
                if len(found) > 1 and (ANYWHERE in found or len(found) > (most_offsets or len(found))):
                    result = result & ~self.of((target, offset) for offset in found) | self.one(target)
            self._widened[sharing, most_offsets] = result
        return targets ^ sharing | self._widened[sharing, most_offsets]

    def _each(self, targets: TargetSet) -> Iterator[Target]:
        self._steps.take(targets.bit_count())
        while targets:
            number = targets.bit_length() - 1
            yield self._targets[number]
            targets ^= 1 << number
