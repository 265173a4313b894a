"""`oscarpy size-cluster` and `oscarpy study cluster`."""

import itertools
import os
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oscarpy import Error
from oscarpy.codecs.h264 import Settings
from oscarpy.experiments.cluster.calibration import Calibration, size_by_calibration
from oscarpy.experiments.cluster.model import Cluster, Link, size_cluster, slices_of
from oscarpy.experiments.studies.cluster import GENERATED, arrangements
from tests.support.encodes import write_clip
from tests.support.mpi import needs_mpi

PAPER = ["size-cluster", "--fps", "60", "--gop", "15", "--gop-seconds", "5"]
SIZE = ("nodes", "groups", "slices", "gops_per_second", "latency")


def test_the_papers_example(command):
    words = [*PAPER, "--latency", "1", "--efficiency", "0.8"]
    record = command(*words, "--json").json
    assert [record[key] for key in SIZE] == [28, 4, 7, 4.48, pytest.approx(0.89, abs=0.005)]
    assert all(figure in command(*words).out for figure in ("28", "4.48 GOPs", "0.89 s", "+1.9% at 1280x720"))


@pytest.mark.parametrize("words", [[], ["--latency", "5", "--efficiency", "0.8"]])
def test_the_papers_example_without_slices(command, words):
    record = command(*PAPER, *words, "--json").json
    assert [record[key] for key in (*SIZE, "bitrate_cost")] == [20, 20, 1, 4, 5, 0]


@pytest.mark.parametrize("allgather", ["421e-6", "408e-6"])
def test_the_papers_measured_times(command, allgather):
    times = ["--slice-seconds", "0.84", "--wait-seconds", "0.020586", "--allgather-seconds", allgather]
    assert round(command(*PAPER, "--latency", "1.3", *times, "--json").json["efficiency"], 3) == 0.976


def test_the_papers_cost_of_slices_and_of_an_allgather(command):
    record = command(*PAPER, "--latency", "0.625", "--efficiency", "1", "--size", "cif", "--json").json
    assert (record["slices"], record["bitrate_cost"]) == (8, pytest.approx(0.2))
    assert Link().allgather_seconds(4, 4056) == pytest.approx((2 * 60 + 3 * 0.0133 * 4056) * 1e-6)


def test_a_count_that_just_suffices_is_not_rounded_up(command):
    words = ["--fps", "30", "--gop", "3", "--gop-seconds", "2.1", "--latency", "0.7", "--efficiency", "0.3"]
    record = command("size-cluster", *words, "--json").json
    assert (record["slices"], record["groups"]) == (10, 7)


tenths = st.integers(1, 60).map(lambda count: Fraction(count, 10))


@given(tenths, tenths, tenths, st.integers(1, 10).map(lambda count: Fraction(count, 10)))
def test_sizes_are_the_least_that_do(rate, seconds, latency, efficiency):
    def time(slices):
        return seconds if slices == 1 else seconds / (slices * efficiency)

    slices = next(count for count in itertools.count(1) if time(count) <= latency)
    groups = next(count for count in itertools.count(1) if count / time(slices) >= rate)
    cluster = size_cluster(rate, seconds, latency, efficiency)
    assert (cluster.groups, cluster.slices, cluster.latency) == (groups, slices, time(slices))


def test_shares_arrangements_and_the_last_round():
    assert slices_of(8, 3) == [range(2), range(2, 5), range(5, 8)]
    assert arrangements(6, [1, 2, 4]) == [(1, 1), (2, 1), (1, 2), (4, 1), (2, 2), (1, 4), (6, 1), (3, 2)]
    assert Cluster(3, 2, 1, Fraction(1, 2)).speedup(gops=4) == 2


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--latency", "1"], 2, "give --efficiency"),
        (["--latency", "0"], 2, "more than 0"),
        (["--latency", "-1"], 2, "negative"),
        (["--latency", "1e999999999"], 2, "range"),
        (["--latency", "nan"], 2, "range"),
        (["--latency", "0,5"], 2, "not a number"),
        (["--fps", "30/0"], 2, "not a number"),
        (["--efficiency", "80"], 2, "at most 1"),
        (["--efficiency", "1", "--slice-seconds", "1"], 2, "which is given"),
        (["--wait-seconds", "1"], 2, "needs --slice-seconds"),
        (["--qp", "20"], 2, "needs --video"),
        (["--video", "clip.y4m"], 2, "is measured"),
        (["--latency", "0.01", "--efficiency", "1", "--size", "qcif"], 1, "only 99 macroblocks"),
    ],
)
def test_figures_that_make_no_sense(command, words, status, message):
    assert message in command(*PAPER, *words, status=status).err


def test_calibration_adds_slices_until_the_latency_is_met():
    def measure(slices):
        return Calibration(Settings(gop=10, slices=slices), 0.09 / slices + 0.01, 0, 0, 1000 + slices, 40)

    cluster, sliced, _ = size_by_calibration(GENERATED, measure, 10, 0.26, Link(latency=0))
    assert (cluster.slices, sliced.bitrate, cluster.groups) == (6, 1006, 3)
    assert cluster.latency == pytest.approx(0.25)
    with pytest.raises(Error, match="no slice count"):
        size_by_calibration(GENERATED, measure, 10, 0.09, Link(latency=0))


@pytest.fixture
def clip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_clip(Path("clip.y4m"), range(8))


def test_sizing_from_a_clip(command, clip):
    record = command("size-cluster", "--video", clip, "--gop", "4", "--fps", "100000", "--json").json
    assert (record["slices"], record["calibrated"], record["bitrate_cost"]) == (1, True, 0)
    assert record["gop_seconds"] == pytest.approx(4 * record["slice_times"]["encode"])
    assert record["nodes"] - 1 < 25000 * record["gop_seconds"] <= record["nodes"]


@needs_mpi
def test_the_study_measures_what_encode_makes(command, clip):
    study = ["study", "cluster", "--video", clip, "--gop", "4", "--repeats", "1"]
    record = command(*study, "--slices", "3", "--ranks", "3", "--json").json
    assert os.listdir() == ["clip.y4m"]
    for row in record["slices"]:
        words = ["--gop", "4", "--slices", row["slices"], "--threads", "1", "--json"]
        encoded = command("encode", clip, "-o", "out.264", *words).json
        assert (row["bitrate"], row["psnr_y"]) == pytest.approx((encoded["bitrate"], encoded["psnr_y"]))
    assert record["slices"][1]["bitrate_cost"] > 0
    assert [(run["groups"], run["slices"]) for run in record["measured"]] == [(1, 1), (2, 1), (3, 1), (1, 3)]
    assert [run["predicted_speedup"] for run in record["measured"][:3]] == pytest.approx([1, 2, 2])
    assert [row["speedup"] for row in record["predicted"]] == pytest.approx([8, 16, 1000])
    assert "Predicted and not measured" in command(*study, "--slices", "1", "--ranks", "1").out
