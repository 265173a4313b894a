import pytest

from tests.generator.compare import compare, sanitise
from tests.generator.patterns import PATTERNS
from tests.generator.programs import generate


def test_a_sample_agrees_with_gcc_and_is_often_parallel():
    outcomes = {seed: compare(seed) for seed in range(13)}
    assert {seed: outcome.faults for seed, outcome in outcomes.items() if outcome.faults} == {}
    assert sum(any(outcome.parallel.values()) for outcome in outcomes.values()) >= 7


@pytest.mark.parametrize("seed", range(3))
def test_programs_have_no_undefined_behaviour(seed):
    assert sanitise(seed).faults == ()


def test_a_seed_gives_one_program():
    assert generate(7) == generate(7) != generate(8)


def test_every_pattern_comes_both_plain_and_twisted():
    seen = {stage for seed in range(400) for stage in generate(seed).stages}
    assert seen == {pattern.__name__ + suffix for pattern in PATTERNS for suffix in ("", " (twisted)")}
