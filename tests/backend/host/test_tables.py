"""Tables that clamp become minimum and maximum, but only while they are filled and the entry exists."""

import re

import numpy as np
import pytest

import oscarpy
from oscarpy.compiler import cached
from oscarpy.compiler.jobs import Job, Shapes
from oscarpy.compiler.requests import host_request
from tests.support import gcc

SOURCE = """
#include <stdlib.h>
#include <string.h>
{table}
typedef unsigned char byte;
void f(int depth, const int mode[1], const short in[512], const byte base[512], byte out[512])
{{
    if (mode[0]) {{ {fill} }}
    for (int block = 0; block < 512; block += 64)
        for (int i = block; i < block + 64; i++)
            out[i] = {entry};
}}
"""
CLAMP = "i < 0 ? 0 : i >> depth ? (1 << depth) - 1 : i"
PLAIN = {
    "table": "static unsigned char table[1100];",
    "fill": f"for (int i = -384; i < 640; i++) table[i + 384] = {CLAMP};",
    "entry": "table[in[i] + base[i] + 384]",
}
CROP = ", ".join(str(min(max(i, 0), 255)) for i in range(-384, 716))


def check(c_file, changes):
    """Gives whether the lookups became a clamp. The table is read unfilled, and refilled for other sizes."""
    source = SOURCE.format(**PLAIN | changes)
    program, oracle = oscarpy.compile(c_file(source), "f"), gcc.build_function(source, "f")
    rng, is_static = np.random.default_rng(4), "malloc" not in source
    for depth, mode, top in ((8, not is_static, 380), (8, 1, 380), (8, 0, 460), (6, 1, 380), (8, 0, 380)):
        inputs = (
            np.int32([mode or not is_static]),
            rng.integers(-384, top if is_static else 380, 512, np.int16),
        )
        inputs += (rng.integers(0, 256, 512, np.uint8),)
        ours, expected = np.zeros((2, 512), np.uint8)
        program.run(depth, *inputs, ours, threads=1)
        oracle(depth, *inputs, expected)
        assert (ours == expected).all()
    job = Job(Shapes((("depth", 8),), ()), host_request(1), program.options)
    text = "".join(piece.text for piece in cached.host_code(program.kernel, job).build.sources)
    return bool(re.search(r"label %missed", text))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"table": f"static const unsigned char table[] = {{{CROP}}};", "fill": ""},
        {
            "fill": "memset(table, 0, 384); for (int i = 0; i < 256; i++) table[i + 384] = i; "
            "memset(table + 640, 255, 384);"
        },
        {
            "table": "static short table[1100], *clip = table + 384;",
            "fill": "clip = table + 384; for (int i = -384; i < 640; i++) "
            "if (i < -9) clip[i] = -9; else clip[i] = i > 99 ? 99 : i;",
            "entry": "clip[in[i] + base[i]]",
        },
        {
            "table": "",
            "fill": "} byte *clip = (byte *)malloc(1024) + 384; { "
            f"for (int i = -384; i < 640; i++) clip[i] = {CLAMP};",
            "entry": "clip[in[i] + base[i]]",
        },
    ],
)
def test_a_table_that_clamps(c_file, changes):
    assert check(c_file, changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"fill": PLAIN["fill"] + " table[400] = 7;"},
        {"fill": PLAIN["fill"] + " table[base[0] + 384] = 7;"},
        {"fill": PLAIN["fill"] + " } if (depth) { memcpy(table + 400, base, 9);"},
        {"fill": PLAIN["fill"].replace("depth", "(mode[0] + 6)")},
        {"entry": "table[in[i] + base[i] + 384]--"},
    ],
)
def test_near_misses_are_looked_up(c_file, changes):
    assert not check(c_file, changes)
