"""A checked task graph in the numbered form that the schedulers work on."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import NamedTuple

import networkx as nx

from oscarpy_backend.schedule.model import Schedule, ScheduleError, Slot, Task

MAX_COST = 10**18
"""The greatest cost of a task or an edge. It fits in 64 bits, and keeps sums of costs finite as floats."""
COST_RULE = "must be a number from 0 to 1e18"

Edges = Sequence[Sequence[tuple[int, float]]]
"""For each task, its neighbours and the transfer cost to each."""


@dataclass(frozen=True)
class Problem:
    """Tasks are numbered from 0 in a topological order. There are no more PEs than tasks."""

    costs: Sequence[float]
    predecessors: Edges
    successors: Edges
    pes: int

    @property
    def tasks(self) -> range:
        return range(len(self.costs))

    @cached_property
    def size(self) -> int:
        """The steps that one pass over the tasks counts for, against a limit on work. An edge is one step."""
        return 10 * (len(self.costs) + 4) + sum(map(len, self.predecessors))

    @cached_property
    def mean_cost(self) -> float:
        return sum(self.costs) / len(self.costs)

    @cached_property
    def levels(self) -> list[float]:
        """The longest path from each task to the exit, with its own cost and without transfers."""
        levels = list(self.costs)
        for task in reversed(self.tasks):
            levels[task] += max((levels[after] for after, _ in self.successors[task]), default=0)
        return levels

    @cached_property
    def has_transfers(self) -> bool:
        return any(transfer for edges in self.predecessors for _, transfer in edges)

    @cached_property
    def is_whole(self) -> bool:
        """Whether every cost is an integer, so that the shortest length is one too."""
        transfers = (transfer for edges in self.predecessors for _, transfer in edges)
        return all(isinstance(cost, int) for cost in (*self.costs, *transfers))

    @cached_property
    def mirror(self) -> Problem:
        """The problem with time running backwards. Task t becomes task n - 1 - t."""
        last = len(self.costs) - 1

        def renumbered(edges: Edges) -> Edges:
            return [[(last - task, transfer) for task, transfer in row] for row in reversed(edges)]

        return Problem(self.costs[::-1], renumbered(self.successors), renumbered(self.predecessors), self.pes)


class Solution(NamedTuple):
    """Each task's PE and finish time, and a topological order that agrees with the order on each PE."""

    length: float
    order: Sequence[int]
    pe_of: Sequence[int]
    finish: Sequence[float]
    optimal: bool = False


class Timeline:
    """A schedule being built: each task goes after the last one on its PE, as early as its data allows."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.order: list[int] = []
        self.pe_of = [-1] * len(problem.costs)
        self.finish: list[float] = [0] * len(problem.costs)
        self.free: list[float] = [0] * problem.pes

    def arrival(self, task: int, pe: int | None) -> float:
        """When all the task's data is on `pe`. None stands for a PE that ran no predecessor."""
        latest: float = 0
        for before, transfer in self.problem.predecessors[task]:
            time = self.finish[before] if self.pe_of[before] == pe else self.finish[before] + transfer
            if time > latest:
                latest = time
        return latest

    def place(self, task: int, pe: int) -> float:
        """Appends the task to the PE, and returns its start time."""
        start = max(self.free[pe], self.arrival(task, pe))
        self.free[pe] = self.finish[task] = start + self.problem.costs[task]
        self.pe_of[task] = pe
        self.order.append(task)
        return start

    def solution(self) -> Solution:
        return Solution(max(self.free), self.order[:], self.pe_of[:], self.finish[:])


def replay(problem: Problem, order: Iterable[int], pe_of: Sequence[int] | Mapping[int, int]) -> Solution:
    """The schedule that runs the tasks in this order on these PEs."""
    timeline = Timeline(problem)
    for task in order:
        timeline.place(task, pe_of[task])
    return timeline.solution()


class Frontier:
    """Finds the tasks that become ready as others are done."""

    def __init__(self, problem: Problem) -> None:
        self.successors = problem.successors
        self.missing = [len(edges) for edges in problem.predecessors]
        self.sources = [task for task in problem.tasks if not self.missing[task]]

    def release(self, task: int) -> Iterator[int]:
        for after, _ in self.successors[task]:
            self.missing[after] -= 1
            if not self.missing[after]:
                yield after


def number_tasks(graph: nx.DiGraph[Task], pes: int) -> tuple[list[Task], Problem]:
    """Checks the graph. Returns its tasks, in its own order as far as the edges allow, and the problem."""
    if isinstance(pes, bool) or not isinstance(pes, Integral) or pes < 1:
        raise ScheduleError(f"the number of PEs must be a whole number, at least 1, not {pes!r}")
    tasks = _topological_order(graph)
    number = {task: index for index, task in enumerate(tasks)}
    costs = [_checked_cost(graph.nodes[task].get("cost"), task) for task in tasks]
    incoming: list[dict[int, float]] = [{} for _ in tasks]
    for source, target, cost in graph.edges(data="cost", default=0):
        transfers = incoming[number[target]]
        # Parallel edges are transfers that overlap, since links never contend.
        transfers[number[source]] = max(_checked_cost(cost, source, target), transfers.get(number[source], 0))
    successors: list[list[tuple[int, float]]] = [[] for _ in tasks]
    for after, transfers in enumerate(incoming):
        for before, transfer in transfers.items():
            successors[before].append((after, transfer))
    predecessors = [sorted(transfers.items()) for transfers in incoming]
    return tasks, Problem(costs, predecessors, successors, max(1, min(int(pes), len(tasks))))


def name_tasks(tasks: Sequence[Task], problem: Problem, solution: Solution) -> Schedule[Task]:
    """The solution as a schedule of the graph's own tasks."""
    timeline = Timeline(problem)
    starts = {task: timeline.place(task, solution.pe_of[task]) for task in solution.order}
    slots: dict[Task, Slot] = {}
    pe_numbers: dict[int, int] = {}
    for task in sorted(starts, key=starts.__getitem__):
        pe = pe_numbers.setdefault(solution.pe_of[task], len(pe_numbers))
        slots[tasks[task]] = Slot(pe, starts[task], timeline.finish[task])
    return Schedule(slots, solution.optimal)


def find_cycle(graph: nx.DiGraph[Task]) -> list[Task]:
    """A shortest cycle through the first task that lies on one."""
    component = {task: tasks for tasks in nx.strongly_connected_components(graph) for task in tasks}
    first = next(task for task in graph if len(component[task]) > 1 or graph.has_edge(task, task))
    last = next(task for task in nx.single_source_shortest_path_length(graph, first) if first in graph[task])
    return nx.bidirectional_shortest_path(graph, first, last)


def describe_cycle(cycle: Sequence[object]) -> str:
    return f"the tasks form a cycle: {' -> '.join(map(str, [*cycle, cycle[0]]))}"


def _topological_order(graph: nx.DiGraph[Task]) -> list[Task]:
    if not isinstance(graph, nx.DiGraph):
        raise ScheduleError(f"a task graph must be a networkx DiGraph, not {type(graph).__name__}")
    position = {task: index for index, task in enumerate(graph)}
    try:
        return list(nx.lexicographical_topological_sort(graph, key=position.__getitem__))
    except nx.NetworkXUnfeasible:
        raise ScheduleError(describe_cycle(find_cycle(graph))) from None


def _checked_cost(cost: object, *ends: object) -> float:
    if (type(cost) is int or type(cost) is float) and 0 <= cost <= MAX_COST:
        return cost
    owner = ("task " if len(ends) == 1 else "edge ") + " -> ".join(map(str, ends))
    if cost is None:
        raise ScheduleError(f"{owner} has no cost")
    if not isinstance(cost, Real) or cost < 0 or not cost <= MAX_COST:
        raise ScheduleError(f"the cost of {owner} {COST_RULE}, not {cost!r}")
    return int(cost) if isinstance(cost, Integral) else float(cost)
