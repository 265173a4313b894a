"""`compile` with several entries: one object, whose entries share their globals."""

import subprocess

import pytest

from tests.support import gcc
from tests.support.built import run_built

FILTERS = """
static int table[256], calls;
void set_gain(float gain) { for (int i = 0; i < 256; i++) table[i] = i * gain; calls++; }
int apply(int n, const unsigned char in[n][n], int out[n][n]) {
    for (int y = 0; y < n; y++) for (int x = 0; x < n; x++) out[y][x] = table[in[y][x]] * 77 / (in[x][y] + 1);
    return ++calls;
}
double mean(int n, const int *in) { long sum = 0; for (int i = 0; i < n * n; i++) sum += in[i];
    return sum / 3.; }
int *weights(void) { return table; }
void shift(int n, int *to) { for (int i = 0; i < 255; i++) for (int k = 0; k < n * n;
    k++) to[i + 1] += table[i] % (k + 2); }
"""
MAIN = """
#include <stdio.h>
static unsigned char in[600][600];
static int out[600][600];
int main(void) {
    for (int i = 0; i < 600 * 600; i++) in[i / 600][i % 600] = i * 7 % 251;
    for (int round = 1; round < 3; round++) {
        set_gain(1.5f * round);
        int calls = apply(600, in, out);
        printf("%d %f ", calls, mean(600, out[0]));
#ifdef HANDS_OUT
        shift(600, weights());
#endif
    }
}
"""


@pytest.mark.parametrize("more", [[], ["weights", "shift"]])
def test_the_entries_share_their_globals_and_run_in_parallel(command, c_file, tmp_path, more):
    """A pointer that one entry hands out may come back through another."""
    entries, flags = ["set_gain", "apply", "mean", *more], ["-DHANDS_OUT"] * bool(more)
    words = [word for entry in entries for word in ("--entry", entry)]
    record = command(
        "compile", c_file(FILTERS), *words, "--set", "n=600", "--threads", 3, "-o", tmp_path, "--json"
    ).json
    assert record["sizes"] == {"n": 600}
    listed = subprocess.check_output(["nm", "-D", "--defined-only", tmp_path / "set_gain.so"], text=True)
    assert sorted(line.split()[-1] for line in listed.splitlines()) == sorted(entries)
    program = gcc.build_program((tmp_path / "set_gain.h").read_text() + MAIN, tmp_path / "set_gain.o", *flags)
    done = run_built(program)
    assert (done.out, done.threads) == (gcc.run_program(FILTERS + MAIN, flags=flags).stdout, 3)


def test_mistakes(command, c_file, tmp_path):
    words = ["compile", c_file(FILTERS), "--entry", "apply", "-o", tmp_path, "--entry"]
    assert "no function is named 'maen'" in command(*words, "maen", "--on", "host", status=1).err
    assert "use --on host" in command(*words, "mean", status=2).err
