"""`setjmp` and `longjmp`, thread-locals, and functions that nothing defines, planned on every target."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import oscarpy
from tests.backend.openmp.harness import OPTIMISED, emitted
from tests.support import gcc

LANDINGS = Path(__file__).with_name("landings.c")
ONE_THREAD = Path(__file__).with_name("one_thread.c")


@pytest.fixture(scope="module", params=[LANDINGS, ONE_THREAD], ids=lambda path: path.stem)
def source(request):
    return request.param


@pytest.fixture(scope="module")
def program(source):
    return oscarpy.compile(source)


@pytest.fixture(scope="module")
def expected(source):
    """Unoptimised, gcc too keeps the latest value of a local whose address is taken."""
    return gcc.run_program(source, flags=["-O0", "-pthread"]).stdout


def test_on_the_host(program, expected, capfd):
    program.run(threads=3, eager=True)
    assert capfd.readouterr().out == expected.decode()


def test_on_the_chip(program, expected, capfd):
    program.simulate(pes=4, eager=True)
    assert capfd.readouterr().out == expected.decode()


def test_as_emitted_c(source, expected, tmp_path):
    replace(emitted(tmp_path, [source]), expected=(0, expected)).check(*OPTIMISED)


def test_only_the_loops_with_a_jump_or_an_atomic_stay_in_order(source, program):
    parallel, ordered, cause = {
        LANDINGS: (["beside", "under", "summed"], "left", "longjmp"),
        ONE_THREAD: (["filled", "summed"], "numbered", "volatile"),
    }[source]
    remarks = {remark.label: remark for remark in program.explain(pes=4, eager=True)}
    assert all(remarks[label].parallel for label in parallel)
    assert not remarks[ordered].parallel
    assert cause in remarks[ordered].reason


def test_an_array_keeps_what_was_stored_before_the_jump(c_file):
    program = oscarpy.compile(
        c_file("""#include <setjmp.h>
        static jmp_buf landing;
        static void check(int value) { if (value) longjmp(landing, 1); }
        int kernel(int out[2], const int in[1]) {
            out[0] = 1;
            if (setjmp(landing)) return out[0];
            out[0] = 2;
            check(in[0]);
            out[0] = 3;
            return 0;
        }""")
    )
    out, given = np.zeros(2, np.int32), np.ones(1, np.int32)
    assert program.run(out, given) == 2
    assert program.simulate(out, given).value == 2


TABLE = """
int elsewhere(int), nowhere(int);
static int twice(int x) { return 2 * x; }
static int other(int x) { return elsewhere(x); }
int (*table[])(int) = {twice, other, nowhere};
int kernel(const int which[1]) { return table[which[0]](21); }
"""


@pytest.mark.parametrize("target", ["host", "chip"])
def test_an_undefined_entry_of_a_table_is_an_error_only_when_called(target, c_file):
    program = oscarpy.compile(c_file(TABLE), "kernel")

    def call(which):
        chosen = np.array([which], np.int32)
        return program.run(chosen) if target == "host" else program.simulate(chosen).value

    assert call(0) == 42
    for which, name, line in ((1, "elsewhere", 4), (2, "nowhere", 5)):
        with pytest.raises(oscarpy.Error, match=f"'{name}' is not defined.* called.*kernel.c:{line}"):
            call(which)
