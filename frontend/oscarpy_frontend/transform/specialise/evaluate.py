"""Expressions of one function, simplified by what is known of variables and memory."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import displacement, moved
from oscarpy_frontend.ir.fold import fold
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.transform.specialise.constants import initial_value
from oscarpy_frontend.transform.specialise.facts import (
    ArrayMember,
    Cell,
    Place,
    Root,
    State,
    Value,
    join_values,
)


class Statics:
    """The roots that all functions share."""

    def __init__(self, module: ir.Module) -> None:
        self.initializers, self.functions = module.globals, module.functions
        self.roots = {storage: Root(storage) for storage in module.globals}
        self._pointees: dict[Cell, Root] = {}

    def pointee(self, cell: Cell) -> Place:
        """Where the pointer in `cell` points, on the guess that each static pointer has its own object."""
        return Place(self._pointees.setdefault(cell, Root(None)), None)


class Evaluator:
    def __init__(self, statics: Statics, handles: Mapping[Root, ir.Variable]) -> None:
        self._statics = statics
        self.automatic: dict[ir.Storage, Root] = {}
        """The storage that is in scope."""
        self.handles = dict(handles)
        """The variable that holds each entry array that the function has come to name."""
        self._held = {variable: root for root, variable in handles.items()}

    def simplify(self, expression: ir.Expression, state: State) -> ir.Expression:
        def visit(node: ir.Expression) -> ir.Expression:
            if isinstance(node, ir.Read):
                value = state.variables.get(node.variable)
                return node if value is None else self._spelled(value, node)
            if isinstance(node, ir.Constant):
                return node
            node = walk.map_operands(node, visit)
            if isinstance(node, ir.Load):
                value = self._loaded(node, state)
                return node if value is None else self._spelled(value, node)
            return self._compared_functions(node) or fold(node)

        return visit(expression)

    def _compared_functions(self, node: ir.Expression) -> ir.Expression | None:
        """The outcome of a test of a known callee. Only the library may have two names for one function."""
        match node:
            case ir.Compare("==" | "!=" as symbol, ir.FunctionAddress(one), ir.FunctionAddress(other)):
                if one == other or one in self._statics.functions or other in self._statics.functions:
                    return ir.Constant(int((one == other) == (symbol == "==")), node.type, span=node.span)
        return None

    def value(self, simplified: ir.Expression, state: State) -> Value | None:
        if isinstance(simplified, ir.Constant | ir.FunctionAddress):
            return simplified
        return self.place(simplified, state) if simplified.type == POINTER else None

    def place(self, pointer: ir.Expression, state: State) -> Place | None:
        start: Value | None = None
        match pointer:
            case ir.Member(base) | ir.Offset(base) if before := self.place(base, state):
                start = _after(before, pointer)
            case ir.Read(variable) if variable in self._held:
                start = Place(self._held[variable], 0)
            case ir.Read(variable):
                start = state.variables.get(variable)
            case ir.Address(storage) if root := self.automatic.get(storage, self._statics.roots.get(storage)):
                start = Place(root, 0)
            case ir.Load():
                start = self._loaded(pointer, state)
            case ir.Select(_, then, otherwise):
                start = join_values([self.place(then, state), self.place(otherwise, state)])
        return start if isinstance(start, Place) else None

    def cell(self, address: ir.Expression, state: State) -> Cell | None:
        place = self.place(address, state)
        return Cell(place.root, place.offset) if place and place.offset is not None else None

    def handle(self, root: Root) -> ir.Variable:
        """The variable for an entry array, which the function's callers must then supply."""
        if root not in self.handles:
            assert isinstance(root.site, ir.Variable)
            self.handles[root] = replace(root.site)
            self._held[self.handles[root]] = root
        return self.handles[root]

    def _loaded(self, load: ir.Load, state: State) -> Value | None:
        cell = None if load.volatile else self.cell(load.address, state)
        if cell is None:
            return None
        value, site = state.memory.get(cell), cell.root.site
        if value is not None:
            return value if load.type == (POINTER if isinstance(value, Place) else value.type) else None
        if not isinstance(site, ir.Storage) or not site.static:
            return None
        if site.constant:
            initial = initial_value(site, self._statics.initializers[site], cell.offset, load.type)
            return self.value(initial, state) if initial else None
        return self._statics.pointee(cell) if load.type == POINTER else None

    def _spelled(self, value: Value, original: ir.Read | ir.Load) -> ir.Expression:
        """An expression for `value` that this function can evaluate, or failing that the original."""
        span = original.span
        if isinstance(value, ir.Constant):
            return ir.Constant(value.value, value.type, span=span)
        if isinstance(value, ir.FunctionAddress):
            return ir.FunctionAddress(value.name, span=span)
        root, offset, _ = value
        if offset is None:
            return original
        if isinstance(root.site, ir.Storage) and (root.site.static or self.automatic.get(root.site) is root):
            return _from(ir.Address(root.site, span=span), offset, value.member)
        if isinstance(root.site, ir.Variable) and isinstance(original, ir.Load):
            return _from(ir.Read(self.handle(root), span=span), offset, value.member)
        return original


def _after(before: Place, step: ir.Member | ir.Offset) -> Place:
    offset, member = moved(before.offset, displacement(step)), before.member
    if offset is None:
        return Place(before.root, None)
    if isinstance(step, ir.Member) and step.array:
        member = ArrayMember(offset, step.name, step.array)
    elif isinstance(step, ir.Member) and member and not member.array.has_element(step.record_size):
        member = None
    return Place(before.root, offset, member)


def _from(start: ir.Expression, offset: int, member: ArrayMember | None) -> ir.Expression:
    if not member:
        return build.offset(start, offset)
    array = ir.Member(start, member.start, None, member.name, array=member.array, span=start.span)
    return build.offset(array, offset - member.start)
