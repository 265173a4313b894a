"""The object file, the header and the shared library, used by a C program with no Python."""

import io

import pytest
from elftools.elf.elffile import ELFFile

from oscarpy_backend.codegen.target import CPUS
from tests.backend.host.native import object_of
from tests.support import gcc

KERNEL = """
#include <stdint.h>
#include <stdlib.h>
void __oscar_fork(void (*task)(void *, void *, int), void *frame, int count, int stride, int channels);
struct job { const uint8_t *plane; int32_t *best; };
int calls;

static void search(void *frame, void *team, int rank) {
    const uint8_t *plane = ((struct job *)frame)->plane;
    int best = 1 << 30;
    for (int at = 2; at < 1000; at++) {
        int sad = 0;
        for (int y = 0; y < 16 && sad < best; y++)
            for (int x = 0; x < 16; x++) sad += abs(plane[rank + y * 64 + x] - plane[at + y * 64 + x]);
        if (sad < best) best = sad;
    }
    ((struct job *)frame)->best[rank] = best;
}
short f(const uint8_t plane[32][64], int32_t *best) {
    struct job job = {plane[0], best};
    __oscar_fork(search, &job, 2, 1, 0);
    return -++calls;
}
"""
SEQUENTIAL_FORK = """
void __oscar_fork(void (*task)(void *, void *, int), void *frame, int count, int stride, int channels) {
    while (count--) task(frame, 0, count);
}
"""
MAIN = """
#include <stdio.h>
int main(void) {
    static uint8_t plane[32][64];
    int32_t best[2];
    for (unsigned i = 0; i < sizeof plane; i++) plane[i / 64][i % 64] = i * i * 2654435761u >> 24;
    f(plane, best);
    int second = f(plane, best);
    printf("%d %d %d\\n", best[0], best[1], second);
}
"""


@pytest.mark.parametrize("name", ["kernel.o", "libkernel.so"])
def test_a_c_program_links_the_kernel(tmp_path, name):
    built = object_of(KERNEL, array_bytes={"plane": 2048})
    assert "`plane` must have at least 2048 bytes" in built.header
    (tmp_path / name).write_bytes(built.object_file() if name.endswith(".o") else built.shared_library())
    # The program's own `calls` must not meet the kernel's.
    source = built.header + "int calls = 50;" + MAIN
    ours = gcc.run_program(source, flags=(tmp_path / name, "-pthread", "-Wl,--fatal-warnings"))
    assert (ours.returncode, ours.stdout) == (0, gcc.run_program(KERNEL + SEQUENTIAL_FORK + MAIN).stdout)


def test_there_is_no_shared_library_without_a_linker(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert object_of("int f(void) { return 1; }").shared_library() is None


@pytest.mark.parametrize("cpu", CPUS)
def test_every_processor_gets_an_object_that_defines_the_entry(cpu):
    elf = ELFFile(io.BytesIO(object_of(KERNEL, cpu).object_file()))
    assert elf["e_machine"] == ("EM_AARCH64" if cpu == "neon" else "EM_X86_64")
    symbols = elf.get_section_by_name(".symtab").iter_symbols()
    defined = [
        s.name for s in symbols if s["st_info"]["bind"] == "STB_GLOBAL" and s["st_shndx"] != "SHN_UNDEF"
    ]
    assert defined == ["f"]
