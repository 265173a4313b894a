"""Code is right for its system, whichever machine compiled it. Emitted C follows the one that builds it."""

import platform
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import oscarpy
from tests.backend.openmp.harness import STRICT, emitted
from tests.support import gcc

PROGRAM = Path(__file__).parent / "openmp" / "system.c"
LAYOUT = """
#include <stddef.h>
#include <sys/stat.h>
long f(void) { return sizeof(struct stat) * 1000 + offsetof(struct stat, st_mode); }
"""
# From the kernel's asm/stat.h for x86-64, and its asm-generic/stat.h.
X86, GENERIC = 144_024, 128_016


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return emitted(tmp_path_factory.mktemp("system"), PROGRAM)


def emit(command, c_file, folder, source):
    command("compile", c_file(source), "--emit", "c", "-o", folder)
    return folder / "f.c"


def errors(path, *flags):
    command = ["gcc", *STRICT, "-fsyntax-only", *flags, path]
    return subprocess.run(command, capture_output=True, text=True, check=False).stderr


def altered(folder, header, text):
    """The flags of a system whose header differs from this one's."""
    (folder / "other" / header).parent.mkdir(parents=True, exist_ok=True)
    (folder / "other" / header).write_text(f"#include_next <{header}>\n{text}\n")
    return "-isystem", folder / "other"


@pytest.mark.parametrize(("cpu", "layout"), [("sse2", X86), ("neon", GENERIC)])
def test_struct_stat_is_the_processors(command, c_file, tmp_path, cpu, layout):
    command("compile", c_file(LAYOUT), "--on", "host", "--cpu", cpu, "-o", tmp_path)
    assert f"ret i64 {layout}" in (tmp_path / "f.ll").read_text()


def test_one_program_has_the_struct_stat_of_each_target(c_file, recwarn):
    program = oscarpy.compile(c_file("#warning once" + LAYOUT))
    assert program.simulate().value == GENERIC
    assert program.run() == (X86 if platform.machine() == "x86_64" else GENERIC)
    assert len(recwarn) == 1


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the chip has this machine's layout")
def test_a_source_that_is_read_again_must_not_have_changed(c_file):
    path = c_file(LAYOUT)
    program = oscarpy.compile(path)
    path.write_text("long f(void) { return 1; }")
    with pytest.raises(oscarpy.Error, match="has changed since it was read"):
        program.simulate()


def test_code_for_aarch64_runs_there(command, tmp_path, program):
    if not (shutil.which("aarch64-linux-gnu-gcc") and shutil.which("qemu-aarch64")):
        pytest.skip("needs Debian's gcc-aarch64-linux-gnu and qemu-user")
    command("compile", PROGRAM, "--on", "host", "--cpu", "neon", "-o", tmp_path)
    for code in tmp_path / "main.o", program.files[0]:
        built = gcc.build_program(code, "-static", compiler="aarch64-linux-gnu-gcc")
        done = subprocess.run(["qemu-aarch64", built], capture_output=True, check=False)
        assert (done.returncode, done.stdout) == program.expected


def test_emitted_c_names_constants_and_members(program):
    program.check("-O2")
    assert "O_WRONLY | O_CREAT" in program.text
    assert "own.st_mode" in program.text
    assert "__" not in re.sub(r"(?m)^#.*", "", program.text)
    checked = re.findall(r"(?m)^REQUIRE\((\w+)", program.text)
    assert checked == ["EEXIST", "PATH_MAX", "SEEK_END", "SEEK_SET", "struct_timespec"]


def test_emitted_c_takes_another_systems_number_and_layout(command, c_file, tmp_path):
    source = """#include <fcntl.h>
        #include <sys/stat.h>
        long f(void) { struct stat s; return stat("", &s) ? -1 : s.st_size * 100 + (s.st_mode | O_CREAT); }"""
    path = emit(command, c_file, tmp_path, source)
    altered(tmp_path, "fcntl.h", "#undef O_CREAT\n#define O_CREAT 32")
    other = """#pragma once
        struct other { int st_size; short st_mode; char st_dev, st_ino, st_nlink, st_uid, st_gid, st_rdev,
            st_blksize, st_blocks; struct timespec st_atim, st_mtim, st_ctim; };
        static int other(const char *path, struct other *s) { *s = (struct other){7, 1}; return 0; }
        #define stat other"""
    flags = altered(tmp_path, "sys/stat.h", other)
    assert (
        gcc.run_program('long f(void); int main() { printf("%ld", f()); }', flags=(path, *flags)).stdout
        == b"733"
    )


@pytest.mark.parametrize(
    ("source", "header", "change", "name"),
    [
        (
            "int f(int e) { switch (e) { case EAGAIN: return 1; } return 0; }",
            "errno.h",
            "EAGAIN 35",
            "EAGAIN",
        ),
        (
            "int f(void) { const int a = SIGBUS; static int b = a; return b++; }",
            "signal.h",
            "SIGBUS 10",
            "SIGBUS",
        ),
        ("#if RAND_MAX > 32767\nint f(void) { return 1; }\n#endif", "stdlib.h", "RAND_MAX 32767", "RAND_MAX"),
        ("int f(void) { return L_tmpnam; }", "stdio.h", "L_tmpnam 1024", "L_tmpnam"),
        ("long f(struct stat *s) { return s->st_size; }", "sys/stat.h", "st_size st_blocks", "struct_stat"),
        ("int f(void) { time_t t = 0; return gmtime(&t)->tm_min; }", "time.h", "tm_min tm_sec", "struct_tm"),
    ],
    ids=["case", "const", "#if", "capacity", "argument", "result"],
)
def test_what_must_be_a_number_is_checked(command, c_file, tmp_path, source, header, change, name):
    path = emit(command, c_file, tmp_path, f"#include <{header}>\n{source}")
    assert not errors(path)
    flags = altered(tmp_path, header, f"#undef {change.split()[0]}\n#define {change}")
    assert f"system_differs_in_{name}" in errors(path, *flags)


def test_a_programs_own_macros_and_structs_are_not_the_systems(command, c_file, tmp_path):
    source = "#define EAGAIN 11\nstruct tm { int day; };\nint f(struct tm *t) { return t->day + EAGAIN; }"
    assert not re.search("EAGAIN|REQUIRE", emit(command, c_file, tmp_path, source).read_text())
