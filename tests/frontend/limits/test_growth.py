"""Work grows with the source. It is counted in Python's calls, which do not vary as time does."""

import cProfile
import pstats

import pytest

from oscarpy.compiler.requests import host_request
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.memory.points_to import PointsTo
from tests.support.growth import SHAPES, explain, pool


def calls(path):
    with cProfile.Profile() as profile:
        explain(path, host_request(3))
    return pstats.Stats(profile).total_calls


@pytest.fixture(scope="module")
def overhead(c_file):
    """The calls for a program with nothing in it. The first run also loads modules and tables."""
    return [calls(c_file(SHAPES["labels"][0](2) + " " * run)) for run in range(2)][-1]


@pytest.mark.parametrize(
    ("shape", "count"), [("labels", 25), ("cases", 60), ("early-returns", 110), ("helper-tree", 12)]
)
def test_three_times_the_source_takes_at_most_four_times_the_calls(shape, count, overhead, c_file):
    small, large = (calls(c_file(SHAPES[shape][0](size))) - overhead for size in (count, 3 * count))
    assert small < large <= 4 * small


def test_points_to_takes_steps_in_proportion_on_a_pool_of_objects(c_file):
    small, large = (PointsTo(translate([c_file(pool(count))]).module, "main", {}) for count in (6, 60))
    assert not large.is_coarse
    assert large.steps.taken <= 15 * small.steps.taken
