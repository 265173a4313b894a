"""The code that opens and closes views. The chip's `runtime/views.c` moves the bytes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

from oscarpy_backend.lowering.relocation import Relocation
from oscarpy_backend.plan.copies import WORD
from oscarpy_backend.plan.views import Pane, View, Views
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import Cloner
from oscarpy_frontend.ir.types import I64, POINTER, U64
from oscarpy_frontend.ir.walk import Rewrite, variables_assigned, variables_read
from oscarpy_frontend.memory.library import block_size
from oscarpy_frontend.memory.regions import MemoryObject, Regions, overlap
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.footprint.patches import FIRST, LENGTH, Rectangle

_FIELDS = ("low", "high", "distance", "start", "rows", "width", "stride", "worth", "tag", "next")
"""Those of `struct pane`, each a word."""
_SEVERAL = 1
"""Stands for the start of a call's block, once the call has allocated more than one."""
_TAG_BITS = 64


class Viewing:
    """The views of one program. `address_of` gives the start of static storage or of an argument."""

    def __init__(self, views: Views, address_of: Callable[[MemoryObject], ir.Expression]) -> None:
        self.views, self._address_of = views, address_of
        self._memory = ir.Storage("__oscar_view_memory", views.size, WORD, static=True)
        self.local: list[ir.Storage] = [self._memory] * bool(views.of)
        """The static storage that each PE has of its own."""
        panes = [pane for view in views.of.values() for pane in view.panes]
        kept = dict.fromkeys(pane.regions for pane in panes if pane.kept)
        self._tags = {regions: 1 << number % _TAG_BITS for number, regions in enumerate(kept)}
        whole = dict.fromkeys(pane.regions[0].object for pane in panes if not pane.bounds)
        self.blocks = {
            block: ir.Storage(f"__oscar_block.{block.number}", 2 * WORD, WORD, static=True)
            for block in whole
            if block.kind == "heap"
        }
        """Where the start and the size of a call's only block are noted."""

    def forgetting(self, regions: Iterable[Regions] | None = None) -> ir.Body:
        """Drops what this PE has kept of the regions, or of all."""
        tags = reduce(or_, (self._tags[part] for part in (self._tags if regions is None else regions)), 0)
        return (build.call("__oscar_forget", build.constant(tags, U64)),) if tags else ()

    def forgetting_any(self, regions: Regions) -> ir.Body:
        return self.forgetting(part for part in self._tags if overlap(part, regions))

    def noting(self, call: ir.Call, block: MemoryObject | None) -> ir.Body:
        """Follows a call that allocates."""
        if block not in self.blocks or not isinstance(call.callee, ir.FunctionAddress):
            return ()
        cell, factors = ir.Address(self.blocks[block]), block_size(call.callee.name, call.arguments)
        if not (call.result and call.result.type == POINTER and factors):
            return ()
        start = build.select(ir.Load(cell, I64), build.constant(_SEVERAL), call.result)
        size = reduce(build.multiply, (build.convert(factor, U64) for factor in factors))
        return ir.Store(cell, start, span=call.span), ir.Store(build.offset(cell, WORD), size, span=call.span)

    def opening(self, view: View, others: Sequence[Relocation], barred: Regions) -> Opening | None:
        """None if the `others` have already sent all of the view's memory elsewhere, or it is `barred`."""
        moved = *barred, *(region for other in others for region in other.regions)
        changed = *barred, *(region for other in others if not other.is_read_only for region in other.regions)
        lost = {
            pane.regions
            for pane in view.panes
            if overlap(moved, pane.regions) or overlap(changed, pane.loaded)
        }
        panes = sorted(
            (pane for pane in view.panes if pane.regions not in lost), key=lambda pane: not pane.kept
        )
        if not panes:
            return None
        size = WORD * len(_FIELDS) * len(panes)
        self.local.append(ir.Storage(f"__oscar_panes.{len(self.local)}", size, WORD, static=True))
        shown = [
            _Shown(
                pane,
                pane.bounds or self._whole(pane),
                self._tags.get(pane.regions, 0),
                self.local[-1],
                number,
            )
            for number, pane in enumerate(panes)
        ]
        return Opening(view, shown, self._memory)

    def _whole(self, pane: Pane) -> Rectangle:
        target = pane.regions[0].object
        size: ir.Expression = build.constant(target.size or 0)
        if cell := self.blocks.get(target):
            start: ir.Expression = ir.Load(ir.Address(cell), I64)
            size = size if target.size else ir.Load(build.offset(cell, WORD), I64)
        else:
            start = build.convert(self._address_of(target), I64)
        return Rectangle(start, build.constant(1), size, build.constant(0))


class _Shown:
    """One pane, and its `struct pane`."""

    def __init__(self, pane: Pane, bounds: Rectangle, tag: int, table: ir.Storage, number: int) -> None:
        self.pane, self.bounds, self.tag = pane, bounds, tag
        self.address = build.offset(table, number * WORD * len(_FIELDS))
        self.distance = build.temporary("distance")

    def field(self, name: str) -> ir.Expression:
        return ir.Load(build.offset(self.address, WORD * _FIELDS.index(name)), I64)

    def request(self, bounds: Rectangle, span: Span) -> Iterator[ir.Statement]:
        more = (
            {"worth": self.pane.worth, "tag": self.tag} if self.pane.kept else {"worth": int(self.pane.loads)}
        )
        for name, value in (bounds._asdict() | more).items():
            place = build.offset(self.address, WORD * _FIELDS.index(name))
            yield ir.Store(place, build.convert(value, I64), span=span)

    def is_in_range(self, bounds: Rectangle) -> ir.Expression:
        start, rows, width, stride = (build.convert(size, U64) for size in bounds)
        last = build.add(start, build.multiply(build.subtract(rows, 1), stride))
        return build.all_of(
            build.compare(">=", start, self.field("low")),
            *[build.compare(">=", last, start)] * (last != start),
            build.compare("<=", build.add(last, width), self.field("high")),
        )


class Opening:
    """One place in the code at which a view is opened."""

    def __init__(self, view: View, shown: Sequence[_Shown], memory: ir.Storage) -> None:
        self._view, self._shown, self._span = view, shown, view.statement.span
        self._memory = ir.Address(memory), memory.size or 0
        self.relocations = [Relocation(one.pane.regions, one.distance, sites=one.pane.sites) for one in shown]
        sizes = (size for one in shown for part in (one.bounds, *one.pane.stores) for size in part)
        changing = variables_assigned([view.statement]) if view.strip else ()
        read = variables_read(*sizes)
        self._saved = {variable: replace(variable) for variable in changing if variable in read}

    def before_loop(self) -> ir.Body:
        """Saves the values from which each strip's rectangles are worked out."""
        return tuple(build.assign(saved, variable) for variable, saved in self._saved.items())

    def in_strips(
        self, first: build.Operand, end: build.Operand, work: ir.Body, number: ir.Variable
    ) -> ir.Body:
        """Does the `work` of the iterations from `first` up to `end`, which `number` counts."""
        assert self._view.strip
        start, stop = build.temporary("strip"), build.temporary("end")
        reads = {variable: ir.Read(saved) for variable, saved in self._saved.items()}
        values = {**reads, FIRST: ir.Read(start), LENGTH: build.subtract(stop, start)}
        iterations = build.counted_loop(number, start, stop, work, span=self._span)
        strip = (
            build.assign(stop, build.minimum(build.add(start, self._view.strip), end)),
            *self.around(iterations, Cloner(values, renews=False).expression),
        )
        return build.counted_loop(start, first, end, strip, self._view.strip, self._span)

    def around(self, body: ir.Body, restate: Rewrite = lambda size: size) -> ir.Body:
        before: list[ir.Statement] = []

        def fixed(rectangle: Rectangle) -> Rectangle:
            sizes = []
            for size in map(restate, rectangle):
                if not isinstance(size, ir.Constant):
                    before.append(build.assign(holder := build.temporary("size"), size, self._span))
                    size = ir.Read(holder)
                sizes.append(size)
            return Rectangle(*sizes)

        bounds = {one: fixed(one.bounds) for one in self._shown}
        stores = [(one, fixed(part)) for one in self._shown for part in one.pane.stores]
        if kept := [one for one in self._shown if one.pane.kept]:
            hits = build.all_of(*(one.is_in_range(bounds[one]) for one in kept))
            miss = build.call("__oscar_rarely"), *self._call("__oscar_keep", kept, bounds)
            before.append(ir.If(hits, (), miss, span=self._span))
        if fresh := [one for one in self._shown if not one.pane.kept]:
            before += self._call("__oscar_open", fresh, bounds)
        distances = (build.assign(one.distance, one.field("distance"), self._span) for one in self._shown)
        return *before, *distances, *body, *self._closing(stores)

    def _call(self, name: str, shown: Sequence[_Shown], bounds: Mapping[_Shown, Rectangle]) -> ir.Body:
        requests = (store for one in shown for store in one.request(bounds[one], self._span))
        return *requests, build.call(name, shown[0].address, len(shown), *self._memory, span=self._span)

    def _closing(self, stores: Sequence[tuple[_Shown, Rectangle]]) -> Iterator[ir.Statement]:
        ticket = build.temporary("ticket")
        if stores:
            yield build.assign(ticket, 0)
            for one, part in stores:
                call = build.call("__oscar_put_back", *part, one.distance, result=ticket, span=self._span)
                yield ir.If(build.truth(one.distance), (call,), span=self._span)
            yield build.call("__oscar_transfer_wait", ticket, span=self._span)
