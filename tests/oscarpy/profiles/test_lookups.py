"""What a profile says of the nodes that the passes leave, against counts worked out by hand, and gcov's."""

import json
import pickle
import subprocess

import numpy as np
import pytest
from pytest import approx

import oscarpy
from oscarpy.compiler import driver
from oscarpy.compiler.jobs import Job
from oscarpy.compiler.requests import chip_request
from oscarpy.profiles.fitting import with_profiles
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.sites import sites
from oscarpy_frontend.transform.inlining import without_jumps

SOURCE = """\
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#define CLIP(x) ((x) < 10 ? 10 : (x) > 69 ? 69 : (x))
#define GRID(a, n) for (int p = 0; p < a[2]; p++) for (int q = 0; q < a[n]; q++) out[p + q] ^= 1
int total;
static int is_small(int v) { return v < 25; }
static int least(int a, int b) { if (a < b) return a; /* least */
    return b; }
static int twice(int v) { return 2 * v; }
static int half(int v) { return v / 2; }
static int (*const table[])(int) = {twice, half, half, abs};
static int never(int v) { while (v > 1) v /= 3; /* never */
    return v; }
static int weight(int v) {
    switch (v & 7) { /* weight */
    case 0: case 1: return 3;
    case 2: return 5;
    default: return 7;
    }
}
static void mark(int *out, int v) {
    if (v >= 20) /* outer */
        if (v % 4 == 0)
            return;
    out[v] = 1;
}
void kernel(int n, const int in[n], int out[n]) {
    char text[8];
    for (int i = 0; i < n; i++) { /* all */
        if (!is_small(in[i])) /* negated call */
            total += in[i];
        out[i] = CLIP(in[i]); /* clip */
        out[i] += least(in[i], 30);
        out[i] += weight(in[i]);
        out[i] += table[in[i] & 3](i); /* pointer */
        mark(out, in[i]);
        for (int j = 0; j < in[i] % 10; j++) /* ragged */
            total ^= j;
        switch (in[i] % 5) { /* falls */
        case 1: total++;
        case 2: total++; break;
        case 4: total--;
        }
        if (in[i] > 1000) /* cold */
            total += never(i);
    }
    GRID(in, 5); /* grid */
    for (int k = 1; k <= 3; k++) {
        char row[in[k] * 10]; /* array */
        memset(row, 0, in[k] * 4); /* fill */
        memcpy(out, row, in[k] * 2); /* copy */
        free(calloc(in[k], 50)); /* allocation */
        snprintf(text, sizeof text, "%d", in[k * 4]); /* print */
    }
}
"""
VALUES = np.arange(100, dtype=np.int32)


def planned(path, *arguments):
    """The profile, the module as it is translated, and the module as the planner gets it."""
    program = oscarpy.compile(path)
    options = with_profiles(program.options, program.kernel, program.profile(*arguments))
    job = Job(program.signature.bind(arguments, {})[1], chip_request(None, 4, None, "all"), options)
    state = driver.run_passes(driver._analysed(program.kernel, job), "localise", "localise")
    return job.plan_request.profile, program.kernel.module, state.module


@pytest.fixture(scope="module")
def example(c_file):
    return planned(c_file(SOURCE), 100, VALUES, np.zeros(100, np.int32))


@pytest.fixture(params=["as translated", "after the passes"])
def ask(example, request):
    """Gives a method's answers for the nodes of a type on the line with a comment."""
    profile, module = example[0], example[1 if request.param == "as translated" else 2]

    def answers(method, kind, comment):
        found = [
            site
            for function in module.functions.values()
            for site in sites(function)
            if isinstance(site, kind) and f"/* {comment} */" in site.span.file.line(site.span.line)
        ]
        return [getattr(profile, method)(site) for site in found]

    answers.is_after = module is example[2]
    return answers


def test_branches(ask):
    assert ask("chance", ir.If, "negated call") == [0.75]
    assert ask("chance", ir.If | ir.Select, "least") == [0.3]
    assert ask("chance", ir.If, "all") == [100 / 101]
    assert ask("chance", ir.If, "cold") == [0]
    assert ask("runs", ir.If, "cold") == [100]


def test_the_branches_and_loops_of_a_macro_are_told_apart(ask):
    assert ask("chance", ir.Select, "clip") == [0.1, 30 / 90]
    assert ask("starts", ir.Loop, "grid") == [3, 6]
    assert sorted(ask("chance", ir.If, "grid")) == [2 / 3, 5 / 6]


def test_guards_that_are_merged_multiply(ask):
    assert ask("chance", ir.If, "outer") == [approx(0.2 if ask.is_after else 0.8)]


def test_loops(ask):
    assert ask("starts", ir.Loop, "all") == [101]
    assert ask("starts", ir.Loop, "ragged") == [5.5]
    assert ask("most_starts", ir.Loop, "ragged") == [10]
    assert ask("runs", ir.Loop, "ragged") == [100]


def test_switches(ask):
    assert ask("cases", ir.Switch, "falls") == [[0.2, 0.2, 0.2]]
    assert ask("cases", ir.Switch, "weight") == [[0.26, 0.13, 0.61]]


def test_a_switch_that_has_become_branches(example):
    profile, module, _ = example
    weight = next(function for function in module.functions.values() if function.source_name == "weight")
    tests = [
        test for test in walk.statements(without_jumps(weight.body, "return")) if isinstance(test, ir.If)
    ]
    assert list(map(profile.chance, tests)) == [0.26, 13 / 74]


def test_calls_and_sizes(ask):
    assert ask("targets", ir.Call, "pointer") == [{"twice": 0.25, "half": 0.5, "abs": 0.25}]
    assert ask("size", ir.Declare, "array") == [20]
    assert ask("size", ir.Fill, "fill") == [8]
    assert ask("size", ir.Copy, "copy") == [4]
    assert set(ask("size", ir.Call, "allocation")) == {100, None}
    assert ask("size", ir.Call, "print") == [4 / 3]


def test_code_that_never_ran(ask, example):
    assert ask("runs", ir.Loop, "never") == [0]
    assert ask("starts", ir.Loop, "never") == ask("chance", ir.If, "never") == [None]
    profile, module, _ = example
    calls = {function.source_name: profile.calls(function) for function in module.functions.values()}
    assert [calls[name] for name in ("kernel", "half", "never")] == [1, 50, 0]


def test_a_negated_condition(example):
    profile, module, _ = example
    least = next(function for function in module.functions.values() if function.source_name == "least")
    (test,) = sites(least)
    assert profile.chance(ir.If(build.negation(test.condition), (), test.then, span=test.span)) == 0.7


def test_nothing_is_said_of_the_pieces_of_a_loop(c_file):
    source = "void gain(int n, const int a[n], int b[n]) { for (int i = 0; i < n; i++) b[i] = a[i] * 3 / 4; }"
    profile, _, module = planned(c_file(source), 4096, np.zeros(4096, np.int32), np.zeros(4096, np.int32))
    loops = [loop for loop in walk.statements(module.functions["gain"].body) if isinstance(loop, ir.Loop)]
    assert [(profile.starts(loop), profile.chance(loop.body[0])) for loop in loops] == [(None, None)] * 2


def test_the_record_is_plain_data(example):
    profile = example[0]
    copy = pickle.loads(pickle.dumps(profile))
    assert (copy, hash(copy), repr(copy)) == (profile, hash(profile), repr(profile))
    assert len(repr(profile)) < 50


JUMPY = """\
#include <setjmp.h>
#include <stdlib.h>
static jmp_buf back;
static unsigned seed = 1, sum;
static unsigned next(void) { return (seed = seed * 1103515245 + 12345) >> 16; }
static int find(unsigned wanted) {
    for (int y = 0; y < 9; y++)
        for (int x = 0; x < 7; x++) {
            if (next() % 40 == wanted)
                return x;
            if (next() % 50 == 0)
                goto done;
        }
done:
    return -1;
}
static unsigned depth(unsigned n) {
    if (n < 2)
        return 1;
    return depth(n - 1) + depth(n - 2);
}
static void leave(unsigned n) {
    while (next() % 9 > 0) {
        if (n > 300)
            exit(3);
        if (next() % 30 == 0)
            longjmp(back, 1);
    }
}
int main(void) {
    static unsigned turn;
    setjmp(back);
    while (++turn > 0) {
        sum += find(turn % 40);
        sum += depth(turn % 6);
        leave(turn);
    }
}
"""


def test_counts_are_gcovs_through_returns_gotos_longjmp_and_exit(tmp_path):
    (tmp_path / "jumpy.c").write_text(JUMPY)
    subprocess.run(["gcc", "--coverage", "-O0", "jumpy.c", "-o", "jumpy"], cwd=tmp_path, check=True)
    assert subprocess.run(["./jumpy"], cwd=tmp_path, check=False).returncode == 3
    report = json.loads(subprocess.check_output(["gcov", "-tjb", "jumpy.c"], cwd=tmp_path))["files"][0]
    lines = {line["line_number"]: [arc["count"] for arc in line["branches"]] for line in report["lines"]}

    taken = oscarpy.compile(tmp_path / "jumpy.c").profile()
    assert taken.exit_status == 3
    assert {function.name: function.calls for function in taken.functions} == {
        function["name"]: function["execution_count"] for function in report["functions"]
    }
    counted = [site for function in taken.functions for site in function.sites]
    branches = {site.line: site.counts for site in counted if site.kind == "branch"}
    assert len(branches) == 9
    for line, counts in branches.items():
        assert sorted([counts.held, counts.runs - counts.held]) == sorted(lines[line]), line
    loops = {site.line: site.counts.starts for site in counted if site.kind == "loop"}
    assert loops == {line: sum(lines[line]) for line in (7, 8, 23, 33)}
