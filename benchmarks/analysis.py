"""Time to analyse and plan a generated kernel, and how it grows with ten times the code.

The kernel is a tree of calls over filters, transforms, searches, histograms, wavefronts and serial coders,
each with constants of its own, so that no answer can be reused for another.
"""

import argparse
import random
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from string import Template

from oscarpy.terminal.output import print_table
from oscarpy_backend.explain.describe import remarks
from oscarpy_backend.machine.chip import load_chip
from oscarpy_backend.placement.localisation import localised
from oscarpy_backend.plan.request import Request
from oscarpy_backend.planner.check import check_plan
from oscarpy_backend.planner.choose import make_plan
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.garbage import rare_collections
from oscarpy_frontend.transform.specialise.rounds import specialise
from tests.support.analysis import analyse

SIZES = {"width": 352, "height": 288}
PARAMETERS = "int width, int height, uint8_t *to, const uint8_t *from"
FAN_OUT = 6

STAGES = [
    """
static void $name($parameters)
{
    for (int y = $a; y < height - $a; y++) {
        for (int x = $b; x < width - $b; x++) {
            const uint8_t *p = from + y * width + x;
            int sum = p[-$b] + $c * p[0] + p[$b];
            sum += p[-$a * width] + p[$a * width];
            to[y * width + x] = clip(sum / ($c + 4), 0, 255);
        }
    }
}""",
    """
static void ${name}_rows(int *block)
{
    for (int i = 0; i < 4; i++, block += 4) {
        int s = block[0] + block[3], d = block[0] - block[3];
        int t = block[1] + block[2], e = block[1] - block[2];
        block[0] = s + t;
        block[1] = $c * d + e;
        block[2] = s - t;
        block[3] = d - $c * e;
    }
}

static void $name($parameters)
{
    int block[16];
    for (int y = $a; y + 4 <= height; y += 4)
        for (int x = $b; x + 4 <= width; x += 4) {
            for (int j = 0; j < 4; j++)
                for (int i = 0; i < 4; i++)
                    block[4 * j + i] = from[(y + j) * width + x + i];
            ${name}_rows(block);
            for (int k = 0; k < 16; k++)
                to[(y + k / 4) * width + x + k % 4] = clip(block[k] >> 3, 0, 255);
        }
}""",
    """
static int ${name}_cost(const uint8_t *p, const uint8_t *q, int stride, int limit)
{
    int sum = 0;
    for (int j = 0; j < 8 && sum < limit; j++)
        for (int i = 0; i < 8; i++)
            sum += abs(p[j * stride + i] - q[j * stride + i]);
    return sum + $c;
}

static void $name($parameters)
{
    for (int y = 0; y < height / 8; y++)
        for (int x = 0; x < width / 8; x++) {
            int best = 1 << 20, at = 0;
            for (int k = -$a; k <= $b; k++) {
                int u = clip(8 * x + k, 0, width - 8);
                int cost = ${name}_cost(from + 8 * (y * width + x), from + 8 * y * width + u, width, best);
                if (cost < best) {
                    best = cost;
                    at = k;
                }
            }
            to[y * width + x] = at;
        }
}""",
    """
static void $name($parameters)
{
    int counts[256] = {0};
    for (int i = $c; i < width * height; i += $a)
        counts[from[i]]++;
    for (int i = $b; i < 256; i++)
        counts[i] += counts[i - $b];
    for (int i = 0; i < width * height - $c; i++)
        to[i] = counts[from[i]] >> 9;
}""",
    """
static void $name($parameters)
{
    for (int y = 1; y < height - $c; y++)
        for (int x = $a; x < width - $b; x++) {
            uint8_t *p = to + y * width + x;
            *p = (p[-$a] + p[-width] + p[$b - width] + from[y * width + x]) / 4;
        }
}""",
    """
static void $name($parameters)
{
    int used = 0;
    for (int y = $a; y < height; y++) {
        int energy = 0;
        for (int x = $b; x < width; x++)
            energy += abs(from[y * width + x] - from[y * width + x - $b]);
        while (energy > $c) {
            to[used++] = energy & 127;
            energy >>= 7;
        }
    }
}""",
]


def kernel(lines: int) -> str:
    rng = random.Random(lines)
    text = ["#include <stdint.h>", "#include <stdlib.h>"]
    text.append("static int clip(int v, int low, int high) { return v < low ? low : v > high ? high : v; }")
    names: list[str] = []
    while sum(part.count("\n") + 1 for part in text) < lines * 0.92:
        constants = {"a": rng.randint(1, 12), "b": rng.randint(1, 12), "c": rng.randint(1, 99)}
        names.append(f"stage{len(names)}")
        text.append(
            Template(STAGES[len(names) % len(STAGES)]).substitute(
                constants, name=names[-1], parameters=PARAMETERS
            )
        )
    return "\n".join([*text, *callers(names, "group"), ""])


def callers(names: list[str], prefix: str) -> Iterator[str]:
    groups = [names[first : first + FAN_OUT] for first in range(0, len(names), FAN_OUT)]
    for number, group in enumerate(groups):
        calls = "".join(f"    {name}(width, height, to, from);\n" for name in group)
        head = f"static void {prefix}{number}" if len(groups) > 1 else "void process"
        yield f"\n{head}({PARAMETERS})\n{{\n{calls}}}"
    if len(groups) > 1:
        yield from callers([f"{prefix}{number}" for number in range(len(groups))], prefix + "s")


def measure(lines: int) -> tuple[int, int, list[float]]:
    """Lines, loops, and the seconds of CPU time in translation, analysis and planning, and explanation."""
    with tempfile.TemporaryDirectory() as folder, rare_collections():
        path = Path(folder, "kernel.c")
        path.write_text(kernel(lines))
        clock = [time.process_time()]
        module = translate([path]).module
        clock.append(time.process_time())
        size = SIZES["width"] * SIZES["height"]
        analysis = analyse(
            specialise(module, "process", SIZES), "process", {"to": size, "from": size}, flatten=True
        )
        request = Request(load_chip(), 4)
        analysis = localised(analysis, request)
        plan = make_plan(analysis, request)
        check_plan(plan, analysis)
        clock.append(time.process_time())
        loops = len(remarks(plan, analysis, module))
        clock.append(time.process_time())
        return path.read_text().count("\n"), loops, [b - a for a, b in pairwise(clock)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, nargs="+", default=[2000, 20000])
    results = [measure(lines) for lines in parser.parse_args().lines]
    rows = [
        [
            str(lines),
            str(loops),
            *(f"{each:.1f}" for each in seconds),
            f"{seconds[1] / results[0][2][1]:.1f}x",
        ]
        for lines, loops, seconds in results
    ]
    print_table(["lines", "loops", "translate, s", "analyse and plan, s", "explain, s", "growth"], rows)


if __name__ == "__main__":
    main()
