"""Pipelined loops on both targets, against gcc."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

import oscarpy
from tests.backend.dataflow import kernels, programs
from tests.backend.macro_tasks.test_results import oracle, outcome
from tests.support import gcc
from tests.support.chips import perturbed_chip


def actor_remarks(program, **target):
    return [
        each
        for each in program.explain(*kernels.arguments(), **target)
        if "its neighbours in a dataflow" in each.execution
    ]


@pytest.mark.parametrize("name", kernels.DATAFLOWS)
@pytest.mark.slow
def test_each_wording_is_a_dataflow_and_right(c_file, name):
    source = kernels.DATAFLOWS[name]
    program, reference = oscarpy.compile(c_file(source)), oracle(source)
    assert any(each.verdict != "doall" for each in actor_remarks(program, threads=3, eager=True))
    for flags in (0, 1, 241):
        expected = outcome(reference, kernels.arguments(flags))
        assert outcome(program.run, kernels.arguments(flags), threads=3, eager=True) == expected
        assert outcome(program.simulate, kernels.arguments(flags), pes=4, eager=True) == expected


@pytest.mark.parametrize("name", kernels.IN_TURN)
def test_loops_that_need_all_of_the_one_before_are_no_dataflow(c_file, name):
    source = kernels.IN_TURN[name]
    program = oscarpy.compile(c_file(source))
    assert not actor_remarks(program, threads=3, eager=True)
    expected = outcome(oracle(source), kernels.arguments())
    assert outcome(program.run, kernels.arguments(), threads=3, eager=True) == expected


@pytest.mark.parametrize("seed", [5, 7, 11, 25, 38, 61])
def test_random_chains(c_file, seed):
    source = programs.generate(seed)
    program, reference = oscarpy.compile(c_file(source)), oracle(source)
    on_chip = {"chip": perturbed_chip(seed), "pes": [2, 4, 7, 16][seed % 4], "eager": True}
    assert actor_remarks(program, **on_chip)
    for flags in (1, 2, 3):
        expected = outcome(reference, kernels.arguments(flags, flags))
        assert outcome(program.simulate, kernels.arguments(flags, flags), **on_chip) == expected


@pytest.mark.parametrize("name", ["loops", "nested calls and a branch"])
def test_the_filters_hide_behind_the_parser(c_file, name):
    """The parser is a fifth of the work, so loop by loop four PEs could not pass 2.5x."""
    program = oscarpy.compile(c_file(kernels.DATAFLOWS[name]))
    one, four = (program.simulate(*kernels.arguments(), pes=pes).cycles for pes in (1, 4))
    assert one > 3 * four


@pytest.mark.parametrize("name", ["a light loop that pads the rows", "a switch between filters"])
def test_what_stands_between_heavy_loops_is_no_barrier(c_file, name):
    source = kernels.DATAFLOWS[name].replace("W 96", "W 352")
    fresh = partial(kernels.arguments, size=(64, 352))
    one, four = (oscarpy.compile(c_file(source)).simulate(*fresh(), pes=pes).cycles for pes in (1, 4))
    assert one > 3 * four


def test_a_deblocking_filter_runs_in_order_in_ldm_rather_than_as_a_wavefront_in_csm(c_file):
    source = kernels.DATAFLOWS["deblocking in place"].replace("W 96", "W 352").replace("H 64", "H 96")
    fresh = partial(kernels.arguments, size=(96, 352))
    program = oscarpy.compile(c_file(source))
    (actor,) = (each for each in program.explain(*fresh()) if each.verdict == "wavefront")
    assert "run in order" in actor.execution
    assert any("into LDM and back" in each for each in actor.notes)
    assert outcome(program.simulate, fresh()) == outcome(oracle(source), fresh())


def test_a_sequential_loop_runs_beside_parallel_ones_in_calls_that_wait_for_each_other(c_file):
    source = kernels.kernel(
        kernels.PARSE,
        "scale(b, in, total(in));",
        functions="""static int total(const Plane p) { int sum = 0;
            for (int y = 0; y < H; y++) for (int x = 0; x < W; x++) sum += mix(p[y][x], x, y);
            return sum; }
        static void scale(Plane to, const Plane p, int sum) {
            for (int y = 0; y < H; y++) for (int x = 0; x < W; x++) to[y][x] = mix(p[y][x], sum, y); }""",
    ).replace("W 96", "W 352")
    fresh = partial(kernels.arguments, size=(64, 352))
    program = oscarpy.compile(c_file(source))
    one, four = (program.simulate(*fresh(), pes=pes).cycles for pes in (1, 4))
    assert one > 3.3 * four
    assert outcome(program.simulate, fresh()) == outcome(oracle(source), fresh())


def test_under_contention_on_the_host(c_file):
    """More threads than cores go through a hundred pictures."""
    source = kernels.DATAFLOWS["a parser with its own reconstruction"]
    program, reference = oscarpy.compile(c_file(source)), oracle(source)
    for flags in range(100):
        expected = outcome(reference, kernels.arguments(flags))
        assert outcome(program.run, kernels.arguments(flags), threads=7, eager=True) == expected


def test_a_parser_keeps_both_its_codes_and_its_rows_in_ldm():
    """Only the inner loop has a window of the codes, and only the outer one of the picture."""
    path = Path(__file__).parents[3] / "examples" / "stages.c"
    codes = np.random.default_rng(0).integers(0, 256, 2 * 288 * 352, np.uint8)
    expected, *pictures = np.zeros((3, 288, 352), np.uint8)
    length = gcc.build_function(path, "decode")(codes, expected)
    one, four = (
        oscarpy.compile(path).simulate(codes, out, pes=n) for out, n in zip(pictures, (1, 4), strict=True)
    )
    assert (four.value, pictures[1].tolist()) == (length, expected.tolist())
    assert one.cycles > 3 * four.cycles
