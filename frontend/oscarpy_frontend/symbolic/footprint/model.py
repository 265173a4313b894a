"""The one type for the bytes that some code touches."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.terms import ONE, ZERO, Term


@dataclass(frozen=True)
class Interval:
    """The integers from `low` up to, but not including, `end`."""

    low: Term
    end: Term

    @staticmethod
    def between(low: int, end: int) -> Interval:
        return Interval(Term(low), Term(end))

    @staticmethod
    def spanning(intervals: Iterable[Interval]) -> Interval:
        """The smallest interval that holds all the intervals. There must be at least one."""
        lows, ends = zip(*((interval.low, interval.end) for interval in intervals), strict=True)
        return Interval(
            reduce(algebra.minimum, dict.fromkeys(lows)), reduce(algebra.maximum, dict.fromkeys(ends))
        )

    @property
    def length(self) -> Term:
        return self.end - self.low

    def contains(self, other: Interval) -> bool:
        """True only if `other` lies inside this interval for all values of the symbols."""
        return (other.low - self.low).low >= 0 and (self.end - other.end).low >= 0

    def grown(self, margin: int) -> Interval:
        return Interval(self.low - margin, self.end + margin)


@dataclass(frozen=True)
class Footprint:
    """The bytes at `origin + row * stride + column`, for each of the `rows` and each of the `columns`.

    Rows may overlap each other, and may stick out of the array that they lie in.
    """

    origin: Term
    columns: Interval
    rows: Interval = Interval(ZERO, ONE)
    stride: Term = ZERO

    @staticmethod
    def spanning(footprints: Sequence[Footprint]) -> Footprint:
        """The smallest footprint that holds all the footprints, which must share their origin and stride."""
        columns = Interval.spanning(footprint.columns for footprint in footprints)
        rows = Interval.spanning(footprint.rows for footprint in footprints)
        return replace(footprints[0], columns=columns, rows=rows)

    @property
    def start(self) -> Term:
        """The first byte of the first row."""
        return self.origin + algebra.product(self.rows.low, self.stride) + self.columns.low

    @property
    def end(self) -> Term:
        """Just past the last byte of the last row."""
        return self.origin + algebra.product(self.rows.end - 1, self.stride) + self.columns.end

    @property
    def size(self) -> int:
        """The most bytes that the footprint can hold."""
        rows, width = self.rows.length.high, self.columns.length.high
        return width + (rows - 1) * min(width, max(self.stride.high, -self.stride.low))

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        """The number of rows, their width and their stride, all constants. Rows that meet count as one."""
        rows, width, stride = self.rows.length.constant, self.columns.length.constant, self.stride.constant
        assert rows is not None and width is not None and stride is not None and stride >= 0
        return (rows, width, stride) if rows > 1 and width < stride else (1, self.size, 0)

    def contains(self, other: Footprint) -> bool:
        """True only if `other` lies inside this footprint for all values of the symbols."""
        return (
            (self.origin, self.stride) == (other.origin, other.stride)
            and self.rows.contains(other.rows)
            and self.columns.contains(other.columns)
        )

    def grown(self, rows: int, columns: int) -> Footprint:
        """The footprint with `rows` more rows and `columns` more columns on each side."""
        return replace(self, rows=self.rows.grown(rows), columns=self.columns.grown(columns))
