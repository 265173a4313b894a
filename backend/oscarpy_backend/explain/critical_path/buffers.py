"""How much of each array is in flight between a body's steps, if each follows the last as closely as it may.

Bytes are counted one by one where that is possible. Otherwise they are taken to fill the bands that hold
them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from oscarpy_backend.cost.samples import Integers
from oscarpy_backend.explain.critical_path.outline import Order, Outline, Part
from oscarpy_backend.explain.critical_path.touches import NEVER, Census, Touches, common
from oscarpy_frontend.memory.regions import FAR, MemoryObject, overlap
from oscarpy_frontend.symbolic.footprint.bands import Band, bands, distance, meeting_distance
from oscarpy_frontend.symbolic.solver import Allowance, is_data
from oscarpy_frontend.symbolic.summaries import coalesced, without
from oscarpy_frontend.symbolic.terms import symbols_in
from oscarpy_frontend.symbolic.trace import Access, LoopTrace

_SAMPLES, _COUNTED_SAMPLES = 16, 2048
"""About how many of a consumer's iterations are sampled for the peak: by bands, and by counted bytes.

More samples are less likely to miss the peak, and take longer.
"""
_QUESTIONS = 200
"""Questions for isl in a whole program. Past these, buffers are sized by intervals, and come out larger."""
_LARGEST = 1 << 40
"""A count or a size past this stands for an unknown one. It keeps NumPy's integers from overflowing."""


class Flow(NamedTuple):
    producer: Part
    consumer: Part
    array: MemoryObject
    size: int | None
    passed: int | None


@dataclass(frozen=True)
class _Actor:
    """An actor of a dataflow, or a part of a loop's body that is treated as an actor over the iterations."""

    accesses: Sequence[Access]
    start: int
    loop: LoopTrace | None
    count: int
    bands: Sequence[Band]


class Buffers:
    """Sizes the buffers of a whole program, within one budget."""

    def __init__(self, outline: Outline) -> None:
        self._outline, self._allowance, self._census = outline, Allowance(_QUESTIONS), Census()

    def flows(self, order: Order, parent: Part, matters: Callable[[Part], bool]) -> Iterator[Flow]:
        """The flows between the parts that matter. A read is taken to come from the last writer."""
        places = [(n, part) for n, step in enumerate(order.steps) for part in step if matters(part)]
        if facts := order.dataflow:
            actors = [
                _Actor(
                    facts.accesses(one), facts.start(one), facts.trace(one), one.head.count, facts.bands(one)
                )
                for one in facts.actors
            ]
        else:
            places = list(enumerate(parts := [part for _, part in places]))
            actors = [self._in_step(part, parts, parent) for part in parts]
        between = _Between(order, actors, self._census)
        for later, (sink, consumer) in enumerate(places):
            pairs: dict[tuple[int, MemoryObject], list[tuple[Band, Band]]] = defaultdict(list)
            for read in (band for band in actors[sink].bands if not band.write):
                for earlier in reversed(range(later)):
                    actor = actors[places[earlier][0]]
                    writes = [band for band in actor.bands if band.write and distance(band, read)]
                    for write in writes:
                        array = next(
                            region.object for region in read.regions if overlap(write.regions, (region,))
                        )
                        pairs[earlier, array].append((write, read))
                    if any(_covers(band, read) for band in writes) and _surely_writes(actor, read):
                        break
            for (earlier, array), found in pairs.items():
                source, producer = places[earlier]
                sizes = between.counted(source, sink, array) or between.banded(source, sink, array, found)
                yield Flow(producer, consumer, array, *sizes)

    def _in_step(self, part: Part, parts: Sequence[Part], parent: Part) -> _Actor:
        """A part as an actor. In the body of a loop, all the parts go through its iterations in step."""
        effects = self._outline.analysis.effects
        trace, loop = part.owner.trace, parent.verdict.trace if parent.verdict else None
        others = [effects.of(other.statement) for other in parts if other is not part]
        read, written = (
            tuple(r for effect in others for r in getattr(effect, w)) for w in ("reads", "writes")
        )
        own = without(trace.accesses_of(part.statement), effects.declared([part.statement]))
        shared = coalesced(
            access for access in own if overlap(access.regions, read if access.write else written)
        )
        start = loop.start if loop else trace.ranges[parts[0].statement][0]
        count = max(round(self._outline.costs.frequencies.count(loop.loop).most), 1) if loop else 1
        return _Actor(shared, start, loop, count, bands(shared, start, loop, self._allowance))


def _surely_writes(actor: _Actor, read: Band) -> bool:
    """False if the data decides each of the actor's writes to `read`, so that older values may survive."""
    writes = (access for access in actor.accesses if access.write and overlap(access.regions, read.regions))
    return any(not any(map(is_data, symbols_in(access.guard, actor.start))) for access in writes)


def _covers(write: Band, read: Band) -> bool:
    """False only if `write` plainly covers under three quarters of `read`, as with half of a picture."""
    if write.origin is None or write.origin != read.origin or read.most - read.least > _LARGEST:
        return True
    return 4 * (min(write.most, read.most) - max(write.least, read.least)) >= 3 * (read.most - read.least)


class _Between:
    def __init__(self, order: Order, actors: Sequence[_Actor], census: Census) -> None:
        self._order, self._actors, self._census = order, actors, census
        self._touched: dict[tuple[int, MemoryObject, bool], list[Touches] | None] = {}
        self._needs: dict[tuple[int, int], Integers | None] = {}

    def counted(self, source: int, sink: int, array: MemoryObject) -> tuple[int, int] | None:
        """The most bytes that are live at once, and the total that pass; None if they cannot be counted."""
        if (pairs := self._pairs((source, array, True), (sink, array, False))) is None:
            return None
        steps = self._steps(sink, _COUNTED_SAMPLES)
        ahead, live, passed = self._ahead(source, sink, steps), np.zeros(len(steps) + 1, np.int64), 0
        for written, read in pairs:
            both = (written.first < NEVER) & (read.last >= 0)
            born = np.searchsorted(ahead, written.first[both])
            dead = np.searchsorted(steps, read.last[both], "right")
            for ends, sign in ((born, 1), (dead, -1)):
                live += sign * np.bincount(ends[born < dead], minlength=len(live))
            passed += int(np.sum(both if self._order.dataflow else written.first[both] <= read.last[both]))
        return int(live.cumsum().max()), passed

    def banded(
        self, source: int, sink: int, array: MemoryObject, pairs: Sequence[tuple[Band, Band]]
    ) -> tuple[int | None, int | None]:
        steps, count = self._steps(sink, _SAMPLES), self._actors[sink].count
        times = zip(self._ahead(source, sink, steps).tolist(), steps.tolist(), strict=True)
        sizes = [_live(pairs, array, *time, count) for time in times]
        size = None if None in sizes else max(filter(None, sizes), default=0)
        return size, _live(pairs, array, self._actors[source].count - 1, 0, count)

    def _steps(self, number: int, samples: int) -> Integers:
        count = min(self._actors[number].count, _LARGEST)
        return np.arange(0, count, max(count // samples, 1))

    def _ahead(self, source: int, sink: int, steps: Integers) -> Integers:
        """The last iteration of the source that each step needs, directly or through the actors between."""
        if not self._order.dataflow:
            return steps
        needed = {sink: steps}
        for earlier in reversed(range(source, sink)):
            links = [
                (later, iterations)
                for later, iterations in needed.items()
                if (earlier, later) in self._order.links
            ]
            if links:
                needed[earlier] = np.max([self._last_needed(earlier, *link) for link in links], axis=0)
        return needed.get(source, np.full_like(steps, min(self._actors[source].count, _LARGEST) - 1))

    def _last_needed(self, earlier: int, later: int, steps: Integers) -> Integers:
        if (earlier, later) not in self._needs:
            self._needs[earlier, later] = self._counted_needs(earlier, later)
        if (needs := self._needs[earlier, later]) is not None:
            return np.where(steps < 0, -1, needs[steps])
        dependences, last = self._order.links[earlier, later], min(self._actors[earlier].count, _LARGEST) - 1
        lasts = [
            min(max(-1, *(dependence.last(step) for dependence in dependences)), last)
            for step in steps.tolist()
        ]
        return np.where(steps < 0, -1, lasts)

    def _counted_needs(self, earlier: int, later: int) -> Integers | None:
        """For each iteration of the later actor, the last of the earlier one that it must follow."""
        facts, actors = self._order.dataflow, self._actors
        assert facts
        if earlier in facts.dataflow.givers(facts.actors[later]) or actors[later].count > NEVER >> 10:
            return None
        first, second = (
            {(region.object, access.write) for access in actors[n].accesses for region in access.regions}
            for n in (earlier, later)
        )
        needs = np.full(actors[later].count + 1, -1)
        for one, other in product(sorted(first), sorted(second)):
            if one[0] is other[0] and (one[1] or other[1]):
                if (pairs := self._pairs((earlier, *one), (later, *other))) is None:
                    return None
                for before, after in pairs:
                    np.maximum.at(
                        needs, np.minimum(after.first, len(needs) - 1), before.last.astype(np.int64)
                    )
        return np.maximum.accumulate(needs[:-1])

    def _pairs(self, *keys: tuple[int, MemoryObject, bool]) -> list[tuple[Touches, Touches]] | None:
        """Where the reads or writes of an array by two actors meet; None if that cannot be counted."""
        for number, array, write in (key for key in keys if key not in self._touched):
            actor = self._actors[number]
            accesses = (
                access
                for access in actor.accesses
                if access.write == write and any(region.object is array for region in access.regions)
            )
            self._touched[number, array, write] = self._census.touches(accesses, actor.start, actor.loop)
        first, second = (self._touched[key] for key in keys)
        if first is None or second is None:
            return None
        pairs = []
        for one, other in product(first, second):
            if one.origin == other.origin:
                pairs.append(common(one, other))
            elif meeting_distance(one.footprint, other.footprint):
                return None
        return pairs


def _live(
    pairs: Iterable[tuple[Band, Band]], array: MemoryObject, produced: int, consuming: int, count: int
) -> int | None:
    """The bytes that are written up to iteration `produced`, and read from iteration `consuming` on."""
    runs: dict[object, list[tuple[int, int]]] = defaultdict(list)
    for write, read in pairs if produced >= 0 else ():
        gap = distance(write, read)
        assert gap
        (low, high), (first, last) = write.bytes_of(0, produced), read.bytes_of(consuming, count - 1)
        low, high = max(low, first + gap[0]), min(high, last + gap[1])
        if high - low > (array.size or _LARGEST):
            region = next(region for region in write.regions if region.object is array)
            end = min(region.high, array.size or FAR)
            return None if end == FAR else end - region.low
        runs[write.origin].append((low, high + 1))
    return sum(map(_covered, runs.values()))


def _covered(runs: list[tuple[int, int]]) -> int:
    total, reached = 0, -_LARGEST
    for low, end in sorted(runs):
        total += max(end - max(low, reached), 0)
        reached = max(reached, end) if end > low else reached
    return total
