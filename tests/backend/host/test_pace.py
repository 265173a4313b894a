"""The host's choice between forking a region and running it in order, against a clock of our own."""

import ctypes
import random
import shutil
from pathlib import Path

import pytest

from oscarpy_backend.lowering.timing import GAUGE_BYTES, LAP_BYTES
from oscarpy_backend.targets.host import runtime
from tests.support import gcc

US, MS = 1e3, 1e6


class Region:
    def __init__(self, path):
        self._library = ctypes.CDLL(str(path))
        self._library.run.restype = ctypes.c_double

    def __getattr__(self, name):
        return ctypes.c_long.in_dll(self._library, name).value

    def run(self, steps, step, ratio, fork=20 * US, growth=0, unit=1000, threads=2, staged=False):
        """The time of a run, and what it would take in order."""
        times = map(float, (unit, step, growth, ratio, fork))
        taken = self._library.run(*map(gcc.to_c, (steps, *times, threads, int(staged))))
        assert taken > 0
        return taken, steps * (step + growth * (steps - 1) / 2)

    def speedup(self, runs, *shape, **options):
        return speedup(self.run(*shape, **options) for _ in range(runs))


def speedup(runs):
    taken, in_order = map(sum, zip(*runs, strict=True))
    return in_order / taken


@pytest.fixture(scope="module")
def model():
    native = Path(runtime.__file__).with_name("native")
    source = Path(__file__).with_name("pace_model.c")
    return gcc.build_program(source, f"-I{native}", "-shared", "-fPIC", "-fno-builtin", "-Wl,-Bsymbolic")


@pytest.fixture
def region(model, tmp_path):
    return Region(shutil.copy(model, tmp_path))


def test_the_lowering_has_the_sizes_of_the_structures(region):
    assert (region.gauge_bytes, region.lap_bytes) == (GAUGE_BYTES, LAP_BYTES)


@pytest.mark.parametrize("ratio", [1.0, 1.3, 3, 8])
@pytest.mark.parametrize(
    ("runs", "steps", "step"),
    [(1, 10**6, 100), (1, 4000, 100 * US), (50, 2000, US), (2000, 100, US), (10**4, 8, US)],
)
def test_a_region_that_loses_by_forking_costs_little(region, runs, steps, step, ratio):
    assert region.speedup(runs, steps, step, ratio) > 0.95


@pytest.mark.parametrize(
    ("runs", "steps", "step"),
    [(1, 10**6, 100), (1, 400, MS), (1, 1, 500 * MS), (200, 1, 5 * MS), (500, 800, US)],
)
def test_a_region_that_gains_keeps_its_gain(region, runs, steps, step):
    assert region.speedup(runs, steps, step, 0.5) > 1.8


def test_many_threads_keep_their_gain(region):
    assert region.speedup(1, 10**5, 10 * US, 1 / 16, threads=16) > 14


@pytest.mark.parametrize("growth", [1, -1])
def test_a_triangular_loop_is_not_misjudged(region, growth):
    assert region.speedup(1, 10**4, 10**4 * 10 * (growth < 0), 0.5, growth=10 * growth) > 1.8


def test_long_runs_that_cannot_be_cut_are_tried_in_order_too(region):
    assert region.speedup(200, 1, 5 * MS, 1.5) > 0.95


def test_a_pipeline_of_short_iterations_never_forks(region):
    region.run(10**7, 20, 8, staged=True)
    assert region.forks == 0


def test_a_very_short_region_forks_once_at_most_and_is_seldom_timed(region):
    region.speedup(10**5, 16, 10, 0.5)
    assert region.forks <= 1
    assert region.calls < 10**3


def test_each_size_of_one_region_has_its_own_way(region):
    runs = (region.run(steps, US, 0.5, fork=60 * US) for _ in range(300) for steps in (4000, *[64] * 30))
    assert speedup(runs) > 1.35


def test_trials_grow_rare_and_still_notice_a_change(region):
    region.speedup(5000, 100, US, 2)
    early = region.forks
    region.speedup(5000, 100, US, 2)
    assert 0 < region.forks - early < early / 2
    region.speedup(3000, 100, US, 0.3)
    assert region.speedup(1000, 100, US, 0.3) > 1.9


@pytest.mark.parametrize(("ratio", "least"), [(0.5, 1.6), (2, 0.95)])
def test_uneven_runs_and_interruptions_mislead_it_only_briefly(region, ratio, least):
    rng = random.Random(3)
    steps = (US * rng.uniform(0.6, 1.4) * (10 if rng.random() < 0.01 else 1) for _ in range(5000))
    assert speedup(region.run(500, step, ratio) for step in steps) > least
