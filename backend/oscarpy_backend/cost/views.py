"""Chooses the loops that would gain from a view if their data lay in CSM, and counts what remains of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, inf

from oscarpy_backend.cost.estimator import Cost, Estimator, estimator
from oscarpy_backend.cost.frequencies import Frequencies
from oscarpy_backend.cost.instructions import Instructions
from oscarpy_backend.cost.overheads import moving_time, overheads
from oscarpy_backend.cost.registers import Work
from oscarpy_backend.plan.profile import Profile
from oscarpy_backend.plan.request import Request
from oscarpy_backend.plan.views import Pane, View
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.linear import linear_terms
from oscarpy_frontend.ir.types import I64, U32
from oscarpy_frontend.ir.walk import (
    escapes,
    expressions,
    has_load,
    statements,
    subexpressions,
    target,
    variables_read,
)
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.memory.regions import MemoryObject, Regions, overlap
from oscarpy_frontend.memory.surroundings import Surroundings
from oscarpy_frontend.symbolic import algebra, terms
from oscarpy_frontend.symbolic.footprint.patches import Patch, Patches, Rectangle, moves
from oscarpy_frontend.symbolic.solver import is_data
from oscarpy_frontend.symbolic.speculation.expressions import faulting_part, wrapping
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
_BOUNDED = 4096
"""A pane must hold the longest run of an inner loop, if that is known to have fewer iterations."""
_MOST_PANES = 8
_PANES_IN_LDM, _USUAL_STRIDE = 6, 512
"""A pane must fit in one such part of LDM. Its stride is taken to be so many bytes, if only a run tells."""
_SMALL_STATIC = 2048
"""A global of fewer bytes is resident, but for rare cases."""
_LARGEST_TABLE = 8192
"""The bytes of an object that is viewed whole, if its subscripts have no bounds."""
_KEPT, _FRESH, _TRANSFER, _ONE_LOAD = 16, 70, 25, 8
"""The clocks of a kept pane, of any other, of starting a transfer, and of the pane of a single load."""
_SMALL_STEP = 64
"""An index that moves by no more than this goes through its array as a stream."""


def viewing_estimator(analysis: Analysis, request: Request) -> Estimator:
    """An estimator whose traffic is that which would take as long in CSM as the code does with its views."""
    if not request.chip or request.grain == "paper" or request.chip.ldm_bytes(request.pes) < _LEAST_LDM:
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
            stores, (rows, width) = patch.covers or (), self._shape(patch, trace, strip, owner)
            if (rows - 1) * (
                _USUAL_STRIDE if patch.stride.parts else patch.stride.offset
            ) + width > self._room:
                return []
            moving = rows * moving_time(ceil(width), self._chip) + _TRANSFER
            clocks = _FRESH + moving * (patch.is_read + bool(stores))
            is_kept = kept and not (strip and _is_column(patch, trace, width))
            if is_kept:
                misses = self._misses(patch, trace, owner)
                clocks = _KEPT + moving / 8 + misses * (clocks + _FRESH)
            worth = round(lost / len(found))
            pane = Pane(
                regions, patch.sites, patch.bounds, is_kept, worth, patch.is_read, stores, patch.loaded
            )
            panes.append((pane, clocks))
        return panes

    def _misses(self, patch: Patch, trace: LoopTrace, owner: FunctionAnalysis) -> float:
        """How often a kept pane is not where it was, as the loop round it moves on."""
        outer, address = self.surroundings.loop_round(trace.loop), patch.accesses[0].address
        if not (outer and address):
            return 0
        step = algebra.step_of(address, owner.trace.loops[outer].counter)
        return min((_USUAL_STRIDE if step.parts else abs(step.offset)) * _STRIP_ROWS / self._room, 1)

    def _shape(
        self, patch: Patch, trace: LoopTrace, strip: int | None, owner: FunctionAnalysis
    ) -> tuple[float, float]:
        """About how many rows the patch has, and how many bytes each."""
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
        return known[0] or rows, known[1] or width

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
                and _creeps(load, owner.trace.loops[loop])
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


def _is_column(patch: Patch, trace: LoopTrace, width: float) -> bool:
    """Whether the loop goes down a narrow column. A kept pane would fetch all the bytes between its rows."""
    steps = (step for counter, step in moves(patch.accesses[0], trace.start) if counter.born == trace.start)
    return any(step.parts for step in steps) and width < _USUAL_STRIDE / 4


def _is_looked_up(patches: Patches, regions: Regions, trace: LoopTrace) -> bool:
    addresses = filter(None, (access.address for access in patches.accesses(regions)))
    return any(
        isinstance(symbol.definition, terms.Loaded) for symbol in terms.symbols_in(addresses, trace.start)
    )


def _is_remainder(symbol: Symbol) -> bool:
    """An `unsigned` subscript is taken not to wrap."""
    return isinstance(symbol.definition, terms.Wrapped) and symbol.definition.modulus <= U32.maximum


def _creeps(load: ir.Load, trace: LoopTrace) -> bool:
    """Whether the load's address can be worked out at any time, and the loop moves it only in small steps."""
    if load.volatile or faulting_part(load.address, lambda _: False) or has_load(load.address):
        return False
    loop, read = trace.loop, variables_read(load.address)
    changes = [statement for statement in statements(loop.body) if target(statement) in read]
    moving = set(map(target, changes))
    if trace.count and moving <= set(trace.inductions):
        return False
    for node, factor in linear_terms(load.address):
        if variables_read(node) & moving and (abs(factor) > _SMALL_STEP or not _is_variable(node)):
            return False
    earlier: dict[ir.Variable | None, ir.Expression] = {}
    for statement in statements(loop.body):
        if isinstance(statement, ir.Assign) and statement.variable.temporary:
            earlier[statement.variable] = statement.value

    def is_step(statement: ir.Statement, depth: int = 0) -> bool:
        if not isinstance(statement, ir.Assign):
            return False
        match statement.value:
            case ir.Read(source) if statement.variable.temporary and not depth:
                return all(is_step(other, 1) for other in statements(loop.body) if target(other) is source)
            case ir.Binary("+" | "-", ir.Read(old), ir.Constant(step)) | ir.Offset(
                ir.Read(old), ir.Constant(step)
            ):
                is_own = old is statement.variable or earlier.get(old) == ir.Read(statement.variable)
                return is_own and abs(step) <= _SMALL_STEP
        return False

    return bool(changes) and all(map(is_step, changes))


def _is_variable(node: ir.Expression) -> bool:
    return _is_variable(node.operand) if isinstance(node, ir.Convert) else isinstance(node, ir.Read)


def block_sizes(analysis: Analysis, profile: Profile | None) -> dict[MemoryObject, float | None]:
    """The mean bytes of the blocks of each allocating call; None where not even a profile tells."""
    frequencies, sizes = analysis.derived(Frequencies, profile), {}
    for function in analysis.module.functions.values():
        for call in survey(function).calls:
            if (block := analysis.points_to.object_made_by(call)) and isinstance(
                call.callee, ir.FunctionAddress
            ):
                measured = profile.size(call) if profile else None
                sizes[block] = block.size or frequencies.block_size(call) or measured
    return sizes
