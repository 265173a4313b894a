"""What a window means for the memory under it, if all of its bytes are written back."""

from __future__ import annotations

from collections.abc import Iterable

from oscarpy_frontend.dependence.conflicts import CarriedConflicts, Group
from oscarpy_frontend.dependence.coverage import reads_are_covered
from oscarpy_frontend.symbolic.footprint.windows import Window
from oscarpy_frontend.symbolic.substitution import new_counter
from oscarpy_frontend.symbolic.terms import Term
from oscarpy_frontend.symbolic.trace import NEVER_SURE, Access, LoopTrace


class Footprint:
    """The window of some accesses in each iteration of a loop, taken as one more access at its end."""

    def __init__(self, window: Window, group: Group, loop: LoopTrace) -> None:
        self._window, self._group, self._loop = window, group, loop

    def access(self, write: bool) -> Access:
        rows, width, stride = self._window.shape
        row = new_counter(Term(rows - 1), self._loop.start + 1).term
        first, loop = self._group.accesses[0], self._loop
        nest = tuple(start for start in first.nest if start <= loop.start)
        address = self._window.start + row * stride
        return Access(write, address, width, self._group.regions, loop.running, first.span, NEVER_SURE, nest)

    def is_filled(self) -> bool:
        """Whether every iteration is sure to write every byte."""
        writes = [each for each in self._group.accesses if each.write]
        return reads_are_covered([*writes, self.access(write=False)], self._loop)

    def is_exclusive(self, nest: Iterable[LoopTrace]) -> bool:
        """Whether no two iterations of the nest have a byte of their windows in common."""
        write = self.access(write=True)
        return all(CarriedConflicts(loop).exists(write, write) is False for loop in nest)
