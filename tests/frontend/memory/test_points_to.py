"""Where the last store of each program may go."""

import pytest

from oscarpy_frontend.analysis import keeps_pointers
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import statements
from oscarpy_frontend.memory.points_to import PointsTo

PRELUDE = """#include <stdint.h>
#include <stdlib.h>
#include <string.h>
int x[4], y[4]; struct Pair { int *first, *second; } pair, other; void *elsewhere(void *);
"""


def module_of(folder, body):
    path = folder / "kernel.c"
    path.write_text(f"{PRELUDE} static int *same(int *p) {{ return p; }} void f(int n, int *a) {{ {body} }}")
    return translate([path]).module


@pytest.mark.parametrize(
    ("body", "targets"),
    [
        ("int *p = n ? x : a + n; *p = 1;", {"x", "a"}),
        ("pair.first = x; pair.second = y; *pair.first = 1;", {"x"}),
        ("pair.first = x; pair.second = y; other = pair; *other.second = 1;", {"y"}),
        ("int *rows[2] = {x, y}; *rows[n] = 1;", {"x", "y"}),
        ("int *(*g)(int *) = same; *g(y) = 1;", {"y"}),
        ("*(int *)(((uintptr_t)a + 15) & ~(uintptr_t)15) = 1;", {"a"}),
        ("int *p = x, *q; for (int i = 0; i < 8; i++) ((char *)&q)[i] = ((char *)&p)[i]; *q = 1;", {"x"}),
        (
            "int *p = x, *q = 0; for (int i = 0; i < 8; i++) ((char *)&q)[i] ^= ((char *)&p)[i]; *q = 1;",
            {"x"},
        ),
        ("int **p = malloc(8); *p = y; p = realloc(p, 16); **p = 1;", {"y"}),
        ("*(int *)memchr(x, n, 4) = 1;", {"x"}),
        (
            "pair.first = x; elsewhere(&pair); *(int *)elsewhere(0) = 1;",
            {"x", "pair", "memory outside the program"},
        ),
    ],
)
def test_targets(tmp_path, body, targets):
    module = module_of(tmp_path, body)
    store = [each for each in statements(module.functions["f"].body) if isinstance(each, ir.Store)][-1]
    assert {region.object.name for region in PointsTo(module, "f", {}).regions(store.address, 4)} == targets


@pytest.mark.parametrize(
    ("body", "kept"),
    [("pair.first = n ? x : y;", True), ("pair.first = malloc(n);", True), ("x[0] = n;", False)],
)
def test_pointers_that_outlive_a_call(tmp_path, body, kept):
    assert keeps_pointers(module_of(tmp_path, body), "f") == kept
