"""Replaces the only read of a temporary by its expression, if that read is in the next statement.

Once its calls have become expressions, the test of `for (...; a && min(b, c); ...)` is one expression again.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.fold import as_condition, fold, is_volatile


def merge_temporaries(body: ir.Body) -> ir.Body:
    nodes = walk.all_expressions(body)
    reads = Counter(node.variable for node in nodes if isinstance(node, ir.Read) and node.variable.temporary)

    def merged(old: ir.Body) -> ir.Body:
        output: list[ir.Statement] = []
        for statement in old:
            statement = walk.map_bodies(statement, merged)
            while output and (both := _merge(output[-1], statement, reads)):
                statement = both
                output.pop()
            output.append(_as_select(statement))
        return tuple(output)

    return merged(body)


def _as_select(statement: ir.Statement) -> ir.Statement:
    match statement:
        case ir.If(condition, [ir.Assign(variable, then)], [ir.Assign(other, otherwise)]) if (
            variable is other and variable.temporary
        ):
            value = ir.Select(condition, then, otherwise, variable.type, span=statement.span)
            return ir.Assign(variable, fold(value), span=statement.span)
    return statement


def _merge(first: ir.Statement, second: ir.Statement, reads: Counter[ir.Variable]) -> ir.Statement | None:
    variable = walk.target(first)
    if variable is None or reads[variable] != 1:
        return None
    match first, second:
        case ir.Call(), ir.Assign(result, ir.Read(read)) if read is variable:
            return replace(first, result=result)
        case ir.Assign(_, value), _ if variable in walk.variables_read(*walk.expressions(second)):
            if is_volatile(value):
                return None

            def substitute(node: ir.Expression) -> ir.Expression:
                return value if isinstance(node, ir.Read) and node.variable is variable else fold(node)

            both = walk.map_expressions(second, lambda root: walk.rewrite(root, substitute))
            return replace(both, condition=as_condition(both.condition)) if isinstance(both, ir.If) else both
    return None
