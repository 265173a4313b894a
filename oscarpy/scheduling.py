"""Static scheduling of task graphs on identical PEs.

A task graph is an acyclic `networkx.DiGraph`. A node's `cost` is its running time. An edge's `cost`, 0 if
absent, delays the successor when the two ends are on different PEs.

>>> import networkx as nx
>>> graph = nx.DiGraph([("read", "luma"), ("read", "chroma", {"cost": 1})])
>>> nx.set_node_attributes(graph, {"read": 2, "luma": 6, "chroma": 4}, "cost")
>>> schedule(graph, 2).slots["chroma"]
Slot(pe=1, start=3, finish=7)
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import networkx as nx

from oscarpy_backend.schedule import schedulers
from oscarpy_backend.schedule.files import read_task_graph
from oscarpy_backend.schedule.model import Schedule, ScheduleError, Slot, Task
from oscarpy_backend.schedule.problem import number_tasks
from oscarpy_backend.schedule.schedulers import SCHEDULERS, levels, lower_bound
from oscarpy_backend.schedule.validate import validate

__all__ = [
    "SCHEDULERS",
    "Schedule",
    "ScheduleError",
    "Slot",
    "levels",
    "lower_bound",
    "read_graph",
    "schedule",
]


def read_graph(
    path: str | os.PathLike[str],
    *,
    speed: float = 1,
    bandwidth: float | None = None,
    table: str | None = None,
) -> nx.DiGraph[str]:
    """The task graph in an STG, DOT, TGFF, Pegasus DAX or WfCommons file, which its suffix tells apart.

    Tasks' costs are divided by `speed`, and edges' by `bandwidth`. Where the file gives an edge an amount of
    `data` and not a time, the edge costs nothing without a `bandwidth`. `table` names the table of a TGFF
    file that has the tasks' times, such as "PROC 2".
    """
    if not isinstance(path, str | os.PathLike):
        raise ScheduleError(f"expected the path of a task graph file, not {path!r}")
    return read_task_graph(Path(path), speed, bandwidth, table)


def schedule(
    graph: nx.DiGraph[Task],
    pes: int,
    scheduler: str
    | Callable[[nx.DiGraph[Task], int], Schedule[Task] | Mapping[Task, Sequence[float]]] = "best",
    *,
    effort: float = 1,
) -> Schedule[Task]:
    """Schedules the graph on `pes` PEs.

    `scheduler` is one of `SCHEDULERS`, or a function of a copy of the graph and `pes` that returns a
    `Schedule`, or a mapping from each task to (pe, start, finish). A result that the PEs could not run
    raises `ScheduleError`. `effort` scales the work that `df-ihs` and `best` may do.
    """
    if not callable(scheduler):
        return schedulers.schedule(graph, pes, scheduler, effort)
    tasks, _ = number_tasks(graph, pes)
    result = scheduler(graph.copy(), pes)
    slots = result.slots if isinstance(result, Schedule) else result
    if not isinstance(slots, Mapping):
        raise ScheduleError(f"a scheduler must return a Schedule or a mapping of tasks, not {slots!r}")
    own = Schedule({task: _as_slot(task, slot) for task, slot in slots.items()})
    validate(graph, pes, own)
    # Among tasks that cost nothing, the order of a `Schedule` must still follow the edges.
    return Schedule({task: own.slots[task] for task in sorted(tasks, key=lambda task: own.slots[task][1:])})


def _as_slot(task: object, slot: Any) -> Slot:
    match slot:
        case (pe, start, finish):
            return Slot(pe, start, finish)
    raise ScheduleError(f"task {task} needs (pe, start, finish), not {slot!r}")
