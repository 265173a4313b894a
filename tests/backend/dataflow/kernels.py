"""Small decoders: a parser that must run in order, and then filters. All have one signature."""

import numpy as np

WIDTH, HEIGHT = 96, 64

_HEAD = f"""#include <stdint.h>
#include <string.h>
#define W {WIDTH}
#define H {HEIGHT}
typedef uint8_t Plane[H][W];
#define UP(y) ((y) > 0 ? (y) - 1 : 0)
#define DOWN(y) ((y) < H - 1 ? (y) + 1 : H - 1)
#define NEXT(s, v) for (int k = 0; k < 3; k++) s = s * 33 + ((v) ^ s >> 9)
static inline int mix(int p, int q, int r)
{{
    unsigned v = p + 2 * q + r;
    for (int k = 0; k < 4; k++) v = (v * 5 + p) ^ (v >> 3) ^ (r << k);
    return v & 255;
}}
"""
_ENTRY = "unsigned kernel(unsigned flags, const Plane in, Plane a, Plane b, Plane c)"

PARSE = "for (int y = 0; y < H; y++) for (int x = 0; x < W; x++) { NEXT(s, in[y][x]); a[y][x] = s >> 8; }"


def smooth(target, source, above="UP(y)", below="DOWN(y)", rows="int y = 0; y < H; y++"):
    value = f"mix({source}[{above}][x], {source}[y][x], {source}[{below}][x])"
    return f"for ({rows}) for (int x = 0; x < W; x++) {target}[y][x] = {value};"


def kernel(*lines, functions=""):
    return f"{_HEAD}{functions}\n{_ENTRY}\n{{ unsigned s = flags;\n" + "\n".join(lines) + "\nreturn s;\n}\n"


FIRST_LINE = kernel("here").split("\n").index("here") + 1


def arguments(flags=1, seed=0, size=(HEIGHT, WIDTH)):
    planes = np.random.default_rng(seed).integers(0, 256, (4, *size), np.uint8)
    return [flags, *map(np.copy, planes)]


_PASSES = f"""
static unsigned parse(unsigned s, const Plane in, Plane a) {{ {PARSE} return s; }}
static void filter(Plane to, const Plane from) {{ {smooth("to", "from")} }}
"""

DATAFLOWS = {
    "loops": kernel(PARSE, smooth("b", "a"), smooth("c", "b")),
    "calls": kernel("s = parse(s, in, a);", "filter(b, a);", "filter(c, b);", functions=_PASSES),
    "nested calls and a branch": kernel(
        "s = parse(s, in, a);",
        "finish(flags & 1, a, b, c);",
        functions=_PASSES
        + "static void finish(int on, Plane a, Plane b, Plane c)"
        + "{ filter(b, a); if (!on) return; filter(c, b); }",
    ),
    "pointers and one counter": kernel(
        "int i, x; const uint8_t *from = in[0]; uint8_t *to = a[0];",
        "i = H; while (i--) for (x = 0; x < W; x++) { NEXT(s, *from); *to++ = s >> 8; from++; }",
        "for (i = W; i < (H - 1) * W; i++) (*b)[i] = mix((*a)[i - W], (*a)[i], (*a)[i + W]);",
        "from = b[0], to = c[0], i = 0;",
        "do { for (x = 0; x < W; x++, from++) *to++ = mix(from[0], from[W], x); } while (++i < H - 1);",
    ),
    "a reader in a struct, and blocks": kernel(
        "struct reader r = {in[0], 0, flags}; Plane coded;",
        "read_blocks(&r, coded);",
        "for (int n = 0; n < W * H / 64; n++) { int top = n / (W / 8) * 8, left = n % (W / 8) * 8;",
        "  for (int y = top; y < top + 8; y++) for (int x = left; x < left + 8; x++)",
        "    b[y][x] = mix(coded[UP(y)][x], coded[y][x], coded[DOWN(y)][x]); }",
        smooth("c", "b"),
        "s = r.state + r.place;",
        functions="""struct reader { const uint8_t *data; int place; unsigned state; };
        static int get(struct reader *r)
        { NEXT(r->state, r->data[r->place]); r->place++; return r->state >> 8; }
        static void read_blocks(struct reader *r, Plane to) {
            for (int top = 0; top < H; top += 4) for (int left = 0; left < W; left += 4)
                for (int i = 0; i < 16; i++) to[top + i / 4][left + i % 4] = get(r);
        }""",
    ),
    "upwards": kernel(
        PARSE.replace("int y = 0; y < H; y++", "int y = H - 1; y >= 0; y--"),
        smooth("b", "a", rows="int y = H - 1; y >= 0; y--"),
        smooth("c", "b", rows="int y = H; y--;"),
    ),
    "a parser with its own reconstruction": kernel(
        "for (int y = 0; y < H; y++) { uint8_t line[W];",
        "  for (int x = 0; x < W; x++) { NEXT(s, in[y][x]); line[x] = s >> 8; }",
        "  for (int x = 0; x < W; x++) a[y][x] = mix(mix(line[x], x, y), line[W - 1 - x], 1); }",
        smooth("b", "a"),
        "if (flags & 1) for (int y = 0; y < H; y++) {",
        "  for (int x = 0; x < W; x++) c[y][x] = mix(b[y][x], b[DOWN(y)][x], x);",
        "  for (int x = 0; x < W; x += 8) NEXT(flags, c[y][x]); }",
        "s ^= flags;",
    ),
    "a wavefront": kernel(
        PARSE,
        "for (int y = 1; y < H; y++) for (int x = 1; x < W - 1; x++)",
        "  b[y][x] = mix(mix(b[y][x - 1], b[y - 1][x + 1], a[y][x]), x, mix(a[y - 1][x], x, y));",
        smooth("c", "b"),
    ),
    "filters in place": kernel(
        PARSE,
        *(smooth("a", "a", above, "y + 1", "int y = 1; y < H - 1; y++") for above in ("y - 1", "y")),
        smooth("c", "a"),
    ),
    "the same, clamped at the edges": kernel(
        PARSE, smooth("a", "a"), smooth("a", "a", "y"), smooth("c", "a")
    ),
    "deblocking in place": kernel(
        PARSE,
        "for (int top = 0; top < H; top += 8) for (int left = 0; left < W; left += 8) {",
        "  if (left) for (int i = 0; i < 8; i++) edge(&a[top + i][left], 1);",
        "  if (top) for (int i = 0; i < 8; i++) edge(&a[top][left + i], W); }",
        smooth("b", "a"),
        functions="""static void edge(uint8_t *p, int step) {
            int change = mix(p[-2 * step], p[-step] - p[0], p[step]) >> 4;
            p[-step] += change; p[0] -= change; p[-2 * step] += change / 2; p[step] -= change / 2; }""",
    ),
    "a light loop that pads the rows": kernel(
        PARSE,
        "pad(a);",
        smooth("b", "a"),
        "for (int y = 0; y < H; y++) b[y][W - 1] = b[y][W - 2];",
        smooth("c", "b"),
        functions="static void pad(Plane p) { for (int y = 0; y < H; y++) p[y][0] = p[y][1]; }",
    ),
    "a switch between filters": kernel(
        PARSE,
        "switch (flags & 255) {",
        f"case 0: case 7: {smooth('b', 'a', 'y')} break;",
        f"default: {smooth('b', 'a')} break;",
        f"case 241: {smooth('b', 'a', 'y', 'y')} }}",
        smooth("c", "b"),
    ),
    "a parser that may stop, and a sum": kernel(
        "int y, total = 7;",
        "for (y = 0; y < H; y++) { if (y == flags >> 1) break;",
        "  for (int x = 0; x < W; x++) { NEXT(s, in[y][x]); a[y][x] = s >> 8; } }",
        "s += y;",
        smooth("b", "a"),
        "for (y = 0; y < H; y++) for (int x = 0; x < W; x++)",
        "  total += c[y][x] = mix(b[y][x], b[DOWN(y)][x], y);",
        "s ^= total + y;",
    ).replace("flags >> 1", "(flags ^ 200) >> 1"),
}

IN_TURN = {
    "the filter needs the parser's result": kernel(PARSE, smooth("b", "a").replace("a[y][x]", "s")),
    "the filter needs the last row first": kernel(PARSE, smooth("b", "a", "H - 1 - y")),
    "the filter goes by columns": kernel(
        PARSE, "for (int x = 0; x < W; x++) for (int y = 0; y < H; y++) b[y][x] = mix(a[y][x], x, y);"
    ),
    "the data says which row": kernel(PARSE, smooth("b", "a", "in[y][x] % H")),
    "the filter overwrites what the parser has yet to read": kernel(
        PARSE.replace("in[y][x]", "b[H - 1 - y][x]"), smooth("b", "a")
    ),
    "the parser may return": kernel(
        PARSE.replace("a[y][x] =", "if (s == flags) return 0; a[y][x] ="), smooth("b", "a")
    ),
    "the parser's result decides": kernel(PARSE, "if (s & 1)", smooth("b", "a")),
    "the result is passed in memory": kernel(
        PARSE.replace("a[y][x] =", "c[0][0] = a[y][x] ="), smooth("b", "a").replace("a[y][x]", "c[0][0]")
    ),
}
