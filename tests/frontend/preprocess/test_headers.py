"""The shipped headers against glibc's, since a program on the host calls glibc itself.

Each header's declarations become claims, which a C compiler checks with the system's header of that name.
"""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from oscarpy_frontend.c.preprocess.features import BUILTINS
from oscarpy_frontend.c.preprocess.headers import STANDARD_HEADERS
from oscarpy_frontend.c.preprocess.lexer import spell
from oscarpy_frontend.c.preprocess.preprocessor import preprocess
from oscarpy_frontend.c.system import System
from oscarpy_frontend.c.to_ir.builtins import PREFIXED
from oscarpy_frontend.c.to_ir.overflow import OPERATORS
from oscarpy_frontend.c.translate import translate
from tests.frontend.preprocess.oracle import write
from tests.frontend.translate.targets import by_gcc, on_host, translated
from tests.support import gcc

HEADERS = sorted(
    str(path.relative_to(STANDARD_HEADERS))
    for path in STANDARD_HEADERS.rglob("*.h")
    # The compiler has stdatomic.h, not the C library, so nothing in it is shared with other code.
    if path.parent.name != "bits" and path.name != "stdatomic.h"
)
# These stand for keywords, members or calls, which the programs of other tests use.
NOT_CONSTANTS = re.compile(
    r"basename|bool|align(as|of)|noreturn|static_assert|errno|std(in|out|err)|st_.time|MB_CUR_MAX|NAN|FLT_ROUNDS"
    r"|__.*_DECLS|__GLIBC_MINOR__|__THROW|__attribute_.*|__always_inline|.*_INITIALIZER"
    r"|and|or|not|xor|compl|bit(and|or)|.*_eq"
)


def declarations(tokens):
    """The file-scope declarations, but for the definitions of inline functions."""
    start = depth = 0
    for end, token in enumerate(tokens, 1):
        depth += (token.text == "{") - (token.text == "}")
        inline = tokens[start].text == "static"
        if depth == 0 and token.text == ("}" if inline else ";"):
            if not inline:
                yield spell(list(tokens[start:end]))
            start = end


def claims_of_structure(text):
    tag, body, alias = re.fullmatch(r"(?:typedef )?struct (\w*) ?\{(.*)\} ?(\w*)(?:\[1\])?;", text).groups()
    theirs, ours = alias or f"struct {tag}", f"struct our_{alias or tag}"
    yield f"{ours} {{{body}}};"
    yield f"SAME(sizeof({ours}), sizeof({theirs})); SAME(_Alignof({ours}), _Alignof({theirs}));"
    for member in re.findall(r"\b(?!__)(\w+)(?:\[\d+\])?[,;]", body):
        yield f"SAME(__builtin_offsetof({ours}, {member}), __builtin_offsetof({theirs}, {member}));"
        yield f"SAME_TYPE((({ours} *)0)->{member}, (({theirs} *)0)->{member});"


def claims(folder, header, defines, system):
    tokens = preprocess(write(folder, f"#include <{header}>"), defines, system=system).tokens
    for text in declarations(tokens):
        if "{" in text:
            yield from claims_of_structure(text)
            continue
        # A second declaration is an error unless it agrees. Each name must have had a first one.
        if not text.startswith("typedef"):
            yield from (f"HAS({name});" for name in re.findall(r"\b(?!void|int|__attr)(\w+)\(", text))
        yield re.sub(r"\b(?!__attr)(\w+)\(", r"(\1)(", text)

    source = (STANDARD_HEADERS / header).read_text()
    for part in re.findall(r"#include <(bits/.*)>", source):
        source += (STANDARD_HEADERS / part).read_text()
    names = [name for name in re.findall(r"#define (\w+) ", source) if not NOT_CONSTANTS.fullmatch(name)]
    probe = f"#include <{header}>\n" + "".join(f"{name};" for name in names)
    values = spell(
        list(preprocess(write(folder, probe), defines, system=system).tokens[len(tokens) :])
    ).split(";")
    for name, value in zip(names, values, strict=False):
        yield f"SAME(__builtin_strcmp({name}, {value}), 0);" if '"' in value else f"SAME({name}, {value});"


def check(folder, command, defines, system=None):
    # A header of ours may bring in these types where glibc's does not, but no function.
    prelude = """
        #include <stdarg.h>
        #include <stddef.h>
        #include <sys/types.h>
        #define SAME_TYPE(a, b) _Static_assert(__builtin_types_compatible_p(__typeof__(a), __typeof__(b)), #a)
        /* In a width, clang 14 too folds a comparison of pointers or floats. */
        #define SAME(a, b) struct { int differs: (a) == (b) ? 1 : -1; }; SAME_TYPE(a, b)
        #define HAS(name) _Static_assert(sizeof &name, #name)
    """
    paths = []
    for header in HEADERS:
        lines = [f"#include <{header}>", prelude, *claims(folder, header, defines, system)]
        paths.append(write(folder, "\n".join(lines), header.replace("/", "_") + ".c"))
    options = ["-std=gnu11", "-w", "-fsigned-char", "-fsyntax-only", *(f"-D{name}" for name in defines)]
    done = subprocess.run([*command, *options, *paths], capture_output=True, text=True, check=False)
    assert done.returncode == 0, "\n".join(line for line in done.stderr.splitlines() if "error" in line)


@pytest.mark.parametrize("defines", [{}, {"_GNU_SOURCE": "1"}], ids=["default", "gnu"])
def test_headers_agree_with_this_machine(tmp_path, defines):
    check(tmp_path, ["gcc"], defines)


@pytest.mark.parametrize(("architecture", "debian"), [("aarch64", "arm64"), ("riscv64", "riscv64")])
def test_headers_agree_with_other_architectures(tmp_path, architecture, debian):
    headers = Path(f"/usr/{architecture}-linux-gnu/include")
    clang = shutil.which("clang-19") or shutil.which("clang")
    if not clang or not headers.is_dir():
        pytest.skip(f"needs clang and glibc's headers for it (Debian's libc6-dev-{debian}-cross)")
    # The kernel language's wchar_t is signed everywhere, which changes no layout.
    signed_wchar = ["-Xclang", "-fwchar-type=int", "-Xclang", "-fsigned-wchar"]
    target = [
        f"--target={architecture}-linux-gnu",
        "-nostdlibinc",
        "-idirafter",
        headers,
        "-fgnuc-version=6.5",
    ]
    check(tmp_path, [clang, *target, *signed_wchar], {"_GNU_SOURCE": "1"}, System(architecture))


def test_headers_go_together_in_any_order_and_twice(tmp_path):
    for order in (HEADERS, HEADERS[::-1]):
        text = "".join(f"#include <{header}>\n" for header in order * 2) + "int main(void) { return 0; }"
        tokens = preprocess(write(tmp_path, text)).tokens
        assert gcc.run_program(" ".join(token.text for token in tokens)).returncode == 0


def test_predefined_macros_agree_with_gcc(tmp_path):
    source = (STANDARD_HEADERS / "bits/predefined.h").read_text()
    lines = []
    for name, value in re.findall(r"#define (\w+) (.*)", source[source.index("__LP64__") - 8 :]):
        if name.endswith("_TYPE__"):
            lines.append(f'_Static_assert(__builtin_types_compatible_p({name}, {value}), "{name}");')
        else:
            lines.append(f'_Static_assert({name} == {value}, "{name}");')
    assert len(lines) > 30
    assert gcc.run_program("\n".join(lines) + "int main(void) { return 0; }").returncode == 0


def test_headers_have_the_guards_of_the_system(tmp_path):
    for header in HEADERS:
        guard = "_" + re.sub(r"\W", "_", header).upper()
        source = write(tmp_path, f"#include <{header}>\n#ifdef {guard}\nguarded\n#endif\n__GLIBC__")
        theirs = subprocess.run(
            ["gcc", "-E", "-P", source], capture_output=True, text=True, check=True
        ).stdout
        ours = [token.text for token in preprocess(source).tokens]
        assert ("guarded" in ours) == ("guarded" in theirs), header
        assert ours[-1] == theirs.split()[-1] or header.startswith(("sys/errno", "sys/fcntl")), header


def test_every_header_translates(tmp_path):
    text = "".join(f"#include <{header}>\n" for header in HEADERS) + "int main(void) { return EXIT_FAILURE; }"
    assert "main" in translate([write(tmp_path, text)], {"_GNU_SOURCE": "1"}).module.functions


def test_sets_of_cpus_are_glibcs(tmp_path, capfd):
    path = write(
        tmp_path,
        """#define _GNU_SOURCE
        #include <sched.h>
        #include <stdio.h>
        int main(void) {
            cpu_set_t set;
            printf("%d ", sched_getaffinity(0, sizeof set, &set) || !CPU_COUNT(&set));
            CPU_ZERO(&set); CPU_SET(3, &set); CPU_SET(700, &set); CPU_SET(5000, &set);
            printf("%d %d %d %lx", CPU_COUNT(&set), CPU_ISSET(700, &set), CPU_ISSET(4, &set), *(long *)&set);
        }""",
    )
    assert on_host(translated(path), capfd) == by_gcc(path)


def test_has_builtin_admits_only_to_what_is_translated():
    special_forms = {"constant_p", "nan", "offsetof", "va_arg", "va_start"}
    others = {name.removeprefix("__builtin_") for name in BUILTINS - OPERATORS.keys()}
    assert others <= {*PREFIXED, *special_forms}
