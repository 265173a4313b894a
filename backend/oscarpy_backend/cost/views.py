"""Chooses the loops that would gain from a view if their data lay in CSM, and counts what remains of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple

from oscarpy_backend.cost.block_sizes import block_sizes
from oscarpy_backend.cost.creeping import creeps
from oscarpy_backend.cost.estimator import Cost, Estimator, estimator
from oscarpy_backend.cost.instructions import Instructions
from oscarpy_backend.cost.overheads import moving_time, overheads
from oscarpy_backend.cost.registers import Work
from oscarpy_backend.plan.copies import WORD
from oscarpy_backend.plan.request import Request
from oscarpy_backend.plan.views import BAND_PARTS, MOST_BYTES, Pane, View
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import I64, U32
from oscarpy_frontend.ir.walk import (
    escapes,
    expressions,
    subexpressions,
)
from oscarpy_frontend.memory.regions import MemoryObject, Regions, overlap
from oscarpy_frontend.memory.surroundings import Surroundings
from oscarpy_frontend.symbolic import algebra, terms
from oscarpy_frontend.symbolic.footprint.patches import Patch, Patches, Rectangle, moves
from oscarpy_frontend.symbolic.solver import is_data
from oscarpy_frontend.symbolic.speculation.expressions import wrapping
from oscarpy_frontend.symbolic.terms import ZERO, Symbol
from oscarpy_frontend.symbolic.trace import LoopTrace

_LEAST_SHARE = 0.0003
"""Loops with less of the program's time, if all their accesses went to CSM, get no view."""
_LONGEST_ITERATION = 8000
"""In clocks. What a longer iteration touches may grow with the picture, until it no longer fits."""
_STRIP_CLOCKS, _STRIP_BYTES, _STRIP_ROWS = 16_000, 4096, 16
"""A strip is long enough to repay the opening of its view, and small enough to fit in any LDM."""
_SHORT_COUNT = 32
"""A loop with no more iterations works on a block, and its count is not expected to grow."""
_LEAST_LDM = 16 << 10
"""A PE with less has no room for views beside its stack and its copies."""
_FEW_PES, _LDM_OF_MANY = 4, 96 << 10
"""More PEs need so much each. With less, some panes do not fit, and then all the PEs queue for CSM."""
_BOUNDED = 4096
"""A pane must hold the longest run of an inner loop, if that is known to have fewer iterations."""
_MOST_PANES = 8
_PANES_IN_LDM, _USUAL_STRIDE = 6, 512
"""A pane must fit in one such part of LDM. Its stride is taken to be so many bytes, if only a run tells."""
_WIDE_STRIDE, _CHANCE_OF_WIDE = 2048, 0.3
"""A pane that cannot be packed is lost on a picture for which it has no room."""
_SMALL_STATIC = 2048
"""A global of fewer bytes is resident, but for rare cases."""
_LARGEST_TABLE = 8192
"""The bytes of an object that is viewed whole, if its subscripts have no bounds."""
_KEPT, _TILE, _FRESH, _MISS, _ONE_LOAD = 16, 18, 150, 200, 8
"""The clocks of a kept pane, and more in a tile; of any other; of a kept one's miss; of a single load's."""
_TRANSFER, _PACKED_ROW = 25, 15
"""The clocks of starting a transfer, and one for each row that is packed."""
_LINE = 64
"""The fewest bytes in a row of a tile."""


class _Shape(NamedTuple):
    """About how many rows a patch has, how many bytes each, and how far apart."""

    rows: float
    width: float
    stride: int

    @property
    def span(self) -> float:
        return (self.rows - 1) * self.stride + self.width


def viewing_estimator(analysis: Analysis, request: Request) -> Estimator:
    """An estimator whose traffic is that which would take as long in CSM as the code does with its views."""
    least = _LEAST_LDM if request.pes <= _FEW_PES else _LDM_OF_MANY
    is_wanted = request.views and request.grain != "paper"
    if not (is_wanted and request.chip and request.chip.ldm_bytes(request.pes) >= least):
        return estimator(analysis, request)
    return analysis.derived(ViewingEstimator, replace(request, layout=None, loop=None))


class ViewingEstimator(Estimator):
    def __init__(self, analysis: Analysis, request: Request) -> None:
        assert request.chip
        self._plain = estimator(analysis, request)
        self._chip, self._is_eager = request.chip, request.eager
        self._room = request.chip.ldm_bytes(request.pes) // _PANES_IN_LDM
        self._central = max(overheads(request).central, 1)
        self.surroundings = Surroundings(analysis.effects)
        self._inside: dict[ir.Statement, Cost] = {}
        super().__init__(analysis, self._plain._operations, request.profile, False)

    def without_own_view(self, loop: ir.Loop) -> Cost:
        cost = self.of(loop)
        return self._inside.get(loop, cost)

    def _code(self, owner: FunctionAnalysis) -> Instructions:
        return self._plain._code(owner)

    def _cost(self, statement: ir.Statement, owner: FunctionAnalysis) -> Cost:
        inside = super()._cost(statement, owner)
        if not self._matters(statement, inside) or owner.trace.recursive:
            return inside
        if isinstance(statement, ir.Loop):
            view, traffic = self._loop_view(statement, owner)
        else:
            view, traffic = self._load_view(statement, owner, inside.traffic)
        if not view or _in_csm(traffic) >= _in_csm(inside.traffic):
            return inside
        self.views[statement], self._inside[statement] = view, inside
        return replace(inside, traffic=traffic)

    def _matters(self, statement: ir.Statement, cost: Cost) -> bool:
        whole, lost = self._plain.whole, _in_csm(cost.traffic) * self._central
        least = 0 if self._is_eager else _LEAST_SHARE * (whole.compute - whole.hoped)
        return lost > 0 and lost * self._plain.runs(statement) >= least

    def _loop_view(self, loop: ir.Loop, owner: FunctionAnalysis) -> tuple[View | None, Counter[MemoryObject]]:
        plain, trace, effects = self._plain.of(loop), owner.trace.loops[loop], self._analysis.effects
        count, traffic = max(self._plain.iterations(loop), 1), plain.traffic.copy()
        if plain.compute > _LONGEST_ITERATION * count or effects.may_jump(loop):
            return None, traffic
        strip = self._strip(trace, owner, count, plain.compute / count)
        patches = patches_of(self._analysis, owner, loop, bool(strip))
        openings, own = max(count / strip, 1) if strip else 1, effects.declared([loop])
        panes: list[Pane] = []
        for regions in patches.linked_regions():
            objects = [region.object for region in regions]
            if not any(map(_may_be_central, objects)) or not own.isdisjoint(objects):
                continue
            served = {target: plain.traffic[target] * _share(regions, target, patches) for target in objects}
            lost = sum(served.values()) * self._central / openings
            found = self._panes(regions, patches, trace, strip, lost, owner) if lost > _KEPT else []
            clocks = sum(clocks for _, clocks in found)
            if found and clocks < lost and len(panes) + len(found) <= _MOST_PANES:
                panes += (pane for pane, _ in found)
                traffic.subtract({target: share * (1 - clocks / lost) for target, share in served.items()})
        return View(owner.function.name, loop, tuple(panes), strip) if panes else None, traffic

    def _strip(self, trace: LoopTrace, owner: FunctionAnalysis, count: float, iteration: float) -> int | None:
        if not trace.count or not trace.iterations or trace.iterations.high <= _SHORT_COUNT:
            return None
        is_short = count <= _SHORT_COUNT and count * iteration < _LONGEST_ITERATION / 2
        if is_short and self.frequencies.count(trace.loop).basis != "guessed":
            return None
        accesses = (access for access in owner.trace.accesses_of(trace.loop) if access.address)
        steps = {algebra.step_of(access.address, trace.counter) for access in accesses if access.address}
        most = min(_STRIP_BYTES, self._room // 2)
        longest = max(
            (_STRIP_BYTES // _STRIP_ROWS if step.parts else abs(step.offset) for step in steps), default=1
        )
        length = max(int(min(_STRIP_CLOCKS / max(iteration, 1), most / max(longest, 1))), 1)
        return length if length < trace.iterations.high else None

    def _panes(
        self,
        regions: Regions,
        patches: Patches,
        trace: LoopTrace,
        strip: int | None,
        lost: float,
        owner: FunctionAnalysis,
    ) -> list[tuple[Pane, float]]:
        """The panes that serve all accesses of the regions, each with its clocks."""
        loop, effects = trace.loop, self._analysis.effects
        whole = effects.of(loop)
        is_written = overlap(whole.writes, regions)
        if (is_written and whole.obstacle) or not effects.can_redirect(loop.body, regions):
            return []
        kept = not is_written and (bool(strip) or self.surroundings.leave_alone(loop, regions))
        found = patches.of(regions)
        if not found or _is_vague(found, trace.start):
            is_table = (
                kept
                and len(regions) == 1
                and self._is_small(regions[0].object, _is_looked_up(patches, regions, trace))
            )
            return [(Pane(regions, None, None, True, round(lost)), _KEPT + self._central)] if is_table else []
        by_calls = [site for patch in found for site in patch.sites if isinstance(site[0], ir.Call)]
        if len(set(by_calls)) < len(by_calls) or any(patch.covers is None for patch in found):
            return []
        if is_written and escapes([loop]):
            return []
        panes = []
        for patch in found:
            shape, stores = self._shape(patch, trace, strip, owner), patch.covers or ()
            if patch.rows and self._fits_unpacked(patch, shape):
                patch = replace(patch, rows=None)
            ways = {False: self._fresh_clocks(patch, shape)}
            if kept:
                ways[True] = self._kept_clocks(patch, shape, trace, strip, owner)
            is_kept = min(ways, key=ways.__getitem__)
            if ways[is_kept] == inf:
                return []
            worth = round(lost / len(found))
            pane = Pane(
                regions,
                patch.sites,
                patch.bounds,
                is_kept,
                worth,
                patch.is_read,
                stores,
                patch.loaded,
                patch.rows,
            )
            is_at_risk = patch.stride.parts and not patch.rows and shape.rows * _WIDE_STRIDE > self._room
            panes.append((pane, ways[is_kept] + _CHANCE_OF_WIDE * worth * bool(is_at_risk)))
        return panes

    def _fits_unpacked(self, patch: Patch, shape: _Shape) -> bool:
        """Whether the rows have room to spare even in a wide picture, so that no access need add a gap."""
        stride = _WIDE_STRIDE if patch.stride.parts else shape.stride
        return 2 * shape.rows * stride <= min(self._room, MOST_BYTES // _PANES_IN_LDM)

    def _fresh_clocks(self, patch: Patch, shape: _Shape) -> float:
        is_packed = bool(patch.rows) and shape.span > self._room and shape.stride > 2 * shape.width
        if (shape.rows * (shape.width + WORD) if is_packed else shape.span) > self._room:
            return inf
        moving = self._moving(shape.rows, shape.width, is_packed)
        return _FRESH + moving * (patch.is_read + bool(patch.covers))

    def _moving(self, rows: float, width: float, is_packed: bool = False) -> float:
        return _TRANSFER + rows * (moving_time(ceil(width), self._chip) + _PACKED_ROW * is_packed)

    def _kept_clocks(
        self, patch: Patch, shape: _Shape, trace: LoopTrace, strip: int | None, owner: FunctionAnalysis
    ) -> float:
        """A miss comes as the loop round the view moves on, or writes; or in each strip, if they are many."""
        openings = max(self._plain.iterations(trace.loop) / strip, 1) if strip else 1
        step, is_narrow = self._outer_step(patch, trace, owner), shape.stride >= 4 * shape.width + _LINE
        is_lasting = not strip or self.surroundings.leave_alone(trace.loop, patch.regions)
        if patch.rows and is_narrow and BAND_PARTS * shape.span > _PANES_IN_LDM * self._room:
            columns = max(4 * shape.width, _LINE)
            if shape.rows * columns > self._room:
                return inf
            stays = is_lasting and openings * shape.rows * columns <= self._room
            misses = min(step / (columns / 2), 1) if stays else 1
            return _KEPT + _TILE + misses * (_MISS + self._moving(shape.rows, columns, True))
        if shape.span > self._room:
            return inf
        # The DTU fetches ahead of a band that grows, but also fetches what lies between its rows.
        ahead = self._moving(shape.rows, shape.width) / 8
        is_still = all(counter.born != trace.start for counter, _ in moves(patch.accesses[0], trace.start))
        misses = min(step * _STRIP_ROWS / self._room, 1) if is_lasting else 1 / openings if is_still else 1
        if strip and is_narrow and shape.rows > 1:
            misses = misses if openings * shape.span <= self._room else 1
            return _KEPT + misses * (_MISS + self._moving(1, shape.span))
        return _KEPT + ahead + misses * (_MISS + self._moving(shape.rows, shape.width) / openings)

    def _outer_step(self, patch: Patch, trace: LoopTrace, owner: FunctionAnalysis) -> int:
        """The bytes by which the loop round the view moves the patch."""
        outer, address = self.surroundings.loop_round(trace.loop), patch.accesses[0].address
        if not (outer and address):
            return 0
        step = algebra.step_of(address, owner.trace.loops[outer].counter)
        return _USUAL_STRIDE if step.parts else abs(step.offset)

    def _shape(self, patch: Patch, trace: LoopTrace, strip: int | None, owner: FunctionAnalysis) -> _Shape:
        counts = {inner.start: self._plain.iterations(loop) for loop, inner in owner.trace.loops.items()}
        counts[trace.start] = min(counts[trace.start], strip or inf)
        rows, width = 1.0, 1.0
        for access in patch.accesses:
            down, across = 1.0, float(access.size)
            for counter, step in moves(access, trace.start):
                more = max(counts.get(counter.born) or min(counter.high + 1, _SHORT_COUNT), 1) - 1
                if counter.born != trace.start and counter.high < _BOUNDED:
                    more = max(more, counter.high)
                if step.parts or (
                    patch.stride != ZERO and abs(step.offset) >= (patch.stride.constant or inf)
                ):
                    down *= more + 1
                else:
                    across += more * abs(step.offset)
            rows, width = max(rows, down), max(width, across)
        known = [integer_value(size) for size in (patch.bounds.rows, patch.bounds.width)]
        return _Shape(
            known[0] or rows, known[1] or width, _USUAL_STRIDE if patch.stride.parts else patch.stride.offset
        )

    def _is_small(self, target: MemoryObject, is_looked_up: bool) -> bool:
        """A block that a loop goes through is likely to grow with the input, whatever the profile's was."""
        sizes = self._analysis.derived(block_sizes, self._profile if is_looked_up else None)
        size = target.size or sizes.get(target) or inf
        return size <= min(_LARGEST_TABLE, self._room) and target.kind in ("static", "argument", "heap")

    def _load_view(
        self, statement: ir.Statement, owner: FunctionAnalysis, inside: Counter[MemoryObject]
    ) -> tuple[View | None, Counter[MemoryObject]]:
        """A pane for each of the statement's own loads that creeps through an array at the data's pace."""
        loop, points_to, traffic = (
            self.surroundings.loop_round(statement),
            self._analysis.points_to,
            inside.copy(),
        )
        own = (self._code(owner).own.get(statement) or Work()).traffic
        loads = [node for node in subexpressions(*expressions(statement)) if isinstance(node, ir.Load)]
        spans, panes = Counter(load.span for load in loads), []
        for load in loads if loop and not isinstance(statement, ir.Call | ir.Copy) else ():
            regions = points_to.regions(load.address, load.type.size)
            objects = [region.object for region in regions if own.get(region.object)]
            if (
                any(map(_may_be_central, objects))
                and spans[load.span] == 1
                and load.span != statement.span
                and loop
                and creeps(load, owner.trace.loops[loop])
                and self.surroundings.leave_alone(statement, regions)
            ):
                one, size = build.constant(1), build.constant(load.type.size)
                bounds = Rectangle(build.convert(wrapping(load.address), I64), one, size, size)
                panes.append(
                    Pane(regions, frozenset([(statement, load.span)]), bounds, True, round(self._central))
                )
                saved = (1 - _ONE_LOAD / self._central) / len(objects)
                traffic.subtract({target: min(saved, traffic[target]) for target in objects})
        return View(owner.function.name, statement, tuple(panes)) if panes else None, traffic


def patches_of(analysis: Analysis, owner: FunctionAnalysis, loop: ir.Loop, stripped: bool = False) -> Patches:
    return analysis.derived(_patches, owner, loop, stripped)


def _patches(_: Analysis, owner: FunctionAnalysis, loop: ir.Loop, stripped: bool) -> Patches:
    return Patches(owner.trace.loops[loop], owner.trace, set(owner.liveness.exposed([loop])), stripped)


def _may_be_central(target: MemoryObject) -> bool:
    if target.kind in ("heap", "argument"):
        return True
    return (
        target.kind in ("static", "automatic")
        and not target.constant
        and (target.size or inf) >= _SMALL_STATIC
    )


def _in_csm(traffic: Mapping[MemoryObject, float]) -> float:
    return sum(count for target, count in traffic.items() if _may_be_central(target))


def _share(regions: Regions, target: MemoryObject, patches: Patches) -> float:
    """About what share of the object's accesses go to the regions."""

    def weight(part: Regions) -> float:
        return float(sum(8 ** len(access.nest) for access in patches.accesses(part)))

    return weight(tuple(region for region in regions if region.object is target)) / weight((target.whole,))


def _is_vague(patches: Sequence[Patch], start: int) -> bool:
    """Whether data in a subscript may take it anywhere in a range that is too wide to copy."""
    for patch in patches:
        addresses = filter(None, (access.address for access in patch.accesses))
        parts = (part for address in addresses for part in address.parts if part[0].born >= start)
        wide = [symbol for symbol, step in parts if (symbol.high - symbol.low) * abs(step) > _STRIP_BYTES]
        inner = terms.symbols_in([symbol.term for symbol in wide], start)
        is_carried = any(isinstance(symbol.definition, terms.Unknown) for symbol in inner)
        if any(is_data(symbol) or _is_remainder(symbol) for symbol in wide) or (
            is_carried and integer_value(patch.bounds.width) is None
        ):
            return True
    return False


def _is_looked_up(patches: Patches, regions: Regions, trace: LoopTrace) -> bool:
    addresses = filter(None, (access.address for access in patches.accesses(regions)))
    return any(
        isinstance(symbol.definition, terms.Loaded) for symbol in terms.symbols_in(addresses, trace.start)
    )


def _is_remainder(symbol: Symbol) -> bool:
    """An `unsigned` subscript is taken not to wrap."""
    return isinstance(symbol.definition, terms.Wrapped) and symbol.definition.modulus <= U32.maximum
