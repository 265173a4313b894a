"""Programs of any size, each of a shape on which some analysis could take more than linear time.

Each shape is a function from a count to the text of a whole program, which prints a checksum.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path

from oscarpy.compiler import driver
from oscarpy.compiler.jobs import Job, Options, Shapes, Sources
from oscarpy.compiler.watch import Watch
from oscarpy_backend.explain.remarks import Remark
from oscarpy_backend.plan.request import Request
from oscarpy_frontend.c.files import CFile

_PRELUDE = """#include <stdio.h>
#include <stdlib.h>
static int in[1024], out[1024];
"""
_MAIN = """
int main(int argc, char **argv)
{
    unsigned sum = argc;
    for (int i = 0; i < 1024; i++)
        in[i] = (sum = sum * 1103515245u + 12345u) >> 16 & 1023;
    sum = work(argc);
    for (int i = 0; i < 1024; i++)
        sum = sum * 31u + out[i];
    printf("%u\\n", sum);
    return 0;
}
"""


def explain(path: Path, request: Request) -> list[Remark]:
    """All the work of `oscarpy explain`, on this thread and without the disk cache."""
    kernel = driver.read_kernel(Sources((CFile(path),), None), Watch())
    job = Job(Shapes((), ()), request, Options())
    remarks = driver.explain_loops(kernel, job)
    driver.find_critical_path(kernel, job)
    return remarks


def _program(definitions: Iterable[str], work: Iterable[str]) -> str:
    return "\n".join([_PRELUDE, *definitions, "static int work(int n)\n{", *work, "}", _MAIN])


def pool(modules: int) -> str:
    """Objects with methods, all cut from one pool by an allocator that is itself a method."""
    head = f"""typedef struct context context;
typedef struct chunk {{ struct chunk *next; size_t used; }} chunk;
struct context {{ void *(*get)(context *, size_t); chunk *pool; void *part[{modules + 2}]; }};
static void *get(context *c, size_t n)
{{
    if (!c->pool || c->pool->used + n > 60000) {{
        chunk *fresh = calloc(1, 65536);
        fresh->next = c->pool;
        c->pool = fresh;
    }}
    char *p = (char *)(c->pool + 1) + c->pool->used;
    c->pool->used += n;
    return p;
}}"""
    parts = [
        f"""typedef struct {{
    char pad[{8 * k}];
    void (*run)(context *, char **, int);
    char **rows;
    int *table;
}} module{k};
static void run{k}(context *c, char **from, int width)
{{
    module{k} *m = c->part[{k}], *up = c->part[{k + 1}];
    for (int y = 0; y < 8; y++)
        for (int x = 0; x < width; x++)
            m->rows[y][x] = m->table[from[y][x] & 15] + {k % 100};
    if (width > 999)
        up->run(c, m->rows, width);
}}
static void start{k}(context *c)
{{
    module{k} *m = c->get(c, sizeof *m);
    c->part[{k}] = m;
    m->run = run{k};
    m->table = c->get(c, 64);
    m->rows = c->get(c, 64);
    for (int y = 0; y < 8; y++)
        m->rows[y] = c->get(c, 64);
}}"""
        for k in range(1, modules + 1)
    ]
    starts = (f"start{k}(&c);" for k in range(1, modules + 1))
    end = "module1 *m = c.part[1];\nm->run(&c, m->rows, n);\nreturn m->rows[7][0];"
    return _program([head, *parts], ["context c = {get};", *starts, end])


def labels(count: int) -> str:
    """A state machine of gotos, whose cycles have many entries."""
    states = (
        f"L{k}: s += {k + 100}; if (p > 999) goto end; if (in[p++] & 1) goto L{(k * 37 + 13) % (count - 1)};"
        for k in range(count - 1)
    )
    return _program([], ["int p = 0, s = n;", *states, "end: return s;"])


def forward_labels(count: int) -> str:
    """Gotos that skip ahead, as to the steps of a clean-up."""
    steps = (
        f"L{k}: s += {k + 100}; if (in[{k}] & 1) goto L{min(k + 2 + k * 7 % 5, count - 1)};"
        for k in range(count - 1)
    )
    return _program([], ["int s = n;", *steps, f"L{count - 1}: return s;"])


def interpreter(count: int) -> str:
    """A switch whose cases each have a variable of their own."""
    arms = (
        f"case {k}: {{ int v = in[i + {k % 900}] + s; if (v & 1) s = v / 2; out[i] = v ^ {k}; break; }}"
        for k in range(count)
    )
    work = [
        "int s = n;",
        "for (int i = 0; i < 64; i++)",
        f"switch (in[i] % {count}) {{",
        *arms,
        "}",
        "return s;",
    ]
    return _program([], work)


def numbers(count: int) -> str:
    """One large initialiser."""
    table = f"static const short table[] = {{{', '.join(str(k * 7919 % 1000) for k in range(count))}}};"
    return _program(
        [table], [f"for (int i = 0; i < 1024; i++) out[i] = table[in[i] % {count}];", "return n;"]
    )


def cases(count: int) -> str:
    """One switch in a loop whose iterations are independent."""
    arms = (f"case {k}: out[i] = in[i + 64] * {k + 3} + {k % 17}; break;" for k in range(count))
    return _program([], ["for (int i = 0; i < 64; i++)", "switch (in[i]) {", *arms, "}", "return n;"])


def else_ifs(count: int) -> str:
    arms = (f"if (in[i] == {3 * k}) out[i] = in[i + 64] * {k + 3}; else" for k in range(count))
    return _program([], ["for (int i = 0; i < 64; i++)", *arms, "out[i] = n;", "return n;"])


def early_returns(count: int) -> str:
    tests = (f"if (in[{k % 1024}] == {k + 2000} - n) return {k}; out[{k % 1024}] += n;" for k in range(count))
    return _program([], [*tests, "return 0;"])


def straight_line(count: int) -> str:
    lines = (
        f"int v{k + 1} = (v{k} ^ in[{k * 7 % 1024}]) + out[{k * 5 % 1024}] & 4095;"
        f" out[{k % 1024}] = v{k + 1};"
        for k in range(count)
    )
    return _program([], ["int v0 = n;", *lines, f"return v{count};"])


def long_body(count: int) -> str:
    """A loop that is unrolled by hand, with an array of its own."""
    lines = (f"wide[i][{k}] = wide[i][{k * 7 % count}] / 2 + in[i + {k % 900}];" for k in range(count))
    work = ["for (int i = 0; i < 64; i++) {", *lines, "}", "return wide[n][0];"]
    return _program([f"static int wide[64][{count}];"], work)


def branches(count: int) -> str:
    """Many variables, each set under a condition."""
    lines = (
        f"int v{k + 1} = v{k}; if (in[i + {k % 900}] > {k % 1000}) v{k + 1} += {k};" for k in range(count)
    )
    work = ["for (int i = 0; i < 64; i++) {", "int v0 = n;", *lines, f"out[i] = v{count};", "}", "return n;"]
    return _program([], work)


def loops(count: int) -> str:
    """Loops one after another, each of which reads what the one before it wrote."""
    arrays = (f"static int a{k}[256];" for k in range(count + 1))
    lines = (f"for (int i = 0; i < 256; i++) a{k + 1}[i] = a{k}[i] / 2 + in[i] * {k};" for k in range(count))
    return _program(arrays, [*lines, f"return a{count}[n];"])


def loops_on_one_array(count: int) -> str:
    lines = (f"for (int i = {k % 7}; i < {900 + k % 99}; i++) out[i] += in[i] ^ {k};" for k in range(count))
    return _program([], [*lines, "return n;"])


def nest(depth: int) -> str:
    heads = (f"for (int i{k} = 0; i{k} < n; i{k}++) {{ out[i{k}] += in[{k % 1024}];" for k in range(depth))
    return _program([], [*heads, "}" * depth, "return n;"])


def globals_(count: int) -> str:
    names = (f"static int g{k} = {k};" for k in range(count))
    updates = (f"g{k} += g{(k * 7 + 1) % count} & in[i];" for k in range(count))
    return _program(names, ["for (int i = 0; i < 64; i++) {", *updates, "}", "return g0;"])


def _stage(number: int, calls: str) -> str:
    return f"""static int t{number}[16];
static void f{number}(int *p, int n)
{{
    for (int i = 0; i < 16; i++)
        p[i] += (t{number}[i] += in[i + {number % 1000}]) & 15;
    {calls}
}}"""


def deep_calls(depth: int) -> str:
    stages = [_stage(k, f"f{k - 1}(p + {k % 2}, n);" if k else "") for k in range(depth)]
    return _program(stages, [f"static int room[{depth + 16}];", f"f{depth - 1}(room, n);", "return room[9];"])


def wide_calls(count: int) -> str:
    calls = (f"f{k}(out + {k * 16 % 1008}, n);" for k in range(count))
    return _program([_stage(k, "") for k in range(count)], [*calls, "return n;"])


def call_tree(depth: int) -> str:
    """Each function calls the one below it twice, though the run takes only one path."""
    calls = "if (n & 1) f{0}(p, n / 2 + 1); else f{0}(p + 1, n + {0});"
    stages = [_stage(k, calls.format(k - 1) if k else "") for k in range(depth)]
    return _program(stages, [f"f{depth - 1}(out, n);", "return n;"])


def helper_tree(depth: int) -> str:
    """Functions of one expression, each of which uses the one below it twice."""
    helpers = (
        f"static int h{k + 1}(int x) {{ return x & {k + 1} ? h{k}(x + 1) : h{k}(x ^ {k}) + 1; }}"
        for k in range(depth)
    )
    work = [f"for (int i = 0; i < 1024; i++) out[i] = h{depth}(in[i]);", "return n;"]
    return _program(["static int h0(int x) { return x + 1; }", *helpers], work)


def recursion(count: int) -> str:
    """One cycle of functions, with short cuts."""
    heads = (f"static void f{k}(int *, int);" for k in range(count))
    calls = "if (n > 0) f{}(p, n - 1); if (n > 5) f{}(p + 1, n - 5);"
    stages = (_stage(k, calls.format((k + 1) % count, (k * 7 + 3) % count)) for k in range(count))
    return _program([*heads, *stages], ["f0(out, n + 8);", "return n;"])


def assertions(count: int) -> str:
    lines = (
        f"if (in[i + {k % 900}] > {2000 + k}) abort(); out[i] += in[in[i] ^ {k % 64}];" for k in range(count)
    )
    return _program([], ["for (int i = 0; i < 64; i++) {", *lines, "}", "return n;"])


def pointer_table(count: int) -> str:
    """A table of strings and functions, as an option parser or an interpreter has."""
    handlers = (f"static int h{k}(int x) {{ return x * {k} & 1023; }}" for k in range(count))
    rows = ", ".join(f'{{"name{k}", h{k}}}' for k in range(count))
    table = f"static struct {{ const char *name; int (*handle)(int); }} table[] = {{{rows}}};"
    row = f"table[in[i] % {count}]"
    work = [f"for (int i = 0; i < 1024; i++) out[i] = {row}.handle({row}.name[4]);", "return n;"]
    return _program([*handlers, table], work)


SHAPES: dict[str, tuple[Callable[[int], str], int]] = {
    "pool": (pool, 16),
    "labels": (labels, 100),
    "forward-labels": (forward_labels, 95),
    "cases": (cases, 300),
    "interpreter": (interpreter, 100),
    "numbers": (numbers, 3000),
    "else-ifs": (else_ifs, 45),
    "early-returns": (early_returns, 200),
    "straight-line": (straight_line, 300),
    "long-body": (long_body, 200),
    "branches": (branches, 200),
    "loops": (loops, 40),
    "loops-on-one-array": (loops_on_one_array, 40),
    "nest": (nest, 6),
    "globals": (globals_, 200),
    "deep-calls": (deep_calls, 40),
    "wide-calls": (wide_calls, 40),
    "call-tree": (call_tree, 10),
    "helper-tree": (helper_tree, 10),
    "recursion": (recursion, 40),
    "assertions": (assertions, 50),
    "pointer-table": (pointer_table, 200),
}
"""Each shape, and a count at which it is as large as in real code. Ten times that is within the limits."""
