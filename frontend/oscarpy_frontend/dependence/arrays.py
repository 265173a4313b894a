"""The part that each piece of memory written in a loop plays from one iteration to the next."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from oscarpy_frontend.dependence.checks import overlap_checks
from oscarpy_frontend.dependence.conditions import Callers, Check
from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.dependence.coverage import reads_are_covered, writes_are_repeated
from oscarpy_frontend.dependence.row_tables import Tables, row_tables
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import U64, Int
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.memory.lifetimes import is_read_only_in
from oscarpy_frontend.memory.regions import MemoryObject, Regions, overlap
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.accumulation import Accumulation
from oscarpy_frontend.symbolic.footprint.bounding import NARROW
from oscarpy_frontend.symbolic.footprint.extents import Extent, fixed_extent, run_time_extent
from oscarpy_frontend.symbolic.footprint.groups import Group, written_groups
from oscarpy_frontend.symbolic.rows import Axes
from oscarpy_frontend.symbolic.solver import may_hold
from oscarpy_frontend.symbolic.summaries import coalesced, without
from oscarpy_frontend.symbolic.terms import ONE, ZERO, Counter, Product, Term, symbols_in
from oscarpy_frontend.symbolic.trace import Access, LoopTrace, Trace

LARGEST_PRIVATE = 1 << 18
"""Bytes of memory that can be made private. Each worker keeps its copy on its stack, which must hold it."""

_SHORTEST_ROW = 8
"""Steps that a check may ask of the loops which fill scratch. A filter's padding is seldom wider."""

_MOST_COUNTS = 3
"""Different run-time counts of those loops. Each adds cases for the solver."""

Hindrance = Literal["needed afterwards", "size", "hidden"]
"""Why memory that iterations use as scratch, or only add to, cannot be copied for each worker."""


@dataclass(frozen=True)
class Private:
    """Memory of which each worker gets a copy."""

    name: str
    regions: Regions
    extent: Extent
    accumulation: Accumulation | None = None
    """If set, the copies start as its identity and are added up; otherwise they are scratch."""
    keeps_last: bool = False
    """Whether the last iteration must work on the original, for what follows the loop."""
    checks: tuple[Check, ...] = ()
    """That a worker's stack holds an extent of run-time size, and that the rows written are not tiny."""


@dataclass
class Arrays:
    privates: list[Private] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    """All must hold before the loop for its pointers not to overlap."""
    carried: list[Group] = field(default_factory=list)
    """The groups that may pass something between iterations in any other way."""
    hindrances: dict[Group, Hindrance] = field(default_factory=dict)
    conflicting: list[Group] = field(default_factory=list)
    """All groups whose accesses may meet, however that is settled."""

    @property
    def shared(self) -> list[Group]:
        """The groups that would be carried if no check were made."""
        private = {own.regions for own in self.privates}
        return [group for group in self.conflicting if group.regions not in private]


def classify(
    conflicts: CarriedConflicts,
    function: Trace,
    own: set[MemoryObject],
    effects: ProgramEffects,
    callers: Callers,
    reassociate: bool,
) -> Arrays:
    """Sorts the memory that a loop writes by its part. `own` is storage that each iteration declares anew."""
    loop = conflicts.loop
    arrays = Arrays()
    for group in written_groups(coalesced(without(function.accesses_of(loop.loop), own))):
        if next(conflicts.among(group.accesses), None) is None:
            continue
        arrays.conflicting.append(group)
        if tables := row_tables(group, loop, function, effects.points_to):
            _add_tables(arrays, tables, group, conflicts, callers)
            continue
        private = _private(group, conflicts, function, effects, reassociate)
        # Merging the workers' copies costs more than a check that the updates never meet.
        is_scratch = isinstance(private, Private) and not private.accumulation
        if not is_scratch and (checks := overlap_checks(group, conflicts, callers)):
            arrays.checks += checks
        elif isinstance(private, Private):
            arrays.privates.append(private)
        else:
            arrays.carried.append(group)
            if private:
                arrays.hindrances[group] = private
    return arrays


def _add_tables(
    arrays: Arrays, tables: Tables, group: Group, conflicts: CarriedConflicts, callers: Callers
) -> None:
    """Adds the check that sets the tables apart, and whatever each table or the plain pointers still need."""

    def settle(accesses: Iterable[Access]) -> bool:
        part = Group(group.regions, tuple(accesses))
        if next(conflicts.among(part.accesses), None) is None:
            return True
        checks = overlap_checks(part, conflicts, callers)
        arrays.checks += checks
        return bool(checks)

    chosen: list[Axes] = []
    for rows in tables.rows:
        # Products in a column hide from the solver what either axis alone shows.
        has_products = any(isinstance(s.definition, Product) for row in rows for s, _ in row.column.parts)
        options: tuple[Axes, ...] = ("slots", "columns", "both") if has_products else ("both",)
        axes = next((axes for axes in options if settle(row.flattened(axes) for row in rows)), None)
        if not axes:
            arrays.carried.append(Group(group.regions, tuple(row.flattened("both") for row in rows)))
        chosen.append(axes or "both")
    if not settle(tables.plain):
        arrays.carried.append(Group(group.regions, tuple(tables.plain)))
    arrays.checks.append(replace(tables.check, axes=tuple(chosen)))


def with_offsets_checked(arrays: Arrays, conflicts: CarriedConflicts, callers: Callers) -> Arrays | None:
    """`arrays` with checks in place of all carried groups, or None. Checks on offsets fail more often."""
    checks = list(arrays.checks)
    for group in arrays.carried:
        if not (more := overlap_checks(group, conflicts, callers, offsets=True)):
            return None
        checks += more
    return Arrays(arrays.privates, checks, conflicting=arrays.conflicting)


def _private(
    group: Group, conflicts: CarriedConflicts, function: Trace, effects: ProgramEffects, reassociate: bool
) -> Private | Hindrance | None:
    loop = conflicts.loop
    updates = {access.accumulation for access in group.accesses}
    update = updates.pop() if len(updates) == 1 else None
    keeps_last, checks = False, tuple[Check, ...]()
    if update:
        if not (reassociate or isinstance(update.type, Int)):
            return None
    elif not reads_are_covered(group.accesses, loop) and not (checks := _covered_if_long(group, loop)):
        return None
    elif not is_dead_after(group, loop.loop, function, effects):
        if not writes_are_repeated(group.accesses, loop):
            return "needed afterwards"
        keeps_last = True
    extent = fixed_extent(group, loop, effects.points_to)
    if not update and (not extent or extent.size > _may_be_loose(group)):
        extent = run_time_extent(group, loop, function) or extent
    if not extent or (extent.size > LARGEST_PRIVATE and not extent.length):
        return "size"
    if not effects.can_redirect(loop.loop.body, group.regions):
        return "hidden"
    if update and not all(_is_element(access, extent.footprint.start) for access in group.accesses):
        return None
    return Private(group.name, group.regions, extent, update, keeps_last, checks + _fits(group, extent))


def _covered_if_long(group: Group, loop: LoopTrace) -> tuple[Check, ...]:
    """A check under which all reads are covered. `t[0] = t[1]` pads a row only if there is a row."""
    writes = [access.address for access in group.accesses if access.write and access.address]
    counters = (symbol.definition for symbol in symbols_in(writes, loop.start + 1))
    lasts = (counter.last for counter in counters if isinstance(counter, Counter) and counter.last)
    counts = [last + 1 for last in dict.fromkeys(lasts) if last.parts and last.born < loop.start]
    if not 0 < len(counts) <= _MOST_COUNTS or min(count.high for count in counts) < _SHORTEST_ROW:
        return ()
    found: tuple[Check, ...] = ()
    for least, often in ((_SHORTEST_ROW, f"{_SHORTEST_ROW} times"), (1, "once")):
        facts = tuple(algebra.not_negative(count - least) for count in counts)
        formula = algebra.all_of(facts)
        test = loop.reach.express(algebra.choice(formula, ONE, ZERO))
        if not (test and reads_are_covered(group.accesses, loop, facts) and may_hold(facts)):
            break
        found = (
            Check(formula, test, (f"the loops that write {group.name} run at least {often}",), group.regions),
        )
    return found


def _may_be_loose(group: Group) -> int:
    """The size past which a constant extent is likely to come from the range of a type."""
    return max(NARROW, min(group.regions[0].object.size or 0, LARGEST_PRIVATE))


def _fits(group: Group, extent: Extent) -> tuple[Check, ...]:
    if not extent.length:
        return ()
    length = extent.footprint.columns.length
    test = build.compare("<=", build.convert(extent.length, U64), LARGEST_PRIVATE)
    wording = (f"the scratch in {group.name} fits in {LARGEST_PRIVATE >> 10} KB",)
    return (Check(algebra.comparison("<=", length, Term(LARGEST_PRIVATE)), test, wording, group.regions),)


def _is_element(access: Access, start: Term) -> bool:
    assert access.address
    distance = access.address - start
    return all(step % access.size == 0 for step in (distance.offset, *(c for _, c in distance.parts)))


def is_dead_after(group: Group, loop: ir.Loop, function: Trace, effects: ProgramEffects) -> bool:
    """Whether the group lies in the function's own storage or on the heap, and only the loop reads it."""
    _, first, end = function.ranges[loop]
    if any(region.object.kind != "automatic" for region in group.regions):
        return is_read_only_in(loop, group.regions, effects)
    own = effects.declared(statement for statement in function.ranges if isinstance(statement, ir.Declare))
    if function.recursive or any(region.object not in own for region in group.regions):
        return False
    outside = function.accesses[:first] + function.accesses[end:]
    return not any(not access.write and overlap(access.regions, group.regions) for access in outside)
