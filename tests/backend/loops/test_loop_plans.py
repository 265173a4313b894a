"""What the planner makes of loops, and that the checker rejects plans that would change a result."""

from dataclasses import replace

import pytest

from oscarpy_backend.cost.counts import full_count
from oscarpy_backend.explain.describe import remarks
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.plan.loops import Blocks, Queue
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_backend.planner.check import check_plan
from oscarpy_backend.planner.choose import make_plan
from oscarpy_backend.planner.export import plan_json
from oscarpy_frontend.errors import InternalError
from tests.support.analysis import analyse_text

WORK = "static int work(int v) { for (int k = 0; k < 200; k++) v = (v * 5 + k) & 1023; return v; }\n"
EVEN = "for (int y = 0; y < 20; y++) for (int x = 0; x < 20; x++) a[y][x] = work(x + y);"
UNEVEN = "for (int y = 0; y < 40; y++) while (a[y][0] > 9) a[y][0] -= work(a[y][0]) / 99 + 1;"
WAVE = "for (int y = 1; y < 40; y++) for (int x = 1; x < 38; x++) a[y][x] = work(a[y][x-1] + a[y-1][x+2]);"
PIPE = "int n = 0; for (int y = 0; y < 40; y++) { int v = work(y); n = n * v % 7; a[0][n] = v; }"
SCRATCH = "static int t[2]; for (int y = 0; y < 40; y++) { t[0] = t[1] = work(y); a[y][0] = t[y & 1]; }"
SUM = "int s = 0; for (int y = 0; y < 40; y++) s += work(a[y][0]); a[0][0] = s;"
TWO_ROWS = """static int *rows[3]; for (int y = 0; y < 3; y++) rows[y] = a[a[0][y] & 15];
    int *p = rows[0], *q = rows[1], *r = rows[2];
    for (int x = 0; x < 40; x++) p[x] = work(q[x] + r[x]);"""
ASSERTED = """void abort(void); int mode = a[0][0];
    for (int y = 1; y < 40; y++) { if (mode == 3) abort(); a[y][0] = work(y) / a[y][1]; }"""


def planned(folder, body, request=None):
    analysis = analyse_text(folder, f"{WORK}void f(int a[40][40]) {{ {body} }}", {"a": 6400})
    plan = make_plan(analysis, request or Request(load_chip(), 4, Layout(4)))
    check_plan(plan, analysis)
    return plan, analysis


def with_sharing(plan, change):
    ((scope, decision),) = plan.all_decisions()
    broken = replace(decision, sharing=change(decision.sharing))
    return replace(plan, decisions={scope: {decision.statements[0]: broken}})


@pytest.mark.parametrize(
    ("body", "grain", "assignment", "counts"),
    [
        (EVEN, "all", "static", [20, 20]),
        (UNEVEN, "all", "dynamic", [40]),
        (UNEVEN, "paper", "static", [40]),
        (WAVE, "all", "wavefront", [39]),
        (PIPE, "all", "pipeline", [40]),
    ],
)
def test_assignment(tmp_path, body, grain, assignment, counts):
    (layer,) = plan_json(*planned(tmp_path, body, Request(load_chip(), 4, Layout(4), grain)))["layers"]
    assert (layer["assignment"], layer["iterations"], layer["layout"]) == (assignment, counts, "4PG1PE")


@pytest.mark.parametrize("request_", [Request(None, 2), Request(load_chip(), 4)], ids=["host", "chip"])
def test_a_small_loop_stays_sequential_and_says_so(tmp_path, request_):
    plan, analysis = planned(tmp_path, "for (int x = 0; x < 8; x++) a[0][x] = x;", request_)
    (remark,) = remarks(plan, analysis, analysis.module)
    assert (remark.verdict, remark.parallel) == ("doall", False)
    assert "too small" in remark.execution


def test_one_group_never_has_two_coarse_tasks_in_flight(tmp_path):
    plan, _ = planned(tmp_path, EVEN, Request(load_chip(), 4, Layout(1, 4)))
    assert all(decision.layout.groups == 1 for _, decision in plan.all_decisions())


def without_stage_variables(sharing):
    stages = tuple(replace(stage, variables=()) for stage in sharing.assignment.stages)
    return replace(sharing, assignment=replace(sharing.assignment, stages=stages))


@pytest.mark.parametrize(
    ("body", "change", "fault"),
    [
        (WAVE, lambda each: replace(each, assignment=replace(each.assignment, lag=1)), "nothing orders"),
        (WAVE, lambda each: replace(each, assignment=Blocks()), "nothing orders"),
        (PIPE, lambda each: replace(each, assignment=Queue(1)), "passed between iterations"),
        (PIPE, without_stage_variables, "passed between iterations"),
        (
            PIPE,
            lambda each: replace(
                each, assignment=replace(each.assignment, stages=each.assignment.stages[:1])
            ),
            "nothing orders",
        ),
        (TWO_ROWS, lambda each: replace(each, checks=each.checks[1:]), "nothing orders"),
        (TWO_ROWS, lambda each: replace(each, checks=each.checks[:-1]), "nothing orders"),
        (ASSERTED, lambda each: replace(each, checks=()), "has failed in an earlier iteration"),
        (SCRATCH, lambda each: replace(each, privates=()), "nothing orders"),
        (SUM, lambda each: replace(each, scalars=replace(each.scalars, accumulations={})), "`s` is passed"),
    ],
)
def test_the_checker_rejects(tmp_path, body, change, fault):
    plan, analysis = planned(tmp_path, body)
    with pytest.raises(InternalError, match=fault):
        check_plan(with_sharing(plan, change), analysis)


def test_a_chosen_layout_says_what_it_was_weighed_against(tmp_path):
    plan, analysis = planned(tmp_path, EVEN, Request(load_chip(), 4))
    (note,) = (
        note for each in remarks(plan, analysis, analysis.module) for note in each.notes if "chosen" in note
    )
    assert note.startswith("4PG1PE was chosen, at an estimated")
    assert "2PG2PE" in note and "1PG4PE" in note


@pytest.mark.parametrize(
    ("first", "last", "count"),
    [
        ("max(2 * a[0][0] - 1, 0)", "min(2 * a[0][0] + 1, 224)", 3),
        ("16 * y - min(7, 16 * y)", "16 * y + min(7, 160 - 16 * y)", 15),
        ("max(16 * y - 7, 0)", "min(16 * y + 7, 160)", 15),
    ],
)
def test_a_clamped_loop_is_estimated_at_its_whole_count(tmp_path, first, last, count):
    source = f"""
        #define min(a, b) ((a) < (b) ? (a) : (b))
        #define max(a, b) ((a) > (b) ? (a) : (b))
        void f(const int a[40][40], int *b) {{
            for (int y = 0; y < 11; y++)
                for (int x = {first}, last = {last}; x <= last; x++) b[y] = b[y] * 3 + x;
        }}"""
    analysis = analyse_text(tmp_path, source, {"a": 6400, "b": 44})
    assert sorted(full_count(trace).value for trace in analysis.function("f").trace.loops.values()) == sorted(
        [11, count]
    )


@pytest.mark.parametrize(("start", "count"), [("a[y][0] | 1", 2), ("1", 16)])
def test_a_loop_that_normalises_data_is_taken_to_be_short(tmp_path, start, count):
    source = f"""void f(unsigned a[40][40], int *b) {{
        for (int y = 0; y < 11; y++)
            for (unsigned range = {start}; range < 32768; range <<= 1) b[y] = b[y] * 3 + 1;
        }}"""
    analysis = analyse_text(tmp_path, source, {"a": 6400, "b": 44})
    assert sorted(full_count(trace).value for trace in analysis.function("f").trace.loops.values()) == sorted(
        [11, count]
    )


def test_a_loop_that_drains_a_bit_buffer_does_not_hide_a_pipeline(tmp_path):
    body = """
        int bits = 0, *to = a[0];
        for (int y = 0; y < 400; y++) {
            int v = work(y);
            for (int i = 0; i < 8; i++)
                if (v >> i & 1)
                    for (bits += v & 7; bits >= 8; bits -= 8) *to++ = v;
        }"""
    plan, analysis = planned(tmp_path, body, Request(load_chip(), 4))
    assert [each["assignment"] for each in plan_json(plan, analysis)["layers"]] == ["pipeline"]


def test_the_host_does_not_signal_more_often_than_pays(tmp_path):
    body = "for (int y = 1; y < 720; y++) for (int x = 1; x < 1280; x++) a[y][x] ^= a[y][x-1] & a[y-1][x];"
    analysis = analyse_text(tmp_path, f"void f(int a[720][1280]) {{ {body} }}", {"a": 720 * 5120})
    assert not make_plan(analysis, Request(None, 2)).decisions


@pytest.mark.parametrize(
    ("value", "shared"), [("a[y][x] + b[y][x] + 1 >> 1", False), ("b[0][a[y][x]] * 3 >> 1", True)]
)
def test_the_host_counts_a_small_picture_in_vectors(tmp_path, value, shared):
    source = f"""void f(unsigned char a[288][352], unsigned char b[288][352]) {{
        for (int y = 0; y < 288; y++) for (int x = 0; x < 352; x++) a[y][x] = {value};
    }}"""
    analysis = analyse_text(tmp_path, source, dict.fromkeys("ab", 288 * 352))
    assert bool(make_plan(analysis, Request(None, 2)).decisions) == shared
