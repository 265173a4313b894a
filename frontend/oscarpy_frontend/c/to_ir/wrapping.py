"""Signed arithmetic under `-fwrapv`.

The IR has one meaning, in which signed overflow is undefined. So an operation that may overflow is done on
unsigned numbers, and no later pass needs to know the dialect. One that cannot stays signed, and keeps the
form that the analysis and the vectoriser read best.
"""

from __future__ import annotations

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold
from oscarpy_frontend.ir.types import Int
from oscarpy_frontend.source import Span

_DEPTH = 6
"""How many levels of an operand are searched for its range. A long sum would else take quadratic time."""


def may_overflow(operator: str, left: ir.Expression, right: ir.Expression) -> bool:
    type = left.type
    if operator not in ("+", "-", "*") or not (isinstance(type, Int) and type.signed):
        return False
    least, greatest = _result_range(operator, left, right, _DEPTH)
    return least < type.minimum or greatest > type.maximum


def wrapped(
    operator: ir.BinaryOperator, left: ir.Expression, right: ir.Expression, span: Span
) -> ir.Expression:
    unsigned = Int(8 * left.type.size, False)
    operands = build.convert(left, unsigned), build.convert(right, unsigned)
    return build.convert(fold(ir.Binary(operator, *operands, unsigned, span=span)), left.type)


def _result_range(operator: str, left: ir.Expression, right: ir.Expression, depth: int) -> tuple[int, int]:
    (a, b), (c, d) = _range(left, depth), _range(right, depth)
    if operator == "*":
        return min(corners := (a * c, a * d, b * c, b * d)), max(corners)
    return (a + c, b + d) if operator == "+" else (a - d, b - c)


def _range(node: ir.Expression, depth: int) -> tuple[int, int]:
    assert isinstance(node.type, Int)
    least, greatest = whole = node.type.minimum, node.type.maximum
    match node:
        case ir.Constant(int(value)):
            return value, value
        case _ if not depth:
            pass
        case ir.Compare():
            return 0, 1
        case ir.Convert(operand) if isinstance(operand.type, Int):
            least, greatest = _range(operand, depth - 1)
        case ir.Binary("+" | "-" | "*" as operator, left, right):
            least, greatest = _result_range(operator, left, right, depth - 1)
    return (least, greatest) if whole[0] <= least and greatest <= whole[1] else whole
