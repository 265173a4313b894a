"""What the user asks of the planner."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from oscarpy_backend.machine.chip import Chip
from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    from oscarpy_backend.plan.profile import Profile

Grain = Literal["all", "paper"]


@dataclass(frozen=True)
class Layout:
    """`groups` processor groups of `group_size` processing elements each."""

    groups: int
    group_size: int = 1

    @staticmethod
    def parse(text: str) -> Layout:
        match = re.fullmatch(r"([1-9][0-9]{0,5})PG([1-9][0-9]{0,5})PE", text.strip().upper())
        if not match:
            raise Error(f"{text!r} is not a layout: write groups, then PEs in a group, as in 2PG2PE")
        return Layout(int(match[1]), int(match[2]))

    @property
    def pes(self) -> int:
        return self.groups * self.group_size

    def __str__(self) -> str:
        return f"{self.groups}PG{self.group_size}PE"


class Scheduler(NamedTuple):
    name: str
    effort: float = 1


@dataclass(frozen=True)
class Request:
    chip: Chip | None
    """None for the host."""
    pes: int
    """PEs of the chip, or threads of the host."""
    layout: Layout | None = None
    """A layout of `pes` PEs, or None to let the planner choose."""
    grain: Grain = "all"
    eager: bool = False
    """Whether to run in parallel all that legally can, however little it gains."""
    loop: str | None = None
    """The C label of a loop whose iterations must be the coarse tasks."""
    openmp: bool = False
    """Whether to plan for OpenMP, which has no dataflow, and no wavefront through more than two loops."""
    profile: Profile | None = None
    """What a run has measured. It guides the choice, and no result depends on it."""
    views: bool = True
    """False where the planner tries what copies alone can do."""
    scheduler: Scheduler | None = None
    """For near-fine grain and static layers of macro-tasks; None to leave it to the planner."""
