"""Cuts a region's loads and stores into *pieces*: runs of neighbours, each for one vector access."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import cast

from oscarpy_backend.targets.host.packs.choices import ALWAYS
from oscarpy_backend.targets.host.packs.graph import Graph, Lanes, Node
from oscarpy_backend.targets.host.packs.memory import Access, Base, Context, Place, Stores
from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.terms import Sum, Unsupported
from oscarpy_frontend.ir.types import Type

_SHORTEST_RUN = 4
"""Neighbouring elements that are loaded as they are wanted. Shorter runs come from shared loads."""
_LONGEST_GAP = 8
"""Bytes between two elements that one load may pass over."""


@dataclass(frozen=True)
class Load:
    place: Place
    size: int
    """In bytes. If the elements are no power of two, the lanes are those of two loads that overlap."""
    lanes: Lanes
    guards: Lanes
    """Flags, of which one is 1 if the source loads any of the lanes. There are none if it surely does."""
    is_whole: bool
    """Whether the source loads the first lane and the last, if any. If not, all must lie in one page."""


@dataclass(frozen=True)
class Store:
    place: Place
    type: Type
    values: Lanes
    guards: Lanes
    """For each lane, 1 if the source stores it. There are none if it stores them all."""


def contexts_of(log: Iterable[Access]) -> dict[Place, list[Context]]:
    """For each place that is loaded, the paths on which it is. None of them is part of another."""
    found: dict[Place, list[Context]] = {}
    for access in log:
        if not access.stores and access.context is not None:
            _add_context(found.setdefault(access.place, []), access.context)
    return found


def _add_context(known: list[Context], context: Context) -> None:
    if any(context[: len(other)] == other for other in known):
        return
    known[:] = [other for other in known if other[: len(context)] != context]
    if context and (*context[:-1], terms.negation(context[-1])) in known:
        _add_context(known, context[:-1])
    else:
        known.append(context)


class Loads:
    def __init__(self, graph: Graph, contexts: dict[Place, list[Context]]) -> None:
        self._graph, self._contexts = graph, contexts
        self._nodes: dict[tuple[Base, Type | None, int], dict[int, Node]] = {}
        self._clusters: dict[Node, range] = {}
        """The offsets of the loads that lie close together with this one."""
        self._pieces: dict[tuple[Node, range], Load] = {}
        self._flags: dict[Context, Node] = {}
        self._surely: dict[Base, list[int]] = {}
        for (base, offset), paths in contexts.items():
            if paths == [()]:
                self._surely.setdefault(base, []).append(offset)
        for offsets in self._surely.values():
            offsets.sort()
        # A guard has loads of its own, which this loop comes to as well.
        for node in graph.nodes:
            if node.operator == "load":
                self._nodes.setdefault(_row(node), {})[place_of(node).offset] = node
                for context in contexts[place_of(node)]:
                    self._flag(context)
        for (_, type, _), nodes in self._nodes.items():
            assert type
            for run in _runs(sorted(nodes), type.size + _LONGEST_GAP):
                cluster = range(run[0], run[-1] + type.size, type.size)
                self._clusters |= {nodes[offset]: cluster for offset in run}

    def pieces(self, wanted: Sequence[Node], most_bytes: int) -> list[Load]:
        """Loads that together give the wanted nodes."""
        rows: dict[object, dict[int, Node]] = {}
        for node in wanted:
            rows.setdefault(_row(node), {})[place_of(node).offset] = node
        found: dict[Load, None] = {}
        for nodes in rows.values():
            size = self._clusters[next(iter(nodes.values()))].step
            for run in _runs(sorted(nodes), size):
                if len(run) >= _SHORTEST_RUN or len(wanted) == 1:
                    found[self._piece(nodes[run[0]], range(run[0], run[-1] + size, size))] = None
                    continue
                for offset in run:
                    cluster, count = self._clusters[nodes[offset]], most_bytes // size
                    first = cluster.index(offset) // count * count
                    found[self._piece(nodes[offset], cluster[first : first + count])] = None
        return list(found)

    def _piece(self, member: Node, offsets: range) -> Load:
        base, nodes = place_of(member).base, self._nodes[_row(member)]
        key = nodes[self._clusters[member][0]], offsets
        if key not in self._pieces:
            for offset in offsets:
                if offset not in nodes:
                    nodes[offset] = Node(
                        "load", (), member.low, member.high, member.type, Place(base, offset)
                    )
            lanes = tuple(nodes[offset] for offset in offsets)
            if len(lanes).bit_count() > 1:
                half = 1 << (len(lanes).bit_length() - 1)
                lanes = lanes[:half] + lanes[-half:]
            self._pieces[key] = Load(
                Place(base, offsets[0]),
                len(offsets) * offsets.step,
                lanes,
                *self._guards(base, offsets, lanes),
            )
        return self._pieces[key]

    def _guards(self, base: Base, offsets: range, lanes: Lanes) -> tuple[Lanes, bool]:
        if self._is_readable(base, offsets):
            return (), True
        paths: list[Context] = []
        for lane in lanes:
            for context in self._contexts[place_of(lane)] if lane.uses else ():
                _add_context(paths, context)
        ends = (self._contexts.get(Place(base, offset)) for offset in (offsets[0], offsets[-1]))
        return tuple(self._flag(path) for path in paths if path), all(end == paths for end in ends)

    def _is_readable(self, base: Base, offsets: range) -> bool:
        """Whether the offsets lie in known storage, or between nearby places that are always loaded."""
        if (
            base.storage
            and base.value.atom
            and 0 <= offsets[0] <= offsets[-1] + offsets.step <= (base.storage.size or 0)
        ):
            return True
        sure = self._surely.get(base, [])
        below, above = bisect_right(sure, offsets[0]) - 1, bisect_left(sure, offsets[-1])
        return below >= 0 and above < len(sure) and sure[above] - sure[below] < PAGE

    def _flag(self, context: Context) -> Node:
        if context not in self._flags:
            flag: Sum = ALWAYS
            for condition in context:
                flag = (
                    terms.flag(condition)
                    if flag == ALWAYS
                    else terms.bitwise("&", terms.flag(condition), flag)
                )
            self._flags[context] = self._graph.output(flag)
        return self._flags[context]


PAGE = 4096
"""The fewest bytes that any system lets be read together or not at all."""


def place_of(load: Node) -> Place:
    return cast(Place, load.detail)


def _row(load: Node) -> tuple[Base, Type | None, int]:
    """Equal for loads that one vector can hold."""
    assert load.type
    return place_of(load).base, load.type, place_of(load).offset % load.type.size


def _runs(offsets: Sequence[int], step: int) -> Iterator[Sequence[int]]:
    """Sorted offsets, cut where two are more than `step` apart."""
    cuts = [index + 1 for index, (low, high) in enumerate(pairwise(offsets)) if high - low > step]
    return (offsets[first:end] for first, end in pairwise([0, *cuts, len(offsets)]))


def stored_runs(graph: Graph, stores: Stores) -> list[Store]:
    """The stores as runs of any length, by their bases' first stores and then by their offsets."""
    bases: dict[Base, list[int]] = {}
    for base, offset in stores:
        bases.setdefault(base, []).append(offset)
    found = []
    for base, offsets in bases.items():
        ordered = [(offset, stores[Place(base, offset)].type) for offset in sorted(offsets)]
        if any(low + type.size > high for (low, type), (high, _) in pairwise(ordered)):
            raise Unsupported
        for type, group in groupby(ordered, key=lambda each: each[1]):
            for run in _runs([offset for offset, _ in group], type.size):
                members = [stores[Place(base, offset)] for offset in run]
                values = tuple(graph.output(terms.unwrap(member.value, type)) for member in members)
                is_guarded = any(member.guard != ALWAYS for member in members)
                guards = tuple(graph.output(member.guard) for member in members if is_guarded)
                found.append(Store(Place(base, run[0]), type, values, guards))
    return found


def store_groups(runs: Sequence[Store], width: int) -> list[list[Store]]:
    """The runs cut to powers of two, in groups of at most `width` lanes, each computed as one vector."""
    groups: list[list[Store]] = []
    for run in runs:
        end = 0
        while end < len(run.values):
            first, end = end, end + min(width, 1 << ((len(run.values) - end).bit_length() - 1))
            place = Place(run.place.base, run.place.offset + first * run.type.size)
            piece = Store(place, run.type, run.values[first:end], run.guards[first:end])
            last = groups[-1] if groups else []
            if last and _form(last[0]) == _form(piece) and (len(last) + 1) * len(piece.values) <= width:
                last.append(piece)
            else:
                groups.append([piece])
    return groups


def _form(store: Store) -> tuple[Type, int, int]:
    return store.type, len(store.values), len(store.guards)
