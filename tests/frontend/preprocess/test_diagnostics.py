import hashlib
import random
import re
import warnings

import pytest

from oscarpy_frontend.c.preprocess import limits
from oscarpy_frontend.c.preprocess.preprocessor import SourceWarning, preprocess
from oscarpy_frontend.errors import Error, SourceError
from tests.frontend.preprocess.oracle import ours, write
from tests.frontend.preprocess.test_against_gcc import CASES


def failure(folder, text):
    with pytest.raises(SourceError) as caught:
        preprocess(write(folder, text))
    return caught.value


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ("a\n /* open", "2:2", "no closing '*/'"),
        ('x = "open;\n', "1:5", 'no closing "'),
        ("a @", "1:3", "stray '@'"),
        ("a = \u201cb\u201d;", "1:5", "U+201C left double quotation mark"),
        (b"a \xe9", "1:3", "byte 0xE9"),
        ("#frobnicate", "1:2", "unknown directive #frobnicate"),
        ("#error can't go on", "1:2", "#error can't go on"),
        ("#if 1\n#ifdef a\n#endif", "1:2", "no #endif"),
        ("#endif", "1:2", "no #if"),
        ("#if 1\n#else\n#elif 1\n#endif", "3:2", "after #else"),
        ("#if\n#endif", "1:2", "expected a value"),
        ("#if (1\n#endif", "1:6", "expected ')'"),
        ("#if 1 2\n#endif", "1:7", "expected an operator"),
        ("#if 1.5\n#endif", "1:5", "integers"),
        ("#if 1 / 0\n#endif", "1:7", "divides by zero"),
        ("#if '\\ud800'\n#endif", "1:5", "not a character"),
        ("#if VERSION(1)\n#endif", "1:5", "'VERSION' is not a macro"),
        ("#if defined\n#endif", "1:5", "one macro name"),
        ("#ifdef 3\n#endif", "1:8", "needs a macro name"),
        ("#define f(a, a)", "1:14", "two parameters"),
        ("#define f(a b)", "1:13", "expected ',' or ')'"),
        ("#define f(a", "1:10", "no closing ')'"),
        ("#define f(a) #b", "1:14", "followed by a parameter"),
        ("#define f(a) a ##", "1:16", "operand on each side"),
        ("#define f(a) a ## +\n\n  f(x)", "3:3", "makes 'x+'"),
        ("#define f(a, b)\nf(1)", "2:1", "takes 2 arguments, not 1"),
        ("#define f(a)\nf(1,\n2", "2:1", "not complete"),
        ("#include", "1:2", 'needs "FILE" or <FILE>'),
        ('#include "absent.h"', "1:10", "name its directory with -I"),
        ("#include <immintrin.h>", "1:10", "SIMD intrinsics are not supported"),
        ("#include <threads.h>", "1:10", "threads are not supported"),
        ("#pragma ms_struct on", "1:2", "#pragma ms_struct is not supported"),
        ("#line x", "1:2", "line number"),
        ("_Pragma(1)", "1:1", "needs one string"),
    ],
)
def test_a_fault_is_placed(tmp_path, text, place, message):
    error = failure(tmp_path, text)
    assert str(error).startswith(f"{tmp_path}/main.c:{place}: error: ")
    assert message in error.message


def doubling(first, step):
    return f"#define m0{first}\n" + "".join(f"#define m{n + 1}{step.format(f'm{n}')}\n" for n in range(60))


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (doubling(" x", " {0} {0}") + "m60", 62),
        (doubling("", " {0} {0}") + "m60", 62),
        (doubling("(x) x x", "(x) {0}({0}(x))") + "m60(1)", 62),
        (doubling("(x) x", "(x) {0}(x ## x)") + "m60(a)", 62),
        (doubling("(x) x", "(x) {0}(#x)") + 'm60("")', 62),
        (doubling(" +1", " {0} {0}") + "#if m60\n#endif", 62),
        (doubling(" x", " {0} {0}") + "m10 " * 1000, 62),
        ("#define f(...) __VA_OPT__(__VA_ARGS__)\n" + "f(" * 130 + "1" + ")" * 130, 2),
        ("#if " + "(" * 5000 + "1" + ")" * 5000, 1),
        ("#if" + " -" * 5000 + "1", 1),
        ('\n#include "main.c"', 2),
        ('#if __INCLUDE_LEVEL__ < 50\n#include "main.c"\n#include "main.c"\n#endif', None),
        ("\n" + ";" * 30_000, 2),
    ],
    ids=lambda value: str(value)[-12:],
)
def test_runaway_input_meets_a_limit(tmp_path, monkeypatch, text, line):
    for name in ("EXPANSION_TOKENS", "FILE_TOKENS", "UNIT_TOKENS", "INCLUSIONS"):
        monkeypatch.setattr(limits, name, getattr(limits, name) // (10 if name == "EXPANSION_TOKENS" else 80))
    error = failure(tmp_path, text)
    assert "the limit of" in error.message
    assert line in (None, error.span.line)


def test_long_chains_need_no_deep_stack(tmp_path):
    chain = "".join(f"#define m{n + 1} m{n}\n" for n in range(3000))
    groups = "#if 1\n" * 3000 + "m3000\n" + "#endif\n" * 3000
    assert ours(write(tmp_path, chain + groups + "#if 0" + " + 1" * 3000 + "\nend\n#endif")) == ["m0", "end"]


def test_tokens_know_their_place_and_macro(tmp_path):
    tokens = preprocess(write(tmp_path, "#define twice(x) 2 * x\n\tlo\\\nng = twice(\n  value);")).tokens
    assert [(token.text, token.span[1:], token.macro) for token in tokens] == [
        ("long", (2, 2, 3, 3), None),
        ("=", (3, 4, 3, 5), None),
        ("2", (3, 6, 4, 9), "twice"),
        ("*", (3, 6, 4, 9), "twice"),
        ("value", (4, 3, 4, 8), None),
        (";", (4, 9, 4, 10), None),
    ]


def test_inputs_hold_what_was_read_and_what_was_absent(tmp_path):
    header = write(tmp_path, "int a;", "include/a.h")
    inputs = preprocess(write(tmp_path, '#include "a.h"'), None, [header.parent]).inputs
    assert inputs[str(header)] == hashlib.sha256(b"int a;").hexdigest()
    assert inputs[str(tmp_path / "a.h")] is None


def test_an_unreadable_header_is_placed_at_its_inclusion(tmp_path):
    write(tmp_path, bytes(range(256)), "a.h")
    assert re.search("main.c:2:10: error: .* binary", str(failure(tmp_path, '\n#include "a.h"')))


def test_warnings(tmp_path):
    text = "#include <stdio.h>\n#define EOF -1\n#define a 1\n#define a  1\n#define a 2\n#warning take care\na"
    with pytest.warns(SourceWarning) as caught:
        assert ours(write(tmp_path, text))[-1] == "2"
    redefined, asked = (str(warning.message) for warning in caught)
    assert re.search("main.c:5:9: warning: .* replaces the one at .*main.c:4:9", redefined)
    assert asked.endswith("main.c:6:2: warning: #warning take care")


@pytest.mark.parametrize("defines", [{"": "1"}, {"3x": "1"}, {"a b": "1"}, {"a": "1\n2"}, {"f(1)": "1"}])
def test_a_bad_definition_from_the_command_line(tmp_path, defines):
    with pytest.raises(Error, match=r"cannot define|<command line>"):
        preprocess(write(tmp_path, ""), defines)


def test_damaged_source_gives_tokens_or_an_error(tmp_path):
    rng = random.Random(1)
    sources = [re.findall(rb"\w+|.", text.encode(), re.DOTALL) for text in CASES.values()]
    pieces = [piece for source in sources for piece in source] + [
        b"\xff",
        b"\0",
        b"\r",
        b"\x95\\",
        b"\n#",
    ] * 30
    outcomes = set()
    for _ in range(1000):
        parts = list(rng.choice(sources))
        for _ in range(rng.randint(1, 4)):
            start = rng.randrange(len(parts) + 1)
            parts[start : start + rng.randrange(4)] = rng.choices(pieces, k=rng.randrange(3))
        try:
            with warnings.catch_warnings(action="ignore"):
                tokens = preprocess(write(tmp_path, b"".join(parts))).tokens
            assert all(token.text and token.kind != "other" and token.span.line for token in tokens)
            outcomes.add("tokens")
        except Error as error:
            assert re.search(r":[1-9]\d*:\d+: error: |^cannot read", str(error))
            outcomes.add("error")
    assert outcomes == {"tokens", "error"}
