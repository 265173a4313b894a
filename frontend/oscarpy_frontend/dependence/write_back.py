"""What a window means for the memory under it, if all of its bytes are written back."""

from __future__ import annotations

from collections.abc import Sequence

from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.dependence.coverage import reads_are_covered
from oscarpy_frontend.symbolic.footprint.groups import Group
from oscarpy_frontend.symbolic.footprint.model import Footprint
from oscarpy_frontend.symbolic.footprint.windows import as_access
from oscarpy_frontend.symbolic.trace import LoopTrace


def is_filled(window: Footprint, group: Group, loop: LoopTrace) -> bool:
    """Whether every iteration is sure to write every byte of its window."""
    writes = [access for access in group.accesses if access.write]
    return reads_are_covered([*writes, as_access(window, group, loop, write=False)], loop)


def is_exclusive(window: Footprint, group: Group, nest: Sequence[LoopTrace]) -> bool:
    """Whether no two iterations of the nest's innermost loop have a byte of their windows in common."""
    write = as_access(window, group, nest[-1], write=True)
    return all(CarriedConflicts(loop).exists(write, write) is False for loop in nest)
