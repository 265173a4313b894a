"""`oscarpy encode` in one process."""

import os
import re
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from oscarpy.codecs.encoding.ordered import OrderedFile
from oscarpy.codecs.h264 import Encoder
from tests.support.clips import ffmpeg, planes_of, probed
from tests.support.encodes import HEIGHT, WIDTH, colour_frame, write_clip, y4m_bytes

OPTIONS = ["--gop", "4", "--threads", "1"]


@pytest.fixture
def encode(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip(Path("clip.y4m"), range(14))

    def run(*words, clip="clip.y4m", output="out.264", status=0):
        return command("encode", clip, "-o", output, *OPTIONS, *words, status=status)

    return run


@pytest.fixture
def interrupt(encode, monkeypatch):
    """Runs an encode in which Ctrl-C comes at that frame."""

    def run(frame, *words):
        def interrupted(self, first, *rest, usual=Encoder.encode):
            if first == frame:
                raise KeyboardInterrupt
            return usual(self, first, *rest)

        with monkeypatch.context() as patch:
            patch.setattr(Encoder, "encode", interrupted)
            return encode(*words, status=130)

    return run


def stated_levels(path):
    return [unit[3] for unit in Path(path).read_bytes().split(b"\0\0\1")[1:] if unit[0] & 31 == 7]


def same(first, second):
    return Path(first).read_bytes() == Path(second).read_bytes()


def test_ffmpeg_agrees_with_the_reconstruction_and_the_summary(encode):
    record = encode("--recon", "out.y4m", "--json").json
    assert sorted(os.listdir()) == ["clip.y4m", "out.264", "out.y4m"]
    assert ffmpeg("-i", "out.264", "-f", "rawvideo", "-") == planes_of("out.y4m")
    assert (record["frames"], record["gops"], record["bytes"]) == (14, 4, os.path.getsize("out.264"))
    assert record["bitrate"] == pytest.approx(record["bytes"] * 8 * 30 / 14)
    words = ["ffmpeg", "-i", "out.y4m", "-i", "clip.y4m", "-lavfi", "psnr", "-f", "null", "-"]
    log = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True).stderr
    theirs = map(float, re.search(r"PSNR y:(\S+) u:(\S+) v:(\S+) average:(\S+)", log).groups())
    assert [record[key] for key in ("psnr_y", "psnr_u", "psnr_v", "psnr")] == pytest.approx(list(theirs))
    assert f"Y {record['psnr_y']:.2f} dB" in encode("--recon", "out.yuv").out
    assert Path("out.yuv").read_bytes() == planes_of("out.y4m")


def test_raw_frames_and_a_limit_give_the_same_stream(encode):
    Path("clip.yuv").write_bytes(planes_of("clip.y4m"))
    encode("--size", f"{WIDTH}x{HEIGHT}", "--fps", "30", "--frames", "6", clip="clip.yuv")
    Path("six.y4m").write_bytes(y4m_bytes(list(map(colour_frame, range(6))), "420mpeg2"))
    encode(clip="six.y4m", output="six.264")
    assert same("out.264", "six.264")


def test_another_format_is_converted_with_a_warning(encode):
    luma = colour_frame(0)[0][:-1, :-1].astype("<u2") * 4
    Path("deep.y4m").write_bytes(y4m_bytes([(luma, luma, luma)], "444p10"))
    result = encode("--json", clip="deep.y4m")
    assert all(words in result.err for words in ("10-bit", "4:4:4", f"79x63 into {WIDTH}x{HEIGHT}"))
    decoded = np.frombuffer(ffmpeg("-i", "out.264", "-f", "rawvideo", "-"), np.uint8)
    assert np.abs(decoded[: WIDTH * HEIGHT].reshape(HEIGHT, WIDTH)[:-1, :-1] - luma / 4).mean() < 5


@pytest.mark.parametrize(
    ("space", "siting"),
    [
        ("420jpeg", "center"),
        ("420mpeg2", "left"),
        ("420paldv", "topleft"),
        ("444", "center"),
        ("422", "left"),
    ],
)
def test_the_chroma_siting_reaches_both_files(encode, space, siting):
    luma = colour_frame(0)[0]
    chroma = {"444": luma, "422": luma[:, ::2]}.get(space, luma[::2, ::2])
    Path("clip.y4m").write_bytes(y4m_bytes([(luma, chroma, chroma)], space))
    encode("--recon", "out.y4m")
    assert (
        probed("out.264", "stream=chroma_location") == probed("out.y4m", "stream=chroma_location") == [siting]
    )


def test_the_level_is_raised_for_the_bit_rate(encode):
    quiet = encode("--qp", "51", "--json")
    assert (quiet.json["level"], probed("out.264", "stream=level"), quiet.err.count("warning")) == (
        "1",
        ["10"],
        0,
    )
    result = encode("--json", "--recon", "out.y4m")
    assert 192_000 < result.json["bitrate"] < 384_000
    assert "raised to 1.2: level 1 allows a bit rate of 64 kbit/s" in result.err
    assert (result.json["level"], stated_levels("out.264")) == ("1.2", [12] * 4)
    assert ffmpeg("-i", "out.264", "-f", "rawvideo", "-") == planes_of("out.y4m")
    assert sorted(os.listdir()) == ["clip.y4m", "out.264", "out.y4m"]


def test_a_stream_beyond_every_level_is_written_with_a_warning(encode):
    err = encode("--fps", "1000").err
    assert "beyond every level" in err and "frame rate of 300" in err
    assert stated_levels("out.264") == [62] * 4


def test_raising_the_level_loses_no_gop_if_it_is_interrupted(encode, monkeypatch):
    def interrupted(self):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(OrderedFile, "publish", interrupted)
        encode(status=130)
    assert encode("--json").json["resumed_frames"] == 14
    assert stated_levels("out.264") == [12] * 4


def test_an_interrupted_encode_harms_nothing_and_resumes(encode, interrupt):
    whole = encode("--recon", "whole.y4m", "--json", output="whole.264").json
    Path("out.264").write_text("earlier")
    Path("out.264").chmod(0o640)
    assert "2 GOPs are kept" in interrupt(10, "--recon", "out.y4m").err
    assert Path("out.264").read_text() == "earlier"
    assert not Path("out.y4m").exists()
    resumed = encode("--recon", "out.y4m", "--json").json
    assert resumed["resumed_frames"] == 8
    assert all(resumed[key] == whole[key] for key in ("frames", "bytes", "psnr"))
    assert same("out.264", "whole.264")
    assert same("out.y4m", "whole.y4m")
    assert Path("out.264").stat().st_mode & 0o777 == 0o640
    assert not list(Path().glob("*.partial"))


def flip(path, offset):
    data = bytearray(Path(path).read_bytes())
    data[offset] ^= 1
    Path(path).write_bytes(data)


def reformat(journal):
    journal.write_text(journal.read_text().replace('"format": 1', '"format": 2'))


@pytest.mark.parametrize(
    ("change", "words", "resumed"),
    [
        (None, ["--fresh"], 0),
        (None, ["--qp", "30"], 0),
        (None, ["--recon", "out.y4m"], 0),
        (None, ["--frames", "6"], 4),
        (None, ["--frames", "12"], 12),
        (lambda: write_clip(Path("clip.y4m"), [*range(9), 0, 1, 2, 3]), [], 8),
        (lambda: flip("out.264.partial/in-order", -1), [], 8),
        (lambda: flip("out.264.partial/journal", -30), [], 8),
        (lambda: os.truncate("out.264.partial/in-order", 10), [], 0),
        (lambda: reformat(Path("out.264.partial/journal")), ["--fresh"], 0),
        (lambda: flip("out.264.partial/journal", 0), [], 0),
    ],
)
def test_only_what_is_still_right_is_resumed(encode, interrupt, change, words, resumed):
    interrupt(13)
    if change:
        change()
    assert encode(*words, "--json").json["resumed_frames"] == resumed
    encode(*words, output="whole.264")
    assert same("out.264", "whole.264")


def test_a_pipe_resumes_as_far_as_it_is_the_same(encode, interrupt):
    interrupt(13)
    changed = write_clip(Path("changed.y4m"), [*range(6), *range(8)])
    words = [sys.executable, "-m", "oscarpy", "encode", "-", "-o", "out.264", *OPTIONS]
    piped = subprocess.run(words, input=changed.read_bytes(), capture_output=True, check=True)
    assert b"resuming: 4 frames" in piped.stderr
    encode(clip=changed, output="whole.264")
    assert same("out.264", "whole.264")


def test_a_failure_before_the_first_gop_leaves_nothing(encode, interrupt):
    interrupt(3, "--recon", "out.y4m")
    Path("none.y4m").write_text(f"YUV4MPEG2 W{WIDTH} H{HEIGHT}\n")
    assert "no frames" in encode(clip="none.y4m", status=1).err
    assert sorted(os.listdir()) == ["clip.y4m", "none.y4m"]


def test_a_clip_that_is_cut_short_gives_no_file(encode):
    os.truncate("clip.y4m", os.path.getsize("clip.y4m") - 5)
    assert "cut short in frame 13" in encode(status=1).err
    assert not Path("out.264").exists()


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["-o", "nowhere/out.264"], 1, "there is no folder"),
        (["-o", "."], 1, "not a regular file"),
        (["-o", "out.mp4"], 2, "bare H.264 stream"),
        (["-o", "-"], 2, "name a file"),
        (["--recon", "clip.y4m"], 1, "the clip that is to be encoded"),
        (["--recon", "out.png"], 2, "must end in .y4m"),
        (["--qp", "52"], 2, "--qp"),
        (["--slices", "21"], 1, "macroblocks"),
        (["--groups", "2"], 1, "mpiexec -n 2"),
    ],
)
def test_what_cannot_work_is_refused_at_once(encode, words, status, message):
    assert message in encode(*words, status=status).err
    assert os.listdir() == ["clip.y4m"]


def test_groups_without_mpi4py_say_what_to_install(encode, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    assert "pip install 'oscarpy[cluster]'" in encode("--groups", "2", status=1).err


def test_two_encodes_cannot_write_one_file(encode):
    with OrderedFile(Path("out.264")):
        assert "another encode" in encode(status=1).err


def test_memory_does_not_grow_with_the_clip_or_the_gop(encode):
    def peak(frames):
        Path("flat.y4m").write_bytes(y4m_bytes([colour_frame(0)] * frames))
        peaks = []

        def watching(self, first, *rest, usual=Encoder.encode):
            if first == 0:
                tracemalloc.start()
            peaks[:] = tracemalloc.get_traced_memory()
            return usual(self, first, *rest)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Encoder, "encode", watching)
            encode("--gop", "1000", "--recon", "out.y4m", clip="flat.y4m")
        tracemalloc.stop()
        return peaks[1]

    frame_bytes = WIDTH * HEIGHT * 3 // 2
    assert peak(110) - peak(10) < 10 * frame_bytes
