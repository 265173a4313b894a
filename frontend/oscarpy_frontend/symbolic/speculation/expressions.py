"""What may be evaluated where the source would not have evaluated it."""

from __future__ import annotations

from collections.abc import Callable

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import split
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import Float, Int
from oscarpy_frontend.ir.walk import operands, rewrite


def is_inside(storage: ir.Storage, offset: int, size: int) -> bool:
    return 0 <= offset <= (storage.size or 0) - size


def is_in_named_object(load: ir.Load) -> bool:
    """Whether the load reads a fixed place inside a variable or an array, and so may be made at any time."""
    base, offset = split(load.address)
    if load.volatile or not isinstance(base, ir.Address) or offset is None:
        return False
    return is_inside(base.storage, offset, load.type.size)


def faulting_part(
    expression: ir.Expression, is_safe: Callable[[ir.Expression], bool]
) -> ir.Expression | None:
    """A load, division or conversion in the expression that may fault, and is not known to be safe.

    Overflow is no such part, since `wrapping` removes it.
    """
    if is_safe(expression):
        return None
    match expression:
        case ir.Load() if not is_in_named_object(expression):
            return expression
        case ir.Binary("/" | "%", _, divisor, Int()) if integer_value(divisor) in (None, 0, -1):
            return expression
        case ir.Convert(operand, Int()) if isinstance(operand.type, Float):
            return expression
    return next(filter(None, (faulting_part(operand, is_safe) for operand in operands(expression))), None)


def wrapping(expression: ir.Expression) -> ir.Expression:
    """The same value wherever C defines one, and some value where the arithmetic would overflow."""
    return rewrite(expression, _wrapping_node)


def wrapping_operation(
    operator: ir.BinaryOperator, left: ir.Expression, right: ir.Expression, type: Int
) -> ir.Expression:
    wide = Int(max(type.bits, 32), signed=False)
    return build.convert(build.binary(operator, build.convert(left, wide), build.convert(right, wide)), type)


def _wrapping_node(node: ir.Expression) -> ir.Expression:
    match node:
        case ir.Binary("+" | "-" | "*" as operator, left, right, Int(signed=True) as type):
            return wrapping_operation(operator, left, right, type)
        case ir.Unary("-", operand, Int(signed=True) as type):
            return wrapping_operation("-", build.constant(0, type), operand, type)
        case ir.Binary("<<" | ">>" as operator, left, count, Int(bits)) if integer_value(count) is None:
            return build.binary(operator, left, build.binary("&", count, bits - 1))
        case ir.Intrinsic("abs", (operand,), Int() as type):
            negated = wrapping_operation("-", build.constant(0, type), operand, type)
            return build.select(build.compare("<", operand, 0), negated, operand)
    return node
