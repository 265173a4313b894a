"""`oscarpy explain`, `compile` and `kernels` as a user meets them."""

import json
import os
from pathlib import Path

import pytest

import oscarpy
from oscarpy.terminal.output import write_files
from oscarpy_frontend.errors import Error
from oscarpy_kernels import KERNELS
from tests.support import gcc

BLUR = """\
void blur(int width, int height, int bias, const int *src, int *dst)
{
rows:
    for (int y = 0; y < height; y++)
        for (int x = 1; x < width; x++)
            dst[y * width + x] = (dst[y * width + x - 1] + src[y * width + x] + bias) >> 1;
}
"""
SIZES = ["--set", "width=640", "--set", "height=480"]
CALLER = """\
#include <stdio.h>
%s
static int src[640 * 480], dst[640 * 480];
int main(void)
{
    unsigned sum = 0;
    for (int i = 0; i < 640 * 480; i++)
        src[i] = i * 7 %% 251;
    blur(640, 480, 5, src, dst);
    for (int i = 0; i < 640 * 480; i++)
        sum = sum * 31 + dst[i];
    printf("%%u", sum);
}
"""


@pytest.fixture
def blur(c_file):
    return c_file(BLUR, "blur.c")


def test_explain_shows_verdicts_on_the_source(command, blur):
    done = command("explain", blur, *SIZES)
    assert f"{blur}:4:5: doall: " in done.out
    assert f"{blur}:5:9: sequential: " in done.out
    assert f"    6 | {BLUR.splitlines()[5]}\n      |             ^^^^^^^^^^^^^^^^^^    ^^^" in done.out
    assert "2 loops: 1 doall, 1 sequential; 1 runs in parallel" in done.out
    assert not done.err


def test_explain_as_json(command, blur):
    loops = command("explain", blur, *SIZES, "--json").json["loops"]
    assert [(loop["file"], loop["line"], loop["verdict"], loop["label"]) for loop in loops] == [
        (str(blur), 4, "doall", "rows"),
        (str(blur), 5, "sequential", None),
    ]
    assert all(loop["reason"] for loop in loops)


def test_explain_without_sizes_says_what_to_set(command, blur):
    done = command("explain", blur, "--json")
    assert "add --set width=N --set height=N" in done.err
    assert [loop["line"] for loop in done.json["loops"]] == [4, 5]


@pytest.mark.parametrize(
    ("loop", "status", "message"),
    [
        ("4", 0, ""),
        ("rows", 0, ""),
        ("blur.c:4", 0, ""),
        ("5", 1, "blur.c:5:9: error: this loop is required to be parallel, but is sequential"),
        ("6", 1, "no such loop; the loops are: rows, blur.c:5"),
        ("other.c:4", 1, "no such loop"),
        ("columns", 1, "no such loop"),
    ],
)
def test_require_parallel(command, blur, loop, status, message):
    assert message in command("explain", blur, *SIZES, "--require-parallel", loop, status=status).err


@pytest.mark.parametrize("sizes", [SIZES, []])
def test_a_c_program_links_what_is_compiled_for_the_host(command, blur, tmp_path, sizes):
    command("compile", blur, *sizes, "--threads", 2, "-o", tmp_path)
    assert ("width = 640" if sizes else "any sizes") in (tmp_path / "blur.h").read_text()
    linked = gcc.run_program(
        CALLER % '#include "blur.h"', flags=[f"-I{tmp_path}", tmp_path / "blur.o", "-pthread"]
    )
    assert linked.stdout == gcc.run_program(CALLER % BLUR).stdout != b""


def test_compile_for_the_chip(command, blur, tmp_path):
    folder = tmp_path / "new" / "folder"
    record = command("compile", blur, *SIZES, "--layout", "2PG1PE", "-o", folder, "--json").json
    assert sorted(record["files"]) == sorted(map(str, folder.iterdir()))
    assert record["sizes"] == {"width": 640, "height": 480}
    assert (folder / "blur.elf").read_bytes().startswith(b"\x7fELF")
    assert "riscv64" in (folder / "blur.ll").read_text()
    assert "addi" in (folder / "blur.s").read_text()
    assert json.loads((folder / "blur.schedule.json").read_text())["format"] == 1


def test_checked_code_needs_the_size_of_every_array(command, blur, tmp_path):
    assert "--set dst=" in command("compile", blur, *SIZES, "--check-bounds", "-o", tmp_path, status=1).err


def test_a_failed_compile_leaves_the_folder_as_it_was(command, blur, tmp_path):
    (tmp_path / "blur.ll").write_text("old")
    (tmp_path / "blur.elf").mkdir()
    done = command("compile", blur, *SIZES, "--layout", "2PG1PE", "-o", tmp_path, status=1)
    assert "blur.elf: it is not a regular file" in done.err
    assert sorted(os.listdir(tmp_path)) == ["blur.elf", "blur.ll"]
    assert (tmp_path / "blur.ll").read_text() == "old"


def test_compile_does_not_overwrite_a_header_of_the_kernel(command, tmp_path):
    (tmp_path / "one.h").write_text("int one(void);\n")
    (tmp_path / "one.c").write_text('#include "one.h"\nint one(void) { return 1; }\n')
    done = command("compile", tmp_path / "one.c", "--on", "host", "-o", tmp_path, status=1)
    assert "one.h: the kernel is compiled from it" in done.err
    assert (tmp_path / "one.h").read_text() == "int one(void);\n"


def test_files_are_written_through_links_or_not_at_all(tmp_path):
    (tmp_path / "link").symlink_to("real")
    write_files({tmp_path / "link": b"new"})
    with pytest.raises(Error, match="no folder"):
        write_files({tmp_path / "link": b"newer", tmp_path / "absent" / "file": b""})
    assert sorted(os.listdir(tmp_path)) == ["link", "real"]
    assert (tmp_path / "real").read_bytes() == b"new"


def test_kernels_are_listed_and_printed(command):
    assert [line.split()[0] for line in command("kernels").out.splitlines()] == list(KERNELS)
    assert [kernel["name"] for kernel in command("kernels", "--json").json["kernels"]] == list(KERNELS)
    assert command("kernels", "fullsearch").out == KERNELS["fullsearch"].path.read_text()
    assert "there are fullsearch" in command("kernels", "absent", status=1).err


def test_a_kernels_files_are_copied_and_no_edit_is_lost(command, tmp_path):
    name, folder = "mpeg4_decoder", tmp_path / "new" / "decoder"
    shipped = {path.name: path.read_bytes() for path in KERNELS[name].path.parent.iterdir()}
    assert "-o DIR" in command("kernels", name, status=1).err
    for _ in range(2):
        listed = command("kernels", name, "-o", folder).out.splitlines()
        assert {path.name: path.read_bytes() for path in map(Path, listed)} == shipped
    assert str(oscarpy.compile(sorted(folder.glob("*.c")), name).signature).startswith(name)

    (folder / "shape.c").write_text("edited")
    (folder / "bits.h").unlink()
    assert "shape.c exists" in command("kernels", name, "-o", folder, status=1).err
    assert (folder / "shape.c").read_text() == "edited"
    assert not (folder / "bits.h").exists()

    assert command("kernels", "dct", "-o", folder).out == f"{folder / 'dct.c'}\n"
    message = command("kernels", "dct", "-o", folder / "shape.c", status=1).err
    assert "cannot make the folder" in message and "shape.c" in message
    assert "name the kernel" in command("kernels", "-o", folder, status=2).err
