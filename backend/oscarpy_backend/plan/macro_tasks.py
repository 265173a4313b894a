"""The plan for a layer whose macro-tasks run side by side, as plain data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.tasks.conditions import Condition
from oscarpy_frontend.tasks.macro_tasks import Layer

MOST_GROUPS = 62
"""A dynamic scheduler keeps one bit for each group in a single word."""


@dataclass(frozen=True)
class Job:
    """What a group runs in one go: a macro-task, or a chunk of its loop.

    The chunks of a task come just before its own job, which adds up their results and does the rest.
    """

    task: int
    chunk: int | None
    time: float
    """An estimate, for the job on one group."""


@dataclass(frozen=True)
class StaticSchedule:
    orders: tuple[tuple[int, ...], ...]
    """The jobs of each group."""
    flags: tuple[tuple[int, int], ...]
    """The second job of each pair waits for the first, which another group runs."""
    scheduler: str = "cp-misf"
    name: Literal["static"] = "static"


@dataclass(frozen=True)
class DynamicSchedule:
    """A group that ends a job hands those whose conditions now hold to the idle groups, itself first."""

    conditions: tuple[Condition[int], ...]
    """One condition for each job. In an event, `task` is a job's number and `branch` a macro-task's."""
    priorities: tuple[int, ...]
    """The jobs, the most urgent first."""
    name: Literal["dynamic"] = "dynamic"


@dataclass(frozen=True)
class LayerPlan:
    function: str
    statements: ir.Body
    layout: Layout
    layer: Layer
    inside: Scope | None
    """The scope of each task's own code; None if there is nothing to decide there."""
    jobs: tuple[Job, ...]
    splits: Mapping[int, LoopPlan]
    """For each task whose loop is split into chunks, the plan of that loop."""
    schedule: StaticSchedule | DynamicSchedule
    speedup: float
    """Estimated, over the best plan for one PE."""
    time: float = 0
    """The estimated time of one run."""
