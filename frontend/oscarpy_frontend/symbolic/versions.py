"""When each piece of memory was last written, in the text of one function."""

from __future__ import annotations

from oscarpy_frontend.memory.regions import Region, RegionIndex, Regions, indexed

_LARGE = 32
"""Regions in a write that is remembered whole. A call that may write most of memory then takes one step."""
_MOST_LARGE = 8
"""Writes that are remembered whole. Each load looks at them all, so older ones are taken apart."""

_Written = Regions | frozenset[Region]


class Versions:
    def __init__(self) -> None:
        self._times: dict[Region, int] = {}
        self._index = RegionIndex()
        self._large: dict[_Written, int] = {}
        """Oldest first."""

    def record(self, regions: _Written, time: int) -> None:
        if len(regions) >= _LARGE:
            self._large.pop(regions, None)
            self._large[regions] = time
            if len(self._large) <= _MOST_LARGE:
                return
            regions = next(iter(self._large))
            time = self._large.pop(regions)
        for region in regions:
            if region not in self._times:
                self._index.add(region)
            if time > self._times.get(region, -1):
                self._times[region] = time

    def latest(self, regions: Regions) -> int:
        """The time of the latest write that may touch the regions; 0 if there is none."""
        latest = 0
        for region in regions:
            for other in self._index.candidates(region):
                if self._times[other] > latest and other.overlaps(region):
                    latest = self._times[other]
        for written, time in reversed(self._large.items()):
            if time > latest and any(map(indexed(written).overlaps, regions)):
                return time
        return latest
