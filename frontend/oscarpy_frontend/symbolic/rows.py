"""Accesses through pointers that a loop reads from a table, as in `rows[y][x]` or `plane[c][i]`.

The place of such a pointer in its table is a *slot*, and the distance from the pointer is a *column*. If the
table's rows are apart, two accesses meet only where they have the same slot and their columns meet.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import ZERO, Choice, Counter, Loaded, Symbol, Term, symbols_in
from oscarpy_frontend.symbolic.trace import NEVER_SURE, Access, LoopTrace

Axes = Literal["both", "slots", "columns"]

_SLOT_SCALE = 1 << 37
"""Sets rows further apart than any subscript reaches. A smaller scale would only show more conflicts."""

_MOST_ALTERNATIVES = 8
"""Pointers among which one access may choose, as `y > 0 ? rows[y - 1] : rows[0]` chooses between two."""


_MOST_PLANES = 4
"""Tables in a table of tables, such as the planes of a picture, that are taken one by one."""


class RowAccess(NamedTuple):
    access: Access
    pointer: Loaded
    column: Term

    @property
    def slot(self) -> Term:
        return self.pointer.address

    def flattened(self, axes: Axes) -> Access:
        """The access as if the rows lay in one array. It meets at least those of its table that it did."""
        table = self.slot.base
        rows = ZERO if axes == "columns" else (self.slot - table) * _SLOT_SCALE
        address = table + rows + (ZERO if axes == "slots" else self.column)
        return self.access.restated(address, self.access.guard, NEVER_SURE)


def as_row(access: Access, loop: LoopTrace) -> RowAccess | None:
    """The access, if its pointer is what the loop reads from a table that stays in one place."""
    symbol = access.address and access.address.base.symbol
    if not (access.address and symbol and isinstance(pointer := symbol.definition, Loaded)):
        return None
    table = pointer.address.base
    is_current = symbol.born >= loop.start or loop.reach.accesses.condition(pointer)
    if not (is_current and table.parts and table.born < loop.start):
        return None
    return RowAccess(access, pointer, access.address - symbol.term)


def alternatives(accesses: Iterable[Access], start: int) -> list[Access]:
    """The accesses, with one for each pointer or each table where an iteration chooses among several."""
    chosen = (part for access in accesses for part in _alternatives(access, start, _MOST_ALTERNATIVES))
    return [plane for access in chosen for plane in by_plane(access, start)]


def by_plane(access: Access, start: int, levels: int = 2) -> list[Access]:
    """An access through `image[c]`, as one for each `c` of a short inner loop; otherwise the access itself.

    Its pointer is at least `levels` loads away from `image`. With none, the access may be that of `image[c]`.
    """
    if not access.address:
        return [access]
    counters, symbol, depth = list(symbols_in([access.address], start)), access.address.base.symbol, 0
    while symbol and symbol.born >= start and isinstance(load := symbol.definition, Loaded):
        counters, symbol = list(symbols_in([load.address], start)), load.address.base.symbol
        depth += 1
    match counters:
        case [Symbol(Counter(Term(last, ()))) as counter] if (
            counter.born > start and last < _MOST_PLANES and depth >= levels
        ):
            # The other counters stay the same symbols, though their counts may depend on this one.
            symbols = symbols_in([access.address, *access.guard], start)
            kept = {other: other.term for other in symbols if isinstance(other.definition, Counter)}
            changes = (Substitution(kept | {counter: Term(plane)}, start) for plane in range(last + 1))
            return [access.substituted(change) for change in changes]
    return [access]


def _alternatives(access: Access, start: int, room: int) -> Iterator[Access]:
    symbol = access.address and access.address.base.symbol
    if not (access.address and symbol and symbol.born >= start and room > 1):
        yield access
    elif isinstance(choice := symbol.definition, Choice):
        sides = (choice.condition, choice.then), (algebra.negation(choice.condition), choice.otherwise)
        for holds, pointer in sides:
            guard = access.guard + algebra.conjuncts(holds)
            side = access.restated(access.address - symbol.term + pointer, guard, access.doubt)
            yield from _alternatives(side, start, room // 2)
    else:
        yield access
