"""Tells when a region is another one again in other variables, as inlining and specialisation make many."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import fields, is_dataclass
from functools import cache

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import Cloner
from oscarpy_frontend.ir.types import Float, Int, Pointer


class Form:
    """Some statements with their variables, labels and automatic storage numbered in order of appearance."""

    def __init__(self, body: ir.Body) -> None:
        self.variables: dict[ir.Variable, int] = {}
        self.labels: dict[ir.Label, int] = {}
        self.storage: dict[ir.Storage, int] = {}
        self.key = self._key(body)
        """Equal for statements that differ only in those. It has their positions in the source too."""

    def renamed(self, body: ir.Body, source: Form, *more: tuple[ir.Variable, ir.Variable]) -> ir.Body:
        """Code that was made for `source`, of the same key, as it is for these statements."""
        variables = dict([*zip(source.variables, self.variables, strict=True), *more])
        labels = dict(zip(source.labels, self.labels, strict=True))
        storage = dict(zip(source.storage, self.storage, strict=True))
        return Cloner(variables=variables, labels=labels, storage=storage).body(body)

    def _key(self, node: object) -> Hashable:
        match node:
            case tuple():
                return tuple(map(self._key, node))
            case ir.Variable():
                return self.variables.setdefault(node, len(self.variables)), node.type, node.boolean
            case ir.Label():
                return self.labels.setdefault(node, len(self.labels))
            case ir.Storage(static=False):
                return self.storage.setdefault(node, len(self.storage)), node.size, node.alignment
            case ir.Storage() | ir.Constant() | Int() | Float() | Pointer():
                return node
        if not is_dataclass(node):
            return node
        kind: type = type(node)
        place = node.span if isinstance(node, ir.Loop | ir.Store) else None
        return kind, place, *(self._key(getattr(node, name)) for name in _parts(kind))


@cache
def _parts(kind: type) -> list[str]:
    return [field.name for field in fields(kind) if field.name != "span"]
