"""How the system's compiler sees a file: its macros, its search path, and what its headers declare."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from oscarpy.cc.system import Refusal, SystemCompiler
from oscarpy.compiler.gcc_words import Option
from oscarpy_frontend.c.dialect import Dialect
from oscarpy_frontend.c.preprocess.recording import COMMAND_LINE, SystemMacros

_MARKER = re.compile(r'# (\d+) "(.*)"((?: \d)*)')
_DEFINITION = re.compile(r"#define ([\w$]+(?:\([^()]*\))?) ?(.*)")
_SEARCH_PATH = re.compile(
    r'^#include "\.\.\." search.*?\n(.*?)^#include <.*?\n(.*?)^End of search', re.M | re.S
)
_OTHER_NAME = re.compile(r'(\w+) \([^;{}]*?\)\s*__asm__ \("" "(\w+)"\)')
_STANDARDS = ((202000, "2x"), (201700, "17"), (201100, "11"), (199900, "99"), (0, "89"))
"""The least `__STDC_VERSION__` of each."""
_AVX2 = "AVX2 BMI BMI2 F16C FMA LZCNT MOVBE POPCNT"
_X86_LEVELS = {
    "avx512": f"{_AVX2} AVX512F AVX512BW AVX512CD AVX512DQ AVX512VL",
    "avx2": _AVX2,
    "sse2": "SSE2",
}


@dataclass(frozen=True)
class SystemView:
    macros: SystemMacros
    quote_dirs: tuple[Path, ...]
    include_dirs: tuple[Path, ...]
    system_dirs: tuple[Path, ...]
    """The compiler's own directory, and those after it."""
    texts: Mapping[str, str]
    """What each file became, by the compiler's name for it."""

    @property
    def predefined(self) -> dict[str, str]:
        """The macros before the first line. A name includes its list of parameters."""
        macros: dict[str, str] = {}
        for line in self.macros.at_start:
            if found := _DEFINITION.fullmatch(line):
                macros[found[1]] = found[2]
            else:
                macros = {
                    name: text for name, text in macros.items() if name.split("(")[0] != line.split()[1]
                }
        return macros

    @property
    def dialect(self) -> Dialect:
        macros = self.predefined
        version = int(macros.get("__STDC_VERSION__", "0").rstrip("L"))
        edition = next(name for least, name in _STANDARDS if version >= least)
        return Dialect(
            ("c" if "__STRICT_ANSI__" in macros else "gnu") + edition,
            unsigned_char="__CHAR_UNSIGNED__" in macros,
            gnu89_inline="__GNUC_GNU_INLINE__" in macros,
        )

    @property
    def cpu(self) -> str:
        """The highest level of `--cpu` that the compiler's flags allow."""
        macros = self.predefined
        if {"__linux__", "__LP64__"} <= macros.keys() and macros[
            "__BYTE_ORDER__"
        ] == "__ORDER_LITTLE_ENDIAN__":
            if {"__aarch64__", "__ARM_NEON"} <= macros.keys():
                return "neon"
            for level, features in _X86_LEVELS.items():
                if all(f"__{feature}__" in macros for feature in ("x86_64", *features.split())):
                    return level
        raise Refusal("it is not for 64-bit Linux on x86-64 or AArch64")

    def text_outside(self, read: Collection[str]) -> str:
        """That of the headers which the shipped ones stand for: all but the files that oscarpy has `read`."""
        known = set(map(os.path.normpath, read))
        return "\n".join(
            text
            for name, text in self.texts.items()
            if os.path.normpath(name) not in known and name[:1] != "<"
        )


def other_names(declarations: str) -> dict[str, str]:
    """The functions that are declared with another symbol. A form for 64-bit offsets is no other."""
    return {name: symbol for name, symbol in _OTHER_NAME.findall(declarations) if "64" not in symbol}


def system_view(compiler: SystemCompiler, flags: Sequence[Option], source: Option) -> SystemView:
    asked = [*flags, *map(Option, ("-E", "-dD", "-v", "-w")), source]
    output, diagnostics = compiler.ask(asked, "preprocessing it")
    if not (found := _SEARCH_PATH.search(diagnostics)):
        raise Refusal("the system's compiler does not tell its search path")
    quoted, others = ([Path(line.strip()) for line in lines.splitlines()] for lines in found.groups())
    own = max(
        (place for place, folder in enumerate(others) if os.path.isfile(folder / "stdarg.h")), default=0
    )
    macros, texts = _follow(output)
    return SystemView(macros, tuple(quoted), tuple(others[:own]), tuple(others[own:]), texts)


def _follow(output: str) -> tuple[SystemMacros, dict[str, str]]:
    """Follows the line markers. The one that returns from a header has the line after its `#include`."""
    at_start: list[str] = []
    by_include: dict[tuple[str, int], list[str]] = {}
    directives: list[str] = []
    starts: list[int] = []
    lines: defaultdict[str, list[str]] = defaultdict(list)
    name = ""
    for line in output.split("\n"):
        if marker := _MARKER.fullmatch(line):
            name, kind = re.sub(r'\\(["\\])', r"\1", marker[2]), marker[3][:2]
            if kind == " 1":
                starts.append(len(directives))
            elif kind == " 2" and starts:
                place = (COMMAND_LINE, 0) if name[:1] == "<" else (os.path.normpath(name), int(marker[1]) - 1)
                by_include.setdefault(place, []).extend(directives[starts.pop() :])
            continue
        lines[name].append(line)
        if line.startswith(("#define ", "#undef ")):
            is_predefined = name[:1] == "<" or name.endswith("/stdc-predef.h")
            (at_start if is_predefined else directives).append(line)
    return SystemMacros(at_start, by_include), {name: "\n".join(text) for name, text in lines.items()}
