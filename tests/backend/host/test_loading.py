"""Calls from Python: values, static storage, the C library, unwinding, and the cache of pieces."""

import os
import pickle
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from oscarpy_backend.codegen import llvm
from oscarpy_backend.codegen.target import CPUS, host_target
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.targets.host.build import build_host
from oscarpy_backend.targets.host.load import Globals, KernelExit, KernelFailure, load
from oscarpy_frontend.errors import Error, SourceError
from tests.backend.host.native import build, callable_of, function, module_of
from tests.support import gcc


def test_values_of_every_type_travel_both_ways():
    mixed = (
        "double f(signed char a, unsigned short b, float c, long d, double e) { return a + b + c + e + d; }"
    )
    assert function(mixed)(-3, 65535, 0.5, -(1 << 40), 0.25) == -3 + 65535 + 0.75 - (1 << 40)
    assert (
        function("unsigned long f(unsigned x) { return -1ul - x; }")(4_000_000_000)
        == (1 << 64) - 4_000_000_001
    )
    assert function("signed char f(int x) { return x; }")(200) == -56
    assert function("void f(void) {}")() is None


def test_builds_of_one_program_share_its_globals_and_programs_do_not():
    module = module_of("""
        static int count = 10, *where = &count;
        static int twice(void) { return 2 * ++*where; }
        static int (*chosen)(void);
        int f(void) { chosen = twice; return ++count; }
        int g(void) { return chosen == twice ? chosen() : -count; }""")
    f, g = (build_host(Unit(module, name)) for name in "fg")
    state, other = Globals(module), Globals(module)
    assert [load(f, state)(), load(g, state)(), load(f, state)()] == [11, 24, 13]
    assert load(g, other)() == -10


def test_the_c_library_is_called_and_its_output_stays_in_order(capfd):
    run = function("""
        #include <math.h>
        #include <stdio.h>
        #include <stdlib.h>
        static int order(const void *a, const void *b) { return *(int *)a - *(int *)b; }
        void f(int *v, double x) { qsort(v, 3, 4, order); fprintf(stdout, "%d %.3f ", v[0], cbrt(x)); }""")
    print("before", end=" ")
    run(np.array([5, 2, 9], np.int32), 27.0)
    print("after")
    assert capfd.readouterr().out == "before 2 3.000 after\n"


def test_a_program_may_define_a_library_name():
    assert function("int y1 = 4; int abort(void) { return 3; } int f(void) { return y1 + abort(); }")() == 7


def test_an_undefined_function_is_named_at_its_use():
    with pytest.raises(SourceError, match=r"\.c:2:22: error: 'nowhere' is not defined"):
        function("int nowhere(void);\nint f(void) { return nowhere(); }")


def test_exit_abort_and_assert_come_back_to_python():
    run = function("""
        #include <assert.h>
        #include <stdlib.h>
        static int *mark;
        static void last(void) { *mark = 77; }
        int f(int how, int *seen) {
            mark = seen;
            if (how == 1) { atexit(last); exit(3); }
            if (how == 2) abort();
            assert(how != 3);
            return how;
        }""")
    seen = np.zeros(1, np.int32)
    with pytest.raises(KernelExit) as exit:
        run(1, seen)
    assert (exit.value.status, seen[0]) == (3, 77)
    with pytest.raises(KernelFailure, match="abort"):
        run(2, seen)
    with pytest.raises(KernelFailure, match=r"\.c:10: f: assertion `how != 3' failed"):
        run(3, seen)
    assert run(4, seen) == 4


@pytest.mark.parametrize(
    "work",
    [
        "spin(started, 0, 0);",
        "__oscar_fork(spin, started, 3, 1, 0);",
        "for (;;) free(strdup(text)), *started = 1;",
    ],
)
def test_ctrl_c_ends_a_run(work):
    run = function(f"""
        #include <stdlib.h>
        #include <string.h>
        void __oscar_fork(void (*)(void *, void *, int), void *, int, int, int);
        static void spin(void *flag, void *team, int rank) {{ for (;;) *(volatile int *)flag = 1; }}
        int f(volatile int *started, char *text) {{ if (started) {work} return 5; }}""")
    started = np.zeros(1, np.int32)

    def interrupt():
        while not started[0]:
            os.sched_yield()
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        run(started, np.zeros(1, np.uint8))
    assert run(0, 0) == 5
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, previous)


def test_one_interrupt_cannot_break_into_the_handling_of_another():
    """The second would unwind from inside whichever library call the first had stopped."""
    flags = function("""
        struct action { void *handler; long mask[16]; int flags; void *restorer; };
        int sigaction(int, const struct action *, struct action *);
        int f(void) { struct action now; sigaction(2, 0, &now); return now.flags; }""")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    sa_siginfo, sa_nodefer = 4, 0x40000000
    assert flags() & (sa_siginfo | sa_nodefer) == sa_siginfo
    signal.signal(signal.SIGINT, previous)


def test_a_pickled_build_loads_with_no_compiler_and_no_path(tmp_path):
    (tmp_path / "build").write_bytes(pickle.dumps(build("int f(int x) { return x * x; }")))
    script = """
import pickle, sys
from oscarpy_backend.targets.host.load import Globals, load
square = load(pickle.load(open("build", "rb")), Globals(None))
print(square(12), {"lark", "numpy", "islpy"} & set(sys.modules))"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env={}, capture_output=True, check=True
    )
    assert done.stdout == b"144 set()\n"


def test_code_for_another_processor_is_refused():
    other = next(name for name, target in CPUS.items() if not host_target().runs(target))
    with pytest.raises(Error, match="cannot run"):
        function("int f(void) { return 1; }", cpu=other)
    with pytest.raises(Error, match="unknown CPU 'z80'"):
        build("int f(void) { return 1; }", "z80")


def test_a_change_to_a_large_program_recompiles_one_piece(monkeypatch):
    def program(seed):
        steps = "".join(f"x = x * table[x >> 30] + (x >> {n % 31}) + calls++;" for n in range(60))
        stages = "".join(
            f"static unsigned s{n}(unsigned x) {{ {steps} return x + {n}; }}\n" for n in range(6)
        )
        calls = "".join(f"x = s{n}(x);" for n in range(6))
        return f"""static const unsigned table[4] = {{3, 5, 7, 9}}; static unsigned calls; {stages}
            int f(void) {{ unsigned x = {seed}; {calls} return x; }}"""

    assert len(build(program(1)).objects) > 6
    compiled, object_code = [], llvm.object_code
    monkeypatch.setattr(llvm, "object_code", lambda *given: compiled.append(given) or object_code(*given))
    assert callable_of(build(program(2)))() == gcc.build_function(program(2), "f")()
    assert len(compiled) == 1
