"""The shapes of IR that the analyses rely on. OSCARPY_UPDATE_GOLDEN=1 rewrites the files in `golden`."""

import os
from pathlib import Path

import pytest

from oscarpy_frontend.c.translate import translate
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.printer import print_module
from tests.frontend.translate.targets import translated

GOLDEN = Path(__file__).parent / "golden"


@pytest.mark.parametrize("source", sorted(GOLDEN.glob("*.c")), ids=lambda path: path.stem)
def test_printed_ir_is_the_golden_file(source):
    text, golden = print_module(translated(source)), source.with_suffix(".ir")
    if os.environ.get("OSCARPY_UPDATE_GOLDEN"):
        golden.write_text(text)
    assert text == golden.read_text()


def test_loops_have_their_headers_as_spans_and_their_labels_as_names():
    functions = translated(GOLDEN / "loops.c").functions.values()
    loops = [each for f in functions for each in walk.statements(f.body) if isinstance(each, ir.Loop)]
    assert [(loop.keyword, loop.name, loop.span.text) for loop in loops] == [
        ("for", "rows", "for (int i = 0; i < n; i++)"),
        ("while", None, "while (n--)"),
        ("do", None, "do"),
        ("goto", "again", "again"),
        ("goto", "first", "first"),
    ]


def test_an_update_loads_and_stores_one_address_with_the_span_of_the_lvalue(c_file):
    (store,) = translated(c_file("void f(int *a, int i) { a[i + 1] += 2; }")).functions["f"].body
    load = store.value.left
    assert load.address == store.address
    assert load.span.text == store.span.text == "a[i + 1]"


def test_only_the_inline_functions_of_a_header_that_are_used_are_translated(c_file):
    header = c_file(
        "static inline int a(void) { return 1; }\n"
        "static inline int b(void) { return a(); }\n"
        "static inline int c(void) { return 1.0L; }\n",
        "small.h",
    )
    source = c_file(
        "#include <small.h>\nstatic int unused(void) { return 0; }\nint f(void) { return b() + N; }"
    )
    module, inputs, *_ = translate([source], {"N": "2"}, [header.parent])
    assert {name: each.exported for name, each in module.functions.items()} == {
        "a": False, "b": False, "unused": False, "f": True,
    }  # fmt: skip
    assert {str(source), str(header)} <= inputs.keys()


def test_a_program_may_reuse_a_name_from_a_standard_header(c_file):
    source = "#include <math.h>\nstatic int round(int n) { return n; }\nint exp10[3], y = sizeof exp10;"
    module = translated(c_file(source))
    assert [each.source_name for each in module.functions.values()] == ["round"]
    assert {storage.name: storage.size for storage in module.globals} == {"exp10": 12, "y": 4}


def test_an_empty_file_is_an_empty_module(c_file):
    module = translated(c_file("/* nothing */"))
    assert (module.functions, module.globals) == ({}, {})
