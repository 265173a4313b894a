"""`__builtin_add_overflow` and its kin, which compute as if with unbounded integers.

The exact result is worked out as a sign and a 64-bit magnitude, which serves every mix of operand types.
"""

from __future__ import annotations

from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.to_ir import places
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.context import Context
from oscarpy_frontend.c.to_ir.values import Value, convert
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import U64

OPERATORS: dict[str, ir.BinaryOperator] = {
    "__builtin_add_overflow": "+",
    "__builtin_sub_overflow": "-",
    "__builtin_mul_overflow": "*",
}
_TYPES = {"s{}": t.INT, "s{}l": t.LONG, "s{}ll": t.LONG_LONG}
_TYPES |= {"u{}": t.UNSIGNED, "u{}l": t.UNSIGNED_LONG, "u{}ll": t.UNSIGNED_LONG_LONG}
_TYPED = {
    f"__builtin_{spelling.format(word)}_overflow": (OPERATORS[f"__builtin_{word}_overflow"], type)
    for word in ("add", "sub", "mul")
    for spelling, type in _TYPES.items()
}
"""The forms that first convert their operands, such as `__builtin_uaddl_overflow`."""
OPERATORS |= {name: operator for name, (operator, _) in _TYPED.items()}


def checked(context: Context, name: str, node: c.Call) -> Value:
    """Stores the wrapped result through the third argument, and gives whether it differs from the exact."""
    left, right, pointer = (context.held(context.value(argument)) for argument in node.arguments)
    operator = OPERATORS[name]
    if name in _TYPED:
        common = _TYPED[name][1]
        left, right, pointer = (
            convert(left, common),
            convert(right, common),
            convert(pointer, t.Pointer(common)),
        )
    place, span = places.pointed_to(pointer, pointer.span), node.span
    if not (
        isinstance(left.type, t.Integer)
        and isinstance(right.type, t.Integer)
        and isinstance(place.type, t.Integer)
    ):
        raise SourceError(span, "this builtin takes two integers and a pointer to an integer")
    (a_negative, a), (b_negative, b) = _signed_magnitude(context, left), _signed_magnitude(context, right)
    if operator == "-":
        b_negative = build.negation(b_negative)
    signs_differ = build.compare("!=", a_negative, b_negative)
    if operator == "*":
        negative, magnitude = signs_differ, build.multiply(a, b)
        carried = build.all_of(a, build.compare("!=", build.divide(magnitude, a), b))
    else:
        larger = build.compare(">=", a, b)
        negative = build.select(larger, a_negative, b_negative)
        distance = build.select(larger, build.subtract(a, b), build.subtract(b, a))
        magnitude = build.select(signs_differ, distance, build.add(a, b))
        carried = build.all_of(build.negation(signs_differ), build.compare("<", magnitude, a))
    type = place.type.machine
    limit = build.select(negative, build.constant(-type.minimum, U64), type.maximum)
    overflowed = build.any_of(carried, build.compare(">", magnitude, limit))
    wrapped = build.binary(operator, build.convert(left.expression, U64), right.expression)
    places.write(context, place, build.convert(wrapped, type), span)
    return convert(Value(overflowed, t.INT, span), t.BOOL)


def _signed_magnitude(context: Context, value: Value) -> tuple[ir.Expression, ir.Expression]:
    negative, bits = build.compare("<", value.expression, 0), build.convert(value.expression, U64)
    return negative, context.hold(build.select(negative, build.subtract(0, bits), bits))
