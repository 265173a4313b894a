"""What is written in LDM goes back exactly, by the core or by the DTU."""

import numpy as np
import pytest

from tests.backend.placement.harness import Kernel, noise, with_ldm
from tests.support.chips import perturbed_chip

BLOCKS = """
void kernel(int w, int h, const uint8_t src[h][w], uint8_t dst[h][w]) {
    for (int top = 0; top + 8 <= h; top += 8)
        for (int left = 1; left + 13 <= w; left += 13)
            for (int y = top; y < top + 8; y++)
                for (int x = left; x < left + 13; x++) { %s }
}"""
UNEVEN = "int v = 0; for (int k = src[y][x] & 7; k; k >>= 1) v += k;"
WRITES = {
    "output": ("dst[y][x] = src[y][x] / 3;", False),
    "update": ("dst[y][x] += src[y][x];", True),
    "sometimes": ("if (src[y][x] & 1) dst[y][x] += (x + y) / src[y][x];", True),
    "either way": ("if (src[y][x] & 1) dst[y][x] = x; else dst[y][x] = y;", True),
    "uneven": (UNEVEN + "dst[y][x] += v;", True),
}


def blocks(work, width=171, height=67):
    return Kernel(
        BLOCKS % work, width, height, noise(height, width), noise(width, height).reshape(height, width)
    )


@pytest.mark.parametrize(
    ("kind", "layout", "grain"),
    [
        *((kind, "3PG1PE", "all") for kind in WRITES),
        ("output", "1PG1PE", "all"),
        ("sometimes", "1PG1PE", "all"),
        ("sometimes", "3PG1PE", "paper"),
    ],
)
def test_a_tasks_block_is_written_back(kind, layout, grain):
    work, loads = WRITES[kind]
    planned = blocks(work).planned(layout, with_ldm(8, int(layout[0])), grain)
    copy = planned.copies["dst"]
    assert (copy.shape, copy.loads, copy.stores) == ((8, 13, 171), loads, True)
    assert copy.by_dtu == copy.overlapped == (grain == "all")
    planned.run()


@pytest.mark.parametrize("seed", [0, 1, 4, 5])
def test_latencies_change_nothing(seed):
    kernel = blocks(
        WRITES["uneven" if seed % 2 else "update"][0], 171 if seed < 4 else 1301, 67 if seed < 4 else 17
    )
    planned = kernel.planned(chip=with_ldm(8, 4, perturbed_chip(seed)))
    planned.run()


@pytest.mark.parametrize(("kind", "assignment"), [("update", "static"), ("uneven", "dynamic")])
def test_the_dtu_hides_the_transfers(kind, assignment):
    planned = blocks(WRITES[kind][0], 352, 240).planned("2PG1PE", with_ldm(16, 2))
    assert planned.loops[0].sharing.assignment.name == assignment
    run = planned.run()
    assert all(each.compute + each.stall > 0.95 * run.cycles for each in run.pes)


INTERLEAVED = """void kernel(int n, const uint8_t *src, uint8_t *dst) {
    for (int lane = 0; lane < 8; lane++)
        for (int i = 0; i < n; i++)
            dst[8 * i + lane] = src[i] + (i ? dst[8 * i - 8 + lane] : lane);
}"""


def test_tasks_whose_bytes_interleave_write_to_csm():
    planned = Kernel(INTERLEAVED, 500, noise(500), noise(4000)).planned()
    assert planned.loops[0].sharing
    assert "dst" not in planned.copies
    planned.run()


def test_one_pe_keeps_a_whole_array():
    planned = Kernel(INTERLEAVED, 500, noise(500), noise(4000)).planned("1PG1PE")
    assert not planned.copies["dst"].per_task
    run = planned.run()
    assert run.pes[0].memory < 0.2 * run.cycles


def test_windows_that_meet_are_not_fetched_ahead():
    source = """void kernel(int w, int h, uint8_t a[h][w]) {
        for (int y = 1; y < h; y++)
            for (int x = w - 1; x > 0; x--)
                a[y][x] += a[y - 1][x - 1] + a[y - 1][w - x] + a[y][x - 1];
    }"""
    planned = Kernel(source, 300, 90, noise(90, 300)).planned("1PG1PE", with_ldm(8, 1))
    assert planned.copies["a"].per_task
    assert not planned.copies["a"].overlapped
    planned.run()


EDGES = """
static struct { uint8_t before[700], plane[40][%d], after[700]; } all;
void kernel(int w, int h, uint8_t a[h][w], uint8_t out[sizeof all]) {
    for (int i = 0; i < sizeof all; i++) ((uint8_t *)&all)[i] = i * 7;
    for (int top = 0; top < h; top += 4)
        for (int left = 0; left < w; left += 50)
            for (int y = top - 2; y < top + 6; y++)
                for (int x = left - 3; x < left + 53; x++)
                    if (y >= 0 && y < h && x >= 0 && x < w) {
                        a[y][x] = a[y][x] * 3 + top + left;
                        all.plane[y][x] += a[y][x] >> 1;
                    }
    for (int i = 0; i < sizeof all; i++) out[i] = ((uint8_t *)&all)[i];
}"""


@pytest.mark.parametrize(("width", "grain"), [(301, "all"), (301, "paper"), (2001, "paper")])
def test_a_window_that_sticks_out_is_written_back_only_to_its_array(width, grain):
    kernel = Kernel(EDGES % width, width, 40, noise(40, width), noise(1400 + 40 * width))
    planned = kernel.planned("1PG1PE", with_ldm(12, 1), grain)
    copy = planned.copies["a"]
    clipped = (each for loop in planned.loops for each in loop.copies if each.clipped)
    assert {each.region.object.name for each in clipped} == {"a", "all"}
    assert (copy.compact, copy.by_dtu) == (width > 1000, grain == "all")
    planned.run()


ALLOCATED = """
typedef struct { uint8_t *other, *plane; } Frame;
static void blur(int w, int h, const Frame *frame, uint8_t *plane) {
    for (int y = 0; y < h; y++)
        for (int x = 0; x < w; x++) {
            uint8_t *row = %s + y * w;
            if (y > 0) row[x - w] += row[x] >> 1;
            if (y < h - 1) row[x + w] ^= row[x] + (x ? row[x - 1] : 0);
        }
}
void kernel(int w, int h, const uint8_t src[h][w], uint8_t out[3][h][w]) {
    uint8_t *before = malloc(w * h), *middle = malloc(w * h + 5), *after = malloc(w * h);
    Frame frame = {before, middle + 5};
    for (int i = 0; i < w * h; i++) before[i] = after[i] = ~(frame.plane[i] = src[0][i]);
    blur(w, h, &frame, frame.plane);
    for (int i = 0; i < w * h; i++)
        out[0][0][i] = before[i], out[1][0][i] = middle[i + 5], out[2][0][i] = after[i];
    free(before), free(middle), free(after);
}"""


@pytest.mark.parametrize("plane", ["plane", "frame->plane"])
def test_a_window_of_allocated_memory_is_clipped_to_its_block(plane):
    kernel = Kernel(ALLOCATED % plane, 301, 40, noise(40, 301), noise(3, 40, 301))
    planned = kernel.planned("1PG1PE", with_ldm(12, 1))
    assert any(each.block for loop in planned.loops for each in loop.copies)
    planned.run()


@pytest.mark.parametrize("optional", ["b[0]", "malloc(w * h)"])
def test_nothing_is_written_back_through_a_null_pointer(optional):
    source = f"""static void add(int w, int h, const uint8_t *src, uint8_t *out, uint8_t *extra) {{
        for (int y = 0; y < h; y++)
            for (int x = 0; x < w; x++) {{
                out[y * w + x] = src[y * w + x] * 3 + x;
                if (extra) extra[y * w + x] += out[y * w + x] >> 3;
            }}
    }}
    void kernel(int w, int h, const uint8_t src[h][w], uint8_t a[h][w], uint8_t b[h][w]) {{
        uint8_t *extra = {optional};
        add(w, h, src[0], a[0], src[0][0] == src[0][1] ? extra : 0);
    }}"""
    planned = Kernel(source, 300, 40, *(noise(40, 300) for _ in range(3))).planned()
    assert any(each.clipped for each in planned.copies.values())
    planned.run()


@pytest.mark.parametrize("leave", ["return", "break", "goto end"])
def test_a_loop_that_ends_early_loses_nothing(leave):
    source = f"""void kernel(int n, int32_t *a) {{
        for (int i = 1; i < n; i++) {{
            a[i] += a[i - 1];
            if (a[i] > 200000) {leave};
        }}
        a[0] = 7;
    end:;
    }}"""
    Kernel(source, 3000, noise(3000, dtype=np.int32)).planned("1PG1PE").run()


@pytest.mark.parametrize(
    ("work", "assignment"),
    [
        ("for (int x = 1; x < w; x++) {{ a[y][x] = a[y - 1][x] + a[y][x - 1] / 3; {} }}", "wavefront"),
        ("for (int x = 1; x < w; x++) {{ {} }} a[y][0] = a[y - 1][0] * 3 + src[y][1];", "pipeline"),
    ],
)
def test_what_tasks_pass_on_stays_in_csm(work, assignment):
    source = f"""void kernel(int w, int h, const uint8_t src[h][w], uint8_t a[h][w], uint8_t b[h][w]) {{
        for (int y = 1; y < h; y++) {{ {work.format("b[y][x] += src[y][x] * 1000 / (x + y);")} }}
    }}"""
    planned = Kernel(source, 300, 41, noise(41, 300), noise(300, 41).T.copy(), noise(41, 300)).planned()
    assert planned.loops[0].sharing.assignment.name == assignment
    assert planned.copies["b"].stores
    assert "a" not in planned.copies
    planned.run()


def test_scratch_that_each_group_has_to_itself_stays_on_the_stack():
    source = """void kernel(int n, const uint8_t src[n][64], uint8_t dst[n][64]) {
        int scratch[64];
        for (int b = 0; b < n; b++) {
            for (int i = 0; i < 64; i++) scratch[i] = src[b][i] * i;
            for (int i = 0; i < 64; i++) dst[b][i] = scratch[63 - i] / 7;
        }
    }"""
    planned = Kernel(source, 64, noise(64, 64), noise(64, 64)).planned()
    assert planned.loops[0].sharing.privates
    assert "scratch" not in {each.name for each in planned.unit().shared}
    planned.run()
