"""Lets LLVM vectorise quantisation: no vector unit divides integers, but all divide doubles.

The quotient of two 32-bit integers is either whole or at least 2^-31 from any whole number, in relative
terms, so rounding it to 53 bits never changes its integer part.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.types import F64, I32


def divide_as_doubles(module: ir.Module, cold: Collection[str]) -> ir.Module:
    """Rewrites each `int` division by a variable, in loops of plain assignments that fill an array."""

    def in_loop(statement: ir.Statement) -> ir.Body:
        if isinstance(statement, ir.Loop):
            kinds = {type(inner) for inner in walk.statements(statement.body[1:])}
            if ir.Store in kinds and kinds <= {ir.Assign, ir.Store, ir.If}:
                return (walk.map_bodies(statement, lambda inner: walk.rewrite_body(inner, _as_doubles)),)
        return (statement,)

    functions = {
        name: function if name in cold else replace(function, body=walk.transform(function.body, in_loop))
        for name, function in module.functions.items()
    }
    return ir.Module(functions, module.globals)


def _as_doubles(node: ir.Expression) -> ir.Expression:
    match node:
        case ir.Binary("/", left, right, type) if type == I32 and not isinstance(right, ir.Constant):
            return ir.Convert(ir.Binary("/", ir.Convert(left, F64), ir.Convert(right, F64), F64), I32)
    return node
