"""The schedulers by name, on networkx graphs."""

from __future__ import annotations

from numbers import Real

import networkx as nx

from oscarpy_backend.schedule.bounds import shortest_possible
from oscarpy_backend.schedule.lists import LIST_SCHEDULERS
from oscarpy_backend.schedule.model import Schedule, ScheduleError, Task
from oscarpy_backend.schedule.problem import name_tasks, number_tasks
from oscarpy_backend.schedule.searches import SEARCHES

SCHEDULERS = (*LIST_SCHEDULERS, *SEARCHES)

TRANSFER_AWARE = ("cp-dt-misf", "cp-etf-misf", "etf-cp", "dt-cp")
"""The four schedulers that the OSCAR compiler runs on statements, keeping the shortest result."""

MAX_EFFORT = 1000
"""The greatest factor on a search's steps. It bounds the time that a search can take."""


def schedule(graph: nx.DiGraph[Task], pes: int, scheduler: str, effort: float = 1) -> Schedule[Task]:
    """Schedules the graph on at most `pes` PEs, numbered in the order in which they start work.

    `effort` scales the work that `df-ihs` and `best` may do.
    """
    check_choice(scheduler, effort)
    tasks, problem = number_tasks(graph, pes)
    solution = (
        SEARCHES[scheduler](problem, effort) if scheduler in SEARCHES else LIST_SCHEDULERS[scheduler](problem)
    )
    return name_tasks(tasks, problem, solution)


def check_choice(scheduler: str, effort: float) -> None:
    if scheduler not in SCHEDULERS:
        raise ScheduleError(f"there is no scheduler {scheduler!r}; choose from {', '.join(SCHEDULERS)}")
    if not isinstance(effort, Real) or not 0 <= effort <= MAX_EFFORT:
        raise ScheduleError(f"the effort must be a number from 0 to {MAX_EFFORT}, not {effort!r}")


def lower_bound(graph: nx.DiGraph[Task], pes: int) -> float:
    """A length that no schedule of the graph on `pes` PEs can beat."""
    return shortest_possible(number_tasks(graph, pes)[1])


def levels(graph: nx.DiGraph[Task]) -> dict[Task, float]:
    """Each task's longest path to the exit, its own cost included: the priority of dynamic CP."""
    tasks, problem = number_tasks(graph, 1)
    return dict(zip(tasks, problem.levels, strict=True))
