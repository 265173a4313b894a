"""C programs, built for the chip and simulated, against gcc."""

import io
import pickle
import re
import shutil
import subprocess

import numpy as np
import pytest
from elftools.elf.elffile import ELFFile

from oscarpy.simulator import simulate
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.machine.memory_map import Map
from oscarpy_kernels import KERNELS
from tests.support import clips, gcc
from tests.support.chips import build_source

PROGRAMS = {
    "data and relocations": r"""
        static const char *const names[] = {"zero", "one", "two"};
        int table[4] = {1, 2, 3, 4}, *middle = table + 2, zeros[3000];
        static int twice(int x) { return 2 * x; }
        static int square(int x) { return x * x; }
        int (*steps[])(int) = {twice, square};
        int main(int argc, char **argv) {
            for (int i = 0; i < argc + 6; i++) {
                switch (i) {
                case 0: zeros[2999] += *middle++; break;
                case 1: puts(names[argc - 1]);
                case 2: table[i] = steps[argc & 1](table[i + 1]); break;
                case 3: puts(argv[1]); break;
                case 4: printf("%d\n", argv[argc] == 0); break;
                case 6: steps[0] = square; break;
                default: printf("%d %d %d\n", zeros[2999], table[2], steps[0](i));
                }
            }
            return *middle;
        }""",
    "short copies and fills": r"""
        #include <string.h>
        unsigned char bytes[99];
        #define MOVE(n) memmove(bytes + from, bytes + 9, n); memset(bytes + 50 + from, from * n + argc, n);
        int main(int argc, char **argv) {
            for (int from = argc; from < 15; from++) {
                for (int i = 0; i < 99; i++) bytes[i] += i * from;
                MOVE(1) MOVE(3) MOVE(33) MOVE(32) MOVE(15) MOVE(8) MOVE(6) MOVE(0)
            }
            for (int i = 0; i < 99; i++) printf("%d ", bytes[i]);
        }""",
    "arithmetic": r"""
        int main(int argc, char **argv) {
            unsigned long h = argc; double d = 0.1; float f = 3;
            for (int i = 1; i < 200; i++) {
                h = h * 6364136223846793005UL + (long)h / i % 7 + (unsigned)h / i + (short)h;
                d = d * 1.01 + (int)(h >> 40) / (d + 2), f = f / 1.5f + (float)(h % 100);
            }
            printf("%lu %a %a %ld %a %a\n", h, d, f, (long)d, pow(f, 0.3) + sqrt(f), sinf(f));
        }""",
    "large and variable arrays": r"""
        static long sum(int n, int depth) {
            char large[700000];
            long total = 0;
            for (int i = 0; i < 5; i++) large[i * n] = depth + i;
            for (int turn = 1; turn < 40; turn++) {
                int first[n * turn];
                first[n * turn - 1] = first[0] = turn;
                if (turn % 3) {
                    int second[200000 + n];
                    second[0] = second[n] = 9;
                    total += second[turn & 1 ? n : 0];
                }
                if (depth && turn == 20) total += sum(n, depth - 1);
                total += first[0] + first[n * turn - 1];
                if (turn == 30) return total + large[n * depth];
            }
            return 0;
        }
        int main(int argc, char **argv) {
            for (int i = 0; i < 30; i++) printf("%ld\n", sum(argc + i, i % 3));
        }""",
    "deep recursion": r"""
        struct link { struct link *up; int depth; };
        static long descend(struct link *up, int depth) {
            struct link here = {up, depth};
            long total = 0;
            if (depth) return descend(&here, depth - 1) ^ here.depth;
            for (; up; up = up->up) total += up->depth;
            printf("%ld\n", total);
            return total;
        }
        int main(int argc, char **argv) { printf("%ld\n", descend(0, 30000 * argc)); }""",
    "the heap, callbacks and exit": r"""
        static int order(const void *a, const void *b) { return *(int *)a - *(int *)b; }
        static void last(void) { puts("last"); }
        int main(int argc, char **argv) {
            int *a = malloc(4000000 * sizeof *a);
            for (int i = 0; i < 50; i++) a[i] = i * 37 % 50;
            qsort(a, 50, sizeof *a, order);
            atexit(last);
            fprintf(stderr, "%d %d\n", a[7], a[49]);
            return 3;
        }""",
    "names of the C library": r"""
        int memcmp(const void *, const void *, size_t);
        int bcmp(int x) { return x + 1; }
        int main(int argc, char **argv) {
            printf("%c", 'a' + bcmp(argc));
            if (memcmp(argv[1], "word", argc + 2) == 0) exit(bcmp(4));
        }""",
}
HEADERS = "#include <math.h>\n#include <stdio.h>\n#include <stdlib.h>\n"


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_whole_program_does_what_gccs_build_does(tmp_path, name):
    source = HEADERS + PROGRAMS[name]
    expected = gcc.run_program(source, "word")
    run = simulate(build_source(tmp_path, source).executable, load_chip(), [2, ["program", "word"]])
    status = run.value if run.exit_status is None else run.exit_status
    assert (status, run.stdout, run.stderr) == (expected.returncode, expected.stdout, expected.stderr)


def test_arguments_of_every_type_arrive(tmp_path):
    source = """float f(signed char a, unsigned b, long c, float d, double e, short *out, int g, int h, int i,
                        unsigned long j, unsigned short k)
                { out[1] = a + g + h + i + k + (j >> 60); return b / 4000000000u + c + d * e; }"""
    out = np.zeros(3, np.int16)
    arguments = [-3, 2**32 - 1, -(2**20), 1.5, 0.25, out, 10, 20, 30, 2**64 - 1, 65535]
    run = simulate(build_source(tmp_path, source, "f").executable, load_chip(), arguments)
    assert (run.value, out.tolist()) == (1 - 2**20 + 0.375, [0, 71, 0])


def test_arguments_that_overlap_still_do_so_on_the_chip(tmp_path):
    source = "void f(char *to, char *from) { for (int i = 0; i < 9; i++) to[i] = from[i] + 1; }"
    data = np.zeros(10, np.int8)
    simulate(build_source(tmp_path, source, "f").executable, load_chip(), [data[1:], data[:-1]])
    assert data.tolist() == list(range(10))


def test_distinct_arguments_and_mutable_globals_are_aligned_to_words(tmp_path):
    source = """char a[3], b[3] = {1}, *volatile seen;
                static long odd(char *p) { seen = p; return (long)seen % 8; }
                long f(char *x, char *y) { return odd(a) + odd(b) + odd(x) + odd(y) + 100 * *y; }"""
    data = np.arange(20, dtype=np.int8)
    build = build_source(tmp_path, source, "f", distinct=True)
    assert simulate(build.executable, load_chip(), [data[1:], data[4:]]).value == 400


def test_constants_and_small_locals_are_one_clock_away(tmp_path):
    source = """static const char digits[] = "0123456789";
                int f(int n) { int a[64], s = 0;
                               for (int i = 0; i < n; i++) a[i & 63] = digits[i % 10];
                               for (int i = 0; i < n; i++) s += a[i * 7 & 63];
                               return s; }"""
    executable = build_source(tmp_path, source, "f").executable
    short, long = (simulate(executable, load_chip(), [n]).pes[0] for n in (64, 6400))
    assert long.memory == short.memory
    assert long.compute > 50 * short.compute


def test_the_build_is_a_standard_elf_file_with_its_text(tmp_path):
    build = pickle.loads(
        pickle.dumps(build_source(tmp_path, "volatile int n; int main(void) { return ++n; }"))
    )
    file = ELFFile(io.BytesIO(build.executable))
    symbols = {each.name: each["st_value"] for each in file.get_section_by_name(".symtab").iter_symbols()}
    assert (file["e_type"], file["e_machine"]) == ("ET_EXEC", "EM_RISCV")
    assert file["e_entry"] == symbols["__oscar_start"]
    assert Map.LPM <= symbols["main.code"] < Map.LDM
    assert symbols["n.data"] >= Map.CSM
    assert "@main.code" in build.llvm_ir
    assert "main.code:" in build.assembly
    assert build == build_source(tmp_path, "volatile int n; int main(void) { return ++n; }")


def test_a_disassembler_knows_every_instruction(tmp_path):
    source = 'int main(int n, char **v) { return printf("%g", (float)(n * n / (n + 3)) * 1.5); }'
    executable = build_source(tmp_path, source).executable
    file = ELFFile(io.BytesIO(executable))
    section = file.get_section_by_name(".riscv.attributes")
    (segment,) = file.iter_segments("PT_RISCV_ATTRIBUTES")
    assert (section["sh_type"], segment.data()) == ("SHT_RISCV_ATTRIBUTES", section.data())
    tags = {
        tag.tag: tag.value
        for tag in next(next(section.iter_subsections()).iter_subsubsections()).iter_attributes()
    }
    assert tags["TAG_STACK_ALIGN"] == 16
    assert re.match(r"rv64i2p\d_m2p0_f2p\d_d2p\d", tags["TAG_ARCH"])
    if not shutil.which("llvm-objdump"):
        pytest.skip("needs llvm-objdump")
    (tmp_path / "main.elf").write_bytes(executable)
    listing = subprocess.check_output(["llvm-objdump", "-d", tmp_path / "main.elf"], text=True)
    assert {"mul", "divw", "fcvt.s.w", "fmul.d"} <= set(listing.split())
    # Zeros pad the code to a whole word.
    assert set(re.findall(r": ([\da-f ]+?)\s+<unknown>", listing)) <= {"00 00", "0000"}


def test_the_search_gives_the_reference_vectors_and_the_same_cycles_every_time(tmp_path, shared):
    build = build_source(tmp_path, KERNELS["fullsearch"].path.read_text(), "fullsearch")
    arguments = clips.paper_arguments(shared)
    chip = load_chip().changed({"csm.latency": 1})
    run = simulate(build.executable, chip, arguments)
    assert (arguments[-1] == clips.paper_vectors(shared)).all()
    assert run.cycles < 53_000_000
    assert run == simulate(build.executable, chip, arguments)
