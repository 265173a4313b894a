"""Schedules that keep the ends of the dearest edges on one PE, which list schedulers see too late."""

from __future__ import annotations

from collections.abc import Iterator
from heapq import heapreplace

from networkx.utils import UnionFind

from oscarpy_backend.schedule.problem import Problem, Solution, replay

_SLACK = 1.25
"""The most work in a cluster, in equal shares. More saves more transfers, and balances the PEs less well."""


def clustered(problem: Problem) -> Iterator[Solution]:
    """One schedule for each of 1, 2, 4... clusters, up to a few for each PE."""
    edges = [(cost, before, task) for task in problem.tasks for before, cost in problem.predecessors[task]]
    dearest = [(before, task) for cost, before, task in sorted(edges, reverse=True) if cost]
    for halvings in range(problem.pes.bit_length() + 2):
        pe_of = _assign(problem, dearest, _SLACK * sum(problem.costs) / 2**halvings)
        yield replay(problem, _by_level(problem, pe_of), pe_of)


def _assign(problem: Problem, edges: list[tuple[int, int]], limit: float) -> list[int]:
    """Joins clusters along the edges, then gives each, largest first, to the PE with the least work."""
    clusters = UnionFind(problem.tasks)
    work = dict(enumerate(problem.costs))
    for source, target in edges:
        first, second = clusters[source], clusters[target]
        if first != second and work[first] + work[second] <= limit:
            clusters.union(first, second)
            work[clusters[first]] = work.pop(first) + work.pop(second)
    loads: list[tuple[float, int]] = [(0, pe) for pe in range(problem.pes)]
    pe_of_cluster = {}
    for cluster in sorted(work, key=work.__getitem__, reverse=True):
        load, pe_of_cluster[cluster] = loads[0]
        heapreplace(loads, (load + work[cluster], pe_of_cluster[cluster]))
    return [pe_of_cluster[clusters[task]] for task in problem.tasks]


def _by_level(problem: Problem, pe_of: list[int]) -> list[int]:
    """The tasks by their longest path to the exit, with the transfers that this assignment needs."""
    levels = list(problem.costs)
    for task in reversed(problem.tasks):
        edges = problem.successors[task]
        paths = (levels[after] + (cost if pe_of[after] != pe_of[task] else 0) for after, cost in edges)
        levels[task] += max(paths, default=0)
    return sorted(problem.tasks, key=levels.__getitem__, reverse=True)
