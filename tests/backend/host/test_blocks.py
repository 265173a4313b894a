"""Vector blocks against gcc, for every CPU level that this machine runs."""

import ctypes
import random

import numpy as np
import pytest

from oscarpy_backend.codegen.target import CPUS
from tests.backend.host.native import RUNNABLE, build, callable_of, edgy, guarded, object_of
from tests.support import gcc

STRIDE, ROWS = 40, 6
PRELUDE = """
#include <stdint.h>
#include <stdlib.h>
#define MIN(x, y) ((x) < (y) ? (x) : (y))
#define MAX(x, y) ((x) > (y) ? (x) : (y))
#define BLOCK(w, h) for (int y = 0, i; y < h; y++) for (int x = 0; i = y * n + x, x < w; x++)
#define FOUR(step, k) step(k) step(k + 1) step(k + 2) step(k + 3)
static unsigned distance(int p, int q) { if (p > q) return p - q; return q - p; }
static int clip(int v) { if (v < 0) return 0; if (v > 255) return 255; return v; }
long f(uint8_t *out, const uint8_t *a, const uint8_t *b, const int16_t *c, const int8_t *e, int n, int k)
{
    int s = 0, d;
"""


def program(body):
    return f"{PRELUDE}    {body}\n    return s;\n}}\n"


def check(body, cpus=RUNNABLE):
    """Compares results and all of `out`; gives the last build."""
    source = program(body)
    oracle = gcc.build_function(source, "f", returns=ctypes.c_long)
    rng = np.random.default_rng(5)
    for cpu in cpus:
        built = build(source, cpu, sizes={})
        ours = callable_of(built)
        for trial in range(12):
            types = (np.uint8, np.uint8, np.uint8, np.int16, np.int8)
            out, *inputs = (guarded(edgy(rng, STRIDE * ROWS, type), trial % 2) for type in types)
            expected = out.copy()
            results = []
            for run, target in ((ours, out), (oracle, expected)):
                results.append(run(target[STRIDE:], *inputs, (STRIDE, 16, 3, 0)[trial % 4], trial))
            assert results[0] == results[1], (cpu, trial, body)
            assert (out == expected).all(), (cpu, trial, body)
    return built


def sizes_of(built):
    return sorted((routine.form.width, routine.form.rows) for routine in built.sources[0].routines.values())


SAD_SPELLINGS = [
    "BLOCK(16, 4) s += abs(a[i] - b[i]);",
    "BLOCK(16, 4) s += a[i] > b[i] ? a[i] - b[i] : b[i] - a[i];",
    "BLOCK(16, 4) s += (d = a[i] - b[i]) < 0 ? -d : d;",
    "BLOCK(16, 4) { d = a[i] - b[i]; if (d >= 0) s += d; else s -= d; }",
    "BLOCK(16, 4) s += distance(a[i], b[i]);",
    "BLOCK(16, 4) s += MAX(a[i], b[i]) - MIN(a[i], b[i]);",
    "BLOCK(16, 4) { d = a[i] - b[i]; s += (d ^ d >> 31) - (d >> 31); }",
    "BLOCK(16, 4) { d = a[i] - b[i]; s += (d + (d >> 31)) ^ d >> 31; }",
    "for (int y = 4; y--; a += n - 16, b += n - 16) for (int x = 16; x > 0; x--) s += abs(*a++ - *b++);",
    "for (int x = 15; x >= 0; x--) for (int y = 0; y < 4; y++) s += abs(a[y * n + x] - b[y * n + x]);",
    """
#define ONE(j) d = a[j] - b[j]; if (d < 0) d = -d; s += d;
    int y = 4;
    do { FOUR(ONE, 0) FOUR(ONE, 4) FOUR(ONE, 8) FOUR(ONE, 12) a += n; b += n; } while (--y);""",
]


@pytest.mark.parametrize("body", SAD_SPELLINGS)
def test_every_spelling_of_a_sad_is_one_block_of_absolute_differences(body):
    (routine,) = check(body, RUNNABLE[:1]).sources[0].routines.values()
    assert (routine.form.width, routine.form.rows, routine.form.shape.atom.operator) == (16, 4, "abs")


@pytest.mark.parametrize(
    ("body", "sizes"),
    [
        ("BLOCK(4, 4) s += abs(a[i] - b[i]);", [(4, 4)]),
        ("BLOCK(8, 3) s -= abs(e[i] - e[i + 1]);", [(8, 3)]),
        ("BLOCK(32, 2) s += abs(a[i] - (b[i] + b[i + 1] + b[i + n] + b[i + n + 1] + 2 >> 2));", [(32, 2)]),
        ("BLOCK(8, 2) s += abs(c[i] - c[i + n]);", [(8, 2)]),
        ("long t = k; BLOCK(8, 4) t += c[i] * c[i]; return t;", [(8, 4)]),
        ("int t = 0; BLOCK(16, 2) { s += a[i]; t += a[i] * a[i]; } s ^= t;", [(16, 2), (16, 2)]),
        ("unsigned t = -k; BLOCK(16, 1) t += a[i] * k; s = t;", [(16, 1)]),
        ("BLOCK(16, 2) s += abs(a[i] - (k & 1 ? b[i] + b[i + 1] + 1 >> 1 : b[i]));", [(16, 2), (16, 2)]),
        (
            "for (int y = 0; y < k / 2; y++) for (int x = 0; x < 8; x++) s += abs(a[y * n + x] - b[x]);",
            [(8, 1)],
        ),
    ],
)
def test_blocks(body, sizes):
    assert sizes_of(check(body)) == sizes


@pytest.mark.parametrize(
    "body",
    [
        "BLOCK(16, 1) s += a[x] ? b[x] : 0;",
        "BLOCK(16, 1) s += b[a[x] & 31];",
        "BLOCK(16, 1) s += a[x] / (b[x] | 1);",
        "BLOCK(16, 1) s = s / 2 + abs(a[x] - b[x]);",
        "BLOCK(16, 1) { s += abs(a[x] - b[x]); if (a[x] == 255) break; }",
        "BLOCK(16, 1) s += abs(((volatile uint8_t *)a)[x] - b[x]);",
        "BLOCK(16, 1) s += abs(a[2 * x] - b[x]);",
    ],
)
def test_near_misses_are_left_alone(body):
    assert sizes_of(check(body, RUNNABLE[:1])) == []


def random_lane(rng, depth):
    """An expression that is defined for every input."""
    if depth == 0:
        return rng.choice(["a[i]", "b[i]", "b[i + 1]", "c[i]", "e[i]", "a[i]", "k", "1", "2", "255", "-128"])
    p, q = random_lane(rng, depth - 1), random_lane(rng, rng.randrange(depth))
    relation = rng.choice(["<", "<=", ">", ">=", "==", "!="])
    type = rng.choice(["uint8_t", "int8_t", "int16_t", "uint16_t"])
    forms = [
        f"{p} + {q}", f"{p} - {q}", f"(int16_t){p} * (int8_t){q}", f"{p} {rng.choice('&|^')} {q}", f"~{p}",
        f"{p} >> {rng.choice([1, 2, 7, 15, 31])}", f"{p} >> (k & 7)", f"(uint8_t){p} << ({q} & 15)",
        f"(int)((unsigned){p} * 65599u >> {rng.choice([9, 16, 27])})", f"(unsigned){p} {relation} {q}",
        f"{p} {rng.choice('/%')} {rng.choice([2, 3, 16])}", f"({type}){p}", f"abs({p})", f"clip({p})",
        f"MIN({p}, {q})", f"MAX({p}, {q})", f"{p} {relation} {q} ? {p} - {q} : {q} - {p}",
        f"{p} {relation} {q} ? {q} : {p} + {rng.choice([-1, 0, 1])}", f"{p} + {q} + 1 >> 1",
        f"{p} {relation} 9 ? {rng.choice([8, 9, 10, 99])} : {rng.choice(['MIN', 'MAX'])}({p}, 50)",
    ]  # fmt: skip
    return f"({rng.choice(forms)})"


def random_body(seed):
    rng = random.Random(seed)
    lane, width = random_lane(rng, rng.randint(1, 3)), rng.choice([8, 16])
    use = rng.choice(["out[i] =", "t +=", "t +=", "t -="])
    return f"{rng.choice(['long', 'unsigned'])} t = k; BLOCK({width}, 2) {use} {lane}; return t;"


def test_random_lanes():
    builds = [check(random_body(seed), [RUNNABLE[seed % len(RUNNABLE)]]) for seed in range(24)]
    assert sum(bool(sizes_of(each)) for each in builds) >= 8


@pytest.mark.parametrize("cpu", CPUS)
def test_narrow_instructions_are_used(cpu):
    source = program("""
        BLOCK(16, 4) s += distance(a[i], b[i]);
        BLOCK(16, 2) s += c[i] * c[i + 1];
        BLOCK(16, 2) out[i] = (a[i] + b[i] + 1) / 2;
        BLOCK(16, 2) out[i + 99] = clip(c[i]);""")
    assembly = object_of(source, cpu, sizes={}).assembly()
    wanted = (
        ("uab", "smlal", "urhadd", "sqxtun") if cpu == "neon" else ("psadbw", "pmaddwd", "pavgb", "packuswb")
    )
    for instruction in wanted:
        assert instruction in assembly or (instruction, cpu) == ("packuswb", "avx512")
    assert ("zmm" in assembly, "ymm" in assembly) == (cpu == "avx512", cpu.startswith("avx"))


def test_division_in_a_loop_is_vector_code_and_exact():
    source = "void f(int *q, int *a, int *b, int n) { for (int i = 0; i < n; i++) q[i] = a[i] / b[i]; }"
    rng = np.random.default_rng(2)
    divisors = edgy(rng, 4000, np.int32) >> rng.integers(0, 31, 4000, np.int32)
    divisors[(divisors == 0) | (divisors == -1)] = 3
    # At and beside exact multiples, where a rounded quotient would show.
    values = edgy(rng, 4000, np.int32).astype(np.int64) // divisors * divisors + rng.integers(-1, 2, 4000)
    values = values.clip(-(2**31), 2**31 - 1).astype(np.int32)
    ours, expected = np.zeros_like(values), np.zeros_like(values)
    callable_of(build(source))(ours, values, divisors, 4000)
    gcc.build_function(source, "f")(expected, values, divisors, 4000)
    assert (ours == expected).all()
    assert "vdivpd" in object_of(source, "avx2").assembly()
