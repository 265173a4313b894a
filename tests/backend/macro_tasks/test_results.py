"""Layers on both targets, against gcc."""

import ctypes

import numpy as np
import pytest

import oscarpy
from tests.backend.macro_tasks import kernels, programs
from tests.support import gcc
from tests.support.chips import perturbed_chip

TARGETS = [{"pes": 4}, {"layout": "2PG2PE"}, {"layout": "3PG1PE"}, {"layout": "1PG3PE"}, {"pes": 8}]


def outcome(function, arguments, **options):
    value = function(*arguments, **options)
    return [getattr(value, "value", value), *(each.tolist() for each in arguments[1:])]


def oracle(source):
    return gcc.build_function(source, "kernel", returns=ctypes.c_uint)


def with_flags(flags):
    return [flags, *programs.arguments(0)[1:]]


@pytest.fixture
def cycles(c_file):
    """Those of a run on the chip whose results are right."""

    def measure(source, flags=0, **target):
        expected, actual = with_flags(flags), with_flags(flags)
        result = oscarpy.compile(c_file(source)).simulate(*actual, **target)
        assert result.value == oracle(source)(*expected)
        assert all(map(np.array_equal, actual, expected))
        return result.cycles

    return measure


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 6, 7, 12])
def test_random_programs(c_file, seed):
    source = programs.generate(seed)
    program, persistent = oscarpy.compile(c_file(source)), oracle(source)
    on_host = {"threads": 2 + seed % 3, "eager": True}
    on_chip = {
        "chip": perturbed_chip(seed),
        "eager": True,
        "cycle_limit": 10**8,
        **TARGETS[seed % len(TARGETS)],
    }
    for run in range(10 * seed, 10 * seed + 8):
        expected = outcome(persistent, programs.arguments(run))
        assert outcome(program.run, programs.arguments(run), **on_host) == expected
    for run in range(10 * seed, 10 * seed + 3):
        expected = outcome(oracle(source), programs.arguments(run))
        assert outcome(program.simulate, programs.arguments(run), **on_chip) == expected


def test_a_task_starts_before_an_unrelated_earlier_one_ends(cycles):
    """The loops behind the branches follow a longer one in the source, and yet add nothing to its time."""
    skipped, taken = (cycles(kernels.BRANCHING, flags, pes=4) for flags in (0, 5))
    assert cycles(kernels.BRANCHING, 5, pes=1) > 1.7 * cycles(kernels.BRANCHING, 0, pes=1)
    assert taken < 1.03 * skipped


@pytest.mark.parametrize(
    ("name", "gain"),
    [
        ("UNLIKE", 3),
        ("DIAMOND", 1.8),
        ("WITH_PARALLEL_LOOP", 3),
        ("BESIDE_A_LONG_CHAIN", 2),
        ("WITH_PARALLEL_CALL", 2.5),
        ("HALVES", 1.5),
        ("HEAVY_HALVES", 1.7),
    ],
)
def test_unlike_tasks_gain(cycles, name, gain):
    source = getattr(kernels, name)
    assert cycles(source, pes=1) > gain * cycles(source, pes=4)


def test_a_layer_with_more_jobs_and_events_than_a_word_has_bits(cycles):
    assert cycles(kernels.WIDE, 1, pes=1) > 10 * cycles(kernels.WIDE, 1, pes=32)


def test_output_keeps_its_order(c_file):
    lines = [f'{{ CHAIN({x}, {n}); puts("{x}"); }}' for x, n in zip("abc", (90, 40, 10), strict=True)]
    program = oscarpy.compile(c_file(kernels.kernel(*lines)))
    alone, together = (program.simulate(*with_flags(0), pes=pes, echo=False) for pes in (1, 4))
    assert together.stdout == b"a\nb\nc\n"
    assert together.cycles < 0.8 * alone.cycles


def test_the_dynamic_scheduler_under_contention_on_the_host(c_file):
    """More threads than cores take the lock many thousand times."""
    tasks = (f"if (r >> {k} & 1) WALK(out[{k}], a, 99);" for k in range(6))
    source = kernels.kernel("for (int r = 0; r < 1500; r++) {", *tasks, "if (out[0] == 7) break; }")
    program = oscarpy.compile(c_file(source))
    assert any("dynamic" in each.execution for each in program.explain(*with_flags(0), threads=4, eager=True))
    assert outcome(program.run, with_flags(0), threads=4, eager=True) == outcome(
        oracle(source), with_flags(0)
    )


def test_calls_of_one_function_on_different_arrays_run_side_by_side(cycles):
    source = kernels.kernel("filter(a);", "if (flags) { filter(b); filter(c); }", "HASH(s, a, 1);")
    assert cycles(source, 1, pes=1) > 2.5 * cycles(source, 1, pes=4)


def test_a_long_stretch_of_statements_between_tasks(cycles):
    stores = (f"out[{k % 16}] += {'st'[k % 2]} * d[{k % 96}];" for k in range(300))
    source = kernels.kernel("CHAIN(a, 80);", *stores, "CHAIN(b, 80);")
    assert cycles(source, pes=1) > 1.6 * cycles(source, pes=2)
