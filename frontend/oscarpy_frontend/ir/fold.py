"""Constant folding and identities, with exactly C's results.

What would trap or differ between machines (division by zero, a shift past the width, a float out of an
integer's range, a NaN) is left for run time.
"""

from __future__ import annotations

import math
import operator
import struct
from collections.abc import Callable, Mapping
from typing import Any

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import F32, I32, I64, U64, Float, Int, Type
from oscarpy_frontend.ir.walk import rewrite, subexpressions

_OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "&": operator.and_, "|": operator.or_, "^": operator.xor, "<<": operator.lshift, ">>": operator.rshift,
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le,
    ">": operator.gt, ">=": operator.ge,
}  # fmt: skip

OPPOSITE: Mapping[ir.Comparison, ir.Comparison] = {
    "==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">",
}  # fmt: skip
"""The negation of each comparison, for integers and pointers."""

_FLOAT_PRECISION = 24


def fold(expression: ir.Expression) -> ir.Expression:
    """A simpler equivalent of a node whose operands are folded already; the same object if there is none."""
    match expression:
        case ir.Binary():
            return _fold_binary(expression)
        case ir.Convert():
            return _fold_convert(expression)
        case ir.Offset():
            return _fold_offset(expression)
        case ir.Compare():
            return _fold_compare(expression)
        case ir.Select():
            return _fold_select(expression)
        case ir.Unary("-", ir.Constant(value), type):
            return _constant_for(expression, -value, type)
        case ir.Unary("~", ir.Constant(int(value)), type):
            return _constant_for(expression, ~value, type)
        case ir.Intrinsic(name, (ir.Constant(value),), type):
            return _constant_for(expression, _intrinsic(name, value, type), type)
    return expression


def evaluate(expression: ir.Expression, values: Mapping[ir.Variable, int]) -> int | None:
    """The integer that `expression` has when its variables have `values`, if that settles it."""

    def bind(node: ir.Expression) -> ir.Expression:
        if isinstance(node, ir.Read) and node.variable in values:
            return _constant_for(node, values[node.variable], node.type)
        return fold(node)

    return integer_value(rewrite(expression, bind))


def integer_value(expression: ir.Expression) -> int | None:
    """The value of an integer or pointer constant."""
    if isinstance(expression, ir.Constant) and not isinstance(expression.type, Float):
        return int(expression.value)
    return None


def is_volatile(*roots: ir.Expression) -> bool:
    """Whether a volatile load forbids dropping, repeating or moving these expressions."""
    return any(isinstance(node, ir.Load) and node.volatile for node in subexpressions(*roots))


def is_boolean(expression: ir.Expression) -> bool:
    """Whether the value is known to be 0 or 1."""
    match expression:
        case ir.Compare() | ir.Constant(0 | 1, Int()):
            return True
        case ir.Select():
            return is_boolean(expression.then) and is_boolean(expression.otherwise)
    return False


def as_condition(expression: ir.Expression) -> ir.Expression:
    """An integer that is zero just when `expression` is, without the conversion to `_Bool` round it."""
    match expression:
        case ir.Convert(operand, Int()) if is_boolean(operand):
            return operand
    return expression


def _constant_for(expression: ir.Expression, value: int | float | None, type: Type) -> ir.Expression:
    """`value` converted to `type`, or `expression` where only run time can tell."""
    if value is None or value != value:
        return expression
    if isinstance(type, Float):
        return ir.Constant(
            _round_to_single(value) if type == F32 else float(value), type, span=expression.span
        )
    integer = type if isinstance(type, Int) else U64
    if isinstance(value, float) and not integer.minimum - 1 < value < integer.maximum + 1:
        return expression
    return ir.Constant(integer.wrap(int(value)), type, span=expression.span)


def _round_to_single(value: int | float) -> float:
    if isinstance(value, int):
        # Going by way of a double would round twice.
        value = _round_to_multiple(value, 1 << max(0, value.bit_length() - _FLOAT_PRECISION))
    try:
        return float(struct.unpack("<f", struct.pack("<f", value))[0])
    except OverflowError:
        return math.copysign(math.inf, value)


def _round_to_multiple(value: int, unit: int) -> int:
    quotient, remainder = divmod(value, unit)
    return (quotient + (2 * remainder + quotient % 2 > unit)) * unit


def _arithmetic(symbol: str, left: int | float, right: int | float, type: Type) -> int | float | None:
    if symbol in "/%" and right == 0:
        return None
    if isinstance(type, Int):
        if symbol in ("<<", ">>") and not 0 <= right < type.bits:
            return None
        if symbol in "/%":
            quotient = abs(left) // abs(right) * (-1 if (left < 0) != (right < 0) else 1)
            if quotient > type.maximum:
                return None
            return quotient if symbol == "/" else left - quotient * right
    result: int | float = _OPERATIONS[symbol](left, right)
    return result


def _intrinsic(name: str, value: int | float, type: Type) -> int | float | None:
    if name == "abs":
        return abs(value)
    if not isinstance(type, Int):
        return math.sqrt(value) if name == "sqrt" and value >= 0 else None
    bits = int(value) % (1 << type.bits)
    return {
        "clz": type.bits - bits.bit_length(),
        "ctz": (bits & -bits).bit_length() - 1 if bits else type.bits,
        "popcount": bits.bit_count(),
        "bswap": int.from_bytes(bits.to_bytes(type.size, "little"), "big"),
    }.get(name)


def _fold_binary(node: ir.Binary) -> ir.Expression:
    symbol, left, right, type = node.operator, node.left, node.right, node.type
    if isinstance(left, ir.Constant) and isinstance(right, ir.Constant):
        return _constant_for(node, _arithmetic(symbol, left.value, right.value, type), type)
    if not isinstance(type, Int):
        return node
    if isinstance(left, ir.Constant) and symbol in "+*&|^":
        left, right = right, left
    if not isinstance(right, ir.Constant):
        return node
    match symbol, right.value:
        case ("+" | "-" | "|" | "^" | "<<" | ">>", 0) | ("*" | "/", 1):
            return left
        case ("*" | "&", 0) | ("%", 1) if not is_volatile(left):
            return ir.Constant(0, type, span=node.span)
        case "+" | "-", int(amount):
            return _merge_addends(node, left, amount if symbol == "+" else -amount, type)
    return node


def _merge_addends(node: ir.Binary, left: ir.Expression, amount: int, type: Int) -> ir.Expression:
    """`(x + a) + b` as `x + (a + b)`, which overflows only if the original does."""
    match left:
        case ir.Binary("+" | "-" as symbol, inner, ir.Constant(int(first))):
            total = amount + (first if symbol == "+" else -first)
            if total == 0:
                return inner
            if abs(total) <= type.maximum:
                addend = ir.Constant(abs(total), type, span=node.span)
                return ir.Binary("+" if total > 0 else "-", inner, addend, type, span=node.span)
    return node


def _fold_convert(node: ir.Convert) -> ir.Expression:
    operand, type = node.operand, node.type
    if operand.type == type:
        return operand
    if isinstance(operand, ir.Constant):
        return _constant_for(node, operand.value, type)
    if isinstance(operand, ir.Convert):
        first, middle = operand.operand.type, operand.type
        if first == type and middle.size == type.size == 8 and Float(64) not in (middle, type):
            return operand.operand
        integers = isinstance(first, Int) and isinstance(type, Int)
        if integers and isinstance(middle, Int) and _keeps_bits(first, middle, type):
            return _fold_convert(ir.Convert(operand.operand, type, span=node.span))
    return node


def _keeps_bits(first: Type, middle: Int, last: Type) -> bool:
    return last.size <= middle.size or (isinstance(first, Int) and middle.holds(first))


def _fold_offset(node: ir.Offset) -> ir.Expression:
    index = integer_value(node.index)
    if index is None:
        return node
    if index == 0:
        return node.base
    match node.base:
        case ir.Offset(base, ir.Constant(int(first)), node.scale):
            total = ir.Constant(I64.wrap(first + index), I64, span=node.index.span)
            return _fold_offset(ir.Offset(base, total, node.scale, span=node.span))
    return node


def _fold_compare(node: ir.Compare) -> ir.Expression:
    match node.operator, node.left, node.right:
        case symbol, ir.Constant(left), ir.Constant(right):
            return ir.Constant(int(_OPERATIONS[symbol](left, right)), I32, span=node.span)
        case "==" | "!=" as symbol, ir.Address() | ir.FunctionAddress(), ir.Constant(0):
            return ir.Constant(int(symbol == "!="), I32, span=node.span)
        case "==" | "!=" as symbol, ir.Convert(truth, Int()), ir.Constant(0) if is_boolean(truth):
            return _fold_compare(ir.Compare(symbol, truth, ir.Constant(0, truth.type), span=node.span))
        case "!=", truth, ir.Constant(0) if truth.type == I32 and is_boolean(truth):
            return truth
        case "==", ir.Compare(symbol, first, second), ir.Constant(0) if not isinstance(first.type, Float):
            return ir.Compare(OPPOSITE[symbol], first, second, span=node.span)
    return node


def _fold_select(node: ir.Select) -> ir.Expression:
    condition, then, otherwise = as_condition(node.condition), node.then, node.otherwise
    if isinstance(condition, ir.Constant):
        return then if condition.value else otherwise
    if isinstance(then, ir.Constant) and isinstance(otherwise, ir.Constant):
        if then == otherwise and not is_volatile(condition):
            return then
        if (then.value, otherwise.value) == (1, 0) and condition.type == node.type and is_boolean(condition):
            return condition
    return (
        node
        if condition is node.condition
        else ir.Select(condition, then, otherwise, node.type, span=node.span)
    )
