"""Reads the symbols of ELF files and the members of archives, and adds a section to an object."""

from __future__ import annotations

import io
import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection

from oscarpy.cc.system import Refusal

MAGIC = b"\x7fELF\x02\x01"
"""Of a 64-bit little-endian file."""
ARCHIVE, THIN_ARCHIVE = b"!<arch>\n", b"!<thin>\n"
_MEMBER_HEADER = 60
_SECTION_HEADER = struct.Struct("<IIQQQQIIQQ")
_TABLE_OFFSET, _TABLE_SIZES = 0x28, 0x3C
"""Where the file's header has the offset of the section headers; and their count, and that of their names."""
_PROGBITS, _EXCLUDE = 1, 1 << 31


@dataclass
class Symbols:
    """The names that a file shares with others."""

    functions: set[str] = field(default_factory=set)
    data: set[str] = field(default_factory=set)
    undefined: set[str] = field(default_factory=set)
    optional: set[str] = field(default_factory=set)
    """The undefined names that are weak."""

    @property
    def defined(self) -> set[str]:
        return self.functions | self.data


class Elf:
    def __init__(self, name: str, data: bytes) -> None:
        self.name, self.data = name, data
        try:
            self._file = ELFFile(io.BytesIO(data))
            self.sections = {section.name: section for section in self._file.iter_sections()}
        except ELFError:
            raise Refusal(f"{name} is not an ELF file") from None

    @property
    def is_object(self) -> bool:
        return bool(self._file["e_type"] == "ET_REL")

    def all_names(self) -> set[str]:
        """Those of local symbols too, which is what hidden ones become in a link."""
        section = self.sections.get(".symtab")
        return (
            {symbol.name for symbol in section.iter_symbols()}
            if isinstance(section, SymbolTableSection)
            else set()
        )

    def symbols(self, table: str = ".symtab") -> Symbols:
        found, section = Symbols(), self.sections.get(table)
        for symbol in section.iter_symbols() if isinstance(section, SymbolTableSection) else ():
            binding, kind = symbol["st_info"]["bind"], symbol["st_info"]["type"]
            if binding == "STB_LOCAL" or not symbol.name:
                continue
            if symbol["st_shndx"] != "SHN_UNDEF":
                (found.functions if kind in ("STT_FUNC", "STT_LOOS") else found.data).add(symbol.name)
                continue
            found.undefined.add(symbol.name)
            if binding == "STB_WEAK":
                found.optional.add(symbol.name)
        return found


def with_section(code: bytes, name: str, content: bytes) -> bytes:
    """The object with one more section, which linkers leave out of what they make."""
    (table,), (count, names_index) = (
        struct.unpack_from("<Q", code, _TABLE_OFFSET),
        struct.unpack_from("<HH", code, _TABLE_SIZES),
    )
    if not 0 < count < 0xFEFF:
        raise Refusal("its object has too many sections")
    size = _SECTION_HEADER.size
    headers = [list(_SECTION_HEADER.unpack_from(code, table + index * size)) for index in range(count)]
    start, length = headers[names_index][4:6]
    names = code[start : start + length] + name.encode() + b"\0"
    headers[names_index][4:6] = len(code), len(names)
    headers.append([length, _PROGBITS, _EXCLUDE, 0, len(code) + len(names), len(content), 0, 0, 1, 0])
    result = bytearray(code + names + content)
    result += bytes(-len(result) % 8)
    struct.pack_into("<Q", result, _TABLE_OFFSET, len(result))
    struct.pack_into("<H", result, _TABLE_SIZES, count + 1)
    return bytes(result) + b"".join(_SECTION_HEADER.pack(*header) for header in headers)


def members(archive: Path) -> Iterator[tuple[str, bytes]]:
    """The name and content of each. A thin archive holds only the names, which are paths from its folder."""
    data, place, long_names = archive.read_bytes(), len(ARCHIVE), b""
    while place + _MEMBER_HEADER <= len(data):
        name, size = data[place : place + 16].rstrip(), int(data[place + 48 : place + 58])
        place += _MEMBER_HEADER
        is_table = name in (b"/", b"//", b"/SYM64/")
        stored = size if is_table or data.startswith(ARCHIVE) else 0
        content, place = data[place : place + stored], place + stored + stored % 2
        if name == b"//":
            long_names = content
        elif not is_table:
            if name.startswith(b"/"):
                name = long_names[int(name[1:].partition(b":")[0]) :].partition(b"\n")[0]
            text = os.fsdecode(name.removesuffix(b"/"))
            yield text, content if data.startswith(ARCHIVE) else (archive.parent / text).read_bytes()
