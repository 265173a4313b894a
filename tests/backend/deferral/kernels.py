"""Ordered loops whose heavy statements can be deferred. `odd` makes things go wrong."""

import numpy as np

_START = """
#include <stdlib.h>
#include <string.h>
typedef unsigned char byte;
static int at, level;
static short block[64];
static unsigned churn(unsigned v) { for (int n = 0; n < 8; n++) v = (v ^ v >> 7) * 40503u + 1; return v; }
static int parse(const byte *in, short *to, int odd) {
    int token = in[at++ & 4095];
    memset(to, 0, 64 * sizeof *to);
    for (int left = token & 3; left >= 0; left--) to[in[at++ & 4095] & 63] = token + left;
    level += token >> 6;
    return !odd || token != odd;
}
static void paint(byte *to, const byte *from, const short *residue) {
    for (int y = 0; y < 8; y++)
        for (int x = 0; x < 8; x++) to[y * 64 + x] = churn(from[y * 64 + x] + residue[y * 8 + x] + level);
}
static void transform(short *b) { for (int i = 1; i < 64; i++) b[i] = churn(b[i] + b[i - 1]) & 255; }
#define PLACE(n) ((n) / 8 * 512 + (n) % 8 * 8)
"""


def _kernel(body, before=""):
    head = "unsigned kernel(int odd, const byte *in, byte *a, byte *b)"
    return f"{_START}{before}\n{head} {{ int n = 0; at = level = 0;\n{body}\nreturn n * 1000 + block[9]; }}"


def _blocks(body, **more):
    return _kernel(f"for (; n < 256; n++) {{ {body} }}", **more)


LOOPS = {
    "a parser that may stop": _blocks("if (!parse(in, block, odd)) break; paint(a + PLACE(n), b, block);"),
    "a return with a value": _blocks("if (!parse(in, block, odd)) return n; paint(a + PLACE(n), b, block);"),
    "no count": _kernel("while (parse(in, block, odd) && at < 900) paint(a + PLACE(n), b, block), n++;"),
    "a transform in place": _blocks(
        "if (!parse(in, block, odd)) break; transform(block); paint(a + PLACE(n), b, block);"
    ),
    "a block in the loop's frame": _blocks(
        "short own[64]; if (!parse(in, own, odd)) break; transform(own); paint(a + PLACE(n), b, own);"
    ),
    "a block in a callee's frame": _blocks(
        "if (!one(in, a + PLACE(n), b, odd)) break;",
        before="""static int one(const byte *in, byte *to, byte *from, int odd) {
            short own[64];
            if (!parse(in, own, odd)) return 0;
            transform(own), paint(to, from, own);
            return 1; }""",
    ),
    "vectors into the same picture": _blocks(
        """if (!parse(in, block, odd)) break;
        int back = odd ? in[n] % 40 : 128;
        paint(a + PLACE(n), a + PLACE((n + 256 - back) % 256), block);"""
    ),
    "places from the data": _blocks(
        "if (!parse(in, block, odd)) break; paint(a + PLACE(odd ? in[n] : n), b, block);"
    ),
    "a result that the parser seldom needs": _blocks(
        """if (!parse(in, block, 0)) break;
        if (odd && in[n] == odd) { level += a[PLACE(n / 2)]; if (level > 900) exit(3); }
        paint(a + PLACE(n), b, block);"""
    ),
    "a block that the painter clears, and a light case": _blocks(
        """int token = in[at++ & 4095];
        if (token == odd - 1) break;
        for (int left = token & 3; left >= 0; left--) block[in[at++ & 4095] & 63] = token + left;
        if (token & 28) transform(block), paint(a + PLACE(n), b, block), memset(block, 0, sizeof block);
        else a[PLACE(n)] += block[0], block[0] = 0;"""
    ),
    "unsigned subscripts": _blocks(
        """if (!parse(in, block, odd)) break;
        int zero = (in[n] - 128) & ~(in[n] - 128);
        walk(a, b, PLACE(n) - 1 + zero, 64 + zero);""",
        before="""static void walk(byte *to, const byte *from, unsigned place, int step) {
            for (int y = 0; y < 8; y++, place += step - 8)
                for (int x = 0; x < 8; x++) place++, to[place] = churn(from[place] + block[y * 8 + x]); }""",
    ),
    "a linked list": _kernel(
        """struct node *first = 0;
        for (int i = 0; i < 256 - odd; i++) {
            struct node *node = malloc(sizeof *node);
            node->next = first, node->to = a + PLACE(i == odd ? i + 1 : i), first = node;
        }
        for (struct node *node = first; node; node = node->next) paint(node->to, node->to, block);""",
        before="struct node { struct node *next; byte *to; };",
    ),
}
IN_ORDER = {
    "each block needs the one before": _blocks(
        "if (!parse(in, block, odd)) break; paint(a + 512, a + 512, block);"
    ),
    "each block is freed after use": _kernel(
        """struct node *first = 0, *next;
        for (int i = 0; i < 256; i++) {
            struct node *node = calloc(1, sizeof *node);
            node->next = first, node->residue = calloc(odd + 64, 2), first = node;
        }
        for (; first; first = next)
            paint(a + PLACE(n), b, first->residue), n++, next = first->next, free(first->residue);""",
        before="struct node { struct node *next; short *residue; };",
    ),
    "the parser needs each result": _blocks(
        "if (!parse(in, block, odd)) break; transform(block); at += block[63] & 1;"
    ),
}


def arguments(odd=0):
    rng = np.random.default_rng(odd)
    return [odd, *(rng.integers(0, 256, size, np.uint8) for size in (4096, 1 << 15, 1 << 15))]
