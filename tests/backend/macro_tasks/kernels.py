"""Kernels of unlike tasks. All have the signature of the random programs."""

_HEAD = """#define N 96
#define CHAIN(x, n) for (int r = 0; r < n; r++) for (int i = 1; i < N; i++) x[i] += x[i - 1] * 3 >> 1
#define HASH(s, x, n) for (int i = 0; i < n * N; i++) s = s * 33 + (x[i % N] ^ s >> 7)
#define WALK(s, x, n) for (int i = 0; i < n; i++) s = s * 33 + x[s % N]
#define MAP(y, x, n) for (int i = 0; i < N; i++) for (int k = 0; k < n; k++) y[i] = (y[i] ^ x[i]) * 5 + k / 3
static unsigned spread(unsigned *y, const unsigned *x) { MAP(y, x, 200); return y[0]; }
static void filter(unsigned *x) { CHAIN(x, 40); }
unsigned kernel(unsigned flags, unsigned a[N], unsigned b[N], unsigned c[N], unsigned d[N], unsigned out[16])
{ int puts(const char *); unsigned s = flags, t = 1;
"""

FIRST_LINE = _HEAD.count("\n") + 1


def kernel(*lines):
    return _HEAD + "\n".join(lines) + "\nreturn s + t;\n}\n"


UNLIKE = kernel("CHAIN(a, 80);", "CHAIN(b, 80);", "HASH(s, c, 50);", "HASH(t, d, 50);")

DIAMOND = kernel("CHAIN(a, 80);", "CHAIN(b, 80);", "HASH(s, a, 50);", "HASH(t, a, 50);")

BRANCHING = kernel(
    "CHAIN(a, 160);",
    "if (flags & 1)",
    "CHAIN(b, 70);",
    "else if (flags & 2)",
    "CHAIN(c, 70);",
    "if (flags & 4)",
    "HASH(t, b, 40);",
)

WITH_PARALLEL_LOOP = kernel("CHAIN(a, 80);", "MAP(b, c, 200);")

BESIDE_A_LONG_CHAIN = kernel("CHAIN(a, 200);", "MAP(b, c, 200);")
"""The chain sets the time, so a dataflow gains nothing over a static schedule of chunks."""

WITH_PARALLEL_CALL = kernel("s = spread(a, b);", "CHAIN(c, 100);")

HALVES = kernel(
    "for (int r = 0; r < 150; r++) for (int i = 1; i < 45; i++) a[i] += a[i - 1] >> 1;",
    "for (int r = 0; r < 200; r++) for (int i = 46; i < N; i++) a[i] += a[i - 1] >> 2;",
    "CHAIN(b, 200);",
)

HEAVY_HALVES = kernel(
    "for (int i = 1; i < 45; i++) { HASH(s, b, 3); a[i] += a[i - 1] + s; }",
    "for (int i = 46; i < N; i++) { HASH(t, b, 3); a[i] += a[i - 1] + t; }",
)

WIDE = kernel("CHAIN(a, 20);", "if (flags)", "MAP(b, c, 400);", "MAP(d, c, 400);", "HASH(s, b, 2);")
