"""The rectangle of an array that one iteration of a loop can touch."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from oscarpy_frontend.dependence.conflicts import same_base
from oscarpy_frontend.symbolic import solver
from oscarpy_frontend.symbolic.solver import Allowance as Allowance
from oscarpy_frontend.symbolic.terms import Term
from oscarpy_frontend.symbolic.trace import Access, LoopTrace

_ANCHORS_TRIED = 3
_STRIDES_TRIED = 2
_SHORTEST_STRIDE = 32
_NARROW = 32
"""An interval with no more values than this is not worth tightening."""


@dataclass(frozen=True)
class Window:
    """`rows` runs of `width` bytes, `stride` apart. It may stick out of its array.

    Its first byte is `top` rows and `left` bytes from `anchor`, which is known when the iteration starts.
    """

    anchor: Term
    top: int
    left: int
    rows: int
    width: int
    stride: int

    @property
    def start(self) -> Term:
        return self.anchor + self.top * self.stride + self.left

    @property
    def span(self) -> int:
        return (self.rows - 1) * self.stride + self.width

    @property
    def shape(self) -> tuple[int, int, int]:
        """Rows, bytes in each, and their stride. Rows that meet are one."""
        apart = self.rows > 1 and self.width < self.stride
        return (self.rows, self.width, self.stride) if apart else (1, self.span, 0)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def contains(self, other: Window) -> bool:
        return (
            (self.anchor, self.stride) == (other.anchor, other.stride)
            and self.top <= other.top <= self.top + self.rows - other.rows
            and self.left <= other.left <= self.left + self.width - other.width
        )

    def grown(self, rows: int, columns: int) -> Window:
        """With so many more on every side."""
        return replace(
            self,
            top=self.top - rows,
            left=self.left - columns,
            rows=self.rows + 2 * rows,
            width=self.width + 2 * columns,
        )


def proven_windows(
    accesses: Sequence[Access],
    neighbours: Iterable[Access],
    loop: LoopTrace,
    largest: int,
    allowance: Allowance,
) -> Iterator[Window]:
    """Windows of at most `largest` bytes that are proved to hold the accesses, the most promising first.

    A search strays from a place that its own subscripts need not name, so the places that the iteration's
    other accesses start from are tried too.
    """
    first = accesses[0]
    if not first.address or not all(same_base(first, other, loop.start + 1) for other in accesses):
        return
    places = Counter(place_of(each.address, loop) for each in (*accesses, *neighbours) if each.address)
    anchors = sorted(places, key=lambda place: -place.born)[:_ANCHORS_TRIED]
    for number, stride in enumerate((*strides(accesses, loop), 0)):
        for anchor in anchors[:1] if number else anchors:
            if window := enclosing(accesses, first.address.base + anchor, stride, largest, allowance):
                yield window


def strides(accesses: Iterable[Access], loop: LoopTrace) -> list[int]:
    """The long steps that the accesses most often take, or take several of, within an iteration."""
    steps = Counter(
        abs(step)
        for each in accesses
        if each.address
        for symbol, step in each.address.parts
        if symbol.born > loop.start and abs(step) >= _SHORTEST_STRIDE
    )
    votes = {step: sum(count for other, count in steps.items() if other % step == 0) for step in steps}
    return sorted(votes, key=lambda step: -votes[step])[:_STRIDES_TRIED]


def place_of(address: Term, loop: LoopTrace) -> Term:
    """The part of a subscript that is known when the iteration starts."""
    parts = (address - address.base).older_than(loop.start + 1).parts
    return Term(0, tuple(part for part in parts if part[0].born < loop.start or not solver.is_data(part[0])))


def enclosing(
    accesses: Iterable[Access], anchor: Term, stride: int, largest: int, allowance: Allowance | None = None
) -> Window | None:
    """The smallest window at this anchor that is proved to hold the accesses, if that is small enough."""
    window = None
    for access in accesses:
        if not access.address:
            return None
        row, column = _coordinates(access.address - anchor, stride)
        found = _bounds(access, allowance, row, column)
        if not found:
            continue
        (top, bottom), (left, right) = found
        if top is None or bottom is None or left is None or right is None:
            return None
        top, bottom = top + row.offset, bottom + row.offset + 1
        left, right = left + column.offset, right + column.offset + access.size
        if window:
            top, bottom = min(top, window.top), max(bottom, window.top + window.rows)
            left, right = min(left, window.left), max(right, window.left + window.width)
        window = Window(anchor, top, left, bottom - top, right - left, stride)
        if window.size > largest:
            return None
    return window


def _coordinates(distance: Term, stride: int) -> tuple[Term, Term]:
    if not stride:
        return Term(0), distance
    parts = ((symbol, (step + stride // 2) // stride) for symbol, step in distance.parts)
    row = Term((distance.offset + stride // 2) // stride, tuple(part for part in parts if part[1]))
    return row, distance - row * stride


def _bounds(access: Access, allowance: Allowance | None, *terms: Term) -> tuple[solver.Bounds, ...] | None:
    """Without the terms' offsets, so that the accesses of an unrolled row are one question."""
    moving = [term - term.offset for term in terms]
    narrow = all(term.high - term.low <= _NARROW for term in moving)
    if narrow or (allowance and not allowance.permits((access.guard, *moving))):
        return tuple((term.low, term.high) for term in moving)
    return solver.bounds(access.guard, *moving)
