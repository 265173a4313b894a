"""Which stores LLVM must assume to change what a load gives. It knows less than our points-to analysis."""

from __future__ import annotations

from typing import NamedTuple

from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, statements
from oscarpy_frontend.memory.effects import sites
from oscarpy_frontend.memory.regions import MemoryObject, Regions, overlap

_MOST_OBJECTS = 16
"""An access is shared evenly among the objects that it may touch, but among no more than this many."""


class Place(NamedTuple):
    """Where an access goes."""

    regions: Regions
    objects: tuple[MemoryObject, ...]
    named: bool
    """Whether only the name of its object reaches it, so that no pointer can."""
    identified: bool
    """Whether LLVM is likely to see which object it is. It loses sight of an argument in a task or a copy."""


class Writes(NamedTuple):
    """What some statements write, apart from objects that only their names reach."""

    objects: frozenset[MemoryObject] = frozenset()
    blind: bool = False
    """Whether LLVM cannot tell where some of these writes go."""


class Aliases:
    def __init__(self, analysis: Analysis) -> None:
        self._points_to, self._effects = analysis.points_to, analysis.effects
        self._places: dict[int, Place] = {}
        """By the identity of their regions, which the points-to analysis keeps."""
        self._writes: dict[ir.Statement, Writes] = {}
        through_pointers = {
            id(regions): regions
            for function in analysis.module.functions.values()
            for statement in statements(function.body)
            for site in sites(statement)
            if not _is_by_name(site.address)
            for regions in [self._points_to.regions(site.address, site.size)]
        }
        self._pointed_at = {region.object for regions in through_pointers.values() for region in regions}

    def place(self, address: ir.Expression, size: int | None) -> Place:
        regions = self._points_to.regions(address, size)
        if id(regions) not in self._places:
            objects = tuple(dict.fromkeys(region.object for region in regions))
            identified = len(objects) == 1 and objects[0].kind in ("static", "automatic")
            named = all(target.constant or target not in self._pointed_at for target in objects)
            self._places[id(regions)] = Place(regions, objects[:_MOST_OBJECTS], named, identified)
        return self._places[id(regions)]

    def may_meet(self, load: Place, store: Place) -> bool:
        if load.objects == store.objects and len(load.objects) == 1:
            return overlap(load.regions, store.regions)
        return not (load.named or store.named or (load.identified and store.identified))

    def may_change(self, statement: ir.Statement, load: Place) -> bool:
        if any(map(self._effects.of(statement).may_write, load.regions)):
            return True
        if load.named:
            return False
        writes = self._writes_of(statement)
        others = not writes.objects.issubset(load.objects[:1])
        return others and (writes.blind or not load.identified)

    def _writes_of(self, statement: ir.Statement) -> Writes:
        if statement not in self._writes:
            parts = [self._writes_of(inner) for body in bodies(statement) for inner in body]
            for site in sites(statement):
                if site.write and not (place := self.place(site.address, site.size)).named:
                    parts.append(Writes(frozenset(place.objects), not place.identified))
            if isinstance(statement, ir.Call):
                written = {region.object for region in self._effects.of(statement).writes}
                reached = frozenset(
                    target for target in written if target in self._pointed_at or not target.origin
                )
                parts.append(Writes(reached, bool(reached)))
            objects = frozenset().union(*(part.objects for part in parts))
            self._writes[statement] = Writes(objects, any(part.blind for part in parts))
        return self._writes[statement]


def _is_by_name(address: ir.Expression) -> bool:
    while isinstance(address, ir.Offset | ir.Member):
        address = address.base
    return isinstance(address, ir.Address)
