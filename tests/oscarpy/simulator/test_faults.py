"""Each way in which a run can fail names the PE and the source line."""

import pickle
import signal

import numpy as np
import pytest

from oscarpy.simulator import SimulationError, native, simulate
from oscarpy_backend.machine.chip import ChipError, load_chip
from oscarpy_frontend.errors import Error, SourceError
from tests.support.chips import RUNTIME, build_source

TEMPLATE = """#include <assert.h>
#include <string.h>
{runtime} static char local_buffer[64]; static const int table[4] = {{1}};
static int descend(volatile int *up) {{ volatile int here = *up; return here ? descend(&here) + here : 0; }}
static void nothing(void *frame, void *team, int rank) {{}}
static void nest(void *frame, void *team, int rank) {{ __oscar_fork(nothing, frame, 1, 1, 0); }}
static void task(void *frame, void *team, int rank) {{
    int *data = frame;
    if (rank == 2) {{
        {statement}
    }}
}}
void run(int *data) {{ __oscar_fork(task, data, 3, 1, 1); }}
"""
DATA = [0, 1, 10, 1 << 30]


def run_statement(folder, statement, data=None):
    source = TEMPLATE.format(runtime=RUNTIME, statement=statement)
    data = np.array(DATA, np.int32) if data is None else data
    return simulate(build_source(folder, source, "run", 3).executable, load_chip(), [data], 10**8)


@pytest.mark.parametrize(
    ("statement", "line", "message"),
    [
        (
            "data[0] = data[data[1] + 3];",
            10,
            r"load of 4 bytes at the stray .* offset 16 of 'data' \(16 bytes",
        ),
        ("data[-data[1]] = 0;", 10, "store of 4 bytes at the stray .* offset -4 of 'data'"),
        ("*(char *)(long)data[0] = 1;", 10, "store of 1 byte at the stray address 0x0, through a null"),
        ("int *none = 0; data[0] = *none;", 10, "load of 4 bytes at the stray address 0x0"),
        ("void (*none)(void) = 0; none(); data[0] = 1;", 10, "jump to the stray address 0x0"),
        ("data[0] = *(int *)((long)data[3] << 33);", 10, "stray address 0x8000000000000000"),
        ("memset(data, 0, data[2] * 9);", 10, "store of . bytes? at the stray"),
        ("*(volatile int *)&table[data[1]] = 0;", 10, "store of 4 bytes to a constant"),
        ("((void (*)(void))data)(); data[0] = 1;", 10, "jump to the stray address"),
        ("data[1] = data[2] / data[0];", 10, "integer division by zero"),
        ("assert(data[0]);", 10, r"data\[0\]"),
        ("data[0] = descend(data + 1);", 4, "the stack is full"),
        ("volatile int a[data[3]]; a[data[1]] = 0;", 10, "the stack is full"),
        ("__oscar_wait(team, 2, 0, 1);", 10, "deadlock: it waits for a value .*; PE 0 waits at a barrier"),
        ("while (*(volatile int *)data == 0) {}", 10, "limit of 100,000,000 cycles"),
        ("__oscar_copy_out_start(data, local_buffer, 1, 64, 0); data[0] = 1;", 10, "store of 64 bytes"),
        ("__oscar_fork(nest, frame, 1, 1, 0);", 6, "nested more than one level"),
    ],
)
def test_a_fault_is_placed(tmp_path, statement, line, message):
    data = np.array(DATA, np.int32)
    with pytest.raises(SimulationError, match=message) as caught:
        run_statement(tmp_path, statement, data)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.pe, error.span.line) == (2, line)
    assert f"program.c:{line}:{error.span.column}: error: PE 2" in str(error)
    assert line != 10 or (statement in str(error) and "in the task task" in str(error))
    assert data.tolist() == DATA


def test_a_message_that_has_a_place_keeps_it(tmp_path):
    message = f"{tmp_path / 'program.c'}:8:10: error: bad\\n 8 | text\\n | ^^^^"
    with pytest.raises(SimulationError) as caught:
        run_statement(tmp_path, f'void __oscar_fail(const char *); __oscar_fail("{message}");')
    assert (caught.value.span.text, caught.value.message) == ("data", "PE 2, in the task task: bad")


def test_a_read_only_argument_cannot_be_written(tmp_path):
    data = np.array(DATA, np.int32)
    data.flags.writeable = False
    with pytest.raises(SimulationError, match="store of 4 bytes to 'data', which is read-only"):
        run_statement(tmp_path, "data[1] = 0;", data)


def test_exit_in_a_task_ends_the_run(tmp_path):
    run = run_statement(tmp_path, "void exit(int); exit(-data[2]);")
    assert (run.exit_status, run.value) == (-10, None)


@pytest.mark.parametrize(
    ("declaration", "memory"),
    [("char big[1500000000]", "CSM"), ("const char big[17000000] = {1}", "program memory"),
     ("char local_big[600000]", "LDM")],
)  # fmt: skip
def test_static_storage_that_does_not_fit_is_named(tmp_path, declaration, memory):
    name = declaration.split("[")[0].split()[-1]
    source = f"\n{declaration};\nlong f(long i) {{ return (long)&{name}[i]; }}"
    with pytest.raises(SourceError, match=f"program.c:2:.* the {memory} of oscar-2002 is full.* '{name}'"):
        build_source(tmp_path, source, "f")


def test_an_executable_or_an_argument_that_does_not_fit_the_chip_is_refused(tmp_path):
    executable = build_source(tmp_path, "int f(char *big) { return *big; }", "f").executable
    with pytest.raises(ChipError, match="the CSM of oscar-2002 is full: 70000 bytes are needed for 'big'"):
        simulate(executable, load_chip().changed({"csm.size": 65536}), [np.zeros(70000, np.int8)])
    with pytest.raises(ChipError, match="built for more program memory or LDM"):
        simulate(executable, load_chip().changed({"ldm.size": 65536}), [np.zeros(1, np.int8)])
    with pytest.raises(Error, match="takes 1 arguments, not 0"):
        simulate(executable, load_chip())
    for damaged in (b"", executable[:200], executable.replace(b'"format": 1', b'"format": 2')):
        with pytest.raises(Error, match="not an executable for the chip"):
            simulate(damaged, load_chip())


def test_a_run_may_take_exactly_its_limit(tmp_path):
    executable = build_source(tmp_path, "int main(void) { return 5; }").executable
    cycles = simulate(executable, load_chip()).cycles
    assert simulate(executable, load_chip(), cycle_limit=cycles).value == 5
    with pytest.raises(SimulationError, match="limit"):
        simulate(executable, load_chip(), cycle_limit=cycles - 1)


def test_ctrl_c_stops_a_program_that_never_ends(tmp_path):
    executable = build_source(tmp_path, "int main(void) { for (;;) {} }").executable
    native.core()
    usual = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.2)
            simulate(executable, load_chip(), (), 1 << 62)
    finally:
        signal.signal(signal.SIGALRM, usual)
