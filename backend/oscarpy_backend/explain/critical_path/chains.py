"""The longest chain of dependent work through an outline, given any number of PEs and free messages."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from math import ceil
from typing import NamedTuple

from oscarpy_backend.cost.overheads import Overheads
from oscarpy_backend.explain.critical_path.outline import Order, Outline, Part
from oscarpy_backend.grains.dataflow.overlap import delay_share
from oscarpy_frontend.dependence.between_loops import AffineDependence
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import expressions, variables_read

Chain = Mapping[Part, float]
"""The time that a chain spends in each part, not counting that part's children."""

_MOST_PIECES = 512
"""The most pieces of an actor. They are followed one by one, so any more are joined into longer ones."""


class _Timing(NamedTuple):
    """A part as pieces, each of which starts a `spacing` after the one before."""

    pieces: float
    piece: Chain
    spacing: Chain


def length(chain: Chain) -> float:
    return sum(chain.values())


def _joined(chains: Iterable[tuple[Chain, float]]) -> Chain:
    """The sum of the chains, each times the number that comes with it."""
    whole: dict[Part, float] = defaultdict(float)
    for chain, times in chains:
        for part, time in chain.items() if times else ():
            whole[part] += time * times
    return whole


_FREE = Overheads(0, 0, 0, 0, 0)
"""The critical path is that of the work alone, with all data at hand."""


class Chains:
    def __init__(self, outline: Outline, halved: Collection[Part] = ()) -> None:
        """The parts that are `halved` take half their time."""
        self._grain, self._costs, self._halved = outline.grain, outline.costs, halved
        self._known: dict[Part, _Timing] = {}

    def of(self, part: Part) -> Chain:
        """The longest chain through one run of the part."""
        pieces, piece, spacing = self._timing(part)
        return _joined([(piece, 1), (spacing, pieces - 1)])

    def _timing(self, part: Part) -> _Timing:
        if part not in self._known:
            pieces, *chains = self._loop(part) if part.verdict else _Timing(1, self._inside(part), {})
            scale = 0.5 if part in self._halved else 1
            self._known[part] = _Timing(pieces, *(_joined([(chain, scale)]) for chain in chains))
        return self._known[part]

    def _inside(self, part: Part, only: Collection[ir.Statement] | None = None) -> Chain:
        """The chain through the part's bodies, as often as they run, or through `only` some statements."""
        inner = [(self._order(order, part, only), 1.0) for order in part.orders]
        if part.sides and (rivals := self._rivals(part)) > 1:
            inner = self._longest_side(part, [chain for chain, _ in inner], rivals)
        rest = part.work - sum(child.work * child.runs / part.runs for child in part.children)
        return _joined([*inner, ({part: max(rest, 0)}, only is None)])

    def _rivals(self, part: Part) -> float:
        """How many runs of a branch or loop go side by side and may differ. The longest of them sets the
        path.
        """
        statement, rivals = part.statement, 1.0
        bound = part.verdict.trace.count if part.verdict else None
        if isinstance(statement, ir.Loop) and not bound:
            return 1
        reads = variables_read(bound.iterations) if bound else variables_read(*expressions(statement))
        inner, chance = part, 1.0
        while outer := inner.parent:
            if isinstance(outer.statement, ir.Loop):
                if not (outer.verdict and outer.verdict.independent):
                    break
                changing = outer.owner.liveness.assigned([outer.statement])
                if outer.owner is not part.owner or not reads.isdisjoint(changing):
                    rivals, chance = rivals * chance * self._costs.iterations(outer.statement), 1
            elif isinstance(outer.statement, ir.If | ir.Switch):
                chance *= inner.runs / outer.runs
            inner = outer
        return rivals

    def _longest_side(self, branch: Part, chains: list[Chain], rivals: float) -> list[tuple[Chain, float]]:
        """The chains of the branch's longest side, each with a weight, or the mean if that is longer.

        A chain is already scaled by the chance of its side. The weight undoes that, as far as there are
        enough `rivals` for one of them to take the side.
        """
        sides: dict[int, list[tuple[Chain, float]]] = defaultdict(list)
        chances: dict[int, float] = defaultdict(float)
        for side, order in zip(branch.sides, branch.orders, strict=True):
            chances[side] = max(
                [chances[side], *(p.runs / branch.runs for step in order.steps for p in step)]
            )
        for side, chain in zip(branch.sides, chains, strict=True):
            sides[side].append((chain, min(1 / chances[side], rivals) if chances[side] else 0))
        mean = [(chain, 1.0) for chain in chains]
        return max([mean, *sides.values()], key=lambda side: length(_joined(side)))

    def _loop(self, part: Part) -> _Timing:
        assert part.verdict
        verdict, count = part.verdict, max(self._costs.iterations(part.verdict.trace.loop), 1)
        iteration, mean = _joined([(self._inside(part), 1 / count)]), count
        if self._rivals(part) > 1:
            count = max(self._costs.frequencies.count(verdict.trace.loop).most, 1)
        if verdict.independent:
            together = min(ceil(self._grain / max(part.work / mean, length(iteration), 1)), count)
            return _Timing(count / together, _joined([(iteration, together)]), {})
        if verdict.stages and part.orders:
            serial = (
                self._inside(part, verdict.count.work[stage.first : stage.end]) for stage in verdict.stages
            )
            return _Timing(count, iteration, _joined([(max(serial, key=length), 1 / mean)]))
        delay = max(delay_share(verdict, self._costs, _FREE), min(self._grain / max(length(iteration), 1), 1))
        return _Timing(count, iteration, _joined([(iteration, delay)]))

    def _order(self, order: Order, parent: Part, only: Collection[ir.Statement] | None) -> Chain:
        timings: list[_Timing] = []
        for step in order.steps:
            parts = [part for part in step if only is None or part.statement in only]
            if order.dataflow and len(parts) == 1 and order.dataflow.actors[len(timings)].head.loop:
                pieces, *chains = self._timing(parts[0])
                often = parts[0].runs / parent.runs
                timings.append(_in_fewer(_Timing(pieces, *(_joined([(chain, often)]) for chain in chains))))
            else:
                whole = _joined((self.of(part), part.runs / parent.runs) for part in parts)
                timings.append(_Timing(1, whole, {}))
        counts = (
            [actor.head.count for actor in order.dataflow.actors] if order.dataflow else [1] * len(timings)
        )
        return _longest(timings, counts, order.links)


def _in_fewer(timing: _Timing) -> _Timing:
    """The timing with the same chain, in a whole number of pieces that is at most `_MOST_PIECES`."""
    pieces = min(ceil(timing.pieces), _MOST_PIECES)
    joined = timing.pieces / pieces
    piece = _joined([(timing.piece, 1), (timing.spacing, joined - 1)])
    return _Timing(pieces, piece, _joined([(timing.spacing, joined)]))


def _longest(
    timings: list[_Timing], counts: list[int], links: Mapping[tuple[int, int], tuple[AffineDependence, ...]]
) -> Chain:
    """The longest chain through the steps. `links` join iterations, and step n has `counts[n]` of them."""
    sources: dict[int, list[tuple[int, AffineDependence]]] = defaultdict(list)
    for (source, sink), dependences in links.items():
        sources[sink] += ((source, dependence) for dependence in dependences)
    durations = [length(timing.piece) for timing in timings]
    starts: list[list[tuple[float, tuple[int, int] | None]]] = []
    """For each step and piece, its start and the piece that it waited for."""
    for number, timing in enumerate(timings):
        spacing = length(timing.spacing)
        starts.append([])
        for piece in range(int(timing.pieces)):
            last = ceil((piece + 1) * counts[number] / timing.pieces) - 1
            best = (starts[number][-1][0] + spacing, (number, piece - 1)) if piece else (0, None)
            for source, dependence in sources[number]:
                needed = (
                    min(dependence.last(last), counts[source] - 1) * len(starts[source]) // counts[source]
                )
                if needed >= 0 and (ready := starts[source][needed][0] + durations[source]) > best[0]:
                    best = ready, (source, needed)
            starts[number].append(best)
    ends = ((times[-1][0] + durations[n], (n, len(times) - 1)) for n, times in enumerate(starts))
    place: tuple[int, int] | None = max(ends, default=(0, None))[1]
    pieces, spacings = [0] * len(timings), [0] * len(timings)
    following = None
    while place:
        (spacings if place[0] == following else pieces)[place[0]] += 1
        following, place = place[0], starts[place[0]][place[1]][1]
    chains = [*(timing.piece for timing in timings), *(timing.spacing for timing in timings)]
    return _joined(zip(chains, pieces + spacings, strict=True))
