"""Splits a command line of gcc's into its options and its inputs. Importing this is quick."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from oscarpy_frontend.errors import Error

_TAKE_A_VALUE = [
    "-iwithprefixbefore",
    "-iwithprefix",
    "-imultilib",
    "-idirafter",
    "-isysroot",
    "-iprefix",
    "-isystem",
    "-imacros",
    "-include",
    "-iquote",
    "-MF",
    "-MT",
    "-MQ",
    "-MJ",
    "-D",
    "-U",
    "-I",
    "-L",
    "-l",
    "-o",
    "-x",
    "-B",
    "-A",
    "-T",
    "-u",
    "-z",
]
"""The value is the rest of the word, or else the next word. Longer names come first."""
_TAKE_THE_NEXT_WORD = [
    "-Xlinker",
    "-Xassembler",
    "-Xpreprocessor",
    "-Xclang",
    "-mllvm",
    "-aux-info",
    "-dumpbase",
    "-dumpbase-ext",
    "-dumpdir",
    "-wrapper",
    "-target",
    "-e",
    "--param",
    "--sysroot",
]
_LONG_NAMES = {
    "--output": "-o",
    "--include": "-include",
    "--define-macro": "-D",
    "--undefine-macro": "-U",
    "--include-directory": "-I",
    "--library-directory": "-L",
    "--language": "-x",
}
_ALIASES = {
    "--compile": "-c",
    "--shared": "-shared",
    "--static": "-static",
    "--ansi": "-ansi",
    "--preprocess": "-E",
}
_SOURCE_SUFFIXES = [
    "c",
    "i",
    "s",
    "S",
    "sx",
    "C",
    "cc",
    "cp",
    "cpp",
    "CPP",
    "cxx",
    "c++",
    "ii",
    "m",
    "mi",
    "M",
    "mm",
    "f",
    "F",
    "for",
    "f90",
    "F90",
    "f95",
]
_MOST_RESPONSE_FILES = 2000
"""As in gcc. It ends a file that names itself."""


class Option(NamedTuple):
    """An option, or with no name an input."""

    name: str
    value: str = ""
    language: str = ""
    """Of an input: what the latest `-x` says, if not "none"."""

    @property
    def words(self) -> list[str]:
        if not self.name:
            return [self.value]
        return [self.name, self.value] if self.name in (*_TAKE_A_VALUE, *_TAKE_THE_NEXT_WORD) else [self.name]

    @property
    def is_source(self) -> bool:
        """Whether it is an input that is compiled into an object."""
        if self.name or self.language:
            return not self.name and not self.language.endswith("-header")
        return Path(self.value).suffix[1:] in _SOURCE_SUFFIXES

    @property
    def is_c(self) -> bool:
        return not self.name and (self.language == "c" if self.language else self.value.endswith(".c"))


def split_options(words: Sequence[str], folder: Path = Path()) -> list[Option]:
    """The options and inputs in their order. `-x` is folded into the inputs, and `@FILE` is read."""
    options, language = [], ""
    rest = _expanded(words, folder)
    for word in rest:
        option = _option(word, rest)
        if option.name == "-x":
            language = "" if option.value == "none" else option.value
        else:
            options.append(option if option.name else option._replace(language=language))
    return options


def _option(word: str, rest: Iterator[str]) -> Option:
    if word == "-" or not word.startswith("-"):
        return Option("", word)
    name, equals, value = word.partition("=")
    if name in _LONG_NAMES and equals:
        return Option(_LONG_NAMES[name], value)
    word = _LONG_NAMES.get(word) or _ALIASES.get(word, word)
    if word in _TAKE_A_VALUE or word in _TAKE_THE_NEXT_WORD:
        if (following := next(rest, None)) is None:
            raise Error(f"{word} needs a value after it")
        return Option(word, following)
    joined = next((name for name in _TAKE_A_VALUE if word.startswith(name) and word != "-undef"), None)
    return Option(joined, word.removeprefix(joined)) if joined else Option(word.replace("--std=", "-std="))


def _expanded(words: Sequence[str], folder: Path) -> Iterator[str]:
    pending, files = list(reversed(words)), 0
    while pending:
        word = pending.pop()
        if not (word.startswith("@") and os.path.isfile(folder / word[1:])):
            yield word
            continue
        if (files := files + 1) > _MOST_RESPONSE_FILES:
            raise Error(f"{word}: response files are nested without end")
        try:
            pending += reversed(shlex.split(os.fsdecode((folder / word[1:]).read_bytes())))
        except (OSError, ValueError) as error:
            raise Error(f"cannot read the words in {word[1:]}: {error}") from None
