"""Shuffles that give several vectors from the same sources, and share their first steps.

Sources are merged in pairs, round after round, with each merged vector serving as many targets as it has room
for. For a transposition this is the usual network of interleaves.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from oscarpy_backend.targets.host.packs.graph import Lanes, Node
from oscarpy_backend.targets.host.packs.vectors import LANE_BYTES, Vector, VectorCode


@dataclass(eq=False)
class _Source:
    vector: Vector
    positions: dict[Node, int]


def route(
    code: VectorCode, sources: Sequence[tuple[Lanes, Vector]], targets: Sequence[Lanes]
) -> list[Vector]:
    """The sources have one type of element."""
    homes: dict[Node, _Source] = {}
    if code.permutes_freely(sources[0][1].element):
        sources = _joined(code, sources)
    for lanes, vector in sources:
        homes = dict.fromkeys(lanes, _source(vector, lanes)) | homes
    places = [[homes[node] for node in target] for target in targets]
    while pairs := _pairs(places):
        for pair, numbers in pairs.items():
            _merge(code, pair, [(targets[number], places[number]) for number in numbers])
    return [
        _picked(code, list(dict.fromkeys(at)), list(zip(target, at, strict=True)))
        for target, at in zip(targets, places, strict=True)
    ]


def _joined(code: VectorCode, sources: Sequence[tuple[Lanes, Vector]]) -> Sequence[tuple[Lanes, Vector]]:
    """Short sources end to end in whole registers, which loads can mostly do by themselves."""
    while len(sources) > 2:
        joined: list[tuple[Lanes, Vector]] = []
        is_open = False
        for lanes, vector in sources:
            fits = 2 * vector.count * vector.element.size <= code.register_bytes
            if is_open := not (is_open and fits and joined[-1][1].count == vector.count):
                joined.append((lanes, vector))
            else:
                joined[-1] = (
                    joined[-1][0] + lanes,
                    code.shuffled(joined[-1][1], vector, range(2 * vector.count)),
                )
        if len(joined) == len(sources):
            break
        sources = joined
    return sources


def _source(vector: Vector, lanes: Sequence[Node]) -> _Source:
    return _Source(vector, {node: index for index, node in enumerate(lanes)})


def _pairs(places: list[list[_Source]]) -> dict[tuple[_Source, _Source], list[int]]:
    """The pairs to merge next, each with the targets that have more sources than one shuffle takes."""
    pairs: dict[tuple[_Source, _Source], list[int]] = {}
    for number, at in enumerate(places):
        sources = list(dict.fromkeys(at))
        for pair in zip(sources[::2], sources[1::2], strict=False) if len(sources) > 2 else ():
            pairs.setdefault(pair[::-1] if pair[::-1] in pairs else pair, []).append(number)
    return pairs


def _merge(
    code: VectorCode, pair: tuple[_Source, _Source], targets: list[tuple[Lanes, list[_Source]]]
) -> None:
    """Moves what the targets take from the pair into new vectors, and notes their lanes' new places."""
    size = pair[0].vector.element.size
    room = code.register_bytes // size
    part = code.register_bytes if code.permutes_freely(pair[0].vector.element) else LANE_BYTES
    taken = [[index for index, source in enumerate(at) if source in pair] for _, at in targets]
    first = 0
    while first < len(targets):
        end, count = first + 1, len(taken[first])
        while end < len(targets) and count + len(taken[end]) <= room:
            end, count = end + 1, count + len(taken[end])
        # What is bound for one part of a register stays in that part.
        order = sorted(
            (index * size // part, number, index) for number in range(first, end) for index in taken[number]
        )
        picks = {targets[number][0][index]: targets[number][1][index] for _, number, index in order}
        merged = _source(_picked(code, pair, list(picks.items())), list(picks))
        for _, number, index in order:
            targets[number][1][index] = merged
        first = end


def _picked(code: VectorCode, sources: Sequence[_Source], picks: list[tuple[Node, _Source]]) -> Vector:
    first = sources[0]
    indices = [
        source.positions[node] + (0 if source is first else first.vector.count) for node, source in picks
    ]
    return code.shuffled(first.vector, sources[1].vector if len(sources) > 1 else None, indices)
