"""`oscarpy encode` under mpiexec, against one process."""

import os
from pathlib import Path

import pytest

from oscarpy.video import generate_luma
from tests.support.clips import write_y4m
from tests.support.encodes import HEIGHT, WIDTH, write_clip
from tests.support.mpi import needs_mpi, on_ranks

pytestmark = needs_mpi

ENCODE = ["encode", "clip.y4m", "--gop", "4", "--slices", "3", "--threads", "1", "--json"]
FILES = ["-o", "out.264", "--recon", "out.y4m"]
# The rank that comes to frame 1 waits until the other has done all it can, and then does as it is told.
AT_FRAME_ONE = """\
import pathlib, signal, time
from oscarpy.codecs.h264 import Encoder

def encode(self, first, *rest, usual=Encoder.encode):
    if first == 1:
        while pathlib.Path("out.264.partial/journal").read_text().count("\\n") < 4:
            time.sleep(0.02)
        {}
    return usual(self, first, *rest)

Encoder.encode = encode
"""
# MPI needs large files while it starts.
SMALL_DISK = """\
import resource
from oscarpy.codecs.encoding.job import Session

def start(self, usual=Session.start):
    resource.setrlimit(resource.RLIMIT_FSIZE, (80_000, 80_000))
    usual(self)

Session.start = start
"""


@pytest.fixture
def alone(command, tmp_path, monkeypatch):
    """The summary of one process, whose files are `alone.*`. The last of its 4 GOPs is short."""
    monkeypatch.chdir(tmp_path)
    write_clip(Path("clip.y4m"), range(14))
    return command(*ENCODE, "-o", "alone.264", "--recon", "alone.y4m").json


def assert_same_files():
    for suffix in (".264", ".y4m"):
        assert Path("out" + suffix).read_bytes() == Path("alone" + suffix).read_bytes()
    assert not list(Path().glob("*.partial"))


@pytest.mark.parametrize(("groups", "members"), [(1, 2), (2, 1), (2, 2), (3, 1)])
def test_the_stream_is_that_of_one_process(alone, groups, members):
    result = on_ranks(groups * members, *ENCODE, *FILES, "--groups", groups)
    assert_same_files()
    record = result.json
    assert all(record[key] == alone[key] for key in ("frames", "gops", "bytes", "psnr"))
    assert (record["groups"], record["ranks"]) == (groups, groups * members)
    assert record["gops_per_second"] == pytest.approx(4 / record["seconds"])
    assert 0 < record["latency"] <= record["longest_latency"]
    assert (record["waiting"]["slices"] > 0) == (members > 1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*ENCODE, "--groups", "3"], "2 ranks cannot form 3 equal groups"),
        ([*ENCODE, "--groups", "1", "--slices", "1"], "needs --slices of at least 2"),
        (["encode", "absent.y4m"], "cannot read absent.y4m"),
        (["encode", "-"], "not a pipe"),
    ],
)
def test_what_does_not_fit_is_said_once(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    result = on_ranks(2, *words, *FILES, status=1)
    assert message in result.err
    assert (len(result.err.splitlines()), result.out, os.listdir()) == (1, "", [])


def test_ranks_that_see_different_clips_are_found_out(alone):
    os.mkdir("elsewhere")
    write_clip(Path("elsewhere/clip.y4m"), range(1, 15))
    (error,) = on_ranks(2, *ENCODE, *FILES, status=1, prelude="if rank: os.chdir('elsewhere')").errors
    assert "not the same clip on rank 1" in error


@pytest.mark.parametrize(
    ("prelude", "message", "kept"),
    [
        (AT_FRAME_ONE.format("os.kill(os.getpid(), signal.SIGKILL)"), "a rank was killed", {10}),
        (AT_FRAME_ONE.format("raise OSError('the clip is gone')"), "the clip is gone", {10}),
        (SMALL_DISK, "cannot write out.y4m: File too large", {4, 8, 10, 12, 14}),
    ],
    ids=["killed", "unreadable", "full disk"],
)
def test_a_failure_ends_every_rank_and_loses_no_gop(alone, command, prelude, message, kept):
    (error,) = on_ranks(2, *ENCODE, *FILES, status=None, prelude=prelude).errors
    assert message in error
    assert not Path("out.264").exists()
    assert not Path("out.y4m").exists()
    assert command(*ENCODE, *FILES).json["resumed_frames"] in kept
    assert_same_files()


def test_ranks_resume_too(alone, command):
    whole = Path("clip.y4m").read_bytes()
    Path("clip.y4m").write_bytes(whole[: len(whole) // 2])
    command(*ENCODE, *FILES, status=1)
    Path("clip.y4m").write_bytes(whole)
    assert on_ranks(2, *ENCODE, *FILES, "--groups", "1").json["resumed_frames"] == 4
    assert_same_files()


def test_more_groups_than_gops_and_one_warning(alone, command):
    write_y4m(Path("clip.y4m"), [generate_luma(0, WIDTH - 1, HEIGHT)])
    command(*ENCODE, "-o", "alone.264", "--recon", "alone.y4m")
    lines = on_ranks(3, *ENCODE, *FILES).err.splitlines()
    assert sum("is converted" in line for line in lines) == 1
    assert_same_files()


def test_a_rank_that_hangs_is_given_up(alone):
    prelude = """\
import signal
from oscarpy.experiments.cluster import world
from oscarpy.codecs.h264 import Encoder

def encode(self, *arguments, usual=Encoder.encode):
    if rank:
        os.kill(os.getpid(), signal.SIGSTOP)
    world.SILENCE_SECONDS = 3
    return usual(self, *arguments)

Encoder.encode = encode
"""
    (error,) = on_ranks(2, *ENCODE, *FILES, "--groups", "1", status=None, prelude=prelude).errors
    assert "rank 1" in error
    assert "has not answered" in error
