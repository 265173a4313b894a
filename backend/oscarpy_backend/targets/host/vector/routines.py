"""A routine is an LLVM function that computes a block.

Its parameters are, for each operand, an address and a stride or else one i64; then its start and
limit, if it has an exit; then, if it is `placed`, a stamp for each tile.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property

from oscarpy_backend.targets.host.vector.blocks import Form
from oscarpy_frontend.ir.types import Int

STAMP = "block.stamp"
"""A function `i64 (ptr, i64)` of a tile's address and stride.

LLVM takes its result for a digest of the tile, and so hoists a call out of just those loops in which the tile
stays the same.
"""


@dataclass(frozen=True)
class EarlyExit:
    """The sum stops once it is at least the limit plus `margin`."""

    margin: int
    period: int
    """Rows from one test to the next."""


@dataclass(frozen=True)
class Routine:
    form: Form
    result: Int
    """The type of the lanes' sum."""
    exit: EarlyExit | None = None

    @cached_property
    def name(self) -> str:
        return "block." + hashlib.sha256(repr(self).encode()).hexdigest()[:16]

    @property
    def placed(self) -> bool:
        """Whether the best code depends on what surrounds a call, so that `sites` must choose it."""
        return self.form.rows > 1

    @property
    def tiles(self) -> dict[int, Int]:
        return {number: element for number, element in enumerate(self.form.elements) if element}

    @property
    def returns(self) -> str:
        return f"i{self.result.bits}"

    @property
    def parameters(self) -> list[str]:
        names = []
        for number, element in enumerate(self.form.elements):
            names += [f"ptr %at{number}", f"i64 %stride{number}"] if element else [f"i64 %at{number}"]
        return [*names, f"{self.returns} %start", f"{self.returns} %limit"] if self.exit else names

    @property
    def tests(self) -> tuple[int, ...]:
        """The numbers of rows after which the source may stop."""
        return tuple(range(self.exit.period, self.form.rows, self.exit.period)) if self.exit else ()
