"""Terse constructors for passes that write IR. Expressions come out folded.

A Python integer stands for a constant of whatever type its place needs.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial, reduce

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import OPPOSITE, fold
from oscarpy_frontend.ir.types import I32, I64, POINTER, U8, U64, Float, Int, Pointer, Signature, Type
from oscarpy_frontend.source import GENERATED, Span

Operand = ir.Expression | ir.Variable | int

NULL = ir.Constant(0, POINTER)


def constant(value: int, type: Type = I64) -> ir.Constant:
    if isinstance(type, Float):
        return ir.Constant(float(value), type)
    return ir.Constant(type.wrap(value) if isinstance(type, Int) else value, type)


def temporary(name: str, type: Type = I64, span: Span = GENERATED) -> ir.Variable:
    return ir.Variable(name, type, span, temporary=True)


def expression(operand: Operand) -> ir.Expression:
    """A variable's read, or an integer's i64 constant."""
    if isinstance(operand, int):
        return constant(operand)
    return ir.Read(operand) if isinstance(operand, ir.Variable) else operand


def convert(operand: Operand, type: Type) -> ir.Expression:
    if isinstance(operand, int):
        return constant(operand, type)
    value = expression(operand)
    if isinstance(type, Pointer) != isinstance(value.type, Pointer) and type.size != value.type.size:
        value = convert(value, I64)
    return fold(ir.Convert(value, type, span=value.span))


def _alike(left: Operand, right: Operand) -> tuple[ir.Expression, ir.Expression]:
    """Both operands in the type of the left one, or of the right one if the left is a Python integer."""
    type = expression(right if isinstance(left, int) else left).type
    return convert(left, type), convert(right, type)


def binary(operator: ir.BinaryOperator, left: Operand, right: Operand) -> ir.Expression:
    """The result has the left operand's type, or i32 if that is narrower."""
    first = convert(left, expression(right).type) if isinstance(left, int) else expression(left)
    type = I32 if first.type.size < I32.size else first.type
    if isinstance(left, int):
        first = constant(left, type)
    return fold(ir.Binary(operator, convert(first, type), convert(right, type), type, span=first.span))


add = partial(binary, "+")
subtract = partial(binary, "-")
multiply = partial(binary, "*")
divide = partial(binary, "/")
remainder = partial(binary, "%")


def compare(operator: ir.Comparison, left: Operand, right: Operand) -> ir.Expression:
    first, second = _alike(left, right)
    return fold(ir.Compare(operator, first, second, span=first.span))


def select(condition: Operand, then: Operand, otherwise: Operand) -> ir.Expression:
    test = expression(condition)
    first, second = _alike(then, otherwise)
    return fold(ir.Select(test, first, second, first.type, span=test.span))


def minimum(left: Operand, right: Operand) -> ir.Expression:
    return select(compare("<", left, right), left, right)


def maximum(left: Operand, right: Operand) -> ir.Expression:
    return select(compare(">", left, right), left, right)


def truth(condition: Operand) -> ir.Expression:
    """1 or 0, as an i32."""
    return compare("!=", condition, 0)


def negation(condition: Operand) -> ir.Expression:
    if isinstance(condition, ir.Compare) and not isinstance(condition.left.type, Float):
        return ir.Compare(OPPOSITE[condition.operator], condition.left, condition.right, span=condition.span)
    return compare("==", condition, 0)


def all_of(*conditions: Operand) -> ir.Expression:
    """`&&` of the conditions."""
    return reduce(lambda left, right: select(left, right, 0), map(truth, conditions), convert(1, I32))


def any_of(*conditions: Operand) -> ir.Expression:
    """`||` of the conditions."""
    return reduce(lambda left, right: select(left, 1, right), map(truth, conditions), convert(0, I32))


def offset(base: Operand | ir.Storage, index: Operand, scale: int = 1) -> ir.Expression:
    start = ir.Address(base) if isinstance(base, ir.Storage) else expression(base)
    return fold(ir.Offset(start, convert(index, I64), scale, span=start.span))


def assign(variable: ir.Variable, value: Operand, span: Span = GENERATED) -> ir.Assign:
    return ir.Assign(variable, convert(value, variable.type), span=span)


def copy(target: Operand, source: Operand, size: Operand, span: Span = GENERATED) -> ir.Copy:
    return ir.Copy(expression(target), expression(source), convert(size, I64), span=span)


def fill(target: Operand, byte: Operand, size: Operand, span: Span = GENERATED) -> ir.Fill:
    return ir.Fill(expression(target), convert(byte, U8), convert(size, I64), span=span)


def call(
    name: str, *arguments: Operand, result: ir.Variable | None = None, span: Span = GENERATED
) -> ir.Call:
    """A direct call, whose signature is read off the arguments and the result. A Python integer is an i64."""
    values = tuple(map(expression, arguments))
    signature = Signature(result.type if result else None, tuple(value.type for value in values))
    return ir.Call(result, ir.FunctionAddress(name, span=span), values, signature, span=span)


def loop_while(
    condition: Operand, body: Iterable[ir.Statement], label: ir.Label | None = None, span: Span = GENERATED
) -> ir.Loop:
    label = label or ir.Label("loop")
    test = ir.If(expression(condition), (), (ir.Exit(label, span=span),), span=span)
    return ir.Loop(label, (test, *body), span=span)


def counted_loop(
    counter: ir.Variable,
    start: Operand,
    stop: Operand,
    body: Iterable[ir.Statement],
    step: Operand = 1,
    span: Span = GENERATED,
) -> ir.Body:
    """`for (counter = start; counter < stop; counter += step) body`; `>` for a negative Python step."""
    condition = compare(">" if isinstance(step, int) and step < 0 else "<", counter, stop)
    advance = assign(counter, add(counter, step), span)
    return assign(counter, start, span), loop_while(condition, (*body, advance), span=span)


def advanced(start: ir.Variable, step: Operand, count: Operand) -> ir.Expression:
    """The value of an induction variable `count` steps after `start`."""
    distance = multiply(convert(count, U64), step)
    if start.type == POINTER:
        return offset(start, distance)
    return convert(add(convert(start, U64), distance), start.type)
