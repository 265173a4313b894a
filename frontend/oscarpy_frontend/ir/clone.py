"""Copies of code that share no statement, variable, label or automatic storage with the original."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import map_bodies, map_expressions, map_operands, statements


@dataclass
class Cloner:
    """Makes one copy. Entries put in its maps beforehand are obeyed, and the rest are there afterwards.

    Labels and automatic storage are renewed where the copied code defines them, and kept where it only
    refers to them. Use a new cloner for each copy.
    """

    reads: Mapping[ir.Variable, ir.Expression] = field(default_factory=dict)
    """The expression that replaces each read of these variables. It is not cloned in turn."""
    addresses: Mapping[ir.Storage, ir.Expression] = field(default_factory=dict)
    """The expression that replaces the address of this storage. It is not cloned in turn."""
    variables: dict[ir.Variable, ir.Variable] = field(default_factory=dict)
    labels: dict[ir.Label, ir.Label] = field(default_factory=dict)
    storage: dict[ir.Storage, ir.Storage] = field(default_factory=dict)
    renews: bool = True
    """Whether the copy gets a fresh variable for each one that is not in `variables`."""

    def variable(self, old: ir.Variable) -> ir.Variable:
        if old not in self.variables:
            self.variables[old] = replace(old) if self.renews else old
        return self.variables[old]

    def expression(self, old: ir.Expression) -> ir.Expression:
        match old:
            case ir.Read(variable):
                return self.reads.get(variable) or ir.Read(self.variable(variable), span=old.span)
            case ir.Address(storage) if storage in self.addresses:
                return self.addresses[storage]
            case ir.Address(storage) if storage in self.storage:
                return ir.Address(self.storage[storage], span=old.span)
        return map_operands(old, self.expression)

    def body(self, old: ir.Body) -> ir.Body:
        for statement in statements(old):
            if isinstance(statement, ir.Declare):
                self.storage.setdefault(statement.storage, replace(statement.storage))
            elif isinstance(statement, ir.Block | ir.Loop):
                self.labels.setdefault(statement.label, replace(statement.label))
        return self._copy_all(old)

    def _copy_all(self, old: ir.Body) -> ir.Body:
        return tuple(map(self._copy, old))

    def _copy(self, old: ir.Statement) -> ir.Statement:
        new = map_bodies(map_expressions(old, self.expression), self._copy_all)
        match new:
            case ir.Assign():
                return ir.Assign(self.variable(new.variable), new.value, span=new.span)
            case ir.Call(result) if result:
                return replace(new, result=self.variable(result))
            case ir.Declare():
                return replace(new, storage=self.storage[new.storage])
            case ir.Block() | ir.Loop() | ir.Exit():
                return replace(new, label=self.labels.get(new.label, new.label))
        return replace(new) if new is old else new


def clone_body(body: ir.Body) -> ir.Body:
    """A copy for the same function: it works on the same variables."""
    return Cloner(renews=False).body(body)


def clone_function(function: ir.Function, name: str) -> ir.Function:
    """A copy, not exported, that keeps the source name."""
    cloner = Cloner()
    pointees = {
        cloner.variable(parameter): replace(
            pointee, extents=tuple(extent and cloner.expression(extent) for extent in pointee.extents)
        )
        for parameter, pointee in function.pointees.items()
    }
    return replace(
        function,
        name=name,
        parameters=tuple(map(cloner.variable, function.parameters)),
        body=cloner.body(function.body),
        exported=False,
        pointees=pointees,
    )
