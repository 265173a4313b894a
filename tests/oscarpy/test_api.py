"""The Python API as a user meets it."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import oscarpy
from oscarpy import Error
from tests.support import gcc

SMOOTH = """\
#include <stdint.h>
long smooth(int rows, int columns, float gain, const int16_t src[rows][columns], int16_t dst[rows][columns])
{
    long total = 0;
    for (int y = 0; y < rows; y++)
        for (int x = 1; x < columns; x++) {
            dst[y][x] = (dst[y][x - 1] + src[y][x] * gain) / 2;
            total += dst[y][x];
        }
    return total;
}
"""
SHIFT = """\
void shift(int n, const int *from, int *to)
{
    for (int i = 0; i < n; i++)
        to[i] = from[i] + 1;
}
"""
COUNTER = """\
static int history[64] = {100};
int count(int n)
{
    static int calls;
    for (int i = 0; i < n; i++)
        history[0] += 1;
    return history[0] * 10 + ++calls;
}
"""
REMEMBERED_POINTER = """\
static int a[4000001], b[4000001], *p;
int step(int n)
{
    if (!p)
        p = n > 100 ? b : a;
    a[0] = n;
    for (int i = 0; i < n; i++)
        p[i + 1] = a[i] + 1;
    return p[n];
}
"""


def smooth_arguments(**changes):
    src = np.random.default_rng(1).integers(-999, 999, (64, 256), np.int16)
    return {"rows": 64, "columns": 256, "gain": 1.5, "src": src, "dst": np.zeros_like(src)} | changes


def call(program, target, *arguments, **named):
    if target == "host":
        return program.run(*arguments, threads=2, **named)
    return program.simulate(*arguments, **named).value


both_targets = pytest.mark.parametrize("target", ["host", "chip"])


@pytest.fixture(scope="module")
def smooth(c_file):
    return oscarpy.compile(c_file(SMOOTH))


@both_targets
def test_arrays_are_written_in_place_and_the_value_returned(smooth, target):
    expected, arguments = smooth_arguments(gain=np.float32(1.5)), smooth_arguments()
    gcc.build_function(SMOOTH, "smooth")(*expected.values())
    assert call(smooth, target, *arguments.values()) == expected["dst"].sum()
    np.testing.assert_array_equal(arguments["dst"], expected["dst"])


def test_arguments_may_be_named_and_inputs_flat_or_read_only(smooth):
    total = smooth.run(*smooth_arguments().values(), threads=2)
    arguments = smooth_arguments(rows=np.int64(64))
    arguments["src"] = np.frombuffer(arguments["src"].tobytes(), np.int16)
    assert smooth.run(**arguments, threads=2) == total


def test_a_result_accounts_for_every_cycle(smooth):
    result = smooth.simulate(**smooth_arguments())
    assert len(result.pes) == 4
    assert 0 < result.instructions <= 4 * result.cycles
    assert {sum(vars(pe).values()) for pe in result.pes} == {result.cycles}
    assert smooth.simulate(**smooth_arguments()) == result


def test_explain_gives_each_loop_a_verdict(smooth):
    rows, columns = smooth.explain(**smooth_arguments())
    assert (rows.line, rows.verdict, rows.parallel) == (5, "reduction", True)
    assert (columns.line, columns.verdict, columns.parallel) == (6, "sequential", False)
    assert rows.reason and columns.reason


def test_explain_needs_no_arguments(smooth, c_file):
    assert [loop.verdict for loop in smooth.explain(64, 256)] == ["reduction", "sequential"]
    assert [loop.verdict for loop in oscarpy.compile(c_file(SHIFT)).explain()] == ["doall"]


def test_a_small_loop_runs_in_parallel_only_if_eager(c_file):
    program, source, target = oscarpy.compile(c_file(SHIFT)), *np.zeros((2, 8), np.int32)
    loops = [program.explain(8, source, target, threads=2, eager=eager)[0] for eager in (False, True)]
    assert [(loop.verdict, loop.parallel) for loop in loops] == [("doall", False), ("doall", True)]
    program.run(8, source, target, threads=2, eager=True)
    assert target.tolist() == [1] * 8


def read_only(array):
    array.flags.writeable = False
    return array


@both_targets
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rows": 64.0}, "'rows' takes an integer, not 64.0"),
        ({"rows": 1 << 31}, "'rows' holds -2147483648 to 2147483647, but is 2147483648"),
        ({"rows": -1}, "'src' has a negative extent"),
        ({"rows": 65}, r"'src' is declared \[65\]\[256\] .* shape \(64, 256\)"),
        ({"gain": "2"}, "'gain' takes a number, not str"),
        ({"src": [[1]]}, "'src' takes a NumPy array of int16, not list"),
        ({"src": np.zeros((64, 256), np.uint16)}, "'src' takes an array of int16, not of uint16"),
        ({"src": np.zeros((64, 256), ">i2")}, "'src' takes an array of int16, not of >i2"),
        ({"src": np.zeros((256, 64), np.int16)}, r"shape \(256, 64\)"),
        ({"src": np.zeros((256, 64), np.int16).T}, "'src' must be C-contiguous"),
        ({"src": np.zeros(32769, np.uint8)[1:].view(np.int16)}, "'src' is not aligned"),
        ({"dst": read_only(np.zeros((64, 256), np.int16))}, "'dst' is written .* read-only"),
        ({"width": 3}, "has no parameter 'width'"),
    ],
)
def test_a_wrong_argument_is_named_before_anything_runs(smooth, target, changes, message):
    arguments = smooth_arguments(**changes)
    with pytest.raises(Error, match=message):
        call(smooth, target, **arguments)
    assert not arguments["dst"].any()


def test_a_wrong_count_of_arguments_is_named(smooth):
    with pytest.raises(Error, match="missing arguments for 'src', 'dst'"):
        smooth.run(1, 2, 3)
    with pytest.raises(Error, match="takes 5 arguments, not 6"):
        smooth.run(*range(6))
    with pytest.raises(Error, match="two arguments for 'rows'"):
        smooth.run(1, **smooth_arguments())


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("run", {"threads": 0}, "threads must be a whole number, 1 or more"),
        ("run", {"threads": 10**6}, "threads can be at most"),
        ("simulate", {"layout": "2x2"}, "not a layout"),
        ("simulate", {"layout": "2PG2PE", "pes": 2}, "has 4 PEs, not 2"),
        ("simulate", {"pes": 999}, "not 999"),
        ("simulate", {"chip": "oscar2002"}, "did you mean 'oscar-2002'"),
        ("simulate", {"chip": 4}, "chip must be"),
        ("simulate", {"grain": "fine"}, "grain must be 'all' or 'paper'"),
        ("simulate", {"cycle_limit": 100}, "limit"),
        ("explain", {"threads": 2, "pes": 2}, "give one kind"),
    ],
)
def test_a_wrong_target_is_an_error(smooth, method, options, message):
    with pytest.raises(Error, match=message):
        getattr(smooth, method)(**smooth_arguments(), **options)


def test_a_chip_file_sets_the_latencies(smooth, tmp_path):
    (tmp_path / "slow.toml").write_text('extends = "oscar-2002"\n[csm]\nlatency = 200\n')
    usual, slow = (smooth.simulate(**smooth_arguments(), chip=c) for c in (None, tmp_path / "slow.toml"))
    assert slow.value == usual.value
    assert slow.cycles > usual.cycles


@both_targets
def test_overlapping_arrays_warn_and_give_the_sequential_result(c_file, target):
    data = np.zeros(50_001, np.int32)
    with pytest.warns(oscarpy.OverlapWarning, match="'to' is written and overlaps 'from'") as caught:
        call(oscarpy.compile(c_file(SHIFT)), target, 50_000, data[:-1], data[1:])
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(data, np.arange(50_001))


@pytest.mark.filterwarnings("error")
def test_adjacent_arrays_do_not_overlap(c_file):
    data = np.zeros((2, 50_000), np.int32)
    oscarpy.compile(c_file(SHIFT)).run(50_000, data[0], data[1], threads=2)
    assert data.sum(axis=1).tolist() == [0, 50_000]


def test_globals_are_fresh_for_each_compile_and_persist_across_sizes(c_file):
    first, second = (oscarpy.compile(c_file(COUNTER)) for _ in range(2))
    assert [first.run(1), first.run(1), first.run(5), first.run(1, threads=1)] == [1011, 1022, 1073, 1084]
    assert second.run(1) == 1011
    assert [first.simulate(1).value, first.simulate(1).value] == [1011, 1011]
    assert first.run(1) == 1095


def test_a_pointer_kept_from_a_call_with_other_sizes_is_honoured(c_file):
    program = oscarpy.compile(c_file(REMEMBERED_POINTER))
    assert [program.run(n, threads=2, eager=True) for n in (10, 4_000_000, 10)] == [20, 8_000_000, 20]


@both_targets
def test_check_bounds_places_an_access_out_of_range(c_file, target):
    program = oscarpy.compile(c_file(SHIFT), check_bounds=True)
    source, guarded = np.zeros(9, np.int32), np.zeros(9, np.int32)
    with pytest.raises(Error, match=r"kernel\.c:4:"):
        call(program, target, 9, source, guarded[:8])
    assert guarded[8] == 0


def test_floating_point_sums_are_reordered_only_on_request(c_file):
    path = c_file(
        "double sum(int n, double *a) { double s = 0; for (int i = 0; i < n; i++) s += a[i]; return s; }"
    )
    data = np.random.default_rng(2).random(200_000)
    strict, free = oscarpy.compile(path), oscarpy.compile(path, reassociate=True)
    assert [p.explain(data.size)[0].verdict for p in (strict, free)] == ["sequential", "reduction"]
    assert strict.run(data.size, data, threads=2) == data.cumsum()[-1]
    assert free.run(data.size, data, threads=2) == pytest.approx(data.sum())


def test_structs_are_passed_as_structured_arrays(c_file):
    text = "struct point { char tag; int x; };\nint second(const struct point p[2]) { return p[1].x; }"
    program, fields = oscarpy.compile(c_file(text)), [("tag", "i1"), ("x", "i4")]
    assert program.run(np.array([(1, 10), (2, 20)], np.dtype(fields, align=True))) == 20
    with pytest.raises(Error, match="elements of 8 bytes, not 5"):
        program.run(np.zeros(2, fields))


@both_targets
def test_main_takes_argv_and_gives_its_exit_status(c_file, target, capfd):
    text = "#include <stdio.h>\n#include <stdlib.h>\nint main(int n, char **v) { puts(v[1]); exit(n + 5); }"
    assert call(oscarpy.compile(c_file(text)), target, 2, ["name", "hello"]) == 7
    assert capfd.readouterr().out == "hello\n"


@both_targets
def test_exit_from_a_kernel_is_an_error(c_file, target):
    program = oscarpy.compile(c_file("void exit(int);\nvoid leave(void) { exit(3); }"))
    with pytest.raises(Error, match=r"exit\(3\)"):
        call(program, target)


def test_several_files_defines_and_headers_are_followed_as_they_change(tmp_path):
    first, second, near, far = (tmp_path / name for name in ("a.c", "b.c", "near", "far"))
    near.mkdir()
    far.mkdir()
    first.write_text("#include <base.h>\nint helper(void);\nint value(void) { return BASE + N + helper(); }")
    second.write_text("int helper(void) { return 1; }")
    (far / "base.h").write_text("#define BASE 100")

    def value(n):
        return oscarpy.compile([first, str(second)], "value", {"N": n}, [near, far]).run()

    assert [value(20), value(30)] == [121, 131]
    (far / "base.h").write_text("#define BASE 200")
    assert value(20) == 221
    (near / "base.h").write_text("#define BASE 300")
    assert value(20) == 321


@pytest.mark.parametrize(
    ("text", "entry", "name"),
    [
        ("static int a(void) { return 0; } int b(void) { return a(); }", None, "b"),
        ("int a(void) { return 0; } int main(void) { return a(); }", None, "main"),
        ("static int a(void) { return 0; } int b(void) { return 0; }", "a", "a"),
    ],
)
def test_the_entry_is_found(c_file, text, entry, name):
    assert repr(oscarpy.compile(c_file(text), entry)) == f"<oscarpy.Program {name}()>"


@pytest.mark.parametrize(
    ("text", "entry", "message"),
    [
        ("", None, "no function is defined"),
        ("void a(void) {} void b(void) {}", None, "name the entry function .* a, b"),
        ("void a(void) {}", "c", "no function is named 'c'"),
        ("void a(int **rows) {}", None, r"kernel\.c:1:\d+: error: .* an array of pointers"),
        ("int a(void) {\n  return b +;\n}", None, r"kernel\.c:2:13: error: "),
    ],
)
def test_an_unusable_source_is_an_error(c_file, text, entry, message):
    with pytest.raises(Error, match=message) as caught:
        oscarpy.compile(c_file(text), entry)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fulsearch"], r"neither a file nor a shipped kernel \(fullsearch"),
        (["absent.c"], "absent.c"),
        (["int f(void)\n{}"], "not C text"),
        ([[]], "no source file"),
        ([3], "must be a path"),
        (["fullsearch", 3], "entry must be a name"),
        (["fullsearch", None, ["N=1"]], "defines must map"),
    ],
)
def test_a_wrong_call_of_compile_is_an_error(arguments, message):
    with pytest.raises(Error, match=message):
        oscarpy.compile(*arguments)


def test_python_threads_may_share_a_program(c_file):
    program, start = oscarpy.compile(c_file(SHIFT)), threading.Barrier(4)

    def work(number):
        source, target = np.full(50_000, number, np.int32), np.zeros(50_000, np.int32)
        start.wait()
        for _ in range(20):
            program.run(50_000, source, target, threads=2)
        return set(target.tolist())

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(4))) == [{1}, {2}, {3}, {4}]


@pytest.mark.parametrize("pes", [1, 4])
def test_a_result_counts_the_accesses_of_central_memory(c_file, pes):
    source = """
        int chase(volatile short *next, volatile int *steps) {
            int at = 0;
            for (int i = *steps; i > 0; i--) at = next[at];
            return at;
        }"""
    program, table = oscarpy.compile(c_file(source)), np.arange(1, 301, dtype=np.int16)
    short, long = (program.simulate(table, np.array([steps], np.int32), pes=pes) for steps in (100, 300))
    assert (long.csm_accesses - short.csm_accesses, long.csm_bytes - short.csm_bytes) == (200, 400)


def test_transfers_count_as_accesses_of_central_memory(c_file):
    source = "void twice(const int *a, int *b) { for (int i = 0; i < 16384; i++) b[i] = 2 * a[i]; }"
    arrays = np.ones((2, 16384), np.int32)
    result = oscarpy.compile(c_file(source)).simulate(*arrays)
    assert arrays.nbytes <= result.csm_bytes < 1.2 * arrays.nbytes
    assert result.csm_accesses < arrays.size / 4


def test_a_loop_in_a_header_has_one_remark_however_many_files_include_it(tmp_path):
    texts = {
        "sum.h": "static int sum(const int *p) { int s = 0, i = 99; while (i--) s += p[i]; return s; }",
        "twice.c": '#include "sum.h"\nint twice(const int *p) { return 2 * sum(p + 1); }',
        "rows.c": """#include "sum.h"
            int twice(const int *p);
            void f(const int in[64][100], int out[64]) {
                for (int y = 0; y < 64; y++) out[y] = sum(in[y]) + twice(in[y]);
            }""",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    loops = oscarpy.compile([tmp_path / "rows.c", tmp_path / "twice.c"], entry="f").explain()
    (inner,) = (each for each in loops if each.file.endswith("sum.h"))
    assert inner.execution == "the enclosing loop at line 4 of rows.c runs on 4 groups"
