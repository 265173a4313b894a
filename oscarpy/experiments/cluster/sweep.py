"""Spreads a sweep's tasks over the ranks. Rank 0 alone reads the arguments and keeps the results."""

from __future__ import annotations

import queue
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

from oscarpy import Program
from oscarpy.experiments.cluster.world import World
from oscarpy.experiments.sweep.driver import Spread
from oscarpy.experiments.sweep.evaluation import Outcome, RunRequest, evaluate
from oscarpy.experiments.sweep.processes import Pool
from oscarpy.running.bindings import Call
from oscarpy_frontend.errors import Error

_BOX = "sweep"
_PAUSE = 0.02
"""The seconds that a rank waits for its own workers before it looks for messages from other ranks."""


def spread_over_ranks(world: World, program: Program, call: Call, jobs: int | None) -> Spread:
    """The `Spread` for rank 0 to use, while the other ranks run `serve`."""
    portable = replace(call, series=call.series and call.series.portable())
    room = [count for count, _ in _meet(world, program, portable, jobs)]
    # Ranks take turns, so that even a few tasks reach as many ranks as possible.
    places = [rank for turn in range(max(room)) for rank in range(world.size) if turn < room[rank]]

    def spread(tasks: Sequence[RunRequest]) -> Generator[tuple[RunRequest, Outcome], None, None]:
        waiting, free = deque(tasks), deque(places)
        with closing(Pool(partial(evaluate, program, call))) as pool:
            while waiting or len(free) < len(places):
                while waiting and free:
                    if rank := free.popleft():
                        world.send(rank, _BOX, waiting.popleft())
                    else:
                        pool.give(waiting.popleft())
                for rank, ended in [*((0, ended) for ended in pool.outcomes(_PAUSE)), *_arrivals(world)]:
                    free.appendleft(rank)
                    yield ended

    return spread


def serve(world: World, program: Program, jobs: int | None) -> NoReturn:
    """Runs the tasks that rank 0 sends, until its command ends."""
    _, call = _meet(world, program, None, jobs)[0]
    program._settle_profile(call.arguments, {})
    pool = Pool(partial(evaluate, program, call))
    while True:
        for _, task in _arrivals(world):
            pool.give(task)
        for ended in pool.outcomes(_PAUSE):
            world.send(0, _BOX, ended)


def _meet(world: World, program: Program, call: Call | None, jobs: int | None) -> list[tuple[int, Any]]:
    """Each rank's count of processes, and its call."""
    sources = sorted(filter(None, program.kernel.inputs.values()))
    ranks = world.allgather((sources, world.workers(jobs), call))
    for rank, (theirs, _, _) in enumerate(ranks):
        if theirs != ranks[0][0]:
            raise Error(f"the kernel's files on rank {rank} ({world.machines[rank]}) differ from rank 0's")
    return [(count, call) for _, count, call in ranks]


def _arrivals(world: World) -> Iterator[tuple[int, Any]]:
    with suppress(queue.Empty):
        while True:
            yield world.receive(_BOX, timeout=0)
