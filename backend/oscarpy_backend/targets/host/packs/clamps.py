"""Lookups in a table that clamps, as minimum and maximum: no vector unit reads a table quickly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.terms import Sum, Unsupported
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32, POINTER, U32, U64, Int

FEWEST_ENTRIES, MOST_ENTRIES = 16, 4096


@dataclass(frozen=True)
class Clamp:
    """Entry `n` of the table is `n - zero`, held between `low` and `high`."""

    type: Int
    count: int
    zero: int
    low: int
    high: int

    @staticmethod
    def of(entries: Sequence[int], type: Int) -> Clamp | None:
        low, high = entries[0], entries[-1]
        found = Clamp(type, len(entries), entries.count(low) - 1 - low, low, high)
        fits = all(entry == min(max(n - found.zero, low), high) for n, entry in enumerate(entries))
        return found if fits and high > low else None


@dataclass(frozen=True)
class Table:
    clamp: Clamp
    start: Sum
    """The address of entry 0, as the code that fills the table spells it."""
    origin: ir.Storage | None = None
    """Holds that address while the table is filled, and otherwise null. A constant table needs none."""


@dataclass
class Lookups:
    """What the lookups of one region rest on."""

    origins: dict[tuple[Sum, ir.Storage], None] = field(default_factory=dict)
    """Addresses that must be a filled table's start."""
    numbers: dict[int, dict[Sum, None]] = field(default_factory=dict)
    """By the size of their table, the entries that must exist."""

    def entry(self, table: Table, address: Sum) -> Sum:
        clamp, size = table.clamp, table.clamp.type.size
        pointer = Sum(0, tuple(part for part in address.parts if part[0].type == POINTER))
        start = _start(table, pointer, address.offset)
        distance = address - start
        if any(k % size for k in (distance.offset, *(k for _, k in distance.parts))):
            raise Unsupported
        number = Sum(distance.offset // size, tuple((atom, k // size) for atom, k in distance.parts))
        if table.origin:
            self.origins[start, table.origin] = None
        if number.low < 0 or number.high >= clamp.count:
            self.numbers.setdefault(clamp.count, {})[terms.wrap(number, U32 if number.fits(I32) else U64)] = (
                None
            )
        raised = terms.extreme("max", number - clamp.zero, terms.number(clamp.low))
        return terms.extreme("min", raised, terms.number(clamp.high))

    def misses(self) -> list[Sum]:
        """Flags, of which one is 1 if an entry lies outside its table."""
        return [terms.flag(_largest(list(numbers)) - count) for count, numbers in self.numbers.items()]


def _start(table: Table, pointer: Sum, offset: int) -> Sum:
    """Where the table starts, by a lookup's pointer. For a pointer of another spelling it is a guess."""
    if pointer.parts == table.start.parts:
        return table.start
    if not (table.origin and pointer.atom):
        raise Unsupported
    to_zero = -table.clamp.zero * table.clamp.type.size
    return pointer + min(to_zero, table.start.offset, key=lambda start: abs(offset - start + to_zero))


def _largest(values: Sequence[Sum]) -> Sum:
    half = len(values) // 2
    return terms.extreme("max", _largest(values[:half]), _largest(values[half:])) if half else values[0]
