"""The globals and allocated blocks that live in LDM for the whole run. All others live in CSM."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.regions import MemoryObject


@dataclass(frozen=True)
class Homes:
    resident: frozenset[MemoryObject] = frozenset()
    """These live in the LDM of PE 0, and pointers lead straight there. No fork writes them."""
    heap_bytes: int = 0
    """The LDM from which resident blocks are allocated. A block that finds no room goes to CSM."""
    has_streams: bool = False
    """Whether the C library's streams are resident too. No fork then uses one, but on PE 0."""
    mirrored: Mapping[ir.Statement, frozenset[MemoryObject]] = field(default_factory=dict)
    """For the first statement of each outermost fork, the resident globals that it reads.

    Every PE has those at the same address, and they are brought up to date before the fork.
    """
