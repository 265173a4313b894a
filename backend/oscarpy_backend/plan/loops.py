"""The plan for a loop nest whose iterations are the coarse tasks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from oscarpy_backend.plan.copies import LocalCopy
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.dependence.arrays import Private
from oscarpy_frontend.dependence.conditions import Check
from oscarpy_frontend.dependence.pipelines import Stage
from oscarpy_frontend.dependence.scalars import Scalars
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Float
from oscarpy_frontend.memory.regions import Regions
from oscarpy_frontend.symbolic.terms import Term


@dataclass(frozen=True)
class Level:
    """One loop of a nest that is run as one loop. Its count can be worked out before the nest."""

    loop: ir.Loop
    iterations: ir.Expression
    padded: bool = False
    """Whether `iterations` is only a bound, and those past the loop's own count are empty."""
    size: Term | None = None
    """For a row of a wavefront, `iterations` as a term, if it is no constant."""


@dataclass(frozen=True)
class Blocks:
    """Equal counts of consecutive tasks, fixed before the loop."""

    name: Literal["static"] = "static"


@dataclass(frozen=True)
class Queue:
    """Each group claims `chunk` tasks whenever it is free."""

    chunk: int
    name: Literal["dynamic"] = "dynamic"


@dataclass(frozen=True)
class Diagonals:
    """Rows go round the groups. Every `block` steps, a row waits until the row before is `lag` ahead."""

    steps: tuple[Level, ...]
    """The nested loops whose iterations are the steps of a row."""
    lag: int
    block: int
    shorter: tuple[tuple[int, int], ...] = ()
    """Counts and lags. The first whose count the innermost level reaches is used in place of `lag`."""
    name: Literal["wavefront"] = "wavefront"


@dataclass(frozen=True)
class Stages:
    """Iterations go round the groups, and pass each of the stages in order."""

    stages: tuple[Stage, ...]
    name: Literal["pipeline"] = "pipeline"


@dataclass(frozen=True)
class Chunks:
    """Equal counts of consecutive iterations, each a job in the schedule of the loop's layer."""

    count: int
    name: Literal["chunks"] = "chunks"


Assignment = Blocks | Queue | Diagonals | Stages | Chunks


@dataclass(frozen=True)
class Sharing:
    """How the iterations of a loop nest are shared among more than one group."""

    levels: tuple[Level, ...]
    assignment: Assignment
    scalars: Scalars
    privates: tuple[Private, ...]
    checks: tuple[Check, ...]
    least_tasks: int
    """With fewer tasks than this, or a failed check, the loop runs in order."""
    task_work: ir.Expression | None = None
    """On the host, the estimated operations of a task: a double that can be worked out before the nest."""
    least_work: float = 0
    """With less work than this in all tasks, the loop runs in order. It is 0 unless `task_work` varies."""
    is_sure: bool = False
    """Whether the host's gain is beyond doubt, so that the loop need not be timed."""

    @property
    def reorders_floats(self) -> bool:
        """Whether a sum is rounded otherwise than in the source, as `--reassociate` allows."""
        updates = [*self.scalars.accumulations.values(), *(private.accumulation for private in self.privates)]
        return any(update and isinstance(update.type, Float) for update in updates)

    @property
    def scratch(self) -> Regions:
        """What each worker has its own copy of, and whose original no worker touches."""
        private = (private for private in self.privates if not (private.accumulation or private.keeps_last))
        return tuple(region for own in private for region in own.regions)


@dataclass(frozen=True)
class LoopPlan:
    """A loop nest whose coarse tasks are the iterations of its innermost loop."""

    function: str
    nest: tuple[ir.Loop, ...]
    layout: Layout
    sharing: Sharing | None
    """None if there is one group."""
    inside: Scope | None
    """The scope of each task's own code; None if one PE runs it."""
    copies: tuple[LocalCopy, ...]
    speedup: float
    """Estimated, over the best plan for one PE."""
    whole: bool = False
    """Whether the nest itself is one decision of the inside scope, and not each task."""
    rivals: tuple[tuple[Layout, float], ...] = ()
    """The other layouts that the planner weighed, each with the best speed-up that it could give."""
    network: float = 0
    """For a loop in chunks, the estimated clocks for which its copies and accesses hold the network."""
    time: float = 0
    """The estimated time of one run; 0 for a loop that is part of a layer or of a dataflow."""

    @property
    def statements(self) -> ir.Body:
        return self.nest[:1]
