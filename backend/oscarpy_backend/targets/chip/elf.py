"""The sections, symbols and relocations of 64-bit RISC-V ELF files."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

PROGBITS, SYMTAB, STRTAB, RELA, NOBITS = 1, 2, 3, 4, 8
ATTRIBUTES = 0x70000003
"""The type of `.riscv.attributes`, and of the segment that says where it is."""
WRITE, ALLOC, EXECUTE = 1, 2, 4
LOCAL = 0
OBJECT, FUNCTION = 1, 2
UNDEFINED = 0

_IDENTITY = b"\x7fELF\x02\x01\x01".ljust(16, b"\0")
_EXECUTABLE, _RISCV, _DOUBLE_FLOAT_ABI, _LOADABLE = 2, 243, 4, 1
_HEADER = struct.Struct("<16s2HI3QI6H")
_SEGMENT = struct.Struct("<2I6Q")
_SECTION = struct.Struct("<2I4Q2I2Q")
_SYMBOL = struct.Struct("<I2BH2Q")
_RELOCATION = struct.Struct("<Q2Iq")


@dataclass(frozen=True)
class Section:
    name: str
    data: bytes = b""
    flags: int = 0
    address: int = 0
    zeros: int = 0
    """The size of a section that has no data in the file."""
    kind: int = PROGBITS
    alignment: int = 1
    link: int = 0
    info: int = 0

    @property
    def size(self) -> int:
        return len(self.data) + self.zeros


class Symbol(NamedTuple):
    name: str
    binding: int
    kind: int
    section: int
    value: int
    size: int


class Relocation(NamedTuple):
    offset: int
    kind: int
    symbol: int
    addend: int


def read_sections(file: bytes) -> list[Section]:
    """The sections, in order of number. Raises ValueError unless `file` is a whole RV64 ELF file."""
    try:
        identity, _, machine, _, _, _, table, *_, count, names_at = _HEADER.unpack_from(file)
        if identity[:7] != _IDENTITY[:7] or machine != _RISCV:
            raise ValueError("not a 64-bit RISC-V ELF file")
        headers = [_SECTION.unpack_from(file, table + number * _SECTION.size) for number in range(count)]
        names = file[headers[names_at][4] :]
    except (struct.error, IndexError):
        raise ValueError("not a whole ELF file") from None
    sections = []
    for name, kind, flags, address, offset, size, link, info, alignment, _ in headers:
        data, zeros = (b"", size) if kind == NOBITS else (file[offset : offset + size], 0)
        sections.append(
            Section(_string(names, name), data, flags, address, zeros, kind, alignment or 1, link, info)
        )
    return sections


def read_symbols(sections: Sequence[Section]) -> list[Symbol]:
    return [
        Symbol(_string(sections[table.link].data, name), info >> 4, info & 15, section, value, size)
        for table in sections
        if table.kind == SYMTAB
        for name, info, _, section, value, size in _SYMBOL.iter_unpack(table.data)
    ]


def read_relocations(table: Section) -> Iterator[Relocation]:
    return map(Relocation._make, _RELOCATION.iter_unpack(table.data))


def write_executable(sections: Sequence[Section], symbols: Sequence[Symbol], entry: int) -> bytes:
    """An ELF file with a segment for each allocated section, and one for the attributes.

    A symbol's `section` counts from 1.
    """
    sections = [Section("", kind=0), *sections, *_symbol_table(symbols, len(sections) + 1)]
    names, offsets = _string_table([*(section.name for section in sections), ".shstrtab"])
    sections.append(Section(".shstrtab", names, kind=STRTAB))
    count = sum(1 for section in sections if section.flags & ALLOC or section.kind == ATTRIBUTES)
    start = _HEADER.size + count * _SEGMENT.size

    contents, segments, headers = bytearray(), bytearray(), bytearray()
    for section, name in zip(sections, offsets, strict=True):
        offset, flags = start + len(contents), section.flags
        contents += section.data + bytes(-len(section.data) % 8)
        if flags & ALLOC:
            access = 4 | 2 * bool(flags & WRITE) | bool(flags & EXECUTE)
            where = (offset, section.address, section.address)
            segments += _SEGMENT.pack(_LOADABLE, access, *where, len(section.data), section.size, 1)
        elif section.kind == ATTRIBUTES:
            segments += _SEGMENT.pack(ATTRIBUTES, 4, offset, 0, 0, section.size, 0, 1)
        kind = NOBITS if section.zeros else section.kind
        shape = (section.link, section.info, section.alignment, _SYMBOL.size * (kind == SYMTAB))
        headers += _SECTION.pack(name, kind, flags, section.address, offset, section.size, *shape)

    tables = (_HEADER.size, start + len(contents))
    sizes = (_HEADER.size, _SEGMENT.size, count, _SECTION.size, len(sections), len(sections) - 1)
    header = _HEADER.pack(_IDENTITY, _EXECUTABLE, _RISCV, 1, entry, *tables, _DOUBLE_FLOAT_ABI, *sizes)
    return header + segments + contents + headers


def _symbol_table(symbols: Sequence[Symbol], number: int) -> tuple[Section, Section]:
    """The symbol table, which will be section `number`, and its string table."""
    symbols = [Symbol("", LOCAL, 0, UNDEFINED, 0, 0), *sorted(symbols, key=lambda symbol: symbol.binding)]
    names, offsets = _string_table([symbol.name for symbol in symbols])
    table = b"".join(
        _SYMBOL.pack(name, symbol.binding << 4 | symbol.kind, 0, symbol.section, symbol.value, symbol.size)
        for symbol, name in zip(symbols, offsets, strict=True)
    )
    local_count = sum(symbol.binding == LOCAL for symbol in symbols)
    return (
        Section(".symtab", table, kind=SYMTAB, alignment=8, link=number + 1, info=local_count),
        Section(".strtab", names, kind=STRTAB),
    )


def _string(table: bytes, offset: int) -> str:
    return table[offset : table.index(0, offset)].decode(errors="surrogateescape")


def _string_table(strings: Sequence[str]) -> tuple[bytes, list[int]]:
    table, offsets = bytearray(), []
    for string in strings:
        offsets.append(len(table))
        table += string.encode(errors="surrogateescape") + b"\0"
    return bytes(table), offsets
