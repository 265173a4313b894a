"""Gives `setjmp` the meaning that `memory.jumps` describes, whichever compiler makes the machine code."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.types import POINTER, Type
from oscarpy_frontend.memory.jumps import calls_setjmp, is_setjmp


def with_landings(function: ir.Function) -> ir.Function:
    """The function, with its variables saved across each `setjmp`, and its memory kept up to date.

    A store is kept if a call might see it, so the addresses of storage and the pointer parameters are
    stored in a volatile place.
    """
    if not calls_setjmp(function.body):
        return function
    liveness = Liveness(function)
    variables = dict.fromkeys([*function.parameters, *walk.variables_assigned(function.body)])
    slots: list[ir.Storage] = []

    def slot(name: str, type: Type) -> ir.Address:
        slots.append(ir.Storage(name, type.size, type.size, static=False))
        return ir.Address(slots[-1])

    def exposed(pointer: ir.Expression) -> ir.Store:
        return ir.Store(slot("exposed", POINTER), pointer, volatile=True)

    def landing(call: ir.Call) -> Iterator[ir.Statement]:
        saved = {
            variable: slot(f"saved_{variable.name}", variable.type)
            for variable in variables
            if variable is not call.result and liveness.is_live_after(variable, call)
        }
        yield from (ir.Store(place, ir.Read(variable), volatile=True) for variable, place in saved.items())
        yield call
        for variable, place in saved.items():
            yield ir.Assign(variable, ir.Load(place, variable.type, volatile=True))

    def rewritten(body: ir.Body) -> ir.Body:
        if not calls_setjmp(body):
            return body
        result: list[ir.Statement] = []
        for statement in body:
            result += landing(statement) if is_setjmp(statement) else [walk.map_bodies(statement, rewritten)]
            if isinstance(statement, ir.Declare):
                result.append(exposed(ir.Address(statement.storage)))
        return tuple(result)

    pointers = [exposed(ir.Read(parameter)) for parameter in function.parameters if parameter.type == POINTER]
    body = rewritten(function.body)
    return replace(function, body=(*map(ir.Declare, slots), *pointers, *body))
