"""Turns the calls of `codegen.marks` into addresses in the executable.

Each call becomes an LLVM stack map, which emits no instruction but records an address, and where some values
are held at that address. A shadow of one instruction keeps that address from being a jump's target, at the
cost of a `nop` in the rare case that the stack map ends a basic block.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from oscarpy_backend.codegen.marks import BEGIN, END, TaskKind
from oscarpy_backend.targets.chip.executable import Mark, MarkedTask
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import Span

_HEADER, _FUNCTION = struct.Struct("<4x3I"), struct.Struct("<Q8xQ")
_RECORD, _LOCATION = struct.Struct("<QI2xH"), struct.Struct("<B3xH2xi")
_REGISTER, _INDIRECT, _CONSTANT, _LARGE_CONSTANT = 1, 3, 4, 5


class Marks:
    """A program whose marks have become stack maps.

    The id of a stack map is 2 * the task's number where a task begins, and 2 * the function's number + 1
    where one ends.
    """

    def __init__(self, program: ir.Module) -> None:
        self._tasks: dict[tuple[int, int], tuple[TaskKind, list[int], ir.Call]] = {}
        self.definitions: dict[str, str] = {}
        """The LLVM text of the functions that the marks now call."""
        self._calls: dict[ir.Statement, list[Span]] = {}
        """The inlined calls round each mark that begins a task, outermost first."""
        for function in program.functions.values():
            self._find_calls(function.body, [])
        functions = {
            name: replace(function, body=walk.transform(function.body, partial(self._numbered, team)))
            if any(_callee(statement) == BEGIN for statement in walk.statements(function.body))
            else function
            for team, (name, function) in enumerate(program.functions.items())
        }
        self.program = ir.Module(functions, program.globals)

    def _find_calls(self, body: ir.Body, calls: list[Span]) -> None:
        for statement in body:
            if _callee(statement) == BEGIN:
                self._calls[statement] = calls
            is_call = isinstance(statement, ir.Block) and statement.inlined
            for inner in walk.bodies(statement):
                self._find_calls(inner, [*calls, statement.span] if is_call else calls)

    def _numbered(self, team: int, statement: ir.Statement) -> ir.Body:
        if _callee(statement) == END:
            return (self._stack_map(2 * team + 1, statement),)
        if not (isinstance(statement, ir.Call) and _callee(statement) == BEGIN):
            return (statement,)
        kind, number, *after = (int(e.value) for e in statement.arguments[2:] if isinstance(e, ir.Constant))
        self._tasks.setdefault((team, number), (TaskKind(kind), after, statement))
        place = list(self._tasks).index((team, number))
        return (self._stack_map(2 * place, statement, *statement.arguments[:2]),)

    def _stack_map(self, identity: int, mark: ir.Statement, *values: ir.Expression) -> ir.Call:
        name, operands = f"__oscar_mark.{identity}", [f"i64 %v{index}" for index in range(len(values))]
        arguments = ", ".join([f"i64 {identity}", "i32 4", *operands])
        self.definitions[name] = (
            f"define internal void @{name}({', '.join(operands)}) alwaysinline nounwind {{\n"
            f"  call void (i64, i32, ...) @llvm.experimental.stackmap({arguments})"
            " nounwind memory(inaccessiblemem: readwrite)\n  ret void\n}"
        )
        return build.call(name, *values, span=mark.span)

    def tasks(self) -> list[MarkedTask]:
        places = {key: place for place, key in enumerate(self._tasks)}
        return [
            MarkedTask(
                kind.name.lower(),
                team,
                call.span.file.name,
                call.span.line,
                call.span.column,
                [places[team, earlier] for earlier in after if (team, earlier) in places],
                number,
                [[span.file.name, span.line, span.column] for span in self._calls[call]],
            )
            for (team, number), (kind, after, call) in self._tasks.items()
        ]

    def located(self, stack_maps: bytes) -> Iterator[Mark]:
        """The marks, read from LLVM's stack map section (version 3) after linking."""
        if not stack_maps:
            return
        tasks = self.tasks()
        function_count, constant_count, _ = _HEADER.unpack_from(stack_maps)
        position = _HEADER.size + function_count * _FUNCTION.size
        functions = _FUNCTION.iter_unpack(stack_maps[_HEADER.size : position])
        constants = struct.unpack_from(f"<{constant_count}q", stack_maps, position)
        position += 8 * constant_count
        for start, record_count in functions:
            for _ in range(record_count):
                identity, offset, count = _RECORD.unpack_from(stack_maps, position)
                position += _RECORD.size
                locations = _LOCATION.iter_unpack(stack_maps[position : position + count * _LOCATION.size])
                values = [_value(constants, *location) for location in locations]
                position = _aligned(position + count * _LOCATION.size)
                position = _aligned(position + 4 + 4 * struct.unpack_from("<2xH", stack_maps, position)[0])
                number, ends = divmod(identity, 2)
                team = number if ends else tasks[number].team
                yield Mark(start + offset, team, None if ends else number, values)


def _value(constants: tuple[int, ...], kind: int, register: int, offset: int) -> tuple[int, int, bool]:
    if kind in (_CONSTANT, _LARGE_CONSTANT):
        return 0, offset if kind == _CONSTANT else constants[offset], False
    return register, 0 if kind == _REGISTER else offset, kind == _INDIRECT


def _aligned(position: int) -> int:
    return position + -position % 8


def _callee(statement: ir.Statement) -> str | None:
    match statement:
        case ir.Call(_, ir.FunctionAddress(name)):
            return name
    return None
