"""The code for one kind of record: how the leader fills it in, and how any PE carries it out."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

from oscarpy_backend.codegen.unit import COPY
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.lowering.relocation import Relocation
from oscarpy_backend.plan.copies import WORD
from oscarpy_backend.plan.deferral import STATE, Deferred
from oscarpy_frontend.errors import InternalError
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import Cloner, clone_body, clone_function
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.types import I32, I64, POINTER, Signature
from oscarpy_frontend.memory.regions import FAR


class Records:
    """`buffer` is where the chip's PEs keep the record at hand. The host works on the record itself."""

    def __init__(self, deferred: Deferred, kind: int, context: Context, buffer: ir.Expression | None) -> None:
        self._deferred, self._kind, self._buffer = deferred, kind, buffer
        self._span = deferred.statements[0].span
        self._layout = deferred.layout
        self._job = self._add_job(context)

    def _add_job(self, context: Context) -> str:
        """A function of the inputs, and for each capture of its original's negated address and its copy."""
        program, deferred = context.program, self._deferred
        parameters = {
            one: one if isinstance(one, ir.Variable) else build.temporary(one.name, POINTER)
            for one in deferred.inputs
        }
        addresses = {
            one: ir.Read(pointer) for one, pointer in parameters.items() if isinstance(one, ir.Storage)
        }
        copies = [
            Relocation(capture.regions, build.temporary("distance"), copy=build.temporary(COPY, POINTER))
            for capture in deferred.captures
        ]
        body = Cloner(addresses=addresses, renews=False).body(
            context.within(None, copies).body(deferred.statements)
        )
        variables = *parameters.values(), *(variable for copy in copies for variable in copy.variables)
        name = program.new_name(deferred.function, "record")
        signature = Signature(None, tuple(variable.type for variable in variables))
        job = ir.Function(
            name, program.functions[name].source_name, variables, signature, body, span=self._span
        )
        if lacking := [
            one.name for one in Liveness(job).exposed(body) if one not in variables and not one.temporary
        ]:
            raise InternalError(f"the records at {self._span} lack {', '.join(lacking)}")
        program.functions[name] = clone_function(job, name)
        program.functions.update((function.name, function) for function in deferred.inspector.functions)
        return name

    def deferring(self) -> ir.Body:
        """What the leader runs in place of the statements."""
        deferred, span = self._deferred, self._span
        record, is_begun = build.temporary("record", POINTER), build.temporary("begun", I32)
        inspected = [capture for capture in deferred.captures if not capture.is_whole]
        extents = (
            build.call(
                "__oscar_defer_extent", STATE, number, build.convert(start, I64), part.high - part.low,
                int(part.low <= 0 and part.high >= (part.object.size or FAR)), span=span,
            )
            for number, capture in enumerate(inspected)
            for part, start in capture.extents
        )  # fmt: skip
        commit = build.call("__oscar_defer_commit", STATE, round(deferred.work), result=record, span=span)
        # The originals then stand for the copies. LLVM would take an offset from a plain null to be a fault.
        null = build.temporary("null", POINTER)
        in_order = (
            *[build.call("__oscar_opaque", build.NULL, result=null, span=span)] * bool(deferred.captures),
            build.call(self._job, *self._inputs(), *(0, null) * len(deferred.captures), span=span),
        )
        return (
            build.assign(record, build.NULL, span),
            build.call("__oscar_defer_begin", STATE, len(inspected), result=is_begun, span=span),
            ir.If(ir.Read(is_begun), (*clone_body(deferred.inspector.body), *extents, commit), span=span),
            ir.If(build.truth(record), tuple(self._filling(record)), in_order, span=span),
        )

    def _inputs(self) -> list[ir.Expression]:
        return [
            ir.Read(one) if isinstance(one, ir.Variable) else ir.Address(one) for one in self._deferred.inputs
        ]

    def _filling(self, record: ir.Variable) -> Iterator[ir.Statement]:
        layout, span, head = self._layout, self._span, self._buffer or ir.Read(record)
        yield ir.Store(head, build.constant(self._kind), span=span)
        for value, place in zip(self._inputs(), layout.inputs, strict=True):
            yield ir.Store(build.offset(head, place), value, span=span)
        numbers = count()
        for capture, (place, area) in zip(self._deferred.captures, layout.captures, strict=True):
            if capture.is_whole:
                start = capture.extents[0][1]
                yield ir.Store(build.offset(head, place), start, span=span)
                yield build.copy(build.offset(head, area), start, capture.size, span)
            else:
                places = build.offset(record, area), build.offset(head, place)
                yield build.call("__oscar_defer_capture", STATE, next(numbers), *places, span=span)
        if self._buffer:
            yield build.call("__oscar_move", record, head, layout.head, span=span)

    def carrying_out(self, record: ir.Variable) -> Iterator[ir.Statement]:
        """On the chip, the record's head has been moved to the buffer."""
        layout, span, own = self._layout, self._span, self._buffer or ir.Read(record)
        values = zip(self._inputs(), layout.inputs, strict=True)
        arguments: list[ir.Expression] = [
            ir.Load(build.offset(own, place), value.type) for value, place in values
        ]
        back = []
        for capture, (place, area) in zip(self._deferred.captures, layout.captures, strict=True):
            copy, used = build.offset(own, area), ir.Load(build.offset(own, place + WORD), I64)
            arguments += build.subtract(0, ir.Load(build.offset(own, place), I64)), copy
            if self._buffer and not capture.is_whole:
                yield build.call("__oscar_move", copy, build.offset(record, area), used, span=span)
                back += [
                    build.call("__oscar_move", build.offset(record, area), copy, used, span=span)
                ] * capture.is_written
        yield build.call(self._job, *arguments, span=span)
        yield from back
