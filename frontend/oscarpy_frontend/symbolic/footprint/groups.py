"""Which accesses belong together: those that share regions, and those that start from one pointer."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from oscarpy_frontend.memory.regions import MemoryObject, Region, Regions, merged
from oscarpy_frontend.symbolic.terms import Term
from oscarpy_frontend.symbolic.trace import Access


@dataclass(frozen=True)
class Group:
    """Accesses, at least one of them a write, that are linked by regions which they share."""

    regions: Regions
    accesses: tuple[Access, ...]

    @property
    def name(self) -> str:
        names = dict.fromkeys(region.object.source_name for region in self.regions)
        return " or ".join(name if " " in name else f"`{name}`" for name in list(names)[:3])


def written_groups(accesses: Sequence[Access]) -> list[Group]:
    """Groups the accesses. Those in different groups never conflict, nor do those left out of every group."""
    written = {region.object for access in accesses if access.write for region in access.regions}
    cells: dict[MemoryObject, list[Region]] = defaultdict(list)
    for cell in merged(
        {region for access in accesses for region in access.regions if region.object in written}
    ):
        cells[cell.object].append(cell)
    parent: dict[Region, Region] = {}

    def root(cell: Region) -> Region:
        while parent.get(cell, cell) != cell:
            cell = parent[cell]
        return cell

    homes = []
    for access in accesses:
        own = [
            root(cell)
            for region in access.regions
            for cell in cells.get(region.object, ())
            if cell.overlaps(region)
        ]
        if own:
            parent.update(dict.fromkeys(own, min(own)))
            homes.append((own[0], access))
    members: dict[Region, list[Access]] = defaultdict(list)
    for home, access in homes:
        members[root(home)].append(access)
    return [
        Group(merged({region for access in group for region in access.regions}), tuple(group))
        for group in members.values()
        if any(access.write for access in group)
    ]


def same_base(first: Access, second: Access, time: int) -> bool:
    """Whether both addresses start from one pointer that was fixed before `time`."""
    return (
        bool(first.address and second.address)
        and fixed_base(first, time) == fixed_base(second, time) is not None
    )


def fixed_base(access: Access, time: int) -> Term | None:
    """The pointer that the access's address starts from, if that pointer was fixed before `time`."""
    base = access.address and access.address.base
    return base if base and base.parts and base.born < time else None
