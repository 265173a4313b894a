"""`double` sums of small integers are made in integers, to the same bits as gcc's."""

import math

import numpy as np
import pytest

from tests.backend.host.native import build, callable_of, edgy
from tests.support import gcc

SOURCE = """
#include <math.h>
void f(const unsigned char *a, const unsigned char *b, const short *c, int n, double *sums)
{{
    double s = sums[0], t = sums[1], v = 0;
    for (int i = 0; i < n; i++) {{ {body} }}
    sums[0] = s, sums[1] = t + v;
}}
"""
STARTS = [0.0, -0.0, 7.0, 0.1, -(2.0**52), 2.0**53 - 2, math.inf, math.nan]


@pytest.mark.parametrize(
    ("body", "is_exact"),
    [
        ("v = a[i]; s += v; v -= b[i]; t += v * v;", True),
        ("int d = a[i] - b[i]; s += d * d; t -= fabs(d * 2.0);", True),
        ("s += (float)c[i] * -3.0f;", True),
        ("s += a[i] * 0.5;", False),
        ("s += c[i] * c[i];", False),
        ("s += v; v = a[i];", False),
        ("s += a[i]; t += s;", False),
        ("v = a[i]; v /= 3; s += v;", False),
    ],
)
def test_sums(body, is_exact):
    source = SOURCE.format(body=body)
    built, oracle, rng = build(source, sizes={}), gcc.build_function(source, "f"), np.random.default_rng(0)
    for start in STARTS:
        for count in (0, 1, 300):
            inputs = edgy(rng, 300), edgy(rng, 300), edgy(rng, 300, np.int16)
            ours, expected = np.full((2, 2), start)
            callable_of(built)(*inputs, count, ours)
            oracle(*inputs, count, expected)
            assert ours.tobytes() == expected.tobytes()
    assert ("fptosi" in built.sources[0].text) == is_exact
