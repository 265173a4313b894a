"""Local search over the order of the tasks, with each going to the PE on which it starts first.

A schedule read from its end is an order for the mirrored problem. Packing it there and back again closes
the gaps at either end, and a little noise in the order leads out of local minima.
"""

from __future__ import annotations

from bisect import bisect_right, insort
from collections.abc import Sequence
from random import Random

from oscarpy_backend.schedule.problem import Problem, Solution, Timeline, replay

_SHIFTS = (0, 0.3, 1, 3)
"""The ranges, in mean task costs, within which a trial may shift finish times. Each trial picks one."""
_SHARES_SHIFTED = (0.05, 0.2, 1)
"""The shares of the tasks whose times a trial may shift. Each trial picks one."""
_TOLERANCE = 0.6
"""How much longer a trial may be and still be searched from, in mean task costs. More roams further."""


def repack(problem: Problem, best: Solution, bound: float, work: int) -> Solution:
    """The shortest schedule met within `work` steps. It stops at a length of `bound`."""
    random = Random(0)
    current, side = best, problem
    for _ in range(work // (2 * problem.size)):
        if best.length <= bound:
            break
        other = problem.mirror if side is problem else problem
        shift, share = problem.mean_cost * random.choice(_SHIFTS), random.choice(_SHARES_SHIFTED)
        times = [
            shift * (random.random() - 0.5) - finish if random.random() < share else -finish
            for finish in reversed(current.finish)
        ]
        trial = _pack(other, _order_by(other, times))
        if trial.length < best.length:
            best = trial if other is problem else _unmirrored(problem, trial)
        if trial.length <= current.length + problem.mean_cost * _TOLERANCE * random.random():
            current, side = trial, other
    return best


def _order_by(problem: Problem, times: list[float]) -> list[int]:
    """The tasks by time, except that none comes before a predecessor."""
    for task, edges in enumerate(problem.predecessors):
        for before, _ in edges:
            if times[before] > times[task]:
                times[task] = times[before]
    return sorted(problem.tasks, key=times.__getitem__)


def _pack(problem: Problem, order: Sequence[int]) -> Solution:
    """Places the tasks in order. Of the PEs on which a task starts first, the least idle gets it."""
    timeline = Timeline(problem)
    finish, pe_of, free = timeline.finish, timeline.pe_of, timeline.free
    costs, predecessors, pes = problem.costs, problem.predecessors, problem.pes
    queue = [(free[pe], pe) for pe in range(pes)]
    for task in order:
        # Only the PE that sends the last datum can have the data sooner than the others.
        start, sender = queue[0][0], None
        for before, transfer in predecessors[task]:
            if finish[before] + transfer > start:
                start = finish[before] + transfer
                sender = pe_of[before] if transfer else None
        if sender is not None and free[sender] <= start:
            start = max(free[sender], timeline.arrival(task, sender))
            index = queue.index((free[sender], sender))
        else:
            index = bisect_right(queue, (start, pes)) - 1
        pe = pe_of[task] = queue.pop(index)[1]
        free[pe] = finish[task] = start + costs[task]
        insort(queue, (free[pe], pe))
    return Solution(queue[-1][0], order, pe_of, finish)


def _unmirrored(problem: Problem, solution: Solution) -> Solution:
    last = len(problem.costs) - 1
    return replay(problem, [last - task for task in reversed(solution.order)], solution.pe_of[::-1])
