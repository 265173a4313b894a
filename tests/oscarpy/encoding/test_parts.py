"""Conversion, reading GOPs by number, and writing them in order: all that needs no compiled encoder."""

import random
import zlib
from contextlib import closing

import numpy as np
import pytest

from oscarpy.codecs.encoding.journal import Gop
from oscarpy.codecs.encoding.ordered import OrderedFile
from oscarpy.codecs.encoding.output import Output
from oscarpy.codecs.encoding.reader import GopReader, Input, frame_bytes
from oscarpy.video import Header, VideoError, open_video
from oscarpy.video.conversion import convert
from tests.support.clips import ffmpeg, planes_of, probed
from tests.support.encodes import HEIGHT, WIDTH, colour_frame, write_clip


@pytest.mark.parametrize("format", ["yuv422p", "yuv444p", "yuv420p10le", "yuv444p16le", "yuva444p"])
def test_conversion_is_ffmpegs_to_within_rounding(tmp_path, format):
    clip, size = tmp_path / "clip.y4m", "s=64x48:d=0.04"
    ffmpeg(
        "-f", "lavfi", "-i", f"testsrc2={size},format={format},gblur", "-pix_fmt", format, "-strict", -1, clip
    )
    theirs = ffmpeg(
        "-i", clip, "-sws_flags", "area+accurate_rnd", "-pix_fmt", "yuv420p", "-f", "rawvideo", "-"
    )
    with open_video(clip) as frames:
        ours = frame_bytes(convert(next(iter(frames)), frames.header))
    assert np.abs(np.frombuffer(ours, np.uint8).astype(int) - np.frombuffer(theirs, np.uint8)).max() <= 1


@pytest.mark.parametrize(
    ("header", "frame", "expected"),
    [
        (Header(1, 1, "mono", 8, False, None), [[[9]]], [[[9, 9], [9, 9]], [[128]], [[128]]]),
        (
            Header(3, 2, "411", 8, False, None),
            [[[1, 2, 3], [4, 5, 6]], [[10], [21]], [[0], [255]]],
            [[[1, 2, 3, 3], [4, 5, 6, 6]], [[16, 16]], [[128, 128]]],
        ),
        (
            Header(2, 2, "420", 10, False, None),
            [[[64, 940], [2, 1023]], [[512]], [[960]]],
            [[[16, 235], [1, 255]], [[128]], [[240]]],
        ),
        (
            Header(2, 2, "420", 16, False, None, full_range=True),
            [[[0, 65535], [257 * 200, 257 * 254]], [[32768]], [[65535]]],
            [[[0, 255], [200, 254]], [[128]], [[255]]],
        ),
    ],
)
def test_edges_and_levels(header, frame, expected):
    planes = convert(tuple(np.array(plane, header.sample) for plane in frame), header)
    assert [plane.tolist() for plane in planes] == expected


@pytest.mark.parametrize("kind", ["y4m", "yuv", "mkv"])
def test_gops_are_read_in_any_order(tmp_path, kind):
    clip, other = write_clip(tmp_path / "first.y4m", range(11)), tmp_path / f"clip.{kind}"
    if kind == "mkv":
        ffmpeg("-i", clip, "-c:v", "ffv1", other)
    else:
        tagged = clip.read_bytes().replace(b"FRAME\n", b"FRAME Ip\n", 5)
        other.write_bytes(tagged if kind == "y4m" else planes_of(clip))
    with closing(GopReader(Input(str(other), f"{WIDTH}x{HEIGHT}"), 3)) as reader:
        for gop in (2, 0, 3, 9, 1, 4):
            expected = map(colour_frame, range(11)[3 * gop : 3 * gop + 3])
            assert list(map(frame_bytes, reader.frames(gop))) == list(map(frame_bytes, expected))


@pytest.mark.parametrize("siting", ["left", "center", "topleft", "top", "bottomleft", "bottom"])
def test_a_containers_chroma_siting_is_read(tmp_path, siting):
    clip, other = write_clip(tmp_path / "clip.y4m", range(1)), tmp_path / "clip.mp4"
    ffmpeg("-i", clip, "-c:v", "libx264", "-chroma_sample_location", siting, other)
    with closing(GopReader(Input(str(other)), 1)) as reader:
        assert [reader.header.chroma_siting] == probed(other, "stream=chroma_location") == [siting]


@pytest.mark.parametrize("order", ["tff", "bff", "prog"])
@pytest.mark.parametrize(
    ("kind", "codec"), [("y4m", "wrapped_avframe"), ("mkv", "ffv1"), ("ts", "mpeg2video")]
)
def test_an_interlaced_clip_gives_one_warning(tmp_path, recwarn, order, kind, codec):
    clip, other = write_clip(tmp_path / "first.y4m", range(3)), tmp_path / f"clip.{kind}"
    flags = [] if order == "prog" else ["-flags", "+ildct"]
    ffmpeg("-i", clip, "-vf", f"setfield={order}", "-c:v", codec, *flags, other)
    with closing(GopReader(Input(str(other)), 2)) as reader:
        assert [len(list(reader.frames(gop))) for gop in (1, 0)] == [1, 2]
    assert ["is interlaced" in str(each.message) for each in recwarn] == [True] * (order != "prog")


def test_skipping_does_not_pass_over_a_cut(tmp_path):
    clip = write_clip(tmp_path / "clip.y4m", range(5))
    clip.write_bytes(clip.read_bytes()[:-1])
    with closing(GopReader(Input(str(clip)), 3)) as reader, pytest.raises(VideoError, match="in frame 4"):
        list(reader.frames(2))


@pytest.mark.parametrize("seed", range(12))
def test_gops_in_any_order_survive_any_stop(tmp_path, seed):
    """Three groups deliver in a random order, and the encode is stopped and resumed until it is whole."""
    chance, paths = random.Random(seed), [tmp_path / "stream", tmp_path / "recon"]
    pieces = [[[chance.randbytes(chance.randint(1, 9)) for _ in paths] for _ in range(2)] for _ in range(10)]
    whole = [[b"".join(part) for part in zip(*gop, strict=True)] for gop in pieces]
    finished = set()
    with closing(GopReader(Input(str(write_clip(tmp_path / "clip.y4m", range(10)))), 1)) as reader:
        while len(finished) < len(pieces):
            assert not any(path.exists() for path in paths)
            with Output([OrderedFile(paths[0]), OrderedFile(paths[1], b"start")], {}) as output:
                output.begin(reader, fresh=False)
                assert set(filter(output.has, range(12))) == finished
                left = {number: list(gop) for number, gop in enumerate(pieces) if number not in finished}
                while left and chance.random() > 0.15:
                    number = chance.choice(list(left)[:3])
                    output.write(number, left[number].pop(0))
                    if not left[number]:
                        sizes, sums = list(map(len, whole[number])), list(map(zlib.crc32, whole[number]))
                        output.finish(Gop(number, 1, reader.digest(number), [0, 0, 0], sizes, sums))
                        finished.add(number)
                        del left[number]
                if not left:
                    output.publish()
    assert paths[0].read_bytes() == b"".join(gop[0] for gop in whole)
    assert paths[1].read_bytes() == b"start" + b"".join(gop[1] for gop in whole)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["clip.y4m", "recon", "stream"]
