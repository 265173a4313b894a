"""Measures, in one process, what a group with a rank for each slice would do."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from oscarpy.codecs.encoding.gops import squared_errors
from oscarpy.codecs.encoding.progress import compiling
from oscarpy.codecs.encoding.summary import bitrate, psnrs
from oscarpy.codecs.h264 import Encoder, Settings
from oscarpy.experiments.cluster.model import (
    Cluster,
    Link,
    Number,
    SliceTimes,
    keeping_up,
    macroblocks,
    slices_of,
)
from oscarpy.video import Frame, Header
from oscarpy_frontend.errors import Error

MOST_SLICES = 64
"""A calibration holds an encoder for each slice, all in one process, so more slices are refused."""
_MOST_TRIALS = 5
"""The slice counts above 1 that are tried before sizing gives up. Each compiles and runs the encoder."""


@dataclass(frozen=True)
class Calibration:
    settings: Settings
    slice_seconds: float
    wait_seconds: float
    shared_bytes: float
    """What a rank gives to the allgather of a frame."""
    bitrate: float
    psnr_y: float | None

    def times(self, link: Link) -> SliceTimes:
        allgather = link.allgather_seconds(self.settings.slices, self.shared_bytes)
        return SliceTimes(self.slice_seconds, self.wait_seconds, allgather)

    def cluster(self, groups: int, whole: Calibration, link: Link) -> Cluster:
        """Efficiency is against `whole`, the one-slice calibration, so it counts work that ranks repeat."""
        slices = self.settings.slices
        efficiency = whole.slice_seconds / (slices * self.times(link).frame)
        return Cluster(groups, slices, whole.slice_seconds * self.settings.gop, efficiency)


def calibrate(
    header: Header, settings: Settings, slices: Iterable[int], frames: Iterable[Frame], threads: int
) -> dict[int, Calibration]:
    """A calibration for each slice count. The counts take turns on each frame, to meet the same load."""
    groups = {count: _Group(header, replace(settings, slices=count), threads) for count in slices}
    for number, frame in enumerate(frames):
        for group in groups.values():
            group.add(number, frame)
    return {count: group.calibration() for count, group in groups.items()}


class _Group:
    def __init__(self, header: Header, settings: Settings, threads: int) -> None:
        self._header, self._settings = header, settings
        self._ranks = {
            own: Encoder(header, settings, threads=threads, batch=1, decomposition="macroblocks")
            for own in slices_of(settings.slices, settings.slices)
        }
        with compiling():
            for encoder in self._ranks.values():
                encoder.prepare()
        # CPU time leaves out other processes, but cannot show what threads gain.
        self._clock = time.thread_time if threads == 1 else time.perf_counter
        self._intra: list[list[float]] = []
        self._predicted: list[list[float]] = []
        self._errors = np.zeros(3, np.int64)

    def add(self, number: int, frame: Frame) -> None:
        if number == 0:
            self._code(number, frame)  # The first call also touches the buffers.
        decoded, figures = self._code(number, frame)
        (self._predicted if number % self._settings.gop else self._intra).append(figures)
        self._errors += squared_errors(frame, decoded)

    def calibration(self) -> Calibration:
        """Weights intra and predicted frames as a GOP does, so fewer frames than a GOP's will do."""
        gop, frames = self._settings.gop, len(self._intra) + len(self._predicted)
        if frames < min(gop, 2):
            raise Error(f"a calibration needs at least {min(gop, 2)} frames, and has {frames}")
        kinds = [np.mean(kind or self._intra, axis=0) for kind in (self._intra, self._predicted)]
        seconds, wait, shared, coded = np.average(kinds, axis=0, weights=[1, gop - 1]).tolist()
        psnr = psnrs(self._header, frames, self._errors.tolist())["psnr_y"]
        return Calibration(self._settings, seconds, wait, shared, bitrate(self._header, 1, coded), psnr)

    def _code(self, number: int, frame: Frame) -> tuple[Frame, list[float]]:
        """The decoded frame, and four figures: a rank's working and waiting seconds, the bytes that it
        shares, and the frame's coded bytes."""
        count, seconds, parts, coded_bytes = len(self._ranks), [], {}, 0
        for own, encoder in self._ranks.items():
            start = self._clock()
            (coded,) = encoder.encode(number, [frame], own)
            if count > 1:
                parts[own] = encoder.share(own)
            seconds.append(self._clock() - start)
            coded_bytes += len(coded.slices[own.start])
        start = self._clock()
        for (own, encoder), (slices, data) in itertools.product(self._ranks.items(), parts.items()):
            if slices != own:
                encoder.absorb(slices, data)
        absorbing, mean = (self._clock() - start) / count, sum(seconds) / count
        shared = (coded_bytes + sum(part.nbytes for part in parts.values())) / count
        return coded.decoded, [mean + absorbing, max(seconds) - mean, shared, coded_bytes]


def size_by_calibration(
    header: Header,
    measure: Callable[[int], Calibration],
    gop_rate: Number,
    latency: Number | None,
    link: Link,
) -> tuple[Cluster, Calibration, Calibration]:
    """Adds slices until the latency is met. Also returns the last calibration, and the one-slice one."""
    whole = latest = measure(1)
    cluster, most = whole.cluster(1, whole, link), macroblocks(header.width, header.height)
    for trial in itertools.count():
        if latency is None or cluster.latency <= latency:
            break
        slices = max(cluster.slices + 1, math.ceil(cluster.slices * cluster.latency / latency))
        if slices > min(most, MOST_SLICES) or trial == _MOST_TRIALS:
            raise Error(
                f"no slice count was found for a latency of {float(latency):g} s: {cluster.slices} give "
                f"{float(cluster.latency):.3g} s, and it would take at least {slices}; "
                "try a shorter GOP, more threads or a quicker search"
            )
        latest = measure(slices)
        cluster = latest.cluster(1, whole, link)
    return keeping_up(gop_rate, cluster.slices, cluster.gop_seconds, cluster.efficiency), latest, whole
