"""Whole builds: make with a static library, CMake, and gcc's command line."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.oscarpy.cc.programs import FILES, FILL, main
from tests.support.built import run_built

ROOT = Path(__file__).parents[3]


def shell(line):
    done = subprocess.run(line, shell=True, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_a_makefile_with_a_static_library(write):
    for folder, compiler in ("theirs", "gcc"), ("ours", "oscarpy-cc"):
        shutil.copytree(ROOT / "examples/denoise", folder)
        assert "note" not in shell(f"make -C {folder} CC={compiler}")
    picture = b"P5\n320 200\n255\n" + np.random.default_rng(1).bytes(320 * 200)
    Path("in.pgm").write_bytes(picture)
    Path("cut.pgm").write_bytes(picture[:-5])
    assert run_built("theirs/denoise", "in.pgm", "theirs.pgm").status == 0
    for threads in (1, 4):
        done = run_built("ours/denoise", "in.pgm", "ours.pgm", threads=threads)
        assert (done.threads, Path("ours.pgm").read_bytes()) == (threads, Path("theirs.pgm").read_bytes())
    for arguments in ("absent.pgm", "out.pgm"), ("cut.pgm", "out.pgm"), ("in.pgm", "/dev/full"):
        theirs, ours = (run_built(f"{folder}/denoise", *arguments) for folder in ("theirs", "ours"))
        assert (ours.status, ours.err) == (1, theirs.err)
    assert b"bilateral" not in Path("ours/denoise").read_bytes()
    assert "python" not in shell("ldd ours/denoise").lower()


CMAKE = """
cmake_minimum_required(VERSION 3.13)
project(demo C)
include(CheckFunctionExists)
check_function_exists(no_such_function HAVE_IT)
add_library(parts STATIC a/part.c b/part.c c/part.c)
target_compile_definitions(parts PRIVATE LEVEL=5)
add_executable(prog main.c)
target_compile_definitions(prog PRIVATE FOUND=0${HAVE_IT})
target_link_libraries(prog parts m)
"""


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs CMake")
def test_a_cmake_project(write, command):
    """The library has three members of one name, of which one is never linked."""
    parts = {
        "a/part.c": FILL,
        "b/part.c": "int level(void) { return LEVEL; }",
        "c/part.c": "int idle(void) { return 1; }",
    }
    write(
        {
            "CMakeLists.txt": CMAKE,
            "main.c": main("int level(void);", 'printf("%d %d", level(), FOUND);'),
            **parts,
        }
    )
    text = shell(
        "cmake -B build -DCMAKE_C_COMPILER=oscarpy-cc -DCMAKE_EXPORT_COMPILE_COMMANDS=1 && cmake "
        "--build build"
    )
    assert "note" not in text
    done = run_built("build/prog", threads=3)
    shell("gcc -DLEVEL=5 -DFOUND=0 main.c a/part.c b/part.c")
    assert (done.out, done.threads) == (run_built("./a.out").out, 3)
    assert command("run", "--compile-commands", "build", "--on", "host").out.encode() == done.out


@pytest.mark.parametrize(
    "lines",
    [
        ["cc -O2 -g -Wall -std=c11 -flto -s main.c fill.c -o prog"],
        ["cc -c -O3 -march=native main.c fill.c", "ar rcsT libf.a fill.o", "cc main.o -L. -lf -oprog"],
        [
            "cc -c fill.c",
            "ar rcs libf.a fill.o",
            "cc main.c -Wl,--whole-archive,libf.a,--no-whole-archive -o prog",
        ],
        [
            "cp fill.c fill.txt",
            "echo '-x c fill.txt -x none main.c' > words",
            "cc @words -static-libgcc -o prog",
        ],
        ["cc -fPIC -shared fill.c -o libf.so", "gcc main.c -L. -lf -Wl,-rpath,. -o prog"],
    ],
    ids=["at once", "thin archive", "whole archive", "response file", "shared library"],
)
def test_ways_to_link(both, lines):
    built = both(FILES, *lines)
    assert (built.notes, built.threads) == ("", 3)


def test_an_object_is_whole_without_its_source_and_to_any_linker(cc, write):
    write({"src/fill.c": '#include "fill.h"', "src/fill.h": FILL, "main.c": main()})
    cc("-c src/fill.c main.c")
    shutil.rmtree("src")
    shell("gcc main.o fill.o -o theirs")
    cc("main.o fill.o --threads 5")
    done = run_built("./a.out")
    assert (done.out, done.threads) == (run_built("./theirs").out, 5)
    assert ".oscarpy" not in shell("readelf -S theirs a.out")


def test_what_makes_no_object_is_the_system_compilers(cc, write):
    write({"a.c": '#include "a.h"\nint a = A;', "a.h": "#define A 4"})
    for flags in ("-E -P a.c", "-MM a.c", "-dumpmachine", "-S a.c -o -", "-fsyntax-only a.c"):
        assert cc(flags).out == shell(f"gcc {flags}")
    cc("-c -MMD -MP -MT all a.c")
    assert Path("a.d").read_text().split() == ["all:", "a.c", "a.h", "a.h:"]
    assert "oscarpy-cc [gcc's options]" in cc("--help").out


def test_errors_are_the_system_compilers(cc, write, monkeypatch):
    write({"bad.c": "int f(void) { return x; }", "main.c": main()})
    assert re.search("bad.c:1:.*undeclared", cc("-c bad.c", status=1).err)
    assert "undefined reference to" in cc("main.c", status=1).err
    assert "whole number" in cc("--threads=none main.c", status=1).err
    assert "-o needs a value" in cc("main.c -o", status=1).err
    assert sorted(path.name for path in Path().iterdir()) == ["bad.c", "main.c"]
    for compiler, message in ("absent-cc", "not a program"), ("oscarpy-cc", "is oscarpy-cc itself"):
        monkeypatch.setenv("OSCARPY_CC", compiler)
        assert message in cc("-c main.c", status=1).err


def test_an_internal_error_leaves_no_output_for_make_to_trust(cc, write, monkeypatch):
    from oscarpy.cc import linking

    write(FILES)
    monkeypatch.setattr(linking, "_parallel_object", lambda *_: 1 / 0)
    assert "internal error" in cc("main.c fill.c", status=70).err
    assert not Path("a.out").exists()


def test_the_users_word_is_taken_at_the_link_unless_it_is_refuted(cc, write):
    source = """#include <stdio.h>
int place[4096], out[4096];
int main(void) {
    for (int i = 1; i < 4096; i++) place[i] = (place[i - 1] + 27) % 4096;
    for (int i = 0; i < 4096; i++)
        for (int k = 0; k < 9999; k++) out[place[i]] = (out[place[i]] * 5 + i) % 999;
    printf("%d", out[77]);
}"""
    write({"main.c": source})
    subprocess.run(["gcc", "main.c", "-o", "theirs"], check=True)
    cc("main.c -O2 --assume-independent=main.c:5 -o ours")
    done = run_built("./ours", threads=3)
    assert (done.out, done.threads) == (run_built("./theirs").out, 3)
    assert "assumed to be independent, but" in cc("main.c --assume-independent=4 -o ours", status=1).err
    assert "no such loop" in cc("main.c --assume-independent=rows -o ours", status=1).err
