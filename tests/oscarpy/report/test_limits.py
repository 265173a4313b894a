"""The headline's words for a loop."""

import numpy as np

import oscarpy
from oscarpy.report import limits

PARSER = """
#include <stdlib.h>
static unsigned state;
static int next(const unsigned char *in) {
    if (in[state & 255] == 255) exit(1);
    return state = state * 31 + in[state & 255];
}
void f(const unsigned char in[256], int out[64]) {
    for (int i = 0; i < 64; i++) out[i] = next(in);
}
"""


def test_a_loop_is_blamed_for_its_hardest_obstacle(c_file):
    (loop,) = oscarpy.compile(c_file(PARSER), "f").explain(np.zeros(256, np.uint8), np.zeros(64, np.int32))
    assert "exit" in loop.reason
    assert "`state`" in limits._loop("{}, ", loop).words
