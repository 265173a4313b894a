"""Faulty, unsupported and oversized programs end in an error that names the place and the cause."""

from pathlib import Path

import pytest

from oscarpy_frontend import limits
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir.printer import print_module
from tests.frontend.translate.targets import translated

LINES = [line for line in Path(__file__).with_name("errors.txt").read_text().splitlines() if line.strip()]
LINES = [line for line in LINES if not line.startswith("#")]
ERRORS = dict(zip(LINES[::2], LINES[1::2], strict=True))


@pytest.mark.parametrize(("source", "expected"), ERRORS.items(), ids=ERRORS)
def test_error_has_its_place_and_cause(source, expected, c_file):
    with pytest.raises(SourceError) as caught:
        translated(c_file(source))
    error = caught.value
    assert f"{'^':>{error.span.column}} {error.message}".startswith(expected)


def test_starting_a_thread_is_refused_at_the_call(c_file):
    path = c_file("#include <pthread.h>\npthread_t t;\nvoid f(void) { pthread_create(&t, 0, 0, 0); }")
    with pytest.raises(SourceError, match=r":3:16: error: threads are not supported"):
        translated(path)


def test_missing_semicolon_is_shown_where_it_belongs(c_file):
    path = c_file("void f(int n) {\n    n = 1\n    return;\n}\n")
    with pytest.raises(SourceError) as caught:
        translated(path)
    assert str(caught.value).splitlines() == [
        f"{path}:2:10: error: expected ';' before 'return'",
        "    2 |     n = 1",
        "      |          ^",
    ]


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("int x = 1;", "int x = 2;", "'x' is already defined at .*first.c:1:5"),
        ("void f(void) {}", "void f(void) {}", "'f' is already defined at .*first.c:1:6"),
        ("int x;", "void x(void) {}", "'x' was declared with another type at .*first.c:1:5"),
    ],
)
def test_files_that_clash_are_both_named(first, second, message, c_file):
    with pytest.raises(SourceError, match=f"second.c:1:.*{message}"):
        translated(c_file(first, "first.c"), c_file(second, "second.c"))


def function(body):
    return f"int g(int); int f(int x, int *p) {{ {body} return x; }}"


NESTED = {
    "sums": lambda n: function(f"x = x{' + x' * n};"),
    "negations": lambda n: function(f"x = {'- ' * n}x;"),
    "subscripts": lambda n: function(f"x = {'p[' * n}x{']' * n};"),
    "calls": lambda n: function(f"x = {'g(' * n}x{')' * n};"),
    "choices": lambda n: function(f"x = {'g(x) ? 1 : ' * n}x;"),
    "conjunctions": lambda n: function(f"x = x{' && x' * n};"),
    "blocks": lambda n: function("{" * n + "}" * n),
    "loops": lambda n: function("while (x) " * n + "x--;"),
    "else if": lambda n: function("if (x) x++; else " * n + ";"),
    "braces": lambda n: f"int x = {'{' * n}1{'}' * n};",
    "structs": lambda n: "struct { " * n + "int x; " + "} x; " * n,
    "labels": lambda n: function(
        "".join(f"if (x) goto l{i};" for i in range(n)) + "".join(f"l{i}: x++;" for i in range(n))
    ),
    "arrays": lambda n: function("".join(f"int a{i}[x];" for i in range(n))),
}


@pytest.mark.parametrize("shape", NESTED)
def test_nesting_works_up_to_the_limit_and_is_refused_past_it(shape, c_file):
    assert print_module(translated(c_file(NESTED[shape](limits.NESTING - 10))))
    with pytest.raises(SourceError, match=f"more than {limits.NESTING}"):
        translated(c_file(NESTED[shape](3 * limits.NESTING)))


@pytest.mark.parametrize(
    "source",
    [
        f"int {'*' * 300}p;",
        "typedef int t0;" + "".join(f"typedef t{i} t{i + 1}[1];" for i in range(300)),
        "int x0;" + "".join(f"typeof(&x{i}) x{i + 1};" for i in range(300)),
    ],
    ids=["declarator", "typedefs", "typeof"],
)
def test_types_have_a_limited_depth(source, c_file):
    with pytest.raises(SourceError, match=f"this type nests more than {limits.TYPE_NESTING} deep"):
        translated(c_file(source))
