"""The encoder's source, built by gcc, against FFmpeg's decoder."""

import io
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest

import oscarpy
from oscarpy.codecs.h264 import DECISIONS, SEARCHES, Settings
from tests.support.h264 import (
    GccEncoder,
    decode,
    encode_all,
    header_of,
    real_frames,
    same_frames,
    synthetic_frames,
)

P_8X8, TYPES = 3, 8
TRAPS = (
    "-fsanitize=bounds,signed-integer-overflow,shift,integer-divide-by-zero",
    "-fsanitize-undefined-trap-on-error",
)


def checked(frames, header=None, **settings):
    """The stream, its reconstruction and its encoder, once FFmpeg has decoded it to that."""
    flags = () if {"me", "refs"} & settings.keys() else TRAPS
    encoder = GccEncoder(header or header_of(frames), Settings(**settings), flags=flags)
    stream, decoded = encode_all(encoder, frames)
    assert same_frames(decode(stream), decoded), settings
    return stream, decoded, encoder


def psnr(frames, decoded):
    errors = [np.mean((a[0].astype(int) - b[0]) ** 2) for a, b in zip(frames, decoded, strict=True)]
    return np.mean(10 * np.log10(255**2 / np.array(errors)))


def units(stream):
    return [unit.rstrip(b"\0") for unit in stream.split(b"\0\0\1")[1:]]


@pytest.fixture(scope="module")
def carphone():
    return real_frames("carphone", 20)


@pytest.mark.parametrize("kind", ["real", "noise", "flat", "extremes"])
def test_every_qp(kind):
    real = real_frames("carphone", 4, 64, 48)
    for qp in range(52):
        checked(real if kind == "real" else synthetic_frames(kind, 4, 48, 32, qp), qp=qp)


@pytest.mark.parametrize("me", SEARCHES)
@pytest.mark.parametrize("decision", DECISIONS)
def test_every_search_and_decision(me, decision):
    checked(real_frames("bikes", 6, 96, 64, first=28), me=me, mode_decision=decision, slices=2, qp=24)


@pytest.mark.parametrize("size", [(2, 2), (16, 16), (18, 34), (208, 2), (14, 130), (1920, 1080)])
def test_any_even_size(size):
    width, height = size
    (frame,) = real_frames("bigbuckbunny", 1, first=30)
    whole = [np.tile(plane, (2, 2)) for plane in frame]
    steps = (1, 2, 2)
    frames = [
        tuple(
            p[n // s :, 3 * n // s :][: height // s, : width // s].copy()
            for p, s in zip(whole, steps, strict=True)
        )
        for n in (0, 2)
    ]
    assert psnr(frames, checked(frames, qp=30)[1]) > 33


@pytest.mark.parametrize("slices", [2, 4, 9, 10, 50, 99])
def test_any_count_of_slices(carphone, slices):
    stream, _, _ = checked(carphone[:3], slices=slices, qp=32)
    assert sum(unit[0] & 31 in (1, 5) for unit in units(stream)) == 3 * slices


@pytest.mark.parametrize("refs", [1, 3, 16])
def test_references_past_the_wrap_of_frame_num(refs):
    period = synthetic_frames("noise", refs, 32, 32)
    stream, _, _ = checked((period * 40)[:40], refs=refs, gop=100, qp=30)
    first, _, _ = checked(period, refs=refs, gop=100, qp=30)
    assert len(stream) < 1.5 * len(first) + 40 * 30, "each later frame repeats the furthest reference"


def test_every_type_and_shape_is_used(carphone):
    types, shapes = set(), set()
    for frames, qp in ((carphone[:8], 22), (carphone[:8], 36), (synthetic_frames("noise", 8, 16, 16), 0)):
        coded = checked(frames, qp=qp)[2].buffers.coded
        types.update(coded[..., 0].flat)
        shapes.update(coded[coded[..., 0] == P_8X8][:, 4:8].flat)
    assert (types, shapes) == (set(range(TYPES)), {3, 4, 5, 6})


def test_vectors_far_outside_the_picture():
    (frame,) = real_frames("bigbuckbunny", 1, first=30)
    moves = [(200, 200), (262, 238), (200, 200), (134, 158), (200, 240)]
    steps = (1, 2, 2)
    checked(
        [
            tuple(
                p[y // s :, x // s :][: 96 // s, : 128 // s].copy() for p, s in zip(frame, steps, strict=True)
            )
            for x, y in moves
        ],
        me="full",
    )


def test_a_gop_is_closed_and_batches_change_nothing(carphone):
    settings = Settings(gop=5, mode_decision="fast")
    whole, _ = encode_all(GccEncoder(header_of(carphone), settings, flags=TRAPS), carphone[:12])
    encoder, parts = GccEncoder(header_of(carphone), settings, flags=TRAPS, batch=5), {}
    for first in (10, 0, 5):
        coded = encoder.encode(first, carphone[first : min(first + 5, 12)])
        parts[first] = b"".join(piece for each in coded for piece in each.slices)
    assert parts[0] + parts[5] + parts[10] == whole
    assert len(decode(parts[5])) == 5


def test_encoders_that_share_their_slices_write_the_same_stream(carphone):
    settings, shares = Settings(slices=5, mode_decision="fast"), (range(2), range(2, 5))
    whole, _ = encode_all(GccEncoder(header_of(carphone), settings, flags=TRAPS), carphone[:5])
    encoders = [GccEncoder(header_of(carphone), settings, flags=TRAPS, batch=1) for _ in shares]
    stream = b""
    for number, frame in enumerate(carphone[:5]):
        for encoder, share in zip(encoders, shares, strict=True):
            stream += b"".join(encoder.encode(number, [frame], share)[0].slices)
        for giver, taker, share in zip(encoders, encoders[::-1], shares, strict=True):
            taker.absorb(share, giver.share(share))
    assert stream == whole


def test_the_stream_describes_the_clip(carphone):
    header = replace(
        header_of(carphone), frame_rate=Fraction(30000, 1001), aspect=Fraction(12, 11), full_range=True
    )
    with av.open(io.BytesIO(checked(carphone[:3], header)[0]), format="h264") as container:
        frame, codec = next(container.decode()), container.streams.video[0].codec_context
        assert (codec.profile, codec.level) == ("Constrained Baseline", 11)
        assert (codec.framerate, codec.sample_aspect_ratio) == (header.frame_rate, header.aspect)
        assert frame.color_range == av.video.reformatter.ColorRange.JPEG


def test_noise_takes_no_more_than_its_samples():
    frames = synthetic_frames("noise", 2, 64, 64)
    assert len(checked(frames, qp=0)[0]) < 1.02 * 2 * 64 * 64 * 3 / 2


def test_it_is_as_good_as_x264(carphone):
    stream, decoded, _ = checked(carphone, qp=28)
    codec = av.CodecContext.create("libx264", "w")
    codec.width, codec.height, codec.pix_fmt, codec.thread_count = 176, 144, "yuv420p", 1
    codec.options = {
        "profile": "baseline",
        "tune": "psnr",
        "x264-params": "qp=28:trellis=0:ipratio=1:scenecut=0:ref=2",
    }
    planar = (np.concatenate([plane.reshape(-1, 176) for plane in frame]) for frame in carphone)
    pictures = [*(av.VideoFrame.from_ndarray(each, format="yuv420p") for each in planar), None]
    theirs = b"".join(bytes(packet) for picture in pictures for packet in codec.encode(picture))
    size = sum(len(unit) + 4 for unit in units(theirs) if unit[0] & 31 != 6)
    # A dB is worth about a quarter more bits.
    assert len(stream) / size * 1.25 ** (psnr(carphone, decode(theirs)) - psnr(carphone, decoded)) < 1.02


def test_the_fast_decision_tries_less_and_loses_little(carphone):
    (full, best, _), (fast, decoded, _) = (checked(carphone, qp=28, mode_decision=each) for each in DECISIONS)
    assert full != fast
    assert len(fast) < 1.02 * len(full) and psnr(carphone, decoded) > psnr(carphone, best) - 0.15


@pytest.mark.parametrize(
    ("size", "settings", "message"),
    [
        ((16, 16), {"qp": 52}, "qp must be a whole number from 0 to 51"),
        ((16, 16), {"me": "hex"}, "me must be one of full, crcs, umhs"),
        ((32, 16), {"slices": 3}, "2 macroblocks, too few for 3 slices"),
        ((15, 16), {}, "even width and height"),
        ((8192, 4320), {"refs": 6}, "more than 5 reference frames"),
        ((16384, 16384), {}, "larger than any level"),
    ],
)
def test_what_cannot_be_coded_is_refused(carphone, size, settings, message):
    with pytest.raises(oscarpy.Error, match=message):
        GccEncoder(replace(header_of(carphone), width=size[0], height=size[1]), Settings(**settings))
