"""The list schedulers. Each repeatedly picks a (ready task, PE) pair by its own rule.

No rule looks at every pair. A task is the same to all PEs that ran none of its predecessors, so it is
offered once to any PE, and once more to each PE on which it would do better. Remaining ties go to the
task that comes first in the graph.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from heapq import heappop, heappush

from oscarpy_backend.schedule.problem import Frontier, Problem, Solution, Timeline

Priority = tuple[float, ...]
"""A sort key: the task with the least is picked first."""

_ANY_PE = -1


def cp_misf(problem: Problem) -> Solution:
    """Highest level, then most immediate successors."""
    levels, successors = problem.levels, problem.successors
    return _fill_idle_pes(problem, lambda task, moved: (-levels[task], -len(successors[task]), task, moved))


def cp_dt_misf(problem: Problem) -> Solution:
    """Highest level, then least data transfer to an idle PE, then most successors."""
    levels, successors = problem.levels, problem.successors
    return _fill_idle_pes(problem, lambda task, moved: (-levels[task], moved, -len(successors[task])))


def dt_cp(problem: Problem) -> Solution:
    """Least data transfer to an idle PE, then highest level."""
    levels = problem.levels
    return _fill_idle_pes(problem, lambda task, moved: (moved, -levels[task]))


def cp_etf_misf(problem: Problem) -> Solution:
    """Highest level, then earliest start with transfers, then most successors."""
    ranks = [-level for level in problem.levels]
    return _start_earliest(problem, ranks, [-len(edges) for edges in problem.successors])


def etf_cp(problem: Problem) -> Solution:
    """Earliest start with transfers, then highest level."""
    return _start_earliest(problem, [0] * len(problem.costs), [-level for level in problem.levels])


LIST_SCHEDULERS: Mapping[str, Callable[[Problem], Solution]] = {
    "cp-misf": cp_misf,
    "cp-dt-misf": cp_dt_misf,
    "cp-etf-misf": cp_etf_misf,
    "etf-cp": etf_cp,
    "dt-cp": dt_cp,
}


def _fill_idle_pes(problem: Problem, priority: Callable[[int, float], Priority]) -> Solution:
    """Follows the clock: whenever a PE is idle, it takes a task whose predecessors have finished.

    `priority` is given the task and the total cost of the data that would have to move.
    """
    timeline, frontier = Timeline(problem), Frontier(problem)
    offers: defaultdict[int, list[tuple[Priority, int]]] = defaultdict(list)
    running: list[tuple[float, int]] = []
    idle = set(range(problem.pes))

    def offer(task: int) -> None:
        local: defaultdict[int, float] = defaultdict(int)
        for before, transfer in problem.predecessors[task]:
            if transfer:
                local[timeline.pe_of[before]] += transfer
        total = sum(local.values())
        for pe, saved in (*local.items(), (_ANY_PE, 0)):
            heappush(offers[pe], (priority(task, total - saved), task))

    def best_offer(pe: int) -> tuple[Priority, int, int] | None:
        heap = offers[pe]
        while heap and timeline.pe_of[heap[0][1]] >= 0:
            heappop(heap)
        if not heap:
            del offers[pe]
            return None
        return (*heap[0], min(idle) if pe == _ANY_PE else pe)

    for task in frontier.sources:
        offer(task)
    now: float = 0
    while len(timeline.order) < len(problem.costs):
        takers = [_ANY_PE, *(offers.keys() & idle)] if idle else []
        if choice := min(filter(None, map(best_offer, takers)), default=None):
            _, task, pe = choice
            timeline.place(task, pe)
            idle.remove(pe)
            heappush(running, (timeline.finish[task], task))
        else:
            now = running[0][0]
        while running and running[0][0] <= now:
            _, finished = heappop(running)
            idle.add(timeline.pe_of[finished])
            for task in frontier.release(finished):
                offer(task)
    return timeline.solution()


class _StartQueue:
    """The tasks offered to one PE, or to any. The best can start first, and of those has the least `tie`."""

    def __init__(self) -> None:
        self.in_transit: list[tuple[float, float, int]] = []
        self.arrived: list[tuple[float, int]] = []

    def add(self, arrival: float, tie: float, task: int) -> None:
        heappush(self.in_transit, (arrival, tie, task))

    def first(self, free: float, pe_of: list[int]) -> tuple[float, float, int] | None:
        """The start, tie and number of the best unplaced task. `free` never falls between calls."""
        while self.in_transit and (self.in_transit[0][0] <= free or pe_of[self.in_transit[0][2]] >= 0):
            heappush(self.arrived, heappop(self.in_transit)[1:])
        while self.arrived and pe_of[self.arrived[0][1]] >= 0:
            heappop(self.arrived)
        if self.arrived:
            return (free, *self.arrived[0])
        return self.in_transit[0] if self.in_transit else None


def _start_earliest(problem: Problem, ranks: list[float], ties: list[float]) -> Solution:
    """Places ready tasks by least rank, then earliest start, then least tie."""
    timeline, frontier = Timeline(problem), Frontier(problem)
    queues: defaultdict[float, defaultdict[int, _StartQueue]] = defaultdict(lambda: defaultdict(_StartQueue))
    ready_ranks: list[float] = []

    def offer(task: int) -> None:
        heappush(ready_ranks, ranks[task])
        remote = timeline.arrival(task, None)
        queues[ranks[task]][_ANY_PE].add(remote, ties[task], task)
        # Only the PE that sends the last datum can have the data sooner than the others.
        for before, transfer in problem.predecessors[task]:
            if transfer and timeline.finish[before] + transfer == remote:
                pe = timeline.pe_of[before]
                queues[ranks[task]][pe].add(timeline.arrival(task, pe), ties[task], task)
                break

    for task in frontier.sources:
        offer(task)
    while ready_ranks:
        rivals = queues[heappop(ready_ranks)]
        first_free = timeline.free.index(min(timeline.free))
        choices = []
        for taker, queue in list(rivals.items()):
            pe = first_free if taker == _ANY_PE else taker
            if choice := queue.first(timeline.free[pe], timeline.pe_of):
                choices.append((*choice, taker == _ANY_PE, pe))
            else:
                del rivals[taker]
        _, _, task, _, pe = min(choices)
        timeline.place(task, pe)
        for after in frontier.release(task):
            offer(after)
    return timeline.solution()
