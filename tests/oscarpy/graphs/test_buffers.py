"""Buffers between loops over blocks, against a play of their accesses."""

from itertools import product

import numpy as np
import pytest

import oscarpy

SIDE, BLOCK = 48, 8
ACROSS = SIDE // BLOCK
BLOCKS = ACROSS * ACROSS

HEAD = f"""#include <stdlib.h>
#define CHURN(s) for (int k = 0; k < 9; k++) s = s * 5 + (s >> 3)
#define CLAMP(v) ((v) < 0 ? 0 : (v) > {SIDE - 1} ? {SIDE - 1} : (v))
#define PIXELS(b) for (int j = 0; j < {BLOCK}; j++) for (int i = 0; i < {BLOCK}; i++) {{ \\
    int y = (b) / {ACROSS} * {BLOCK} + j, x = (b) % {ACROSS} * {BLOCK} + i;
#define AT(p, dy, dx) p[CLAMP(y + dy) * {SIDE} + CLAMP(x + dx)]
#define FIRST(b) PIXELS(b) CHURN(s); p[y * {SIDE} + x] = s; }}
#define NEXT(b, to, value) PIXELS(b) unsigned v = value; CHURN(v); to[y * {SIDE} + x] = v; }}
#define ALL for (int b = 0; b < {BLOCKS}; b++)
void kernel(unsigned s, unsigned char *q, unsigned char *out) {{
    unsigned char *p = (unsigned char *)malloc({SIDE * SIDE});
"""


def buffers(c_file, *lines):
    program = oscarpy.compile(c_file(HEAD + "\n".join(lines) + "\nfree(p); }"))
    path = program.critical_path(1, *np.zeros((2, SIDE * SIDE), np.uint8))
    first = HEAD.count("\n") + 1
    return {
        (each.array, each.producer.line - first, each.consumer.line - first): (each.size, each.passed)
        for each in path.buffers
    }


def pixels(block, offsets=((0, 0),)):
    top, left = (BLOCK * each for each in divmod(block, ACROSS))
    return {
        (min(max(top + j + dy, 0), SIDE - 1), min(max(left + i + dx, 0), SIDE - 1))
        for j, i, (dy, dx) in product(range(BLOCK), range(BLOCK), offsets)
    }


def needs(offsets):
    """For each block, the last that it or one before it reads."""
    last = [max(y // BLOCK * ACROSS + x // BLOCK for y, x in pixels(b, offsets)) for b in range(BLOCKS)]
    return np.maximum.accumulate(last)


def played(offsets, ahead):
    written, read = [pixels(b) for b in range(BLOCKS)], [pixels(b, offsets) for b in range(BLOCKS)]
    live = (set().union(*written[: ahead[b] + 1]) & set().union(*read[b:]) for b in range(BLOCKS))
    return max(map(len, live)), len(set().union(*read))


def reads(array, offsets):
    return " + ".join(f"AT({array}, {dy}, {dx})" for dy, dx in offsets)


@pytest.mark.parametrize("offsets", [[(0, 0)], [(0, 1), (0, -1)], [(-1, 0), (1, 1)], [(-9, 3)]], ids=str)
def test_consecutive_loops(c_file, offsets):
    found = buffers(c_file, "ALL FIRST(b)", f"ALL NEXT(b, out, {reads('p', offsets)})")
    assert found == {("p", 0, 1): played(offsets, needs(offsets))}


def test_a_stage_a_row_of_blocks_behind_needs_the_row_and_one(c_file):
    found = buffers(
        c_file,
        f"for (int b = 0; b < {BLOCKS + ACROSS}; b++) {{",
        f"if (b < {BLOCKS}) FIRST(b)",
        f"if (b >= {ACROSS}) NEXT(b - {ACROSS}, out, p[y * {SIDE} + x]) }}",
    )
    assert found == {("p", 1, 2): ((ACROSS + 1) * BLOCK * BLOCK, SIDE * SIDE)}


def test_what_passes_a_stage_by_waits_for_it(c_file):
    here, below = [(0, 0)], [(1, 0)]
    found = buffers(
        c_file,
        "ALL FIRST(b)",
        f"ALL NEXT(b, q, {reads('p', below)})",
        f"ALL NEXT(b, out, {reads('q', below)} + {reads('p', here)})",
    )
    assert found["p", 0, 2] == played(here, needs(below)[needs(below)])
