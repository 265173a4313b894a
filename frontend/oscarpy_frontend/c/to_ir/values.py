"""What an expression stands for, and C's conversions between values."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold
from oscarpy_frontend.source import Span


class Value(NamedTuple):
    """The type is unqualified. The expression of a struct or union is its address."""

    expression: ir.Expression
    type: t.CType
    span: Span


class Place(NamedTuple):
    """An lvalue or a function: a variable, or what is at an address."""

    location: ir.Variable | ir.Expression
    type: t.CType
    span: Span
    bits: t.Bits | None = None
    known: ir.Constant | None = None
    """The value of a const scalar whose initialiser is constant."""


Operand = Value | Place


def nothing(span: Span) -> Value:
    """The value of a void expression."""
    return Value(build.NULL, t.VOID, span)


def integer(number: int, type: t.Integer, span: Span) -> Value:
    return Value(ir.Constant(type.machine.wrap(number), type.machine, span=span), type, span)


def require_supported(type: t.CType, span: Span) -> None:
    """`long double` may be declared and measured, but has no values."""
    if isinstance(type, t.Floating) and type.size == t.LONG_DOUBLE.size:
        raise SourceError(span, "long double is not supported")


def require_complete(type: t.CType, span: Span) -> None:
    if not t.is_complete(type):
        raise SourceError(span, f"the size of the type '{t.spell(type)}' is not known here")


def condition(value: Value) -> ir.Expression:
    """An integer that is zero exactly when the value is."""
    return value.expression if isinstance(value.type, t.Integer) else truth(value)


def truth(value: Value) -> ir.Expression:
    """1 or 0, as an i32."""
    if not isinstance(value.type, t.Scalar):
        raise SourceError(value.span, f"expected a number or a pointer, not '{t.spell(value.type)}'")
    zero = build.constant(0, value.expression.type)
    return fold(ir.Compare("!=", value.expression, zero, span=value.span))


def convert(value: Value, type: t.CType) -> Value:
    """Converts as a cast does. Assignment allows as much, since old code mixes pointers and integers."""
    source, span = value.type, value.span
    if source is type:
        return value
    if isinstance(type, t.Void):
        return nothing(span)
    require_supported(type, span)
    if not _is_convertible(source, type):
        raise SourceError(span, f"cannot convert '{t.spell(source)}' to '{t.spell(type)}'")
    expression = value.expression
    if t.is_boolean(type):
        expression = truth(value)
    if expression.type != t.machine_type(type):
        expression = build.convert(expression, t.machine_type(type))
    if isinstance(expression, ir.Member) and expression.offset == 0 and _points_to_bytes(type):
        # The first member stands for its whole struct, whose bytes the program may walk.
        expression = replace(expression, array=None)
    return Value(expression, t.unqualified(type), span)


def _points_to_bytes(type: t.CType) -> bool:
    target = type.target if isinstance(type, t.Pointer) else None
    return isinstance(target, t.Void) or (isinstance(target, t.Integer) and t.size_of(target) == 1)


def _is_convertible(source: t.CType, type: t.CType) -> bool:
    match source, type:
        case (t.Pointer(), t.Floating()) | (t.Floating(), t.Pointer()):
            return False
        case t.Record(), t.Record():
            return t.compatible(source, type)
    return isinstance(source, t.Scalar) and isinstance(type, t.Scalar)
