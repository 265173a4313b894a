"""Data whose size only a run tells, on one PE and on several: against gcc, and against waiting for CSM."""

from dataclasses import replace

import pytest

import oscarpy
from oscarpy_backend.planner.check import check_plan
from oscarpy_frontend.errors import InternalError
from tests.backend.placement.harness import Kernel, noise, with_ldm
from tests.support import gcc

PROGRAM = """
#include <stdio.h>
#include <stdlib.h>
static unsigned char *planes[2];
static int width, height;
static unsigned cost(const unsigned char *a, const unsigned char *b) {
    unsigned sum = 0;
    for (int y = 0; y < 8; y++, a += width, b += width) for (int x = 0; x < 8; x++) sum += abs(a[x] - b[x]);
    return sum;
}
int main(int argc, char **argv) {
    width = atoi(argv[1]), height = atoi(argv[2]);
    unsigned state = 1, total = 0;
    for (int p = 0; p < 2; p++) {
        unsigned char *plane = planes[p] = malloc(width * height + 1);
        for (int i = 0; i < width * height; i++) plane[i] = (state = state * 1103515245 + 12345) >> 20;
        plane[width * height] = 0;
    }
    for (int round = 0; round < 2; round++) {
        unsigned char *a = planes[round], *b = planes[!round];
        %s
    }
    for (int i = 0; i < width * height; i++) total = total * 31 + planes[0][i] + 7 * planes[1][i];
    printf("%%u\\n", total);
}
"""
WORDINGS = {
    "a search, with the planes swapped": """
        for (int y = 2; y + 10 <= height; y += 8) for (int x = 2; x + 10 <= width; x += 8) {
            unsigned best = -1;
            for (int n = 0; n < 9; n++) {
                unsigned own = cost(a + y * width + x, b + (y + n / 3 - 1) * width + x + n % 3 - 1);
                best = own < best ? own : best;
            }
            total += best;
        }
        for (int i = 0; i < width * height; i++) a[i] += total;""",
    "a filter in place": """
        for (int y = 1; y < height; y++)
            for (int x = 1; x < width; x++)
                a[y * width + x] += a[y * width + x - 1] ^ b[(y - 1) * width + x];""",
    "columns": """
        for (int x = 0; x + 4 <= width; x += 4) for (int y = 0; y < height; y++)
            for (int k = 0; k < 4; k++) total = total * 3 + b[y * width + x + k];""",
    "a stream at the data's pace": """
        for (int at = 0; at < width * height - 4;) { total += a[at]; at++; if (total & 1) at += 2; }""",
}


@pytest.mark.parametrize("name", WORDINGS)
@pytest.mark.parametrize("pes", [1, 4])
def test_any_size_is_right_and_seldom_waits(c_file, name, pes):
    source = PROGRAM % WORDINGS[name]
    program, chip = oscarpy.compile(c_file(source)), with_ldm(128, pes)
    for size in ("1", "1"), ("13", "27"), ("517", "300"):
        run = program.simulate(3, ["program", *size], chip=chip, pes=pes, echo=False)
        assert run.stdout == gcc.run_program(source, *size).stdout
    assert sum(pe.memory + pe.bus_wait for pe in run.pes) < 0.6 * run.instructions


WIDE = {
    "a search, with the planes swapped": WORDINGS["a search, with the planes swapped"],
    "blocks that are written": """
        for (int y = 0; y + 9 <= height; y += 8) for (int x = 0; x + 9 <= width; x += 8) {
            unsigned char *to = a + y * width + x, *from = b + y * width + x;
            total = total * 3 + 1;
            for (int j = 0; j < 8; j++) for (int i = 0; i < 8; i++)
                to[j * width + i] += from[j * width + i] * from[j * width + i + 1] * total
                    + from[(j + 1) * width + i] * from[(j + 1) * width + i + 1];
        }""",
}


@pytest.mark.parametrize("name", WIDE)
def test_rows_are_packed_where_a_few_of_them_would_fill_ldm(c_file, name):
    source = PROGRAM % WIDE[name]
    program, chip = oscarpy.compile(c_file(source)), with_ldm(32, 1)
    for size in ("4099", "20"), ("3840", "36"):
        run = program.simulate(3, ["program", *size], chip=chip, pes=1, echo=False)
        assert run.stdout == gcc.run_program(source, *size).stdout
        assert run.pes[0].memory < 0.5 * run.instructions


SMOOTH = """void smooth(const uint8_t *size, uint8_t *out) {
    int count = size[0] << 10;
    uint8_t *own = malloc(count);
    for (int i = 0; i < count; i++) own[i] = i * size[1];
    for (int i = 0; i < count; i++) out[0] = out[0] * 3 + own[i]; }"""


@pytest.mark.parametrize("change", [{"stores": ()}, {"kept": True}], ids=["unstored", "kept"])
def test_the_checker_refuses_a_written_pane_that_is_not_put_back(change):
    planned = Kernel(SMOOTH, noise(2), noise(1)).planned("1PG1PE")
    views = planned.plan.views
    loop, view = next(
        (loop, view) for loop, view in views.of.items() if any(pane.stores for pane in view.panes)
    )
    spoilt = replace(view, panes=tuple(replace(pane, **change) for pane in view.panes if pane.stores))
    with pytest.raises(InternalError, match="not put back"):
        check_plan(replace(planned.plan, views=replace(views, of={loop: spoilt})), planned.analysis)
