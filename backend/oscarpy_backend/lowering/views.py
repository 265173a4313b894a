"""The code that opens and closes views. The chip's run-time system moves the bytes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

from oscarpy_backend.lowering.panes import ALWAYS, IF_ALONE, NEVER, PANE_BYTES, Shown
from oscarpy_backend.lowering.relocation import Packing, Relocation, counter_of
from oscarpy_backend.lowering.steady import Steady
from oscarpy_backend.plan.copies import WORD
from oscarpy_backend.plan.plan import Plan
from oscarpy_backend.plan.views import BAND_PARTS, Pane, View
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import Cloner
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import I64, POINTER, U64
from oscarpy_frontend.ir.walk import Rewrite, variables_assigned, variables_read
from oscarpy_frontend.memory.library import block_size
from oscarpy_frontend.memory.regions import MemoryObject, Regions, overlap
from oscarpy_frontend.symbolic.footprint.parts import Site
from oscarpy_frontend.symbolic.footprint.patches import FIRST, LENGTH, Rectangle

_SEVERAL = 1
"""Stands for the start of a call's block, once the call has allocated more than one."""
_TAG_BITS = 64
_SCRATCH_PARTS = 4
"""The panes that are not kept have one part in this many of the views' memory."""
_WHOLE_LOOP = 1 << 40


class Viewing:
    """The views of one program. `address_of` gives the start of static storage or of an argument."""

    def __init__(self, plan: Plan, address_of: Callable[[MemoryObject], ir.Expression]) -> None:
        views = self.views = plan.views
        self._resident, self._address_of = plan.homes.resident if plan.homes.heap_bytes else (), address_of
        self._memory = ir.Storage("__oscar_view_memory", views.size, WORD, static=True)
        self._overflowed = ir.Storage("__oscar_overflowed", WORD, WORD, static=True)
        self.local: list[ir.Storage] = [self._memory, self._overflowed] * bool(views.of)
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

    def noting_overflow(self, has_overflowed: ir.Variable) -> ir.Body:
        """Follows a call that allocates a resident block."""
        return (ir.Store(ir.Address(self._overflowed), ir.Read(has_overflowed)),) if self.views.of else ()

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
        table = ir.Storage(f"__oscar_panes.{len(self.local)}", PANE_BYTES * len(panes), WORD, static=True)
        self.local.append(table)
        shown = [
            Shown(
                pane,
                pane.bounds or self._whole(pane),
                self._tags.get(pane.regions, 0),
                self._packing(pane, panes),
                build.offset(table, number * PANE_BYTES),
            )
            for number, pane in enumerate(panes)
        ]
        is_spare = all(region.object in self._resident for pane in panes for region in pane.regions)
        needed = ir.Load(ir.Address(self._overflowed), I64) if is_spare else None
        return Opening(view, shown, self._memory, needed)

    def _packing(self, pane: Pane, panes: Sequence[Pane]) -> int:
        if not (pane.rows and pane.bounds):
            return NEVER
        rows, stride = integer_value(pane.bounds.rows), integer_value(pane.bounds.stride)
        if rows and stride and BAND_PARTS * rows * stride <= self.views.size:
            return NEVER
        siblings = [other for other in panes if other.regions == pane.regions]
        return IF_ALONE if len(siblings) > 1 and any(other.stores for other in siblings) else ALWAYS

    def _whole(self, pane: Pane) -> Rectangle:
        target = pane.regions[0].object
        size: ir.Expression = build.constant(target.size or 0)
        if cell := self.blocks.get(target):
            start: ir.Expression = ir.Load(ir.Address(cell), I64)
            size = size if target.size else ir.Load(build.offset(cell, WORD), I64)
        else:
            start = build.convert(self._address_of(target), I64)
        return Rectangle(start, build.constant(1), size, build.constant(0))


class Opening:
    """One place in the code at which a view is opened."""

    def __init__(
        self, view: View, shown: Sequence[Shown], memory: ir.Storage, needed: ir.Expression | None
    ) -> None:
        """A view of resident blocks is `needed` only once some block has found no room in LDM."""
        self._view, self._shown, self._span, self._needed = view, shown, view.statement.span, needed
        self._memory = ir.Address(memory), memory.size or 0
        self.steady: Steady | None = None
        rows = [row for one in shown if one.packing for row in (one.pane.rows or {}).values()]
        self._counters: dict[ir.Statement, ir.Variable] = {
            loop: build.temporary("iteration") for row in rows for loop, _ in row.steps
        }
        self._firsts = {row.first: build.temporary("row") for row in rows if integer_value(row.first) is None}
        changing = frozenset(variables_assigned([view.statement]))
        self.relocations = [
            Relocation(
                one.pane.regions,
                one.distance,
                sites=one.pane.sites,
                packing=Packing(self._shifts(one), self._counters, changing) if one.packing else None,
            )
            for one in shown
        ]
        sizes = (size for one in shown for part in (one.bounds, *one.pane.stores) for size in part)
        read = variables_read(*sizes, *self._firsts) if view.strip else ()
        self._saved = {variable: replace(variable) for variable in read if variable in changing}

    def _shifts(self, one: Shown) -> dict[Site, ir.Expression]:
        shifts = {}
        for site, (first, steps) in (one.pane.rows or {}).items():
            moves = (build.multiply(self._counters[loop], step) for loop, step in steps)
            row = reduce(build.add, moves, build.expression(self._firsts.get(first, first)))
            shifts[site] = build.multiply(build.convert(row, U64), one.gap)
        return shifts

    def before_loop(self) -> ir.Body:
        """Saves the values from which each strip's rectangles are worked out, and makes the steady loads."""
        saves = (build.assign(saved, variable) for variable, saved in self._saved.items())
        return *saves, *(self.steady.before if self.steady else ())

    def in_strips(
        self, first: build.Operand, end: build.Operand, work: ir.Body, number: ir.Variable
    ) -> ir.Body:
        """Does the `work` of the iterations from `first` up to `end`, which `number` counts."""
        assert self._view.strip
        start, stop = build.temporary("strip"), build.temporary("end")
        reads = {variable: ir.Read(saved) for variable, saved in self._saved.items()}
        values = {**reads, FIRST: ir.Read(start), LENGTH: build.subtract(stop, start)}
        if counter := counter_of(self._view.statement, self.relocations):
            work = build.assign(counter, build.subtract(number, start)), *work
        iterations = build.counted_loop(number, start, stop, work, span=self._span)
        length = (
            build.select(self._needed, self._view.strip, _WHOLE_LOOP) if self._needed else self._view.strip
        )
        strip = (
            build.assign(stop, build.minimum(build.add(start, length), end)),
            *self.around(iterations, Cloner(values, renews=False).expression),
        )
        return build.counted_loop(start, first, end, strip, length, self._span)

    def around(self, body: ir.Body, restate: Rewrite = lambda size: size) -> ir.Body:
        span, body = self._span, self.steady.applied(body) if self.steady else body
        before = [build.assign(holder, restate(first), span) for first, holder in self._firsts.items()]

        def fixed(rectangle: Rectangle) -> Rectangle:
            sizes = []
            for size in map(restate, rectangle):
                if not isinstance(size, ir.Constant):
                    before.append(build.assign(holder := build.temporary("size"), size, span))
                    size = ir.Read(holder)
                sizes.append(size)
            return Rectangle(*sizes)

        bounds = {one: fixed(one.bounds) for one in self._shown}
        stores = [(one, fixed(part)) for one in self._shown for part in one.pane.stores]
        asking = *before, *self._asking(bounds), *(part for one in self._shown for part in one.answer(span))
        closing = tuple(self._closing(stores))
        if not self._needed:
            return *asking, *body, *closing
        idle = tuple(part for one in self._shown for part in one.answer(span, is_asked=False))
        after = [ir.If(self._needed, closing, span=span)] if closing else []
        return ir.If(self._needed, asking, idle, span=span), *body, *after

    def _asking(self, bounds: Mapping[Shown, Rectangle]) -> Iterator[ir.Statement]:
        if kept := [one for one in self._shown if one.pane.kept]:
            done, tests = ir.Label("kept"), ir.Label("tests")
            hits = *(one.unless_kept(bounds[one], ir.Exit(tests), self._span) for one in kept), ir.Exit(done)
            miss = build.call("__oscar_rarely"), *self._call("__oscar_keep", kept, bounds)
            yield ir.Block(done, (ir.Block(tests, hits), *miss), span=self._span)
        if fresh := [one for one in self._shown if not one.pane.kept]:
            yield from self._call(
                "__oscar_open", fresh, bounds, self._memory[1] // _SCRATCH_PARTS // len(fresh)
            )

    def _call(
        self, name: str, shown: Sequence[Shown], bounds: Mapping[Shown, Rectangle], *more: int
    ) -> ir.Body:
        requests = (store for one in shown for store in one.request(bounds[one], self._span))
        return *requests, build.call(
            name, shown[0].address, len(shown), *self._memory, *more, span=self._span
        )

    def _closing(self, stores: Sequence[tuple[Shown, Rectangle]]) -> Iterator[ir.Statement]:
        ticket = build.temporary("ticket")
        if stores:
            yield build.assign(ticket, 0)
            for one, part in stores:
                call = build.call("__oscar_put_back", *part, one.address, result=ticket, span=self._span)
                yield ir.If(build.truth(one.distance), (call,), span=self._span)
            yield build.call("__oscar_transfer_wait", ticket, span=self._span)
