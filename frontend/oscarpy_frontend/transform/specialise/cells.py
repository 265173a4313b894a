"""Asks the memory analysis about cells: the places in memory whose values the specialiser knows."""

from __future__ import annotations

from functools import cached_property

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.calls import CallGraph
from oscarpy_frontend.memory.effects import Effects, ProgramEffects
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import MemoryObject, Region
from oscarpy_frontend.transform.specialise.facts import Cell, State, Value, size_of


class CellEffects:
    """Which known values in memory some code may read or change. `general` is as for `PointsTo`."""

    def __init__(self, graph: CallGraph, general: PointsTo | None = None) -> None:
        self._graph = graph
        self.points_to = PointsTo(graph.module, graph.entry, {}, general)
        self.program = ProgramEffects(graph.module, self.points_to)

    def of_call(self, call: ir.Call, callee: ir.Function) -> Effects:
        """The effects of `call`, now that it is known to enter `callee`."""
        # The effects of a function leave out its own frame, which only a recursive call can find alive.
        recursive = callee.name in self.program.recursive
        return self.program.of(call) if recursive else self.program.of_function(callee.name)

    def reads(self, effects: Effects, cell: Cell, value: Value) -> bool:
        return effects.may_read(self._region(cell, value))

    def changes(self, effects: Effects, cell: Cell, value: Value) -> bool:
        return self.may_change(effects, self._region(cell, value))

    def may_change(self, effects: Effects, region: Region) -> bool:
        """A store through a pointer of which nothing is known may change any exposed object."""
        points_to = self.points_to
        return effects.may_write(region) or (
            points_to.outside.whole in effects.writes and region.object in points_to.exposed
        )

    def forget(self, state: State, effects: Effects) -> None:
        if effects.writes:
            state.forget(lambda cell, value: self.changes(effects, cell, value))

    def is_loaded(self, cell: Cell) -> bool:
        """Whether some load is known to read exactly this cell."""
        return (self._object(cell), cell.offset) in self._loaded

    @cached_property
    def _loaded(self) -> set[tuple[MemoryObject | None, int]]:
        loads = (load for found in self._graph.surveys.values() for load in found.loads)
        return {place for load in loads for place in self.points_to.places(load.address)}

    def _object(self, cell: Cell) -> MemoryObject | None:
        site = cell.root.site
        if isinstance(site, ir.Storage):
            return self.points_to.object_of(site)
        return self.points_to.object_made_by(site) if site else None

    def _region(self, cell: Cell, value: Value) -> Region:
        target = self._object(cell)
        assert target, "a state remembers only cells of storage and of heap blocks"
        return Region(target, cell.offset, cell.offset + size_of(value))
