"""The PEs and the memory that a decision can count on."""

from __future__ import annotations

from dataclasses import dataclass

from oscarpy_frontend.memory.regions import MemoryObject


@dataclass(frozen=True)
class Scope:
    """The PEs that some code has to itself: all of them, or one processor group."""

    pes: int
    in_group: bool = False
    redirected: bool = False
    """Whether some memory has been replaced by the group's private copy."""
    in_task: bool = False
    """Whether the PEs are a macro-task's group, which places its own data and can fork once more."""
    contested: frozenset[MemoryObject] = frozenset()
    """The objects of which another macro-task may write other parts meanwhile."""
    moved: frozenset[MemoryObject] = frozenset()
    """The automatic storage that lies in CSM because macro-tasks on other PEs may reach it."""
    resident: frozenset[MemoryObject] = frozenset()
    """The globals and allocated blocks that lie in LDM, unless a fork sends them to CSM."""
