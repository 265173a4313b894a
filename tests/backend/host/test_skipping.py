"""Searches that pass over losing candidates, against gcc, with many ties and between unreadable pages."""

import random

import numpy as np
import pytest

from tests.backend.host.native import RUNNABLE, build, callable_of, edgy, guarded
from tests.support import gcc

WIDE = [cpu for cpu in RUNNABLE if cpu.startswith("avx")]
pytestmark = pytest.mark.skipif(not WIDE, reason="needs AVX2")
STRIDE, HEIGHT = 72, 56
SIZES = {"block": 16 * 32, "plane": STRIDE * HEIGHT}
SEARCH = """
#include <stdint.h>
#include <stdlib.h>
static {type} sad(const uint8_t *a, const uint8_t *b, int stride, {type} limit, {type} s)
{{
    for (int y = 0; y < {rows}; y++) {{
        {first}
        for (int x = 0; x < {width}; x++)
            s += abs({lane});
        {stop}
    }}
    return s;
}}
int f(const uint8_t *block, const uint8_t *plane, int stride, int x, int y, int n, int dx, int dy, int limit)
{{
    {type} best = limit;
    int winner = -1, seen = 0;
    {loop} {{
        if (x < 0 || x > {right} || y < 0 || y > {bottom})
            continue;
        {type} s = sad(block, plane + y * stride + x, stride, best, {start});
        {use}
    }}
    return (winner * 31 + best % 9973) * 7 + seen + x + y;
}}
"""
LOOPS = [
    "for (int k = 0; k < n; k++, x += dx, y += dy)",
    "for (int end = x + n; x < end; x++)",
    "for (int end = y - n; y != end; y--)",
    "for (unsigned k = n; k--; x--)",
    "for (int k = 0; k < n && y < 37; k++, y++)",
    "for (int side = 0; side < 3; side++, x -= n - 2) for (int k = 0; k < n; k++, x++)",
]
KEEP = "best = s, winner = x + 100 * y;"
USES = [
    ("if (s >= limit) break;", f"if (s < best) {KEEP}"),
    ("if (s > limit) break;", f"if (s <= best) {KEEP}"),
    ("if (s >= limit) break;", "best = s < best ? s : best;"),
    ("", f"if (s < best) {KEEP}"),
    ("", f"if (best >= s) {{ {KEEP} if (s < 40) break; }}"),
]


def check(
    cpu, loop=LOOPS[0], stop="", use=USES[3][1], width=16, rows=16, type="int", start="0", lane=None, first=""
):
    """Gives whether candidates are passed over."""
    lane = lane or "a[y * 32 + x] - b[y * stride + x]"
    source = SEARCH.format(right=STRIDE - width, bottom=HEIGHT - rows, **locals())
    built = build(source, cpu, sizes={}, array_bytes=SIZES)
    ours, oracle, rng = callable_of(built), gcc.build_function(source, "f"), np.random.default_rng(2)
    for trial in range(120):
        block, plane = (
            guarded(edgy(rng, size) // (1, 128, 255)[trial % 3], trial % 2) for size in SIZES.values()
        )
        place = rng.integers(-6, STRIDE), rng.integers(-6, HEIGHT), rng.integers(0, 50)
        step = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (0, 0), (2, 0)][trial % 7]
        arguments = block, plane, STRIDE, *map(int, place), *step, (1 << 30, 1 << 30, 60, 0)[trial % 4]
        assert ours(*arguments) == oracle(*arguments), (trial, source)
    return "block.losers" in built.sources[0].optimised()


def random_search(seed):
    rng = random.Random(seed)
    stop, use = USES[seed % len(USES)]
    return {
        "cpu": rng.choice(WIDE),
        "loop": LOOPS[seed % len(LOOPS)],
        "stop": stop,
        "use": use,
        "width": rng.choice([8, 16, 16, 32]),
        "rows": rng.choice([4, 7, 8, 16]),
        "type": rng.choice(["int", "unsigned"]),
        "start": rng.choice(["0", "9"]) if stop else "0",
    }


@pytest.mark.parametrize("seed", range(12))
def test_losers_are_passed_over_and_ties_keep_their_order(seed):
    assert check(**random_search(seed))


def test_a_sum_that_is_tested_before_each_row():
    assert check(WIDE[0], first="if (s >= limit) break;")


@pytest.mark.parametrize(
    "changes",
    [
        {"use": f"seen += s & 1; if (s < best) {KEEP}"},
        {"use": f"if (s < best) {KEEP} else seen++;"},
        {"use": f"if (s < best) {KEEP} best += 3;"},
        {"use": f"if (s < best) {KEEP} else break;"},
        {"use": f"if (s > best) {KEEP}"},
        {"stop": "if (s >= limit) break;", "use": f"if (s <= best) {KEEP}"},
        {"loop": "for (int k = 0; k < n; k++, x += k & 1)"},
        {"loop": "for (int k = 0; k < 3; k++, x++)"},
        {"loop": "x &= 31, y &= 31; for (int k = 0; k < 1; k++)", "use": "best = s < best ? s : best;"},
        {"lane": "a[y * 32 + x] - b[y * stride + x] + 1"},
    ],
)
def test_near_misses_try_every_candidate(changes):
    assert not check(WIDE[0], **changes)
