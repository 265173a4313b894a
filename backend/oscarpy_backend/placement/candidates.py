"""Finds the copies in LDM that would be right for a loop nest, whether or not they pay."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from math import gcd

from oscarpy_backend.plan.copies import MARGIN, TASK, LocalCopy, Stride, whole_words
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.dependence.arrays import is_dead_after
from oscarpy_frontend.dependence.coverage import reads_are_covered
from oscarpy_frontend.dependence.write_back import is_exclusive, is_filled
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import Cloner
from oscarpy_frontend.ir.declared import declared_sizes
from oscarpy_frontend.ir.fold import evaluate
from oscarpy_frontend.ir.types import I64, U64
from oscarpy_frontend.ir.walk import escapes, variables_read
from oscarpy_frontend.memory.regions import MemoryObject, Region, merged, overlap
from oscarpy_frontend.symbolic.express import Reach
from oscarpy_frontend.symbolic.footprint.extents import block_start, fixed_extent
from oscarpy_frontend.symbolic.footprint.groups import Group, same_base
from oscarpy_frontend.symbolic.footprint.model import Footprint
from oscarpy_frontend.symbolic.footprint.parts import Part, accesses_by_site, distant_parts
from oscarpy_frontend.symbolic.footprint.windows import proven_windows, strided_window, strides
from oscarpy_frontend.symbolic.solver import Allowance
from oscarpy_frontend.symbolic.summaries import coalesced
from oscarpy_frontend.symbolic.trace import Access

_RADII = (20, 36, 68)
"""How far, in rows and in elements, a guessed window reaches beyond the proven one that it follows.

Each radius gives a candidate. A larger window misses less, but takes more LDM and longer to copy.
"""
_MOST_PARTS = 8
"""A region with more parts stays whole, as each part's window must be proved, and copied for every task."""
_WIDE_ROW = 2048
"""In elements. If LDM allows, a window of run-time stride has room for rows as long as an HD picture's."""
_SLACK = 16
"""Extra bytes at either side of a guessed window, since the checks of its accesses are rounded."""


class Candidates:
    """The tasks are the iterations of the nest's innermost loop."""

    def __init__(
        self,
        nest: Sequence[ir.Loop],
        owner: FunctionAnalysis,
        analysis: Analysis,
        largest: int,
        allowance: Allowance,
        any_stride: bool = False,
    ) -> None:
        """With `any_stride`, arguments of run-time size may have windows too."""
        self._allowance, self._any_stride = allowance, any_stride
        self._nest, self._owner, self._analysis, self._largest = nest, owner, analysis, largest
        self._traces = [owner.trace.loops[loop] for loop in nest]
        self._effects = analysis.effects.of(nest[0])
        self._accesses = coalesced(owner.trace.accesses_of(nest[0]))

    def regions(self) -> list[Region]:
        """The regions that the nest touches and can copy. An object that is only read is one region."""
        effects, declared = self._effects, self._analysis.effects.declared(self._nest[:1])
        by_object: dict[MemoryObject, list[Region]] = {}
        for region in merged(effects.reads | effects.writes):
            if region.object not in declared and self._is_at_hand(region.object):
                by_object.setdefault(region.object, []).append(region)
        found = []
        for regions in by_object.values():
            hull = regions[0]._replace(high=regions[-1].high)
            found += regions if self.is_written(hull) else [hull]
        sure_to_end = not effects.obstacle and not escapes(self._nest[:1])
        return [region for region in found if sure_to_end or not self.is_written(region)]

    def is_written(self, region: Region) -> bool:
        return overlap(self._effects.writes, (region,))

    def parts(self, region: Region) -> list[Part]:
        """The region's parts that lie far apart, if it is only read and has few of them."""
        if self.is_written(region):
            return []
        parts = distant_parts(self._work, region, self._traces[-1], self._owner.trace)
        return parts if 1 < len(parts) <= _MOST_PARTS else []

    def share_of(self, part: Part) -> float:
        """The part's share of the accesses of its object, counted in the source."""
        of_object = sum(access.regions[0].object is part.region.object for access in self._accesses)
        own = self._accesses_in_task(part) if part.sites else _within(self._accesses, part.region)
        return len(own) / max(of_object, len(own), 1)

    def for_nest(self, region: Region) -> Iterator[LocalCopy]:
        """The copies that serve all tasks."""
        accesses, written = _within(self._accesses, region), self.is_written(region)
        if not accesses or self._declared(region.object):
            return
        whole = LocalCopy(Part(region), stores=written, exclusive=not written, exact=not written)
        if region.object.kind != "heap":
            yield whole
        group = Group((region,), accesses)
        if not written and (extent := fixed_extent(group, self._traces[0], self._analysis.points_to)):
            yield replace(whole, window=extent.footprint, start=extent.expression)

    def for_tasks(self, part: Part) -> Iterator[LocalCopy]:
        """Copies of a task's proven window: with the array's stride, and compact if it has gaps."""
        region, accesses = part.region, self._accesses_in_task(part)
        if declared := self._declared(region.object):
            yield from self._with_run_time_stride(part, declared)
            return
        windows = (
            proven_windows(accesses, self._in_task, self._traces[-1], self._largest, self._allowance)
            if accesses
            else ()
        )
        copy = next(filter(None, (self._copy_of(part, window) for window in windows)), None)
        if copy and self.is_written(region):
            copy = self._written(copy, Group((region,), accesses))
        if copy:
            yield copy
            if _has_gaps(copy):
                yield replace(copy, compact=True)

    def guesses(self, part: Part, proven: Sequence[LocalCopy]) -> Iterator[LocalCopy]:
        """A task that walks two arrays with one stride is likely to be at about the same place in both."""
        accesses, inner = self._accesses_in_task(part), self._traces[-1]
        if not accesses or not accesses[0].address or self.is_written(part.region):
            return
        if self._declared(part.region.object):
            return
        if not all(same_base(accesses[0], access, inner.start + 1) for access in accesses):
            return
        steps = strides(accesses, inner)
        models = (
            copy.window for copy in proven if copy.window and not copy.stride and copy.shape[2] in steps
        )
        if model := min(models, key=lambda window: window.size, default=None):
            centre = replace(model, origin=model.origin - model.origin.base + accesses[0].address.base)
            moves = (
                step
                for access in accesses
                if access.address
                for _, step in (access.address - access.address.base).parts
            )
            element = gcd(*moves, *(access.size for access in accesses))
            for radius in _RADII:
                copy = self._copy_of(part, centre.grown(radius, radius * element + _SLACK))
                if copy and copy.shape[0] > 1:
                    yield replace(copy, compact=True, guessed=True)

    def _with_run_time_stride(self, part: Part, declared: ir.Expression) -> Iterator[LocalCopy]:
        """Copies with room for ever shorter strides, down to the typical one."""
        outer, accesses = self._traces[0], self._accesses_in_task(part)
        if not accesses:
            return
        window = strided_window(accesses, self._traces[-1], outer.start, self._largest, self._allowance)
        if not window or not (value := outer.reach.express(window.stride)):
            return
        copy, typical = self._copy_of(part, window), evaluate(value, self._sizes)
        if copy and typical and typical > 0 and variables_read(value) <= self._sizes.keys():
            copy = replace(copy, stride=Stride(value, whole_words(typical)), declared=declared)
            copy = (
                self._written(copy, Group((part.region,), accesses)) if self.is_written(part.region) else copy
            )
            longest = max(2 * typical, _WIDE_ROW * min(access.size for access in accesses))
            for most in (longest, 2 * typical, typical) if copy else ():
                assert copy
                yield replace(copy, stride=Stride(value, whole_words(most)))

    @cached_property
    def _sizes(self) -> dict[ir.Variable, int]:
        """The typical sizes that the nest can read: the entry's parameters that keep their value."""
        function, typical = self._owner.function, self._analysis.typical_sizes
        if function.name != self._analysis.entry:
            return {}
        changed = set(self._owner.liveness.assigned(function.body))
        return {
            size: typical[size.name]
            for size in function.parameters
            if size.name in typical and size not in changed
        }

    def _declared(self, target: MemoryObject) -> ir.Expression | None:
        """In code for any size, the bytes that a caller must give an argument."""
        if target.kind != "argument" or target.size or not (self._any_stride and self._sizes):
            return None
        size = declared_sizes(self._owner.function).get(target.name)
        return size if size and variables_read(size) <= self._sizes.keys() else None

    def _written(self, copy: LocalCopy, group: Group) -> LocalCopy | None:
        """The copy, fitted for writing. Bytes that go back unwritten must lie within the region."""
        assert copy.window
        inner, effects = self._traces[-1], self._analysis.effects
        fresh = reads_are_covered(group.accesses, inner)
        if fresh and is_dead_after(group, self._nest[0], self._owner.trace, effects):
            return replace(copy, loads=False)
        filled = is_filled(copy.window, group, inner)
        block = None
        if not filled and copy.region.object.kind == "heap":
            block = block_start(group, copy.window.start.base, self._traces[0], effects.points_to)
            if not block:
                return None
        loads, exclusive = not (filled and fresh), is_exclusive(copy.window, group, self._traces)
        return replace(copy, loads=loads, stores=True, exclusive=exclusive, exact=filled, block=block)

    def _copy_of(self, part: Part, window: Footprint) -> LocalCopy | None:
        if self._indices and (start := self._reach_ahead.express(window.start)):
            start = Cloner(self._indices, renews=False).expression(start)
            return LocalCopy(part, window, start, per_task=True)
        start = self._reach_in_task.express(window.start)
        return LocalCopy(part, window, start, per_task=True, foreseen=False) if start else None

    def _is_at_hand(self, target: MemoryObject) -> bool:
        """Whether the object is writable memory whose limits are known wherever the nest runs."""
        if target.kind == "automatic":
            own = self._analysis.effects.declared(self._owner.function.body)
            return target in own and not self._owner.trace.recursive and bool(target.size)
        if isinstance(target.origin, ir.Storage) and target.origin.constant:
            return False
        return (
            target.kind == "heap"
            or bool(self._declared(target))
            or (target.kind in ("static", "argument") and bool(target.size))
        )

    @cached_property
    def _work(self) -> ir.Body:
        count = self._traces[-1].count
        return count.work if count and not count.epilogue else ()

    @cached_property
    def _in_task(self) -> list[Access]:
        return coalesced(
            access for statement in self._work for access in self._owner.trace.accesses_of(statement)
        )

    def _accesses_in_task(self, part: Part) -> tuple[Access, ...]:
        """One task's accesses of the part; empty if the nest also touches the region between tasks."""
        region = part.region
        if part.sites:
            by_site = accesses_by_site(self._work, region, self._owner.trace)
            return tuple(
                coalesced(access for site in by_site if site in part.sites for access in by_site[site])
            )
        inside = {*self._nest, *self._work}
        between = (
            self._analysis.effects.of(statement)
            for loop in self._nest
            for statement in loop.body
            if statement not in inside
        )
        shared = any(overlap(effects.reads | effects.writes, (region,)) for effects in between)
        return () if shared else _within(self._in_task, region)

    @cached_property
    def _indices(self) -> dict[ir.Variable, ir.Expression]:
        """A stand-in for each loop's counter, with its value in the task `TASK`."""
        reach = self._traces[0].reach
        found = (reach.express(trace.iterations) for trace in self._traces[1:] if trace.iterations)
        counts = list(filter(None, found))
        if len(counts) + 1 < len(self._traces):
            return {}
        indices = {}
        for depth in range(len(self._traces)):
            below = reduce(build.multiply, counts[depth:], build.expression(1))
            index = build.divide(build.convert(TASK, U64), below)
            index = build.remainder(index, counts[depth - 1]) if depth else index
            indices[build.temporary("index")] = build.convert(index, I64)
        return indices

    @cached_property
    def _reach_ahead(self) -> Reach:
        reach = self._traces[0].reach
        counters = {
            index: trace.counter.term for index, trace in zip(self._indices, self._traces, strict=True)
        }
        return replace(reach, values={**reach.values, **counters})

    @cached_property
    def _reach_in_task(self) -> Reach:
        loop, trace, liveness = self._nest[-1], self._traces[-1], self._owner.liveness
        changing, exposed = set(liveness.assigned([loop])), set(liveness.exposed(loop.body))
        values = {
            variable: value for variable, value in trace.reach.values.items() if variable not in changing
        }
        values |= {variable: trace.inductions[variable] for variable in trace.steps if variable in exposed}
        return replace(trace.reach, values=values)


def _within(accesses: Sequence[Access], region: Region) -> tuple[Access, ...]:
    return tuple(access for access in accesses if overlap(access.regions, (region,)))


def _has_gaps(copy: LocalCopy) -> bool:
    _, width, stride = copy.shape
    return 2 * (width + MARGIN) <= stride
