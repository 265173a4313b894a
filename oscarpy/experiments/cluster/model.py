"""The model of Rodríguez, González and Malumbres, "Hybrid Parallelization of an H.264/AVC Video Encoder".

A job is one GOP. By Little's law, the GOPs in flight are their rate times the latency of one. Each has a
group of nodes, one for each slice.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

Number = float | Fraction
"""Given figures are kept exact, so that a count that just suffices is not rounded up."""

# The paper's one figure for the cost of slices: 20% more bits with 8 of them in CIF.
_PAPER_COST, _PAPER_SLICES, _PAPER_MACROBLOCKS = 0.2, 8, 396


@dataclass(frozen=True)
class Link:
    """By default, the Gigabit Ethernet that the paper measured."""

    latency: float = 60e-6
    bytes_per_second: float = 1 / 0.0133e-6

    def allgather_seconds(self, ranks: int, bytes_each: float) -> float:
        """The time of an allgather by recursive doubling."""
        return math.log2(ranks) * self.latency + (ranks - 1) * bytes_each / self.bytes_per_second


@dataclass(frozen=True)
class SliceTimes:
    """A rank's mean seconds on one frame."""

    encode: Number
    wait: Number
    """The wait for the slowest slice."""
    allgather: Number

    @property
    def frame(self) -> Number:
        return self.encode + self.wait + self.allgather

    @property
    def efficiency(self) -> Number:
        return self.encode / self.frame


@dataclass(frozen=True)
class Cluster:
    groups: int
    slices: int
    gop_seconds: Number
    """What one node takes for a GOP."""
    efficiency: Number

    @property
    def nodes(self) -> int:
        return self.groups * self.slices

    @property
    def latency(self) -> Number:
        return self.gop_seconds / (self.slices * self.efficiency)

    @property
    def gops_per_second(self) -> Number:
        return self.groups / self.latency

    def speedup(self, gops: int | None = None) -> Number:
        """The speed-up over one node. Given the clip's `gops`, it allows for idle groups at the end."""
        busy = 1 if gops is None else Fraction(gops, self.groups * math.ceil(gops / self.groups))
        return self.nodes * self.efficiency * busy


def size_cluster(
    gop_rate: Number, gop_seconds: Number, latency: Number | None, efficiency: Number
) -> Cluster:
    """The fewest slices that meet the latency, and then the fewest groups that keep up."""
    if latency is None or gop_seconds <= latency:
        return keeping_up(gop_rate, 1, gop_seconds, 1)
    return keeping_up(gop_rate, math.ceil(gop_seconds / (latency * efficiency)), gop_seconds, efficiency)


def keeping_up(gop_rate: Number, slices: int, gop_seconds: Number, efficiency: Number) -> Cluster:
    one_group = Cluster(1, slices, gop_seconds, efficiency)
    return Cluster(math.ceil(gop_rate * one_group.latency), slices, gop_seconds, efficiency)


def macroblocks(width: int, height: int) -> int:
    return math.ceil(width / 16) * math.ceil(height / 16)


def paper_bitrate_cost(slices: int, width: int, height: int) -> float:
    """The share of bits that the slices add, if each added slice costs what it did in the paper."""
    return _PAPER_COST * (slices - 1) / (_PAPER_SLICES - 1) * _PAPER_MACROBLOCKS / macroblocks(width, height)


def slices_of(slices: int, ranks: int) -> list[range]:
    """Each rank's run of a frame's slices."""
    return list(
        itertools.starmap(range, itertools.pairwise(slices * rank // ranks for rank in range(ranks + 1)))
    )
