"""What specialisation makes of a program. Each result is also compared with gcc's."""

import numpy as np
import pytest

from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.transform.specialise.rounds import specialise
from tests.frontend.specialise.harness import agreeing, find, variable_products, variants
from tests.support.clips import search_arguments
from tests.support.searches import SEARCHES

DATA = np.arange(256, dtype=np.int32) * 37 % 101


@pytest.mark.parametrize("name", SEARCHES)
def test_search_keeps_its_loops_and_loses_its_structs(name):
    original = translate([SEARCHES[name]]).module
    (entry,) = (function.name for function in original.functions.values() if function.exported)
    frames = np.random.default_rng(1).integers(0, 256, (3, 32, 48), dtype=np.uint8)
    module = agreeing(SEARCHES[name], search_arguments(*frames, 3), entry=entry)
    before, after = ({str(loop.span) for loop in find(each, ir.Loop)} for each in (original, module))
    assert before == after
    assert {each.storage.name for each in find(module, ir.Declare)} <= {"prediction"}
    assert not variable_products(module)
    assert not [load for load in find(module, ir.Load) if str(load.type) == "ptr"]


@pytest.mark.parametrize(
    "context",
    [
        "static Context whole; Context *c = &whole;",
        "Context whole, *c = &whole;",
        "Context *c = calloc(1, sizeof *c);",
        "Context *c = make();",
    ],
)
def test_fields_set_by_one_call_are_known_in_the_next(c_file, context):
    source = f"""
    #include <stdlib.h>
    typedef struct {{ int history[100]; int *plane, width, height, count; }} Context;
    static Context *make(void) {{ Context *c = calloc(1, sizeof *c); if (!c) exit(1); return c; }}
    static void start(Context *c, int *a, int w, int h) {{
        c->plane = a; c->width = w; c->height = h; c->count = 0;
    }}
    static void row(Context *c, int y) {{
        for (int x = 0; x < c->width; x++) c->history[x] = c->plane[y * c->width + x] += c->count++;
    }}
    void f(int w, int h, int *a) {{
        {context}
        start(c, a, w, h);
        for (int y = 0; y < c->height; y++) row(c, y);
    }}"""
    module = agreeing(c_file(source), (8, 4, DATA), (5, 7, DATA))
    assert not variable_products(module)
    assert {load.address.name for load in find(module, ir.Load) if isinstance(load.address, ir.Member)} == {
        "count"
    }


@pytest.mark.parametrize("between", ["*saved = 1;", "errno = 0; kept = &size; size = n; free(malloc(4));"])
def test_a_size_outlives_writes_that_cannot_reach_it(c_file, between):
    source = f"""
    #include <errno.h>
    #include <stdlib.h>
    static int size, other, *kept, *saved = &other;
    void f(int n, int k, int *a) {{
        kept = &size; size = n;
        if (k) saved = &a[1];
        {between}
        for (int y = 0; y < 4; y++) a[y * size] = y;
    }}"""
    assert not variable_products(agreeing(c_file(source), (8, 0, DATA)))


def test_unwritten_globals_become_constants_and_dead_branches_go(c_file):
    source = """
    int mode = 2, taps[3] = {1, 2, 1}, calls;
    static int never(int x) { while (x > 9) x /= 3; return x; }
    static int dot(const int *t, const int *a) {
        int s = 0; for (int i = 0; i < 3; i++) s += t[i] * a[i]; return s;
    }
    int f(int *a) {
        switch (mode) { case 1: return never(*a); case 2: calls++; default: calls += taps[1]; }
        return mode > 5 ? never(1) : dot(taps, a) + calls;
    }"""
    module = agreeing(c_file(source), (DATA,), (DATA,))
    assert {each.name: each.constant for each in module.globals} == {"taps": True, "calls": False}
    assert not variants(module, "never") and not find(module, ir.Switch)


def test_written_globals_keep_their_storage(c_file):
    original = translate([c_file("int total; void f(int n) { while (n--) total++; }")]).module
    assert list(specialise(original, "f", {"n": 3}).globals) == list(original.globals)


def test_calls_through_known_pointers_become_direct(c_file):
    source = """
    static void up(int *a) { for (int i = 0; i < 4; i++) a[i]++; }
    static void down(int *a) { for (int i = 0; i < 4; i++) a[i]--; }
    static void (*const fixed[2])(int *) = {up, down};
    static struct { void (*step)(int *); } chosen;
    static void apply(void (*step)(int *), int *a, int n) { for (int i = 0; i < n; i++) step(a + i); }
    void f(int n, int *a) {
        chosen.step = down;
        apply(up, a, n);
        apply(fixed[1], a + 1, n);
        for (int i = 0; i < n; i++) chosen.step(a + 2 * i);
    }"""
    calls = find(agreeing(c_file(source), (9, DATA)), ir.Call)
    assert calls and all(isinstance(call.callee, ir.FunctionAddress) for call in calls)


def test_each_array_and_each_allocation_gets_its_own_variant(c_file):
    source = """
    #include <stdlib.h>
    static int *allocate(int n) { int *p = calloc(n, 4); if (!p) return 0; return p; }
    static int sum(const int *p) { int s = 0; for (int i = 0; i < 8; i++) s += p[i]; return s; }
    int f(int *a, int *b) {
        int *p = allocate(8), *q = allocate(8), s = sum(p) + sum(q);
        for (int i = 0; i < 4; i++, b++) s += sum(a + i) * sum(b) + sum(a + 2 * i);
        return s;
    }"""
    module = agreeing(c_file(source), (DATA, DATA[::-1].copy()))
    assert (len(variants(module, "allocate")), len(variants(module, "sum"))) == (2, 4)


def test_helpers_become_expressions_and_a_loop_test_stays_whole(c_file):
    source = """
    #include <stdbool.h>
    static int min(int a, int b) { if (a < b) return a; else return b; }
    static int clip(int v, int low, int high) { if (v < low) v = low; if (v > high) v = high; return v; }
    static bool inside(int v) { if (v < 0) return false; if (v > 90) return false; return true; }
    void f(int k, int *a) {
        for (int i = 0; i < 50 && inside(a[i]) && i < min(a[9], 40); i++)
            a[i] = clip(clip(clip(clip(a[i] * k, 3, 900), k, 800), 5, a[0] + 500), 7, 600);
    }"""
    module = agreeing(c_file(source), (1, DATA), (30, DATA))
    (loop,) = find(module, ir.Loop)
    assert list(module.functions) == ["f"]
    assert find(module, ir.If) == [loop.body[0]]
    assert len(list(walk.all_expressions(loop.body))) < 400


def test_continue_and_forward_goto_become_branches(c_file):
    source = """
    void f(int *a) {
        for (int i = 0; i < 99; i++) {
            if (a[i] < 5) continue;
            if (a[i] > 20) if (a[i] & 1) continue;
            if (a[i] == 40) { a[i] = 0; goto next; }
            a[i]++;
        next:
            a[i] *= 2;
        }
    }"""
    module = agreeing(c_file(source), (DATA,))
    (loop,) = find(module, ir.Loop)
    assert not find(module, ir.Block)
    assert [each.label for each in find(module, ir.Exit)] == [loop.label]


def test_fields_are_named_as_in_the_source_and_inlined_loops_say_whence(c_file):
    source = """
    typedef struct { int low, high; } Range;
    static void widen(Range *r, const int *a) {
        for (int i = 0; i < 9; i++) { if (a[i] < r->low) r->low = a[i]; if (a[i] > r->high) r->high = a[i]; }
    }
    int f(int *a) {
        Range seen = {50, 50}; int ends[2]; widen(&seen, a); ends[1] = seen.high; return ends[1] - seen.low;
    }"""
    module = agreeing(c_file(source), (DATA,))
    assert not find(module, ir.Declare)
    assert {"seen.low", "seen.high"} <= {each.variable.name for each in find(module, ir.Assign)}
    assert [block.inlined for block in find(module, ir.Block)] == ["widen"]


@pytest.mark.parametrize(
    "step",
    [
        "for (int i = 0; i < 2; i++) { next(a, 2 * n); next(a, 2 * n + 1); }",
        "int t = *a; next(&t, n); next(&t, n); next(a, n); *a += t;",
    ],
)
def test_an_exponential_call_tree_stays_small(c_file, step):
    bodies = ["*a += n;", *(step.replace("next", f"g{level}") for level in range(39))]
    source = "".join(f"void g{level}(int *a, unsigned n) {{ {body} }}\n" for level, body in enumerate(bodies))
    source += "void f(int *a) { g39(a, 1); }"
    module = specialise(translate([c_file(source)]).module, "f", {})
    assert len(find(module, ir.Statement)) < 10_000


def test_a_parameter_that_takes_many_literals_makes_no_copies(c_file):
    calls = " ".join(f"put(a, {code}, 3);" for code in range(30))
    source = f"""
    static void put(int *a, int code, int bits) {{ while (bits--) a[bits] += code >> bits & 1; }}
    void f(int *a) {{ {calls} }}"""
    (put,) = variants(agreeing(c_file(source), (DATA,)), "put")
    assert [each.name for each in put.parameters] == ["a", "code"]
