"""Finds and reads the files of a translation unit, and records what the result depends on."""

from __future__ import annotations

import hashlib
import os
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from oscarpy_frontend.c.files import CFile, StoredFile
from oscarpy_frontend.c.preprocess.lexer import Block, spell, split
from oscarpy_frontend.c.preprocess.tokens import Token
from oscarpy_frontend.errors import Error, SourceError
from oscarpy_frontend.reading import decode, read_bytes
from oscarpy_frontend.source import SourceFile, Span

STANDARD_HEADERS = Path(__file__).parent.parent / "include"

NO_THREADS = "threads are not supported: write sequential code, which is parallelized"
_UNSUPPORTED = {
    "SIMD intrinsics are not supported: write plain loops, which are vectorized": (
        "immintrin x86intrin intrin mmintrin xmmintrin emmintrin pmmintrin tmmintrin smmintrin nmmintrin "
        "wmmintrin cpuid arm_neon arm_sve arm_acle altivec riscv_vector wasm_simd128"
    ),
    NO_THREADS: "threads semaphore",
    "OpenMP is not supported: write sequential code, which is parallelized": "omp",
    "complex numbers are not supported": "complex",
    "type-generic math is not supported: use <math.h>": "tgmath",
    "the floating-point environment is not supported": "fenv",
}
_PART_OF_C_LIBRARY = re.compile(r"features\.h|(bits|gnu|asm|asm-generic)/.*")
"""Each of the C library's headers includes one of these, and means something else beside the shipped ones."""


class HeaderName(NamedTuple):
    text: str
    quoted: bool

    def __str__(self) -> str:
        return f'"{self.text}"' if self.quoted else f"<{self.text}>"


class Location(NamedTuple):
    path: Path
    next_directory: int = 0
    """Where in the search path an `#include_next` in this file starts."""

    @property
    def is_shipped(self) -> bool:
        return str(self.path).startswith(f"{STANDARD_HEADERS}{os.sep}")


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
    return _refusal(name) or f"cannot find the header {name}; name its directory with -I"


def _refusal(name: HeaderName) -> str | None:
    stem = name.text.removesuffix(".h")
    return next(
        (f"{name}: {reason}" for reason, stems in _UNSUPPORTED.items() if stem in stems.split()), None
    )


def _blocks(name: str, data: bytes) -> list[Block]:
    return split(SourceFile(name, decode(data, name)))


# Each file of a program includes the same few standard headers.
_standard_blocks = cache(_blocks)


class Headers:
    def __init__(self, file: CFile, already_read: AlreadyRead) -> None:
        self._already_read, self._flags = already_read, file.flags
        self.inputs: dict[str, str | None] = {}
        self.stored: dict[str, StoredFile] = dict(file.recording.files) if file.recording else {}
        """The files that are not shipped, by path."""
        self._on_disk = not file.recording
        self._directories = [*file.flags.quote_dirs, *file.flags.include_dirs, STANDARD_HEADERS]
        self._first_of_system = len(self._directories)
        self._directories += file.flags.system_dirs
        self._files: dict[Path, File] = {}

    def find(self, name: HeaderName, span: Span, includer: Location, onwards: bool) -> Location | None:
        """Searches as `#include` does, or as `#include_next` does if `onwards`, and loads the header."""
        if includer.next_directory > self._first_of_system and _PART_OF_C_LIBRARY.fullmatch(name.text):
            raise SourceError(span, f"{includer.path} is a header of the C library that is not supported")
        found = self._search(name, includer, onwards)
        if not found or (found.next_directory > self._first_of_system and _refusal(name)):
            return None
        self._load_for(span, found.path)
        return found

    def exists(self, name: HeaderName, includer: Location, onwards: bool) -> bool:
        found = self._search(name, includer, onwards)
        if found and self._on_disk and not found.is_shipped:
            self.load(found.path)
        return found is not None

    def forced(self, path: Path) -> Location:
        name = HeaderName(str(path), quoted=True)
        if found := self._search(name, Location(self._flags.directory / "-"), onwards=False):
            return found
        raise Error(f"-include: {why_absent(name)}")

    def _search(self, name: HeaderName, includer: Location, onwards: bool) -> Location | None:
        start = 0 if name.quoted else len(self._flags.quote_dirs)
        places = list(enumerate(self._directories, 1))[includer.next_directory if onwards else start :]
        if name.quoted and not onwards:
            # A library's header that is found beside another of the system is the system's too.
            of_system = includer.next_directory > self._first_of_system
            places.insert(0, (includer.next_directory if of_system else 0, includer.path.parent))
        for following, directory in places:
            location = Location(directory / name.text, following)
            on_disk = self._on_disk or location.is_shipped
            if os.path.isfile(location.path) if on_disk else str(location.path) in self.stored:
                return location
            if self._on_disk:
                self.inputs[str(location.path.absolute())] = None
        return None

    def load(self, path: Path) -> File:
        if path not in self._files:
            if Location(path).is_shipped:
                name = f"<{path.relative_to(STANDARD_HEADERS)}>"
                _, identity, data = self._read(path)
                blocks = _standard_blocks(name, data)
            else:
                if str(path) not in self.stored:
                    self.stored[str(path)] = self._read(path)
                name, identity, data = self.stored[str(path)]
                if (identity, data) not in self._already_read:
                    self._already_read[identity, data] = _blocks(name, data)
                blocks = self._already_read[identity, data]
            self._files[path] = File(name, identity, blocks)
        return self._files[path]

    def _read(self, path: Path) -> StoredFile:
        data = read_bytes(path)
        self.inputs[str(path.absolute())] = hashlib.sha256(data).hexdigest()
        return StoredFile(str(path), os.path.realpath(path), data)

    def _load_for(self, span: Span, path: Path) -> None:
        """Loads a header, placing a failure to read it at the line that asked."""
        try:
            self.load(path)
        except SourceError:
            raise
        except Error as error:
            raise SourceError(span, str(error)) from None
