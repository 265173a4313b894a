"""`oscarpy study multigrain`, on a picture small enough to be quick."""

import pytest

from oscarpy.experiments.studies.multigrain import PAPER_SPEEDUPS

SMALL = ["study", "multigrain", "--set", "width=48", "--set", "height=32", "--set", "range=3"]


@pytest.mark.slow
def test_every_layout_is_run_both_ways_and_accounted_for(command):
    record = command(*SMALL, "--json").json
    baseline, *runs, free = record["runs"]
    assert record["verified"]
    assert [(run["layout"], run["grain"]) for run in runs] == [
        (layout, grain) for grain in ("paper", "all") for layout in PAPER_SPEEDUPS
    ]
    assert free["chosen"]
    for run in runs:
        pes = int(run["layout"][0]) * int(run["layout"][3])
        assert sum(run["breakdown"].values()) == pes * run["cycles"]
        assert run["speedup"] == pytest.approx(baseline["cycles"] / run["cycles"])
        far = abs(run["speedup"] / PAPER_SPEEDUPS[run["layout"]] - 1) > 0.1
        assert bool(run["explanation"]) == (far and run["grain"] == "paper")

    text = command(*SMALL).out
    assert f"3.12 {runs[3]['speedup']:.2f} {runs[8]['speedup']:.2f}" in " ".join(text.split())


def test_an_unknown_study_names_the_known_ones(command):
    assert "multigrain" in command("study", "nothing", status=2).err
