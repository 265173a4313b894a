"""The H.264 encoder's whole conformance matrix, of which the tests run a sample.

gcc's build codes every combination, and FFmpeg must decode each to the encoder's reconstruction. Every
shape of picture is also compiled by oscarpy, with the searches, decisions and decompositions in turn, and
must give the same bytes at every QP.
"""

import argparse
import itertools
import warnings
from dataclasses import replace

import numpy as np

from oscarpy.codecs.h264 import DECISIONS, DECOMPOSITIONS, SEARCHES, Encoder, Settings
from oscarpy.codecs.h264.buffers import Buffers
from oscarpy.video import Frame
from tests.support.h264 import (
    GccEncoder,
    decode,
    encode_all,
    header_of,
    real_frames,
    same_frames,
    synthetic_frames,
)

KINDS = ("real", "noise", "flat", "extremes")
FLAGS = ("-O3", "-march=native", "-fno-semantic-interposition")
SHAPES = [
    *((16, 16, 1), (18, 34, 1), (18, 34, 6), (64, 48, 1), (64, 48, 5), (64, 48, 12)),
    *((176, 144, 1), (176, 144, 4), (176, 144, 99), (350, 286, 7), (1280, 720, 4), (1920, 1080, 1)),
]
"""Width, height and slices."""
SMALL = 176 * 144
"""A larger picture takes each QP once for each kind of picture at most, with the other choices in turn."""


def pictures(kind: str, width: int, height: int, seed: int) -> list[Frame]:
    if kind != "real":
        return synthetic_frames(kind, 3, width, height, seed)
    frames = real_frames("bigbuckbunny", 4, min(width, 1280), min(height, 720), first=20)
    return [
        tuple(
            np.tile(plane, (2, 2))[: height // n, : width // n].copy()
            for plane, n in zip(frame, (1, 2, 2), strict=True)
        )
        for frame in frames
    ]


def check_shape(number: int, width: int, height: int, slices: int) -> tuple[int, int]:
    """How many streams were decoded, and how many of them oscarpy's build wrote too."""
    choices = [Settings(slices=slices, me=me, mode_decision=each) for me in SEARCHES for each in DECISIONS]
    compiled, area = choices[number % len(choices)], width * height
    cases = list(itertools.product(range(52), KINDS, choices))
    if area > SMALL:
        qps = range(0, 52, 1 if area < 10 * SMALL else 17)
        cases = [
            (qp, KINDS[(qp + k) % 4], each)
            for qp in qps
            for k, each in enumerate((compiled, choices[qp % 4 + 2]))
        ]
    real, equal = pictures("real", width, height, 0), 0
    encoder = Encoder(header_of(real), compiled, threads=2, decomposition=DECOMPOSITIONS[number // 2 % 3])
    for qp, kind, choice in cases:
        frames, settings = (
            real if kind == "real" else pictures(kind, width, height, qp),
            replace(choice, qp=qp),
        )
        stream, decoded = encode_all(GccEncoder(header_of(frames), settings, flags=FLAGS), frames)
        if not same_frames(decode(stream), decoded):
            raise SystemExit(f"FFmpeg decodes other pictures: {width}x{height}, {kind}, {settings}")
        if choice == compiled:
            encoder.buffers = Buffers(header_of(frames), settings, encoder.buffers.batch)
            if encode_all(encoder, frames)[0] != stream:
                raise SystemExit(f"oscarpy's build writes other bytes: {width}x{height}, {kind}, {settings}")
            equal += 1
    return len(cases), equal


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", type=int, default=range(len(SHAPES)), help="by number, from 0")
    shapes = parser.parse_args().shapes
    warnings.filterwarnings("ignore", ".* cannot overlap")
    for number in shapes:
        width, height, slices = SHAPES[number]
        decoded, equal = check_shape(number, width, height, slices)
        print(
            f"{width}x{height}, {slices} slices: {decoded} streams decode exactly, {equal} equal oscarpy's",
            flush=True,
        )


if __name__ == "__main__":
    main()
