"""Recognises updates such as `s += x`, whose order does not matter, and rewrites them for partial results."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Float, Int, Type
from oscarpy_frontend.ir.walk import subexpressions
from oscarpy_frontend.symbolic.speculation.expressions import wrapping_operation

Operator = Literal["+", "*", "&", "|", "^"]

_NAMES = {"+": "sum", "*": "product", "&": "bitwise and", "|": "bitwise or", "^": "bitwise xor"}
_FAMILIES: dict[str, Operator] = {"+": "+", "-": "+", "*": "*", "&": "&", "|": "|", "^": "^"}


@dataclass(frozen=True)
class Accumulation:
    """Integers accumulate modulo their width, so any order gives the same bits. Floats round differently."""

    operator: Operator
    type: Int | Float

    @property
    def name(self) -> str:
        return _NAMES[self.operator]

    @property
    def identity(self) -> ir.Constant:
        if isinstance(self.type, Float) and self.operator == "+":
            return ir.Constant(-0.0, self.type)
        return build.constant({"*": 1, "&": -1}.get(self.operator, 0), self.type)

    def combine(self, first: ir.Expression, second: ir.Expression) -> ir.Expression:
        return _wrapping(self.operator, first, second, self.type)


def accumulation(old: ir.Expression, new: ir.Expression) -> Accumulation | None:
    """How `new` accumulates onto `old`, if one operator does that and nothing else uses `old`."""
    operators = _operators(old, new)
    if operators and len(operators) == 1 and isinstance(old.type, Int | Float):
        return Accumulation(operators.pop(), old.type)
    return None


def without_overflow(old: ir.Expression, new: ir.Expression) -> ir.Expression:
    """The same update in wrapping arithmetic: a partial sum may overflow where the whole sum does not."""
    if new == old or not _mentions(new, old):
        return new
    match new:
        case ir.Binary(operator, left, right, type):
            return _wrapping(operator, without_overflow(old, left), without_overflow(old, right), type)
        case ir.Convert(operand):
            return replace(new, operand=without_overflow(old, operand))
        case ir.Select(_, then, otherwise):
            return replace(new, then=without_overflow(old, then), otherwise=without_overflow(old, otherwise))
    return new


def _wrapping(
    operator: ir.BinaryOperator, left: ir.Expression, right: ir.Expression, type: Type
) -> ir.Expression:
    if isinstance(type, Int):
        return wrapping_operation(operator, left, right, type)
    return build.binary(operator, build.convert(left, type), build.convert(right, type))


def _mentions(expression: ir.Expression, old: ir.Expression) -> bool:
    return any(type(node) is type(old) and node == old for node in subexpressions(expression))


def _operators(old: ir.Expression, new: ir.Expression) -> set[Operator] | None:
    """The operators on the way from `old` to `new`; None if a step may lose bits or does not accumulate."""
    if new == old:
        return set()
    if not (new.type == old.type or (isinstance(new.type, Int) and isinstance(old.type, Int))):
        return None
    if new.type.size < old.type.size:
        return None
    match new:
        case ir.Convert(operand):
            return _operators(old, operand)
        case ir.Binary(operator, left, right) if operator in _FAMILIES:
            if _mentions(right, old):
                if operator == "-" or _mentions(left, old):
                    return None
                left = right
            inner = _operators(old, left)
            return None if inner is None else inner | {_FAMILIES[operator]}
        case ir.Select(condition, then, otherwise) if not _mentions(condition, old):
            first, second = _operators(old, then), _operators(old, otherwise)
            return None if first is None or second is None else first | second
    return None
