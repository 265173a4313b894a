"""The run-time test of row tables: it is exact, it passes where it should, and the checker holds it."""

import ctypes
import itertools
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import oscarpy
from oscarpy_backend import lowering
from oscarpy_backend.planner.check import check_plan
from oscarpy_frontend.errors import InternalError
from tests.backend.loops.test_loop_plans import planned, with_sharing
from tests.support import gcc

ROWS = """static int *rows[40], *from[40];
    for (int y = 0; y < 40; y++) rows[y] = a[a[0][y] & 31], from[y] = rows[y / 2];
    for (int y = 0; y < 40; y++) for (int x = 0; x < 39; x++) rows[y][x] = work(from[y][x + 1] + a[0][x]);"""

FILTER = """
#include <stdlib.h>
int k(const int order[40], int sizes[2])
{
    int width = sizes[0], height = sizes[1], sum = 0;
    unsigned char *block = calloc(width, height), **rows = malloc(height * sizeof *rows);
    for (int y = 0; y < height; y++)
        rows[y] = block + order[y] * width;
    for (int y = 0; y < height; y++)
        for (int x = 0; x < width; x++) {
            int v = x > 0 ? rows[y][x - 1] : y;
            for (int k = 0; k < 40; k++)
                v = (v * 5 + k) % 251;
            rows[y][x] += v;
        }
    for (int y = 0; y < height; y++)
        sum = sum * 3 % 1009 + block[y * width + width - 1];
    return sum;
}
"""


def test_the_test_agrees_with_a_comparison_of_all_pairs():
    source = Path(lowering.__file__).with_name("rows_apart.c")
    rows_apart = gcc.build_function(source, "oscar_rows_apart", returns=ctypes.c_int)
    generator, answers = random.Random(1), []
    for _ in range(200):
        places = list(range(100, 100 + 8 * 600, 8))
        generator.choice([generator.shuffle, list.reverse, list.sort])(places)
        tables, records, spans = [], [], []
        for _ in range(generator.randint(1, 3)):
            count = generator.choice([0, 1, 2, 7, 130, 200])
            rows, places = places[:count], places[count:]
            if rows and generator.random() < 0.6:
                rows[generator.randrange(count)] = generator.randrange(100, 5000)
            low, end, written = (
                generator.choice([0, 0, 0, -1]),
                generator.choice([0, 4, 8, 8, 8]),
                int(generator.random() < 0.7),
            )
            tables.append(np.array([*rows, 0], np.int64))
            records.append([tables[-1].ctypes.data, count, 8, low, end, written, 0])
            spans += [(row + low, row + end, written) for row in rows if low < end]
        pairs = itertools.combinations(spans, 2)
        answers.append(not any((a[2] or b[2]) and a[0] < b[1] and b[0] < a[1] for a, b in pairs))
        assert rows_apart(np.array(records, np.int64), len(records)) == answers[-1], records
    assert min(answers.count(True), answers.count(False)) >= 20


def test_rows_that_lie_end_to_end_in_any_order_run_in_parallel_and_a_repeat_does_not(tmp_path):
    path = tmp_path / "filter.c"
    path.write_text(FILTER)
    program, expected = oscarpy.compile(path), gcc.build_function(path, "k")
    sizes, steps, cycles = np.array([50, 40], np.int32), np.arange(40, dtype=np.int32), []
    for order in (steps, 39 - steps, steps * 7 % 40, np.minimum(steps, 38)):
        result = program.simulate(order=order, sizes=sizes, layout="4PG1PE")
        assert result.value == expected(order, sizes)
        cycles.append(result.cycles)
    assert max(cycles[:3]) * 2.5 < cycles[3]


def with_part(place, **changes):
    def change(sharing):
        (check,) = sharing.checks
        parts = list(check.parts)
        parts[place] = replace(parts[place], **{name: new(parts[place]) for name, new in changes.items()})
        return replace(sharing, checks=(replace(check, parts=tuple(parts)),))

    return change


@pytest.mark.parametrize(
    "change",
    [
        lambda sharing: replace(sharing, checks=()),
        with_part(0, columns=lambda part: tuple(replace(sweep, size=1) for sweep in part.columns)),
        with_part(1, slots=lambda part: tuple(replace(sweep, counters=()) for sweep in part.slots)),
        with_part(1, accesses=lambda part: ()),
        with_part(2, columns=lambda part: ()),
    ],
)
def test_the_checker_rejects_a_test_that_leaves_an_access_out(tmp_path, change):
    plan, analysis = planned(tmp_path, ROWS)
    with pytest.raises(InternalError, match="nothing orders"):
        check_plan(with_sharing(plan, change), analysis)
