"""The schedulers that search. Their work is counted in steps, so a graph always gets the same schedule."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from oscarpy_backend.schedule.annealing import anneal
from oscarpy_backend.schedule.bounds import shortest_possible
from oscarpy_backend.schedule.clustering import clustered
from oscarpy_backend.schedule.exact import branch_and_bound
from oscarpy_backend.schedule.lists import LIST_SCHEDULERS
from oscarpy_backend.schedule.problem import Problem, Solution, replay
from oscarpy_backend.schedule.repacking import repack


class _Stage(NamedTuple):
    improve: Callable[[Problem, Solution, float, int], Solution]
    """Takes the schedule to beat, a lower bound, and the steps allowed."""
    steps: int


def df_ihs(problem: Problem, effort: float) -> Solution:
    """Branch and bound alone."""
    return _search(problem, [_Stage(branch_and_bound, 10_000_000)], effort)


def best(problem: Problem, effort: float) -> Solution:
    """Local search, between a branch and bound that settles tiny graphs and one that tries for a proof."""
    if problem.has_transfers:
        local = [_Stage(repack, 2_000_000), _Stage(anneal, 4_000_000)]
    else:
        local = [_Stage(repack, 8_000_000)]
    return _search(
        problem, [_Stage(branch_and_bound, 50_000), *local, _Stage(branch_and_bound, 400_000)], effort
    )


SEARCHES: Mapping[str, Callable[[Problem, float], Solution]] = {"df-ihs": df_ihs, "best": best}


def _search(problem: Problem, stages: Sequence[_Stage], effort: float) -> Solution:
    bound = shortest_possible(problem)
    starts = _starting_points(problem)
    found = next(starts)
    while found.length > bound and (start := next(starts, None)):
        found = start if start.length < found.length else found
    for stage in stages:
        if found.length > bound and not found.optimal:
            found = stage.improve(problem, found, bound, int(stage.steps * effort))
    return found._replace(optimal=found.optimal or found.length <= bound)


def _starting_points(problem: Problem) -> Iterator[Solution]:
    """The schedules from which a search may start. The one-PE schedule is first, so that it wins a tie."""
    yield replay(problem, problem.tasks, [0] * len(problem.costs))
    for scheduler in LIST_SCHEDULERS.values():
        yield scheduler(problem)
    if problem.has_transfers:
        yield from clustered(problem)
