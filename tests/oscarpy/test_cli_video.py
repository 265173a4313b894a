"""Clips as the commands take them."""

import os
import threading
from contextlib import contextmanager, suppress

import numpy as np
import pytest
import typer

from oscarpy.cli.app import app
from oscarpy.video import generate_luma
from tests.support.clips import ffmpeg, scikit_video_frames, scikit_video_path, write_y4m

KERNEL = """\
void subtract(int width, int height, const unsigned char *cur, const unsigned char *ref,
              short out[height][width])
{
    for (int y = 0; y < height; y++)
        for (int x = 0; x < width; x++)
            out[y][x] = cur[y * width + x] - ref[y * width + x];
}
"""
FRAMES = [generate_luma(frame, 48, 32) for frame in range(3)]
RAW = b"".join(frame.tobytes() + bytes(frame.size // 2) for frame in FRAMES)


@pytest.fixture
def subtract(command, c_file, tmp_path, monkeypatch):
    """Runs the kernel, and holds its result against those two frames."""
    monkeypatch.chdir(tmp_path)
    write_y4m(tmp_path / "clip.y4m", FRAMES)
    (tmp_path / "clip.yuv").write_bytes(RAW)

    def run(options, cur=1, ref=0, status=0):
        words = ["run", c_file(KERNEL), "--threads", 1, "--save", "out=o.npy", *options.split()]
        done = command(*words, status=status)
        if status == 0 and cur is not None:
            np.testing.assert_array_equal(np.load("o.npy"), FRAMES[cur].astype(np.int16) - FRAMES[ref])
        return done.err

    return run


@contextmanager
def piped(data, endless=b""):
    """Makes standard input a pipe that gives `data`, its start byte by byte, and then `endless` for ever."""
    reading, writing = os.pipe()

    def feed():
        with suppress(BrokenPipeError), open(writing, "wb", buffering=0) as pipe:
            for part in (*(data[i : i + 1] for i in range(20)), data[20:]):
                pipe.write(part)
            while endless:
                pipe.write(endless)

    original = os.dup(0)
    os.dup2(reading, 0)
    os.close(reading)
    threading.Thread(target=feed, daemon=True).start()
    try:
        yield
    finally:
        os.dup2(original, 0)
        os.close(original)


def test_raw_video_binds_as_y4m_does(subtract):
    subtract("--video clip.yuv --size 48x32")
    subtract("--set cur=clip.yuv:2 --set ref=clip.y4m:1 --size 48x32 --pixel-format i420", cur=2, ref=1)


def test_a_container_binds_as_y4m_does(subtract, tmp_path):
    ffmpeg("-i", "clip.y4m", "-c:v", "ffv1", tmp_path / "12:00.mkv")
    subtract("--video 12:00.mkv --set cur=12:00.mkv:2", cur=2)
    with piped((tmp_path / "12:00.mkv").read_bytes()):
        subtract("--video -")


def test_an_mp4_file_with_its_index_at_the_end_can_be_piped(subtract):
    path = scikit_video_path("bikes")
    assert path.read_bytes().index(b"moov") > 100_000
    with piped(path.read_bytes()):
        subtract("--video -", cur=None)
    ref, cur = scikit_video_frames("bikes")
    np.testing.assert_array_equal(np.load("o.npy"), cur.astype(np.int16) - ref)


def test_standard_input_is_read_once_and_no_further_than_needed(subtract, tmp_path):
    with piped((tmp_path / "clip.y4m").read_bytes(), endless=b"FRAME\n" + FRAMES[0].tobytes()):
        subtract("--video - --set cur=-:2", cur=2)
    with piped(RAW, endless=RAW):
        subtract("--set ref=-:2 --set cur=-:0 --size 48x32", cur=0, ref=2)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"", "", "standard input: the file is empty"),
        (RAW, "", "raw YUV needs --size"),
        (RAW[:3000], "--size 48x32", "standard input: the file is cut short in frame 1"),
    ],
    ids=["empty", "raw", "cut"],
)
def test_bad_standard_input_is_named(subtract, data, options, message):
    with piped(data):
        assert message in subtract(f"--video - {options}", status=1)


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--video clip.yuv", 1, "add --size"),
        ("--video clip.yuv --size 48x30", 1, "not a whole number of 48x30"),
        ("--video clip.yuv --size 48", 2, "not a size"),
        ("--video clip.yuv --size 48x32 --pixel-format rgb24", 2, "unknown pixel format"),
        ("--video clip.y4m --pixel-format gray", 2, "converts nothing"),
        ("--size 48x32", 2, "no clip is given"),
        ("--set cur=clip.yuv", 1, "as in clip.yuv:0"),
        ("--video .", 1, "Is a directory"),
    ],
)
def test_wrong_options_are_named(subtract, options, status, message):
    assert message in subtract(options, status=status)


def test_rows_of_another_length_are_warned_of(subtract, tmp_path):
    write_y4m(tmp_path / "wide.y4m", [generate_luma(0, 65, 32)])
    warnings = subtract("--set cur=clip.y4m:0 --set ref=wide.y4m:0", cur=None)
    assert "wide.y4m is 65x32, which is not whole 16x16" in warnings
    assert "'ref' is 65x32, but width is 48" in warnings


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, each in typer.main.get_command(app).commands.items()
        if any("--video" in parameter.opts for parameter in each.params)
    ],
)
def test_every_command_with_video_takes_raw_video(command, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "clip.yuv").write_bytes(RAW[:-1])
    needs = {
        "size-cluster": "--fps 25",
        "schedule": "fullsearch --pes 2",
        "compile": "fullsearch -o build",
        "graph": "fullsearch -o graph.svg",
        "profile": "fullsearch -o search.profile",
        "report": "fullsearch -o report.html",
    }
    options = f"{needs.get(name, 'fullsearch')} --video clip.yuv --size 48x32 --pixel-format nv12"
    assert "48x32 nv12 frames" in command(name, *options.split(), status=1).err
