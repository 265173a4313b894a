"""Addresses in a window whose rows lie closer together than in its array, or that an access may miss.

An address is taken apart into whole rows, a few bytes, and the rest. Only the rest is divided by the stride,
so the accesses to a row, and often to a block, share one division. The result is exact however the address
comes apart: a few bytes cannot carry it across the gap between two rows of the window.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.linear import linear_terms
from oscarpy_frontend.ir.types import POINTER, U64
from oscarpy_frontend.tasks.ranges import Range, range_of

_ROWS_ABOVE = 1 << 32
"""Added before a division, so that a place above the window has a row too."""
_STEP = 16
"""In bytes. Checks are rounded to a multiple of this, so that an unrolled row's accesses share one check."""


class _Part(NamedTuple):
    value: ir.Expression
    factor: int
    range: Range | None

    @property
    def extremes(self) -> list[int]:
        assert self.range
        return sorted(self.factor * end for end in self.range)


@dataclass(frozen=True, eq=False)
class Compaction:
    rows: int
    width: int
    stride: int
    pitch: int
    guessed: bool
    ranges: Mapping[ir.Variable, Range]

    def place(
        self, address: ir.Expression, size: int | None, corner: ir.Variable, distance: ir.Variable
    ) -> ir.Expression:
        """`corner` is the window's first byte in the array; `distance` leads from there to the copy."""
        if self.guessed and size is None:
            return address
        down, across, others = self._apart(address)
        rest = _sum(others)
        if self.guessed:
            top, bottom = _extremes(down)
            left, right = _extremes(across)
            left, right = left // _STEP * _STEP, -(-(right + (size or 0)) // _STEP) * _STEP
            first, lead = top, left
        else:
            first, lead = _ROWS_ABOVE, (self.stride - self.width) // 2
        inside = build.add(build.subtract(rest, corner), first * self.stride + lead)
        row = build.divide(inside, self.stride)
        gaps = build.multiply(build.subtract(row, first), self.stride - self.pitch)
        shift, pitch = build.subtract(build.convert(distance, U64), gaps), build.convert(self.pitch, U64)
        if self.guessed:
            hit = build.binary(
                "&",
                build.compare("<", row, max(self.rows - bottom + top, 0)),
                build.compare(
                    "<", build.remainder(inside, self.stride), max(self.width - right + left + 1, 0)
                ),
            )
            shift, pitch = build.select(hit, shift, 0), build.select(hit, pitch, self.stride)
        moved = build.add(build.add(rest, shift), build.multiply(_sum(down), pitch))
        return build.offset(build.convert(moved, POINTER), _sum(across))

    def _apart(self, address: ir.Expression) -> tuple[list[_Part], list[_Part], list[_Part]]:
        """Splits the address into whole rows, bytes that fit in the gap between rows, and the rest."""
        one, constant = build.constant(1), 0
        parts = []
        for value, factor in linear_terms(address):
            if isinstance(value, ir.Constant):
                constant += int(value.value) * factor
            else:
                parts.append(_Part(value, factor, range_of(value, self.ranges)))
        rows = (constant + self.stride // 2) // self.stride
        parts += (
            _Part(one, offset, (1, 1)) for offset in (rows * self.stride, constant - rows * self.stride)
        )
        room = self.width // 3 if self.guessed else (self.stride - self.width) // 2
        down, across, others = [], [], []
        for part in parts:
            in_rows = part._replace(factor=part.factor // self.stride)
            if part.factor % self.stride == 0 and (not self.guessed or _reach(in_rows) <= self.rows // 3):
                down.append(in_rows)
            elif _reach(part) <= room:
                across.append(part)
                room -= int(_reach(part))
            else:
                others.append(part)
        return down, across, others


def _reach(part: _Part) -> float:
    return max(map(abs, part.extremes)) if part.range else float("inf")


def _extremes(parts: Iterable[_Part]) -> tuple[int, int]:
    ends = [part.extremes for part in parts]
    return sum(low for low, _ in ends), sum(high for _, high in ends)


def _sum(parts: Iterable[_Part]) -> ir.Expression:
    products = (build.multiply(build.convert(part.value, U64), part.factor) for part in parts)
    return reduce(build.add, products, build.convert(0, U64))
