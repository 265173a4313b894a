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
    """A team whose slots are shared variables: new ones if `twins`, or else the variables themselves."""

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
    """The statements with a private variable for each variable that they assign, except the `shared` ones.

    A `copied` variable starts with the original's value, and no other reads a value from outside. A `marked`
    variable gets a name of its own, because the statements mention the original too.
    """
    body = tuple(statements)
    assigned = (variable for variable in variables_assigned(body) if variable not in shared)
    own = {
        variable: replace(variable, name="own_" * (variable in marked) + variable.name)
        for variable in assigned
    }
    starts = [
        build.assign(own[variable], variable if variable in copied else 0)
        for variable in Liveness(ir.Function("", "", (), Signature(None, ()), body)).exposed(body)
        if variable in own
    ]
    return *starts, *Cloner(variables=own, renews=False).body(body)
