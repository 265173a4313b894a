"""What a user is told about a loop."""

import contextlib

import pytest

from oscarpy_frontend.dependence.explanation import explain
from oscarpy_frontend.symbolic import integer_sets, solver
from oscarpy_frontend.symbolic.substitution import new_counter
from tests.support.analysis import analyse_text

HEADERS = "#include <errno.h>\n#include <math.h>\n#include <stdio.h>\n#include <stdlib.h>\n"


def first_loop(folder, text, **options):
    owner = analyse_text(folder, HEADERS + text, **options).function("f")
    loop = min(owner.trace.loops, key=lambda each: each.span[1:3])
    return explain(owner.verdicts[loop], owner.trace)


def marks(explanation):
    return [(span.text, caption) for span, caption in explanation.marks]


def test_a_dependence_names_both_accesses_and_two_iterations(tmp_path):
    text = (
        "void f(int *line, int *src) { for (int x = 1; x < 9; x++) line[x] = (line[x - 1] + src[x]) >> 1; }"
    )
    found = first_loop(tmp_path, text)
    assert (found.verdict, found.reason) == (
        "sequential",
        "an iteration reads what an earlier one wrote in `line`",
    )
    assert marks(found) == [("line[x]", "written when x = 1"), ("line[x - 1]", "read when x = 2")]


def test_iterations_are_named_by_the_values_that_the_body_sees(tmp_path):
    found = first_loop(tmp_path, "void f(int *a) { int n = 9; while (n--) a[n] = a[n + 2] / 3; }")
    assert marks(found) == [("a[n]", "written when n = 8"), ("a[n + 2]", "read when n = 6")]


def test_an_access_in_a_callee_is_shown_where_it_is(tmp_path):
    text = """static void put(int *p, int v);
              void f(int *a) { for (int i = 10; i > 0; i--) put(a + i, i), put(a + i, 0); }
              static void put(int *p, int v) { for (int k = 0; k < 2; k++) p[k] = v; }"""
    found = first_loop(tmp_path, text)
    assert found.verdict == "sequential"
    assert marks(found) == [("p[k]", "written when i = 10"), ("p[k]", "written when i = 9")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("void f(int *a, int *at) { for (int i = 0; i < 9; i++) a[at[i]] = i; }", "what is read from `at`"),
        ("void g(int); void f(void) { for (int i = 0; i < 9; i++) g(i); }", "the effects of g are not known"),
        ("void f(int *a) { for (int i = 0; i < 9; i++) if (a[i]) exit(1); }", "by calling exit"),
        ("void f(volatile int *a) { for (int i = 0; i < 9; i++) a[i] = 0; }", "volatile"),
        ("void f(int *a, int *at) { for (int i = 0; i < a[0]; i++) a[at[i]] = 0; }", "may change its bound"),
        ("void f(int *a, int n) { for (int i = 0; i * i < n; i++) a[i] = 0; }", "count cannot be worked out"),
        ("void f(char *a, unsigned n) { for (unsigned i = 0; i < n; i += 6) a[i]++; }", "count cannot"),
        (
            "void f(int *a, int *at) { static int s[99]; for (int i = 0; i < 9; i++) s[at[i]] = i; }",
            "where `s`",
        ),
        (
            """void f(int *a, int n) { static int line[70000]; for (int i = 0; i < 9; i++) {
                   for (int k = 0; k < 70000; k++) line[k] = a[i] + k;
                   for (int k = 0; k < 70000; k++) a[i] ^= line[k]; } }""",
            "reuse `line` as scratch",
        ),
        ("int f(double *a) { for (int i = 0; i < 9; i++) a[i] = log(a[i]); return errno; }", "errno"),
    ],
)
def test_unknown_gives_its_cause_and_what_would_settle_it(tmp_path, text, cause):
    found = first_loop(tmp_path, text)
    assert found.verdict == "unknown"
    assert cause in found.reason
    assert found.notes[0].startswith("to settle it, ")


def test_a_variable_that_some_iterations_set_is_told_from_one_that_all_pass_on(tmp_path):
    text = "void f(int *a) { int t = 0; for (int i = 0; i < 9; i++) { if (a[i]) t = a[i]; a[i] = t; } }"
    found = first_loop(tmp_path, text)
    assert found.reason == "an iteration that does not set `t` reads what an earlier one left"
    assert "declare it in the loop" in found.notes[0]


def test_scratch_that_may_be_needed_afterwards_is_shown_by_its_writes(tmp_path):
    text = (
        "int s[2]; void f(int *a) { for (int i = 0; i < 9; i++) if (a[i]) s[i & 1] = i, a[i] += s[i & 1]; }"
    )
    found = first_loop(tmp_path, text)
    assert (found.verdict, found.reason) == (
        "sequential",
        "an iteration overwrites what an earlier one wrote in `s`",
    )
    assert "declare it inside the loop" in found.notes[0]


def test_a_loop_with_output_is_not_taken_to_end(tmp_path):
    text = "void f(int n, int *a) { for (unsigned char i = 0; i < n; i++) %s; }"
    assert first_loop(tmp_path, text % "a[i] = i").verdict == "doall"
    assert "count cannot" in first_loop(tmp_path, text % "putchar(i)").reason


def test_floats_are_reassociated_only_on_request(tmp_path):
    text = "float f(float *a) { float s = 0; for (int i = 0; i < 99; i++) s += a[i]; return s; }"
    found = first_loop(tmp_path, text)
    assert (found.verdict, found.notes) == ("sequential", ("--reassociate allows that",))
    assert first_loop(tmp_path, text, reassociate=True).verdict == "reduction"


def test_assertions_and_mathematics_make_no_dependence(tmp_path):
    text = "void f(double *a) { for (int i = 0; i < 9; i++) { if (a[i] < 0) abort(); a[i] = log(a[i]); } }"
    assert first_loop(tmp_path, text, array_bytes={"a": 72}).verdict == "doall"


def test_an_assertion_may_be_all_that_keeps_a_loop_inside_its_array(tmp_path):
    text = "void f(double *a) { for (int i = 0; i < 9; i++) { if (a[i] < 0) abort(); a[i] *= 2; } }"
    found = first_loop(tmp_path, text, array_bytes={"a": 64})
    assert (found.verdict, marks(found)[1]) == ("unknown", ("a[i]", "must wait for it"))
    assert "reach outside its array" in found.reason


def test_a_handler_could_see_what_later_iterations_did(tmp_path):
    text = """#include <signal.h>
        static int a[9];
        static void show(int number) { _Exit(a[8]); }
        void f(int n) { signal(SIGABRT, show);
            for (int i = 0; i < 9; i++) { if (i == n) abort(); a[i]++; } }"""
    assert first_loop(tmp_path, text).verdict == "unknown"


@pytest.mark.parametrize(
    ("body", "condition"),
    [
        (
            "for (int y = 0; y < h; y++) for (int x = 0; x < w; x++) a[y * s + x] /= 3;",
            "the stride of `a[y * s + x]`, `s` bytes, is no shorter than "
            "the `w` bytes that one iteration spans",
        ),
        (
            "for (int x = 0; x < w; x++) a[x] = a[x + s] / 3;",
            "the memory that `a[x + s]` touches lies apart from that of `a[x]`",
        ),
        (
            "for (int x = 0; x < w; x++) { if (s > 7) abort(); a[x] /= h; }",
            "`w <= 0 || s <= 7`, so that line 5 cannot fail",
        ),
    ],
)
def test_a_verdict_that_rests_on_a_check_states_it(tmp_path, body, condition):
    found = first_loop(tmp_path, f"void f(char *a, int h, int w, int s) {{ {body} }}")
    assert (found.verdict, found.conditions) == ("doall", (condition,))
    assert found.reason.endswith(f"provided that {condition}")


def test_a_check_that_no_picture_passes_gives_no_verdict(tmp_path):
    text = """void f(char *d, int h, int w) {
        for (int y = 1; y < h; y++)
            for (int x = 1; x < w - 1; x++) d[y * w + x] += d[(y - 1) * w + x + 1]; }"""
    found = first_loop(tmp_path, text)
    assert (found.verdict, found.notes) == ("sequential", ("the example is for h = 10 and w = 1000",))
    assert [caption for _, caption in found.marks] == ["written when y = 1", "read when y = 2"]


@pytest.mark.parametrize(("distance", "verdict"), [("1", "unknown"), ("n", "doall")])
def test_a_check_must_pass_for_some_call(tmp_path, distance, verdict):
    text = f"""static void shift(int *p, int *q, int n) {{ for (int i = 0; i < n; i++) p[i] = q[i] / 3; }}
        void f(int *a, int n, int k) {{
            shift(a + k + {distance}, a + k, n); shift(a + n + {distance}, a + n, n); }}"""
    analysis = analyse_text(tmp_path, text)
    owners = map(analysis.function, analysis.module.functions)
    found = {
        explain(owner.verdicts[loop], owner.trace).verdict for owner in owners for loop in owner.trace.loops
    }
    assert found == {verdict}


def test_only_what_the_test_reads_is_called_a_bound(tmp_path):
    text = """typedef struct { int limit, x, columns, used; union { char buffer[64]; }; } Coder;
        static void put(char *p, int *used) { p[*used & MASK] = 1; ++*used; }
        void f(Coder *e) {
            do { if (e->limit && e->used > e->limit) put(e->buffer, &e->used); }
            while (++e->x < e->columns); }"""
    for mask, reason in (("63", "lies in an object that the loop writes"), ("-1", "may change its bound")):
        found = first_loop(tmp_path, text.replace("MASK", mask))
        assert reason in found.reason
        assert marks(found)[0] == ("e->columns", "read by the test")


def test_the_budget_may_end_at_any_step_of_a_question():
    outcomes = set()
    for budget in range(20, 3000, 2):
        with integer_sets.work_limit(budget):
            system = solver.System()
            value = system.name(new_counter(None, 0))
            system.require(f"5 <= {value} <= 24691357802469135781 and {value} mod 2 = 0")
            for question in (system.bounds, system.example):
                with contextlib.suppress(solver.TooComplexError):
                    outcomes.add(question(value))
    assert outcomes == {((6, 24691357802469135780),), (6,)}


def test_output_keeps_its_order(tmp_path):
    found = first_loop(tmp_path, 'void f(void) { for (int i = 0; i < 9; i++) printf("%d", i); }')
    assert found.verdict == "sequential"
    assert [caption for _, caption in found.marks] == ["called when i = 0", "called when i = 1"]


def test_past_the_bound_on_work_the_verdict_is_unknown(tmp_path):
    text = "void f(int *a) { for (int i = 0; i < 37; i++) a[i * 6 % 41] = a[i * 6 % 41] / 3; }"
    with integer_sets.work_limit(20):
        found = first_loop(tmp_path, text)
    assert (found.verdict, "too involved" in found.reason) == ("unknown", True)
    assert first_loop(tmp_path, text).verdict == "doall"


@pytest.mark.parametrize(
    ("start", "turn", "apart"),
    [
        ("*now = a, *last = b", "t = now, now = last, last = t", True),
        ("*now = malloc(800), *last = (int *)malloc(900) + 4", "t = now, now = last, last = t", True),
        ("*now = a, *last = a + 1", "t = now, now = last, last = t", False),
        ("*now = a, *last = n ? a : b", "t = now, now = last, last = t", False),
        ("*now = a, *last = b", "last = now, now = n ? a : b", False),
    ],
)
def test_swapped_pictures_are_apart_with_no_check(tmp_path, start, turn, apart):
    text = f"""void f(int *a, int *b, int *to, int n) {{
        int {start}, *t;
        for (int frame = 0; frame < 9; frame++) {{
            for (int i = 0; i < 99; i++) now[i] = last[to[i]] / 3;
            {turn};
        }}
    }}"""
    owner = analyse_text(tmp_path, HEADERS + text).function("f")
    verdict = owner.verdicts[max(owner.trace.loops, key=lambda loop: loop.span.line)]
    assert (verdict.kind == "doall" and not verdict.arrays.checks) == apart


def test_a_dependence_with_no_example_is_still_explained(tmp_path):
    """isl gives a least iteration here that no solution has."""
    text = """
        static int imin(int a, int b) { return a < b ? a : b; }
        static int imax(int a, int b) { if (a > b) return a; return b; }
        static int clip(int v, int low, int high) { if (v < low) v = low; if (v > high) v = high; return v; }
        void f(unsigned *a, int k) { for (long i = 0; i < 13 * 41; i++) {
            int y = i / 41 + 2, x = i % 41 + 2;
            int step = (unsigned)clip((short)y, -20, (unsigned char)k) % 16;
            a[y * 45 + imin(imax(x + step - 8, 0), 44)] = i; } }"""
    assert "too involved to compare" in first_loop(tmp_path, text).reason


def test_no_verdict_rests_on_a_check_that_passes_only_for_an_empty_loop(tmp_path):
    body = (
        "for (int y = 0; y < h; y++) for (int x = 0; x < w; x++) { if (b[x] > 9) abort(); a[y] += b[b[x]]; }"
    )
    found = first_loop(tmp_path, f"void f(int *a, int *b, int h, int w, int s) {{ {body} }}")
    assert (found.verdict, found.conditions) == ("unknown", ())


@pytest.mark.parametrize(
    ("body", "condition"),
    [
        (
            "for (int x = 0; x < w; x++) for (int j = 0; j < 8; j++) "
            "for (int i = 0; i < 8; i++) a[j * s + 8 * x + i]++;",
            "`s >= 8 * w`",
        ),
        (
            "for (int y = 0; y < 99; y += h) for (int j = 0; j < h; j++) "
            "for (int x = 0; x < w; x++) a[(y + j) * s + x]++;",
            "`s >= w`",
        ),
    ],
)
def test_strips_are_apart_if_a_row_fits_in_the_stride(tmp_path, body, condition):
    found = first_loop(tmp_path, f"void f(int *a, int h, int w, int s) {{ {body} }}")
    assert found.verdict == "doall" and found.conditions[0].endswith(condition)


@pytest.mark.parametrize(
    "head", ["for (int i = 0; i != n; i++, a++)", "for (int *end = a + n; a != end; a++)", "for (; n--; a++)"]
)
def test_an_assertion_takes_a_count_away_only_if_it_could_end_an_overrun(tmp_path, head):
    text = f"void f(int *a, int n, int gain) {{ {head} {{ if (TEST) abort(); *a = gain; }} }}"
    assert first_loop(tmp_path, text.replace("TEST", "gain < 0")).verdict == "doall"
    found = first_loop(tmp_path, text.replace("TEST", "*a < 0"))
    assert (found.verdict, [caption for _, caption in found.marks]) == ("unknown", ["may fail"])


def test_a_condition_names_what_the_source_keeps_in_a_struct(tmp_path):
    text = """static struct { int w, stride; } picture;
        void f(char *a, char *text) {
            picture.w = atoi(text), picture.stride = atoi(text + 9);
            for (int y = 0; y < 9; y++) for (int x = 0; x < picture.w; x++)
                a[y * picture.stride + x] = 1; }"""
    (condition,) = first_loop(tmp_path, text).conditions
    assert "`picture.stride` bytes" in condition and "`picture.w` bytes" in condition


def test_a_stride_is_not_zero_just_because_one_of_its_factors_is(tmp_path):
    text = """void f(char *p, int mode) {
        int down = mode > 0, along = down + 20 * !down, across = down ? 20 : 1;
        for (int i = 0; i < 4; i++) for (int j = 0; j < 8; j++) p[i * along + j * across] /= 3; }"""
    assert first_loop(tmp_path, text).verdict == "doall"
