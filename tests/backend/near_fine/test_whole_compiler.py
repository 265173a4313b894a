"""Near-fine grain as the planner chooses it, with data placed in LDM."""

import functools

import numpy as np
import pytest

import oscarpy
from oscarpy.running.bindings import bind_call
from tests.backend.near_fine import harness
from tests.support.clips import paper_arguments, paper_vectors
from tests.support.gcc import build_function
from tests.support.searches import SEARCHES

MATCH = """
#include <stdlib.h>
static int best;
static int match(const unsigned char *a, const unsigned char *b, int *where) {
    best = 1 << 20;
    for (int k = 0; k < 40; k++) {
        int s = 0;
        for (int y = 0; y < 8 && s < best; y++)
            for (int x = 0; x < 16; x++) s += abs(a[y * 16 + x] - b[y * 16 + x + k]);
        if (s < best) best = s, *where = k;
    }
    return best;
}
"""
LOOPS = {
    "a sum and a private global": "for (int i = 0; i < 12; i++) total += match(a + i, b + 9 * i, out + i);",
    "a chain of iterations": "for (int i = 0; i < 12; i++) total = match(a + total % 99, b, out + i);",
    "an array that outlives the task": "for (int i = 0; i < 12; i++) { int at[2] = {0, i};"
    "total = match(a + total % 99, b, at + i % 2); if (total == 5) return 1; out[i] = at[0] - at[1]; }",
}


@functools.cache
def cycles(shared, name, layout):
    arguments = paper_arguments(shared)
    result = oscarpy.compile(SEARCHES[name]).simulate(*arguments, layout=layout)
    np.testing.assert_array_equal(arguments[-1], paper_vectors(shared))
    return result.cycles


@pytest.mark.parametrize(
    ("name", "layout", "least"),
    [
        ("fullsearch", "1PG2PE", 1.66),
        ("fullsearch", "1PG4PE", 2.06),
        ("fullsearch", "2PG2PE", 3.21),
        ("walking_pointers", "1PG4PE", 1.8),
        ("flat_index", "1PG4PE", 1.8),
    ],
)
def test_the_search_reaches_the_papers_figures(shared, name, layout, least):
    assert cycles(shared, name, "1PG1PE") / cycles(shared, name, layout) >= least


def test_the_five_speed_ups_hold_on_the_generated_clip():
    program = oscarpy.compile("fullsearch")
    one, *others = (
        program.simulate(*bind_call(program, None, None).arguments, layout=layout, grain="paper").cycles
        for layout in ("1PG1PE", "1PG2PE", "1PG4PE", "2PG1PE", "4PG1PE", "2PG2PE")
    )
    assert all(
        one / cycles >= least for cycles, least in zip(others, (1.66, 2.06, 1.74, 3.12, 3.21), strict=True)
    )


@pytest.mark.parametrize("name", LOOPS)
def test_results_leave_the_group(name, tmp_path):
    path = tmp_path / "match.c"
    parameters = "const unsigned char a[512], const unsigned char b[512], int out[12]"
    path.write_text(
        f"{MATCH}int kernel({parameters}) {{ int total = 0; {LOOPS[name]} return total + best; }}"
    )
    arguments = [*np.random.default_rng(2).integers(0, 256, (2, 512), np.uint8), np.zeros(12, np.int32)]
    expected, program = harness.copied(arguments), oscarpy.compile(path)
    value = build_function(path, "kernel")(*expected)
    taken = {}
    for layout in ("2PG1PE", "2PG2PE"):
        copies = harness.copied(arguments)
        result = program.simulate(*copies, layout=layout)
        assert (result.value, harness.contents(copies)) == (value, harness.contents(expected))
        taken[layout] = result.cycles
    assert taken["2PG1PE"] / taken["2PG2PE"] > 1.2
