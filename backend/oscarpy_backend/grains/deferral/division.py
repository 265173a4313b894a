"""Decides, for each piece of memory that both sides touch, how their order is kept.

| records   | leader             | so                                                          |
|-----------|--------------------|-------------------------------------------------------------|
| write it  | leaves it alone    | it is *checked*: records whose bytes meet keep their order  |
| touch it  | often changes it   | it is *captured*: each record has its own copy              |
| touch it  | seldom touches it  | the leader first waits for all records                      |
| seldom do | often touches it   | the record's statement is a *stop*: the leader runs it then |
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

from oscarpy_backend.codegen.deferral import CAPTURES
from oscarpy_backend.cost.estimator import Estimator
from oscarpy_backend.cost.views import patches_of
from oscarpy_backend.grains.deferral.candidates import RARE, Run
from oscarpy_backend.grains.deferral.sides import Side, Step, followed_callee, must_keep_its_turn
from oscarpy_backend.plan.deferral import Capture, Guard
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import fixed_storage
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.ir.walk import bodies, expressions, statements, subexpressions
from oscarpy_frontend.memory.effects import Effects, combined, sites
from oscarpy_frontend.memory.regions import (
    FAR,
    MemoryObject,
    Region,
    Regions,
    in_order,
    linked,
    merged,
    overlap,
)
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.footprint.patches import Patch
from oscarpy_frontend.symbolic.speculation.expressions import is_in_named_object

_LARGEST_CAPTURE = 8192
"""In bytes. The leader copies as much for each record, and a worker keeps it on its stack."""
_LARGEST_WHOLE = 256
"""A capture of no more bytes is quicker to copy whole than to inspect."""
_MOST_OBJECTS, _MOST_CAPTURES = 4, 16


class UnfitError(Exception):
    """The sides share something in a way that would keep one of them waiting."""

    def __init__(self, written: Regions = ()) -> None:
        super().__init__()
        self.written = written
        """What they share, if records write it."""


class Division:
    def __init__(
        self, loop: ir.Loop, function: str, runs: Sequence[Run], analysis: Analysis, costs: Estimator
    ) -> None:
        self._analysis, self._effects, self._runs = analysis, analysis.effects, runs
        deferred = {statement for run in runs for statement in run.statements}
        self.leader = Side((loop,), function, analysis, costs, deferred)
        self.sides = {run: Side(run.statements, run.function, analysis, costs) for run in runs}
        self._records = sum(run.records for run in runs)
        self.leading = self._leading_to(deferred)
        self.stops: set[ir.Statement] = set()
        self.guards: dict[ir.Statement, Guard] = {}
        self._captured: list[tuple[Regions, bool]] = []
        self._steps = [(run, step) for run in runs for step in self._visible_steps(run)]
        if any(run.function in side.functions for run in runs for side in self.sides.values()):
            raise UnfitError
        self.stops.update(
            step.statement for _, step in self._steps if must_keep_its_turn(step.effects, self._effects)
        )
        for step in self.leader.steps:
            if step.effects.may_stop:
                self._wait_before(step.statement)
        groups = linked(regions for _, step in self._steps for regions in self._parts(step))
        for regions in groups:
            self._stop_rare_writes(regions)
        for regions in groups:
            self._settle(regions)
        live = combined(step.effects for _, step in self._live)
        captured = tuple(region for regions, _ in self._captured for region in regions)
        self.written = merged(live.writes)
        """All that records write, in place or in a copy."""
        self.checked = tuple(region for region in self.written if not overlap(captured, (region,)))
        reads = frozenset(region for region in live.reads if not overlap(captured, (region,)))
        changed = combined(
            [*(step.effects for step in self.leader.steps), *(step.effects for _, step in self._steps)]
        )
        self.by_others = Effects(reads, frozenset(self.checked) | frozenset(filter(changed.may_write, reads)))
        self.captures = {run: self._captures_of(run) for run in runs}
        self._guard_captures()

    @property
    def waits(self) -> float:
        """How often the leader waits for all records, in one run of the loop."""
        return sum(self.leader.rate_of_exception(one) for one, guard in self.guards.items() if guard.waits)

    @property
    def places(self) -> set[Span]:
        """Where the records' accesses stand in the source."""
        own = [step.statement for _, step in self._live]
        return {one.span for one in own} | {
            node.span for one in own for node in subexpressions(*expressions(one))
        }

    @property
    def _live(self) -> list[tuple[Run, Step]]:
        return [(run, step) for run, step in self._steps if step.statement not in self.stops]

    def _visible_steps(self, run: Run) -> Iterator[Step]:
        """The run's steps, with only the memory that outlives a record and can exist at the time."""
        side, whole = self.sides[run], combined(map(self._effects.of, run.statements))
        existing = {region.object for region in whole.reads | whole.writes} - side.declared
        for step in side.steps:
            reads, writes = (
                frozenset(
                    region for region in part if region.object in existing and not region.object.constant
                )
                for part in (step.effects.reads, step.effects.writes)
            )
            yield step._replace(effects=replace(step.effects, reads=reads, writes=writes))

    def _parts(self, step: Step) -> Iterator[Regions]:
        visible = step.effects.reads | step.effects.writes
        points_to = self._effects.points_to
        for site in sites(step.statement) if step.statement not in self.stops else ():
            if regions := tuple(filter(visible.__contains__, points_to.regions(site.address, site.size))):
                yield regions
        if isinstance(step.statement, ir.Call) and step.statement not in self.stops:
            yield from ((region,) for region in sorted(visible, key=in_order))

    def _leading_to(self, deferred: Collection[ir.Statement]) -> set[ir.Statement]:
        """The leader's statements that hold or call deferred ones."""
        found: set[ir.Statement] = set()
        functions = {run.function for run in self._runs}
        pending = list(deferred)
        for step in reversed(self.leader.steps):
            if (callee := followed_callee(step.statement, self._effects)) and callee.name in functions:
                functions.add(step.function)
                pending.append(step.statement)
        for statement in pending:
            if statement not in found:
                found.add(statement)
                pending += filter(None, [self.leader.parents.get(statement)])
        return found.difference(deferred)

    def _share(self, steps: Iterable[tuple[Run, Step]]) -> float:
        """How often the steps run for each record."""
        rates = (run.records * self.sides[run].rate_of_exception(step.statement) for run, step in steps)
        return sum(rates) / self._records

    def _conflicting(self, regions: Regions) -> list[Step]:
        """The leader's steps that must keep their order with the records' accesses of the regions."""
        written = merged(r for _, step in self._live for r in step.effects.writes if overlap(regions, (r,)))
        return [
            step
            for step in self.leader.steps
            if overlap(step.effects.writes, regions) or overlap(step.effects.reads, written)
        ]

    def _stop_rare_writes(self, regions: Regions) -> None:
        writers = [(run, step) for run, step in self._live if overlap(step.effects.writes, regions)]
        is_read = any(overlap(step.effects.reads, regions) for step in self.leader.steps)
        if writers and is_read and self._share(writers) < RARE:
            self.stops.update(step.statement for _, step in writers)

    def _settle(self, regions: Regions) -> None:
        users = [
            (run, step)
            for run, step in self._live
            if overlap(step.effects.reads | step.effects.writes, regions)
        ]
        writers = [(run, step) for run, step in users if overlap(step.effects.writes, regions)]
        conflicting = self._conflicting(regions)
        is_short_lived = any(region.object in self.leader.declared for region in regions)
        places = {self._place_to_wait(step.statement) for step in conflicting}
        is_rare = (
            not is_short_lived and sum(map(self.leader.rate_of_exception, places)) < RARE * self._records
        )
        if not users or (is_rare and not self._is_scratch(regions, users, writers)):
            self.guards.update(dict.fromkeys(places if users else (), Guard(waits=True)))
        elif self._can_capture(regions, {run for run, _ in users}, bool(writers)):
            self._captured.append((regions, bool(writers)))
        elif is_rare:
            self.guards.update(dict.fromkeys(places, Guard(waits=True)))
        elif self._share(users) < RARE:
            self.stops.update(step.statement for _, step in users)
        else:
            raise UnfitError(regions if writers else ())

    def _is_scratch(
        self, regions: Regions, users: list[tuple[Run, Step]], writers: list[tuple[Run, Step]]
    ) -> bool:
        """Whether each record seems to write much of the regions, and to read that back."""
        size = max(min(region.high, region.object.size or FAR) - region.low for region in regions)
        is_read = any(overlap(step.effects.reads, regions) for _, step in users)
        fills = any(isinstance(step.statement, ir.Fill | ir.Copy) for _, step in writers)
        is_fresh = all(self._writes_first(run, regions) for run in {run for run, _ in users})
        return is_read and is_fresh and (fills or self._share(writers) * 32 >= size)

    def _writes_first(self, run: Run, regions: Regions) -> bool:
        trace = self._analysis.function(run.function).trace
        accesses = (access for statement in run.statements for access in trace.accesses_of(statement))
        return next((access.write for access in accesses if overlap(access.regions, regions)), False)

    def _place_to_wait(self, statement: ir.Statement) -> ir.Statement:
        """The statement, or one round it that runs less often and defers nothing."""
        best, rates = statement, self.leader.rates
        parent = self.leader.parents.get(statement)
        while parent and parent not in self.leading:
            best = parent if rates[parent] < rates[best] else best
            parent = self.leader.parents.get(parent)
        return best

    def _wait_before(self, statement: ir.Statement) -> None:
        self.guards[self._place_to_wait(statement)] = Guard(waits=True)

    def _can_capture(self, regions: Regions, runs: Collection[Run], is_written: bool) -> bool:
        if not all(
            self._extents(regions, run) and self._effects.can_redirect(run.statements, regions)
            for run in runs
        ):
            return False
        # A leader that only reads is after the records' results, and would wait for each.
        is_scalar = min(region.high - region.low for region in regions) <= POINTER.size
        readers = (
            step.statement
            for step in self.leader.steps
            if overlap(step.effects.reads, regions)
            and (is_scalar or not overlap(step.effects.writes, regions))
        )
        return not is_written or sum(map(self.leader.rate_of_exception, readers)) < self._records / 2

    def _extents(self, regions: Regions, run: Run) -> tuple[tuple[Region, ir.Expression], ...]:
        """For each object, the hull of its regions and the address of that; none if some cannot be copied."""
        extents = []
        for target, own in groupby(regions, attrgetter("object")):
            first, *others = own
            hull = first._replace(high=min((others or [first])[-1].high, target.size or FAR))
            start = self._start_of(target, run) if 0 < hull.high - hull.low <= _LARGEST_CAPTURE else None
            if not start:
                return ()
            extents.append((hull, build.offset(start, hull.low)))
        return tuple(extents) if len(extents) <= _MOST_OBJECTS else ()

    def _start_of(self, target: MemoryObject, run: Run) -> ir.Expression | None:
        owner, points_to = self._analysis.function(run.function), self._effects.points_to
        if isinstance(target.origin, ir.Storage) and (
            target.origin.static or _is_in_scope(target.origin, run, owner)
        ):
            return ir.Address(target.origin)
        if target.kind not in ("automatic", "heap", "argument") or not target.size:
            return None
        pointers: list[ir.Expression] = [
            ir.Read(one) for one in owner.liveness.exposed(run.statements) if one.type == POINTER
        ]
        loads = (
            node for step in self.sides[run].steps for node in subexpressions(*expressions(step.statement))
        )
        written = combined(step.effects for _, step in self._steps)
        pointers += (
            load
            for load in loads
            if isinstance(load, ir.Load) and load.type == POINTER and is_in_named_object(load)
            if (holder := fixed_storage(load.address)) and holder.static
            if not overlap(written.writes, points_to.regions(load.address, POINTER.size))
        )
        places = ((pointer, points_to.place_in(target, pointer)) for pointer in pointers)
        return next((build.offset(pointer, -place) for pointer, place in places if place is not None), None)

    def _captures_of(self, run: Run) -> tuple[Capture, ...]:
        """Read-only members that lie near each other share one copy."""
        own = combined(step.effects for other, step in self._live if other is run)
        groups: list[tuple[Regions, bool]] = []
        for regions, is_written in self._captured:
            if overlap(own.reads | own.writes, regions):
                for place, (other, was_written) in enumerate(groups):
                    extents = self._extents(joined := merged(regions + other), run)
                    is_near = len(extents) == 1 and extents[0][0].high - extents[0][0].low <= _LARGEST_WHOLE
                    if is_near and not (is_written or was_written):
                        groups[place] = joined, False
                        break
                else:
                    groups.append((regions, is_written))
        captures = []
        for regions, is_written in groups:
            (first, _), *others = extents = self._extents(regions, run)
            is_small = first.high - first.low <= _LARGEST_WHOLE and first.object.kind in (
                "static",
                "automatic",
            )
            captures.append(Capture(regions, extents, is_small and not (others or is_written), is_written))
        if len(captures) > _MOST_CAPTURES or sum(not capture.is_whole for capture in captures) > CAPTURES:
            raise UnfitError
        return tuple(captures)

    def _guard_captures(self) -> None:
        """Holds the leader's accesses of what records write in their copies against the stale bytes."""
        regions = merged(region for part, is_written in self._captured if is_written for region in part)
        answered: set[ir.Statement] = set()
        for statement, function, own, _ in self.leader.steps if regions else ():
            guard = self.guards.get(statement)
            if self.leader.parents.get(statement) in answered or (guard and statement not in self.leading):
                answered.add(statement)
            elif isinstance(statement, ir.Loop) and (patches := self._patches(statement, function, regions)):
                self.guards[statement] = Guard(patches=patches)
                answered.add(statement)
            elif overlap(own.reads | own.writes, regions) and not guard:
                self.guards[statement] = Guard(checks_accesses=True)

    def _patches(self, loop: ir.Loop, function: str, regions: Regions) -> tuple[Patch, ...]:
        whole, owner = self._effects.of(loop), self._analysis.function(function)
        calls = (one for one in statements(loop.body) if isinstance(one, ir.Call))
        if loop in self.leading or not overlap(whole.reads | whole.writes, regions) or any(calls):
            return ()
        found = patches_of(self._analysis, owner, loop).of(regions) or ()
        is_exact = all(patch.covers and not patch.is_read for patch in found)
        return tuple(found) if is_exact and not any(overlap(patch.loaded, regions) for patch in found) else ()


def _is_in_scope(storage: ir.Storage, run: Run, owner: FunctionAnalysis) -> bool:
    def search(body: ir.Body, is_declared: bool) -> bool:
        for statement in body:
            if statement is run.statements[0]:
                return is_declared
            is_declared |= (
                isinstance(statement, ir.Declare) and statement.storage is storage and not statement.size
            )
            if any(search(inner, is_declared) for inner in bodies(statement)):
                return True
        return False

    return search(owner.function.body, False)
