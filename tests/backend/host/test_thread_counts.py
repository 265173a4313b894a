"""A built program takes its threads when it runs, whatever grain its plan has."""

import os

import pytest

import oscarpy
from oscarpy.compiler import cached
from oscarpy.compiler.jobs import Job, Shapes, Standalone
from oscarpy.compiler.requests import host_request
from tests.backend.dataflow import kernels as dataflows
from tests.backend.macro_tasks import kernels as layers
from tests.support import gcc
from tests.support.built import run_built

MAIN = """
#include <stdio.h>
unsigned kernel(), arrays[5][1 << 14];
int main(void) {
    for (unsigned flags = 0; flags < 4; flags++) {
        for (unsigned i = 0; i < sizeof arrays / 4; i++) arrays[i >> 14][i & 16383] = (i + flags) * i * 403;
        unsigned hash = kernel(flags, arrays[0], arrays[1], arrays[2], arrays[3], arrays[4]);
        for (unsigned i = 0; i < sizeof arrays / 4; i++) hash = hash * 31 + arrays[i >> 14][i & 16383];
        printf("%u ", hash);
    }
}
"""
LOOP = layers.kernel("MAP(b, c, 200);", "for (int i = 0; i < N; i++) s += b[i];")
BRANCHING = layers.kernel(
    "HASH(s, a, 50);", "if (flags & 1)", "HASH(t, b, 50);", "if (flags & 2)", "HASH(out[0], c, 50);"
)
PLANS = {
    "loop": (LOOP, '"reductions": ["s"]'),
    "static layer": (layers.DIAMOND, '"static"'),
    "dynamic layer": (BRANCHING, '"dynamic"'),
    "dataflow": (dataflows.DATAFLOWS["calls"], '"stream"'),
    "dataflow with a wavefront": (dataflows.DATAFLOWS["a wavefront"], '"stream"'),
}


def built(c_file, tmp_path, source, default=None):
    program = oscarpy.compile(c_file(source), "kernel")
    job = Job(Shapes((), ()), host_request(3, eager=True), program.options, Standalone(default))
    (tmp_path / "kernel.o").write_bytes(cached.host_object(program.kernel, job).object_file())
    return gcc.build_program(MAIN, tmp_path / "kernel.o", "-pthread"), cached.schedule(program.kernel, job)


@pytest.mark.parametrize("name", PLANS)
def test_any_number_of_threads_gives_gccs_results(c_file, tmp_path, name):
    source, kind = PLANS[name]
    program, schedule = built(c_file, tmp_path, source)
    assert kind in str(schedule).replace("'", '"')
    expected = gcc.run_program([c_file(source), c_file(MAIN)]).stdout
    for threads in (1, 2, 3, 70 if name in ("loop", "dataflow") else 5):
        done = run_built(program, threads=threads)
        assert (done.status, done.out) == (0, expected)
        assert done.threads == threads if threads <= 3 or name == "loop" else 3 <= done.threads <= threads


def test_the_default_is_the_count_given_or_else_the_usable_cpus(c_file, tmp_path):
    program, _ = built(c_file, tmp_path, LOOP, default=5)
    assert [run_built(program, threads=asked).threads for asked in (None, "", 2)] == [5, 5, 2]
    for wrong in ("many", "0", "-1", "3x", "257"):
        done = run_built(program, threads=wrong)
        assert (done.status, done.threads) == (0, 5)
        assert (
            done.err == f"warning: OSCARPY_THREADS must be a number from 1 to 256, not '{wrong}'; using 5\n"
        )
    program, _ = built(c_file, tmp_path, LOOP)
    cpus = os.sched_getaffinity(0)
    assert run_built(program).threads == min(len(cpus), 96)
    assert run_built(program, preexec_fn=lambda: os.sched_setaffinity(0, [min(cpus)])).threads == 1
