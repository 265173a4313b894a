"""Code in a task is as good as the code for one PE or thread."""

import numpy as np
import pytest

import oscarpy
from oscarpy.compiler.cached import host_code
from oscarpy.compiler.jobs import Job
from oscarpy.running.bindings import bind_shapes
from oscarpy.video import generate_luma
from oscarpy_backend.plan.request import Request
from tests.support import gcc

SUBSCRIPTED = """
#include <stdlib.h>
void f(const unsigned char cur[64][64], const unsigned char ref[64][64], int out[3][3]) {
    for (int r = 0; r < 3; r++) for (int c = 0; c < 3; c++) {
        int best = 1 << 20;
        for (int dy = 0; dy < 9; dy++) for (int dx = 0; dx < 9; dx++) {
            int s = dx + dy;
            for (int j = 0; j < 16 && s < best; j++) for (int i = 0; i < 16; i++)
                s += abs(cur[16 * r + j][16 * c + i] - ref[16 * r + dy + j][16 * c + dx + i]);
            if (s < best) best = s;
        }
        out[r][c] = best;
    }
}"""
GATHERED = """
void f(const unsigned char in[4096][64], const unsigned char order[64], short out[4096][64]) {
    for (int n = 0; n < 4096; n++) {
        int block[64];
        for (int i = 0; i < 64; i++) block[i] = in[n][i] * 99;
        for (int i = 0; i < 64; i++) out[n][i] = block[order[i] & 63] / (order[in[n][i] & 63] + 1);
    }
}"""


def test_a_written_out_loop_needs_no_register_for_each_subscript(c_file):
    program, pictures = oscarpy.compile(c_file(SUBSCRIPTED)), [generate_luma(n, 64, 64) for n in (1, 0)]
    expected, instructions = np.zeros((3, 3), np.int32), []
    gcc.build_function(SUBSCRIPTED, "f", returns=None)(*pictures, expected)
    for layout in ("1PG1PE", "3PG1PE"):
        out = np.zeros_like(expected)
        instructions.append(program.simulate(*pictures, out, layout=layout).instructions)
        np.testing.assert_array_equal(out, expected)
    assert instructions[1] < 1.03 * instructions[0]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_loop_that_needs_its_arrays_apart_is_vectorised(c_file, threads):
    program = oscarpy.compile(c_file(GATHERED), cpu="avx2")
    job = Job(bind_shapes(program, [], None), Request(None, threads), program.options)
    compiled = host_code(program.kernel, job)
    assert compiled.layout.pes == threads
    assert any("fdiv <" in source.optimised() for source in compiled.build.sources)


def test_arrays_that_a_task_only_reads_may_be_one(c_file):
    values = np.random.default_rng(0).integers(0, 256, (4096, 64), np.uint8)
    ours, expected = np.zeros((2, 4096, 64), np.int16)
    oscarpy.compile(c_file(GATHERED)).run(values, values[1], ours, threads=2)
    gcc.build_function(GATHERED, "f", returns=None)(values, values[1], expected)
    np.testing.assert_array_equal(ours, expected)
