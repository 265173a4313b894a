"""Finds where to declare each variable: in the smallest body into which no value of it flows."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from oscarpy_backend.targets.openmp.directives import directive_of
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.liveness import Liveness


class _Place(NamedTuple):
    body: ir.Body
    position: int
    under_directive: bool


_Path = tuple[_Place, ...]


class Scopes:
    def __init__(self, function: ir.Function) -> None:
        self._first: dict[ir.Variable, _Path] = {}
        self._last: dict[ir.Variable, _Path] = {}
        self._visit(function.body, (), False)
        self.starting: dict[ir.Statement, list[ir.Variable]] = defaultdict(list)
        """The variables to declare at or just before each statement."""
        self.ending: dict[ir.Variable, ir.Statement] = {}
        """For each variable, the last statement that mentions it in the body that declares it."""
        liveness = Liveness(function)
        exposed: dict[int, set[ir.Variable]] = {}
        for variable, first in self._first.items():
            last = self._last[variable]
            depth = 0
            for level, (one, other) in enumerate(zip(first, last, strict=False)):
                if one.body is not other.body:
                    break
                if id(one.body) not in exposed:
                    exposed[id(one.body)] = set(liveness.exposed(one.body))
                # Nothing but a loop's counter may be declared between a directive and its statement.
                allowed = not one.under_directive or walk.target(one.body[1]) is variable
                if allowed and variable not in exposed[id(one.body)]:
                    depth = level
                if one.position != other.position:
                    break
            if variable not in function.parameters:
                self.starting[first[depth].body[first[depth].position]].append(variable)
                self.ending[variable] = last[depth].body[last[depth].position]

    def _visit(self, body: ir.Body, path: _Path, under_directive: bool) -> None:
        for position, statement in enumerate(body):
            here = (*path, _Place(body, position, under_directive))
            nodes = walk.subexpressions(*walk.expressions(statement))
            read = [node.variable for node in nodes if isinstance(node, ir.Read)]
            for variable in filter(None, [*read, walk.target(statement)]):
                self._first.setdefault(variable, here)
                self._last[variable] = here
            for inner in walk.bodies(statement):
                self._visit(inner, here, bool(directive_of(statement)))
