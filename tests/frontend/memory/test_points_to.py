"""Where the last store of each program may go."""

import pytest

from oscarpy_frontend.analysis import keeps_pointers
from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import statements
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import FAR, merged
from tests.support.analysis import analyse_text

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


STRUCTS = """#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
struct Item { int key, value; };
struct S { int first[2]; int *at; int block[8]; struct Item items[2]; int count, tail[1]; } s;
struct { char head[8]; int rest; } bytes; struct { int before; union { int words[2]; long all; }; } mixed;
static void fill(int *p, int n) { while (n--) *p++ = n; }
"""


@pytest.mark.parametrize(
    ("body", "written"),
    [
        ("fill(s.block, n);", [(16, 48)]),
        ("fill(&s.block[2], n);", [(16, 48)]),
        ("fill(s.first, n); fill(s.tail, n);", [(0, 8), (68, FAR)]),
        ("s.at = s.block + 8; s.at -= n; *s.at = 1;", [(8, 16), (16, 48)]),
        ("struct Item *p = s.items + n; p->value = 1;", [(48, 64)]),
        (
            "int *p = s.block + n; ((struct S *)((char *)p - offsetof(struct S, block)))->count = 1;",
            [(0, FAR)],
        ),
        ("char *p = (char *)s.first; p[n] = 1;", [(0, FAR)]),
        ("char *p = bytes.head; p[n] = 1;", [(0, FAR)]),
        ("fill(mixed.words, n);", [(0, FAR)]),
        ("memset(s.block, 0, n);", [(16, FAR)]),
        ("memset(s.block, 0, 48);", [(16, 64)]),
        ("read(0, s.block, 32);", [(16, 48)]),
        ("fread(s.block, 4, 3, stdin);", [(16, 28)]),
        ("fread(s.block, 4, n, stdin);", [(16, FAR)]),
        ("fgets((char *)s.block, 9, stdin);", [(16, 25)]),
        ("fill(s.block, 8);", [(16, 48)]),
        ("int *p = s.block; for (int i = 0; i < 8; i++) if (i) p[i - 1] = n;", [(16, 48)]),
        ("fill(s.block, 9);", [(0, FAR)]),
        ("fill(s.block + 4, 5); fill(s.first, 2);", [(0, FAR)]),
        ("int *p = s.block; for (int i = 0; i < 8; i++) p[i - 1] = n;", [(0, FAR)]),
    ],
)
def test_a_pointer_stays_in_its_member(tmp_path, body, written):
    analysis = analyse_text(tmp_path, f"{STRUCTS} void f(int n) {{ {body} }}")
    regions = merged(
        region for region in analysis.effects.of_function("f").writes if region.object.kind == "static"
    )
    assert [region[1:] for region in regions] == written
