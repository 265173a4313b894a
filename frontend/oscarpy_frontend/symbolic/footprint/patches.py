"""Patches: the bytes that a loop reaches from one pointer, as rectangles whose sizes a run works out.

A patch's `bounds` hold every byte that its accesses can touch. Its `covers` hold only bytes that the loop is
sure to touch, so no other task can be writing those.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import networkx as nx

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, has_load, statements
from oscarpy_frontend.memory.regions import Region, Regions, linked, merged, overlap
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.footprint.bounding import TermsBefore, footprint_of, row_and_column
from oscarpy_frontend.symbolic.footprint.covers import covers_of
from oscarpy_frontend.symbolic.footprint.groups import fixed_base, same_base
from oscarpy_frontend.symbolic.footprint.model import Footprint
from oscarpy_frontend.symbolic.footprint.parts import Site, site_of
from oscarpy_frontend.symbolic.footprint.unwrapping import Unwrapper
from oscarpy_frontend.symbolic.substitution import Substitution, new_counter
from oscarpy_frontend.symbolic.terms import (
    FALSE,
    ZERO,
    Counter,
    Formula,
    Symbol,
    Term,
    Unknown,
    new_symbol,
    symbols_in,
)
from oscarpy_frontend.symbolic.trace import Access, LoopTrace, Trace

_FAR_BYTES = 1024
"""Accesses whose constant distance is more than this, and no whole number of rows, are two patches."""
_SHORTEST_STRIDE = 64
"""In bytes. A shorter constant step is taken to be along a row."""
_MOST_ACCESSES = 400
"""A loop with more gets no patches, as each access must be bounded. The loops inside it may."""

BOUNDLESS = 1 << 31
"""The width of a rectangle that may be anywhere, as in a run where an `unsigned` subscript wraps round."""

FIRST, LENGTH = build.temporary("first"), build.temporary("length")
"""Stand for the number of a strip's first iteration, and for how many iterations the strip has."""


class Rectangle(NamedTuple):
    """`rows` rows of `width` bytes, `stride` apart. All are i64, and can be worked out before the loop."""

    start: ir.Expression
    rows: ir.Expression
    width: ir.Expression
    stride: ir.Expression


class Row(NamedTuple):
    """The row of its patch that an access touches: `first`, plus a step for each iteration of some loops."""

    first: ir.Expression
    steps: tuple[tuple[ir.Loop, int], ...]


@dataclass(frozen=True, eq=False)
class Patch:
    regions: Regions
    sites: frozenset[Site]
    accesses: tuple[Access, ...]
    stride: Term
    bounds: Rectangle
    covers: tuple[Rectangle, ...] | None
    """They hold every byte that is written. None if the loop may write a byte, and may leave it alone."""
    loaded: Regions
    """What is read to work the rectangles out."""
    rows: Mapping[Site, Row] | None
    """None if there is one row, or if some site does not keep to one row in each iteration."""

    @property
    def is_read(self) -> bool:
        return not all(access.write for access in self.accesses)

    @property
    def is_written(self) -> bool:
        return any(access.write for access in self.accesses)


class Patches:
    """The patches of a whole loop or, if it is `stripped`, of `LENGTH` iterations from `FIRST` on.

    `exposed` are the variables that the loop reads. Only they are at hand wherever a plan may move it.
    """

    def __init__(
        self, loop: LoopTrace, trace: Trace, exposed: Collection[ir.Variable], stripped: bool = False
    ) -> None:
        self._loop = loop
        values = {variable: value for variable, value in loop.reach.values.items() if variable in exposed}
        body, strip = loop.loop.body, None
        if stripped:
            assert loop.count
            first, length = (
                new_symbol(Unknown("a strip"), least, 1 << 40, loop.start - 1).term for least in (0, 1)
            )
            values |= {FIRST: first, LENGTH: length}
            counter = new_counter(length - 1, loop.start)
            body, strip = loop.count.work, Substitution({loop.counter: first + counter.term}, loop.start)
        self._strip, self._unwrapper = strip, Unwrapper(loop.start, values.values())
        self._loops = {inner.start: inner.loop for inner in trace.loops.values()}
        self._found: dict[Regions, list[Patch] | None] = {}
        around = (outer for outer in trace.loops.values() if outer.start in loop.nest)
        counted = (outer for outer in around if outer.count and not outer.count.epilogue)
        self._given = {*loop.guard, *(formula for outer in counted for formula in outer.running)}
        self._sites = list(_with_sites(body, trace))
        places = {store.address for store in loop.reach.stored}
        self._stored = {
            one.address: one.regions for one in trace.accesses_of(loop.loop) if one.address in places
        }
        stored = tuple(store for store in loop.reach.stored if store.address in self._stored)
        self._reach = replace(loop.reach, values=values, stored=stored)

    def linked_regions(self) -> list[Regions]:
        """The regions that the loop touches, in sets of which no access touches two."""
        return linked(access.regions for _, access in self._sites)

    def accesses(self, regions: Regions) -> list[Access]:
        return [access for _, access in self._sites if overlap(access.regions, regions)]

    def of(self, regions: Regions) -> list[Patch] | None:
        """Patches that hold all accesses of the regions; None if some access has no bounds."""
        if regions not in self._found:
            self._found[regions] = self._find(regions)
        return self._found[regions]

    def _find(self, regions: Regions) -> list[Patch] | None:
        own = [(site, access) for site, access in self._sites if overlap(access.regions, regions)]
        if len(own) > _MOST_ACCESSES or not all(fixed_base(access, self._loop.start) for _, access in own):
            return None
        if self._strip:
            own = [(site, access.substituted(self._strip)) for site, access in own]
        unwrapped = [(site, self._unwrapper.unwrapped(access)) for site, access in own]
        found = [self._patch(part) for part in _parts(unwrapped, self._loop.start)]
        return None if None in found else list(filter(None, found))

    def _patch(self, part: Sequence[tuple[Site, Access]]) -> Patch | None:
        accesses, start = tuple(access for _, access in part), self._loop.start
        first = accesses[0]
        assert first.address
        if not all(same_base(first, access, start) for access in accesses):
            return None
        origin, stride = first.address.older_than(start), _stride(accesses, start)
        footprint = footprint_of(_outermost(accesses), origin, TermsBefore(start), stride)
        loaded: list[Region] = []
        if not (footprint and (is_plain := self._unwrapper.condition(accesses))):
            return None
        if not (bounds := self._rectangle(footprint, is_plain, loaded)):
            return None
        sure = covers_of(accesses, start, self._given)
        covers = [self._rectangle(cover, is_plain, loaded) for cover in sure or ()]
        rows = self._rows(part, footprint, loaded) if stride != ZERO else None
        return Patch(
            merged(region for access in accesses for region in access.regions),
            frozenset(site for site, _ in part),
            accesses,
            stride,
            bounds,
            None if sure is None or None in covers else tuple(filter(None, covers)),
            merged(loaded),
            rows,
        )

    def _rows(
        self, part: Sequence[tuple[Site, Access]], footprint: Footprint, loaded: list[Region]
    ) -> dict[Site, Row] | None:
        found: dict[Site, Term] = {}
        for site, access in part:
            assert access.address
            row = row_and_column(access.address - footprint.origin, footprint.stride)[0] - footprint.rows.low
            moving = (symbol for symbol, _ in row.parts if symbol.born >= self._loop.start)
            is_counted = all(
                isinstance(one.definition, Counter) and one.born in access.nest and one.born in self._loops
                for one in moving
            )
            if isinstance(site[0], ir.Call) or not is_counted or found.setdefault(site, row) != row:
                return None
        rows = {row: self._row(row, loaded) for row in dict.fromkeys(found.values())}
        known = {site: own for site, row in found.items() if (own := rows[row])}
        return known if len(known) == len(found) else None

    def _row(self, row: Term, loaded: list[Region]) -> Row | None:
        fixed = row.older_than(self._loop.start) + row.offset
        first = self._expressed(fixed, loaded)
        steps = tuple((self._loops[counter.born], step) for counter, step in (row - fixed).parts)
        return Row(first, steps) if first else None

    def _rectangle(self, footprint: Footprint, is_plain: Formula, loaded: list[Region]) -> Rectangle | None:
        width = algebra.choice(is_plain, footprint.columns.length, Term(BOUNDLESS))
        sizes = footprint.start, footprint.rows.length, width, footprint.stride
        found = [self._expressed(size, loaded) for size in sizes]
        return None if None in found else Rectangle(*filter(None, found))

    def _expressed(self, term: Term, loaded: list[Region]) -> ir.Expression | None:
        found = self._reach.express(term, loaded)
        if found and has_load(found):
            loaded += (region for regions in self._stored.values() for region in regions)
        return found


def moves(access: Access, start: int) -> list[tuple[Symbol, Term]]:
    """Each counter born since `start` that the address depends on in a linear way, with its step."""
    assert access.address
    symbols = symbols_in([access.address], start)
    counters = (symbol for symbol in symbols if isinstance(symbol.definition, Counter))
    steps = ((counter, algebra.step_of(access.address, counter)) for counter in counters)
    return [(counter, step) for counter, step in steps if step != ZERO and step.born < start]


def _with_sites(body: ir.Body, trace: Trace) -> Iterator[tuple[Site, Access]]:
    for statement in statements(body):
        if statement in trace.ranges:
            _, first, end = trace.ranges[statement]
            inner = (trace.ranges.get(child) for part in bodies(statement) for child in part[:1])
            for access in trace.accesses[first : min((own[1] for own in inner if own), default=end)]:
                if FALSE not in access.guard:
                    yield site_of(statement, access.span), access


def _parts(own: Sequence[tuple[Site, Access]], start: int) -> list[list[tuple[Site, Access]]]:
    """Groups the accesses that start at about the same place. Those of one site stay together."""
    strides = {symbol for _, access in own for _, step in moves(access, start) for symbol, _ in step.parts}
    linked: nx.Graph[Hashable] = nx.Graph()
    places: dict[Hashable, list[tuple[int, Site, Access]]] = defaultdict(list)
    for site, access in own:
        assert access.address
        fixed = access.address.older_than(start).parts
        place = tuple(part for part in fixed if part[0] not in strides)
        places[place].append((access.address.offset, site, access))
        linked.add_node(site)
    for placed in places.values():
        placed.sort(key=itemgetter(0))
        far = max(_FAR_BYTES, 8 * _stride([access for _, _, access in placed], start).offset)
        linked.add_edges_from(
            (one[1], other[1]) for one, other in pairwise(placed) if other[0] - one[0] <= far
        )
    return [[pair for pair in own if pair[0] in sites] for sites in nx.connected_components(linked)]


def _stride(accesses: Sequence[Access], start: int) -> Term:
    """The shortest step that leads from one row to another; zero if there seems to be one row."""
    steps = dict.fromkeys(step for access in accesses for _, step in moves(access, start))
    if symbolic := [step for step in steps if step.parts]:
        shortest = min(symbolic, key=lambda step: abs(step.parts[-1][1]))
        return shortest if shortest.parts[-1][1] > 0 else -shortest
    along = max(access.size for access in accesses)
    for access in accesses:
        for counter, step in sorted(moves(access, start), key=lambda move: abs(move[1].offset)):
            if abs(step.offset) >= max(_SHORTEST_STRIDE, 2 * along):
                return Term(abs(step.offset))
            along = max(along, abs(step.offset) * min(counter.high + 1, _FAR_BYTES))
    return ZERO


def _outermost(accesses: Sequence[Access]) -> list[Access]:
    """The accesses, less those that lie between two others which differ from them only by short offsets."""
    alike: dict[Hashable, list[Access]] = defaultdict(list)
    for access in accesses:
        assert access.address
        alike[access.address.parts, access.size, access.address.offset // (_SHORTEST_STRIDE // 2)].append(
            access
        )

    def offset(access: Access) -> int:
        return access.address.offset if access.address else 0

    return [end(group, key=offset) for group in alike.values() for end in (min, max)]
