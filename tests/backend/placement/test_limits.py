"""Placement stays cheap to plan, and does not slow the code round it."""

import numpy as np

import oscarpy
from oscarpy.video import generate_luma
from oscarpy_frontend.symbolic import integer_sets
from oscarpy_kernels import KERNELS
from tests.backend.placement.harness import Kernel, noise, with_ldm
from tests.support import gcc

SLIDING = """
void f(const unsigned char in[96][160], unsigned char out[96][160]) {
    int columns[160];
    for (int x = 0; x < 160; x++) {
        columns[x] = 0;
        for (int y = 0; y < 8; y++) columns[x] += in[y][x];
    }
    for (int y = 0, sum = 0; y < 96; y++)
        for (int x = 0; x < 160; x++) {
            columns[x] += in[y][x] - 128;
            sum += columns[x] - (x >= 5 ? columns[x - 5] : 0);
            out[y][x] = sum;
        }
}"""
CLIPPED = """
void f(const short in[400][4], const unsigned char table[40000], unsigned char out[400][8]) {
    for (int n = 0; n < 400; n++)
        for (int k = 0; k < 8; k++) {
            int odd = (2841 * in[n][1] + 565 * in[n][3] + 4) >> 3;
            out[n][k] = table[20000 + k + ((256 * (in[n][0] - in[n][2]) + 181 * (odd >> 8) + 8192) >> 14)];
        }
}"""


def test_an_array_that_one_loop_shares_is_brought_back_for_the_others(c_file):
    program, picture = oscarpy.compile(c_file(SLIDING)), noise(96, 160)
    expected, cycles = np.zeros_like(picture), []
    gcc.build_function(SLIDING, "f", returns=None)(picture, expected)
    for layout in ("1PG1PE", "4PG1PE"):
        out = np.zeros_like(picture)
        cycles.append(program.simulate(picture, out, layout=layout).cycles)
        np.testing.assert_array_equal(out, expected)
    assert cycles[1] < 1.05 * cycles[0]


def test_a_transforms_arithmetic_is_not_put_to_isl(c_file, monkeypatch):
    asked, parse = [], integer_sets.parse
    monkeypatch.setattr(integer_sets, "parse", lambda text: asked.append(text) or parse(text))
    oscarpy.compile(c_file(CLIPPED)).explain()
    assert asked
    assert not any("2841" in text or "181" in text for text in asked)


def test_a_group_reads_from_ldm_what_one_pe_would_have_several_windows_of():
    cur, ref = (generate_luma(frame, 352, 112) for frame in (1, 0))
    coded = np.zeros((7, 22, 4), np.int32), np.zeros((7, 22, 4, 64), np.int16), np.zeros_like(cur)
    kernel = Kernel(KERNELS["mbcoder"].path, 352, 112, 7, 8, cur, ref, *coded)
    run = kernel.planned("2PG2PE", chip=with_ldm(32, 4)).run()
    assert all(pe.memory + pe.bus_wait < pe.compute / 4 for pe in run.pes)


def test_a_minor_loops_copy_leaves_the_stack_to_a_busier_array():
    source = """
    void f(const unsigned char table[24000], unsigned out[2][64]) {
        for (int y = 0; y < 64; y++) {
            unsigned char scratch[7000];
            for (int i = 0; i < 7000; i++) scratch[i] = i + y;
            unsigned hash = 0;
            for (int i = 0; i < 7000; i++) hash = hash * 33 + scratch[hash % 7000];
            out[0][y] = hash;
        }
        for (int y = 0; y < 64; y++) {
            unsigned hash = out[0][63 - y];
            for (int i = 0; i < 512; i++) hash = hash * 33 + table[hash % 24000];
            out[1][y] = hash;
        }
    }"""
    kernel = Kernel(source, noise(24000), np.zeros((2, 64), np.uint32))
    run = kernel.planned(chip=with_ldm(32, 4)).run()
    assert all(pe.memory < pe.compute for pe in run.pes)
