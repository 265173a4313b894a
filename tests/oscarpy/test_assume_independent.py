"""`--assume-independent`: what the user's word settles, and what it cannot."""

import numpy as np
import pytest

import oscarpy
from oscarpy_backend.plan.request import Request
from oscarpy_backend.planner.check import check_plan
from oscarpy_backend.planner.choose import make_plan
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.errors import InternalError
from tests.support import gcc

SCATTER = """static int work(int v) { for (int k = 0; k < 200; k++) v = (v * 5 + k) & 1023; return v; }
int k(const int place[64], const int in[64], int out[64])
{
    int sum = 0, t[2];
    spread: for (int i = 0; i < 64; i++) {
        t[0] = work(in[i]), t[1] = i;
        out[place[i]] = t[in[i] & 1];
        sum += t[0];
    }
    return sum;
}
"""


def written(folder, text):
    path = folder / "k.c"
    path.write_text(text)
    return path


def remark_at(line, program):
    (remark,) = (remark for remark in program.explain(pes=4) if remark.line == line)
    return remark


@pytest.mark.parametrize("name", [5, "5", "k.c:5", "spread", ["spread", 5]], ids=str)
def test_the_word_settles_a_scatter_and_the_remark_says_so(tmp_path, name):
    path = written(tmp_path, SCATTER)
    before = remark_at(5, oscarpy.compile(path))
    assert not before.parallel or before.verdict == "pipeline"
    assert "--assume-independent" in before.obstacles[0].remedy
    after = remark_at(5, oscarpy.compile(path, assume_independent=name))
    assert (after.verdict, after.parallel, after.conditions, after.obstacles) == ("reduction", True, (), ())
    assert "user's word" in after.reason


def test_results_equal_gcc(tmp_path):
    path = written(tmp_path, SCATTER)
    place, values = np.arange(64, dtype=np.int32) * 27 % 64, np.arange(64, dtype=np.int32) * 11
    expected, on_host, on_chip = (np.zeros(64, np.int32) for _ in range(3))
    total = gcc.build_function(path, "k")(place, values, expected)
    program = oscarpy.compile(path, assume_independent="spread")
    assert program.run(place, values, on_host, threads=3, eager=True) == total
    assert program.simulate(place, values, on_chip, pes=4).value == total
    assert on_host.tolist() == on_chip.tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("body", "reason", "marked"),
    [
        ("a[b[i]] = 1, a[i + 1] = a[i];", "reads what an earlier one wrote in `a`", "written when i = 0"),
        ("a[b[i]] = n, n = n * 3 % 7 + b[i];", "reads the `n`", "read when i = 1"),
        ('a[b[i]] = 1, puts("x");', "C library", "called when i = 0"),
        ("if (a[b[i]]++) break;", "whether an iteration runs", "can end the loop"),
    ],
)
def test_a_proved_dependence_is_an_error(tmp_path, body, reason, marked):
    start = "#include <stdio.h>\nvoid k(int a[99], int b[99]) { int n = 1;\n"
    text = f"{start}for (int i = 0; i < 64; i++) {body} }}"
    program = oscarpy.compile(written(tmp_path, text), assume_independent=3)
    with pytest.raises(oscarpy.Error, match="c:3:1: error: this loop is assumed") as error:
        program.explain(threads=2)
    assert reason in str(error.value) and marked in str(error.value)


def test_a_distance_that_only_a_run_tells_needs_no_check(tmp_path):
    text = "void k(int a[999], int b[1]) { int d = b[0];\nfor (int i = 0; i < 64; i++) a[i] = a[i + d] * 3; }"
    path = written(tmp_path, text)
    assert remark_at(2, oscarpy.compile(path)).conditions
    after = remark_at(2, oscarpy.compile(path, assume_independent=2))
    assert (after.verdict, after.conditions) == ("doall", ())


def test_the_word_says_nothing_of_a_volatile_access(tmp_path):
    text = "volatile int port; void k(int a[99], int b[99]) {\nfor (int i = 0; i < 64; i++) a[b[i]] = port; }"
    remark = remark_at(2, oscarpy.compile(written(tmp_path, text), assume_independent=2))
    assert remark.verdict == "unknown"
    assert any("does not settle" in note for note in remark.notes)


@pytest.mark.parametrize(
    ("name", "message"),
    [("4", "no such loop; the loops are: k.c:1, spread"), ("j.c:5", "no such"), (1.5, "must be")],
)
def test_a_name_that_matches_no_loop_is_an_error(tmp_path, name, message):
    with pytest.raises(oscarpy.Error, match=message):
        oscarpy.compile(written(tmp_path, SCATTER), assume_independent=name)


def test_the_checker_takes_only_the_users_word(tmp_path):
    module = oscarpy.compile(written(tmp_path, SCATTER)).kernel.module
    (loop,) = (loop for loop in Analysis(module, "k", {}).function("k").trace.loops if loop.name)
    analysis = Analysis(module, "k", {}, assumed=frozenset([loop.span]))
    plan = make_plan(analysis, Request(None, 2, eager=True))
    check_plan(plan, analysis)
    analysis.assumed = frozenset()
    with pytest.raises(InternalError, match="nothing orders"):
        check_plan(plan, analysis)


def test_the_commands_take_it_and_a_cached_plan_does_not_outlive_it(tmp_path, command):
    path = written(tmp_path, SCATTER)
    for flags, is_assumed in (((), False), (("--assume-independent", "spread"), True), ((), False)):
        loop = command("explain", path, "--json", *flags).json["loops"][1]
        assert ("user's word" in loop["reason"], bool(loop["obstacles"])) == (is_assumed, not is_assumed)
    command(
        "compile",
        path,
        "--emit",
        "c",
        "--threads",
        2,
        "--eager",
        "--assume-independent",
        5,
        "-o",
        tmp_path / "out",
    )
    assert any("user's word" in file.read_text() for file in tmp_path.glob("out/**/*.c"))
    assert "no such loop" in command("graph", path, "--assume-independent", 4, status=1).err
