"""Launchers that do not match the library, and ranks that are bound. Open MPI is played by its variables."""

import os
import subprocess
import sys

import pytest

from tests.support.mpi import MPIEXEC, needs_mpi, on_ranks

pytestmark = needs_mpi

ENCODE = ["encode", "clip.y4m", "-o", "out.264"]
BOUND = "os.environ['OMPI_COMM_WORLD_SIZE'] = '2'\ncpus = sorted(os.sched_getaffinity(0))\n"
ON_ONE_CPU = BOUND + "os.sched_setaffinity(0, cpus[:1])"
needs_two_cpus = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two CPUs")


@pytest.fixture(autouse=True)
def _clip_without_frames(tmp_path, monkeypatch):
    """It has too few macroblocks for three slices, which ends an encode before anything compiles."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "clip.y4m").write_text("YUV4MPEG2 W16 H16\n")


def started(variables, *words, prelude=""):
    script = f"import os\n{prelude}\nfrom oscarpy.cli import main\nmain()"
    environment = {**os.environ, "UCX_TLS": "self,sm", "FI_PROVIDER": "shm", **variables}
    ended = subprocess.run(
        [sys.executable, "-c", script, *ENCODE, *words], env=environment, capture_output=True, text=True
    )
    assert ended.returncode
    return ended.stderr


@pytest.mark.parametrize(
    ("variables", "launcher"),
    [
        ({"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "2"}, "Open MPI's launcher"),
        ({"SLURM_STEP_NUM_TASKS": "2"}, "srun --mpi=pmix"),
    ],
)
def test_mpich_under_a_launcher_that_needs_pmix(variables, launcher):
    (line,) = started({"PMIX_RANK": "0", "PMIX_NAMESPACE": "job", **variables}).splitlines()
    assert all(
        words in line for words in ("does not match", launcher, "loads MPICH", MPIEXEC, "MPI4PY_LIBMPI")
    )


def test_a_library_that_takes_each_rank_to_be_alone():
    hidden = "from oscarpy import cli\nlaunch = cli.find_launch()\ncli.find_launch = lambda: launch\n"
    hidden += "del os.environ['PMI_RANK'], os.environ['PMI_SIZE']"
    err = started({"PMI_RANK": "0", "PMI_SIZE": "2"}, prelude=hidden)
    assert "MPI sees 1, so the launcher does not match" in err and MPIEXEC in err


def test_a_library_that_aborts_as_it_starts():
    """Here a descriptor that is not open stands for the way to a launcher that it cannot talk to."""
    err = started({"PMI_RANK": "0", "PMI_SIZE": "2", "PMI_FD": "999"})
    assert "MPI did not start" in err and MPIEXEC in err
    assert "was killed" not in err


@needs_two_cpus
@pytest.mark.parametrize(
    ("prelude", "words", "warnings"),
    [
        (ON_ONE_CPU, [], 1),
        (ON_ONE_CPU, ["--threads", "1"], 0),
        (BOUND + "os.sched_setaffinity(0, cpus[rank::2])", [], 0),
    ],
    ids=["idle", "as asked", "none idle"],
)
def test_a_binding_that_leaves_cpus_idle_is_warned_of(prelude, words, warnings):
    err = on_ranks(2, *ENCODE, "--slices", "3", *words, prelude=prelude, status=1).err
    assert err.count("--bind-to none") == warnings


@needs_two_cpus
def test_a_single_rank_is_bound_too():
    prelude = ON_ONE_CPU.replace("'2'", "'1'")
    err = started({"OMPI_COMM_WORLD_RANK": "0"}, "--slices", "3", "--threads", "2", prelude=prelude)
    assert "bound each rank to 1 CPU" in err
