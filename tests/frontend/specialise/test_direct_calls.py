"""Which calls through pointers become direct, and which must stay."""

import numpy as np
import pytest

from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import all_expressions
from oscarpy_frontend.transform.specialise.rounds import specialise
from tests.frontend.specialise.harness import agreeing, find

PRELUDE = """#include <stdio.h>
typedef void Hook(int);
struct Context { int gain; Hook *hook; };
static struct Context own, other;
static int total;
void elsewhere(void *);
static void add(int n) { total += n; }
static void subtract(int n) { total -= n; }
"""


@pytest.mark.parametrize(
    ("body", "stays"),
    [
        ("own.hook = n ? add : subtract; own.hook(n);", False),
        ("own.gain = n; if (own.hook) own.hook(n);", False),
        ("own.gain = n; own.hook(n);", True),
        ("if (given->hook) given->hook(n);", True),
        ("if (n) given->hook = add; given->hook(n);", True),
        ("if (own.hook) own.hook(n); own = *given;", True),
        ("own.hook = add; elsewhere(&own); own.hook(n);", True),
        (
            "other.hook = add; fwrite(&other, 16, 1, stdout);"
            "fread(&own, 16, 1, stdin); if (own.hook) own.hook(n);",
            True,
        ),
    ],
)
def test_a_pointer_that_others_may_set_keeps_its_call(c_file, body, stays):
    source = f"{PRELUDE} int f(int n, struct Context *given) {{ {body} return total; }}"
    module = specialise(translate([c_file(source)]).module, "f", {})
    assert any(not isinstance(call.callee, ir.FunctionAddress) for call in find(module, ir.Call)) == stays


def test_a_hook_that_an_earlier_call_has_set_is_called(c_file):
    source = f"""{PRELUDE} int f(int n, int a[n]) {{
        for (int i = 0; i < n; i++) if (own.hook) own.hook(a[i]);
        own.hook = a[0] & 1 ? subtract : add;
        return total;
    }}"""
    agreeing(c_file(source), *((4, np.arange(first, first + 4, dtype=np.int32)) for first in (1, 2, 9)))


def test_a_callee_that_is_passed_as_a_constant_needs_no_test(c_file):
    text = """static __attribute__((noinline)) void each(Hook *hook, int n) { while (n--) hook(n); }
        int f(int n) { each(add, n); each(subtract, n / 2); return total; }"""
    module = specialise(translate([c_file(PRELUDE + text)]).module, "f", {})
    nodes = [node for function in module.functions.values() for node in all_expressions(function.body)]
    assert not any(
        isinstance(node, ir.Compare) and isinstance(node.right, ir.FunctionAddress) for node in nodes
    )
