"""`oscarpy sweep` under mpiexec, and what all commands on ranks share."""

import re

import pytest

from tests.support.mpi import needs_mpi, on_ranks

pytestmark = needs_mpi

SCALE = """\
void scale(int factor, int samples[512])
{
    for (int i = 0; i < 512; i++)
        samples[i] = i * factor / (i + 1);
}
"""
SIGNING = """\
from oscarpy.experiments.sweep import evaluation

def signing(*arguments, evaluate=evaluation.evaluate):
    open(f"ran-on-{rank}", "w").close()
    return evaluate(*arguments)

evaluation.evaluate = signing
"""


@pytest.fixture
def sweep(c_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return ["sweep", c_file(SCALE), "--set", "factor=7", "--json"]


def test_ranks_share_the_points_with_the_same_results_and_resume(sweep, command, tmp_path):
    command(*sweep, "--pes", "1")
    spread = on_ranks(2, *sweep, "--pes", "1..3", "-j", "1", prelude=SIGNING)
    assert "resuming: 1 of 3 runs" in spread.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ran-on-0", "ran-on-1"]
    assert "resuming: 3 of 3 runs" in command(*sweep, "--pes", "1..3").err
    assert spread.json == command(*sweep, "--pes", "1..3", "--fresh").json


def test_a_wrong_call_is_reported_once(sweep):
    assert len(on_ranks(2, *sweep, "--no-such-option", status=2).errors) == 1


def test_ranks_with_other_sources_are_found_out(sweep, tmp_path):
    for rank, text in enumerate([SCALE, SCALE.replace("+ 1", "+ 2")]):
        (tmp_path / str(rank)).mkdir()
        (tmp_path / str(rank) / "k.c").write_text(text)
    (error,) = on_ranks(2, "sweep", "k.c", *sweep[2:], status=1, prelude="os.chdir(str(rank))").errors
    assert re.search(r"files on rank 1 .* differ", error)


def test_without_mpi4py_one_rank_says_what_to_install(sweep):
    without = "import sys\nsys.modules['mpi4py'] = None"
    (error,) = on_ranks(2, *sweep, status=1, prelude=without).errors
    assert "pip install 'oscarpy[cluster]'" in error
