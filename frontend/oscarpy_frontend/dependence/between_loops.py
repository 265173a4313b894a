"""Which iterations of an earlier loop each iteration of a later loop must wait for."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from math import ceil, floor

from oscarpy_frontend.symbolic.footprint.bands import Band, distance
from oscarpy_frontend.symbolic.terms import ADDRESS_LIMIT


@dataclass(frozen=True)
class AffineDependence:
    """Iteration j of a loop needs those of an earlier loop up to `ratio * j + offset`."""

    ratio: Fraction
    offset: Fraction

    def last(self, iteration: int) -> int:
        return floor(self.ratio * iteration + self.offset)


EVERYTHING = AffineDependence(Fraction(), Fraction(ADDRESS_LIMIT))


def dependence_between(earlier: Band, later: Band, count: int) -> AffineDependence | None:
    """Which of the earlier loop's `count` iterations the later loop must wait for; None if none."""
    gap = distance(earlier, later)
    if not gap:
        return None
    if not later.origin or not (earlier.rate or later.rate):
        return EVERYTHING
    if not earlier.rate:
        # As after a loop along the bottom row: the later loop needs nothing until it reaches those bytes.
        way = earlier.least - gap[1] - later.high if later.rate > 0 else earlier.most - gap[0] - later.low
        return AffineDependence(Fraction(count), Fraction(count - 1 - count * ceil(way / later.rate)))
    if earlier.rate > 0:
        offset = (later.high + gap[1] - earlier.low) / earlier.rate
    else:
        offset = (later.low + gap[0] - earlier.high) / earlier.rate
    # A loop that runs the other way needs most at its start.
    return AffineDependence(max(later.rate / earlier.rate, Fraction()), offset)
