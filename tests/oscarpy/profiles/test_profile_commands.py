"""`oscarpy profile` and `--profile`: the file, how it is fitted, and that no result depends on it."""

import json
import os
import pickle
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import oscarpy
from oscarpy.cli import invoke
from oscarpy.compiler import cached
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.sites import sites

KERNEL = """\
static int steps(int v) {
    int count = 0;
    while (v > 1) {
        v = v & 1 ? v - 1 : v / 2;
        count++;
    }
    return count;
}
void walk(int n, int out[n]) {
    for (int i = 0; i < n; i++)
        if (i % 4 == 0)
            out[i] = steps(i);
}
"""
MAIN = """\
#include <stdio.h>
#include <stdlib.h>
void walk(int n, int out[n]);
int main(int argc, char **argv) {
    static int out[1000];
    int n = atoi(argv[1]);
    walk(n, out);
    printf("%d\\n", out[n - 4]);
    if (argc > 2)
        argv[2][0] == 'a' ? abort() : exit(atoi(argv[2]));
    return getchar() == 'x' ? 5 : 0;
}
"""
pytestmark = pytest.mark.filterwarnings("always::oscarpy.ProfileWarning")


@pytest.fixture(scope="module")
def walk(c_file):
    path = c_file(KERNEL, "walk.c")
    oscarpy.compile(path).profile(40, np.zeros(40, np.int32)).save(path.with_suffix(".profile"))
    return path, path.with_suffix(".profile")


@pytest.fixture
def requests(monkeypatch):
    """The requests of all planned jobs, with their kernels."""
    seen, usual = [], cached._cached

    def watched(compute, product, kernel, job, *parts):
        if job.options.planned:
            seen.append((kernel, job.plan_request))
        return usual(compute, product, kernel, job, *parts)

    monkeypatch.setattr(cached, "_cached", watched)
    return seen


def starts(kernel, profile):
    """Of each function's one loop."""
    return {
        function.source_name: profile.starts(loop)
        for function in kernel.module.functions.values()
        for loop in sites(function)
        if isinstance(loop, ir.Loop)
    }


def fitted(source, profile):
    program = oscarpy.compile(source, profile=profile)
    return starts(program.kernel, program.options.profile)


def test_the_command_writes_what_python_does(command, walk, tmp_path):
    done = command("profile", walk[0], "--set", "n=40", "-o", tmp_path / "new.profile", "--json")
    assert (tmp_path / "new.profile").read_text() == walk[1].read_text()
    assert done.json["loops"][1] == {
        "file": "walk.c",
        "line": 10,
        "function": "walk",
        "runs": 1,
        "starts": 41,
    }


@pytest.mark.parametrize(
    "line",
    [
        "run --pes 2",
        "explain",
        "graph -o g.dot",
        "schedule --pes 2",
        "compile --emit c -o build",
        "report --pes 2 --up-to 2 -o r.html",
    ],
)
def test_every_command_that_plans_takes_it(command, walk, requests, line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "warning" not in command(*line.split(), walk[0], "--set", "n=40", "--profile", walk[1]).err
    assert {starts(kernel, request.profile)["walk"] for kernel, request in requests} == {41}


def test_a_sweep_takes_it(command, walk):
    """Its runs are in other processes."""
    assert command("sweep", walk[0], "--set=n=40", "--pes=2", "--profile", walk[1], "--json").json["verified"]


def test_profiles_add_up(walk):
    other = oscarpy.compile(walk[0]).profile(10, np.zeros(10, np.int32))
    assert fitted(walk[0], [walk[1], other])["walk"] == (41 + 11) / 2


def test_auto(command, walk, requests):
    command("explain", walk[0], "--set", "n=24", "--profile", "auto")
    assert {starts(kernel, request.profile)["walk"] for kernel, request in requests} == {25}
    assert "--set n=NUMBER" in command("explain", walk[0], "--profile", "auto", status=1).err
    assert "combined" in command("explain", walk[0], "--profile=auto", "--profile", walk[1], status=1).err


def test_auto_leaves_no_trace_in_a_result(c_file, capfd):
    source = """#include <stdio.h>
        int calls;
        int bump(int a[2]) { puts("once"); return a[0] += ++calls + getchar(); }"""
    program, array = oscarpy.compile(c_file(source), profile="auto"), np.zeros(2, np.int32)
    assert pickle.loads(pickle.dumps(program)).options.profile_first
    assert (program.run(array, stdin=b"\5"), array[0], capfd.readouterr().out) == (6, 6, "once\n")
    assert program.options.profile.calls(program.kernel.module.functions["bump"]) == 1


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("src").mkdir()
    Path("src/walk.c").write_text(KERNEL)
    Path("src/main.c").write_text(MAIN)
    return "src/main.c", "src/walk.c"


def test_a_program_keeps_its_input_output_and_status(command, program):
    done = command("profile", *program, "-o", "p.profile", "--", "12", "7", status=7)
    assert done.out == "3\n"
    assert "3 of 3 functions ran" in done.err
    assert fitted(program, "p.profile")["walk"] == 13
    assert "other than main" in command("run", *program, "--profile", "auto", status=1).err

    before = Path("p.profile").read_bytes()
    assert "not written" in command("profile", *program, "-o", "p.profile", "--", "8", "a", status=1).err
    assert Path("p.profile").read_bytes() == before
    assert "C file" in command("profile", *program, "-o", "other.c", status=2).err
    assert oscarpy.compile(program).profile(2, ["walk", "8"], stdin=b"x").exit_status == 5


def test_from_compile_commands_to_the_driver(command, program, requests, capfd):
    entries = [{"directory": os.getcwd(), "file": path, "command": f"cc -c {path}"} for path in program]
    Path("compile_commands.json").write_text(json.dumps(entries))
    command("profile", "--compile-commands", "compile_commands.json", "-o", "p.profile", "--", "12", "0")
    os.chdir("src")
    assert invoke(["-c", "main.c", "walk.c"], as_driver=True) == 0
    os.chdir("..")
    link = ["src/main.o", "src/walk.o", "-o", "walk"]
    assert invoke([*link, "--profile=p.profile"], as_driver=True) == 0
    assert not capfd.readouterr().err
    assert [starts(kernel, request.profile)["walk"] for kernel, request in requests] == [13]
    assert subprocess.check_output(["./walk", "12", "0"]) == b"3\n"
    assert invoke([*link, "--profile=absent"], as_driver=True) == 1
    assert "cannot read absent" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("static int steps", "/* A new\n   comment. */\n\nstatic int steps", {"steps", "walk"}),
        ("    for (int i = 0; i < n; i++)", "\tfor(int i=0;\n\t    i<n; i++)", {"steps", "walk"}),
        ("    for (", "    if (!n)\n        return;\n    for (", {"steps", "walk"}),
        ("v > 1", "v > 2", {"walk"}),
    ],
)
def test_a_stale_profile_is_used_where_it_fits(c_file, walk, old, new, kept):
    whole = fitted(*walk)
    with pytest.warns(oscarpy.ProfileWarning, match=r"is stale: walk\.c changed"):
        found = fitted(c_file(KERNEL.replace(old, new), "walk.c"), walk[1])
    assert found == {name: mean if name in kept else None for name, mean in whole.items()}


def test_a_profile_of_another_program(command, walk, c_file):
    other = c_file("int walk(int v) { do v /= 2; while (v & 1); return v; }", "other.c")
    assert re.search(
        r"warning: the profile .* is of another", command("explain", other, "--profile", walk[1]).err
    )


def test_static_functions_of_one_name_are_kept_apart(c_file):
    own = "static int sum(int n) { int s = 0; while (n--) s += n; return s; }\n"
    files = [
        c_file(own + "int other(void); int main(void) { return sum(3) + other(); }", "a.c"),
        c_file(own + "int other(void) { return sum(8); }", "b.c"),
    ]
    program = oscarpy.compile(files, profile=oscarpy.compile(files).profile())
    sums = [
        function for function in program.kernel.module.functions.values() if function.source_name == "sum"
    ]
    assert [program.options.profile.starts(sites(function)[0]) for function in sums] == [4, 9]


@pytest.mark.parametrize("numbers", [["0"], ["9" * 400], ["1e-320", "1e999", "0", "3", "1e18"]])
def test_no_result_depends_on_the_numbers(command, walk, tmp_path, numbers):
    given = iter(numbers * 100)
    text = re.sub(r'(runs|held|starts|calls)": \d+', lambda m: f'{m[1]}": {next(given)}', walk[1].read_text())
    (tmp_path / "absurd").write_text(text)
    for target in ("--pes=4", "--threads=2"):
        assert command("run", walk[0], "--set=n=40", target, "--profile", tmp_path / "absurd", "--json").json[
            "verified"
        ]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:300], "is damaged"),
        (lambda text: "", "is not a profile"),
        (lambda text: "[" * 100_000, "is not a profile"),
        (lambda text: KERNEL, "is not a profile"),
        (
            lambda text: text.replace('"format": 1', '"format": 2'),
            "of format 2, and this oscarpy reads format 1",
        ),
        (
            lambda text: text.replace('"runs": 41', '"runs": -41'),
            "'walk', 'runs' must be a number, 0 or more",
        ),
        (lambda text: text.replace('"runs": 41', '"runs": NaN'), "'runs' must be a number"),
        (lambda text: text.replace('"sites"', '"places"'), "'sites' is missing"),
        (lambda text: text.replace('"name": "walk"', '"name": []'), "'name' must be a string"),
    ],
)
def test_a_damaged_file_is_an_error(command, walk, tmp_path, damage, message):
    (tmp_path / "bad").write_text(damage(walk[1].read_text()))
    assert message in command("explain", walk[0], "--profile", tmp_path / "bad", status=1).err
