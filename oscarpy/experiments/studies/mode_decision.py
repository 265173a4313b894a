"""The evaluation of Kim, Pahk, Kim and Choi: their fast mode decision against the full one, on the host."""

from __future__ import annotations

import math
import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from oscarpy.codecs.encoding.gops import squared_errors
from oscarpy.codecs.encoding.progress import compiling
from oscarpy.codecs.h264 import Encoder, Settings
from oscarpy.video.footage import Footage


@dataclass(frozen=True)
class Change:
    psnr: float
    """The change in the frames' mean luminance PSNR, in dB."""
    bits: float
    time_saved: float
    """In per cent, as `bits` is."""


PAPER = {
    20: Change(-0.053, -0.107, 58.98),
    24: Change(-0.039, 0.114, 59.64),
    28: Change(-0.038, 0.074, 59.28),
    32: Change(-0.035, -0.120, 59.02),
    36: Change(-0.040, -0.236, 58.62),
}
"""By QP, the means over the 11 clips of the paper's Table 4."""


@dataclass(frozen=True)
class Encode:
    psnr: float
    bits: int
    seconds: float


def compare(clip: Footage, settings: Settings) -> tuple[Encode, Encode]:
    """The full and the fast decision, on one thread. They take turns, so that both meet the same load."""
    encoders = [
        Encoder(clip.header, replace(settings, mode_decision=each), threads=1, batch=1)
        for each in ("full", "fast")
    ]
    with compiling():
        for encoder in encoders:
            encoder.prepare()
    full, fast = zip(
        *([_frame(each, clip, n) for each in encoders] for n in range(len(clip.frames))), strict=True
    )
    return _total(full), _total(fast)


def _frame(encoder: Encoder, clip: Footage, number: int) -> Encode:
    source, start = clip.frames[number], time.process_time()
    (coded,) = encoder.encode(number, [source])
    seconds = time.process_time() - start
    # A frame with no error counts as one with the least that it can have.
    error = max(squared_errors(source, coded.decoded)[0], 1)
    return Encode(10 * math.log10(255**2 * source[0].size / error), 8 * sum(map(len, coded.slices)), seconds)


def _total(frames: Sequence[Encode]) -> Encode:
    psnr = statistics.mean(each.psnr for each in frames)
    return Encode(psnr, sum(each.bits for each in frames), sum(each.seconds for each in frames))


def change(full: Encode, fast: Encode) -> Change:
    """The paper's equations 1 to 3."""
    return Change(
        fast.psnr - full.psnr, 100 * (fast.bits / full.bits - 1), 100 * (1 - fast.seconds / full.seconds)
    )


def mean(changes: Sequence[Change]) -> Change:
    return Change(
        *map(
            statistics.mean, zip(*((each.psnr, each.bits, each.time_saved) for each in changes), strict=True)
        )
    )
