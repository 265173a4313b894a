"""The limits of H.264's Annex A, on gcc's build of the encoder."""

import io
import itertools
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from oscarpy.codecs.h264 import Settings, levels
from oscarpy.video.clip import CHROMA_SITINGS
from tests.support.clips import ffmpeg, probed
from tests.support.h264 import (
    GccEncoder,
    decode,
    encode_all,
    header_of,
    real_frames,
    same_frames,
    synthetic_frames,
)

P_8X8, I_PCM = 3, 7
VECTORS_IN_SHAPE = {3: 1, 4: 2, 5: 2, 6: 4}
BLOCK = np.dtype([("x", "<i2"), ("y", "<i2"), ("rest", "V4")])
MACROBLOCK = np.dtype(
    {
        "names": ["type", "shapes", "blocks", "levels"],
        "formats": ["u1", ("u1", 4), (BLOCK, (5, 6)), ("<i2", 384)],
        "offsets": [0, 4, 72, 378],
    }
)


def coded(frames, header=None, **settings):
    """The stream and its macroblocks. FFmpeg shows that they are the ones that the stream holds."""
    encoder = GccEncoder(header or header_of(frames), Settings(**settings), batch=len(frames))
    stream, decoded = encode_all(encoder, frames)
    assert same_frames(decode(stream), decoded)
    return stream, encoder.buffers.coded.view(MACROBLOCK).ravel()


def rectangles(macroblock):
    """Of each quarter, sample by sample as in A.3.3 f."""
    for top, left in itertools.product((0, 8), repeat=2):
        y, x = np.mgrid[top : top + 8, left : left + 8]
        blocks = macroblock["blocks"][1 + y // 4, 1 + x // 4]
        yield (np.ptp(x + (blocks["x"] >> 2)) + 6) * (np.ptp(y + (blocks["y"] >> 2)) + 6)


def scattered_frames(width, height):
    """Each block of that size in the second frame comes from a place of its own in the first."""
    (first,) = synthetic_frames("noise", 1, 96, 96)
    luma, chance = first[0].copy(), random.Random(0)
    for y, x in itertools.product(range(16, 80, height), range(16, 80, width)):
        down, across = chance.randint(-9, 9), chance.randint(-9, 9)
        luma[y : y + height, x : x + width] = first[0][y + down :, x + across :][:height, :width]
    return [first, (luma, *first[1:])]


def split_macroblocks(frames, rate, **settings):
    _, macroblocks = coded(frames, replace(header_of(frames), frame_rate=Fraction(rate)), qp=14, **settings)
    return macroblocks[macroblocks["type"] == P_8X8]


def largest_rectangle(macroblocks):
    return max(size for macroblock in macroblocks for size in rectangles(macroblock))


@pytest.mark.parametrize("block", [(8, 4), (4, 8)])
def test_a_quarters_rectangle_is_limited_up_to_level_3(block):
    frames = scattered_frames(*block)
    assert 500 < largest_rectangle(split_macroblocks(frames, 25, me="full")) <= 576
    assert largest_rectangle(split_macroblocks(frames, 200, me="full")) > 576


def test_the_rectangles_of_real_footage():
    frames = real_frames("bikes", 4, 320, 272, first=0)
    limited, free = (largest_rectangle(split_macroblocks(frames, rate)) for rate in (25, 200))
    assert limited <= 576 < free


def test_a_macroblock_has_no_more_vectors_than_any_level_allows():
    split = split_macroblocks(scattered_frames(4, 4), 25, me="full")
    assert max(sum(map(VECTORS_IN_SHAPE.get, shapes)) for shapes in split["shapes"]) == 8


@pytest.mark.parametrize("qp", [0, 3, 8])
@pytest.mark.parametrize("kind", ["noise", "half black"])
def test_pcm_sends_no_zero_and_bounds_a_macroblock(kind, qp):
    frames = synthetic_frames("noise", 3, 64, 48, qp)
    if kind == "half black":
        frames = [tuple(np.where(plane < 128, 0, plane) for plane in frame) for frame in frames]
    stream, macroblocks = coded(frames, qp=qp, slices=12)
    assert macroblocks[macroblocks["type"] == I_PCM]["levels"].min() == 1
    units = stream.replace(b"\0\0\3", b"\0\0").split(b"\0\0\0\1")
    assert max(map(len, units)) <= 3200 // 8


def stream_of(tmp_path, width, height, **described):
    frames = synthetic_frames("flat", 1, width, height)
    path = tmp_path / "clip.264"
    path.write_bytes(coded(frames, replace(header_of(frames), **described))[0])
    return path


@pytest.mark.parametrize(
    ("width", "height", "rate"),
    [
        (176, 144, 15),
        (176, 144, 16),
        (352, 288, 30),
        (352, 288, 31),
        (448, 16, 1),
        (464, 16, 1),
        (16, 928, 1),
    ],
)
def test_the_kernels_level_is_the_one_that_ffmpeg_works_out(tmp_path, width, height, rate):
    path = stream_of(tmp_path, width, height, frame_rate=Fraction(rate))
    theirs = ffmpeg("-i", path, "-c", "copy", "-bsf:v", "h264_metadata=level=auto", "-f", "h264", "-")
    assert path.read_bytes()[7] == theirs[7]


@pytest.mark.parametrize(
    ("side", "rate", "level"), [(16, 172, 10), (16, Fraction(345, 2), 60), (16, 300, 60), (160, None, 11)]
)
def test_the_kernels_level_at_the_frame_rates_that_ffmpeg_ignores(tmp_path, side, rate, level):
    path = stream_of(tmp_path, side, 144 if rate is None else side, frame_rate=rate and Fraction(rate))
    assert probed(path, "stream=level") == [str(level)]


@pytest.mark.parametrize("siting", CHROMA_SITINGS)
def test_each_chroma_siting_is_stated(tmp_path, siting):
    assert probed(stream_of(tmp_path, 16, 16, chroma_siting=siting), "stream=chroma_location") == [siting]


@pytest.mark.parametrize("block", [1, 7, 8, 1000])
def test_the_pictures_of_a_stream_are_ffmpegs_packets(tmp_path, monkeypatch, block):
    monkeypatch.setattr(levels, "_BLOCK_BYTES", block)
    frames = synthetic_frames("extremes", 3, 48, 16) + synthetic_frames("flat", 1, 48, 16) * 4
    (tmp_path / "clip.264").write_bytes(stream := coded(frames, gop=4, slices=3)[0])
    found = [(each.size, each.slices, each.level_idc) for each in levels.pictures(io.BytesIO(stream))]
    sizes = map(int, probed(tmp_path / "clip.264", "packet=size"))
    assert found == [(size, 3, None if number % 4 else 10) for number, size in enumerate(sizes)]


def mock_stream(stated, sizes, slices):
    """Units with the headers that the kernel writes, in pictures of those sizes."""
    first, later = b"\0\0\0\1\x61\x80\xff\xff", b"\0\0\0\1\x61\x40\xff\xff"
    starts = [b"\0\0\0\1\x67\x42\xc0" + bytes([stated])] + [b""] * len(sizes)
    units = first + later * (slices - 1)
    return io.BytesIO(
        b"".join((a + units).ljust(size, b"\xff") for a, size in zip(starts, sizes, strict=False))
    )


@pytest.mark.parametrize(
    ("stated", "macroblocks", "sizes", "slices", "level", "remark"),
    [
        (13, 396, [3840] * 5, 1, "1.3", None),
        (13, 396, [3841] * 5, 1, "2", "a bit rate of 768 kbit/s, and this is 768.2"),
        # A quiet start saves no more than the buffer holds: 2,000,000 bits. Each frame brings 30,720.
        (13, 396, [100] * 200 + [65_380] * 4, 1, "1.3", None),
        (13, 396, [100] * 200 + [65_381] * 4, 1, "2", "frames up to 203 exceed it"),
        # MinCR: 384 * 396 / 2 bytes at first, and 384 * 11,880 / 25 / 2 later.
        (13, 396, [76_032] + [100] * 50, 1, "1.3", None),
        (13, 396, [76_033] + [100] * 50, 1, "3.2", "76,032 bytes in frame 0"),
        (13, 396, [100] * 50 + [91_239], 1, "2.1", "91,238 bytes in frame 50"),
        # SliceRate: 1,620 / 22 at level 3, and none below it.
        (22, 396, [4000] * 2, 396, "2.2", None),
        (30, 1620, [4000] * 2, 73, "3", None),
        (30, 1620, [4000] * 2, 74, "4.2", "73 slices in frame 0"),
    ],
)
def test_the_level_of_a_finished_stream(stated, macroblocks, sizes, slices, level, remark):
    verdict = levels.choose_level(mock_stream(stated, sizes, slices), macroblocks, Fraction(25))
    assert (str(verdict.level), verdict.conforms) == (level, True)
    assert remark in verdict.remark if remark else verdict.remark is None
