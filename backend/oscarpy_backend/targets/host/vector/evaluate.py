"""From IR expressions to terms, and back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import reduce
from typing import cast

from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.terms import ZERO, Atom, Sum, Unsupported, number, unwrap, wrap
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I64, POINTER, U64, Float, Int, Type

_LARGEST_SCALAR = 60
"""In atoms. A region that needs a larger scalar value is left as it is.

A term is written out as a tree, so each part that it shares would be computed again.
"""

Place = tuple[Sum, Type]
"""An address, and the type that is loaded or stored there."""


class Reader(ABC):
    """Gives expressions their variables and memory, and decides which of them have a value as a term."""

    @abstractmethod
    def read(self, variable: ir.Variable) -> Sum: ...

    @abstractmethod
    def load(self, node: ir.Load) -> Sum: ...

    @abstractmethod
    def select(self, node: ir.Select) -> Sum: ...

    @abstractmethod
    def arithmetic(self, operator: str, left: Sum, right: Sum, type: Int) -> Sum: ...

    @abstractmethod
    def other(self, node: ir.Expression) -> Sum:
        """The value of a node that is no arithmetic on integers or addresses."""


@dataclass
class State(Reader):
    """What has happened on one path since the start of a region that stores nothing."""

    values: dict[ir.Variable, Sum] = field(default_factory=dict)
    loads: dict[Place, None] = field(default_factory=dict)
    """The places loaded so far, in order. No other load is known to be safe."""
    assumed: dict[Sum, bool] = field(default_factory=dict)

    def copy(self) -> State:
        return State(self.values.copy(), self.loads.copy(), self.assumed.copy())

    def decide(self, condition: Sum) -> bool | None:
        if condition.low >= 0 or condition.high < 0:
            return condition.low >= 0
        return self.assumed.get(condition)

    def read(self, variable: ir.Variable) -> Sum:
        return self.values.get(variable) or terms.given(ir.Read(variable))

    def load(self, node: ir.Load) -> Sum:
        address = evaluate(node.address, self)
        if address.samples or isinstance(node.type, Float):
            raise Unsupported
        self.loads[address, node.type] = None
        return terms.load(address, node.type)

    def select(self, node: ir.Select) -> Sum:
        condition = condition_of(node.condition, self)
        holds = self.decide(condition)
        # An assumption is used only where it is needed, so that `a && b` is the same condition in every lane.
        if holds is not None and (condition not in self.assumed or walk.has_load(node.then, node.otherwise)):
            return evaluate(node.then if holds else node.otherwise, self)
        yes, no = (State(self.values, self.loads.copy(), self.assumed) for _ in range(2))
        try:
            then, otherwise = evaluate(node.then, yes), evaluate(node.otherwise, no)
        except Undecided:
            raise Undecided(condition) from None  # The outer condition guards the inner one's loads.
        if yes.loads != no.loads:
            raise Undecided(condition)
        self.loads = yes.loads
        return choose(condition, then, otherwise, node.type)

    def arithmetic(self, operator: str, left: Sum, right: Sum, type: Int) -> Sum:
        """A signed value that depends on no sample cannot overflow, and so stays unwrapped and linear."""
        return arithmetic(operator, left, right, type, bool(not type.signed or left.samples or right.samples))

    def other(self, node: ir.Expression) -> Sum:
        is_address = isinstance(node, ir.Convert) and node.type == POINTER and not walk.has_load(node)
        if is_address and self.values.keys().isdisjoint(walk.variables_read(node)):
            return terms.given(node)
        raise Unsupported


class Undecided(Unsupported):
    """Which loads an expression makes depends on this condition."""

    def __init__(self, condition: Sum) -> None:
        super().__init__()
        self.condition = condition


def evaluate(node: ir.Expression, state: Reader) -> Sum:
    """The expression's value as a term. A *sample* is a load of 8 or 16 bits."""
    match node:
        case ir.Read():
            return state.read(node.variable)
        case ir.Constant() if isinstance(node.type, Int):
            return number(int(node.value))
        case ir.Binary(type=Int() as type):
            return state.arithmetic(
                node.operator, evaluate(node.left, state), evaluate(node.right, state), type
            )
        case ir.Convert(operand, Int() as type) if isinstance(operand.type, Int):
            value = evaluate(operand, state)
            return value if type.holds(operand.type) else wrap(value, type)
        case ir.Offset(base, index, scale):
            return evaluate(base, state) + unwrap(evaluate(index, state), I64) * scale
        case ir.Member(base, offset):
            return evaluate(base, state) + offset
        case ir.Load(volatile=False):
            return state.load(node)
        case ir.Address():
            return terms.given(node)
        case ir.Compare():
            return terms.flag(condition_of(node, state))
        case ir.Select():
            return state.select(node)
        case ir.Unary(operator, operand, Int() as type):
            return state.arithmetic(
                "-", number(-1) if operator == "~" else ZERO, evaluate(operand, state), type
            )
        case ir.Intrinsic("abs", (operand,), Int(signed=True) as type):
            return wrap(terms.absolute(wrap(evaluate(operand, state), type)), type)
    return state.other(node)


def condition_of(node: ir.Expression, state: Reader) -> Sum:
    if not isinstance(node, ir.Compare):
        return terms.nonzero(wrap(evaluate(node, state), node.type))
    if isinstance(node.left.type, Float):
        return state.other(node) - 1
    left, right, type = evaluate(node.left, state), evaluate(node.right, state), node.left.type
    difference = left - right
    if difference.parts:
        difference = wrap(left, type) - wrap(right, type)
    if not difference.fits(I64) or any(atom.type == POINTER for atom, _ in difference.parts):
        raise Unsupported
    if node.operator in ("==", "!="):
        differs = terms.nonzero(difference)
        return differs if node.operator == "!=" else terms.negation(differs)
    return (difference if ">" in node.operator else -difference) - ("=" not in node.operator)


def choose(condition: Sum, then: Sum, otherwise: Sum, type: Type) -> Sum:
    """`?:` on values of a type."""
    if then.parts and otherwise.parts:
        then, otherwise = unwrap(then, type), unwrap(otherwise, type)
    return wrap(terms.select(condition, then, otherwise), type)


def arithmetic(operator: str, left: Sum, right: Sum, type: Int, modular: bool) -> Sum:
    """C's binary operators. Unless `modular`, `+`, `-` and `*` are taken not to overflow."""
    if operator in ("<<", ">>") and not 0 <= right.low <= right.high < type.bits:
        right = terms.bitwise("&", wrap(right, type), number(type.bits - 1))
    if operator == "<<":
        return wrap(terms.product(unwrap(left, type), terms.power_of_two(right)), type)
    if operator in ("+", "-", "*"):
        if modular:
            left, right = unwrap(left, type), unwrap(right, type)
        if operator == "*":
            result = terms.product(left, right)
        else:
            result = left + right if operator == "+" else left - right
        return wrap(result, type) if modular or not result.parts else result
    left, right = wrap(left, type), wrap(right, type)
    if operator == ">>":
        return terms.shift_right(left, right)
    if operator in ("/", "%"):
        return terms.division(operator, left, right)
    return wrap(terms.bitwise(operator, left, right), type)


def small_scalar(value: Sum, type: Type) -> ir.Expression:
    """As `scalar`, for a value that is not too large to write out."""
    check_size(value)
    return scalar(value, type)


def check_size(value: Sum) -> None:
    if value.size > _LARGEST_SCALAR:
        raise Unsupported


def scalar(value: Sum, type: Type = I64) -> ir.Expression:
    """An expression for the value, to be evaluated at the start of the region."""
    if type == POINTER:
        pointers = [atom for atom, _ in value.parts if atom.type == POINTER]
        if not pointers:
            raise Unsupported
        return build.offset(_scalar_atom(pointers[0]), scalar(value - terms.of(pointers[0])))
    if value.atom:
        return build.convert(_scalar_atom(value.atom), type)
    parts = [build.multiply(build.convert(_scalar_atom(atom), U64), k) for atom, k in value.parts]
    return build.convert(reduce(build.add, [*parts, build.constant(value.offset, U64)]), type)


def _scalar_atom(atom: Atom) -> ir.Expression:
    match atom.operator, atom.operands:
        case "input", _:
            return cast(ir.Expression, atom.detail)
        case "load", (address,) if atom.type:
            return ir.Load(scalar(address, POINTER), atom.type)
        case "wrap", (operand,) if atom.type:
            return scalar(operand, atom.type)
        case "kept" | "saturated", (*_, operand):
            return scalar(operand)
        case "*", (left, right):
            return build.multiply(scalar(left, U64), scalar(right, U64))
        case "abs", (operand,):
            return build.convert(ir.Intrinsic("abs", (scalar(operand),), I64), U64)
        case "power", (exponent,):
            return build.binary("<<", build.constant(1, U64), scalar(exponent))
        case "select", (condition, then, otherwise):
            return build.select(build.compare(">=", scalar(condition), 0), scalar(then), scalar(otherwise))
        case "min" | "max", (left, right):
            return (build.minimum if atom.operator == "min" else build.maximum)(scalar(left), scalar(right))
    left, right = atom.operands
    return build.binary(cast(ir.BinaryOperator, atom.operator), scalar(left), scalar(right))
