"""The operators that compute a value from values, and the types of their results."""

from __future__ import annotations

from typing import cast, get_args

from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir import wrapping
from oscarpy_frontend.c.to_ir.places import element
from oscarpy_frontend.c.to_ir.values import Value, convert, require_complete, truth
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold
from oscarpy_frontend.ir.types import I64
from oscarpy_frontend.source import Span

_COMPARISONS = frozenset(get_args(ir.Comparison))


def unary(operator: str, operand: Value, span: Span, wraps: bool) -> Value:
    if operator == "!":
        test = operand.expression if isinstance(operand.type, t.Scalar) else truth(operand)
        return Value(fold(ir.Compare("==", test, build.constant(0, test.type), span=span)), t.INT, span)
    if not isinstance(operand.type, t.Integer if operator == "~" else t.Arithmetic):
        raise SourceError(span, f"'{operator}' does not apply to '{t.spell(operand.type)}'")
    expression, type, _ = convert(operand, t.promoted(operand.type))
    zero = build.constant(0, expression.type)
    if wraps and operator == "-" and wrapping.may_overflow("-", zero, expression):
        expression = wrapping.wrapped("-", zero, expression, span)
    elif operator != "+":
        expression = fold(ir.Unary(cast(ir.UnaryOperator, operator), expression, expression.type, span=span))
    return Value(expression, type, span)


def binary(operator: str, left: Value, right: Value, span: Span, wraps: bool = False) -> Value:
    if not (isinstance(left.type, t.Arithmetic) and isinstance(right.type, t.Arithmetic)):
        return _with_pointer(operator, left, right, span)
    type = t.common(left.type, right.type)
    if operator in _COMPARISONS:
        return _compare(operator, left, right, type, span)
    if isinstance(type, t.Floating) and operator not in ("+", "-", "*", "/"):
        raise _mismatch(operator, left, right, span)
    if operator in ("<<", ">>"):
        type = t.promoted(left.type)
    first, second = convert(left, type).expression, convert(right, type).expression
    node = ir.Binary(cast(ir.BinaryOperator, operator), first, second, first.type, span=span)
    if wraps and wrapping.may_overflow(operator, first, second):
        return Value(wrapping.wrapped(node.operator, first, second, span), type, span)
    return Value(fold(node), type, span)


def choice_type(then: Value, otherwise: Value, span: Span) -> t.CType:
    """The type of a `?:` with these sides."""
    first, second = then.type, otherwise.type
    if isinstance(first, t.Arithmetic) and isinstance(second, t.Arithmetic):
        return t.common(first, second)
    match first, second:
        case (t.Void(), _) | (_, t.Void()):
            return t.VOID
        case t.Pointer(a), t.Pointer(b):
            if _is_null(then) or _is_null(otherwise):
                return second if _is_null(then) else first
            target = t.composite(a, b) if t.compatible(a, b) else t.VOID
            return t.Pointer(t.qualified(target, a.const or b.const, a.volatile or b.volatile))
        case (t.Pointer() as pointer, t.Integer()) | (t.Integer(), t.Pointer() as pointer):
            return pointer
        case t.Record(), t.Record() if t.compatible(first, second):
            return first
    raise _mismatch("?:", then, otherwise, span)


def _is_null(pointer: Value) -> bool:
    return pointer.expression == build.NULL and t.compatible(pointer.type, t.VOID_POINTER)


def _compare(operator: str, left: Value, right: Value, type: t.CType, span: Span) -> Value:
    first, second = convert(left, type).expression, convert(right, type).expression
    return Value(fold(ir.Compare(cast(ir.Comparison, operator), first, second, span=span)), t.INT, span)


def _with_pointer(operator: str, left: Value, right: Value, span: Span) -> Value:
    match operator, left.type, right.type:
        case "+", t.Integer(), t.Pointer():
            return _with_pointer(operator, right, left, span)
        case "+" | "-", t.Pointer(target), t.Integer():
            index = build.convert(right.expression, I64)
            if operator == "-":
                index = fold(ir.Unary("-", index, I64, span=right.span))
            return Value(element(left.expression, target, index, span), left.type, span)
        case "-", t.Pointer(target), t.Pointer(other) if t.size_of(target) == t.size_of(other):
            if not isinstance(target, t.Void | t.Function):
                require_complete(target, span)
            distance = binary("-", convert(left, t.LONG), convert(right, t.LONG), span)
            size = t.times_lengths(build.constant(t.size_of(target)), target)
            return binary("/", distance, Value(size, t.LONG, span), span)
        case _, t.Pointer() | t.Integer(), t.Pointer() | t.Integer() if operator in _COMPARISONS:
            return _compare(operator, left, right, t.VOID_POINTER, span)
    raise _mismatch(operator, left, right, span)


def _mismatch(operator: str, left: Value, right: Value, span: Span) -> SourceError:
    types = f"'{t.spell(left.type)}' and '{t.spell(right.type)}'"
    return SourceError(span, f"'{operator}' does not apply to {types}")
