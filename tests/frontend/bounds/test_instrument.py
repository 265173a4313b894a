from pathlib import Path

import numpy as np
import pytest

from oscarpy.simulator import simulate
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.targets.chip.build import build_chip
from oscarpy_backend.targets.host.build import build_host
from oscarpy_backend.targets.host.load import Globals, load
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.errors import Error
from oscarpy_frontend.ir.verifier import verify
from oscarpy_frontend.transform.bounds.instrument import check_bounds
from tests.support import gcc

HERE = Path(__file__).parent
ACCESSES = HERE / "accesses.c"

# For each case of accesses.c: the last good index, a bad one, and the message for that.
CASES = [
    (9, 10, "read of 4 bytes at offset 40 is outside 'a', which has 40 bytes"),
    (0, -1, "write of 4 bytes at offset -4 is outside 'a', which has 40 bytes"),
    (5, 6, "write of 2 bytes at offset 12 is outside 'table', which has 12 bytes"),
    (2, 3, "read of 1 byte at offset 3 is outside 'local', which has 3 bytes"),
    (11, 12, "write of 4 bytes at offset 48 is outside 'rows', which has 48 bytes"),
    (6, 7, "write of 1 byte at offset 7 is outside the block allocated at {file}:{line}:"),
    (99, 100, "write of 1 byte at offset 100 is outside the block allocated at {file}:{line}:"),
    (9, 10, "read of 4 bytes at offset 40 is outside 'a'"),
    (9, 1 << 20, "read of 4 bytes at offset 4194304 is outside 'a'"),
    (9, 10, "read of 4 bytes at offset 40 is outside 'a'"),
    (9, 77, "read of 4 bytes at offset 308 is outside 'a'"),
    (5, 6, "read of 2 bytes at offset 12 is outside 'table'"),
    (40, 41, "write of 41 bytes at offset 0 is outside 'a'"),
    (12, 13, "read of 13 bytes at offset 0 is outside 'table'"),
    (1, 0, "read of 4 bytes at offset 8 goes through a null pointer"),
    (1, 0, "call through a null pointer"),
    (3, 4, "write of 4 bytes at offset 16 is outside the member 'cells', which has 16 bytes"),
    (3, 4, "read of 1 byte at offset 4 is outside the object at {file}:{line}:"),
    (7, 8, "write of 1 byte at offset 8 is outside the block from alloca"),
    (36, 37, "read of 4 bytes at offset 37 is outside 'a'"),
    (9, 10, "read of 4 bytes at offset 40 is outside 'a'"),
    (2, 3, "read of 1 byte at offset 3 is outside 'local'"),
]


def runner(path, target, array_bytes):
    module = translate([path]).module
    checked = check_bounds(module, "f", array_bytes)
    verify(checked)
    if target == "host":
        function = load(build_host(Unit(checked, "f")), Globals(module))
        return lambda *values: function(*(v.ctypes.data if isinstance(v, np.ndarray) else v for v in values))
    executable = build_chip(Unit(checked, "f"), load_chip()).executable
    return lambda *values: simulate(executable, load_chip(), list(values)).value


@pytest.fixture(scope="module", params=["host", "chip"])
def access(request):
    return runner(ACCESSES, request.param, {"a": 40})


@pytest.mark.parametrize("case", range(len(CASES)))
def test_last_element_is_allowed_and_the_next_is_reported(access, case):
    good, bad, message = CASES[case]
    lines = ACCESSES.read_text().splitlines()
    (line,) = (number for number, text in enumerate(lines, 1) if f"case {case}:" in text)
    assert access(case, good, np.zeros(10, np.int32)) >= 0
    with pytest.raises(Error) as caught:
        access(case, bad, np.zeros(10, np.int32))
    assert message.format(file=ACCESSES, line=line) in str(caught.value)
    assert f"{ACCESSES}:{line}:" in str(caught.value)
    assert lines[line - 1] in str(caught.value)


def test_message_starts_with_the_place_of_the_access(c_file):
    path = c_file("int f(int *a) {\n    return 1 + a[2];\n}")
    with pytest.raises(Error) as caught:
        runner(path, "host", {"a": 8})(np.zeros(3, np.int32))
    assert str(caught.value).startswith(f"{path}:2:16: error: read of 4 bytes")


@pytest.mark.parametrize("target", ["host", "chip"])
def test_valid_programs_raise_no_alarm(target):
    checked = runner(HERE / "valid.c", target, {"a": 32, "b": 32})
    oracle = gcc.build_function(HERE / "valid.c", "f")
    for start in (8, 4, 0):  # The arrays meet, overlap, then coincide.
        ours, theirs = np.arange(16, dtype=np.int32), np.arange(16, dtype=np.int32)
        assert checked(ours[:8], ours[start : start + 8]) == oracle(theirs[:8], theirs[start : start + 8])
