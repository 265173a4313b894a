"""Cuts the actors of a dataflow into pieces, at the grain for which a trial of the scheduler ends soonest.

Small pieces let an actor start early and keep the PEs level; each costs a turn at the scheduler's lock.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from heapq import heappop, heappush
from math import ceil, lcm

from oscarpy_backend.plan.dataflow import ActorPlan, Gate
from oscarpy_frontend.dependence.between_loops import EVERYTHING, AffineDependence
from oscarpy_frontend.tasks.dataflow import Links

_MOST_PIECES = 256
"""The most pieces of one actor. Each cut is timed piece by piece, so this bounds the work of planning."""
_FEWEST_DISPATCHES = 4
"""A piece should take as long as this many dispatches, so that most of the time goes to work."""
_GRAINS_TRIED = 8
"""How many times for a piece are tried: half of a group's share of the work, then half of that, and so on.

Each costs a trial of the scheduler.
"""
_COARSER = 4
"""A light actor between others is also tried with one piece for this many of the most finely cut actor.

With fewer pieces it would hold its neighbours up; with more it would pay more dispatches.
"""
_AS_GOOD = 1.02
"""Where times follow the data, the finest cut within this factor of the best time is the safest."""
_CHAIN_DOUBT = 2
"""Pieces that follow each other count this many times in urgencies, as a late chain cannot catch up."""


@dataclass(frozen=True)
class Work:
    """An actor before it is cut."""

    plan: ActorPlan
    per_iteration: float
    per_piece: float = 0
    delay: float = 1
    """How far each piece must follow the one before, as a share of a piece's time."""
    cut_fully: bool = False
    """Whether each iteration must be a piece."""

    @property
    def time(self) -> float:
        return self.plan.count * self.per_iteration + self.per_piece


def best_cut(
    works: Sequence[Work], links: Links, groups: int, dispatch: float, regular: bool
) -> tuple[tuple[ActorPlan, ...], float]:
    """The actors' plans at the best cut, and how long the dataflow then takes."""
    total = sum(work.time for work in works)
    grains = (total / (2 * groups) / 2**step for step in reversed(range(_GRAINS_TRIED)))
    by_time = [tuple(_size(work, grain, dispatch) for work in works) for grain in grains]
    between = {first for first, _ in links} & {second for _, second in links}
    sizes = dict.fromkeys(way for timed in by_time for way in (timed, _kept_up(works, timed, between)))
    cuts = [cut(works, links, way, dispatch) for way in sizes]
    times = [length(actors, groups, dispatch) for actors in cuts]
    enough = min(times) * (1 if regular else _AS_GOOD)
    return next(timed for timed in zip(cuts, times, strict=True) if timed[1] <= enough)


def _size(work: Work, grain: float, dispatch: float) -> int:
    if work.cut_fully:
        return 1
    count, least = work.plan.count, _FEWEST_DISPATCHES * (dispatch + work.per_piece)
    size = round(max(grain, least) / max(work.per_iteration, 1))
    pieces = ceil(count / min(max(size, ceil(count / _MOST_PIECES)), count))
    return ceil(count / pieces)


def _kept_up(works: Sequence[Work], sizes: Sequence[int], between: Collection[int]) -> tuple[int, ...]:
    """The sizes, with light actors between others cut finer, so that they hold no neighbour up."""
    most = max(ceil(work.plan.count / size) for work, size in zip(works, sizes, strict=True))
    return tuple(
        min(size, ceil(work.plan.count / ceil(most / _COARSER))) if number in between else size
        for number, (work, size) in enumerate(zip(works, sizes, strict=True))
    )


def cut(works: Sequence[Work], links: Links, sizes: Sequence[int], dispatch: float) -> tuple[ActorPlan, ...]:
    actors: list[ActorPlan] = []
    ended: list[list[list[int]]] = []
    """For each actor and piece, how many pieces of each earlier actor have ended when it starts."""
    for number, (work, size) in enumerate(zip(works, sizes, strict=True)):
        time = size * work.per_iteration + work.per_piece
        actor = replace(work.plan, size=size, time=time, delay=time * work.delay)
        ended.append([[0] * number for _ in range(actor.pieces)])
        gates = []
        for source in reversed(range(number)):
            for dependence in links.get((source, number), ()):
                gate = _gate(source, dependence, actors[source], actor)
                if _adds(gate, ended[number], ended[source]):
                    gates.append(gate)
        actors.append(replace(actor, gates=tuple(gates)))
    return tuple(reversed(list(_with_urgencies(actors, dispatch))))


def _gate(number: int, dependence: AffineDependence, source: ActorPlan, sink: ActorPlan) -> Gate:
    if dependence == EVERYTHING:
        return Gate(number, 0, source.pieces, 1)
    step = dependence.ratio * sink.size / source.size
    start = (dependence.ratio * (sink.size - 1) + dependence.offset) / source.size + 1
    divisor = lcm(step.denominator, start.denominator)
    return Gate(number, int(step * divisor), int(start * divisor), divisor)


def _adds(gate: Gate, of_sink: list[list[int]], of_source: list[list[int]]) -> bool:
    """Whether the sink's other gates do not imply this gate. What it implies is added to `of_sink`."""
    added = False
    for piece, ended in enumerate(of_sink):
        if (needed := gate.needs(piece, len(of_source))) > ended[gate.source]:
            ended[: gate.source + 1] = *map(max, ended, of_source[needed - 1]), needed
            added = True
    return added


def _with_urgencies(actors: Sequence[ActorPlan], dispatch: float) -> Iterator[ActorPlan]:
    """The actors with urgencies, the last first. Urgency is the critical path from a piece's start."""
    after = [[0.0] * (actor.pieces + 1) for actor in actors]
    for number, actor in reversed(list(enumerate(actors))):
        levels = [0.0] * (actor.pieces + 1)
        for piece in reversed(range(actor.pieces)):
            following = levels[piece + 1] + (actor.delay and _CHAIN_DOUBT * actor.delay + dispatch)
            levels[piece] = max(actor.time + dispatch + after[number][piece], following)
        for gate in actor.gates:
            count = actors[gate.source].pieces
            needs = [gate.needs(piece, count) for piece in range(actor.pieces)]
            for piece in range(count):
                level = levels[bisect_right(needs, piece)]
                after[gate.source][piece] = max(after[gate.source][piece], level)
        fall = (levels[0] - levels[-2]) / max(actor.pieces - 1, 1)
        yield replace(actor, urgency=(ceil(levels[0]), int(fall)))


def length(actors: Sequence[ActorPlan], groups: int, dispatch: float) -> float:
    return trial(actors, groups, dispatch)[0]


def trial(
    actors: Sequence[ActorPlan], groups: int, dispatch: float
) -> tuple[float, list[tuple[int, int, float, float]]]:
    """Simulates the scheduler. Gives the dataflow's time, and each piece's actor, number, start and end.

    Half of a dispatch is spent holding the lock.
    """
    runs = []
    started, ended, free_at = ([0] * len(actors), [0] * len(actors), [0.0] * len(actors))
    pieces = [actor.pieces for actor in actors]
    events: list[tuple[float, int, int]] = []
    """Time, actor and piece of each piece's end. Piece -1 stands for the end of an actor's delay."""
    finished: set[tuple[int, int]] = set()
    now = lock = 0.0

    def is_ready(number: int) -> bool:
        actor, piece = actors[number], started[number]
        return (
            piece < min(pieces[number], ended[number] + actor.in_flight)
            and not (actor.throttled and free_at[number] > now)
            and all(ended[gate.source] >= gate.needs(piece, pieces[gate.source]) for gate in actor.gates)
        )

    while True:
        while groups and (ready := list(filter(is_ready, range(len(actors))))):
            number = max(ready, key=lambda n: actors[n].urgency[0] - actors[n].urgency[1] * started[n])
            actor, piece = actors[number], started[number]
            lock = max(lock, now) + dispatch / 2
            start = max(lock + dispatch / 2, free_at[number])
            share = min(actor.count - piece * actor.size, actor.size) / actor.size
            free_at[number] = start + actor.delay
            runs.append((number, piece, start, start + actor.time * share))
            heappush(events, (start + actor.time * share, number, piece))
            if actor.throttled:
                heappush(events, (free_at[number], number, -1))
            started[number], groups = piece + 1, groups - 1
        if not events:
            return now, runs
        now, number, piece = heappop(events)
        if piece >= 0:
            groups += 1
            finished.add((number, piece))
        while (number, ended[number]) in finished:
            ended[number] += 1
