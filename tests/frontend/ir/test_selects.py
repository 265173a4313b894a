"""Branches as selects."""

import itertools

import pytest

from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import evaluate
from oscarpy_frontend.ir.selects import assigned_values, returned_value

CASES = list(itertools.product(range(-2, 6), repeat=2))


@pytest.fixture
def function_of(tmp_path):
    def translated(body):
        path = tmp_path / "f.c"
        path.write_text(f"int shared; volatile int port; int f(int a, int b) {{ {body} }}")
        (function,) = translate([path]).module.functions.values()
        return function

    return translated


def results(expression, function):
    return [evaluate(expression, dict(zip(function.parameters, case, strict=True))) for case in CASES]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("if (a < 0) a = 0; if (a > b) a = b; return a + 1;", lambda a, b: min(max(a, 0), b) + 1),
        ("if (a) { if (b > a) return 7; b = a; } return b;", lambda a, b: 7 if a and b > a else a or b),
        ("if (a > 1) goto out; b *= 2; out: return b;", lambda a, b: b if a > 1 else 2 * b),
    ],
)
def test_a_function_is_its_result(function_of, body, expected):
    function = function_of(body)
    assert results(returned_value(function), function) == [expected(*case) for case in CASES]


@pytest.mark.parametrize(
    "body",
    [
        "shared = a; return b;",
        "return a ? port : b;",
        "while (a > b) a--; return a;",
        "a = a * a + a;" * 12 + "return a;",
        "if (b & 1) b = 2;" * 8 + "return a;",
    ],
)
def test_a_function_that_does_more_or_is_large_has_no_expression(function_of, body):
    assert returned_value(function_of(body)) is None


def test_a_switch_falls_through_and_breaks(function_of):
    function = function_of(
        "switch (a) { case 0: case 4: b++; default: b *= 3; break; case 2: if (b) break; b = 9; } return b;"
    )
    ((variable, value),) = assigned_values(function.body[0], {}).items()
    assert variable is function.parameters[1]
    assert results(value, function) == [(b or 9) if a == 2 else 3 * (b + (a in (0, 4))) for a, b in CASES]


def test_a_statement_that_may_leave_has_no_values(function_of):
    function = function_of("if (a) return 1; return b;")
    assert assigned_values(function.body[0], {}) is None
    leave = ir.If(ir.Read(function.parameters[0]), (ir.Exit(ir.Label("outer")),), ())
    assert assigned_values(leave, {}) is None
