"""Wavefronts whose rows or steps are several loops, and loops that the user names."""

import random

import numpy as np
import pytest

import oscarpy
from tests.support.gcc import build_function

FRAMES, ROWS, COLUMNS = 4, 12, 16
CODER = """
#include <stdint.h>
static int clamp(int v, int low, int high) {{ return v < low ? low : v > high ? high : v; }}
static unsigned churn(unsigned v) {{
    for (int i = v % {spread}; i >= 0; i--)
        v = v * 1664525u + (v >> 9) + 1013904223u;
    return v;
}}
int code(int frames, int rows, int columns, uint32_t p[frames + 1][rows][columns]) {{
    unsigned total = 0;
    {declarations}
frames:
    for (int f = 1; f <= frames; f++) {{
        {per_frame}
    slices:
        for (int s = 0; s < {slices}; s++) {{
            int first = s * rows / {slices}, end = (s + 1) * rows / {slices};
        rows:
            for (int y = first; y < end; y++) {{
                unsigned left = y;
                for (int x = 0; x < columns; x++) {{
                    int below = clamp(y + {down}, 0, rows - 1);
                    unsigned v = left + p[f - 1][below][clamp(x + {across}, 0, columns - 1)];
                    if (y > first)
                        v += p[f][y - 1][clamp(x + {ahead}, 0, columns - 1)];
                    {extra}
                    p[f][y][x] = left = churn(v);
                    total += left >> 8;
                }}
            }}
        }}
    }}
    return total >> 1;
}}
"""
USUAL = {"slices": 1, "down": 2, "across": 3, "ahead": 1, "spread": 150}
USUAL |= {"declarations": "", "per_frame": "", "extra": ""}


def arguments():
    pictures = np.random.default_rng(1).integers(0, 1 << 32, (FRAMES + 1, ROWS, COLUMNS), np.uint32)
    return [FRAMES, ROWS, COLUMNS, pictures]


def remarks(program, **target):
    return {each.label: each for each in program.explain(*arguments(), **target) if each.label}


def check(path, label, pes=5, eager=False):
    """Holds both targets against gcc, and returns the chip's cycles."""
    expected, on_chip, on_host = arguments(), arguments(), arguments()
    value = build_function(path, "code")(*expected)
    program = oscarpy.compile(path, parallelize=label)
    result = program.simulate(*on_chip, pes=pes, eager=eager)
    assert result.value == program.run(*on_host, threads=3, eager=eager) == value
    np.testing.assert_array_equal(on_chip[-1], expected[-1])
    np.testing.assert_array_equal(on_host[-1], expected[-1])
    return result.cycles


@pytest.fixture
def coder(c_file):
    return lambda **changes: c_file(CODER.format(**USUAL | changes))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("label", ["frames", "rows"])
def test_any_reach_and_any_slices_give_gccs_result(coder, label, seed):
    pick = random.Random(seed).randint
    path = coder(
        slices=pick(1, 5), down=pick(-1, 5), across=pick(-3, 15), ahead=pick(0, 3), spread=pick(1, 300)
    )
    check(path, label, pes=pick(2, 9))


def test_rows_run_on_into_the_next_frame(coder):
    found = remarks(oscarpy.compile(coder()), pes=6)
    assert [found[label].verdict for label in ("frames", "slices", "rows")] == [
        "wavefront",
        "reduction",
        "wavefront",
    ]
    assert "from one iteration of this loop to the next" in found["frames"].reason
    assert all(each.parallel for each in found.values())


def test_running_on_beats_a_wavefront_in_each_frame(coder):
    running_on = check(coder(), "rows", pes=6)
    whole_frame = "unsigned corner = p[f - 1][rows - 1][columns - 1];"
    path = coder(per_frame=whole_frame, extra="v += corner;")
    found = remarks(oscarpy.compile(path), pes=6)
    assert (found["frames"].verdict, found["rows"].parallel) == ("sequential", True)
    assert running_on < 0.9 * check(path, "rows", pes=6)


@pytest.mark.parametrize("label", ["frames", "slices"])
def test_the_named_loop_alone_is_shared(coder, label):
    path = coder(slices=3)
    found = remarks(oscarpy.compile(path, parallelize=label), pes=3)
    assert [name for name, each in found.items() if each.parallel] == [label]
    assert check(path, label, pes=3) < 0.7 * check(path, label, pes=1)


@pytest.mark.parametrize(
    "changes",
    [
        {"per_frame": "unsigned line[16] = {0};", "extra": "v += line[x]; line[x] = v;"},
        {"per_frame": "p[f][0][0] += 1;"},
        {"declarations": "unsigned line[16] = {0};", "extra": "v += line[x]; line[x] = v;"},
        {"extra": "v += p[f - 1][rows - 1 - y][columns - 1 - x];"},
        {"extra": "if (f < frames) v += p[f + 1][y][clamp(x - 5, 0, 15)];"},
    ],
)
def test_what_lies_between_the_loops_is_respected(coder, changes):
    check(coder(slices=1, **changes), None, eager=True)


def test_a_loop_that_must_keep_its_order_is_refused_with_the_reason(coder):
    path = coder(per_frame="unsigned corner = p[f - 1][rows - 1][columns - 1];", extra="v += corner;")
    program = oscarpy.compile(path, parallelize="frames")
    with pytest.raises(oscarpy.Error, match="the loop `frames` cannot run in parallel: an iteration reads"):
        program.run(*arguments(), threads=2)
    assert program.run(*arguments(), threads=1) == build_function(path, "code")(*arguments())


def test_an_unknown_label_is_answered_with_the_known_ones(coder, command):
    sizes = ["--set", "frames=2", "--set", "rows=4", "--set", "columns=8"]
    done = command("run", coder(), *sizes, "--parallelize", "row", status=1)
    assert "no loop has the label 'row'; there are frames, slices, rows" in done.err


def test_a_loop_in_a_callee_can_be_named(c_file):
    path = c_file(
        """
        static void scale(int *row) { samples: for (int x = 0; x < 8; x++) row[x] *= 3; }
        void all(int a[64][8]) { for (int y = 0; y < 64; y++) scale(a[y / 2]); }
        """
    )
    program, data = oscarpy.compile(path, parallelize="samples"), np.ones((64, 8), np.int32)
    assert [each.label for each in program.explain(data, pes=4) if each.parallel] == ["samples"]
    assert all(each.compute > 64 for each in program.simulate(data, pes=4).pes), "however little it gains"
    assert (data[:32] == 9).all() and (data[32:] == 1).all()


def test_a_count_that_is_read_from_scratch_memory(c_file):
    path = c_file(
        """
        unsigned char passes[1];
        int code(int frames, int rows, int columns, unsigned p[frames + 1][rows][columns]) {
            for (int f = 1; f <= frames; f++) {
                passes[0] = 1 + f % 2;
                for (int s = 0; s < (passes[0] & 3); s++)
                    for (int y = 4 * s + 1; y < 4 * s + 4; y++)
                        for (int x = 1; x < columns; x++)
                            p[f][y][x] = 3 * p[f][y - 1][x] + p[f][y][x - 1] + p[f - 1][y][x];
            }
            return 0;
        }
        """
    )
    check(path, None, eager=True)
