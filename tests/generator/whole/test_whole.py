import pytest

from tests.generator.whole.compare import compare, sanitise
from tests.generator.whole.programs import KINDS, generate


def test_a_sample_agrees_with_gcc_and_is_often_parallel():
    outcomes = {seed: compare(seed) for seed in range(0, len(KINDS), 3)}
    assert {seed: outcome.faults for seed, outcome in outcomes.items() if outcome.faults} == {}
    assert sum(any(outcome.parallel.values()) for outcome in outcomes.values()) >= 2


@pytest.mark.parametrize("seed", [3, 5, 13])
def test_programs_have_no_undefined_behaviour(seed):
    assert sanitise(seed).faults == ()


def test_a_seed_gives_one_program():
    assert generate(7) == generate(7) != generate(7 + len(KINDS))
