"""Which accesses belong together: those that share regions, and those that start from one pointer."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from oscarpy_frontend.memory.regions import Region, RegionIndex, Regions, merged, quoted_names
from oscarpy_frontend.symbolic.terms import Term
from oscarpy_frontend.symbolic.trace import Access


@dataclass(frozen=True)
class Group:
    """Accesses, at least one of them a write, that are linked by regions which they share."""

    regions: Regions
    accesses: tuple[Access, ...]

    @property
    def name(self) -> str:
        return " or ".join(quoted_names(region.object for region in self.regions)[:3])


def written_groups(accesses: Sequence[Access]) -> list[Group]:
    """Groups the accesses. Those in different groups never conflict, nor do those left out of every group."""
    written = {region.object for region in _regions_of(access for access in accesses if access.write)}
    cells = RegionIndex(merged(region for region in _regions_of(accesses) if region.object in written))
    parent: dict[Region, Region] = {}

    def root(cell: Region) -> Region:
        while parent.get(cell, cell) != cell:
            parent[cell] = parent.get(parent[cell], parent[cell])
            cell = parent[cell]
        return cell

    homes: dict[Regions, Region] = {}
    for regions in dict.fromkeys(access.regions for access in accesses):
        if own := [
            root(cell) for region in regions for cell in cells.candidates(region) if cell.overlaps(region)
        ]:
            parent.update(dict.fromkeys(own, own[0]))
            homes[regions] = own[0]
    members: dict[Region, list[Access]] = defaultdict(list)
    for access in accesses:
        if home := homes.get(access.regions):
            members[root(home)].append(access)
    return [
        Group(merged(_regions_of(group)), tuple(group))
        for group in members.values()
        if any(access.write for access in group)
    ]


def _regions_of(accesses: Iterable[Access]) -> set[Region]:
    return set().union(*{access.regions for access in accesses})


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
