import pytest

from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.transform.specialise.rounds import size_parameters
from tests.support.searches import SEARCHES

PRELUDE = """
#include <stdlib.h>
#include <string.h>
typedef struct { int *data; int stride, gain; } Plane;
static int size, level;
static const int shifts[2] = {0, 1};
static int min(int a, int b) { return a < b ? a : b; }
static void fill(int *p, int count, int value) { while (count--) *p++ = value; }
static void by_globals(int *p) { for (int i = 0; i < size; i++) p[i] = level; }
static void column(const Plane *p) { for (int y = 0; y < 8; y++) p->data[y * p->stride] *= p->gain; }
static void (*const table[1])(int *, int, int) = {fill};
"""

# In each, `n` is a size and `k` is not.
BODIES = {
    "bound": "for (int i = 0; i < n; i++) a[i] = k;",
    "start": "for (int i = n; i > 0; i--) a[i] += k;",
    "step": "for (int i = 0; i < 64; i += n) a[i] = k;",
    "end pointer": "for (int *end = a + n; a < end; a++) *a = k;",
    "stride": "for (int y = 0; y < 8; y++) a[y * n + k] = 0;",
    "stride through a variable": "for (int y = 0; y < 8; y++) { int at = n * y; a[at] = y * k; }",
    "shift": "for (int y = 0; y < 8; y++) a[y << n] >>= k;",
    "walking pointer": "for (int y = 0; y < 8; y++, a += n) *a = k;",
    "modulus": "for (int i = 0; i < 64; i++) a[i % n] = i % k;",
    "variable-length array": "int t[n]; t[a[0]] = k; a[1] = t[a[2]];",
    "allocation": "int *t = malloc(n); t[0] = k; a[0] = t[a[1]];",
    "aligned allocation": "int *t = aligned_alloc(k, n); t[0] = 1; a[0] = t[a[1]];",
    "stored allocation": "void *t; posix_memalign(&t, k, n); a[0] = ((int *)t)[a[1]];",
    "memset": "memset(a, k, n);",
    "call": "fill(a, n, k);",
    "call through a pointer": "table[a[0]](a, n, k);",
    "global": "size = n; level = k; by_globals(a);",
    "struct": "Plane p = {a, n, k}; column(&p);",
    "heap struct": "Plane *p = malloc(sizeof *p); p->data = a; p->stride = n; p->gain = k; column(p);",
    "shared helper": "for (int i = 0; i < min(n, 9); i++) a[i] = min(a[i], k);",
    "table": "for (int i = 0; i < n >> shifts[a[0]]; i++) a[i] = k;",
    "threshold": "int s = 0; for (int i = 0; i < n && s < k; i++) s += a[i]; a[0] = s;",
    "gain into a table": "for (int i = 0; i < n; i++) a[i] = a[a[i] * k >> 8];",
    "flag": "for (int i = 0; i < n; i++) if (k) a[i] = 0;",
}


@pytest.mark.parametrize("case", BODIES)
def test_only_sizes_are_bound(c_file, case):
    module = translate([c_file(f"{PRELUDE} void f(int k, int n, int *a) {{ {BODIES[case]} }}")]).module
    assert size_parameters(module, "f") == ("n",)


def test_an_extent_is_a_size_and_a_float_is_not(c_file):
    source = "void f(int n, float x, int a[n / 2]) { for (int i = 0; i < x; i++) a[0]++; }"
    assert size_parameters(translate([c_file(source)]).module, "f") == ("n",)


@pytest.mark.parametrize("name", SEARCHES)
def test_every_wording_of_the_search_has_the_same_sizes(name):
    module = translate([SEARCHES[name]]).module
    (entry,) = (function.name for function in module.functions.values() if function.exported)
    assert size_parameters(module, entry) == ("width", "height", "range")
