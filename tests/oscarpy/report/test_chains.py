"""Chains that the compiled code has changed are put back as the source has them."""

from types import SimpleNamespace

import numpy as np
import pytest

import oscarpy
from oscarpy.report.chains import Chains
from oscarpy.report.profile import Loops
from oscarpy.simulator.lines import Place
from oscarpy.simulator.tracing.trace import Part, Site

SOURCE = """static void leaf(int *p) {
    *p += 1; }
static void middle(int *p) {
    leaf(p); }
static void either(int *p) { if (*p)
    middle(p); else
    middle(p + 1); }
void entry(int *p) {
    either(p);
    for (int i = 0; i < 9; i++)
    middle(p + i);
    p[3] = 0; }
"""


@pytest.mark.parametrize(
    ("lines", "in_fork", "expected"),
    [
        ([9, 7, 4, 2], False, [9, 7, 4, 2]),
        ([10, 2], False, [10, 11, 4, 2]),
        ([9, 2], False, [9, 4, 2]),  # Either call of `middle` may be the one.
        ([9, 9, 10, 11, 4], True, [10, 11, 4]),
        ([10, 10, 12], True, [12]),
        ([10, 10, 11], True, [10, 11]),
    ],
)
def test_a_chain_is_mended(c_file, lines, in_fork, expected):
    path = c_file(SOURCE)
    kernel = oscarpy.compile(path, entry="entry").kernel
    site = Site(tuple(Place(str(path), line, 5) for line in lines), in_fork)
    trace = SimpleNamespace(tasks=[], sites=[site], profile=np.ones((1, len(Part)), int))
    chains = Chains(kernel.module, kernel.entry, Loops(kernel.module, {"layers": []}), trace, trace)
    assert [place.line for place in chains.chain(*site)] == expected
