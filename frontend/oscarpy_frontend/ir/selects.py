"""Turns small branching code that only assigns variables into expressions with selects.

Only the chosen side of a `Select` is evaluated, so a guarded load or division stays guarded.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import islice

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold, is_volatile
from oscarpy_frontend.ir.paths import RETURN, End, PathFollower, Tree

Values = dict[ir.Variable, ir.Expression]

_MOST_STATEMENTS = 24
"""The most statements that are turned into selects. More would cost compile time and larger expressions."""
_MOST_GROWTH = 200
"""The nodes that substitution may add to an expression, which can double at each statement.

Code that needs more keeps its branches.
"""
_MOST_STEPS_TO_RETURN = 64
"""The statements followed on all of a function's paths together, whose number each branch can double.

A function that needs more is not turned into an expression.
"""


def substitute(expression: ir.Expression, values: Values, simplify: walk.Rewrite = fold) -> ir.Expression:
    """The expression with `values` in place of their variables, and its other nodes simplified."""
    return walk.rewrite(
        expression,
        lambda node: values.get(node.variable, node) if isinstance(node, ir.Read) else simplify(node),
    )


def assigned_values(statement: ir.Statement, values: Values, simplify: walk.Rewrite = fold) -> Values | None:
    """The new value of each variable that the statement changes, given the earlier `values`.

    None if the statement does more than assign variables, or is not small.
    """
    if not _only_assigns((statement,), ir.Switch) or walk.exits([statement]):
        return None
    after = _Converter(simplify).run((statement,), values)
    if after is None:
        return None
    return {variable: value for variable, value in after.items() if value is not values.get(variable)}


def returned_value(function: ir.Function) -> ir.Expression | None:
    """The function's result in terms of its parameters, if it is small and does nothing else."""
    type = function.signature.result
    if type is None or not _only_assigns(function.body, ir.Return):
        return None
    result = build.temporary("result", type)
    after = _Converter(fold, result, _MOST_STEPS_TO_RETURN).run(function.body, {})
    value = after.get(result) if after else None
    return value if value and walk.variables_read(value) <= {*function.parameters} else None


def has_more_nodes(expression: ir.Expression, count: int) -> bool:
    """Whether there are over `count` nodes. It stops there, since shared operands can make a tree huge."""
    return next(islice(walk.subexpressions(expression), count, None), None) is not None


def _only_assigns(body: ir.Body, other_kind: type[ir.Statement]) -> bool:
    """Whether `body` is a few assignments, branches and statements of `other_kind`, with no volatile load."""
    inside = list(islice(walk.statements(body), _MOST_STATEMENTS + 1))
    return len(inside) <= _MOST_STATEMENTS and all(
        isinstance(statement, (ir.Assign, ir.If, ir.Block, ir.Exit, other_kind))
        and not is_volatile(*walk.expressions(statement))
        for statement in inside
    )


class _TooLargeError(Exception):
    pass


@dataclass
class _Converter(PathFollower[Values, ir.Expression]):
    simplify: walk.Rewrite
    result: ir.Variable | None = None
    """The variable that a return assigns, if any.

    With one, paths join only once they have returned, so that the statements after a branch are folded for
    each arm.
    """
    steps_left: float = math.inf

    def run(self, body: ir.Body, values: Values) -> Values | None:
        """The values after `body`, if all its paths join."""
        try:
            paths = self.land(self.extend(End(values), body), RETURN)
        except _TooLargeError:
            return None
        return paths.state if isinstance(paths, End) else None

    def step(self, state: Values, statement: ir.Statement) -> Tree[Values, ir.Expression]:
        self.steps_left -= 1
        if self.steps_left < 0:
            raise _TooLargeError
        return super().step(state, statement)

    def execute(self, state: Values, statement: ir.Statement) -> Tree[Values, ir.Expression]:
        match statement:
            case ir.Assign(variable, value):
                return End(state | {variable: self._value(value, state)})
            case ir.If(condition, then, otherwise):
                arms = (self.extend(End(state), arm) for arm in (then, otherwise))
                return self.join(self._value(condition, state), *arms)
        assert isinstance(statement, ir.Return) and self.result
        return End({self.result: self._value(statement.value, state)} if statement.value else {}, RETURN)

    def merge(self, condition: ir.Expression, then: Values, otherwise: Values) -> Values | None:
        if self.result and not (self.result in then and self.result in otherwise):
            return None
        values = {}
        for variable in then | otherwise:
            first, second = (arm.get(variable, ir.Read(variable)) for arm in (then, otherwise))
            choice = ir.Select(condition, first, second, variable.type, span=condition.span)
            values[variable] = first if first is second else _bounded(self.simplify(choice), 0)
        return values

    def _value(self, written: ir.Expression, values: Values) -> ir.Expression:
        size = sum(1 for _ in walk.subexpressions(written))
        return _bounded(substitute(written, values, self.simplify), size)


def _bounded(value: ir.Expression, written_size: int) -> ir.Expression:
    if has_more_nodes(value, written_size + _MOST_GROWTH):
        raise _TooLargeError
    return value
