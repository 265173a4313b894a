"""Lengths that no schedule can beat."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence

from oscarpy_backend.schedule.problem import Problem


def shortest_possible(problem: Problem) -> float:
    """The greater of the critical path, and of the PEs' share of the work and of the unavoidable idling.

    PEs must idle early on while too few tasks can have started, and likewise near the end.
    """
    heads, tails = earliest_starts(problem), earliest_starts(problem.mirror)
    path = max((sum(parts) for parts in zip(heads, problem.costs, reversed(tails), strict=True)), default=0)
    work = sum(problem.costs)
    length = max(path, _share(problem, work))
    # The two periods of idling must not overlap, so they divide a length that is known to be needed.
    idle = max(
        _forced_idle(problem, heads, split) + _forced_idle(problem.mirror, tails, length - split)
        for split in (0, length // 2, length)
    )
    return max(path, _share(problem, work + idle))


def earliest_starts(problem: Problem) -> list[float]:
    """For each task, a time before which it cannot start on any number of PEs."""
    starts: list[float] = []
    for edges in problem.predecessors:
        inputs = [(starts[before], problem.costs[before], transfer) for before, transfer in edges]
        starts.append(_earliest_join(sorted(inputs, key=sum, reverse=True)))
    return starts


def _earliest_join(inputs: Sequence[tuple[float, float, float]]) -> float:
    """The earliest start of a task whose inputs are (start, cost, transfer), the last to arrive first.

    Each input is sent, or made on the task's own PE. It only pays to make the first few there. Making more
    takes longer, while the rest arrive sooner, so the best count is where the two times cross.
    """

    def made(count: int) -> float:
        time: float = 0
        for start, cost, _ in sorted(inputs[:count]):
            time = max(time, start) + cost
        return time

    def sent(count: int) -> float:
        return sum(inputs[count]) if count < len(inputs) else 0

    crossing = bisect_left(range(len(inputs)), True, key=lambda count: made(count) >= sent(count))
    return min(made(crossing), sent(crossing - 1)) if crossing else 0


def _forced_idle(problem: Problem, starts: Sequence[float], horizon: float) -> float:
    """How long the PEs must idle in all before `horizon`, even if every task starts at its earliest."""
    finishes = [(start + cost, 1) for start, cost in zip(starts, problem.costs, strict=True)]
    changes = sorted([*((start, -1) for start in starts), *finishes])
    spare = problem.pes
    now: float = 0
    idle: float = 0
    most: float = 0
    for time, change in changes:
        idle += spare * (min(time, horizon) - now)
        most = max(most, idle)
        now = min(time, horizon)
        spare += change
    return most


def _share(problem: Problem, work: float) -> float:
    return -(-work // problem.pes) if problem.is_whole else work / problem.pes
