"""Replaces calls of tiny functions without effects, such as min and clip, by expressions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.selects import has_more_nodes, returned_value
from oscarpy_frontend.memory.calls import direct_callee
from oscarpy_frontend.transform.inlining import inlined_expression, replace_calls

_MOST_NODES = 160
"""The largest expression that replaces a call. More would remove more calls, and enlarge every caller."""


def as_expression(function: ir.Function) -> ir.Expression | None:
    """The function's result in terms of its parameters, if that is small enough to replace its calls."""
    value = returned_value(function)
    return value if value and _is_small(value) else None


def inline_helpers(
    body: ir.Body, functions: Mapping[str, ir.Function], helpers: Mapping[str, ir.Expression]
) -> ir.Body:
    def expand(call: ir.Call) -> Iterator[ir.Statement] | None:
        callee = direct_callee(call, functions)
        if callee is None or callee.name not in helpers:
            return None
        return inlined_expression(call, callee, helpers[callee.name], _is_small)

    return replace_calls(body, expand)


def _is_small(expression: ir.Expression) -> bool:
    return not has_more_nodes(expression, _MOST_NODES)
