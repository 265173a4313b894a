"""DF/IHS: depth-first branch and bound in CP/MISF order.

A branch starts one ready task on one PE. Tasks are started in order of time, so choosing one that cannot
start yet leaves an idle slot. Some shortest schedule has no task that could start sooner without delaying
another, and the search reaches each such schedule once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from oscarpy_backend.schedule.bounds import earliest_starts
from oscarpy_backend.schedule.problem import Problem, Solution, replay

_PASSED = -1
"""Marks a start time that the search has gone past. The task can use that PE only if something delays it."""

Row = tuple[float, ...]
"""For one PE, when each task that is left could start there, given the tasks placed so far."""


class _State(NamedTuple):
    """All that the rest of a schedule depends on. PEs with equal rows are interchangeable."""

    left: tuple[int, ...]
    rows: tuple[Row, ...]
    now: float
    length: float


def branch_and_bound(problem: Problem, best: Solution, bound: float, work: int) -> Solution:
    """The shortest schedule found in `work` steps: `optimal` if the search ends or meets `bound`."""
    steps_per_task = problem.pes + 4 + sum(map(len, problem.predecessors)) // (2 * len(problem.costs))
    # Without the steps to place every task once, the search could find nothing.
    if len(problem.costs) ** 2 * steps_per_task > 2 * work:
        return best
    search = _Search(problem)
    root = _State(tuple(problem.tasks), ((0,) * len(problem.costs),) * problem.pes, 0, 0)
    seen: set[tuple[object, ...]] = set()
    path: list[tuple[int, int]] = []
    stack = [(root, search.moves(root))]
    while stack and best.length > bound:
        state, moves = stack[-1]
        if (move := next(moves, None)) is None:
            stack.pop()
            continue
        start, task, pe = move
        if start + problem.costs[task] + search.tails[task] >= best.length:
            continue
        work -= (len(state.left) + 4) * steps_per_task
        if work < 0:
            return best
        path[len(stack) - 1 :] = [(task, pe)]
        child = search.after(state, start, task, pe)
        if not child.left:
            if child.length < best.length:
                best = replay(problem, (task for task, _ in path), dict(path))
        elif (key := (child.left, child.now, child.length, *sorted(child.rows))) not in seen:
            seen.add(key)
            if search.may_beat(child, best.length):
                stack.append((child, search.moves(child)))
    return best._replace(optimal=True)


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.tails = earliest_starts(problem.mirror)[::-1]
        self.transfers = [dict(edges) for edges in problem.successors]
        self.delivered = [
            cost + max(transfers.values(), default=0)
            for cost, transfers in zip(problem.costs, self.transfers, strict=True)
        ]

        # Of tasks that start together the lower rank is placed first, so those that cost nothing lead.
        def priority(task: int) -> tuple[float, ...]:
            return (1, -problem.levels[task], -len(self.transfers[task])) if problem.costs[task] else (0,)

        self.rank = {task: rank for rank, task in enumerate(sorted(problem.tasks, key=priority))}

    def moves(self, state: _State) -> Iterator[tuple[float, int, int]]:
        """Each (start, task, PE) worth trying, the earliest first and then in CP/MISF order."""
        left = set(state.left)
        distinct = {row: pe for pe, row in enumerate(state.rows)}
        # With nothing to transfer, no PE is better for a task than the one that is free first.
        rows = list(distinct) if self.problem.has_transfers else [min(distinct)]
        moves = [
            (row[column], self.rank[task], task, distinct[row])
            for column, task in enumerate(state.left)
            if not any(before in left for before, _ in self.problem.predecessors[task])
            for row in rows
        ]
        # An idle slot in which some task could run and deliver its results is never needed.
        horizon = min(
            (max(start, state.now) + self.delivered[task], not self.delivered[task])
            for start, _, task, _ in moves
        )
        for start, _, task, pe in sorted(moves):
            if start != _PASSED and (start, True) <= horizon:
                yield start, task, pe

    def after(self, state: _State, start: float, task: int, pe: int) -> _State:
        finish = start + self.problem.costs[task]
        column = state.left.index(task)
        left = state.left[:column] + state.left[column + 1 :]
        transfers, rank = self.transfers[task], self.rank[task]
        here = [finish] * len(left)
        elsewhere = [finish + transfers[other] if other in transfers else _PASSED for other in left]
        just_after = math.nextafter(start, math.inf)
        floors = [start if self.rank[other] > rank else just_after for other in left]

        def updated(row: Row, arrivals: list[float]) -> Row:
            times = map(max, row[:column] + row[column + 1 :], arrivals)
            return tuple([t if t >= floor else _PASSED for t, floor in zip(times, floors, strict=True)])

        others = {row: updated(row, elsewhere) for row in {*state.rows[:pe], *state.rows[pe + 1 :]}}
        rows = [updated(row, here) if index == pe else others[row] for index, row in enumerate(state.rows)]
        return _State(left, tuple(rows), start, max(state.length, finish))

    def may_beat(self, state: _State, length: float) -> bool:
        """False if the paths left, or the work left, rule out anything shorter than `length`."""
        target = length - 1 if self.problem.is_whole else math.nextafter(length, 0)
        free = [max(min(row), state.now) for row in state.rows]
        return (
            state.length <= target
            and self._work_fits(state, free, target)
            and self._paths_fit(state, free, target)
        )

    def _work_fits(self, state: _State, free: list[float], target: float) -> bool:
        """Tasks with a tail of at least t must all fit into the PEs' time before `target - t`."""
        work: float = 0
        for task in sorted(state.left, key=self.tails.__getitem__, reverse=True):
            work += self.problem.costs[task]
            deadline = target - self.tails[task]
            if work > sum([deadline - time for time in free if time < deadline]):
                return False
        return True

    def _paths_fit(self, state: _State, free: list[float], target: float) -> bool:
        """Whether each task can start in time on some PE.

        A predecessor that would be too late to send its data must run first on that same PE.
        """
        costs = self.problem.costs
        finishes: dict[int, float] = {}
        for task, starts in zip(state.left, zip(*state.rows, strict=True), strict=True):
            latest = target - costs[task] - self.tails[task]
            local: float = 0
            ready = state.now
            for before, transfer in self.problem.predecessors[task]:
                if before in finishes:
                    ready = max(ready, finishes[before])
                    if finishes[before] + transfer > latest:
                        local += costs[before]
            start = max(ready, min(map(max, starts, [time + local for time in free]) if local else starts))
            if start > latest:
                return False
            finishes[task] = start + costs[task]
        return True
