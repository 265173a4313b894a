"""Transforms and filters as vector code, against gcc, on extremes and between pages that cannot be read."""

import ctypes
import mmap
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.targets.host.build import build_host
from oscarpy_backend.targets.host.standalone import build_object
from oscarpy_frontend.transform.specialise.rounds import specialise
from tests.backend.host.block_programs import program, random_body
from tests.backend.host.native import RUNNABLE, build, callable_of, edgy, guarded, module_of
from tests.support import gcc
from tests.support.blocks import BLOCKS, WORDINGS, block_arguments

STRIDE, ROWS = 40, 12
EACH = "for (int y = 0; y < 4; y++) for (int x = 0, i; i = y * n + x, x < 16; x++)"
CPUS = [None, *RUNNABLE]


def routines(built):
    return sum(source.text.count("define internal i32 @packs.") for source in built.sources)


def check(body, cpu=None, overlap=None):
    """Compares the result and `out`, and gives the build. With `overlap`, `a` lies so far into `out`."""
    source = program(body)
    oracle, built = gcc.build_function(source, "f", returns=ctypes.c_long), build(source, cpu, sizes={})
    ours, rng = callable_of(built), np.random.default_rng(5)
    for trial in range(12):
        types = (np.uint8, np.uint8, np.uint8, np.int16, np.int8)
        out, *inputs = (guarded(edgy(rng, STRIDE * ROWS, type), trial % 2) for type in types)
        expected, results = out.copy(), []
        for run, target in ((ours, out), (oracle, expected)):
            a = inputs[0] if overlap is None else target[STRIDE + overlap :]
            results.append(
                run(target[STRIDE:], a, *inputs[1:], (STRIDE, 16, 17, 3, 0, STRIDE)[trial % 6], trial)
            )
        assert results[0] == results[1], (cpu, trial, body)
        assert (out == expected).all(), (cpu, trial, body)
    sizes = {int(size) for size in re.findall(r"<(\d+) x ", "".join(each.text for each in built.sources))}
    assert all(size.bit_count() == 1 for size in sizes)
    return built


def test_random_blocks():
    builds = [check(random_body(seed), CPUS[seed % len(CPUS)]) for seed in range(16)]
    assert sum(map(bool, map(routines, builds))) >= 10


@pytest.mark.parametrize(
    "body",
    [
        f"{EACH} out[i] = clip(out[i] + c[i]);",
        f"{EACH} {{ d = (a[i] * k + c[i]) / 3; out[i] = d & ~255 ? -d >> 31 : d; }}",
        f"{EACH} if (a[i] + b[i] > 255) out[i] = 255; else out[i] = a[i] + b[i];",
        f"{EACH} out[i] = out[i + 1] + a[i];",
        f"{EACH} out[i] = c[i] / (a[i] + 1);",
        "for (int x = 0; x < 3 * n + k; x++) out[x] = clip(a[x] + 2 * e[x / 2] - b[x >> 1]);",
        "for (const uint8_t *end = a + 3 * n; a != end; a++) *out++ = saturate(*a * 3 - *b++);",
        f"long m = n; {EACH} out[y * m + x] += a[y * m + x];",
        "for (int x = 1; x < 16; x++) if (c[0] >> x & 1) out[x] = a[x] * 3 + b[x] * 5 - e[x] >> 2;",
        "long left = 3 * n; while (left-- > 0) { s += *c & 7; *out++ = clip(*c++ >> 2); }",
        f"uint8_t t[64] = {{0}}; {EACH} t[y * 16 + x] += a[i] >> 1; {EACH} out[i] = t[63 - y * 16 - x];",
    ],
)
def test_spellings(body):
    assert routines(check(body))


@pytest.mark.parametrize("overlap", [-17, -16, -1, 0, 1, 15, 16, STRIDE])
def test_stores_that_overlap_their_loads_keep_their_order(overlap):
    assert routines(check(f"{EACH} out[i] = a[i] + b[i] + 1 >> 1;", overlap=overlap))


@pytest.mark.parametrize(
    "body",
    [
        f"{EACH} out[i] = out[i - 1] * 3 + a[i];",
        f"{EACH} out[i] = b[a[i] & 31];",
        f"{EACH} {{ out[i] = b[i]; if (a[i] == 255) break; }}",
        f"{EACH} ((volatile uint8_t *)out)[i] = a[i] + b[i];",
    ],
)
def test_near_misses_are_left_alone(body):
    assert not routines(check(body))


def test_a_loop_without_end_or_an_address_of_many_steps_is_not_followed():
    steps = "int u = a[0], v = a[1]; for (int j = 0; j < 60; j++) { int w = u - v; u = v - w; v = w + u; }"
    assert not routines(build(program(f"{steps} out[u] = b[v]; for (;;);"), sizes={}))


def test_a_table_that_packs_have_absorbed_stays_in_a_program_with_state():
    source = """
        static const signed char table[32] = {3, -1, 7, 9, 2, 5};
        int calls;
        int f(short *a) { for (int x = 0; x < 32; x++) a[x] = (a[x] + table[x]) * 3 >> 1; return ++calls; }"""
    built, values = build(source), np.zeros(32, np.int16)
    assert routines(built)
    assert callable_of(built)(values) == 1
    assert values[:7].tolist() == [4, -2, 10, 13, 3, 7, 0]


def pages(*protections):
    """Pages of ones, each with its protection."""
    memory = np.frombuffer(mmap.mmap(-1, len(protections) * mmap.PAGESIZE), np.uint8)
    memory[:] = 1
    for number, protection in enumerate(protections):
        start = ctypes.c_void_p(memory.ctypes.data + number * mmap.PAGESIZE)
        assert ctypes.CDLL(None).mprotect(start, mmap.PAGESIZE, protection) == 0
    return memory


@pytest.mark.parametrize("cpu", CPUS)
def test_accesses_that_the_source_does_not_make_are_not_made(cpu):
    built = build(
        """void f(unsigned char *out, const unsigned char *in, const signed char *on) {
                    for (int x = 0; x < 32; x++) if (on[x]) { int v = in[x] * 3 + in[x + 32] * 5 - on[x] +
                    (in[x] ^ on[x]) * 7 - (in[x + 32] | on[x]) * 9; int w = (v & 63) * 11 + (v >> 3) * 13 - (v
                    ^ in[x]); out[x] = (w < 0 ? -w : w) + (v > 9 ? 9 : v) + (w >> 2 & v); }
        }""",
        cpu,
        sizes={},
    )
    assert routines(built)
    writable = mmap.PROT_READ | mmap.PROT_WRITE
    for count in (0, 5, 16, 31, 32):
        out, source, on = pages(writable, mmap.PROT_READ), pages(mmap.PROT_READ, 0), np.zeros(32, np.int8)
        on[:count] = 1
        callable_of(built)(out[mmap.PAGESIZE - count :], source[mmap.PAGESIZE - (count and count + 32) :], on)
        assert np.flatnonzero(out != 1).tolist() == list(range(mmap.PAGESIZE - count, mmap.PAGESIZE))


def unit_of(wording, block):
    return Unit(specialise(module_of(wording.read_text()), block, {}), block)


def extreme_arguments(seed):
    """A picture that is smooth in its upper half, so that an edge filter has something to do."""
    rng = np.random.default_rng(seed)
    width, height = (176, 64) if seed % 2 else (56, 48)
    cur, ref = (edgy(rng, width * height) for _ in range(2))
    cur[: cur.size // 2] = rng.integers(0, 12, cur.size // 2) + 244 * (seed > 1)
    levels = edgy(rng, width * height, np.int16)
    return block_arguments(cur.reshape(height, width), ref.reshape(height, width), levels)


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("wording", WORDINGS, ids=lambda path: path.stem)
def test_codec_blocks(wording, block):
    cpu = CPUS[(BLOCKS.index(block) + WORDINGS.index(wording)) % len(CPUS)]
    built = build_host(unit_of(wording, block), cpu)
    assert routines(built)
    oracle = gcc.build_function(wording.read_text(), block, "-ffp-contract=off", returns=None)
    for seed in range(4):
        width, height, *arrays = extreme_arguments(seed)
        ours = [guarded(each, seed < 2) for each in arrays]
        callable_of(built)(width, height, *ours)
        oracle(width, height, *arrays)
        assert all(map(np.array_equal, ours, arrays)), (cpu, seed)


_DRIVER = """
#include <stdio.h>
#include <stdlib.h>
void BLOCK(int, int, void *, void *, void *, void *, void *, void *);
int main(int argc, char **argv) {
    void *arrays[6];
    for (int i = 0; i < 6; i++)
        fread(arrays[i] = malloc(atoi(argv[3 + i])), 1, atoi(argv[3 + i]), stdin);
    BLOCK(atoi(argv[1]), atoi(argv[2]), arrays[0], arrays[1], arrays[2], arrays[3], arrays[4], arrays[5]);
    for (int i = 0; i < 6; i++)
        fwrite(arrays[i], 1, atoi(argv[3 + i]), stdout);
}
"""


@pytest.mark.skipif(
    not all(map(shutil.which, ["aarch64-linux-gnu-gcc", "qemu-aarch64"])), reason="needs QEMU"
)
@pytest.mark.parametrize("block", ["satd_8x8", "quarter_sample", "inverse", "deblock", "float_dct"])
def test_neon_code_under_qemu(block, tmp_path: Path):
    wording = WORDINGS[BLOCKS.index(block) % 2]
    built = build_object(unit_of(wording, block), "neon")
    assert ".8h" in built.assembly() or ".4s" in built.assembly()
    (tmp_path / "block.o").write_bytes(built.object_file())
    (tmp_path / "main.c").write_text(_DRIVER)
    link = ["aarch64-linux-gnu-gcc", "-w", "-static", f"-DBLOCK={block}", "main.c", "block.o", "-lpthread"]
    subprocess.run(link, cwd=tmp_path, check=True)
    width, height, *arrays = extreme_arguments(1)
    command = ["qemu-aarch64", "a.out", str(width), str(height), *(str(each.nbytes) for each in arrays)]
    ran = subprocess.run(
        command, cwd=tmp_path, input=b"".join(map(bytes, arrays)), capture_output=True, check=True
    )
    gcc.build_function(wording.read_text(), block, "-ffp-contract=off", returns=None)(width, height, *arrays)
    assert ran.stdout == b"".join(map(bytes, arrays))
