"""Loops that pass data on are cut in alignment, and only where that is safe."""

import numpy as np
import pytest

from oscarpy_backend.explain.describe import remarks
from tests.backend.placement.harness import Kernel, noise, with_ldm
from tests.support.chips import perturbed_chip

PASSES = """
static void widen(int w, int h, const uint8_t in[h][w], int16_t out[h][w]) {
    for (int y = 0; y < h; y++)
        for (int x = 0; x < w; x++)
            out[y][x] = 3 * in[y][x] - 128;
}
void kernel(int w, int h, const uint8_t src[h][w], uint8_t dst[h][w], int32_t *result) {
    int16_t wide[h][w], smooth[h][w];
    int x, y, sum = 0;
    widen(w, h, src, wide);
    %s
    result[0] = sum + y;
}"""
ROWS = "for (y = 0; y < h; y++) for (x = 0; x < w; x++)"
SMOOTH = f"{ROWS} smooth[y][x] = wide[y][x] + wide[y][w - 1 - x];"
NARROW = f"{ROWS} dst[y][x] = smooth[y][x] >> 2;"


def passes(text):
    return Kernel(PASSES % text, 96, 64, noise(64, 96), noise(64, 96), np.zeros(1, np.int32))


def lengths(planned):
    return [len(chain.loops) for chain in planned.analysis.chains if len(chain.loops) > 1]


def test_the_data_between_passes_never_leaves_ldm():
    kernel, chip = passes(SMOOTH + NARROW), with_ldm(16, 8)
    together, apart = (kernel.planned("8PG1PE", chip, localise=each) for each in (True, False))
    assert lengths(together) == [3]
    for name in ("wide", "smooth"):
        assert not together.copies[name].loads
        assert not together.copies[name].stores
    assert together.run().cycles < 0.9 * apart.run().cycles


def test_each_loop_keeps_its_own_remark():
    kernel = passes(f"{SMOOTH}\n{ROWS} sum += smooth[y][x];")
    planned = kernel.planned()
    planned.run()
    cut = [each for each in remarks(planned.plan, planned.analysis, kernel.module) if each.parallel]
    assert [each.verdict for each in cut] == ["doall", "doall", "reduction"]
    assert all(any("in one task with" in note for note in each.notes) for each in cut)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SMOOTH + "x = 0; for (int i = 0; i < w * h; i++) dst[0][i] = smooth[0][i];", [3]),
        (
            SMOOTH + "for (y = 0; y < h; y += 2) for (x = 0; x < w; x++)"
            " dst[y][x] = smooth[y][x] + smooth[y + 1][x];",
            [3],
        ),
        (SMOOTH + f"{ROWS} dst[y][x] = smooth[y < h - 1 ? y + 1 : y][x];", [2]),
        (SMOOTH + f"{ROWS} dst[y][x] = smooth[y ? y - 1 : y][x];", [2]),
        (SMOOTH + f"{ROWS} {{ dst[y][x] = smooth[y][x]; wide[h - 1 - y][x] = 0; }}", [2]),
        (f"{ROWS} sum += wide[y][x]; {ROWS} dst[y][x] = wide[y][x] - sum;", [2]),
        (f"{ROWS} sum += wide[y][x]; int mean = sum / 999; {ROWS} dst[y][x] = wide[y][x] - mean;", [2]),
        (f"int n[8] = {{0}}; {ROWS} n[wide[y][x] & 7]++; {ROWS} dst[y][x] = n[wide[y][x] & 7];", []),
    ],
    ids=["flat", "row pairs", "row below", "row above", "overwritten", "sum", "mean", "histogram"],
)
def test_a_chain_ends_at_a_dependence_between_pieces(text, expected):
    planned = passes(text).planned(chip=with_ldm(16, 4, perturbed_chip(len(text))))
    assert lengths(planned) == expected
    planned.run()


@pytest.mark.parametrize("count", [20000, 20011])
def test_a_long_loop_of_small_iterations_gets_windows(count):
    source = """void kernel(int n, const uint8_t *a, int16_t *b, int32_t *last) {
        int i;
        for (i = 0; i < n; i++) *b++ += a[i] * a[i + 1];
        *last = i;
    }"""
    kernel = Kernel(source, count, noise(count + 1), noise(count, dtype=np.int16), np.zeros(1, np.int32))
    planned = kernel.planned(chip=with_ldm(8, 4))
    assert planned.loops[0].copies
    assert all(each.per_task for each in planned.loops[0].copies)
    assert planned.run().cycles < 5 * count


@pytest.mark.parametrize(
    "step",
    [
        "b[i] = (b[i - 1] * 3 + b[i] + a[i]) >> 2;",
        "*last = *last * 3 % 1009 + a[i];",
        "b[i] = b[i / 2] + a[i];",
    ],
)
def test_a_long_sequential_loop_keeps_its_order_in_pieces(step):
    source = f"""void kernel(const uint8_t *a, int16_t *b, int32_t *last) {{
        int i;
        for (i = 1; i < 20012; i++) {step}
        *last += i;
    }}"""
    kernel = Kernel(source, noise(20012), noise(20012, dtype=np.int16), np.zeros(1, np.int32))
    planned = kernel.planned(chip=with_ldm(8, 4))
    assert any(copy.per_task for each in planned.loops for copy in each.copies)
    planned.run()


def test_the_papers_method_cuts_nothing():
    kernel = passes(SMOOTH + NARROW)
    assert kernel.planned(grain="paper").analysis is kernel.analysis
