"""Random wordings of row tables, neighbours, packers, permutations and scratch, against gcc.

Most are near misses, with a real dependence that must keep them in order or fail their check.
"""

import ctypes
import random

import pytest

import oscarpy
from tests.support import gcc
from tests.support.chips import perturbed_chip

START = """#include <stdlib.h>
static unsigned long hash = 1;
static unsigned pool[1200], other[600];
static void keep(unsigned long value) { hash = (hash ^ value) * 1099511628211u + (hash >> 29); }
static void renew(void)
{
    for (int i = 0; i < 1200; i++)
        keep(pool[i] + other[i / 2]), pool[i] = hash >> 40, other[i / 2] = hash >> 20 & 1023;
}
"""


def rows(pick):
    def table(name):
        place = pick("y", "y", "25 - y", "y * 7 % 26", "y / 2 * 2", "y == 20 ? 3 : y", "y + 26", "51 - y")
        return f"for (int y = 0; y < 26; y++) {name}[y] = pool + 9 + ({place}) * {pick(10, 10, 10, 9, 12)};"

    def cell(name):
        row = pick("y", "y", "y", "y + 1", "2 * y", "2 * y + 1", "h - y", "y > 0 ? y - 1 : 0", "y / 2", "0")
        column = pick("x", "x", "x", "w - 1 - x", "x > 0 ? x - 1 : 0", "x + 1", "x / 2")
        return f"{name}[{row}][{column}]" if name != "planes[c]" else f"planes[c][y][{column}]"

    loops = [
        f"for (int y = {pick(0, 1)}; y < h; y++)",
        pick("for (int x = 0; x < w; x++)", "for (int x = w; x--;)"),
    ]
    target = cell(pick("s", "s", "planes[c]"))
    source = pick(
        cell("s"), cell("t"), cell("t"), "(y & 1 ? s[y] : t[y])[x]", f"pool[{pick(0, 300, 900)} + y + x]"
    )
    guard = pick("", "", "", "if (y % 3)", "if (x > 2)", "if (other[y + x] & 1)")
    space = pick("**s = malloc(26 * 8 + h), **t = malloc(26 * 8 + h)", "*s[26], *t[26]")
    return f"""unsigned {space}, **planes[2] = {{ s, t }}; {table("s")} {table("t")}
        {" ".join(loops[:: pick(1, 1, -1)])} for (int c = 0; c < 2; c++)
            {guard} {target} = {target} * 3 + {source} + y;"""


def neighbours(pick):
    def value():
        return pick(
            "other[i + 1]",
            "other[2 * i]",
            "pool[2 * i + 2]",
            "pool[2 * i + 3]",
            "*p",
            "i",
            "u + other[i]",
            "v",
        )

    updates = [
        pick(
            "u = v;", f"u = {value()};", f"if (other[i] & 1) u = {value()}; else u = 3;", "if (i & 2) u = v;"
        ),
        pick(
            f"v = {value()};",
            f"v = {value()} * 3 + other[u & 255];",
            "v = 0; for (int k = 0; k < 3; k++) v += other[i + k];",
        ),
        "pool[2 * i + 1] += u * 5 + v;",
        "p += 2;",
    ]
    body = " ".join(updates.pop(pick(*range(len(updates)))) for _ in range(4))
    loop = pick(
        f"for (i = 0; i < 4 * w; i++) {{ {body} }}",
        f"for (i = 4 * w; i--;) {{ {body} }}",
        f"do {{ {body} }} while ((i += h) < 200);",
        f"for (i = 0; i < w - 10; i++) {{ {body} }}",
    )
    type = pick("int", "unsigned", "short")
    return f"unsigned u = other[5], v = 7, *p = other; {type} i = 0; {loop} keep(u * 3 + v);"


def packer(pick):
    bits, count, unit = pick(1, 2, 3, 5, 7, 11), pick(4, 7, 8, 16), pick(8, 8, 16)
    flush = pick(
        f"fill += {bits}; if (fill >= {unit}) *p++ = x + y, fill -= {unit};",
        f"for (fill += {bits}; fill >= {unit}; fill -= {unit}) *p++ = x + y;",
        f"if (fill >= {unit}) *p++ = x + y, fill = 0; fill += {bits};",
        f"*p += y; if ((x + fill) % {bits + 1} == 0) p++;",
    )
    loops = pick(
        f"for (int x = 0; x < {count}; x++)",
        "for (int x = 0; x < w; x++)",
        f"for (int k = 0; k < {pick(2, 4)}; k++) for (int x = 0; x < 4; x++)",
    )
    return f"""for (int y = 0; y < h; y++) {{
        {pick("int", "unsigned")} fill = {pick(0, 0, 1)};
        unsigned *p = pool + y * {max(bits * count // unit + pick(-1, 0, 0, 1), 1)};
        {loops} {{ {flush} }}
        {pick("", "if (fill) *p = y;")} other[y] = p - pool + fill; }}"""


def permutation(pick):
    left = list(range(8))
    order = [left.pop(pick(*range(len(left)))) for _ in range(8)]
    order[pick(0, 7)] = pick(order[0], order[7], 8)
    return f"""static const {pick("char", "int")} scan[] = {{ {str(order + order[::-1])[1:-1]} }};
        unsigned t[9] = {{ 0 }};
        for (int y = 0; y < h; y++) {{
            for (int i = {pick(0, 0, 0, 1)}; i < {pick(8, 8, 8, 7)}; i++)
                t[scan[{pick("i", "7 - i", "i + 1", "y % 2 * 8 + i")}]] = pool[y * 8 + i];
            for (int i = 0; i < 8; i++) pool[y * 8 + i] = t[i] + i; }}
        for (int i = 0; i < {pick(8, 9)}; i++) other[scan[{pick("i", "i + 3", "i / 2")}]] = pool[i];"""


def scratch(pick):
    def cell():
        row = pick("r", "r", "1", "(2 - r)", "(r + y) % 3")
        return f"t[{row} * w + {pick('x', 'x', 'w - 1 - x', 'x + 1', '0')}]"

    return f"""unsigned *t = calloc(3 * w + 1, sizeof *t);
        for (int y = 0; y < h; y++) {{
            for (int r = {pick(0, 0, 0, "y & 1")}; r < 3; r++) for (int x = {pick(0, 0, 0, "y")}; x < w; x++)
                t[r * w + x] = pool[y * 16 + x % 16] + r;
            {pick("", "", "t[3 * w] = t[1];")}
            for (int r = 0; r < {pick(2, 3)}; r++) for (int x = {pick(0, 0, "y")}; x < w; x++)
                pool[y * 16 + x % 16] = {cell()} * 3 + {cell()}; }}
        {pick("", "keep(t[1] + t[w + 5]);")} free(t);"""


def ring(pick):
    step = pick(
        "at = (at + 1) % n;", "if (++at >= n) at = 0;", "at = at == n ? 0 : at + 1;", "if (at++ > n) at = 0;"
    )
    turn = pick("r = p, p = q, q = r;", "r = p, p = q, q = s, s = r;", "p = q;")
    return f"""int n = w - {pick(5, 9)}; unsigned *t = calloc(40, sizeof *t);
        for (int y = 0; y < h; y++) {{
            unsigned *p = t, *q = t + n + {pick(0, 0, 1)}, *s = t + 2 * n, *r;
            {pick("int", "unsigned", "char")} at = 0;
            for (int i = 0; i < {pick("n", "2 * n", "3 * n", "3 * n")}; i++) t[i] = y;
            for (int x = 0; x < 16; x++) {{
                pool[y * 16 + x] += p[at], q[at] = pool[y * 16 + x]; {step} {turn} }} }}"""


def program(seed):
    generator = random.Random(seed)
    cases = [
        kind(lambda *options: generator.choice(options))
        for kind in (rows, rows, rows, neighbours, neighbours, packer, packer, permutation, scratch, ring)
    ]
    functions = "".join(
        f"static void case{number}(int w, int h)\n{{\n{case}\n}}\n" for number, case in enumerate(cases)
    )
    calls = "".join(
        f"case{number}(10 - (hash == 1), 12 - (hash == 1)), renew();\n" for number in range(len(cases))
    )
    return f"{START}{functions}unsigned long check(void)\n{{\nrenew();\n{calls}return hash;\n}}\n"


@pytest.mark.parametrize("seed", range(3))
def test_the_chip_equals_gcc(tmp_path, seed):
    path = tmp_path / "idioms.c"
    path.write_text(program(seed))
    result = oscarpy.compile(path).simulate(
        layout="3PG1PE", grain="paper", chip=perturbed_chip(seed), eager=True
    )
    assert result.value == gcc.build_function(path, "check", returns=ctypes.c_uint64)()
