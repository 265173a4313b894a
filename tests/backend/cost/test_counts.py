"""Which counts of loops the estimates take for guesses."""

import pytest

from oscarpy_backend.cost.counts import Count, full_count
from oscarpy_frontend.c.translate import translate
from tests.support.analysis import analyse


@pytest.mark.parametrize(
    ("bound", "count"),
    [
        ("128", Count(128, guessed=False)),
        ("y", Count(128, guessed=False)),
        ("n", Count(128, guessed=True)),
        ("sizes[y]", Count(127.5, guessed=True)),
        ("(sizes[y] & 15)", Count(7.5, guessed=False)),
    ],
)
def test_a_count_is_a_guess_by_its_origin_and_not_by_its_value(c_file, bound, count):
    source = f"""void f(int *restrict p, const unsigned char *sizes, int n) {{
        for (int y = 0; y < 257; y++) {{ int end = {bound}; for (int x = 0; x < end; x++) p[x] += y; }} }}"""
    loops = analyse(translate([c_file(source)]).module, "f", {}).function("f").trace.loops
    (inner,) = (trace for trace in loops.values() if trace.nest)
    assert full_count(inner) == count
