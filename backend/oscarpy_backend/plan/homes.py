"""The globals and allocated blocks that live in LDM for the whole run. All others live in CSM."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from oscarpy_backend.plan.copies import WORD, whole_words
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.regions import MemoryObject, Region, Regions, merged

BLOCK_HEADER = 48
"""What the allocator may add to a block."""


@dataclass(frozen=True)
class Homes:
    resident: frozenset[MemoryObject] = frozenset()
    """These live in the LDM of PE 0, and pointers lead straight there. No fork writes them."""
    heap_bytes: int = 0
    """The LDM from which resident blocks are allocated. A block that finds no room goes to CSM."""
    has_streams: bool = False
    """Whether the C library's streams are resident too. No fork then uses one, but on PE 0."""
    mirrored: Mapping[ir.Statement, frozenset[MemoryObject]] = field(default_factory=dict)
    """For the first statement of each outermost fork, the residents that it reads.

    Every PE has those at the same address, and they are brought up to date before the fork.
    """
    members: Regions = ()
    """The parts of allocated blocks that are mirrored. Of such a call's blocks, only the first is in LDM."""

    @property
    def growing(self) -> set[MemoryObject]:
        """The resident blocks that a larger input may leave without room."""
        return {target for target in self.resident if target.kind == "heap" and not target.size}


def mirrored_parts(target: MemoryObject, members: Regions) -> list[tuple[int, int]]:
    """The offset and the size of each part of a mirrored object, in whole words if it is allocated."""
    size = target.size or 0
    if target.kind != "heap":
        return [(0, size)]
    own = (member for member in members if member.object is target)
    words = merged(Region(target, low // WORD * WORD, whole_words(min(high, size))) for _, low, high in own)
    return [(low, high - low) for _, low, high in words]
