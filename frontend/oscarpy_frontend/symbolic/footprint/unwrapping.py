"""Reads an `unsigned` subscript as a plain sum, in the runs in which it does not wrap round."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from oscarpy_frontend.ir.types import U32
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.footprint.bounding import extreme
from oscarpy_frontend.symbolic.terms import Formula, Term, Wrapped
from oscarpy_frontend.symbolic.trace import Access

_MODULUS = 1 << U32.bits


class Unwrapper:
    """For the loop that starts at `start`, before which the variables have the `values`."""

    def __init__(self, start: int, values: Iterable[Term]) -> None:
        self._start = start
        self._held = [(value, wrapped.value) for value in values if (wrapped := _unsigned(value))]
        self._sums: dict[Access, list[Term]] = {}

    def unwrapped(self, access: Access) -> Access:
        assert access.address
        address, sums = access.address, []
        for symbol, factor in access.address.parts:
            if symbol.born >= self._start and (wrapped := _unsigned(symbol.term)):
                sums.append(self._from_start(wrapped.value))
                address += (sums[-1] - symbol.term) * factor
        new = access.restated(address, access.guard, access.doubt) if sums else access
        self._sums[new] = sums
        return new

    def _from_start(self, value: Term) -> Term:
        """A sum that equals the value but for wrapping. It starts from the nearest variable's value."""
        fixed = value.older_than(self._start)
        starts = [*self._held, (algebra.converted(fixed, U32), fixed)]
        held, inner = min(starts, key=lambda pair: len((fixed - pair[1]).parts) + 2 * (pair is starts[-1]))
        return held + value - inner

    def condition(self, accesses: Sequence[Access]) -> Formula | None:
        """Under which these answers of `unwrapped` are right; None if that cannot be told before the loop."""
        offsets: dict[Term, list[int]] = {}
        for total in (total for access in accesses for total in self._sums[access]):
            offsets.setdefault(total - total.offset, []).append(total.offset)
        parts: list[Formula] = []
        for total, found in offsets.items():
            low, high = (extreme(total, greatest, self._start) for greatest in (False, True))
            if not (low and high):
                return None
            parts += map(algebra.not_negative, (low + min(found), Term(_MODULUS - 1 - max(found)) - high))
        return algebra.all_of(parts)


def _unsigned(value: Term) -> Wrapped | None:
    wrapped = value.symbol and value.symbol.definition
    return (
        wrapped
        if isinstance(wrapped, Wrapped) and (wrapped.modulus, wrapped.least) == (_MODULUS, 0)
        else None
    )
