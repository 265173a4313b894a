"""The studies' commands. Their runs of the kernel are checked with the kernel."""

import math
import re
from xml.etree import ElementTree

import pytest

from oscarpy.experiments.studies import mode_decision, wavefront
from oscarpy.experiments.sweep.evaluation import Failure
from tests.support.encodes import write_clip
from tests.support.h264 import GccEncoder


@pytest.fixture
def clip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_clip(tmp_path / "clip.y4m", range(6))


def invented(_, point):
    cycles = (2400 if point.method.search == "crcs" else 1200) // point.pes
    cycles *= 3 if point.method.decomposition == "frames" else 1
    return wavefront.Measurement(cycles, 1e9 / cycles, 100, 1 / cycles, 0.1, 40, 999, point.method.search)


def test_wavefront_gives_speedups_ratios_and_a_plot(command, clip, monkeypatch):
    monkeypatch.setattr(wavefront.Experiment, "measure", invented)
    record = command("study", "wavefront", "--video", clip, "--pes", "4,16", "--json").json
    speedups = {(run["decomposition"], run["search"], run["pes"]): run["speedup"] for run in record["runs"]}
    assert len(speedups) == 12
    assert (speedups["macroblocks", "crcs", 16], speedups["frames", "umhs", 4]) == (16, 4 / 3)
    ratios = [each["ratio"] for each in record["comparisons"] if each["measure"] == "frame_rate"]
    assert ratios == pytest.approx([0.5, 1.5, None])
    assert len(ElementTree.parse("wavefront.svg").findall("{*}g")) == 4
    assert re.search(
        r"frames, UMHS +16 +1.50 +2.5 SDTV", command("study", "wavefront", "--video", clip, "--pes", "16").out
    )


def test_wavefront_goes_on_without_a_run_that_fails(command, clip, monkeypatch):
    def measure(experiment, point):
        return Failure("too small") if point.method == wavefront.CONVENTIONAL else invented(experiment, point)

    monkeypatch.setattr(wavefront.Experiment, "measure", measure)
    done = command("study", "wavefront", "--video", clip, "--pes", "2", "--json")
    assert "no run of frames, UMHS on 2 PEs: too small" in done.err and len(done.json["runs"]) == 7


def test_mode_decision_gives_the_papers_three_changes(command, clip, monkeypatch):
    monkeypatch.setattr(mode_decision, "Encoder", GccEncoder)
    record = command(
        "study", "mode-decision", "--video", clip, "--qp", "20,30", "--crop", "64x48", "--json"
    ).json
    assert [(run["qp"], run["width"], run["frames"]) for run in record["runs"]] == [(20, 64, 6), (30, 64, 6)]
    for run in record["runs"]:
        full, fast = run["full"], run["fast"]
        assert math.isclose(run["psnr"], fast["psnr"] - full["psnr"])
        assert math.isclose(run["bits"], (fast["bits"] - full["bits"]) / full["bits"] * 100)
        assert math.isclose(run["time_saved"], (full["seconds"] - fast["seconds"]) / full["seconds"] * 100)
    assert len(ElementTree.parse("mode-decision.svg").findall("{*}g")) == 3
    assert "59.1%" in command("study", "mode-decision", "--video", clip, "--qp", "28").out


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("wavefront --pes 4,x", 2, "not a list of numbers"),
        ("wavefront --pes 64", 1, "32"),
        ("wavefront --crop 32x32 --pes 8", 1, "too few for 8 slices"),
        ("wavefront -o plot.png", 2, "must end in .svg"),
        ("mode-decision --crop 33x32", 2, "not an even size"),
        ("mode-decision --qp 52", 2, "from 0 to 51"),
        ("mode-decision -o absent/plot.svg", 1, "no folder"),
        ("mode-decision --video absent.y4m", 1, "absent.y4m"),
    ],
)
def test_bad_input_is_found_before_anything_runs(command, clip, words, status, message):
    assert message in command("study", *words.split(), "--video", clip, status=status).err
