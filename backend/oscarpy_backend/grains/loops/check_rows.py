"""Confirms that a check of row tables takes in every access that it is meant to keep apart."""

from __future__ import annotations

from collections.abc import Sequence

from oscarpy_frontend.dependence.conditions import Check
from oscarpy_frontend.dependence.row_tables import Part, RowCheck
from oscarpy_frontend.dependence.sweeps import Sweep
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.memory.regions import overlap
from oscarpy_frontend.symbolic.footprint.groups import Group
from oscarpy_frontend.symbolic.footprint.hulls import hull
from oscarpy_frontend.symbolic.rows import RowAccess, alternatives, as_row
from oscarpy_frontend.symbolic.terms import Counter, Product, Symbol, Term, symbols_in
from oscarpy_frontend.symbolic.trace import Access, LoopTrace, Trace


def separated(group: Group, checks: Sequence[Check], loop: LoopTrace, function: Trace) -> list[list[Access]]:
    """The sets of the group's accesses that may still meet once the checks have passed."""
    for check in checks:
        if isinstance(check, RowCheck) and overlap(check.regions, group.regions):
            return _by_part(group, check, loop, function) or [list(group.accesses)]
    return [list(group.accesses)]


def _by_part(group: Group, check: RowCheck, loop: LoopTrace, function: Trace) -> list[list[Access]] | None:
    """None if the check leaves some access out."""
    tables = [part for part in check.parts if part.slots]
    members: list[list[Access]] = [[] for _ in tables]
    plain = []
    writes = [access for access in function.accesses_of(loop.loop) if access.write]
    for access in alternatives(group.accesses, loop.start):
        row = as_row(access, loop)
        homes = (place for place, part in enumerate(tables) if row and _holds_row(part, row, loop))
        if row and (place := next(homes, None)) is not None:
            writers = [write for write in writes if overlap(write.regions, row.pointer.regions)]
            if not all(tables[place].may_change and overlap(w.regions, group.regions) for w in writers):
                return None
            members[place].append(row.flattened(check.axes[place]))
        elif any(not part.slots and _holds(part, access.address, access, loop) for part in check.parts):
            plain.append(access)
        else:
            return None
    return [*members, plain]


def _holds_row(part: Part, row: RowAccess, loop: LoopTrace) -> bool:
    distance = row.slot - part.slots[0].value
    return (
        all(factor % part.step == 0 for factor in (distance.offset, *(k for _, k in distance.parts)))
        and any(_sweeps(sweep, row.slot, POINTER.size, row.access, loop) for sweep in part.slots)
        and _holds(part, row.column, row.access, loop)
    )


def _holds(part: Part, column: Term | None, access: Access, loop: LoopTrace) -> bool:
    if not column or (access.write and not part.written):
        return False
    if any(_sweeps(sweep, column, access.size, access, loop) for sweep in part.columns):
        return True
    fixed = [sweep.value for sweep in part.columns if not (sweep.counters or sweep.guard)]
    bounds = hull([access.restated(column, access.guard, access.doubt)], loop)
    return bool(bounds) and all(
        any(_sweeps(sweep, end, 1, access, loop) for sweep in part.columns if sweep.value in fixed)
        for end in ((bounds.start, bounds.end - 1) if bounds else ())
    )


def _sweeps(sweep: Sweep, value: Term, size: int, access: Access, loop: LoopTrace) -> bool:
    """Whether the sweep passes over the `size` bytes at `value` whenever the access is made."""
    distance = (value - sweep.value).constant
    moving = list(symbols_in([value, *sweep.guard], loop.start))
    lasts = (one.definition.last for one in sweep.counters if isinstance(one.definition, Counter))
    others = [symbol.term for symbol, _ in value.parts if not _is_multiple(symbol, loop.start)]
    not_linear = symbols_in([*others, *sweep.guard, *filter(None, lasts)], loop.start)
    return (
        distance is not None
        and 0 <= distance <= sweep.size - size
        and set(sweep.guard) <= set(access.guard)
        and all(symbol in sweep.counters for symbol in moving if isinstance(symbol.definition, Counter))
        and sweep.ends_only.isdisjoint(not_linear)
    )


def _is_multiple(symbol: Symbol, start: int) -> bool:
    """Whether the symbol is a counter, or a counter times a value that is fixed before `start`."""
    match symbol.definition:
        case Product(older, younger):
            return older.born < start and isinstance(younger.definition, Counter)
    return isinstance(symbol.definition, Counter)
