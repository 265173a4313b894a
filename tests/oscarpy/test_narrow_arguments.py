"""`_Bool`, narrow integers and enums at the entry: from Python, from the command line and from C."""

import ctypes
import subprocess

import numpy as np
import pytest

import oscarpy
from tests.support import gcc

FLAGS = """\
_Bool flags(_Bool wide, const _Bool mask[4], _Bool seen[4], int sums[2])
{
    for (int i = 0; i < 2 + wide * 2; i++) {
        sums[0] += wide + (wide == 1) * 10;
        sums[1] += mask[i] + seen[i] * 100;
    }
    seen[0] = !seen[0];
    return sums[1];
}
"""
CALLER = """
#include <stdio.h>
int main(void)
{
    _Bool mask[4] = {0, 1, 1, 1}, seen[4] = {1, 0, 1, 0};
    int sums[2] = {0, 0};
    int result = flags(256, mask, seen, sums);
    printf("%d %d %d %d", result, sums[0], sums[1], seen[0]);
}
"""
NARROW = """\
enum sign { DOWN = -1, UP = 1 };
enum __attribute__((packed)) small { FEW, MANY = 200 };
signed char narrow(char c, unsigned char u, short s, unsigned short w, enum sign e, enum small p, long all[6])
{
    all[0] = c, all[1] = u, all[2] = s, all[3] = w, all[4] = e, all[5] = p;
    return u;
}
"""


def call(program, target, *arguments):
    if target == "host":
        return program.run(*arguments, threads=1)
    return program.simulate(*arguments, pes=1).value


@pytest.mark.parametrize("target", ["host", "chip"])
@pytest.mark.parametrize("dtype", [np.bool_, np.uint8])
def test_booleans_are_converted_as_c_does(c_file, target, dtype):
    program = oscarpy.compile(c_file(FLAGS))
    reference = gcc.build_function(FLAGS, "flags", returns=ctypes.c_bool)
    for wide in (0, 1, 2, -1, 256, 1 << 70, True, np.True_, np.False_):
        mask, seen = (np.array(row, np.uint8).view(dtype) for row in ([0, 255, 1, 2], [7, 0, 128, 0]))
        sums, expected_sums = np.zeros((2, 2), np.int32)
        expected_seen = seen != 0
        expected = reference(ctypes.c_bool(wide), mask != 0, expected_seen, expected_sums)
        assert call(program, target, wide, mask, seen, sums) == expected
        assert (sums.tolist(), seen.tobytes()) == (expected_sums.tolist(), expected_seen.tobytes())
        assert mask.tobytes() == bytes([0, 255, 1, 2])


def test_boolean_arrays_that_overlap_stay_one_array(c_file):
    text = "void carry(const _Bool *a, _Bool *b) { for (int i = 1; i < 4; i++) b[i] = a[i - 1] == 1; }"
    both = np.array([9, 0, 0, 0], np.uint8)
    with pytest.warns(oscarpy.OverlapWarning):
        oscarpy.compile(c_file(text)).run(both, both, threads=1)
    assert both.tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize(("word", "sums"), [("2", [44, 203]), ("true", [44, 203]), ("false", [0, 101])])
def test_the_command_converts_booleans(command, c_file, tmp_path, word, sums):
    np.save(tmp_path / "mask.npy", np.array([0, 255, 1, 2], np.uint8))
    np.save(tmp_path / "seen.npy", np.array([7, 0, 128, 0], np.uint8))
    arrays = [f"--set={name}={tmp_path / name}.npy" for name in ("mask", "seen")]
    options = ["--threads=1", f"--set=wide={word}", f"--save=sums={tmp_path / 'sums.npy'}", "--json"]
    record = command("run", c_file(FLAGS), *arrays, *options).json
    assert (record["value"], record["verified"]) == (1, True)
    assert np.load(tmp_path / "sums.npy").tolist() == sums


@pytest.mark.parametrize(
    ("options", "code"), [(["--on=host"], "flags.o"), (["--emit=c"], "flags.c")], ids=["object", "c"]
)
def test_a_c_caller_converts_booleans(command, c_file, tmp_path, options, code):
    command("compile", c_file(FLAGS), *options, "--threads=1", "-o", tmp_path)
    header = f'#include "{tmp_path / "flags.h"}"\n'
    # One translation unit, so that a definition that differs from the header is an error.
    definition = f'#include "{tmp_path / code}"\n' if code.endswith(".c") else ""
    flags = ("-fopenmp",) if definition else (tmp_path / code, "-pthread")
    ours = gcc.run_program(header + definition + CALLER, flags=flags)
    assert ours.stdout == gcc.run_program(FLAGS + CALLER).stdout
    strict = ["gcc", "-fsyntax-only", "-Wall", "-Wextra", "-Werror", "-fopenmp", "-xc", "-"]
    subprocess.run(strict, input=header + definition + CALLER, text=True, check=True)


@pytest.mark.parametrize("target", ["host", "chip"])
def test_narrow_integers_and_enums_keep_their_values(c_file, target):
    program, received = oscarpy.compile(c_file(NARROW)), np.zeros(6, np.int64)
    values = [-128, 255, -32768, 65535, -1, 200]
    assert call(program, target, *values, received) == -1
    assert received.tolist() == values
    for place, outside in enumerate([128, -1, 32768, 65536, 1 << 31, 256]):
        with pytest.raises(oscarpy.Error, match=f"but is {outside}"):
            call(program, target, *values[:place], outside, *values[place + 1 :], received)
