"""The rate, quality and speed of a finished encode."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from oscarpy.codecs.encoding.output import Totals
from oscarpy.codecs.encoding.reader import DEFAULT_FRAME_RATE
from oscarpy.codecs.h264 import Settings
from oscarpy.codecs.h264.levels import Level
from oscarpy.video import Header


@dataclass(frozen=True)
class Waiting:
    """The seconds that a rank spent waiting, as a mean over the ranks."""

    slices: float = 0
    """For the slowest rank of the group, and in the allgather."""
    manager: float = 0
    """To hand over output, and to be given a GOP."""
    idle: float = 0
    """After the last GOP was handed out."""


@dataclass(frozen=True)
class Summary:
    header: Header
    settings: Settings
    level: Level
    totals: Totals
    resumed_gops: int
    resumed_frames: int
    threads: int
    seconds: float
    """The time of this run, not counting compilation."""
    latency_sum: float
    longest_latency: float
    groups: int = 1
    ranks: int = 1
    waiting: Waiting = Waiting()

    def record(self) -> dict[str, Any]:
        header, totals = self.header, self.totals
        frame_rate = float(header.frame_rate or DEFAULT_FRAME_RATE)
        gops = totals.gops - self.resumed_gops
        return {
            "width": header.width,
            "height": header.height,
            "frame_rate": frame_rate,
            **asdict(self.settings),
            "level": str(self.level),
            "frames": totals.frames,
            "gops": totals.gops,
            "resumed_frames": self.resumed_frames,
            "bytes": totals.stream_bytes,
            "bitrate": bitrate(header, totals.frames, totals.stream_bytes),
            **psnrs(header, totals.frames, totals.squared_errors),
            "threads": self.threads,
            "ranks": self.ranks,
            "groups": self.groups,
            "seconds": self.seconds,
            "frames_per_second": (totals.frames - self.resumed_frames) / self.seconds,
            "gops_per_second": gops / self.seconds,
            "latency": self.latency_sum / gops if gops else None,
            "longest_latency": self.longest_latency if gops else None,
            "waiting": asdict(self.waiting),
        }


def bitrate(header: Header, frames: int, stream_bytes: float) -> float:
    """In bits a second."""
    return float(8 * stream_bytes * (header.frame_rate or DEFAULT_FRAME_RATE) / frames)


def psnrs(header: Header, frames: int, squared_errors: Sequence[int]) -> dict[str, float | None]:
    """PSNRs in dB, from the mean squared error of all frames. None means no error at all."""
    samples = [frames * rows * columns for rows, columns in header.plane_shapes]
    names = ("psnr", "psnr_y", "psnr_u", "psnr_v")
    planes = zip(names, [sum(samples), *samples], [sum(squared_errors), *squared_errors], strict=True)
    return {name: 10 * math.log10(255**2 * count / error) if error else None for name, count, error in planes}
