"""What a call may touch."""

import pytest

from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import statements
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.memory.points_to import PointsTo

SOURCE = """
void elsewhere(void (*)(void));
int *kept;
static void set(int *p) { *p = 1; }
static void left(void) { int a[2]; set(a); }
static void right(void) { int b[2]; set(b); }
static void inner(int *p) { set(p); }
static void outer(void) { int c[2]; inner(c); }
static void again(int n) { int d[2]; if (n) again(n - 1); set(d); }
static void late(void) { set(kept); }
static void lends(void) { int e[2]; kept = e; }
void f(void) { left(); right(); outer(); again(2); lends(); }
void g(void) { elsewhere(late); }
"""


@pytest.mark.parametrize(
    ("function", "arrays"),
    [("left", "a"), ("inner", "c"), ("outer", "c"), ("again", "d"), ("f", ""), ("late", "abcde")],
)
def test_a_call_touches_only_the_arrays_of_functions_that_can_be_under_way(c_file, function, arrays):
    module = translate([c_file(SOURCE)]).module
    effects = ProgramEffects(module, PointsTo(module, "f", {}))
    (body,) = (each.body for each in module.functions.values() if each.source_name == function)
    calls = (each for each in statements(body) if isinstance(each, ir.Call))
    written = {region.object for call in calls for region in effects.of(call).writes}
    assert {each.name for each in written if each.kind == "automatic"} == set(arrays)
