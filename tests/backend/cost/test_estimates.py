"""Estimates are held against the simulator, which never sees them."""

import json

import numpy as np
import pytest

import oscarpy
from oscarpy_backend.machine.chip import load_chip

HEAD = "#include <stdlib.h>\n#include <string.h>\nenum { N = 4096 };\n"
KERNELS = {
    "divisions": "for (int i = 0; i < N; i++) out[i] = 100000 / (in[i] + 1);",
    "a chain of floats": """float s = 0;
        for (int i = 0; i < N; i++) s = s * 0.5f + in[i], out[i] = s;""",
    "a triangle": """for (int y = 0; y < 64; y++) { int s = 0;
        for (int x = 0; x < y * 60; x++) s += in[x] ^ y; out[y] = s; }""",
    "unrolled blocks": """for (int b = 0; b < N; b += 64)
        for (int y = 0; y < 8; y++) for (int x = 0; x < 8; x++) {
        int s = 0; for (int k = 0; k < 8; k++) s += in[b + y * 8 + k] * in[b + k * 8 + x];
        out[b + y * 8 + x] = s; }""",
    "a rare branch": """for (int i = 0; i < N; i++) if (in[i] < 8)
        for (int k = 0; k < 300; k++) out[i] = out[i] * 5 % 1009 + k;""",
    "counts from the data": """for (int i = 0; i < N; i++) { int s = 1;
        for (int k = 0; k < in[i] / 4; k++) s = s * 3 % 257; out[i] = s; }""",
    "early exits": """for (int i = 0; i < N - 200; i++) { int s = 0, k;
        for (k = 0; k < 200 && s < 900; k++) s += abs(in[i + k] - in[k]); out[i] = k; }""",
}


def program(c_file, name, **options):
    source = f"{HEAD}void kernel(const unsigned char in[N], int out[N]) {{ {KERNELS[name]} }}"
    return oscarpy.compile(c_file(source), **options)


def arguments():
    return np.random.default_rng(1).integers(0, 256, 4096, np.uint8), np.zeros(4096, np.int32)


@pytest.mark.parametrize("name", KERNELS)
def test_with_a_profile_the_estimate_comes_true(c_file, name):
    profiled = program(c_file, name, profile="auto")
    for pes in (1, 4):
        result = profiled.simulate(*arguments(), pes=pes)
        assert result.estimated_cycles == pytest.approx(result.cycles, rel=0.25)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("divisions", {"core.divide": 70}),
        ("a chain of floats", {"core.float": 12}),
        ("a triangle", {"ldm.latency": 6}),
    ],
)
def test_times_come_from_the_chip(c_file, name, change):
    usual, slow = (
        program(c_file, name).simulate(*arguments(), pes=1, chip=chip)
        for chip in (None, load_chip().changed(change))
    )
    assert slow.cycles > 1.6 * usual.cycles
    assert slow.estimated_cycles == pytest.approx(slow.cycles, rel=0.2)


def test_pes_that_wait_for_the_buses_are_expected_to(c_file):
    source = """void gather(const int table[1 << 18], int out[4096]) {
        for (int i = 0; i < 4096; i++) for (int k = 0; k < 8; k++)
            out[i] += table[(i * 7919u + k * 104729) * 31 % (1 << 18)]; }"""
    gather, results = oscarpy.compile(c_file(source)), {}
    for pes in (2, 16):
        results[pes] = gather.simulate(np.zeros(1 << 18, np.int32), np.zeros(4096, np.int32), pes=pes)
        assert results[pes].estimated_cycles == pytest.approx(results[pes].cycles, rel=0.2)
    assert results[2].cycles < 3 * results[16].cycles


@pytest.mark.parametrize(
    ("name", "profile", "basis"),
    [
        ("a triangle", None, "worked out"),
        ("a rare branch", None, "guessed"),
        ("a rare branch", "auto", "measured"),
    ],
)
def test_a_cost_knows_where_it_comes_from(c_file, name, profile, basis):
    tasks = program(c_file, name, profile=profile).graph(*arguments(), layer="L1").nodes.values()
    costliest = max(tasks, key=lambda task: task["cost"])
    assert (costliest["basis"], costliest["guessed"]) == (basis, basis == "guessed")


def test_each_loop_has_its_share_of_the_time(c_file):
    source = """int kernel(int n) { unsigned s = n, t = n;
        for (int i = 0; i < 3 * n; i++) s = s * s % 1009;
        for (int i = 0; i < n; i++) t = t * t % 1009;
        return s + t; }
        void unused(int *p) { for (int i = 0; i < 64; i++) p[i] = 0; }"""
    loops = oscarpy.compile(c_file(source), "kernel", profile="auto").explain(1000)
    assert [loop.share for loop in loops] == pytest.approx([0.75, 0.25, 0], abs=0.01)
    assert [(loop.measured, loop.reached) for loop in loops] == [(True, True), (True, True), (False, False)]


def test_every_command_has_the_same_plan(c_file, command, tmp_path):
    source = """#include <stdio.h>
        static unsigned a[9000];
        int main(int argc, char **argv) {
            for (int i = 0; i < 3000 * argc; i++) for (int k = 0; k < 30; k++) a[i] = a[i] * 7 % 1013 + i;
            return printf("%u", a[77]) < 0; }"""
    path = c_file(source)
    command("compile", path, "-o", tmp_path)
    plan = json.loads((tmp_path / "main.schedule.json").read_text())
    for words in ([], ["--", "one", "two"]):
        run = command("run", path, "--json", *words).json
        assert (run["layout"], run["estimated_cycles"]) == (plan["layout"], plan["estimated_cycles"])


METHODS = """
struct coder { void (*fail)(struct coder *); int (*step)(struct coder *, int); int state; };
static int step(struct coder *c, int v) {
    if (v > 255) c->fail(c);
    for (int k = 0; k < 20; k++) c->state = (c->state * 5 + v) % 1009;
    return c->state;
}
static void fail(struct coder *c) { for (int i = 0; i < c->state; i++) c->step(c, i); }
static struct coder coder = {fail, step, 1};
void kernel(const unsigned char in[N], int out[N]) {
    for (int i = 0; i < N; i++) out[i] = coder.step(&coder, in[i] + out[i]);
}"""


def test_a_recursion_that_is_never_taken_costs_nothing(c_file):
    result = oscarpy.compile(c_file(HEAD + METHODS), profile="auto").simulate(*arguments(), pes=1)
    assert result.estimated_cycles == pytest.approx(result.cycles, rel=0.25)


@pytest.mark.parametrize(
    ("name", "profile", "basis"),
    [
        ("divisions", None, "worked out"),
        ("early exits", None, "guessed"),
        ("early exits", "auto", "measured"),
    ],
)
def test_an_estimate_says_what_it_rests_on(c_file, name, profile, basis):
    assert program(c_file, name, profile=profile).simulate(*arguments(), pes=1).estimate_basis == basis


@pytest.mark.parametrize(
    "work",
    [
        "for (int i = 0; i < 65536; i++) out[i] = table[in[i]];",
        """int best = 1000, at = 0;
        for (int i = 0; i < 65536; i++) if (in[i] < best) { best = in[i]; at = table[i % 256]; }
        out[0] = best + at;""",
    ],
    ids=["a table", "a search"],
)
def test_one_pe_gets_code_as_good_as_four(c_file, work):
    source = f"void k(const unsigned char in[65536], const short table[256], short out[65536]) {{ {work} }}"
    given = np.random.default_rng(2).integers(0, 256, 65536, np.uint8), np.arange(256, dtype=np.int16)
    compiled = oscarpy.compile(c_file(source))
    one, four = (compiled.simulate(*given, np.zeros(65536, np.int16), pes=pes).cycles for pes in (1, 4))
    assert 3 < one / four < 4.08
