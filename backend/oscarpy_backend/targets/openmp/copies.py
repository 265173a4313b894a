"""Merges the compiler's temporaries with the variables that they are assigned from or to."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from oscarpy_backend.targets.openmp.directives import ends_turn, is_handover, is_pragma
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.liveness import Liveness


def mentions(body: ir.Body) -> Counter[ir.Variable]:
    found = Counter(node.variable for node in walk.all_expressions(body) if isinstance(node, ir.Read))
    found.update(filter(None, map(walk.target, walk.statements(body))))
    return found


def renamed(body: ir.Body, new: Mapping[ir.Variable, ir.Variable]) -> ir.Body:
    def read(node: ir.Expression) -> ir.Expression:
        return (
            replace(node, variable=new.get(node.variable, node.variable))
            if isinstance(node, ir.Read)
            else node
        )

    def written(statement: ir.Statement) -> ir.Body:
        match statement:
            case ir.Assign(variable) if variable in new:
                return (replace(statement, variable=new[variable]),)
            case ir.Call(ir.Variable() as variable) if variable in new:
                return (replace(statement, result=new[variable]),)
        return (statement,)

    return walk.transform(walk.rewrite_body(body, read), written) if new else body


def with_merged_copies(function: ir.Function) -> ir.Body:
    """The body after one round of merging, which leaves each merged assignment as `a = a`."""
    merger = _Merger(function)
    merger.visit(function.body)
    return renamed(function.body, merger.merged)


class _Merger:
    """A variable is merged away only if it lives within one body, so threads share no more than before."""

    def __init__(self, function: ir.Function) -> None:
        self._liveness = Liveness(function)
        self._total = mentions(function.body)
        # Parameters, and the variables of clauses, count twice and so never live within a body.
        self._total.update(function.parameters)
        self._total.update(mentions(tuple(filter(is_pragma, walk.statements(function.body)))))
        self.merged: dict[ir.Variable, ir.Variable] = {}
        self._changed: set[ir.Variable] = set()
        """The variables whose assignments this round has changed."""

    def visit(self, body: ir.Body) -> None:
        own: Counter[ir.Variable] = Counter()
        places: dict[ir.Variable, list[int]] = defaultdict(list)
        for place, statement in enumerate(body):
            found = mentions((statement,))
            own.update(found)
            for variable in found:
                places[variable].append(place)
        for place, statement in enumerate(body):
            match statement:
                case ir.Assign(copy, ir.Read(source)) if self._changed.isdisjoint((copy, source)):
                    is_twin = copy.name == source.name
                    lives_here = {
                        variable for variable in (copy, source) if own[variable] == self._total[variable]
                    }
                    if (copy.temporary or is_twin) and copy in lives_here and places[copy][0] == place:
                        self._forward(copy, source, body[place + 1 : places[copy][-1] + 1])
                    if (source.temporary or is_twin) and source in lives_here and places[source][-1] == place:
                        first = places[source][0]
                        if not any(first <= mention < place for mention in places[copy]):
                            self._backward(copy, source, body[first : place + 1])
            for inner in walk.bodies(statement):
                self.visit(inner)

    def _forward(self, copy: ir.Variable, source: ir.Variable, life: ir.Body) -> None:
        """Replaces `copy` with `source`, if neither changes in `life`. A shared one may after a post."""
        is_steady = {copy, source}.isdisjoint(self._liveness.assigned(life)) and not ends_turn(life)
        if is_steady and copy not in self.merged.values():
            self.merged[copy] = source
            self._changed.add(copy)

    def _backward(self, copy: ir.Variable, source: ir.Variable, life: ir.Body) -> None:
        """Computes the value in `copy` rather than `source`, if nothing can see `copy` change early."""
        is_seen = walk.exits(life) or any(
            is_pragma(statement) or is_handover(statement) for statement in walk.statements(life)
        )
        is_free = {copy, source}.isdisjoint([*self._changed, *self.merged.values()])
        if is_free and not (is_seen or source in self._liveness.exposed(life)):
            self.merged[source] = copy
            self._changed |= {copy, source}
