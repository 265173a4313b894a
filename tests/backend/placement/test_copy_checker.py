"""The checker refuses every wrong placement."""

from dataclasses import replace

import pytest

from oscarpy_backend.plan.request import Layout
from oscarpy_backend.planner.check import check_plan
from oscarpy_frontend.errors import InternalError
from oscarpy_frontend.symbolic.footprint.model import Interval
from tests.backend.placement.harness import Kernel, noise, with_ldm

SOURCE = """
void kernel(int w, int h, const uint8_t src[h][w], uint8_t out[h][w], uint8_t sums[h][w]) {
    for (int top = 0; top < h; top += 8)
        for (int left = 0; left < w; left += 8)
            for (int y = top; y < top + 8; y++)
                for (int x = left; x < left + 8; x++) {
                    out[y][x] = src[y][x] / 3;
                    if (src[y][x] & 1) sums[y][x] += y;
                }
}"""


@pytest.fixture(scope="module")
def planned():
    return Kernel(SOURCE, 160, 64, *(noise(64, 160) for _ in range(3))).planned(chip=with_ldm(8, 4))


def check_with(planned, loop):
    decisions = {planned.plan.top: {loop.statements[0]: loop}}
    check_plan(replace(planned.plan, decisions=decisions), planned.analysis)


def resized(copy, top=0, left=0, rows=0, width=0):
    """With its window moved by `top` and `left`, and larger by `rows` and `width`."""
    old = copy.window
    window = replace(
        old,
        rows=Interval(old.rows.low + top, old.rows.end + top + rows),
        columns=Interval(old.columns.low + left, old.columns.end + left + width),
    )
    return replace(copy, window=window)


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("src", lambda copy: resized(copy, rows=-1), "does not hold"),
        ("src", lambda copy: resized(copy, left=1), "does not hold"),
        ("src", lambda copy: replace(copy, per_task=False, offsets=(0,)), "does not hold"),
        ("src", lambda copy: replace(copy, loads=False), "must be loaded"),
        ("src", lambda copy: replace(copy, stores=True), "never stored"),
        ("src", lambda copy: replace(copy, offsets=(0, 8)), "share LDM"),
        ("src", lambda copy: replace(copy, offsets=(0, 8000)), "do not fit"),
        ("src", lambda copy: replace(copy, foreseen=False), "made ahead"),
        ("out", lambda copy: replace(copy, stores=False), "not written back"),
        ("out", lambda copy: resized(copy, width=1), "does not own"),
        ("out", lambda copy: replace(copy, guessed=True), "not every access"),
        ("sums", lambda copy: replace(copy, loads=False), "read before"),
        ("sums", lambda copy: replace(copy, exact=True), "does not own"),
        ("sums", lambda copy: resized(copy, top=-1, rows=1), "another task in flight"),
    ],
)
def test_a_wrong_copy_is_refused(planned, name, change, fault):
    (loop,) = planned.loops
    copy = replace(planned.copies[name], offsets=(0, 2048))
    check_with(planned, replace(loop, copies=(copy,)))
    with pytest.raises(InternalError, match=fault):
        check_with(planned, replace(loop, copies=(change(copy),)))


def test_groups_may_not_each_write_back_a_whole_array():
    kernel = Kernel(SOURCE, 160, 64, *(noise(64, 160) for _ in range(3)))
    planned = kernel.planned()
    (loop,) = planned.loops
    whole = replace(planned.copies["sums"], window=None, start=None, per_task=False, offsets=(0,))
    check_with(planned, replace(loop, copies=(whole,), layout=Layout(1), sharing=None))
    with pytest.raises(InternalError, match="one PE's"):
        check_with(planned, replace(loop, copies=(whole,)))


def test_windows_of_tasks_in_flight_may_not_meet():
    source = """void kernel(int w, int h, uint8_t a[h][w]) {
        for (int y = 1; y < h; y++)
            for (int x = 0; x < w; x++) a[y][x] += a[y - 1][w - 1 - x];
    }"""
    planned = Kernel(source, 300, 90, noise(90, 300)).planned("1PG1PE", with_ldm(8, 1))
    ahead = replace(planned.copies["a"], offsets=(0, 2048), by_dtu=True)
    with pytest.raises(InternalError, match="in flight"):
        check_with(planned, replace(planned.loops[0], copies=(ahead,)))
