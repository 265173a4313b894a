"""Which loops are planned to fork on the host, by what run-time test, and which of them are timed."""

import numpy as np
import pytest

import oscarpy
from oscarpy.compiler import cached
from oscarpy.compiler.jobs import Job, Shapes, Standalone
from oscarpy.compiler.requests import host_request
from tests.support import gcc
from tests.support.built import run_built

COPY = """
static unsigned char a[1 << 24], b[1 << 24];
static const int heights[2] = { 8, 16 };
int mode, any;
static void copy(unsigned char *d, const unsigned char *s, int w, int h) {
    for (int y = 0; y < h; y++)
        for (int x = 0; x < w; x++) d[y * 4096 + x] = s[y * 4096 + x] / 3 + x % 7;
}
static void halves(int w, int h) { copy(a, b, w >> 1, h >> mode); }
void f(int argc, int n) { mode = argc & 1; b[0] = argc; any = n; CALL; }
"""
ROWS = """
static unsigned hash(unsigned v, int n) { for (int k = 0; k < n; k++) v = v * 33 ^ v >> 7; return v; }
void f(int rows, int n, unsigned *out) {
    rows: for (int y = 0; y < rows; y++) { out[y] = hash(y, n); out[y] += hash(out[y], 3); }
}
"""
MAIN = """
#include <stdio.h>
#include <stdlib.h>
void f(int, int, unsigned *);
unsigned out[64];
int main(int argc, char **argv) { f(atoi(argv[1]), atoi(argv[2]), out); printf("%u", out[3]); }
"""


def job_for(program, eager=False, standalone=None):
    return Job(Shapes((), ()), host_request(2, eager), program.options, standalone)


def remarks(path, eager=False, **options):
    program = oscarpy.compile(path, "f", **options)
    return cached.remarks(program.kernel, job_for(program, eager))


def is_timed(found):
    (parallel,) = (remark for remark in found if remark.parallel)
    return any("timed as it runs" in note for note in parallel.notes)


@pytest.mark.parametrize(
    ("call", "parallel"),
    [
        ("copy(a, b, 16, heights[mode])", False),
        ("halves(mode ? 8 : 16, heights[mode]); halves(n & 31, argc & 15)", False),
        ("copy(a, b, 16, any)", True),
        ("copy(a, b, any & 4095, 4096)", True),
    ],
)
def test_a_loop_that_no_caller_can_make_long_stays_sequential(c_file, call, parallel):
    assert any(remark.parallel for remark in remarks(c_file(COPY.replace("CALL", call)))) == parallel


def test_the_threshold_follows_the_count_of_a_loop_in_a_callee(c_file, tmp_path):
    program = oscarpy.compile(c_file(ROWS), "f")
    code = cached.host_object(program.kernel, job_for(program, standalone=Standalone(2)))
    (tmp_path / "f.o").write_bytes(code.object_file())
    built, reference = gcc.build_program(MAIN, tmp_path / "f.o", "-pthread"), gcc.build_program(ROWS + MAIN)
    for rows, count, threads in (("4", "1000000", 2), ("60", "2", 1)):
        done = run_built(built, rows, count)
        assert (done.out, done.threads) == (run_built(reference, rows, count).out, threads)


def test_what_the_user_has_asked_for_is_not_timed(c_file):
    assert is_timed(remarks(c_file(ROWS)))
    assert not is_timed(remarks(c_file(ROWS), eager=True))
    assert not is_timed(remarks(c_file(ROWS), parallelize="rows"))


def test_a_sure_gain_is_not_timed(c_file):
    assert not is_timed(remarks(c_file(ROWS.replace("y < rows", "y < 4000").replace("y, n", "y, 9000"))))


def test_a_reordered_sum_is_not_timed_and_so_is_repeatable(c_file):
    path = c_file(
        "float f(int n, const float x[n]) {"
        "  float s = 0; for (int i = 0; i < n; i++) s += 1 / x[i]; return s; }"
    )
    assert not is_timed(remarks(path, reassociate=True))
    program, x = oscarpy.compile(path, reassociate=True), np.arange(1, 10**6, dtype=np.float32)
    assert len({program.run(len(x), x, threads=2) for _ in range(40)}) == 1
