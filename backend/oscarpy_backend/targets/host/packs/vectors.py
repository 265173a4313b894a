"""LLVM's vector instructions, with an estimate of what they cost on a target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

from oscarpy_backend.codegen.syntax import constant, type_name
from oscarpy_backend.codegen.target import Target
from oscarpy_backend.targets.host.vector.lanes import Code
from oscarpy_backend.targets.host.vector.rows import register_bytes
from oscarpy_frontend.ir.types import Float, Int

Element = Int | Float
_T = TypeVar("_T")
FLAG = Int(1, False)
LANE_BYTES = 16
"""Most shuffles of x86 work within each part of this size."""


@dataclass(frozen=True, slots=True)
class Vector:
    """Where an integer vector is widened, its element's sign says how."""

    name: str
    element: Element
    count: int

    @property
    def size(self) -> int:
        """The lanes that LLVM sees. They are a power of two, since it can crash on other vectors."""
        return _rounded(self.count)

    @property
    def type(self) -> str:
        return f"<{self.size} x {type_name(self.element)}>"

    @property
    def suffix(self) -> str:
        """The type, as the name of an intrinsic has it."""
        return f"v{self.size}{'f' if isinstance(self.element, Float) else 'i'}{self.element.bits}"

    def of(self, element: Element) -> Vector:
        """The same bits, read as another type of the same size."""
        return Vector(self.name, element, self.count)

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


def _rounded(count: int) -> int:
    return 1 << (count - 1).bit_length()


def filled(values: Sequence[_T]) -> list[_T]:
    """The values of all the lanes that LLVM sees: the spare ones repeat the last."""
    return [*values, *[values[-1]] * (_rounded(len(values)) - len(values))]


def constants(values: Sequence[int | float], element: Element) -> Vector:
    lanes = ", ".join(f"{type_name(element)} {constant(value, element)}" for value in filled(values))
    return Vector(f"<{lanes}>", element, len(values))


class VectorCode(Code):
    def __init__(self, target: Target) -> None:
        super().__init__()
        self.target, self.register_bytes = target, register_bytes(target)
        self.cost = 0.0
        """In simple instructions."""

    def registers(self, element: Element, count: int) -> int:
        return -(-element.bits * _rounded(count) // (8 * self.register_bytes))

    def permutes_freely(self, element: Element) -> bool:
        """Whether one instruction takes any lanes of two whole registers."""
        return ("avx512bw" if element.size > 1 else "avx512vbmi") in self.target.extensions

    def emit(self, instruction: str, element: Element, count: int, cost: float = 1) -> Vector:
        self.cost += cost * self.registers(element, count)
        return Vector(self.value(instruction), element, count)

    def binary(self, instruction: str, left: Vector, right: Vector, cost: float = 1) -> Vector:
        return self.emit(f"{instruction} {left}, {right.name}", left.element, left.count, cost)

    def compare(self, instruction: str, left: Vector, right: Vector) -> Vector:
        return self.binary(instruction, left, right).of(FLAG)

    def intrinsic(self, name: str, *operands: Vector, more: str = "", cost: float = 1) -> Vector:
        first = operands[0]
        call = f"call {first.type} @llvm.{name}.{first.suffix}({', '.join(map(str, operands))}{more})"
        return self.emit(call, first.element, first.count, cost)

    def reduced(self, operation: str, operand: Vector) -> Vector:
        """One lane that combines all those of an integer vector."""
        element, count = type_name(operand.element), operand.count
        self.cost += 2 * (count.bit_length() - 1) + self.registers(operand.element, count) - 1
        total = self.value(f"call {element} @llvm.vector.reduce.{operation}.{operand.suffix}({operand})")
        return self.emit(
            f"insertelement <1 x {element}> poison, {element} {total}, i32 0", operand.element, 1, 0
        )

    def cast(self, instruction: str, operand: Vector, element: Element) -> Vector:
        result = Vector("", element, operand.count)
        wider = max(element, operand.element, key=lambda each: each.bits)
        # Within a register, widening is one instruction; each further register must first be moved down.
        self.cost += 0 if operand.name[0] == "<" else 1.5 * self.registers(wider, operand.count) - 0.5
        return replace(result, name=self.value(f"{instruction} {operand} to {result.type}"))

    def resized(self, operand: Vector, element: Element) -> Vector:
        old = operand.element
        if old.bits == element.bits or not isinstance(old, Int):
            return operand.of(element)
        return self.cast(
            "trunc" if element.bits < old.bits else "sext" if old.signed else "zext", operand, element
        )

    def shuffled(self, first: Vector, second: Vector | None, indices: Sequence[int]) -> Vector:
        """The indices count through `first` and then `second`."""
        if list(indices) == list(range(first.count)):
            return first
        if second:
            size = max(first.size, second.size)
            indices = [index + size - first.count if index >= first.count else index for index in indices]
            first, second = self._padded(first, size), self._padded(second, size)
        self.cost += self._shuffle_cost(first, indices) * self.registers(first.element, len(indices))
        name = self.shuffle(first.type, first.name, second.name if second else "poison", filled(indices))
        return Vector(name, first.element, len(indices))

    def _padded(self, short: Vector, size: int) -> Vector:
        if short.size == size:
            return short
        indices = [min(index, short.size) for index in range(size)]
        return Vector(self.shuffle(short.type, short.name, "poison", indices), short.element, size)

    def _shuffle_cost(self, first: Vector, indices: Sequence[int]) -> float:
        size, features = first.element.size, self.target.extensions
        breaks = [0, *(at + 1 for at, (a, b) in enumerate(pairwise(indices)) if b != a + 1), len(indices)]
        run = min(end - start for start, end in pairwise(breaks)) * size
        if run >= self.register_bytes and indices[0] * size % self.register_bytes == 0:
            return 0
        in_lane = indices[: LANE_BYTES // size]
        step = max(1, run // size)
        interleaves = all(
            later == index + step for index, later in zip(in_lane, in_lane[2 * step :], strict=False)
        )
        if run >= 8 or interleaves or len(set(indices)) == 1 or "avx512vbmi" in features:
            return 1
        if "avx512bw" in features:
            return 1.5 if run > 1 else 4
        return 2 if run >= 4 or "neon" in features else 3 if features & {"avx2", "ssse3"} else 8 / run
