"""Floating-point values as terms. Nothing is rearranged, so each lane keeps the source's order of operations.

An operator is the name of an LLVM instruction or intrinsic, or `convert`.
"""

from __future__ import annotations

from collections.abc import Sequence

from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.evaluate import Reader, evaluate
from oscarpy_backend.targets.host.vector.terms import Sum, Unsupported
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import F32, F64, I32, U32, Float, Int, Signature, Type

BINARY = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
INTRINSICS = ("fabs", "sqrt", "floor", "ceil", "trunc")
LIBRARY = {name + suffix: name for name in ("fabs", "floor", "ceil", "trunc") for suffix in ("", "f")}
"""The functions of the C library that are operators. None of them sets `errno`."""

_RELATIONS = {"==": "oeq", "!=": "une", "<": "olt", "<=": "ole", ">": "ogt", ">=": "oge"}
_EXACT_IN_SINGLE = 1 << 23
"""The quotient of integers below this has the same integer part once it is rounded to a `float`."""


def operation(operator: str, type: Type, *operands: Sum) -> Sum:
    return terms.make(operator, operands, terms.limits(type), type)


def value_of(node: ir.Expression, reader: Reader) -> Sum:
    """The value of a node whose operands or result are floating point."""
    match node:
        case ir.Constant(type=Float()):
            return terms.given(node)
        case ir.Binary(operator, left, right, Float() as type) if operator in BINARY:
            return operation(BINARY[operator], type, evaluate(left, reader), evaluate(right, reader))
        case ir.Unary("-", operand, Float() as type):
            return operation("fneg", type, evaluate(operand, reader))
        case ir.Intrinsic("abs" | "sqrt" as name, (operand,), Float() as type):
            return operation("fabs" if name == "abs" else name, type, evaluate(operand, reader))
        case ir.Compare(operator, left, right):
            operands = evaluate(left, reader), evaluate(right, reader)
            return terms.make("fcmp", operands, (0, 1), detail=_RELATIONS[operator])
        case ir.Convert(operand, Float() as type) if isinstance(operand.type, Int | Float):
            value = terms.wrap(evaluate(operand, reader), operand.type)
            return value if operand.type == type else operation("convert", type, value)
        case ir.Convert(operand, Int() as type) if isinstance(operand.type, Float):
            if type.bits <= 32 and type != U32:
                return terms.wrap(operation("convert", I32, evaluate(operand, reader)), type)
    raise Unsupported


def library_call(name: str, signature: Signature, arguments: Sequence[Sum]) -> Sum:
    type = F64 if name == LIBRARY[name] else F32
    if signature != Signature(type, (type,)):
        raise Unsupported
    return operation(LIBRARY[name], type, *arguments)


def quotient(dividend: Sum, divisor: Sum) -> Sum:
    """C's `/` on values of `int`, which no vector unit has. It does not trap in a lane that is not used."""
    largest = max(-dividend.low, dividend.high)
    type = F32 if largest < _EXACT_IN_SINGLE else F64
    exact = operation("fdiv", type, *(operation("convert", type, side) for side in (dividend, divisor)))
    low = 0 if dividend.low >= 0 and divisor.low >= 0 else max(-largest, I32.minimum)
    return terms.make("convert", (exact,), (low, min(largest, I32.maximum)), I32)
