"""The pointers that memory holds, as nodes of the points-to analysis's flow graph.

A *cell* is a region into which some pointer is stored. Accesses that touch the same regions share one node,
so n accesses to the same m regions make n + m edges.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from oscarpy_frontend.memory.flow import Flow, Node
from oscarpy_frontend.memory.regions import Region, RegionIndex, Regions
from oscarpy_frontend.memory.targets import TargetSet
from oscarpy_frontend.work import Steps

OFFSETS_KEPT = 4
"""Offsets kept for a variable or a cell in one object. More become the whole object, so the flow ends."""


class Contents:
    """If `is_one_cell`, all of memory is one node."""

    def __init__(self, flow: Flow, steps: Steps, is_one_cell: bool) -> None:
        self._flow = flow
        self._steps = steps
        self.only_cell = flow.node() if is_one_cell else None
        self.cells: dict[Region, Node] = {}
        self._cell_index = RegionIndex()
        self._watched = RegionIndex()
        self._loaded: dict[Region, Node] = {}
        self._copied_to: dict[Region, dict[Region, None]] = defaultdict(dict)
        self._readers: dict[Regions, Node] = {}
        self._writers: dict[Regions, Node] = {}
        self._unconnected: list[Region] = []

    def cell(self, region: Region) -> Node:
        if region not in self.cells:
            self.cells[region] = self.only_cell or self._flow.node(OFFSETS_KEPT)
            if not self.only_cell:
                self._cell_index.add(region)
                self._connect_new(region)
        return self.cells[region]

    def held(self, regions: Iterable[Region]) -> TargetSet:
        """The targets of the pointers in the regions, as far as they are known now."""
        found = 0
        for region in regions:
            if self.only_cell:
                return self.only_cell.targets
            for cell in self._overlapping(self._cell_index, region):
                found |= self.cells[cell].targets
        return found

    def reader(self, regions: Regions) -> Node:
        """A node that has all that the regions hold."""
        if self.only_cell:
            return self.only_cell
        if len(regions) == 1:
            return self._load(regions[0])
        if regions not in self._readers:
            node = self._readers[regions] = self._flow.node()
            for region in regions:
                self._flow.connect(self._load(region), node)
        return self._readers[regions]

    def writer(self, regions: Regions) -> Node:
        """A node whose targets are stored in each of the regions."""
        if len(regions) == 1:
            return self.cell(regions[0])
        if regions not in self._writers:
            node = self._writers[regions] = self._flow.node()
            for region in regions:
                self._flow.connect(node, self.cell(region))
        return self._writers[regions]

    def copy(self, origin: Region, destination: Region) -> None:
        """Each cell of `origin` flows to the same place in `destination`, which is as long."""
        self._steps.take()
        if origin.overlaps(destination) and origin != destination:
            # Each cell would make another a little further on, until the region is full of them.
            self._flow.connect(self._load(origin), self.cell(destination))
        elif destination not in self._copied_to.get(origin, ()):
            self._watch(origin)
            self._copied_to[origin][destination] = None
            for cell in self._overlapping(self._cell_index, origin):
                self._copy_cell(cell, origin, destination)

    def _load(self, region: Region) -> Node:
        if region not in self._loaded:
            self._watch(region)
            node = self._loaded[region] = self._flow.node()
            for cell in self._overlapping(self._cell_index, region):
                self._flow.connect(self.cells[cell], node)
        return self._loaded[region]

    def _watch(self, region: Region) -> None:
        if region not in self._loaded and region not in self._copied_to:
            self._watched.add(region)

    def _connect_new(self, new: Region) -> None:
        """Copies of a new cell make further cells, which wait in a list so that the stack stays shallow."""
        self._unconnected.append(new)
        if len(self._unconnected) > 1:
            return
        for cell in self._unconnected:
            for region in self._overlapping(self._watched, cell):
                if region in self._loaded:
                    self._flow.connect(self.cells[cell], self._loaded[region])
                for destination in self._copied_to.get(region, ()):
                    self._copy_cell(cell, region, destination)
        self._unconnected.clear()

    def _copy_cell(self, cell: Region, origin: Region, destination: Region) -> None:
        shift = destination.low - origin.low
        low, high = max(cell.low, origin.low), min(cell.high, origin.high)
        self._flow.connect(self.cells[cell], self.cell(Region(destination.object, low + shift, high + shift)))

    def _overlapping(self, index: RegionIndex, region: Region) -> list[Region]:
        candidates = index.candidates(region)
        self._steps.take(len(candidates))
        return [other for other in candidates if other.overlaps(region)]
