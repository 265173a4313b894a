"""Puts a check before each access of one function, and carries each pointer's bounds along with it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import split
from oscarpy_frontend.ir.types import POINTER, U64
from oscarpy_frontend.memory.calls import library_name
from oscarpy_frontend.memory.library import ALLOCATORS
from oscarpy_frontend.source import Span
from oscarpy_frontend.transform.bounds.support import PREFIX, Bounds, Texts, call, describe

_NULL = Bounds(build.NULL, build.constant(0, U64), build.NULL)
_RESULT_SLOT = 8
_SHOWN_COLUMNS = 200
"""How much of the source line a message shows. The program stores each line, and one may be huge."""


def argument_slot(position: int) -> int:
    """The slot for an argument's bounds. Slots are addresses, so this is one that no object has."""
    return _RESULT_SLOT + 8 * (position + 1)


def check_accesses(function: ir.Function, module: ir.Module, texts: Texts) -> ir.Function:
    return _Checker(module, texts).function(function)


class _Checker:
    def __init__(self, module: ir.Module, texts: Texts) -> None:
        self._module = module
        self._texts = texts
        self._output: list[ir.Statement] = []
        self._shadows: dict[ir.Variable, tuple[ir.Variable, ...]] = {}
        self._sizes: dict[ir.Storage, ir.Expression] = {}

    def function(self, function: ir.Function) -> ir.Function:
        for position, parameter in enumerate(function.parameters):
            if parameter.type == POINTER:
                self._fetch(parameter, "take", argument_slot(position))
        return replace(function, body=(*self._output, *self._body(function.body)))

    def _body(self, body: Iterable[ir.Statement]) -> ir.Body:
        outer, self._output = self._output, []
        for statement in body:
            self._statement(statement)
        inner, self._output = self._output, outer
        return tuple(inner)

    def _statement(self, old: ir.Statement) -> None:
        new, emit = walk.map_expressions(old, self._checked), self._output.append
        match new:
            case ir.Assign(variable, value):
                if variable.type == POINTER:
                    self._output += map(build.assign, self._shadow(variable), self._bounds(value))
                emit(new)
            case ir.Store(address, value):
                self._check_access("write", address, value.type.size, new.span)
                self._keep(address, value)
                emit(new)
            case ir.Copy(target, source, size):
                self._check("read", source, size, self._bounds(source), new.span)
                self._check("write", target, size, self._bounds(target), new.span)
                emit(call("copy", target, source, size))
                emit(new)
            case ir.Fill(target, _, size):
                self._check("write", target, size, self._bounds(target), new.span)
                emit(new)
            case ir.Declare(storage, size):
                if size:
                    self._sizes[storage] = ir.Read(self._held(size))
                emit(new)
                emit(call("declare", *self._bounds(ir.Address(storage))))
            case ir.Return(value) if value:
                self._keep(_RESULT_SLOT, value)
                emit(new)
            case ir.Call():
                self._call(new)
            case _:
                emit(walk.map_bodies(new, self._body))

    def _call(self, new: ir.Call) -> None:
        name, result = library_name(new, self._module.functions), new.result
        if name is None:
            if not isinstance(new.callee, ir.FunctionAddress):
                null = self._texts.address(f"{new.span}: error: call through a null pointer{_line(new.span)}")
                fail = build.call("__oscar_fail", null, span=new.span)
                self._output.append(ir.If(build.compare("==", new.callee, 0), (fail,), span=new.span))
            for position, argument in enumerate(new.arguments):
                self._keep(argument_slot(position), argument)
        self._output.append(new)
        if result is None or result.type != POINTER:
            return
        if name == "__builtin_alloca":
            text = self._texts.address(f"the block from alloca at {new.span}")
            self._output.append(call("declare", result, new.arguments[0], text))
        elif name and name.removeprefix(PREFIX) in ALLOCATORS:
            self._output.append(
                call("rename", result, self._texts.address(f"the block allocated at {new.span}"))
            )
        self._fetch(result, "take", _RESULT_SLOT)

    def _checked(self, node: ir.Expression) -> ir.Expression:
        """An equivalent with no load, whose pointers are based on a variable, an address or a constant."""
        if isinstance(node, ir.Select):
            condition, chosen = self._checked(node.condition), build.temporary("chosen", node.type)
            then = self._body([ir.Assign(chosen, node.then, span=node.span)])
            otherwise = self._body([ir.Assign(chosen, node.otherwise, span=node.span)])
            self._output.append(ir.If(condition, then, otherwise, span=node.span))
            return ir.Read(chosen, span=node.span)
        node = walk.map_operands(node, self._checked)
        if isinstance(node, ir.Load):
            self._check_access("read", node.address, node.type.size, node.span)
            loaded = self._held(node)
            if node.type == POINTER:
                self._fetch(loaded, "find", node.address)
            return ir.Read(loaded, span=node.span)
        if isinstance(node, ir.Convert) and node.type == POINTER:
            converted = self._held(node)
            self._fetch(converted, "look_up")
            return ir.Read(converted, span=node.span)
        return node

    def _check_access(self, kind: str, address: ir.Expression, size: int, span: Span) -> None:
        """A subscript of an array in a struct must also stay within that member."""
        self._check(kind, address, size, self._bounds(address), span)
        part, subscripted = address, False
        while isinstance(part, ir.Member | ir.Offset):
            if isinstance(part, ir.Member) and part.size and subscripted:
                name = self._texts.address(f"the member '{part.name}'")
                self._check(kind, address, size, Bounds(part, build.constant(part.size), name), span)
            part, subscripted = part.base, isinstance(part, ir.Offset)

    def _check(
        self, kind: str, address: ir.Expression, size: build.Operand, bounds: Bounds, span: Span
    ) -> None:
        texts = self._texts.address(f"{span}: error: {kind}"), self._texts.address(_line(span))
        self._output.append(call("check", address, size, *bounds, *texts, span=span))

    def _bounds(self, pointer: ir.Expression) -> Bounds:
        base, _ = split(pointer)
        match base:
            case ir.Read(variable):
                return Bounds(*map(ir.Read, self._shadow(variable)))
            case ir.Address(storage) if storage in self._sizes or storage.size is not None:
                size = self._sizes.get(storage) or build.constant(storage.size or 0)
                return Bounds(base, size, self._texts.address(describe(storage)))
            case ir.Constant(0):
                return _NULL
        return Bounds(build.NULL, build.constant(-1, U64), self._texts.address("all memory"))

    def _shadow(self, variable: ir.Variable) -> tuple[ir.Variable, ...]:
        if variable not in self._shadows:
            parts = zip(Bounds._fields, _NULL, strict=True)
            self._shadows[variable] = tuple(build.temporary(name, part.type) for name, part in parts)
        return self._shadows[variable]

    def _keep(self, slot: build.Operand, value: ir.Expression) -> None:
        if value.type == POINTER:
            self._output.append(call("keep", slot, value, *self._bounds(value)))

    def _fetch(self, pointer: ir.Variable, function: str, *slot: build.Operand) -> None:
        found = build.temporary("bounds", POINTER)
        self._output.append(call(function, *slot, pointer, result=found))
        for number, part in enumerate(self._shadow(pointer)):
            self._output.append(ir.Assign(part, ir.Load(build.offset(found, number, 8), part.type)))

    def _held(self, value: ir.Expression) -> ir.Variable:
        holder = build.temporary("held", value.type)
        self._output.append(ir.Assign(holder, value, span=value.span))
        return holder


def _line(span: Span) -> str:
    return f"\n{span.line:5} | {span.file.line(span.line)[:_SHOWN_COLUMNS]}"
