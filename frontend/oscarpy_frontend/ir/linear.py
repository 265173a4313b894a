"""Linear sums: their arithmetic, over atoms of any kind, and the sum that an IR expression is."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Generic, Protocol, Self, TypeVar

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import POINTER, Int


class Bounded(Protocol):
    """An integer that is known only to lie from `low` to `high`."""

    @property
    def low(self) -> int: ...

    @property
    def high(self) -> int: ...


Atom = TypeVar("Atom", bound=Bounded)


@dataclass(slots=True, eq=False)
class Linear(Generic[Atom]):
    """`offset` plus the sum of atoms times coefficients, in the mathematical integers.

    No atom comes twice, and no coefficient is 0. A sum is never changed; the class is not frozen only because
    the analyses make so many sums, and a frozen one takes several times as long to make.
    """

    offset: int
    parts: tuple[tuple[Atom, int], ...] = ()
    _bounds: tuple[int, int] | None = field(default=None, init=False, repr=False)
    _hash: int = field(default=0, init=False, repr=False)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.offset == other.offset and self.parts == other.parts

    def __hash__(self) -> int:
        if not self._hash:
            self._hash = hash((self.offset, self.parts))
        return self._hash

    @staticmethod
    def _in_order(parts: Iterable[tuple[Atom, int]]) -> tuple[tuple[Atom, int], ...]:
        """The parts in order of first appearance. A subclass that sorts them makes `a + b` equal `b + a`."""
        return tuple(parts)

    def plus_parts(self, parts: Iterable[tuple[Atom, int]], offset: int = 0) -> Self:
        """This sum with more added. The new parts may repeat an atom."""
        coefficients = dict(self.parts)
        for atom, coefficient in parts:
            if total := coefficients.get(atom, 0) + coefficient:
                coefficients[atom] = total
            else:
                coefficients.pop(atom, None)
        return type(self)(self.offset + offset, self._in_order(coefficients.items()))

    def __add__(self, other: Self | int) -> Self:
        if isinstance(other, int):
            return type(self)(self.offset + other, self.parts)
        if not (self.parts and other.parts):
            return type(self)(self.offset + other.offset, self.parts or other.parts)
        return self.plus_parts(other.parts, other.offset)

    def __sub__(self, other: Self | int) -> Self:
        if isinstance(other, int):
            return type(self)(self.offset - other, self.parts)
        if self.parts == other.parts:
            return type(self)(self.offset - other.offset)
        return self + other * -1

    def __neg__(self) -> Self:
        return self * -1

    def __mul__(self, factor: int) -> Self:
        if factor == 1:
            return self
        parts = [(atom, coefficient * factor) for atom, coefficient in self.parts if factor]
        return type(self)(self.offset * factor, tuple(parts))

    def shared_with(self, other: Self) -> Self:
        """The parts that both sums have, with equal coefficients."""
        others = set(other.parts)
        return type(self)(0, tuple(part for part in self.parts if part in others))

    @property
    def constant(self) -> int | None:
        return None if self.parts else self.offset

    @property
    def atom(self) -> Atom | None:
        """The atom that this sum is, with nothing added."""
        return self.parts[0][0] if len(self.parts) == 1 == self.parts[0][1] and not self.offset else None

    @property
    def low(self) -> int:
        return (self._bounds or self._find_bounds())[0]

    @property
    def high(self) -> int:
        return (self._bounds or self._find_bounds())[1]

    def fits(self, type: Int) -> bool:
        low, high = self._bounds or self._find_bounds()
        return type.minimum <= low and high <= type.maximum

    def _find_bounds(self) -> tuple[int, int]:
        low = high = self.offset
        for atom, coefficient in self.parts:
            low += coefficient * (atom.low if coefficient > 0 else atom.high)
            high += coefficient * (atom.high if coefficient > 0 else atom.low)
        self._bounds = low, high
        return self._bounds


def linear_terms(
    expression: ir.Expression,
    factor: int = 1,
    bits: int = 8 * POINTER.size,
    keep: Callable[[ir.Expression], bool] = lambda node: False,
) -> list[tuple[ir.Expression, int]]:
    """Values and factors whose products add up to `expression * factor`, modulo 2**bits.

    The values come from left to right, so an address starts with its pointer. Equal values are not gathered,
    since callers write code from them. A node for which `keep` holds is not taken apart.
    """
    terms = []
    pending = [(expression, factor)]
    while pending:
        node, outer = pending.pop()
        if operands := () if keep(node) else _weighted_operands(node, bits):
            pending += [(operand, outer * inner) for operand, inner in reversed(operands)]
        else:
            terms.append((node, outer))
    return terms


def _weighted_operands(node: ir.Expression, bits: int) -> tuple[tuple[ir.Expression, int], ...]:
    """The node as a sum of its operands times constants, modulo 2**bits; nothing if it is no such sum."""
    match node:
        case ir.Offset(base, index, scale):
            return (base, 1), (index, scale)
        case ir.Member(base, offset):
            return (base, 1), (build.constant(offset), 1)
        case ir.Convert(operand, Int() as type) if isinstance(operand.type, Int):
            return ((operand, 1),) if type.holds(operand.type) or type.bits >= bits else ()
    # Signed arithmetic does not overflow in a valid program. Unsigned arithmetic may wrap above `bits`.
    if not (isinstance(node.type, Int) and (node.type.signed or node.type.bits >= bits)):
        return ()
    match node:
        case ir.Unary("-", operand):
            return ((operand, -1),)
        case ir.Binary("+" | "-" as operator, left, right):
            return (left, 1), (right, 1 if operator == "+" else -1)
        case ir.Binary("*", left, right):
            for constant, other in ((left, right), (right, left)):
                if value := integer_value(constant):
                    return ((other, value),)
    return ()
