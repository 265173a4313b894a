"""The instructions of a routine. They work in steps, each of as many rows as fill a register."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

from oscarpy_backend.codegen.target import Target
from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.lanes import Code, Lanes, narrowest, sides, vector
from oscarpy_backend.targets.host.vector.routines import Routine
from oscarpy_backend.targets.host.vector.terms import Sum
from oscarpy_frontend.ir.types import I32, I64, U8, Int

_ROWS_PER_POINTER = 4
"""Rows that an address with a register for the stride, and one for three strides, can reach."""
SAD_INTRINSICS = {16: "sse2.psad.bw", 32: "avx2.psad.bw", 64: "avx512.psad.bw.512"}


def register_bytes(target: Target) -> int:
    return 64 if "avx512bw" in target.extensions else 32 if "avx2" in target.extensions else 16


class RowWriter(Code):
    """Writes the body of a routine.

    A sum is tested after each number of rows in `tests`. The `held` tiles are not loaded, but come in the
    parameters `%tile<number>`. With `walks`, a pointer goes down each tile's rows.
    """

    def __init__(
        self,
        routine: Routine,
        target: Target,
        tests: Sequence[int],
        held: Collection[int] = (),
        walks: bool = False,
    ) -> None:
        super().__init__()
        self._routine, self._form, self._target = routine, routine.form, target
        self._tests, self._held, self._walks = tests, held, walks
        self._walked: dict[tuple[int, int], str] = {}
        smallest = min(element.size for element in routine.tiles.values())
        fitting = max(1, register_bytes(target) // smallest // self._form.width)
        self._rows = math.gcd(fitting, self._form.rows, *tests)
        self._lanes = self._rows * self._form.width

    def tile_type(self, number: int) -> str:
        return f"[{self._form.rows // self._rows} x {self._step_type(number)}]"

    def return_tile(self, number: int) -> None:
        type, tile = self.tile_type(number), "poison"
        for step, row in enumerate(range(0, self._form.rows, self._rows)):
            loaded = self._load(number, row, self._rows)
            tile = self.value(f"insertvalue {type} {tile}, {self._step_type(number)} {loaded}, {step}")
        self.lines.append(f"ret {type} {tile}")

    def return_sum(self, result: Int) -> None:
        total = "%start" if self._routine.exit else "0"
        for first, end in pairwise([0, *self._tests, self._form.rows]):
            if first:
                self._return_if_stopped(total, result, f"row{first}")
            total = self.value(f"add {self._routine.returns} {total}, {self._sum(first, end, result)}")
        self.lines.append(f"ret {self._routine.returns} {total}")

    def peek(self, rows: int, small: int, result: Int) -> None:
        """If the limit is less than `small` above the start, sums `rows` rows and returns on reaching it."""
        type = self._routine.returns
        for number in self._routine.tiles if self._walks else ():
            self._walked_to(number, 0)
        near = self.value(f"add {type} %start, {small}")
        is_small = self.value(f"icmp {'s' if result.signed else 'u'}lt {type} %limit, {near}")
        self.lines += [f"br i1 {is_small}, label %peek, label %rows", "peek:"]
        total = self.value(f"add {type} %start, {self._sum(0, rows, result)}")
        self._return_if_stopped(total, result, "rows")
        self._walked = {place: pointer for place, pointer in self._walked.items() if place[1] == 0}

    def _return_if_stopped(self, total: str, result: Int, otherwise: str) -> None:
        assert self._routine.exit
        type = self._routine.returns
        relation = ("s" if result.signed else "u") + ("gt" if self._routine.exit.margin else "ge")
        stopped = self.value(f"icmp {relation} {type} {total}, %limit")
        self.lines += [f"br i1 {stopped}, label %before.{otherwise}, label %{otherwise}"]
        self.lines += [f"before.{otherwise}:", f"ret {type} {total}", f"{otherwise}:"]

    def _sum(self, first: int, end: int, result: Int) -> str:
        shape, lanes = self._form.shape, self._lanes
        steps = [self._step(row) for row in range(first, end, self._rows)]
        if pair := self._byte_pair():
            size = min(max(lanes, 16), register_bytes(self._target))
            parts = [
                part for step in steps for part in self._sad(size, [step.compute(side, 8) for side in pair])
            ]
            lanes, type = size // 8, I64
        else:
            whole = shape * (lanes * len(steps))
            type = narrowest(whole, bits=16) if whole.fits(I32) else result
            parts = [step.compute(shape, type.bits) for step in steps]
        sums = vector(lanes, type.bits)
        while len(parts) > 1:
            parts = [*parts[2:], self.value(f"add {sums} {parts[0]}, {parts[1]}")]
        total = self.value(
            f"call i{type.bits} @llvm.vector.reduce.add.v{lanes}i{type.bits}({sums} {parts[0]})"
        )
        return self.resize(total, type, result.bits)

    def _byte_pair(self) -> tuple[Sum, Sum] | None:
        """Two byte values whose absolute difference is the lane, if the target has a SAD instruction."""
        shape = self._form.shape
        pair = sides(shape.atom.operands[0]) if shape.atom and shape.atom.operator == "abs" else None
        pair = pair or (shape, terms.ZERO)
        return pair if self._target.architecture == "x86_64" and all(side.fits(U8) for side in pair) else None

    def _sad(self, size: int, pair: list[str]) -> list[str]:
        """The sums of absolute differences in each `size` bytes. A short vector is filled with zeros."""
        parts, intrinsic = [], f"{vector(size // 8, 64)} @llvm.x86.{SAD_INTRINSICS[size]}"
        for start in range(0, self._lanes, size):
            indices = [min(index, self._lanes) for index in range(start, start + size)]
            pieces = [self.shuffle(vector(self._lanes, 8), side, "zeroinitializer", indices) for side in pair]
            parts.append(
                self.value(f"call {intrinsic}({', '.join(f'{vector(size, 8)} {piece}' for piece in pieces)})")
            )
        return parts

    def _step(self, first: int) -> Lanes:
        operands = []
        for number, element in enumerate(self._form.elements):
            if element is None:
                single = self.value(f"insertelement <1 x i64> poison, i64 %at{number}, i32 0")
                operand = self.shuffle("<1 x i64>", single, "poison", [0] * self._lanes)
            elif number in self._held:
                operand = self.value(
                    f"extractvalue {self.tile_type(number)} %tile{number}, {first // self._rows}"
                )
            else:
                operand = self._load(number, first, self._rows)
            operands.append((operand, element or I64))
        return Lanes(self, self._lanes, operands)

    def _step_type(self, number: int) -> str:
        return vector(self._lanes, self._routine.tiles[number].bits)

    def _load(self, number: int, first: int, rows: int) -> str:
        width, bits = self._form.width, self._routine.tiles[number].bits
        if rows == 1:
            return self.value(f"load {vector(width, bits)}, ptr {self._row(number, first)}, align 1")
        half = rows // 2
        above, below = self._load(number, first, half), self._load(number, first + half, half)
        return self.shuffle(vector(half * width, bits), above, below, range(rows * width))

    def _row(self, number: int, row: int) -> str:
        start = f"%at{number}"
        if self._walks:
            start, row = self._walked_to(number, row - row % _ROWS_PER_POINTER), row % _ROWS_PER_POINTER
        return self._below(start, number, row)

    def _walked_to(self, number: int, row: int) -> str:
        """A pointer that LLVM cannot see through. With a run-time stride, it would keep one for every row."""
        if (number, row) not in self._walked:
            start = f"%at{number}"
            if row:
                start = self._below(
                    self._walked_to(number, row - _ROWS_PER_POINTER), number, _ROWS_PER_POINTER
                )
            self._walked[number, row] = self.value(
                f'call ptr asm "", "=r,0"(ptr {start}) nounwind memory(none)'
            )
        return self._walked[number, row]

    def _below(self, start: str, number: int, rows: int) -> str:
        offset = self.value(f"mul i64 %stride{number}, {rows}")
        return self.value(f"getelementptr i8, ptr {start}, i64 {offset}")
