"""Replaces calls of tiny functions without effects, such as min and clip, by expressions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.fold import fold, is_volatile
from oscarpy_frontend.memory.calls import direct_callee
from oscarpy_frontend.transform.inlining import inlined_expression, replace_calls, substituted

_STATEMENTS = 24
_STEPS = 64
"""Statements on all paths together."""
_NODES = 160

_Values = Mapping[ir.Variable, ir.Expression]


@dataclass(frozen=True)
class _Rest:
    """What is left to run: some statements, the end of a block if there is a label, then an outer rest."""

    body: ir.Body
    label: ir.Label | None = None
    outer: _Rest | None = None


def as_expression(function: ir.Function) -> ir.Expression | None:
    """The function's result in terms of its parameters, if it is small and does nothing else."""
    statements = list(islice(walk.statements(function.body), _STATEMENTS + 1))
    plain = all(isinstance(each, ir.Assign | ir.If | ir.Block | ir.Exit | ir.Return) for each in statements)
    result_type = function.signature.result
    if not plain or len(statements) > _STATEMENTS or result_type is None:
        return None
    if is_volatile(*(root for each in statements for root in walk.expressions(each))):
        return None
    steps = iter(range(_STEPS))

    def result(rest: _Rest | None, values: _Values) -> ir.Expression | None:
        while rest and not rest.body:
            rest = rest.outer
        if rest is None or next(steps, None) is None:
            return None
        statement, after = rest.body[0], replace(rest, body=rest.body[1:])
        own = [substituted(root, values) for root in walk.expressions(statement)]
        if not all(map(_is_small, own)):
            return None
        match statement:
            case ir.Assign(variable):
                return result(after, {**values, variable: own[0]})
            case ir.If(_, then, otherwise):
                first = result(_Rest(then, outer=after), values)
                second = first and result(_Rest(otherwise, outer=after), values)
                return (
                    first and second and fold(ir.Select(own[0], first, second, result_type, span=own[0].span))
                )
            case ir.Block(label, body):
                return result(_Rest(body, label, after), values)
            case ir.Exit(label):
                while rest and rest.label is not label:
                    rest = rest.outer
                return result(rest and rest.outer, values)
        return own[0] if own else None

    found = result(_Rest(function.body), {})
    return (
        found if found and _is_small(found) and walk.variables_read(found) <= {*function.parameters} else None
    )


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
    return next(islice(walk.subexpressions(expression), _NODES, None), None) is None
