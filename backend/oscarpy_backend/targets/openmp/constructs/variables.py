"""Which variables threads share. One that is mentioned only inside a construct is declared there."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace

from oscarpy_backend.lowering.team import Team
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import Cloner
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.types import Signature
from oscarpy_frontend.ir.walk import variables_assigned
from oscarpy_frontend.source import Span


class SharedSlots(Team):
    """A team whose slots are shared variables: twins of the workers' own, or else the variables named."""

    def __init__(self, size: int, span: Span, twins: bool) -> None:
        super().__init__(size, span)
        self._twins = twins
        self.slots: dict[ir.Variable, ir.Variable] = {}

    def load(self, variable: ir.Variable) -> ir.Expression:
        return ir.Read(self._shared(variable))

    def store(self, variable: ir.Variable, value: build.Operand) -> ir.Statement:
        return build.assign(self._shared(variable), value)

    def _shared(self, variable: ir.Variable) -> ir.Variable:
        twin = replace(variable, name=f"shared_{variable.name}") if self._twins else variable
        return self.slots.setdefault(variable, twin)


def privatised(
    statements: Iterable[ir.Statement],
    shared: Collection[ir.Variable],
    copied: Collection[ir.Variable] = (),
    marked: Collection[ir.Variable] = (),
) -> ir.Body:
    """The statements with variables of their own for all that they assign, but for the `shared` ones.

    Those that are `copied` start with the value of the original. No other reads a value from outside.
    Those that are `marked` are named apart from the original, which the statements mention too.
    """
    body = tuple(statements)
    assigned = (each for each in variables_assigned(body) if each not in shared)
    own = {each: replace(each, name="own_" * (each in marked) + each.name) for each in assigned}
    starts = [
        build.assign(own[each], each if each in copied else 0)
        for each in Liveness(ir.Function("", "", (), Signature(None, ()), body)).exposed(body)
        if each in own
    ]
    return *starts, *Cloner(variables=own, renews=False).body(body)
