"""Moves code into a function that a team of workers runs, with a frame for what goes in and comes out."""

from __future__ import annotations

from collections.abc import Iterable

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import Cloner
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.types import I32, I64, POINTER, Signature
from oscarpy_frontend.ir.walk import all_expressions, storage_declared
from oscarpy_frontend.source import Span

FRAME = "fork.frame"
"""The name of every frame's storage."""
_SLOT = 8
_SIGNATURE = Signature(None, (POINTER, POINTER, I32))


class Team:
    """One fork. A worker starts with the forking code's variables, and shares its storage.

    What a worker assigns stays its own, unless it stores the value in the variable's slot of the frame.
    """

    def __init__(self, size: build.Operand, span: Span) -> None:
        self.size = build.convert(size, I64)
        self.span = span
        self.handle = build.temporary("team", POINTER)
        self.rank = build.temporary("rank", I32)
        self.channels = 0
        self._frame = build.temporary("frame", POINTER)
        self._slots: dict[ir.Variable, int] = {}
        self._results: dict[ir.Variable, None] = {}

    def new_channel(self) -> int:
        self.channels += 1
        return self.channels - 1

    @property
    def next_rank(self) -> ir.Expression:
        return build.select(self.has_next, build.add(self.rank, 1), 0)

    @property
    def has_next(self) -> ir.Expression:
        return build.compare("<", self.rank, build.subtract(self.size, 1))

    def claim(self, first: ir.Variable, count: build.Operand) -> ir.Statement:
        return build.call(
            "__oscar_claim", self.handle, build.convert(count, I64), result=first, span=self.span
        )

    def post(self, rank: build.Operand, channel: build.Operand, value: build.Operand) -> ir.Statement:
        place = build.convert(rank, I32), build.convert(channel, I32)
        return build.call("__oscar_post", self.handle, *place, build.convert(value, I64), span=self.span)

    def wait(
        self, channel: build.Operand, value: build.Operand, result: ir.Variable | None = None
    ) -> ir.Statement:
        arguments = self.handle, self.rank, build.convert(channel, I32), build.convert(value, I64)
        return build.call(
            "__oscar_wait", *arguments, result=result or build.temporary("seen"), span=self.span
        )

    def load(self, variable: ir.Variable) -> ir.Expression:
        """The variable's slot, which the forking code fills before the fork and reads after it."""
        self._results[variable] = None
        return ir.Load(self._slot(self._frame, variable), variable.type, span=self.span)

    def store(self, variable: ir.Variable, value: build.Operand) -> ir.Statement:
        self._results[variable] = None
        return ir.Store(
            self._slot(self._frame, variable), build.convert(value, variable.type), span=self.span
        )

    def _slot(self, frame: ir.Variable | ir.Storage, variable: ir.Variable) -> ir.Expression:
        return build.offset(frame, self._slots.setdefault(variable, len(self._slots)), _SLOT)

    def fork(
        self, name: str, source_name: str, work: Iterable[ir.Statement], stride: int = 1
    ) -> tuple[ir.Function, ir.Body]:
        """The workers' function, and the statements that run it and wait for it."""
        body = tuple(work)
        declared = set(storage_declared(body))
        named = dict.fromkeys(node.storage for node in all_expressions(body) if isinstance(node, ir.Address))
        pointers = {
            storage: build.temporary(storage.name, POINTER)
            for storage in named
            if not storage.static and storage not in declared
        }
        addresses = {storage: ir.Read(pointer) for storage, pointer in pointers.items()}
        body = Cloner(addresses=addresses, renews=False).body(body)
        parameters = (self._frame, self.handle, self.rank)
        exposed = Liveness(ir.Function(name, source_name, parameters, _SIGNATURE, body)).exposed(body)
        # An input has a slot apart from the result of the same name, which a quicker worker may have changed.
        inputs = {
            variable: build.temporary(variable.name, variable.type)
            for variable in exposed
            if variable not in parameters
        }
        loads = [
            ir.Assign(variable, ir.Load(self._slot(self._frame, slot), variable.type), span=self.span)
            for variable, slot in inputs.items()
        ]
        task = ir.Function(name, source_name, parameters, _SIGNATURE, (*loads, *body), span=self.span)

        slots = {slot: variable for variable, slot in inputs.items()} | {
            result: result for result in self._results
        }
        frame = ir.Storage(FRAME, _SLOT * max(len(self._slots), 1), _SLOT, static=False)
        numbers = (build.convert(number, I32) for number in (self.size, stride, self.channels))
        return task, (
            ir.Declare(frame, span=self.span),
            *(build.assign(pointer, ir.Address(storage), self.span) for storage, pointer in pointers.items()),
            *(
                ir.Store(self._slot(frame, slot), ir.Read(variable), span=self.span)
                for slot, variable in slots.items()
            ),
            build.call("__oscar_fork", ir.FunctionAddress(name), ir.Address(frame), *numbers, span=self.span),
            *(
                ir.Assign(result, ir.Load(self._slot(frame, result), result.type), span=self.span)
                for result in self._results
            ),
        )
