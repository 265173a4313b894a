"""Mirrors each plain global number in a variable, so that every rank knows it without a message.

This serves what the analysis has left in memory, such as scratch and accumulators. Memory stays up to date.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import split
from oscarpy_frontend.ir.types import POINTER, Type
from oscarpy_frontend.memory.effects import ProgramEffects, sites
from oscarpy_frontend.memory.regions import Region, overlap
from oscarpy_frontend.symbolic.accumulation import without_overflow
from oscarpy_frontend.symbolic.speculation.expressions import is_inside


class _Cell(NamedTuple):
    storage: ir.Storage
    offset: int
    type: Type


def mirror_scalars(body: ir.Body, effects: ProgramEffects) -> ir.Body:
    """Loads become reads of the copy. Stores stay, and set the copy too; nothing else may write the cell."""
    points_to = effects.points_to
    declared = set(walk.storage_declared(body))
    loaded = [_cell(node) for node in walk.all_expressions(body) if isinstance(node, ir.Load)]
    writes: set[tuple[_Cell | None, Region]] = set()
    for statement in walk.statements(body):
        if isinstance(statement, ir.Call):
            writes.update((None, region) for region in effects.of(statement).writes)
        for site in filter(lambda site: site.write, sites(statement)):
            cell = _cell(statement) if isinstance(statement, ir.Store) else None
            writes.update((cell, region) for region in points_to.regions(site.address, site.size))

    def is_plain(cell: _Cell) -> bool:
        others = (region for writer, region in writes if writer != cell)
        return cell.storage not in declared and not overlap(
            others, points_to.regions(_address(cell), cell.type.size)
        )

    cells = filter(is_plain, dict.fromkeys(filter(None, loaded)))
    copies: dict[_Cell | None, ir.Variable] = {
        cell: build.temporary(cell.storage.name, cell.type) for cell in cells
    }
    if not copies:
        return body

    def read_copy(node: ir.Expression) -> ir.Expression:
        copy = copies.get(_cell(node)) if isinstance(node, ir.Load) else None
        return ir.Read(copy, span=node.span) if copy else node

    def write_through(old: ir.Statement) -> Iterator[ir.Statement]:
        if isinstance(old, ir.Store) and (copy := copies.get(_cell(old))):
            # The cell may hold just one group's part of a sum.
            value = without_overflow(ir.Read(copy), old.value)
            yield ir.Assign(copy, value, span=old.span)
            old = ir.Store(old.address, ir.Read(copy), span=old.span)
        yield old

    first_loads = (
        ir.Assign(copy, ir.Load(_address(cell), cell.type)) for cell, copy in copies.items() if cell
    )
    return (*first_loads, *walk.transform(walk.rewrite_body(body, read_copy), write_through))


def _cell(access: ir.Load | ir.Store) -> _Cell | None:
    """The cell that is accessed, if any. Pointers are left out: nothing would be known of their copies."""
    base, offset = split(access.address)
    type = access.type if isinstance(access, ir.Load) else access.value.type
    if not isinstance(base, ir.Address) or offset is None or access.volatile or type == POINTER:
        return None
    return _Cell(base.storage, offset, type) if is_inside(base.storage, offset, type.size) else None


def _address(cell: _Cell) -> ir.Expression:
    return build.offset(cell.storage, cell.offset)
