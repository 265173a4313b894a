"""Finds and reads the files of a translation unit, and records what the result depends on."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from oscarpy_frontend.c.preprocess.lexer import Block, spell, split
from oscarpy_frontend.c.preprocess.tokens import Token
from oscarpy_frontend.errors import Error, SourceError
from oscarpy_frontend.reading import decode, read_bytes
from oscarpy_frontend.source import SourceFile, Span

STANDARD_HEADERS = Path(__file__).parent.parent / "include"

_UNSUPPORTED = {
    "SIMD intrinsics are not supported: write plain loops, which are vectorized": (
        "immintrin x86intrin intrin mmintrin xmmintrin emmintrin pmmintrin tmmintrin smmintrin nmmintrin "
        "wmmintrin cpuid arm_neon arm_sve arm_acle altivec riscv_vector wasm_simd128"
    ),
    "threads are not supported: write sequential code, which is parallelized": "pthread threads semaphore",
    "OpenMP is not supported: write sequential code, which is parallelized": "omp",
    "atomics are not supported": "stdatomic",
    "setjmp and longjmp are not supported": "setjmp",
    "complex numbers are not supported": "complex",
    "type-generic math is not supported: use <math.h>": "tgmath",
    "the floating-point environment is not supported": "fenv",
}


class HeaderName(NamedTuple):
    text: str
    quoted: bool

    def __str__(self) -> str:
        return f'"{self.text}"' if self.quoted else f"<{self.text}>"


class Location(NamedTuple):
    path: Path
    next_directory: int = 0
    """Where in the search path an `#include_next` in this file starts."""


class File(NamedTuple):
    name: str
    identity: str
    """The same for every path that leads to the file."""
    blocks: list[Block]


AlreadyRead = dict[tuple[str, bytes], list[Block]]
"""Split files, by identity and content. A program's units share them, so a place in a header has one span."""


def header_name(user: Token, tokens: list[Token]) -> HeaderName:
    if tokens and tokens[0].kind == "string" and tokens[0].text[0] in '"<':
        return HeaderName(tokens[0].text[1:-1], quoted=tokens[0].text[0] == '"')
    texts = [token.text for token in tokens]
    if texts[:1] == ["<"] and ">" in texts:
        return HeaderName(spell(tokens[1 : texts.index(">")]), quoted=False)
    raise SourceError((tokens[0] if tokens else user).span, f"'{user.text}' needs \"FILE\" or <FILE>")


def why_absent(name: HeaderName) -> str:
    for reason, stems in _UNSUPPORTED.items():
        if name.text.removesuffix(".h") in stems.split():
            return f"{name}: {reason}"
    return f"cannot find the header {name}; name its directory with -I"


def _blocks(name: str, data: bytes) -> list[Block]:
    return split(SourceFile(name, decode(data, name)))


# Each file of a program includes the same few standard headers.
_standard_blocks = cache(_blocks)


class Headers:
    def __init__(self, include_dirs: Sequence[Path], already_read: AlreadyRead) -> None:
        self._already_read = already_read
        self.inputs: dict[str, str | None] = {}
        self._directories = [*map(Path, include_dirs), STANDARD_HEADERS]
        self._files: dict[Path, File] = {}

    def find(self, name: HeaderName, span: Span, includer: Location, onwards: bool) -> Location | None:
        """Searches as `#include` does, or as `#include_next` does if `onwards`."""
        start = includer.next_directory if onwards else 0
        places = list(enumerate(self._directories, 1))[start:]
        if name.quoted and not onwards:
            places.insert(0, (0, includer.path.parent))
        for following, directory in places:
            path = directory / name.text
            if os.path.isfile(path):
                self._load_for(span, path)
                return Location(path, following)
            self.inputs[str(path.absolute())] = None
        return None

    def load(self, path: Path) -> File:
        if path not in self._files:
            data, identity = read_bytes(path), os.path.realpath(path)
            self.inputs[str(path.absolute())] = hashlib.sha256(data).hexdigest()
            if path.is_relative_to(STANDARD_HEADERS):
                name = f"<{path.relative_to(STANDARD_HEADERS)}>"
                blocks = _standard_blocks(name, data)
            else:
                name = str(path)
                if (identity, data) not in self._already_read:
                    self._already_read[identity, data] = _blocks(name, data)
                blocks = self._already_read[identity, data]
            self._files[path] = File(name, identity, blocks)
        return self._files[path]

    def _load_for(self, span: Span, path: Path) -> None:
        """Loads a header, placing a failure to read it at the line that asked."""
        try:
            self.load(path)
        except SourceError:
            raise
        except Error as error:
            raise SourceError(span, str(error)) from None
