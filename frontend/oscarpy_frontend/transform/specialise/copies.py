"""Reads a variable in place of its copy while the variable is unchanged. Inlining leaves chains of copies."""

from __future__ import annotations

from collections import Counter

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk


def forward_copies(body: ir.Body) -> ir.Body:
    """Only a variable with a single assignment counts as a copy. Gives the same body if there is no copy."""
    statements = list(walk.statements(body))
    assignments = Counter(map(walk.target, statements))
    copies = {
        statement
        for statement in statements
        if isinstance(statement, ir.Assign)
        and isinstance(statement.value, ir.Read)
        and assignments[statement.variable] == 1
    }
    # A variable's version changes wherever it may have been assigned, in source order.
    versions: Counter[ir.Variable | None] = Counter()
    originals: dict[ir.Variable, tuple[ir.Variable, int]] = {}

    def forwarded(node: ir.Expression) -> ir.Expression:
        if isinstance(node, ir.Read) and node.variable in originals:
            original, version = originals[node.variable]
            if versions[original] == version:
                return ir.Read(original, span=node.span)
        return walk.map_operands(node, forwarded)

    def visit(old: ir.Body) -> ir.Body:
        output, made = [], []
        for statement in old:
            if isinstance(statement, ir.Loop):
                versions.update(walk.variables_assigned(statement.body))
            new = walk.map_expressions(statement, forwarded) if originals else statement
            if statement in copies:
                assert isinstance(new, ir.Assign) and isinstance(new.value, ir.Read)
                originals[new.variable] = new.value.variable, versions[new.value.variable]
                made.append(new.variable)
            versions[walk.target(new)] += 1
            output.append(walk.map_bodies(new, visit))
        for variable in made:
            del originals[variable]
        return tuple(output)

    return visit(body) if copies else body
