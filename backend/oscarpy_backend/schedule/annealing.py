"""Simulated annealing over each task's PE and place in the order.

Unlike a list scheduler, it can keep a task waiting for a busy PE in order to save a later transfer.
"""

from __future__ import annotations

from dataclasses import dataclass
from random import Random

from oscarpy_backend.schedule.problem import Problem, Solution

_ROUNDS = 3
"""How often the search cools, each time from the best schedule so far. The rounds share the steps."""
_FIRST_TOLERANCE = 0.7
"""How much longer a schedule may get in one move as a round starts, in units of the mean cost of a task."""


def anneal(problem: Problem, best: Solution, bound: float, work: int) -> Solution:
    """The shortest schedule met within `work` steps. It stops at a length of `bound`."""
    random = Random(0)
    moves = work // (problem.size * _ROUNDS)
    for _ in range(_ROUNDS):
        current, critical = best, _critical_path(problem, best)
        for left in range(moves, 0, -1):
            if best.length <= bound:
                return best
            draft = _Draft(problem, random, list(current.order), list(current.pe_of))
            draft.change(random.choice(critical if random.random() < 0.5 else current.order))
            heat = _FIRST_TOLERANCE * problem.mean_cost * (left / moves) * (left / moves)
            if trial := draft.timed(current.length + heat * random.random()):
                current, critical = trial, _critical_path(problem, trial)
                if current.length < best.length:
                    best = current
    return best


@dataclass
class _Draft:
    problem: Problem
    random: Random
    order: list[int]
    pe_of: list[int]

    def change(self, task: int) -> None:
        """Takes the task to the PE of a predecessor or successor, or to any PE."""
        random, home = self.random, self.pe_of[task]
        edges = [*self.problem.predecessors[task], *self.problem.successors[task]]
        pe = self.pe_of[random.choice(edges)[0]] if edges and random.random() < 0.5 else home
        if pe == home:
            pe = random.randrange(self.problem.pes)
        if pe == home or random.random() < 0.4:
            self._move(task, pe)
        else:
            random.choice((self._swap, self._move_with_relatives, self._swap_tails))(task, pe)

    def _move(self, task: int, pe: int) -> None:
        order = self.order
        order.remove(task)
        position = dict(zip(order, range(len(order)), strict=True))
        first = max((position[before] + 1 for before, _ in self.problem.predecessors[task]), default=0)
        last = min((position[after] for after, _ in self.problem.successors[task]), default=len(order))
        order.insert(self.random.randint(first, last), task)
        self.pe_of[task] = pe

    def _swap(self, task: int, pe: int) -> None:
        other = self.random.choice([other for other in self.order if self.pe_of[other] == pe] or [task])
        self.pe_of[other], self.pe_of[task] = self.pe_of[task], pe

    def _move_with_relatives(self, task: int, pe: int) -> None:
        """Moves the task with its ancestors, or its descendants, as far as edges on its own PE reach them."""
        edges = self.random.choice((self.problem.predecessors, self.problem.successors))
        home, self.pe_of[task] = self.pe_of[task], pe
        moved = [task]
        while moved:
            for relative, _ in edges[moved.pop()]:
                if self.pe_of[relative] == home:
                    self.pe_of[relative] = pe
                    moved.append(relative)

    def _swap_tails(self, task: int, pe: int) -> None:
        """The task's PE and `pe` exchange all their tasks, from `task` on in the order."""
        exchanged = {self.pe_of[task]: pe, pe: self.pe_of[task]}
        for later in self.order[self.order.index(task) :]:
            self.pe_of[later] = exchanged.get(self.pe_of[later], self.pe_of[later])

    def timed(self, limit: float) -> Solution | None:
        """The schedule, with its order sorted by start. None as soon as it must be longer than `limit`."""
        problem, pe_of = self.problem, self.pe_of
        costs, predecessors, levels = problem.costs, problem.predecessors, problem.levels
        starts: list[float] = [0] * len(costs)
        finish: list[float] = [0] * len(costs)
        free: list[float] = [0] * problem.pes
        # This is `Timeline.place` written out, since the search spends most of its time here.
        for task in self.order:
            pe = pe_of[task]
            start = free[pe]
            for before, transfer in predecessors[task]:
                arrival = finish[before] if pe_of[before] == pe else finish[before] + transfer
                if arrival > start:
                    start = arrival
            if start + levels[task] > limit:
                return None
            starts[task] = start
            free[pe] = finish[task] = start + costs[task]
        return Solution(max(free), sorted(self.order, key=starts.__getitem__), pe_of, finish)


def _critical_path(problem: Problem, solution: Solution) -> list[int]:
    """The task that ends last, the one that it waited for, and so on."""
    finish, pe_of = solution.finish, solution.pe_of
    path: list[int] = []
    transfers: dict[int, float] = {}
    for task in reversed(solution.order):
        if not path:
            delays = finish[task] == solution.length
        elif pe_of[task] == pe_of[path[-1]]:
            delays = finish[task] + problem.costs[path[-1]] == finish[path[-1]]
        else:
            delays = (
                task in transfers
                and finish[task] + transfers[task] + problem.costs[path[-1]] == finish[path[-1]]
            )
        if delays:
            path.append(task)
            transfers = dict(problem.predecessors[task])
    return path
