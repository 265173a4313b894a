"""Deferred statements on both targets, against gcc."""

import pytest

import oscarpy
from oscarpy_backend.grains.deferral import choose
from tests.backend.deferral.kernels import IN_ORDER, LOOPS, arguments
from tests.backend.macro_tasks.test_results import oracle, outcome
from tests.support import gcc
from tests.support.chips import perturbed_chip

ON_CHIP = {"chip": "oscar-32", "pes": 4}


def leaders(program, *call, **target):
    return [
        each for each in program.explain(*call, **target) if "defers work to the others" in each.execution
    ]


@pytest.mark.parametrize("name", LOOPS)
def test_each_wording_is_deferred_and_right(c_file, name):
    program, reference = oscarpy.compile(c_file(LOOPS[name])), oracle(LOOPS[name])
    assert [each.verdict for each in leaders(program, *arguments(), **ON_CHIP)] == ["pipeline"]
    for odd in (0, 7, 200):
        expected = outcome(reference, arguments(odd))
        assert outcome(program.simulate, arguments(odd), **ON_CHIP) == expected
        assert outcome(program.run, arguments(odd), threads=3, eager=True) == expected


@pytest.mark.parametrize("name", ["a transform in place", "vectors into the same picture"])
def test_any_timing_gives_the_same_result(c_file, name):
    program, reference = oscarpy.compile(c_file(LOOPS[name])), oracle(LOOPS[name])
    target = {"chip": perturbed_chip(len(name)), "pes": 7, "eager": True}
    assert outcome(program.simulate, arguments(9), **target) == outcome(reference, arguments(9))


@pytest.mark.parametrize("name", ["a parser that may stop", "a transform in place", "a linked list"])
def test_four_pes_gain(c_file, name):
    program = oscarpy.compile(c_file(LOOPS[name]))
    one, four = (program.simulate(*arguments(), chip="oscar-32", pes=pes).cycles for pes in (1, 4))
    assert one > 2 * four


@pytest.mark.parametrize("name", IN_ORDER)
def test_what_would_always_wait_is_not_deferred(c_file, name):
    assert not leaders(oscarpy.compile(c_file(IN_ORDER[name])), *arguments(), **ON_CHIP)


REPORTS = r"""
#include <stdio.h>
#include <stdlib.h>
static unsigned rows[64][128];
static void fill(int y, int odd) {
    if (odd == 1 && y % 9 == 4) printf("warning in row %d after %u\n", y, rows[y - 1][127]);
    for (int x = 1; x < 128; x++) rows[y][x] = rows[y][x - 1] * 31 % 1009 + y;
}
static void last_words(void) { for (int y = 0; y < 64; y++) printf("%u ", rows[y][127]); }
int main(int argc, char **argv) {
    int odd = atoi(argv[1]);
    atexit(last_words);
    for (int y = 0; y < 64; y++) {
        if (odd == 2 && y == 37) { fprintf(stderr, "row %d is damaged\n", y); exit(4); }
        fill(y, odd);
        if (y % 8 == 0) putchar('.');
    }
}
"""


@pytest.mark.parametrize("odd", "012", ids=["no error", "warnings", "an exit"])
def test_output_and_status_are_those_of_the_sequential_program(c_file, odd):
    program, call = oscarpy.compile(c_file(REPORTS)), (2, ["program", odd])
    assert leaders(program, *call, **ON_CHIP)
    expected, run = gcc.run_program(REPORTS, odd), program.simulate(*call, echo=False, **ON_CHIP)
    assert (run.value, run.stdout, run.stderr) == (expected.returncode, expected.stdout, expected.stderr)


COUNTED = r"""
#include <stdio.h>
#include <stdlib.h>
typedef struct { unsigned char *in, *out; int columns; } Job;
static unsigned churn(unsigned v) { for (int n = 0; n < 4; n++) v = (v ^ v >> 7) * 40503u + 1; return v; }
static int filter(int w, int h) {
    Job *job = malloc(sizeof *job);
    unsigned char *in = calloc(w, h), *out = calloc(w, h);
    job->in = in, job->out = out, job->columns = w;
    for (int y = 0; y < h; y++) {
        if (in[y]) exit(2);
        for (int x = 0; x < job->columns; x++) out[y * 300 + x] = churn(in[y * 300 + x] + x);
    }
    return out[h * 150 + 7];
}
int main(int argc, char **argv) { return printf("%d", filter(atoi(argv[1]), atoi(argv[2]))) < 0; }
"""


def test_a_record_has_the_parameter_from_which_its_count_was_stored(c_file, monkeypatch):
    monkeypatch.setattr(choose, "EAGER_SPEEDUP", 0)
    program, call = oscarpy.compile(c_file(COUNTED)), (3, ["program", "300", "40"])
    target = {"chip": "oscar-32", "layout": "4PG1PE", "eager": True}
    assert leaders(program, *call, **target)
    run = program.simulate(*call, echo=False, **target)
    assert run.stdout == gcc.run_program(COUNTED, "300", "40").stdout
