"""What a link is made of. The linker itself is asked, so archives and libraries follow its rules exactly."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from oscarpy.cc.elf import ARCHIVE, THIN_ARCHIVE, Elf, Symbols, members
from oscarpy.cc.stored import SECTION, StoredSource
from oscarpy.cc.system import Refusal, SystemCompiler
from oscarpy.compiler.gcc_words import Option

_MEMBER = re.compile(r"\((?P<archive>.+?)\)(?P<member>.+)|(?P<library>.+)\((?P<name>.+)\)")
"""As GNU ld traces a member of an archive, and as the other linkers do."""
_OF_THE_SYSTEM = re.compile(
    r"[Sgr]*crt\w*\.o|lib(c|m|mvec|gcc|gcc_s|gcc_eh|pthread|dl|rt|c_nonshared)(-[\d.]+)?\.(a|so[\d.]*)|ld-linux.*"
)
_STRIPS = ("-s", "-S", "--strip-all", "--strip-debug", "-x")
_LLVM_BITCODE = b"BC\xc0\xde"


@dataclass(frozen=True, eq=False)
class LinkedObject:
    path: str
    """The real path of the object, or of its archive."""
    name: str
    code: bytes
    symbols: Symbols
    source: StoredSource | None


@dataclass(frozen=True)
class Link:
    objects: Sequence[LinkedObject]
    dynamic: frozenset[str]
    """The names that the output gives to shared libraries, or as one."""
    has_others: bool
    """Whether there is code of other compilers, beside the C library."""


def linker_words(options: Sequence[Option]) -> list[Option]:
    """The options, with each word of a `-Wl,` on its own."""
    return [
        part
        for option in options
        for part in (
            [Option("-Xlinker", word) for word in option.name.split(",")[1:]]
            if option.name.startswith("-Wl,")
            else [option]
        )
    ]


def trace_link(compiler: SystemCompiler, options: Sequence[Option], output: Path) -> Link:
    """Links into `output`, and reads what went in. The options must name no source and no output."""
    kept = [
        option
        for option in options
        if option.name != "-s" and not (option.name == "-Xlinker" and option.value in _STRIPS)
    ]
    traced, _ = compiler.ask([*kept, Option("-Wl,-t,-t"), Option("-o", str(output))], "a trial link")
    result = Elf(str(output), output.read_bytes())
    objects, has_others = [], False
    for path, wanted in _traced_files(traced).items():
        found = list(_objects(compiler, path, wanted, result))
        is_shared = not found and not wanted and _magic(path).startswith(b"\x7fELF")
        is_other = is_shared or any(not linked.source for linked in found)
        has_others |= is_other and not _OF_THE_SYSTEM.fullmatch(os.path.basename(path))
        objects += found
    return Link(objects, frozenset(result.symbols(".dynsym").defined), has_others)


def _traced_files(traced: str) -> dict[str, set[str]]:
    """The real path of each file, with the members that were taken from it."""
    files: defaultdict[str, set[str]] = defaultdict(set)
    for line in traced.splitlines():
        if os.path.isfile(line):
            files[os.path.realpath(line)]
        elif (found := _MEMBER.fullmatch(line)) and os.path.isfile(
            archive := found["archive"] or found["library"]
        ):
            files[os.path.realpath(archive)].add(found["member"] or found["name"])
    return files


def _magic(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read(18)


def _objects(compiler: SystemCompiler, path: str, wanted: set[str], result: Elf) -> Iterator[LinkedObject]:
    magic = _magic(path)
    if magic.startswith(_LLVM_BITCODE) or (magic.startswith(b"\x7fELF") and magic[16:] == b"\1\0"):
        yield _linked(compiler, path, os.path.relpath(path), Path(path).read_bytes())
    if not wanted or not magic.startswith((ARCHIVE, THIN_ARCHIVE)):
        return
    # A linker may show a thin archive's member by another path.
    names = set(map(os.path.basename, wanted))
    chosen = [(name, code) for name, code in members(Path(path)) if os.path.basename(name) in names]
    has_namesakes = len({os.path.basename(name) for name, _ in chosen}) < len(chosen)
    present = result.all_names() if has_namesakes else None
    for name, code in chosen:
        linked = _linked(compiler, path, f"{os.path.basename(path)}({name})", code)
        if present is None or linked.symbols.defined & present:
            yield linked


def _linked(compiler: SystemCompiler, path: str, name: str, code: bytes) -> LinkedObject:
    elf, source = Elf(name, code), None
    if any(section.startswith(".gnu.lto_") for section in elf.sections):
        raise Refusal(f"{name} was compiled with -flto, which hides the names that it uses")
    symbols = elf.symbols()
    if SECTION in elf.sections:
        try:
            source = StoredSource.unpacked(elf.sections[SECTION].data())
            if set(source.needs.defined) != symbols.defined:
                raise Refusal("it has been changed since it was compiled")
        except Refusal as reason:
            compiler.note(name, reason)
            source = None
    return LinkedObject(path, name, code, symbols, source)
