"""`--compile-commands`: each file is read with the flags that its own build gives it."""

import json
import subprocess
from pathlib import Path

import pytest

import oscarpy

FILES = {
    "src/main.c": """
        #include <stdio.h>
        #include "name.h"
        int other(void);
        int main(void) { printf("%s %s %d %d %d %ld\\n", NAME, TEXT, FORCED, (char)200, other(),
            __STDC_VERSION__); }""",
    "lib/other.c": """
        #include <name.h>
        #ifdef GONE
        #error GONE is defined
        #endif
        int other(void) { int inline = (char)200; return inline + sizeof NAME + LEVEL; }""",
    "one/name.h": '#define NAME "one"',
    "two/name.h": '#define NAME "the second"',
    "build/forced.h": "#define FORCED 7",
    "build/more.rsp": "-DLEVEL=1000 -I ../two",
}
COMMANDS = {
    "../src/main.c": r"""cc -O2 -Wall -g -iquote ../one -I../two '-DTEXT="a b"' -include forced.h -MD
        -MF x.d -c ../src/main.c""",
    "../lib/other.c": "ccache gcc -std=c89 -funsigned-char -DGONE -UGONE @more.rsp -fPIC -o other.o -c "
    "../lib/other.c",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Writes the database, with any further commands, and gives its path."""
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)

    def write(**more):
        listed = [
            {"directory": f"{tmp_path}/build", "file": file, "command": line}
            for file, line in (COMMANDS | more).items()
        ]
        Path("build/compile_commands.json").write_text(json.dumps(listed))
        return "build/compile_commands.json"

    return write


def test_the_program_is_that_of_its_build(command, project):
    database = project()
    lines = [line.removeprefix("ccache ").replace("\n", " ") for line in COMMANDS.values()]
    expected = subprocess.check_output(
        " && ".join([*lines, "cc *.o && ./a.out"]), shell=True, cwd="build", text=True
    )
    for target in ("chip", "host"):
        assert command("run", "--compile-commands", database, "--on", target).out == expected
    assert command("run", "lib/other.c", "src/main.c", "--compile-commands", "build").out == expected
    assert oscarpy.compile("lib/other.c", defines={"LEVEL": 0}, compile_commands=database).run() == 211


def test_arguments_and_a_relative_directory(project):
    words = ["gcc", "-DLEVEL=5", "-I../one", "-std=c89", "-c", "../lib/other.c"]
    Path("build/list.json").write_text(
        json.dumps([{"directory": ".", "file": words[-1], "arguments": words}])
    )
    assert oscarpy.compile(compile_commands="build/list.json").run() == -56 + 4 + 5


def test_other_languages_are_left_out_with_a_warning(command, project):
    database = project(**{"../fast.S": "gcc -c ../fast.S", "../glue.c": "gcc -x c++ -c ../glue.c"})
    assert "unknown code: fast.S, glue.c" in command("explain", "--compile-commands", database).err


def test_a_flag_that_changes_meaning_is_never_ignored(command, project):
    database = project(**{"../lib/other.c": COMMANDS["../lib/other.c"] + " -fshort-enums"})
    assert (
        "other.c: -fshort-enums is not supported"
        in command("explain", "--compile-commands", database, status=1).err
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is not JSON"),
        ("{}", "must hold a list"),
        ("[]", "lists no C file"),
        ('[{"file": "a.c"}]', 'command 1 needs "directory"'),
        ('[{"directory": ".", "file": "a.c", "command": "cc \'"}]', "cannot be split"),
        ('[{"directory": ".", "file": "a.c", "arguments": [3]}]', "is not text"),
        ('[{"directory": ".", "file": "a.c", "command": "cc a.c"}]', "cannot read"),
    ],
)
def test_a_bad_database(command, tmp_path, text, message):
    (tmp_path / "list.json").write_text(text)
    assert message in command("explain", "--compile-commands", tmp_path / "list.json", status=1).err


def test_a_file_that_is_not_listed_and_no_file_at_all(command, project):
    assert (
        "has no command for one/name.h"
        in command("explain", "one/name.h", "--compile-commands", project(), status=1).err
    )
    assert "or give --compile-commands" in command("explain", status=2).err
