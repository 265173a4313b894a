"""Keeps a scalar that lives in memory in a variable while a loop runs.

A global counter, or a best cost behind a pointer, can then be an induction variable, an extreme or a last
value like any other. Plain accumulators and scratch stay in memory, where callers can see what they are.
A counter that callees read, such as `s->mb_x`, is stored for them as well, which makes its memory scratch.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32, Type
from oscarpy_frontend.ir.walk import (
    escapes,
    expressions,
    map_expressions,
    replace_loops,
    rewrite,
    statements,
    storage_declared,
    subexpressions,
    transform,
    variables_assigned,
)
from oscarpy_frontend.memory.effects import ProgramEffects, combined, sites
from oscarpy_frontend.memory.regions import Region, Regions, overlap
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.accumulation import accumulation
from oscarpy_frontend.symbolic.speculation.expressions import is_in_named_object

_MOST_CELLS = 16
"""The scalars tried in one loop, since each is compared with all its accesses. The rest stay in memory."""
_ROUNDS = 2
"""How many levels of a nest can get variables, since a round skips the loops inside one that it changes."""

Use = Literal["read", "write"]


@dataclass(frozen=True)
class _Cell:
    address: ir.Expression
    variable: ir.Variable
    changed: ir.Variable | None
    """For a cell that the loop only writes: a flag that says whether the loop has written it yet."""
    published: bool = False
    """Whether callees or other pointers read the cell, so that memory must be kept up to date."""

    def store(self, span: Span) -> ir.Store:
        return ir.Store(self.address, ir.Read(self.variable, span=span), span=span)


def promote_scalars(analysis: Analysis) -> Analysis:
    for _ in range(_ROUNDS):
        before, analysis = analysis, analysis.of_rewritten(_outermost_promoted(analysis.effects))
        if analysis is before:
            break
    return analysis


def _outermost_promoted(effects: ProgramEffects) -> ir.Module:
    def promoted(loop: ir.Loop, before: ir.Body) -> ir.Body:
        cells = _cells(loop, before, effects)
        return tuple(_promoted(loop, cells)) if cells else ()

    return replace_loops(effects.module, promoted)


def _cells(loop: ir.Loop, before: ir.Body, effects: ProgramEffects) -> list[_Cell]:
    inside = list(statements(loop.body))
    stores = [
        statement for statement in inside if isinstance(statement, ir.Store) and _root(statement.address)
    ]
    if not stores or effects.of(loop).obstacle or escapes([loop]):
        return []
    changing = {*variables_assigned(loop.body), *storage_declared(loop.body)}
    accesses = _Accesses(inside, effects)
    cells = []
    for address, type in list(dict.fromkeys((store.address, store.value.type) for store in stores))[
        :_MOST_CELLS
    ]:
        root, load = _root(address), ir.Load(address, type)
        if root in changing or "write" in (others := accesses.others(load)):
            continue
        own = [store for store in stores if store.address == address]
        reads = accesses.reads(load)
        variable = ir.Variable(own[0].span.text, type, own[0].span)
        if others:
            if any(_is_step(load, store, loop) for store in own) and _is_valid(load, before):
                cells.append(_Cell(address, variable, None, published=True))
        elif not reads and not any(store in loop.body for store in own):
            cells.append(_Cell(address, variable, build.temporary("changed", I32)))
        elif (
            _is_read_first(load, own, loop)
            and not _only_accumulates(load, own, reads)
            and _is_valid(load, before)
        ):
            cells.append(_Cell(address, variable, None))
    return cells


def _root(address: ir.Expression) -> ir.Storage | ir.Variable | None:
    """The storage or pointer variable from which the address is a constant distance."""
    match address:
        case ir.Address(storage):
            return storage
        case ir.Read(variable):
            return variable
        case ir.Member(base) | ir.Offset(base, ir.Constant()):
            return _root(base)
    return None


def _reads(statement: ir.Statement, load: ir.Load) -> bool:
    return load in subexpressions(*expressions(statement))


def _is_read_first(load: ir.Load, stores: Sequence[ir.Store], nest: ir.Loop) -> bool:
    """Whether some loop that writes the cell seems to read the cell first."""
    for loop in (statement for statement in statements([nest]) if isinstance(statement, ir.Loop)):
        touching = [
            statement for statement in statements(loop.body) if statement in stores or _reads(statement, load)
        ]
        if touching and _reads(touching[0], load) and any(statement in stores for statement in touching):
            return True
    return False


def _only_accumulates(load: ir.Load, stores: Sequence[ir.Store], reads: int) -> bool:
    return reads == len(stores) and all(accumulation(load, store.value) for store in stores)


def _is_step(load: ir.Load, store: ir.Store, nest: ir.Loop) -> bool:
    """Whether `store` adds to the cell in every iteration of some loop."""
    update = accumulation(load, store.value)
    loops = (statement for statement in statements([nest]) if isinstance(statement, ir.Loop))
    return bool(update and update.operator == "+") and any(store in loop.body for loop in loops)


def _is_valid(load: ir.Load, before: ir.Body) -> bool:
    """Whether the cell may be read and written even if the loop would never touch it."""
    root = _root(load.address)
    if isinstance(root, ir.Storage):
        return not root.constant and is_in_named_object(load)
    for statement in reversed(before):
        if isinstance(statement, ir.Store) and (statement.address, statement.value.type) == (
            load.address,
            load.type,
        ):
            return True
        if root in variables_assigned([statement]) or not isinstance(statement, ir.Assign | ir.Store):
            return False
    return False


class _Accesses:
    """The accesses of a loop's statements, listed once for all the cells that are tried."""

    def __init__(self, inside: Sequence[ir.Statement], effects: ProgramEffects) -> None:
        self._points_to = effects.points_to
        self._called = combined(effects.of_callees(call) for call in inside if isinstance(call, ir.Call))
        self._scalars: list[tuple[ir.Expression, Type, Use, Regions]] = []
        self._blocks: list[tuple[Use, Regions]] = []
        for statement in inside:
            for node in subexpressions(*expressions(statement)):
                if isinstance(node, ir.Load):
                    self._add(node.address, node.type, "read")
            if isinstance(statement, ir.Store):
                self._add(statement.address, statement.value.type, "write")
            elif isinstance(statement, ir.Copy | ir.Fill):
                for address, size, is_write in sites(statement):
                    self._blocks.append(
                        ("write" if is_write else "read", self._points_to.regions(address, size))
                    )

    def _add(self, address: ir.Expression, type: Type, use: Use) -> None:
        self._scalars.append((address, type, use, self._points_to.regions(address, type.size)))

    def reads(self, load: ir.Load) -> int:
        return sum(
            use == "read" and (address, type) == (load.address, load.type)
            for address, type, use, _ in self._scalars
        )

    def others(self, load: ir.Load) -> set[Use]:
        """How the statements may touch the cell, other than by its own address and type."""
        regions = self._points_to.regions(load.address, load.type.size)
        touches: list[tuple[Use, Iterable[Region]]] = [
            ("read", self._called.reads),
            ("write", self._called.writes),
        ]
        found = {use for use, touched in (*touches, *self._blocks) if overlap(touched, regions)}
        for address, type, use, touched in self._scalars:
            if overlap(touched, regions):
                if address != load.address:
                    found.add(use)
                elif type != load.type:
                    found.add("write")
        return found


def _refreshed(loop: ir.Loop, cells: Sequence[_Cell]) -> ir.Loop:
    """The loop with its changing cells stored as each iteration starts, so none reads an earlier store."""
    changing = set(variables_assigned(loop.body))
    stores = [cell.store(cell.variable.span) for cell in cells if cell.variable in changing]
    match loop.body:
        case (ir.If(_, (), (ir.Exit(),)) as test, *work):
            return replace(loop, body=(test, *stores, *work))
    return replace(loop, body=(*stores, *loop.body))


def _promoted(loop: ir.Statement, cells: Sequence[_Cell]) -> Iterator[ir.Statement]:
    by_address = {cell.address: cell for cell in cells}

    def read(node: ir.Expression) -> ir.Expression:
        cell = by_address.get(node.address) if isinstance(node, ir.Load) else None
        return ir.Read(cell.variable, span=node.span) if cell else node

    def change(statement: ir.Statement) -> Iterator[ir.Statement]:
        new = map_expressions(statement, lambda expression: rewrite(expression, read))
        if isinstance(new, ir.Store) and (cell := by_address.get(new.address)):
            yield ir.Assign(cell.variable, new.value, span=new.span)
            if cell.changed:
                yield build.assign(cell.changed, 1, new.span)
            if cell.published:
                yield cell.store(new.span)
        elif isinstance(new, ir.Loop):
            yield _refreshed(new, [other for other in cells if other.published])
        else:
            yield new

    for cell in cells:
        variable = cell.variable
        yield build.assign(
            variable,
            0 if cell.changed else ir.Load(cell.address, variable.type, span=variable.span),
            variable.span,
        )
        if cell.changed:
            yield build.assign(cell.changed, 0, variable.span)
    yield from transform((loop,), change)
    for cell in cells:
        store = cell.store(cell.variable.span)
        yield ir.If(ir.Read(cell.changed), (store,), span=store.span) if cell.changed else store
