"""The ways in which the back end saves compile time leave the results, and hot code, as they were."""

import os
import re

import numpy as np
import pytest

import oscarpy
from oscarpy.compiler import cached
from oscarpy.compiler.jobs import Job, Shapes, Standalone
from oscarpy.compiler.requests import host_request
from oscarpy_backend.codegen import processes
from oscarpy_backend.targets.host.vector import regions
from tests.backend.host.native import build, callable_of
from tests.support import gcc

PROGRAM = """
#include <stdio.h>
static unsigned char a[1 << 16], b[1 << 16];
static int table[40];
static int set_up(int n) { for (int i = 0; i < 40; i++) table[i] = i * n % 11; return table[n & 7]; }
static int sad(const unsigned char *p, const unsigned char *q) {
    int s = 0;
    for (int y = 0; y < 16; y++)
        for (int x = 0; x < 16; x++) { int d = p[y * 64 + x] - q[y * 64 + x]; s += d < 0 ? -d : d; }
    return s;
}
int main(int argc, char **argv) {
    unsigned s = set_up(argc) + set_up(argc + 1);
    for (int i = 0; i < sizeof a; i++) a[i] = s = s * 33 + table[i % 40];
    for (int r = 0; r < 20000; r++) s = s * 3 + sad(a + s % 999, b);
    if (argc > 1)
        for (int i = 0; i < argv[1][0] * 100; i++) b[i] = a[i] * a[i + 1] >> 3;
    printf("%u\\n", s + b[77]);
}
"""
MODES = """
#include <stdlib.h>
#define SUM(pixel) for (int y = 0; y < rows; y++) for (int x = 0; x < 16; x++) s += abs(pixel - b[x])
#define AT (p + y * 64 + x)
unsigned char a[1 << 18], b[16];
static int cost(const unsigned char *p, int hx, int hy, int rows) {
    int s = 0;
    if (!hx && !hy)
        SUM(AT[0]);
    else if (hx && !hy)
        SUM((AT[0] + AT[1] + 1) / 2);
    else
        SUM(AT[64]);
    return s;
}
int main(int argc, char **argv) {
    unsigned s = a[argc] = b[argc] = argc;
    for (int r = 0; r < 200000; r++) s = s * 3 + cost(a + s % 999, 0, 0, 8);
    for (int r = 0; r < 600; r++) s = s * 3 + cost(a + s % 999, s >> 9 & 1, s >> 7 & 1, 16);
    return s == 1;
}
"""
TWICE = """
int f(const unsigned char *p, const unsigned char *q, int *out) {
#define SAD(s, a, b, i) for (i = 0; i < 16; i++) s += a[i] > b[i] ? a[i] - b[i] : b[i] - a[i]
#define ALL int s = 0, i; SAD(s, p, q, i); *out++ = s; int t = 0, j; SAD(t, q, p, j); *out++ = t; \\
            int u = 0, k; SAD(u, p, q, k); *out++ = u; return k;
    ALL
}
"""


def compiled(command, path, folder, *flags):
    command("compile", path, "-o", folder, *flags)
    return (folder / "main.ll").read_text()


def test_cold_code_is_found_with_a_profile_and_still_right(command, c_file, tmp_path):
    path, profile, flags = c_file(PROGRAM), tmp_path / "profile.json", ("--on", "host", "--threads", "1")
    command("profile", path, "-o", profile)
    guessed = compiled(command, path, tmp_path / "guessed", *flags)
    measured = compiled(command, path, tmp_path / "measured", *flags, "--profile", profile)
    assert "disable_nonforced" in measured
    assert "disable_nonforced" not in guessed
    assert all(
        re.search("psad|uabd", (tmp_path / name / "main.s").read_text()) for name in ("guessed", "measured")
    )
    expected = gcc.run_program(path, "A").stdout.decode()
    for target in (flags, ("--pes", "1")):
        assert expected in command("run", path, *target, "--profile", profile, "--", "A").out


def test_an_arm_that_one_of_several_callers_takes_is_not_cold(command, c_file, tmp_path):
    path, profile = c_file(MODES), tmp_path / "profile.json"
    command("profile", path, "-o", profile)
    compiled(command, path, tmp_path, "--on", "host", "--threads", "1", "--profile", profile)
    assert re.search("pavgb|urhadd", (tmp_path / "main.s").read_text())


def test_a_profile_tells_llvm_the_odds_of_each_branch(c_file):
    source = """
        int f(const unsigned char a[1000]) {
            int s = 0;
            for (int i = 0; i < 1000; i++) {
                if (a[i] == 7) s = s * 3 + 1;
                switch (a[i]) { case 0: case 1: s ^= i; break; case 2: s--; }
            }
            return s;
        }"""
    values = np.repeat(np.uint8([0, 2, 7]), [600, 300, 100])
    program = oscarpy.compile(c_file(source), profile=oscarpy.compile(c_file(source)).profile(values))
    code = cached.host_code(program.kernel, Job(Shapes((), ()), host_request(1), program.options))
    found = re.findall(r'branch_weights", ([i\d, ]*)', code.build.sources[0].text)
    assert {"200, 1800", "200, 600, 600, 600"} <= {weights.replace("i32 ", "") for weights in found}


@pytest.mark.parametrize(("count", "is_cold"), [("40", True), ("n", False)])
def test_without_a_profile_only_what_is_surely_short_is_cold(c_file, count, is_cold):
    path = c_file(PROGRAM.replace("i < 40", f"i < {count}").replace("r < 20000", "r < 20000000"))
    program = oscarpy.compile(path)
    code = cached.host_object(
        program.kernel, Job(Shapes((), ()), host_request(1), program.options, Standalone(1))
    )
    cold = re.findall(r'^define .*@"function\.(\w+).*optsize', code.source.text, re.MULTILINE)
    assert set(cold) == ({"set_up"} if is_cold else set())


def test_a_repeated_region_is_worked_out_once_unless_its_surroundings_differ(monkeypatch):
    new, worked_out = regions._Vectoriser._new_region, []
    monkeypatch.setattr(
        regions._Vectoriser, "_new_region", lambda *given: worked_out.append(0) or new(*given)
    )
    kernel, rng = callable_of(build(TWICE)), np.random.default_rng(1)
    p, q, out = *rng.integers(0, 256, (2, 16), np.uint8), np.zeros(3, np.int32)
    assert kernel(p, q, out) == 16
    assert out.tolist() == [np.abs(p.astype(int) - q).sum()] * 3
    assert len(worked_out) == 2


def process_of(parent):
    assert parent in (None, os.getpid()), "a helper that fails"
    return os.getpid()


def test_much_text_is_shared_among_processes_and_a_failed_share_is_done_here(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    own, large = os.getpid(), [processes.LEAST_SHARE] * 2
    assert processes.in_processes(process_of, [None, None], [9, 9]) == [own, own]
    first, second = processes.in_processes(process_of, [None, None], large)
    assert first == own != second
    assert processes.in_processes(process_of, [own, own], large) == [own, own]
