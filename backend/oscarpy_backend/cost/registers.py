"""Values as an optimiser keeps them: each is worked out once, and outside the loops that do not change it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from oscarpy_backend.cost.operations import Operations, Timing
from oscarpy_frontend.memory.regions import MemoryObject

_SCHEDULED = 0.15
"""The share of the delays that stall though other instructions could fill them. No scheduler is perfect."""


@dataclass(slots=True)
class Work:
    """Instructions that run together."""

    clocks: float = 0
    traffic: dict[MemoryObject, float] = field(default_factory=dict)
    """The accesses of each object."""

    def access(self, objects: tuple[MemoryObject, ...], count: float) -> None:
        for target in objects:
            self.traffic[target] = self.traffic.get(target, 0) + count / len(objects)


@dataclass(eq=False, slots=True)
class Register:
    depth: int
    """How many of the enclosing loops, from the outermost, it may change in."""
    steps: bool = False
    """Whether its loop adds the same amount to it in each iteration."""
    fixed: bool = False
    """Whether it is a constant in each copy of an unrolled loop's body."""
    block: int = -1
    ready: float = 0
    """When it can be used, from the start of that basic block, if only its operands hold it up."""


class Sum(NamedTuple):
    """A linear sum that has cost nothing yet. An address may never need more than its offset."""

    parts: frozenset[tuple[Register, int]] = frozenset()
    offset: int = 0

    @property
    def depth(self) -> int:
        return max((register.depth for register, _ in self.parts), default=0)

    @property
    def is_constant(self) -> bool:
        return all(register.fixed for register, _ in self.parts)

    def has_data(self, depth: int) -> bool:
        """Whether it has a value that is worked out at this depth, and does not just count."""
        return any(
            register.depth == depth and not (register.steps or register.fixed) for register, _ in self.parts
        )

    def scaled(self, factor: int) -> Sum:
        parts = frozenset((register, count * factor) for register, count in self.parts if factor)
        return Sum(parts, self.offset * factor)

    def plus(self, other: Sum) -> Sum:
        counts = dict(self.parts)
        for register, count in other.parts:
            counts[register] = counts.get(register, 0) + count
        return Sum(frozenset(part for part in counts.items() if part[1]), self.offset + other.offset)


def held_in(register: Register) -> Sum:
    return Sum(frozenset([(register, 1)]))


@dataclass
class OpenLoop:
    unrolled: bool
    entry: Work
    """What is lifted out of the loop."""
    streams: int = 0
    """The registers that each iteration moves on."""


class Registers:
    def __init__(self, operations: Operations) -> None:
        self.work = Work()
        """Where the instructions go that are not lifted out of a loop."""
        self.chance = 1.0
        """How often those run, in an expression that has branches."""
        self.loops: list[OpenLoop] = []
        self._operations = operations
        self._known: dict[Hashable, Register] = {}
        self._block, self._issued, self._longest, self._delays = 0, 0.0, 0.0, 0.0

    @property
    def depth(self) -> int:
        return len(self.loops)

    def fresh(self) -> Sum:
        """A value of which nothing is known."""
        return held_in(Register(self.depth))

    def known(self, key: Hashable) -> Register | None:
        return self._known.get(key)

    def remember(self, key: Hashable, register: Register) -> Register:
        self._known.pop(key, None)
        self._known[key] = register
        return register

    def work_at(self, depth: int) -> tuple[Work, float]:
        """Where an instruction goes whose operands have this depth, and how often it runs there."""
        return (self.loops[depth].entry, 1) if depth < self.depth else (self.work, self.chance)

    def issue(
        self, timing: Timing, operands: Iterable[Register | None] = (), depth: int | None = None
    ) -> Register:
        """One instruction, and its result. By default it stays where it is."""
        result = Register(self.depth if depth is None else depth)
        work, chance = self.work_at(result.depth)
        work.clocks += timing.issue * chance
        if work is self.work:
            # Operands that could be ready together are still issued one after the other.
            times = sorted(
                (old.ready for old in set(operands) if old and old.block == self._block), reverse=True
            )
            start = max((time + place for place, time in enumerate(times)), default=0)
            result.block, result.ready = self._block, start + timing.issue + timing.delay
            self._issued += timing.issue
            self._delays += timing.delay
            self._longest = max(self._longest, start + timing.issue)
        return result

    def end_block(self, stalls: float = 1) -> None:
        """Ends a basic block, which takes as long as its instructions or as their longest chain."""
        idle = max(self._longest - self._issued, 0)
        idle += _SCHEDULED * max(self._delays - idle, 0)
        self.work.clocks += idle * stalls * self.chance
        self._block, self._issued, self._longest, self._delays = self._block + 1, 0, 0, 0

    def operation(self, key: Hashable, timing: Timing, operands: Iterable[Sum], offsets: bool = True) -> Sum:
        """The result of a pure operation."""
        operands = tuple(operands)
        key, depth = (key, operands), max(value.depth for value in operands)
        if not (result := self._known.get(key)):
            if all(value.is_constant for value in operands):
                result = Register(depth, fixed=True)
            else:
                result = self.issue(timing, [self.hold(value, offsets) for value in operands], depth)
            self.remember(key, result)
        return held_in(result)

    def hold(self, value: Sum, with_offset: bool = True) -> Register | None:
        """A register with the value, or None for a constant. An access can add an offset by itself."""
        parts = frozenset(part for part in value.parts if not part[0].fixed)
        if not parts:
            return None
        base = self._known.get(parts) or self.remember(parts, self._sum(parts))
        if not with_offset or (not value.offset and len(parts) == len(value.parts)):
            return base
        return self._known.get(value) or self.remember(value, self.issue(Timing(1), [base], value.depth))

    def _sum(self, parts: frozenset[tuple[Register, int]]) -> Register:
        depth = max(register.depth for register, _ in parts)
        inner = [(register, count) for register, count in parts if register.depth == depth]
        outer = self.hold(Sum(parts.difference(inner)))
        if depth and all(register.steps for register, _ in inner):
            loop = self.loops[depth - 1]
            loop.streams += 1
            loop.entry.clocks += 1
            return Register(depth)
        scalings = [self._operations.scaling(count) for _, count in inner]
        additions = len(inner) - 1 + bool(outer)
        timing = Timing(additions + sum(own.issue for own in scalings), max(own.delay for own in scalings))
        return self.issue(timing, (register for register, _ in inner), depth) if timing.issue else inner[0][0]

    @contextmanager
    def forgetting(self) -> Iterator[None]:
        """For code that may not run: what it works out at this depth is unknown afterwards."""
        known, first, depth = self._known, len(self._known), self.depth
        yield
        added = [known.popitem() for _ in range(len(known) - first)]
        known.update((key, register) for key, register in reversed(added) if register.depth < depth)
