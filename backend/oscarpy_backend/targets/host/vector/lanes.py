"""A block's shape as LLVM vector instructions, each in the narrowest lanes that hold its range."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from typing import cast

from oscarpy_backend.targets.host.vector.terms import Atom, Sum, of
from oscarpy_frontend.ir.types import I16, I32, I64, U8, U16, U32, Int

_TYPES = (U8, I16, U16, I32, U32, I64)
_MODULAR = {"*": "mul", "&": "and", "|": "or", "^": "xor"}
"""The low bits of these results depend on the low bits of their operands alone."""
_SIGNED = {">>": "ashr", "/": "sdiv", "%": "srem"}
_UNSIGNED = {">>": "lshr", "/": "udiv", "%": "urem"}


class Code:
    """The instructions of a function."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._numbers = count()

    def value(self, instruction: str) -> str:
        name = f"%v{next(self._numbers)}"
        self.lines.append(f"  {name} = {instruction}")
        return name

    def resize(self, operand: str, type: Int, bits: int, lanes: int | None = None) -> str:
        if type.bits == bits:
            return operand
        instruction = "trunc" if bits < type.bits else "sext" if type.signed else "zext"
        old, new = (vector(lanes, width) if lanes else f"i{width}" for width in (type.bits, bits))
        return self.value(f"{instruction} {old} {operand} to {new}")

    def shuffle(self, type: str, first: str, second: str, indices: Sequence[int]) -> str:
        mask = ", ".join(f"i32 {index}" for index in indices)
        return self.value(
            f"shufflevector {type} {first}, {type} {second}, {vector(len(indices), 32)} <{mask}>"
        )


def vector(lanes: int, bits: int) -> str:
    return f"<{lanes} x i{bits}>"


def narrowest(*values: Sum, bits: int = 8) -> Int:
    return next(type for type in _TYPES if type.bits >= bits and all(value.fits(type) for value in values))


def sides(difference: Sum) -> tuple[Sum, Sum] | None:
    """Two values of at most 16 unsigned bits whose difference is `difference`; None if none are found."""
    first = Sum(difference.offset, tuple(part for part in difference.parts if part[1] > 0))
    second = first - difference
    bias = min(first.low, second.low, 0)
    first, second = first - bias, second - bias
    return (first, second) if first.fits(U16) and second.fits(U16) else None


class Lanes:
    """Emits the instructions that compute a shape, given one vector for each operand."""

    def __init__(self, code: Code, lanes: int, operands: Sequence[tuple[str, Int]]) -> None:
        self._code = code
        self._lanes = lanes
        self._operands = operands
        self._known: dict[tuple[Atom, int], str] = {}

    def compute(self, value: Sum, bits: int) -> str:
        """Emits the low `bits` bits of a value, and gives the name of the result."""
        total = f"splat (i{bits} {Int(bits, True).wrap(value.offset)})"
        for atom, k in value.parts:
            part = self._atom(atom, bits)
            if abs(k) != 1:
                part = self._binary("mul", bits, part, f"splat (i{bits} {Int(bits, True).wrap(abs(k))})")
            total = self._binary("add" if k > 0 else "sub", bits, total, part)
        return total

    def _atom(self, atom: Atom, bits: int) -> str:
        if (atom, bits) not in self._known:
            self._known[atom, bits] = self._code.resize(*self._exactly(atom, bits), bits, self._lanes)
        return self._known[atom, bits]

    def _exactly(self, atom: Atom, wanted: int) -> tuple[str, Int]:
        """Emits the atom, in a type that either holds its whole range or has the `wanted` bits."""
        whole = of(atom)
        match atom.operator, atom.operands:
            case "operand", _:
                return self._operands[cast(int, atom.detail)]
            case "wrap", (operand,) if isinstance(atom.type, Int):
                return self.compute(operand, atom.type.bits), atom.type
            case "abs", (operand,):
                return self._absolute(operand)
            case "power", (exponent,):
                type = narrowest(whole, bits=16) if whole.fits(I64) else I64
                one = f"splat (i{type.bits} 1)"
                return self._binary("shl", type.bits, one, self.compute(exponent, type.bits)), type
            case "select", (condition, then, otherwise):
                return self._select(condition, then, otherwise, wanted), Int(wanted, True)
            case "min" | "max", operands:
                type = narrowest(*operands)
                name = ("s" if type.signed else "u") + atom.operator
                return self._intrinsic(
                    name, type.bits, *(self.compute(operand, type.bits) for operand in operands)
                ), type
            case operator, operands if operator in _MODULAR:
                type, instruction = Int(wanted, True), _MODULAR[operator]
            case operator, operands:
                type = narrowest(*operands, bits=max(16, operands[1].high + 1) if operator == ">>" else 16)
                instruction = (_SIGNED if type.signed else _UNSIGNED)[operator]
        return self._binary(
            instruction, type.bits, *(self.compute(operand, type.bits) for operand in atom.operands)
        ), type

    def _absolute(self, value: Sum) -> tuple[str, Int]:
        if pair := sides(value):
            bits = narrowest(*pair).bits
            first, second = (self.compute(side, bits) for side in pair)
            larger, smaller = (self._intrinsic(name, bits, first, second) for name in ("umax", "umin"))
            return self._binary("sub", bits, larger, smaller), Int(bits, False)
        bits = next(type.bits for type in (I16, I32, I64) if value.fits(type))
        signed = self.compute(value, bits)
        negated = self._binary("sub", bits, "zeroinitializer", signed)
        return self._intrinsic("smax", bits, signed, negated), Int(bits, False)

    def _select(self, condition: Sum, then: Sum, otherwise: Sum, bits: int) -> str:
        tested = next(type.bits for type in (I16, I32, I64) if condition.fits(type))
        holds = self._binary("icmp sge", tested, self.compute(condition, tested), "zeroinitializer")
        arms = (f"{vector(self._lanes, bits)} {self.compute(arm, bits)}" for arm in (then, otherwise))
        return self._code.value(f"select {vector(self._lanes, 1)} {holds}, {', '.join(arms)}")

    def _binary(self, instruction: str, bits: int, *operands: str) -> str:
        return self._code.value(f"{instruction} {vector(self._lanes, bits)} {', '.join(operands)}")

    def _intrinsic(self, name: str, bits: int, *operands: str) -> str:
        type = vector(self._lanes, bits)
        arguments = ", ".join(f"{type} {operand}" for operand in operands)
        return self._code.value(f"call {type} @llvm.{name}.v{self._lanes}i{bits}({arguments})")
