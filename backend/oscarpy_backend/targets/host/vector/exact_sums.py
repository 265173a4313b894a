"""Lets LLVM vectorise a `double` sum of small integers, as for a picture's error or variance.

While such a sum stays below 2^53 no addition rounds, so it may be made in an integer, and in any order.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.evaluate import State, evaluate
from oscarpy_backend.targets.host.vector.splitting import counter_of
from oscarpy_backend.targets.host.vector.terms import Sum, Unsupported
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import clone_body
from oscarpy_frontend.ir.types import F64, I32, I64, Float, Int

_LARGEST_TERM = 1 << 20
"""A loop with an `int` counter has fewer than 2^32 terms. So small a value is also exact as a `float`."""
_LARGEST_START = float(1 << 52)


def with_exact_sums(module: ir.Module, cold: Collection[str]) -> ir.Module:
    def in_loop(statement: ir.Statement) -> ir.Body:
        return (isinstance(statement, ir.Loop) and _in_integers(statement)) or (statement,)

    functions = {
        name: function if name in cold else replace(function, body=walk.transform(function.body, in_loop))
        for name, function in module.functions.items()
    }
    return ir.Module(functions, module.globals)


def _in_integers(loop: ir.Loop) -> ir.Body:
    """Nothing unless the loop has only a test and assignments, and all its `double` sums are exact."""
    assigned = [statement.variable for statement in loop.body[1:] if isinstance(statement, ir.Assign)]
    if len(assigned) < len(loop.body) - 1 or all(variable.type != F64 for variable in assigned):
        return ()
    counter, _ = counter_of(loop)
    if not counter or counter.type != I32 or walk.escapes((loop,)) or walk.variables_assigned(loop.body[:1]):
        return ()
    reads = [node.variable for node in walk.all_expressions(loop.body) if isinstance(node, ir.Read)]
    twins, totals, body = _Twins(), dict[ir.Variable, ir.Variable](), [loop.body[0]]
    for statement in loop.body[1:]:
        match statement:
            case ir.Assign(sum, ir.Binary("+" | "-" as sign, ir.Read(old), term, type)) if (
                old is sum and type == F64 and reads.count(sum) == 1 == assigned.count(sum)
            ):
                if not (whole := twins.of(term)):
                    return ()
                total = totals[sum] = build.temporary(sum.name, I64)
                body.append(build.assign(total, build.binary(sign, total, build.convert(whole, I64))))
            case ir.Assign():
                body += twins.assigned(statement)
    if not totals:
        return ()
    exact = (
        *(build.assign(total, 0) for total in totals.values()),
        *clone_body((replace(loop, body=tuple(body)),)),
        *(build.assign(sum, build.add(sum, build.convert(total, F64))) for sum, total in totals.items()),
    )
    return (ir.If(build.all_of(*map(_is_whole, totals)), exact, (loop,), span=loop.span),)


def _is_whole(sum: ir.Variable) -> ir.Expression:
    """Not so for -0, which adding an integer's 0 would change."""
    value, zero = ir.Read(sum), ir.Constant(0.0, F64)
    return build.all_of(
        ir.Compare("<", ir.Intrinsic("abs", (value,), F64), ir.Constant(_LARGEST_START, F64)),
        ir.Compare("==", ir.Convert(ir.Convert(value, I64), F64), value),
        build.any_of(
            ir.Compare("!=", value, zero),
            ir.Compare(">", ir.Binary("/", ir.Constant(1.0, F64), value, F64), zero),
        ),
    )


class _Twins:
    """Follows one iteration, and gives each floating-point value that is a small integer an `int` twin."""

    def __init__(self) -> None:
        self._state = State()
        self._twins: dict[ir.Variable, ir.Variable] = {}

    def assigned(self, statement: ir.Assign) -> ir.Body:
        variable, whole = statement.variable, self.of(statement.value)
        if not isinstance(variable.type, Float):
            self._state.values[variable] = self._term(statement.value)
        elif not whole:
            self._twins.pop(variable, None)
        else:
            twin = self._twins[variable] = build.temporary(variable.name, I32)
            self._state.values[twin] = self._term(whole)
            return ir.Assign(twin, whole), statement
        return (statement,)

    def of(self, node: ir.Expression) -> ir.Expression | None:
        whole: ir.Expression | None = None
        match node:
            case ir.Read(variable) if variable in self._twins:
                return ir.Read(self._twins[variable])
            case ir.Constant(float(value)) if value.is_integer() and abs(value) <= _LARGEST_TERM:
                return build.constant(int(value), I32)
            case ir.Convert(operand, Float()):
                whole = operand if isinstance(operand.type, Int) else self.of(operand)
            case ir.Unary("-", operand, Float()) if inner := self.of(operand):
                return ir.Unary("-", inner, I32)
            case ir.Intrinsic("abs", (operand,), Float()) if inner := self.of(operand):
                return ir.Intrinsic("abs", (inner,), I32)
            case ir.Binary("+" | "-" | "*" as operator, left, right, Float()):
                if (first := self.of(left)) and (second := self.of(right)):
                    wide = build.binary(operator, build.convert(first, I64), build.convert(second, I64))
                    return build.binary(operator, first, second) if self._is_small(wide) else None
        return build.convert(whole, I32) if whole and self._is_small(whole) else None

    def _is_small(self, node: ir.Expression) -> bool:
        value = self._term(node)
        return max(-value.low, value.high) <= _LARGEST_TERM

    def _term(self, node: ir.Expression) -> Sum:
        try:
            return evaluate(node, self._state)
        except Unsupported:
            return terms.given(ir.Read(build.temporary("unknown", node.type)))
