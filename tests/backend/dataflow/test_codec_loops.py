"""Dataflows whose actors step at different rates, work in place, or leave values for those after them."""

import pytest

import oscarpy
from tests.backend.dataflow.kernels import PARSE, arguments, kernel, smooth
from tests.backend.dataflow.test_results import actor_remarks
from tests.backend.macro_tasks.test_results import oracle, outcome
from tests.support import gcc

ACROSS = "for (int x = 0; x < W; x++)"

KERNELS = {
    "subsampled planes in one array": kernel(
        PARSE,
        "uint8_t *cb = (uint8_t *)b, *cr = cb + W * H / 4;",
        "for (int y = 0; y < H / 2; y++) for (int x = 0; x < W / 2; x++) {",
        "  cb[y * (W / 2) + x] = mix(a[2 * y][2 * x], a[2 * y + 1][2 * x], x);",
        "  cr[y * (W / 2) + x] = mix(a[2 * y + 1][2 * x + 1], y, x); }",
        f"for (int y = 0; y < H; y++) {ACROSS}",
        "  c[y][x] = mix(a[y][x], cb[y / 2 * (W / 2) + x / 2], cr[DOWN(y) / 2 * (W / 2) + x / 2]);",
    ),
    "deblocking in place, on a height that is no multiple of the step": kernel(
        PARSE,
        f"for (int y = 6; y < H - 1; y += 6) {ACROSS} {{",
        "  int d = mix(a[y - 2][x], a[y - 1][x], a[y + 1][x]);",
        "  if (d > 40) a[y - 1][x] += d, a[y][x] -= d; }",
        smooth("c", "a"),
    ),
    "error diffusion, which writes the row below and counts": kernel(
        PARSE,
        "int count = 0;",
        "for (int y = 0; y < H - 1; y++) for (int x = 1; x < W - 1; x++) {",
        "  int level = mix(a[y][x], 1, 2) > 127 ? 255 : 0, error = a[y][x] - level;",
        "  b[y][x] = level, count += level & 1;",
        "  a[y][x + 1] += error / 2, a[y + 1][x - 1] += error / 4, a[y + 1][x + 1] += error / 8; }",
        smooth("c", "a"),
        "s += count;",
    ),
    "scaling by fractions": kernel(
        PARSE,
        "int place = 0;",
        f"for (int y = 0; y < H; y++, place += 49152) {ACROSS}",
        "  b[y][x] = mix(a[place >> 16][x], a[(place >> 16) + 1][x], place >> 8 & 255);",
        f"for (int y = 0; y < H * 3 / 5 - 1; y++) {ACROSS}",
        "  a[y][x] = mix(b[y * 5 / 3][x], b[y * 5 / 3 + 1][x], 1);",
        "s += place;",
    ),
    "a loop's test reads the row that the actor before is yet to write": kernel(
        PARSE,
        "int y;",
        f"for (y = 0; y < H - 2 && a[y + 2][0] != flags; y++) {ACROSS} b[y][x] = mix(a[y][x], x, 1);",
        f"for (int j = 0; j < H; j++) {ACROSS} a[j][x] = mix(b[j][x], j, x);",
        "s += y;",
    ),
}


@pytest.mark.parametrize("name", KERNELS)
def test_it_is_a_dataflow_and_right(c_file, name):
    program, reference = oscarpy.compile(c_file(KERNELS[name])), oracle(KERNELS[name])
    assert any(each.verdict == "doall" for each in actor_remarks(program, pes=3, eager=True))
    for flags in (0, 22, 255):
        expected = outcome(reference, arguments(flags))
        assert outcome(program.simulate, arguments(flags), pes=3, eager=True) == expected
        assert outcome(program.run, arguments(flags), threads=2, eager=True) == expected


def test_two_actors_read_a_pointer_that_moves_between_them(c_file):
    source = """
        #include <stdio.h>
        typedef struct { unsigned bits; int fill; } Writer;
        static unsigned char plane[96];
        static short block[8];
        static unsigned churn(unsigned v) { for (int n = 12; n--;) v = (v ^ v >> 7) * 40503u + 1; return v; }
        static void put(Writer *to, unsigned value) {
            to->bits = to->bits << 5 | (value & 31);
            for (to->fill += 5; to->fill >= 8;) putchar('a' + (to->bits >> (to->fill -= 8) & 255) % 26);
        }
        static int code(Writer *to, const unsigned char *from, int last) {
            for (int i = 0; i < 8; i++) block[i] = churn(from[i]) & 1023;
            put(to, block[0] - last);
            for (int i = 1; i < 8; i++) if (block[i] & 1) put(to, block[i] >> 1);
            return block[0];
        }
        int main(int argc, char **argv) {
            const unsigned char *from = plane;
            Writer writer = {0};
            for (int i = 0; i < 96; i++) plane[i] = i * 37;
            for (int k = 0, dc = 0; k < 3 * argc; k++) {
                dc = code(&writer, from, dc); from += 8;
                dc = code(&writer, from, dc); from += 8;
            }
            return 0;
        }"""
    program, options = oscarpy.compile(c_file(source)), {"eager": True, "layout": "3PG1PE"}
    assert any("dataflow" in each.execution for each in program.explain(1, ["a"], **options))
    assert program.simulate(1, ["a"], echo=False, **options).stdout == gcc.run_program(source).stdout
