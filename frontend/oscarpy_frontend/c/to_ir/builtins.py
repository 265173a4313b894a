"""GNU builtins, and the library functions that become IR nodes instead of calls."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.preprocess.constants import BUILTIN, system_constants
from oscarpy_frontend.c.to_ir import literals, overflow, system, wrapping
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.context import Context
from oscarpy_frontend.c.to_ir.values import (
    Operand,
    Value,
    convert,
    integer,
    nothing,
    require_complete,
    require_supported,
)
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold
from oscarpy_frontend.source import Span

PREFIX = "__builtin_"


class Builtin(NamedTuple):
    """`to_ir` takes the context, the call's span, whether its value is used, and the converted arguments."""

    parameters: tuple[t.CType, ...]
    to_ir: Callable[[Context, Span, bool, list[Value]], Value]
    variadic: bool = False


def special_form(context: Context, name: str, node: c.Call) -> Operand | None:
    """The builtins whose arguments no prototype can describe."""
    match name, node.arguments:
        case "__builtin_choose_expr", (condition, then, otherwise):
            return context.operand(then if context.integer(condition, "the choice") else otherwise)
        case "__builtin_constant_p", (argument,):
            with context.body() as code:
                constant = isinstance(context.value(argument).expression, ir.Constant)
            return integer(constant and not code, t.INT, node.span)
        case "__builtin_object_size", (_, kind):
            return integer(0 if context.integer(kind, "the kind") & 2 else -1, t.UNSIGNED_LONG, node.span)
        case "__builtin_nan" | "__builtin_nanf", (c.Strings(),):
            return _number(math.nan, t.FLOAT if name.endswith("f") else t.DOUBLE, node.span)
        case _, (c.Strings() as text, c.Literal() as number) if name == BUILTIN:
            if (macro := literals.plain_text(text)) in system_constants():
                return system.constant(context, macro, context.value(number))
        case _, (_, _, _) if name in overflow.OPERATORS:
            return overflow.checked(context, name, node)
        case _, (argument,) if name in _CLASSES:
            real = context.held(context.value(argument))
            if not isinstance(real.type, t.Floating):
                raise SourceError(real.span, f"'{name}' takes a floating value")
            return Value(_CLASSES[name](real.expression), t.INT, node.span)
        case "__builtin_va_start", (arguments, _):
            if not (context.frame and context.frame.type.variadic):
                raise SourceError(node.span, "'va_start' needs a function whose parameters end in '...'")
            context.emit(build.call(name, _va_list(context.value(arguments)), span=node.span))
            return nothing(node.span)
    return None


def va_arg(context: Context, arguments: Value, type: t.CType, span: Span) -> Value:
    require_complete(type, span)
    require_supported(type, span)
    if isinstance(type, t.Record) and context.frame:
        context.notes.defined_by_value.setdefault(context.frame.linked_name, span)
    passed = t.unqualified(t.promoted_argument(t.decayed(type)))
    result = build.temporary("argument", t.machine_type(passed), span)
    context.emit(build.call("__builtin_va_arg", _va_list(arguments), result=result, span=span))
    return convert(Value(ir.Read(result, span=span), passed, span), type)


def _va_list(value: Value) -> ir.Expression:
    if not t.compatible(value.type, t.decayed(t.VA_LIST)):
        raise SourceError(value.span, f"expected a va_list, not '{t.spell(value.type)}'")
    return value.expression


def _number(number: float, type: t.Floating, span: Span) -> Value:
    return Value(ir.Constant(number, t.machine_type(type), span=span), type, span)


def _apply(name: str, operand: ir.Expression) -> ir.Expression:
    return fold(ir.Intrinsic(name, (operand,), operand.type, span=operand.span))


def _pure(operand: t.CType, result: t.CType, compute: Callable[[ir.Expression], ir.Expression]) -> Builtin:
    def to_ir(_context: Context, span: Span, _used: bool, arguments: list[Value]) -> Value:
        return Value(build.convert(compute(arguments[0].expression), t.machine_type(result)), result, span)

    return Builtin((operand,), to_ir)


def _absolute(type: t.Integer | t.Floating) -> Builtin:
    def to_ir(context: Context, span: Span, _used: bool, arguments: list[Value]) -> Value:
        operand = arguments[0].expression
        if context.dialect.wraps and wrapping.may_overflow("-", build.constant(0, operand.type), operand):
            operand = context.hold(operand)
            negated = wrapping.wrapped("-", build.constant(0, operand.type), operand, span)
            return Value(build.select(build.compare("<", operand, 0), negated, operand), type, span)
        return Value(_apply("abs", operand), type, span)

    return Builtin((type,), to_ir)


def _parity(operand: ir.Expression) -> ir.Expression:
    return build.binary("&", _apply("popcount", operand), 1)


def _swap_two_bytes(operand: ir.Expression) -> ir.Expression:
    return build.binary(">>", _apply("bswap", build.convert(operand, t.UNSIGNED.machine)), 16)


def _redundant_sign_bits(context: Context, span: Span, _used: bool, arguments: list[Value]) -> Value:
    bits = context.hold(arguments[0].expression)
    changes = build.binary("|", build.binary("^", bits, build.binary("<<", bits, 1)), 1)
    return Value(build.convert(_apply("clz", changes), t.INT.machine), t.INT, span)


def _compared_with_infinity(operator: ir.Comparison, number: ir.Expression) -> ir.Expression:
    return build.compare(operator, _apply("abs", number), ir.Constant(math.inf, number.type))


def _first_set(context: Context, span: Span, _used: bool, arguments: list[Value]) -> Value:
    operand = context.hold(arguments[0].expression)
    position = build.select(operand, build.add(_apply("ctz", operand), 1), 0)
    return Value(build.convert(position, t.INT.machine), t.INT, span)


def _infinity(type: t.Floating) -> Builtin:
    return Builtin((), lambda _context, span, _used, _arguments: _number(math.inf, type, span))


def _first(_context: Context, _span: Span, _used: bool, arguments: list[Value]) -> Value:
    return arguments[0]


def _ignore(_context: Context, span: Span, _used: bool, _arguments: list[Value]) -> Value:
    return nothing(span)


def _memory(
    statement: Callable[[ir.Expression, ir.Expression, ir.Expression, Span], ir.Statement],
) -> Builtin:
    def to_ir(context: Context, span: Span, used: bool, arguments: list[Value]) -> Value:
        target = context.held(arguments[0]) if used else arguments[0]
        context.emit(statement(target.expression, arguments[1].expression, arguments[2].expression, span))
        return target

    return Builtin((t.VOID_POINTER, t.INT if statement is build.fill else t.VOID_POINTER, t.LONG), to_ir)


def _va_copy(context: Context, span: Span, _used: bool, arguments: list[Value]) -> Value:
    context.emit(build.copy(arguments[0].expression, arguments[1].expression, t.size_of(t.VA_LIST), span))
    return nothing(span)


def _call(name: str, type: t.CType, context: Context, span: Span, _: bool, arguments: list[Value]) -> Value:
    result = None if type is t.VOID else build.temporary("result", t.machine_type(type), span)
    context.emit(build.call(name, *(value.expression for value in arguments), result=result, span=span))
    return Value(ir.Read(result, span=span), type, span) if result else nothing(span)


_ABSOLUTE: dict[str, t.Integer | t.Floating] = {
    "abs": t.INT,
    "labs": t.LONG,
    "llabs": t.LONG_LONG,
    "fabs": t.DOUBLE,
    "fabsf": t.FLOAT,
}
_CLASSES: dict[str, Callable[[ir.Expression], ir.Expression]] = {
    "__builtin_isnan": lambda number: build.compare("!=", number, number),
    "__builtin_isinf": partial(_compared_with_infinity, "=="),
    "__builtin_isfinite": partial(_compared_with_infinity, "<"),
}
_WIDTHS = {"": t.UNSIGNED, "l": t.UNSIGNED_LONG, "ll": t.UNSIGNED_LONG_LONG}

LIBRARY: dict[str, Builtin] = {
    **{name: _absolute(type) for name, type in _ABSOLUTE.items()},
    "sqrt": _pure(t.DOUBLE, t.DOUBLE, partial(_apply, "sqrt")),
    "sqrtf": _pure(t.FLOAT, t.FLOAT, partial(_apply, "sqrt")),
    "memcpy": _memory(build.copy),
    "memmove": _memory(build.copy),
    "memset": _memory(build.fill),
    "alloca": Builtin((t.LONG,), partial(_call, "__builtin_alloca", t.VOID_POINTER)),
}
"""Builtins that apply without the prefix too, unless the program defines a function of that name."""

PREFIXED: dict[str, Builtin] = {
    **LIBRARY,
    **{
        name + suffix: _pure(type, t.INT, partial(_apply, name))
        for name in ("clz", "ctz", "popcount")
        for suffix, type in _WIDTHS.items()
    },
    **{f"parity{suffix}": _pure(type, t.INT, _parity) for suffix, type in _WIDTHS.items()},
    **{f"ffs{suffix}": Builtin((type,), _first_set) for suffix, type in _WIDTHS.items()},
    **{f"clrsb{suffix}": Builtin((type,), _redundant_sign_bits) for suffix, type in _WIDTHS.items()},
    **dict.fromkeys(("inf", "huge_val"), _infinity(t.DOUBLE)),
    **dict.fromkeys(("inff", "huge_valf"), _infinity(t.FLOAT)),
    "bswap16": _pure(t.UNSIGNED_SHORT, t.UNSIGNED_SHORT, _swap_two_bytes),
    "bswap32": _pure(t.UNSIGNED, t.UNSIGNED, partial(_apply, "bswap")),
    "bswap64": _pure(t.UNSIGNED_LONG, t.UNSIGNED_LONG, partial(_apply, "bswap")),
    "expect": Builtin((t.LONG, t.LONG), _first),
    "expect_with_probability": Builtin((t.LONG, t.LONG, t.DOUBLE), _first),
    "assume_aligned": Builtin((t.VOID_POINTER, t.LONG), _first, variadic=True),
    "prefetch": Builtin((t.VOID_POINTER,), _ignore, variadic=True),
    "unreachable": Builtin((), _ignore),
    "trap": Builtin((), partial(_call, "abort", t.VOID)),
    "va_copy": Builtin((t.VOID_POINTER, t.VOID_POINTER), _va_copy),
    "va_end": Builtin((t.VOID_POINTER,), partial(_call, "__builtin_va_end", t.VOID)),
}
