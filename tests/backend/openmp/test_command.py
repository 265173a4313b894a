"""`oscarpy compile --emit c` as a user meets it, and how its C reads."""

import json
import re
from pathlib import Path

import pytest

from oscarpy_kernels import KERNELS
from tests.support import gcc

MAIN = """
#include <stdio.h>
#include "fullsearch.h"
int main(void) {
    static uint8_t pictures[2][128][176];
    static int32_t out[8][11][3];
    for (unsigned i = 0; i < sizeof pictures; i++)
        ((uint8_t *)pictures)[i] = i * i * 2654435761u >> 28;
    fullsearch(176, 128, 16, pictures[0], pictures[1], pictures[1], out);
    return fwrite(out, sizeof out, 1, stdout) != 1;
}
"""


def test_a_c_program_builds_the_search(command, tmp_path):
    record = command("compile", "fullsearch", "--emit", "c", "--threads", 2, "-o", tmp_path, "--json").json
    assert [Path(each).name for each in record["files"]] == [
        f"fullsearch.{suffix}" for suffix in ("c", "h", "schedule.json")
    ]
    assert json.loads((tmp_path / "fullsearch.schedule.json").read_text())["format"] == 1
    ours, theirs = (
        gcc.run_program(MAIN, flags=(source, "-I", tmp_path, "-fopenmp"))
        for source in (tmp_path / "fullsearch.c", KERNELS["fullsearch"].path)
    )
    assert (ours.returncode, ours.stdout) == (0, theirs.stdout)

    text = (tmp_path / "fullsearch.c").read_text()
    line = KERNELS["fullsearch"].path.read_text().partition("for (int row")[0].count("\n") + 1
    assert re.search(
        rf"/\* fullsearch.c:{line}: doall.*\n *#pragma omp parallel for.*\n.*int32_t row = 0;", text
    )
    assert "sad += abs(block[y * 176 + x] - candidate[y * 176 + x]);" in text
    assert "const uint8_t *block = &cur[y0 * 176 + x0];" in text
    assert "goto" not in text
    assert str(KERNELS["fullsearch"].path.parent) not in text
    assert max(map(len, text.splitlines())) <= 110


@pytest.mark.parametrize(
    "words",
    [
        "--on chip",
        "--layout 2PG2PE",
        "--pes 2",
        "--chip oscar-2002",
        "--grain paper",
        "--cpu sse2",
        "--check-bounds",
    ],
)
def test_options_of_other_targets_are_a_wrong_call(command, tmp_path, words):
    done = command("compile", "dct", "--emit", "c", *words.split(), "-o", tmp_path / "build", status=2)
    assert f"{words.split()[0]} " in done.err
    assert not (tmp_path / "build").exists()


@pytest.mark.parametrize(
    ("name", "reason"),
    [("one.c", "did not generate it"), ("one.h", "did not generate it"), ("kernel.c", "compiled from it")],
)
def test_only_generated_code_is_written_over(command, tmp_path, name, reason):
    entry = Path(name).stem
    (tmp_path / "kernel.c").write_text(f"int {entry}(void) {{ return 1; }}")
    words = "compile", tmp_path / "kernel.c", "--emit", "c", "-o"
    for _ in range(2):
        command(*words, tmp_path / "build")
    if name != "kernel.c":
        (tmp_path / name).write_text("/* mine */")
    before = {each: each.read_bytes() for each in tmp_path.glob("*.*")}
    assert reason in command(*words, tmp_path, status=1).err
    assert {each: each.read_bytes() for each in tmp_path.glob("*.*")} == before


@pytest.mark.parametrize(("body", "needed"), [("*to = from[1];", False), ("*(int **)to = from;", True)])
def test_wide_pointers_are_asked_for_only_where_they_matter(command, tmp_path, c_file, body, needed):
    command("compile", c_file(f"void f(int *to, int *from) {{ {body} }}"), "--emit", "c", "-o", tmp_path)
    assert ("64-bit pointers" in (tmp_path / "f.c").read_text()) == needed


@pytest.mark.parametrize(("value", "unread"), [("n", True), ("last + n", False)])
def test_clangs_warning_is_turned_off_only_for_a_global_that_is_never_read(
    command, tmp_path, c_file, value, unread
):
    source = f"int last; int f(int n) {{ int value = {value}; last = n; return value; }}"
    command("compile", c_file(source), "--emit", "c", "-o", tmp_path)
    assert ("unused-but-set-global" in (tmp_path / "f.c").read_text()) == unread


@pytest.mark.parametrize(("words", "product"), [(["--emit", "c"], "main.c"), (["--on", "host"], "main.o")])
def test_a_program_with_main_takes_its_arguments_when_it_runs(command, tmp_path, c_file, words, product):
    source = "int main(int n, char **v) { int s = 0; for (int i = 1; i < n; i++) s += *v[i] - 48; return s; }"
    assert command("compile", c_file(source), *words, "-o", tmp_path, "--json").json["sizes"] == {}
    assert gcc.run_program(tmp_path / product, "3", "4", flags=["-pthread"]).returncode == 7
