"""What gcc's options mean for one C file. An option is honoured, known to change no meaning, or refused."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from oscarpy.compiler.gcc_words import Option, split_options
from oscarpy_frontend.c.dialect import Dialect
from oscarpy_frontend.c.files import Flags
from oscarpy_frontend.errors import Error

_DIALECTS: dict[str, dict[str, Any]] = {
    "-funsigned-char": {"unsigned_char": True},
    "-fno-signed-char": {"unsigned_char": True},
    "-fsigned-char": {"unsigned_char": False},
    "-fno-unsigned-char": {"unsigned_char": False},
    "-fwrapv": {"wraps": True},
    "-fno-strict-overflow": {"wraps": True},
    "-fno-wrapv": {"wraps": False},
    "-fgnu89-inline": {"gnu89_inline": True},
    "-fno-gnu89-inline": {"gnu89_inline": False},
    "-ansi": {"standard": "c89"},
}

# Either form of each of these: they tune, place or check code, or allow what oscarpy need not do.
_EITHER_WAY = """
    pic PIC pie PIE plt common ident visibility=.* function-sections data-sections semantic-interposition
    lto(=.*|-.*)? fat-lto-objects use-linker-plugin use-ld=.* whole-program strict-aliasing strict-overflow
    omit-frame-pointer (asynchronous-)?unwind-tables exceptions stack-protector.* stack-clash-protection
    stack-check stack-usage cf-protection.* builtin(-.*)? inline(-.*)? unroll-.* peel-loops unswitch-loops
    tree-.* (slp-)?vectorize vect-cost-model.* align-.* schedule-.* sched-.* ipa-.* gcse.* loop-.* graphite.*
    tracer web expensive-optimizations strength-reduce force-addr rename-registers reorder-.* optimize-.*
    caller-saves defer-pop prefetch-loop-arrays predictive-commoning split-loops split-paths jump-tables
    merge-constants toplevel-reorder keep-.* zero-initialized-in-bss delete-null-pointer-checks
    aggressive-loop-optimizations fast-math unsafe-math-optimizations associative-math reciprocal-math
    finite-math-only signed-zeros trapping-math math-errno fp-contract=.* excess-precision=.* float-store
    cx-limited-range diagnostics-.* color-diagnostics message-length=.* max-errors=.* show-column analyzer
    opt-info.* dump-.* verbose-asm var-tracking.* debug-prefix-map=.* record-gcc-switches random-seed=.*
    working-directory permissive strict-flex-arrays.* zero-call-used-regs=.* dollars-in-identifiers
    tls-model=.* pch-.* openmp-simd
"""
_ONE_WAY = """
    -fno-(short-enums|short-wchar|trapv|openmp|sanitize.*|rounding-math|signaling-nans|unsigned-bitfields)
    -fsigned-bitfields -fhosted -f(input|exec)-charset=(UTF|utf)-?8
    -m(arch|tune|cpu|prefer-vector-width|branch-protection|tls-dialect)=.* -m64 -mfpmath=sse -mabi=lp64
    -m(no-)?(mmx|ss?se.*|avx.*|fma4?|f16c|bmi2?|popcnt|lzcnt|movbe|aes|pclmul|sha|crc32|xop|cx16|vzeroupper)
    -m(no-)?(omit-leaf-frame-pointer|stackrealign|red-zone|outline-atomics)
    -m(preferred|incoming)-stack-boundary=.* -O.* -g.* -W.* -w -pedantic.* -pipe -pthread -v -H -c -o -M.*
    -save-temps.* --param.* -dump.* -B -Q.* -time -l -L -u -z -e -s -shared -static.* -pie -no-pie -rdynamic
    -Xlinker -Xassembler
"""
_HARMLESS = re.compile("|".join([f"-f(no-)?({'|'.join(_EITHER_WAY.split())})", *_ONE_WAY.split()]))
_VERSIONS = {1999: "199901L", 2011: "201112L", 2017: "201710L", 2023: "202311L"}


class UnsupportedFlag(Error):
    """An option may change what a file means, in a way that oscarpy does not follow."""


def file_flags(options: Sequence[Option], folder: Path = Path(), dialect: Dialect | None = None) -> Flags:
    """Paths are relative to `folder`. `dialect` is what holds where no option says otherwise."""
    dialect = dialect or Dialect()
    macros: list[tuple[str, str | None]] = []
    paths: dict[str, list[Path]] = {name: [] for name in ("-iquote", "-I", "-isystem", "-idirafter")}
    forced = []
    for option in _with_preprocessor_options(options, folder):
        name, value, _ = option
        if name == "-D":
            macro, equals, text = value.partition("=")
            macros.append((macro, text if equals else "1"))
        elif name == "-U":
            macros.append((value, None))
        elif name in paths and value != "-":
            paths["-idirafter" if _has_c_library(folder / value) else name].append(folder / value)
        elif name == "-include":
            forced.append(Path(value))
        elif name in _DIALECTS:
            dialect = replace(dialect, **_DIALECTS[name])
        elif name.startswith("-std="):
            dialect = replace(dialect, standard=name.removeprefix("-std="))
        elif name and not _HARMLESS.fullmatch(name):
            raise UnsupportedFlag(f"{' '.join(option.words)} is not supported")
    return Flags(
        (*_macros_of(dialect, options), *macros),
        tuple(paths["-iquote"]),
        (*paths["-I"], *paths["-isystem"]),
        tuple(paths["-idirafter"]),
        tuple(forced),
        folder,
        dialect,
    )


def _with_preprocessor_options(options: Sequence[Option], folder: Path) -> Iterator[Option]:
    """`-Wp,` and `-Xpreprocessor` pass options on, and these come after the others."""
    passed: list[str] = []
    for option in options:
        if option.name.startswith("-Wp,"):
            passed += option.name.split(",")[1:]
        elif option.name == "-Xpreprocessor":
            passed.append(option.value)
        else:
            yield option
    yield from split_options(passed, folder)


def _has_c_library(directory: Path) -> bool:
    """gcc too searches such a directory in its usual place, whichever option names it."""
    return all(os.path.isfile(directory / name) for name in ("features.h", "stdio.h"))


def _macros_of(dialect: Dialect, options: Sequence[Option]) -> Iterator[tuple[str, str | None]]:
    yield "__STDC_VERSION__", _VERSIONS.get(dialect.year)
    if dialect.strict:
        yield from (("__STRICT_ANSI__", "1"), ("linux", None), ("unix", None))
    if dialect.has_gnu_inline:
        yield from (("__GNUC_GNU_INLINE__", "1"), ("__GNUC_STDC_INLINE__", None))
    if dialect.unsigned_char:
        yield "__CHAR_UNSIGNED__", "1"
    if Option("-pthread") in options:
        yield "_REENTRANT", "1"
