"""The plan, as plain data. Whatever it does not mention runs in the source's order on one PE."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from oscarpy_backend.plan.copies import LocalCopy
from oscarpy_backend.plan.dataflow import DataflowPlan
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.plan.near_fine import NearFine
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_frontend.dependence.arrays import Private
from oscarpy_frontend.dependence.conditions import Check
from oscarpy_frontend.dependence.pipelines import Stage
from oscarpy_frontend.dependence.scalars import Scalars
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.regions import MemoryObject


@dataclass(frozen=True)
class Scope:
    """The PEs that some code has to itself: all of them, or one processor group."""

    pes: int
    in_group: bool = False
    redirected: bool = False
    """Whether some memory has been replaced by the group's private copy."""
    in_task: bool = False
    """Whether it is the group of a macro-task, which places its own data and can fork one level deeper."""
    contested: frozenset[MemoryObject] = frozenset()
    """The objects of which another macro-task may write other parts meanwhile."""
    moved: frozenset[MemoryObject] = frozenset()
    """The automatic storage that lies in CSM because macro-tasks on other PEs may reach it."""


@dataclass(frozen=True)
class Level:
    """One loop of a nest that is run as one loop. Its count holds before the outermost."""

    loop: ir.Loop
    iterations: ir.Expression
    padded: bool = False
    """Whether `iterations` is only a bound, and those past the loop's own count are empty."""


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
    """Rows go round the groups. Each waits, every `block` steps, until the row before is `lag` further."""

    steps: tuple[Level, ...]
    """The nested loops whose iterations are the steps of a row."""
    lag: int
    block: int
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
    """Estimated, over the same loop on one PE with the same copies."""
    whole: bool = False
    """Whether the nest itself is one decision of the inside scope, and not each task."""
    rivals: tuple[tuple[Layout, float], ...] = ()
    """The other layouts that the planner weighed, each with the most that it could give."""

    @property
    def statements(self) -> ir.Body:
        return self.nest[:1]


@dataclass(frozen=True)
class NearFinePlan:
    """Statements that all PEs of one group go through together, sharing the blocks that pay."""

    function: str
    statements: ir.Body
    layout: Layout
    results: tuple[ir.Variable, ...]
    """The variables that they set for later statements."""
    plan: NearFine
    speedup: float


Decision = NearFinePlan | LayerPlan | DataflowPlan | LoopPlan
"""Each kind replaces its `statements`, which follow each other in one body of its `function`."""


@dataclass(frozen=True)
class Plan:
    request: Request
    layout: Layout
    """That of the decision which saves most."""
    top: Scope
    decisions: Mapping[Scope, Mapping[ir.Statement, Decision]] = field(default_factory=dict)
    """For each scope, its decisions by their first statements."""

    def all_decisions(self) -> Iterator[tuple[Scope, Decision]]:
        for scope, decisions in self.decisions.items():
            for decision in decisions.values():
                yield scope, decision
                if isinstance(decision, LayerPlan):
                    yield from ((scope, loop) for loop in decision.splits.values())

    def all_loops(self) -> Iterator[tuple[Scope, LoopPlan]]:
        """Also those that are the actors of a dataflow."""
        for scope, decision in self.all_decisions():
            if isinstance(decision, LoopPlan):
                yield scope, decision
            elif isinstance(decision, DataflowPlan):
                yield from ((scope, each.loop) for each in decision.actors if each.loop)
