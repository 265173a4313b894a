"""Sends the accesses of some memory to a copy of it.

Pointers keep their values, so they compare and can be stored as before; only loads and stores are moved.
Volatile ones stay where they are.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from oscarpy_backend.lowering.compaction import Compaction
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import split
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import POINTER, U64
from oscarpy_frontend.ir.walk import (
    map_expressions,
    map_operands,
    variables_read,
)
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import Regions, overlap
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.accumulation import without_overflow
from oscarpy_frontend.symbolic.footprint.parts import Site, site_of


@dataclass(frozen=True, eq=False)
class Packing:
    """For a copy whose rows may lie closer together than the original's."""

    shifts: Mapping[Site, ir.Expression]
    """What each access moves by beyond the distance, since it is not in the first row."""
    counters: Mapping[ir.Statement, ir.Variable]
    """The iteration numbers that the shifts read."""
    changing: frozenset[ir.Variable]
    """The variables that the loops assign."""


@dataclass(frozen=True)
class Relocation:
    regions: Regions
    distance: ir.Variable
    """From the original to the copy, in bytes."""
    accumulates: bool = False
    """Whether the copy holds partial results."""
    compaction: Compaction | None = None
    corner: ir.Variable | None = None
    """With a compaction, the first byte of the window in the array."""
    sites: frozenset[Site] | None = None
    """The only accesses that are moved, if not all are."""
    is_read_only: bool = False
    """Whether the original stays the same as the copy."""
    packing: Packing | None = None
    copy: ir.Variable | None = None
    """If set, the distance leads to an offset from this pointer, which tells LLVM what goes to the copy."""

    def applies(self, statement: ir.Statement, span: Span) -> bool:
        return self.sites is None or site_of(statement, span) in self.sites

    @property
    def variables(self) -> tuple[ir.Variable, ...]:
        return self.distance, *filter(None, (self.corner, self.copy))

    def renewed(self) -> Relocation:
        """The same relocation for another function, which takes `variables` as parameters."""
        corner, copy = (old and replace(old) for old in (self.corner, self.copy))
        return replace(self, distance=replace(self.distance), corner=corner, copy=copy, sites=None)

    def place(self, address: ir.Expression, size: int | None, site: Site) -> ir.Expression:
        if self.compaction and self.corner:
            return self.compaction.place(address, size, self.corner, self.distance)
        if not (self.packing and (shift := self.packing.shifts.get(site))):
            return moved(address, self.distance, self.copy)
        # The shift joins what moves from row to row anyway, so that LLVM makes one induction of the two.
        pointer, _ = split(address)
        if self.packing.changing.isdisjoint(variables_read(pointer)):
            return build.offset(moved(address, self.distance), shift)
        return moved(address, build.add(shift, self.distance))


def moved(address: ir.Expression, distance: build.Operand, copy: ir.Variable | None = None) -> ir.Expression:
    """Adds the distance to the innermost pointer, so that the accesses through it share one addition.

    It is added as an integer, since LLVM takes an offset from a pointer to stay in that pointer's object.
    """
    if isinstance(address, ir.Offset | ir.Member):
        return replace(address, base=moved(address.base, distance, copy))
    place = build.add(build.convert(address, U64), distance)
    return build.offset(copy, place) if copy else build.convert(place, POINTER)


def relocated(
    statement: ir.Statement, relocations: Sequence[Relocation], points_to: PointsTo
) -> ir.Statement:
    """The statement with its own accesses moved, but not those of its bodies and callees."""

    def find(address: ir.Expression, size: int | None, span: Span = statement.span) -> Relocation | None:
        touched = points_to.regions(address, size)
        found = (relocation for relocation in reversed(relocations) if overlap(touched, relocation.regions))
        return next((relocation for relocation in found if relocation.applies(statement, span)), None)

    def place(address: ir.Expression, size: int | None, span: Span = statement.span) -> ir.Expression:
        relocation = find(address, size, span)
        return (
            relocation.place(value(address), size, site_of(statement, span)) if relocation else value(address)
        )

    def value(expression: ir.Expression) -> ir.Expression:
        if isinstance(expression, ir.Load) and not expression.volatile:
            return replace(
                expression, address=place(expression.address, expression.type.size, expression.span)
            )
        return map_operands(expression, value)

    match statement:
        case _ if not relocations:
            return statement
        case ir.Store(address, stored, volatile=False):
            relocation = find(address, stored.type.size)
            if relocation and relocation.accumulates:
                stored = without_overflow(ir.Load(address, stored.type), stored)
            return replace(statement, address=place(address, stored.type.size), value=value(stored))
        case ir.Copy(target, source, size):
            length = integer_value(size)
            return replace(
                statement, target=place(target, length), source=place(source, length), size=value(size)
            )
        case ir.Fill(target, byte, size):
            return replace(
                statement, target=place(target, integer_value(size)), byte=value(byte), size=value(size)
            )
    return map_expressions(statement, value)


def counter_of(loop: ir.Statement, relocations: Sequence[Relocation]) -> ir.Variable | None:
    """The variable in which some copy expects the loop's iteration number."""
    packings = filter(None, (relocation.packing for relocation in relocations))
    return next(filter(None, (packing.counters.get(loop) for packing in packings)), None)
