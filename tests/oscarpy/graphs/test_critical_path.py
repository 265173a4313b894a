"""Critical paths whose answers follow from the source."""

import numpy as np
import pytest

import oscarpy
from tests.backend.dataflow import kernels
from tests.backend.dataflow.kernels import FIRST_LINE, HEIGHT, PARSE, WIDTH, kernel, smooth
from tests.backend.macro_tasks import kernels as unlike


@pytest.fixture
def path_of(c_file):
    return lambda source: oscarpy.compile(c_file(source)).critical_path(*kernels.arguments())


def buffers(path):
    return [(each.array, each.size, each.passed) for each in path.buffers]


@pytest.mark.parametrize("name", ["loops", "calls", "nested calls and a branch", "upwards"])
def test_a_parser_is_the_path_and_filters_need_three_rows(path_of, name):
    path = path_of(kernels.DATAFLOWS[name])
    parser, *filters = path.tasks
    assert (parser.verdict, parser.on_path, path.split) == ("sequential", parser.work, parser)
    assert parser.share > 0.98 and len(filters) == 2
    # One loop that serves two calls is named by the calls, which have no verdict.
    assert all(each.verdict == (None if "calls" in name else "doall") for each in filters)
    assert path.parallelism == pytest.approx(path.work / parser.work, rel=0.02)
    assert path.length_if_split == pytest.approx(path.length / 2, rel=0.02)
    assert buffers(path) == [(array, 3 * WIDTH, WIDTH * HEIGHT) for array in "ab"]


def test_a_stage_that_starts_at_the_far_end_needs_the_whole_picture(path_of):
    path = path_of(kernels.IN_TURN["the filter needs the last row first"])
    assert buffers(path) == [("a", WIDTH * HEIGHT, WIDTH * HEIGHT)]


def test_sequential_stages_overlap_unless_one_needs_all_of_the_other(path_of):
    second = (
        PARSE.replace("s >>", "t >>").replace("(s,", "(t,").replace("a[", "b[").replace("in[y]", "a[ROW]")
    )
    following, waiting = (
        path_of(kernel(PARSE, "unsigned t = 1;", second.replace("ROW", row))) for row in ("y", "H - 1 - y")
    )
    assert following.parallelism == pytest.approx(2 * HEIGHT / (HEIGHT + 1), rel=0.03)
    assert waiting.parallelism == pytest.approx(1, rel=0.001)
    assert [each.share for each in waiting.tasks] == pytest.approx([0.5, 0.5], abs=0.03)
    # With one halved, the other is the path.
    assert following.length_if_split > 0.9 * following.length


def test_the_stages_of_one_loop(path_of):
    """The same decoder, fused by hand."""
    rows = "int y = 0; y < H; y++"
    path = path_of(
        kernel(
            "for (int y = 0; y < H; y++) {",
            PARSE.replace(f"for ({rows})", ""),
            smooth("b", "a", "UP(UP(y))", "UP(y)").replace(f"for ({rows})", "") + "}",
        )
    )
    assert [each.line - FIRST_LINE for each in path.tasks] == [1, 2]
    assert path.tasks[0].on_path == path.tasks[0].work and path.split == path.tasks[0]
    assert buffers(path) == [("a", 3 * WIDTH, WIDTH * HEIGHT)]


def test_independent_tasks_leave_the_longest_chain(c_file):
    source = unlike.kernel("WALK(s, a, 8000);", "WALK(t, b, 10000);", "WALK(s, c, 4000);")
    path = oscarpy.compile(c_file(source)).critical_path()
    assert [each.share for each in path.tasks] == pytest.approx([2 / 3, 0, 1 / 3], abs=0.01)
    assert path.parallelism == pytest.approx(220 / 120, rel=0.01)
    assert path.split == path.tasks[0]
    assert path.length_if_split == pytest.approx(path.length * 100 / 120, rel=0.01)


@pytest.mark.parametrize(
    "source",
    [
        "void f(void) {}",
        "int f(int n) { return n < 2 ? n : f(f(n - 1) / 2) + 1; }",
        "int f(int *a, int n) { while (a[n]) n = a[n]; for (;;) if (a[n++]) return n; }",
    ],
)
def test_a_program_with_no_parallelism(c_file, command, source):
    assert command("explain", c_file(source), "--json").json["critical_path"]["parallelism"] == 1
    assert "the available parallelism is 1.0" in command("explain", c_file(source)).out


def test_explain_and_the_report_give_it(c_file, command, tmp_path):
    source = c_file(kernels.DATAFLOWS["loops"])
    found = command("explain", source, "--json").json["critical_path"]
    assert found["split"] == found["tasks"][0] == found["buffers"][0]["producer"]
    assert found["split"]["line"] == FIRST_LINE
    advice = f"kernel.c:{FIRST_LINE}; in two halves"
    assert f"most worth splitting: {advice}" in command("explain", source).out
    command("report", source, "--set", "flags=1", "--up-to", 2, "-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert advice in page and f">{3 * WIDTH}</td>" in page and "dataflow actor at" in page


SHAPES = """#define CHURN(s, n) for (int k = 0; k < (n); k++) s = s * 5 + (s >> 3)
static unsigned churn(unsigned s, int n) { CHURN(s, n); return s; }
static unsigned two(unsigned s) { return churn(s, 1000) + churn(s + 1, 1000); }
static unsigned halves(unsigned s, int n)
{ return n ? halves(s, n - 1) + halves(~s, n - 1) : churn(s, 1000); }
static const short lengths[4] = {1000, 3000, 0, 8000};
unsigned kernel(unsigned s, unsigned t, unsigned a[1000], unsigned m[21][32]) {
BODY
return s + t; }
"""

# Each body has its work and its path, in thousands of steps of CHURN, and its line that is best split.
KNOWN = {
    "fork and join": (
        "CHURN(s, 1000); t += s; unsigned u = s;\n CHURN(s, 2000);\n CHURN(t, 6000);\n CHURN(u, 5500);\n"
        "s += t + u; CHURN(s, 2000);",
        16.5, 9, 4,
    ),
    "two calls and one": ("s = churn(s, 1000);\n t = churn(t, 7000);\n s = churn(s + t, 2000);", 10, 9, 1),
    "a tree of calls": ("s = two(s) ^ two(t);\n s = churn(s, 1500);", 5.5, 2.5, 1),
    "recursion": ("s = halves(s, 4);\n CHURN(s, 3000);", 19, 19, 0),
    "one long iteration": (
        "for (int i = 0; i < 1000; i++) { unsigned v = a[i];\n if (i == 5) CHURN(v, 90000);\n a[i] = v; }",
        91, 90, 1,
    ),
    "a branch on the data": (
        "for (int i = 0; i < 100; i++) { unsigned v = a[i];\n if (v & 1) CHURN(v, 3000);\n"
        "else CHURN(v, 1000);\n a[i] = v; }",
        200, 3, 1,
    ),
    "a parallel loop that runs seldom": (
        "for (int f = 0; f < 20; f++) if (f == 3) for (int i = 0; i < 10; i++) { unsigned v = a[i];\n"
        "if (i == 2) CHURN(v, 9000);\n else CHURN(v, 1000);\n a[i] = v; }",
        18, 9, 1,
    ),
    "a branch on the counter": (
        "for (int f = 0; f < 100; f++)\n if (f % 10 == 0) CHURN(s, 4000);\n else CHURN(s, 1000);", 130, 130, 2
    ),
    "the same round a parallel loop": (
        "for (int f = 0; f < 10; f++) for (int i = 0; i < 10; i++) { unsigned v = a[i];\n"
        "if (f == 0) CHURN(v, 4000);\n else CHURN(v, 1000);\n a[i] = v; }",
        130, 13, 2,
    ),
    "a switch": (
        "for (int f = 0; f < 12; f++) switch (f % 4) {\n case 0: CHURN(s, 6000);\n case 1: CHURN(s, 1000); }",
        24, 24, 1,
    ),
    "a table": (
        "for (int i = 0; i < 4; i++) { int n = lengths[i]; CHURN(s, n); }\n CHURN(t, 7000);", 19, 12, 0
    ),
    "checks for failure": (
        "CHURN(s, 3000);\n if (s == 7) return 1; if (s == 9) return 2;\n CHURN(s, 4000);", 7, 7, 2
    ),
    "a wavefront": (
        "for (int y = 1; y < 21; y++) for (int x = 1; x < 31; x++) {"
        "unsigned v = m[y - 1][x + 1] + m[y][x - 1];\n CHURN(v, 1000);\n m[y][x] = v; }",
        600, 30 + 2 * 19, 1,
    ),
    "a chain of passes": (
        "for (int i = 0; i < 64; i++) { CHURN(s, 1000); a[i] = s; }\n"
        "for (int i = 0; i < 60; i++) { unsigned v = a[i] + a[i + 4]; CHURN(v, 5000); a[100 + i] = v; }\n"
        "for (int i = 0; i < 56; i++) { t += a[104 + i]; CHURN(t, 2000); }",
        64 + 300 + 112, 9 + 5 + 112, 2,
    ),
}  # fmt: skip


def shaped(c_file, body):
    arrays = np.zeros(1000, np.uint32), np.zeros((21, 32), np.uint32)
    return oscarpy.compile(c_file(SHAPES.replace("BODY", body))).critical_path(1, 2, *arrays)


@pytest.mark.parametrize("name", KNOWN)
def test_figures_that_follow_from_the_source(c_file, name):
    body, work, length, line = KNOWN[name]
    path = shaped(c_file, body)
    assert path.parallelism == pytest.approx(work / length, rel=0.03)
    # An iteration of CHURN is six instructions and a taken branch.
    assert path.work == pytest.approx(work * 7000, rel=0.03)
    assert path.split.line == SHAPES.split("\n").index("BODY") + 1 + line


def test_the_longest_iteration_of_a_triangle_is_the_path(c_file):
    path = shaped(c_file, "for (int i = 0; i < 100; i++) { unsigned v = i; CHURN(v, 100 * i); a[i] = v; }")
    assert path.parallelism == pytest.approx(50, rel=0.02)


def test_a_loop_that_is_cut_as_finely_as_pays_is_not_worth_splitting(c_file):
    path = shaped(c_file, "for (int i = 0; i < 1000; i++) a[i] *= s;")
    assert path.parallelism > 5 and path.split is None


def test_a_code_ends_long_before_its_limit(c_file):
    """The limits would let the codes take 50 times as long as the loop after them."""
    path = shaped(
        c_file,
        "for (int n = 0; n < 100; n++) for (int i = 0, last = 0; i < 64 && !last; i++) {"
        " for (int z = 0; z < 32 && !(s >> 9 & 1); z++) s = s * 5 + a[z]; s += a[i]; last = s >> 7 & 1; }\n"
        "CHURN(s, 4000);",
    )
    assert path.split == path.tasks[-1] and path.split.share > 0.7
