"""A timed region gives gcc's results, however its laps are cut and whichever way each goes."""

import ctypes
from dataclasses import replace

import pytest

import oscarpy
from oscarpy.compiler import cached
from oscarpy.compiler.jobs import Job, Shapes
from oscarpy.compiler.requests import host_request
from oscarpy_backend.grains.loops import lower as loops
from oscarpy_backend.plan.timing import is_timed
from oscarpy_backend.planner import lower as plans
from oscarpy_backend.targets.host import load
from tests.backend.dataflow import kernels as dataflows
from tests.backend.host.native import function
from tests.backend.macro_tasks import kernels, programs
from tests.backend.macro_tasks.test_results import oracle, outcome
from tests.support import gcc

_ANY_LAPS = """
#include <stdlib.h>
long laps[2], open_runs;
long pace(void *gauge, double *lap, long left) {
    __sync_fetch_and_add(&open_runs, (*lap == 0) - !left);
    *lap = 1;
    if (!left) return 0;
    long steps = 1 + rand() % left, forked = rand() % 2;
    laps[forked]++;
    return forked ? -steps : steps;
}
"""


@pytest.fixture
def laps(monkeypatch):
    """Times the regions of an eager plan, with random laps. Gives how many went in order, and forked."""

    def though_eager(decision, plan):
        return is_timed(decision, replace(plan, request=replace(plan.request, eager=False)))

    function("void f(void) {}")  # loads the run-time system
    library = gcc.build_library(_ANY_LAPS)
    library.srand(1)
    monkeypatch.setitem(
        load._linker.runtime, "__oscar_pace", ctypes.cast(library.pace, ctypes.c_void_p).value
    )
    monkeypatch.setattr(loops, "is_timed", though_eager)
    monkeypatch.setattr(plans, "is_timed", though_eager)
    yield (ctypes.c_long * 2).in_dll(library, "laps")
    assert ctypes.c_long.in_dll(library, "open_runs").value == 0


def check(c_file, source, arguments, laps, kind):
    # The comment keeps this code apart from an eager build of the same text, in the cache.
    program, expected = oscarpy.compile(c_file(source + "// in laps\n")), oracle(source)
    job = Job(Shapes((), ()), host_request(3, eager=True), program.options)
    assert kind in str(cached.schedule(program.kernel, job))
    for run in range(12):
        assert outcome(program.run, arguments(run), threads=3, eager=True) == outcome(
            expected, arguments(run)
        )
    assert all(laps)


LOOPS = {
    "sums, extremes and last values": (
        "unsigned best = 0, at = 0, last = 7, *p = b; int i;"
        "for (i = flags % 5; i < N - flags % 3; i += 2, p++) {"
        "  s += a[i]; *p = a[i] + i; if (a[i] % 8 > best) best = a[i] % 8, at = i;"
        "  if (a[i] % 9 == 0) last = i; }"
        "out[0] = best, out[1] = at, out[2] = last, out[3] = i, out[4] = p - b;",
        "'reductions': ['s', 'best']",
    ),
    "a histogram and a scratch array": (
        "for (int i = 0; i < N - flags % 7; i++) {"
        "  for (int k = 0; k < 4; k++) d[k] = a[i] >> k;"
        "  out[(d[0] + d[3]) % 16]++; }",
        "'private': ['d']",
    ),
    "a nest": (
        "for (int y = flags % 2; y < 12; y++) for (int x = 0; x < 8; x++) a[y * 8 + x] += b[x] * y;",
        "'iterations': [None, 8]",
    ),
    "a wavefront": (
        "for (int y = 1; y < 12; y++) for (int x = 1; x < 8; x++)"
        "  a[y * 8 + x] += a[y * 8 + x - 1] * 3 + a[y * 8 + x - 8];",
        "wavefront",
    ),
    "a pipeline": (
        "for (int i = 0; i < N; i++) { s = s * 33 + a[i]; unsigned v = s; WALK(v, b, 9); t = t * 5 ^ v; }",
        "pipeline",
    ),
}


@pytest.mark.parametrize("name", LOOPS)
def test_loops(c_file, laps, name):
    text, kind = LOOPS[name]
    check(c_file, kernels.kernel(text), programs.arguments, laps, kind)


def test_macro_tasks_that_declare_storage_and_return(c_file, laps):
    source = kernels.kernel(
        "unsigned own[N];",
        "for (int i = 0; i < N; i++) own[i] = s = s * 33 + a[i];",
        "HASH(t, b, 20);",
        "if (flags % 3 == 0) return t;",
        "CHAIN(c, 20);",
        "CHAIN(d, 20);",
        "s += own[flags % N];",
    )
    check(c_file, source, programs.arguments, laps, "macro-tasks")


def test_a_dataflow(c_file, laps):
    check(c_file, dataflows.DATAFLOWS["calls"], dataflows.arguments, laps, "stream")
