"""Timetables, as plain data. Times are clocks of the chip, or estimated operations of the host."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

SEQUENTIAL = "sequential"
"""The kind and name of what the first PE runs outside every layer."""
SEND, RECEIVE = "send", "receive"

MarkKey = tuple[str, str, int, int, int]
"""The kind, file, line, column and number by which a trace knows a task."""


@dataclass(frozen=True)
class Task:
    id: str
    pe: int
    start: float
    finish: float
    file: str
    line: int
    kind: str
    pes: int = 1
    """The task holds this many PEs, from `pe` on: those of its group."""
    layer: str | None = None
    count: int = 1
    """The iterations, pieces or records that it stands for."""
    text: str = ""
    """A statement's source, or what a message carries."""


@dataclass(frozen=True)
class Transfer:
    """Data goes from the end of one task to the start of another, on another PE."""

    source: str
    target: str
    sender: int
    receiver: int
    sent: float
    received: float
    value: str | None = None


@dataclass(frozen=True)
class Chart:
    pes: int
    length: float
    tasks: tuple[Task, ...]
    """In order of start."""
    transfers: tuple[Transfer, ...] = ()

    @property
    def lower_bound(self) -> float:
        """A length that no order of these tasks can beat."""
        work = [
            (task.finish - task.start, task.pes) for task in self.tasks if task.kind not in (SEND, RECEIVE)
        ]
        shared = sum(time * pes for time, pes in work if time) // self.pes
        return min(max([shared, *(time for time, _ in work)]), self.length)


def chart_of(pes: int, length: float, tasks: Iterable[Task]) -> Chart:
    """Puts the tasks in order. Where an id comes again, it is followed by `#2`, `#3` and so on."""
    seen: Counter[str] = Counter()
    named = []
    for task in sorted(tasks, key=lambda task: (task.start, task.pe)):
        seen[task.id] += 1
        named.append(task if seen[task.id] == 1 else replace(task, id=f"{task.id}#{seen[task.id]}"))
    return Chart(pes, length, tuple(named))


@dataclass(frozen=True)
class Layer:
    """A decision of the plan, or one block of a near-fine decision."""

    name: str
    kind: str
    file: str
    line: int
    end_line: int
    function: str
    layout: str
    assignment: str
    """In words."""
    runs: float
    """How often it is expected to run."""
    chart: Chart
    """One run, on its own PEs."""
    parent: str | None = None
    """The layer inside whose tasks it lies."""
    group_size: int = 1
    scope_pes: int = 1
    """The PEs of the whole chip, or of the group that runs it."""
    marks: Mapping[MarkKey, str] = field(default_factory=dict)
    """How the ids of its tasks begin."""


@dataclass(frozen=True)
class Timetable:
    plan: dict[str, Any]
    """As in the schedule file."""
    layers: tuple[Layer, ...]
    """As the program first reaches them, each before those inside it."""
    whole: Chart
    file: str
    line: int
    """With `file`, the place of the entry function."""
