"""A check before a loop that its tables of row pointers hold rows that lie apart.

The accesses of a group are sorted into *parts*: one for each table, and one for each plain pointer. Code
before the loop finds the slots and the columns that each part uses, and tests that no row which is written
meets another row or another part. Each table's accesses can then be compared as those of one array.

The test reads only slots that lie between two which the loop is sure to read, or in a table of known size.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from math import gcd
from typing import NamedTuple

from oscarpy_frontend.dependence.conditions import Check
from oscarpy_frontend.dependence.sweeps import Range, Sweep, certain, covering
from oscarpy_frontend.dependence.wording import listed
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32, I64, POINTER
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import merged, overlap
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.footprint.groups import Group, fixed_base
from oscarpy_frontend.symbolic.footprint.hulls import hull
from oscarpy_frontend.symbolic.rows import Axes, RowAccess, alternatives, as_row, by_plane
from oscarpy_frontend.symbolic.speculation.failures import object_extent
from oscarpy_frontend.symbolic.terms import TRUE, ZERO, Loaded, Symbol, Term, symbols_in
from oscarpy_frontend.symbolic.trace import Access, LoopTrace, Trace

ROWS_APART = "oscar_rows_apart"
"""The function that makes the test. It takes an array of parts, each of `_FIELDS` words, and their number."""

_FIELDS = 7
_MOST_PARTS = 12
"""Tables and pointers in one check. Each that is written is compared with all the others."""

_MOST_MEMBERS = 4
"""Slots in one step of a table that are taken for members of a struct. More are taken for a block's rows."""

_MOST_SWEEPS = 48
"""Different slots and columns of one table. Each takes some lines of code before the loop."""

_FEW_ROWS = 16
"""With no more rows than this, to go through all the columns of a row would cost much of the loop's time."""


@dataclass(frozen=True)
class Part:
    """The accesses through one table, or through one plain pointer."""

    accesses: tuple[Access, ...]
    """As they are once a table's rows are taken to lie in one array."""
    columns: tuple[Sweep, ...]
    """For a plain pointer, these are addresses."""
    slots: tuple[Sweep, ...] = ()
    """Empty for a plain pointer."""
    step: int = 0
    """The slots lie a multiple of this many bytes apart."""
    may_change: bool = False
    """Whether the test must also show that the loop does not write the slots."""

    @property
    def written(self) -> bool:
        return any(access.write for access in self.accesses)


@dataclass(frozen=True, kw_only=True)
class RowCheck(Check):
    parts: tuple[Part, ...]
    code: ir.Body
    """Sets the variable that `expression` reads. The variable is 0 until then."""
    axes: tuple[Axes, ...] = ()
    """For each part that is a table, the axes by which its accesses were compared."""


class Tables(NamedTuple):
    check: RowCheck
    rows: list[list[RowAccess]]
    """The accesses through each table, in the order of the check's parts."""
    plain: list[Access]


def row_tables(group: Group, loop: LoopTrace, function: Trace, points_to: PointsTo) -> Tables | None:
    """The group's tables with their check; None if it has none, or if no check can be made."""
    if all(not access.address or fixed_base(access, loop.start) for access in group.accesses):
        return None
    tables, plain = _sorted(alternatives(group.accesses, loop.start), loop)
    pointers: dict[Term | None, list[Access]] = defaultdict(list)
    for access in plain:
        pointers[fixed_base(access, loop.start)].append(access)
    if not tables or None in pointers or len(tables) + len(pointers) > _MOST_PARTS:
        return None
    fetches = _fetches(group, [*(row.access for rows in tables for row in rows), *plain], loop, function)
    loop = fetches.loop
    found = [_table(rows, group, loop, function) for rows in tables]
    found += (_pointer(accesses, loop) for accesses in pointers.values())
    if None in found:
        return None
    parts = tuple(filter(None, found))
    passed = build.temporary("rows_apart", I32)
    code = _code(parts, [rows[0].pointer for rows in tables], passed, loop, function, points_to)
    if not code:
        return None
    code = (*fetches.code, ir.If(build.all_of(*fetches.made), code)) if fetches.made else code
    check = RowCheck(TRUE, ir.Read(passed), (_wording(parts),), group.regions, parts=parts, code=code)
    return Tables(check, tables, plain)


class _Fetches(NamedTuple):
    loop: LoopTrace
    """The loop with the fetched values at hand."""
    code: ir.Body
    made: list[ir.Expression]


def _fetches(group: Group, accesses: Sequence[Access], loop: LoopTrace, function: Trace) -> _Fetches:
    """Loads the fixed pointers that only some iterations load, each if a sweep finds such an iteration."""
    code: list[ir.Statement] = []
    made = []
    addresses = [access.address for access in accesses if access.address]
    # A symbol that is not among these comes of a load in the loop, for one plane.
    given = set(symbols_in(access.address for access in group.accesses if access.address))
    for symbol in sorted(symbols_in(addresses), key=lambda symbol: symbol.order):
        load = symbol.definition
        if not (isinstance(load, Loaded) and symbol.pointer and symbol.born < loop.start):
            continue
        if loop.reach.express(symbol.term) or (symbol in given and not loop.reach.accesses.finds(load)):
            continue
        place, address = Range("pointer"), loop.reach.express(load.address)
        if address and _add_certain(place, {load.address}, loop, function):
            value = build.temporary("pointer", POINTER)
            made.append(build.compare("<", place.low, place.end))
            fetched = build.select(made[-1], ir.Load(build.convert(address, POINTER), POINTER), build.NULL)
            code += (*place.code, ir.Assign(value, fetched))
            loop = replace(loop, reach=replace(loop.reach, values={**loop.reach.values, value: symbol.term}))
    return _Fetches(loop, tuple(code), made)


def _add_certain(found: Range, forms: Collection[Hashable], loop: LoopTrace, function: Trace) -> bool:
    """Adds the bytes that the loop is sure to touch at the addresses, or their parts, that are in `forms`."""
    if any(event.kind in ("failure", "ending") for event in function.events_of(loop.loop)):
        return False
    reads = [
        access for access in function.accesses_of(loop.loop) if access.address and access.size == POINTER.size
    ]
    planes = (plane for read in reads for plane in by_plane(read, loop.start, levels=0) if plane is not read)
    wanted = (
        read
        for read in (*reads, *planes)
        if read.address and (read.address in forms or read.address.parts in forms)
    )
    sweeps = islice(dict.fromkeys(certain(wanted, loop)), _MOST_SWEEPS)
    added = [found.add(sweep, loop) for sweep in sweeps]
    return any(added)


def _sorted(accesses: Sequence[Access], loop: LoopTrace) -> tuple[list[list[RowAccess]], list[Access]]:
    """The accesses of each table, and the rest. Each pointer member of an array of structs is a table."""
    rows = {access: row for access in accesses if (row := as_row(access, loop))}
    steps: dict[Term, int] = {}
    for row in rows.values():
        if not fixed_base(row.access, loop.start):
            steps[row.slot.base] = gcd(steps.get(row.slot.base, 0), _step([row]))
    for table, step in steps.items():
        offsets = {row.slot.offset for row in rows.values() if row.slot.base == table}
        if len({offset % step if step else offset for offset in offsets}) > _MOST_MEMBERS:
            steps[table] = POINTER.size
    tables: dict[tuple[Term, int], list[RowAccess]] = defaultdict(list)
    plain = []
    for access in accesses:
        if access in rows and (slot := rows[access].slot).base in steps:
            step = steps[slot.base]
            tables[slot.base, slot.offset % step if step else slot.offset].append(rows[access])
        else:
            plain.append(access)
    return list(tables.values()), plain


def _step(rows: Sequence[RowAccess]) -> int:
    distances = (row.slot - row.slot.base - rows[0].slot.offset for row in rows)
    return gcd(*(factor for term in distances for factor in (term.offset, *(k for _, k in term.parts))))


def _table(rows: Sequence[RowAccess], group: Group, loop: LoopTrace, function: Trace) -> Part | None:
    step, held = _step(rows), merged(region for row in rows for region in row.pointer.regions)
    writers = [write for write in function.accesses_of(loop.loop) if write.write]
    writers = [write for write in writers if overlap(write.regions, held)]
    if step % POINTER.size or not all(overlap(write.regions, group.regions) for write in writers):
        return None
    if any(write.address and write.address.base == rows[0].slot.base for write in writers):
        return None
    slots, columns = [], []
    for row in _distinct(rows):
        slot = covering(row.slot, POINTER.size, row.access, loop)
        column = slot and _columns(row.column, row.access, slot.counters, loop)
        if not (slot and column):
            return None
        slots.append(slot)
        columns += column
    sweeps = _joined(columns), _joined(slots)
    if sum(map(len, sweeps)) > _MOST_SWEEPS:
        return None
    return Part(tuple(row.flattened("both") for row in rows), *sweeps, step or POINTER.size, bool(writers))


def _distinct(rows: Iterable[RowAccess]) -> Iterable[RowAccess]:
    return {(row.slot, row.column, row.access.size, row.access.guard): row for row in rows}.values()


def _pointer(accesses: Sequence[Access], loop: LoopTrace) -> Part | None:
    found = [_columns(access.address, access, (), loop) for access in accesses if access.address]
    sweeps = _joined(sweep for some in found for sweep in some)
    return Part(tuple(accesses), sweeps) if all(found) and len(sweeps) <= _MOST_SWEEPS else None


def _columns(column: Term, access: Access, of_rows: Sequence[Symbol], loop: LoopTrace) -> list[Sweep]:
    """Rows may lie end to end, so a test such as `x > 0` is heeded wherever that costs little."""
    exact = covering(column, access.size, access, loop)
    if exact and len(exact.stepped) > 1:
        has_many_rows = any(counter.high >= _FEW_ROWS for counter in of_rows)
        is_cheap = has_many_rows and set(of_rows).isdisjoint(exact.stepped)
        exact = exact if is_cheap else covering(column, access.size, access, loop, roughly=True)
    if exact:
        return [exact]
    bounds = hull([access.restated(column, access.guard, access.doubt)], loop)
    return [Sweep(bounds.start, 1), Sweep(bounds.end - 1, 1)] if bounds else []


def _joined(sweeps: Iterable[Sweep]) -> tuple[Sweep, ...]:
    """One sweep for those that differ only by constant offsets."""
    alike: dict[Sweep, list[Sweep]] = defaultdict(list)
    for sweep in sweeps:
        alike[replace(sweep, value=sweep.value - sweep.value.offset, size=0)].append(sweep)
    found = []
    for common, near in alike.items():
        low, end = min(one.value.offset for one in near), max(one.value.offset + one.size for one in near)
        found.append(replace(common, value=common.value + low, size=end - low))
    return tuple(found)


def _code(
    parts: Sequence[Part],
    pointers: Sequence[Loaded],
    passed: ir.Variable,
    loop: LoopTrace,
    function: Trace,
    points_to: PointsTo,
) -> ir.Body:
    """The statements of the test; none if they need what is not at hand before the loop."""
    code: list[ir.Statement] = []
    records: list[tuple[build.Operand, ...]] = []
    readable = []
    for part, pointer in zip_longest(parts, pointers):
        columns, slots = Range("column"), Range("slot")
        added = [columns.add(sweep, loop) for sweep in part.columns]
        if not all([*added, *(slots.add(sweep, loop) for sweep in part.slots)]):
            return ()
        code += columns.code
        if not pointer:
            records.append((0, 1, 0, columns.low, columns.end, int(part.written), 1))
            continue
        if not (safe := _safe_slots(pointer, part, loop, function, points_to)):
            return ()
        code += (*slots.code, *safe.code)
        readable += [build.compare("<=", safe.low, slots.low), build.compare("<=", slots.end, safe.end)]
        length = build.subtract(build.maximum(slots.end, slots.low), slots.low)
        count = build.divide(build.add(length, part.step - 1), part.step)
        records.append((slots.low, count, part.step, columns.low, columns.end, int(part.written), 0))
        if part.may_change:
            records.append((0, 1, 0, slots.low, slots.end, 0, 0))
    array = ir.Storage("parts", len(records) * _FIELDS * I64.size, I64.size, static=False)
    words = (build.convert(word, I64) for record in records for word in record)
    stores = (ir.Store(build.offset(array, place, I64.size), word) for place, word in enumerate(words))
    test = build.call(ROWS_APART, ir.Address(array), len(records), result=passed, span=loop.loop.span)
    return *code, ir.If(build.all_of(*readable), (ir.Declare(array), *stores, test))


def _safe_slots(
    pointer: Loaded, part: Part, loop: LoopTrace, function: Trace, points_to: PointsTo
) -> Range | None:
    """Bytes of the table that may be read before the loop."""
    safe, table = Range("safe"), pointer.address.base
    if whole := object_extent(table, pointer.regions, function, points_to):
        exists = algebra.conjuncts(algebra.comparison("!=", table, ZERO)) if whole.may_be_null else ()
        ends = table - whole.place, table - whole.place + whole.size - 1
        exists += algebra.conjuncts(algebra.not_negative(whole.size - 1))
        if all(safe.add(Sweep(end, 1, exists), loop) for end in ends):
            return safe
    return safe if _add_certain(safe, {sweep.value.parts for sweep in part.slots}, loop, function) else None


def _wording(parts: Sequence[Part]) -> str:
    def quoted(part: Part) -> str:
        return f"`{max(part.accesses, key=lambda access: access.write).span.text}`"

    tables = [part for part in parts if part.slots]
    own = [part for part in tables if part.written] or tables
    subject = f"the rows of {listed(list(dict.fromkeys(map(quoted, own))))}"
    names = list(dict.fromkeys(quoted(part) for part in parts if not any(part is one for one in own)))
    others = [f"what {listed(names)} {'touch' if len(names) > 1 else 'touches'}"] if names else []
    return f"{subject} lie apart from {' and from '.join(['each other'] * own[0].written + others)}"
