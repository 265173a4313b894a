"""Lays RV64 objects out in the chip's memories, and fills in their addresses."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from oscarpy_backend.machine.memory_map import Map
from oscarpy_backend.targets.chip import elf
from oscarpy_backend.targets.chip.relocations import relocate
from oscarpy_frontend.errors import InternalError

LIBRARY_SECTION = ".text.library"
"""The section for code that is in the program's object but is not the user's, such as the runtime."""
LDM_SECTION = ".ldm"
"""After `.data` or `.bss`, in the name of a section that lies in LDM, so that each PE has its own."""
STACK_MAPS = ".llvm_stackmaps"

_WORD = 8
_STACK_ALIGNMENT = 16
_DATA = elf.ALLOC | elf.WRITE
_FLAGS = {
    ".text": elf.ALLOC | elf.EXECUTE,
    ".rodata": elf.ALLOC,
    ".data": _DATA,
    ".bss": _DATA,
    ".ldm": _DATA,
}


@dataclass(eq=False)
class _Piece:
    """A section of an object, on its way into the executable."""

    source: elf.Section
    output: str
    is_library: bool
    data: bytearray
    address: int = 0


class _Object:
    def __init__(self, code: bytes, is_library: bool, is_local: bool = False) -> None:
        self.sections = elf.read_sections(code)
        self.symbols = elf.read_symbols(self.sections)
        self.pieces = {
            number: _Piece(
                section, output, is_library or section.name == LIBRARY_SECTION, bytearray(section.data)
            )
            for number, section in enumerate(self.sections)
            if (output := _output_section(section, is_library, is_local))
        }

    def definitions(self) -> Iterator[tuple[elf.Symbol, _Piece]]:
        """The symbols, at their final addresses."""
        for symbol in self.symbols:
            if piece := self.pieces.get(symbol.section):
                yield symbol._replace(value=piece.address + symbol.value), piece


def undefined_symbols(code: bytes) -> list[str]:
    symbols = elf.read_symbols(elf.read_sections(code))
    return [symbol.name for symbol in symbols if symbol.name and symbol.section == elf.UNDEFINED]


class Linker:
    """Places the sections when it is made, so that a caller can check that they fit before relocation."""

    def __init__(
        self,
        program: bytes,
        library: Sequence[bytes],
        data_start: int,
        ldm_end: int,
        local: Collection[bytes] = (),
    ) -> None:
        """The variables of the library's `local` objects lie in LDM."""
        self._objects = [_Object(program, False), *(_Object(code, True, code in local) for code in library)]
        self._outputs: dict[str, list[_Piece]] = {name: [] for name in _FLAGS}
        pieces = [piece for object_file in self._objects for piece in object_file.pieces.values()]
        for piece in sorted(pieces, key=lambda piece: piece.is_library):
            self._outputs.setdefault(piece.output, []).append(piece)

        self.extents: dict[str, range] = {}
        self._place(".rodata", self._place(".text", Map.LPM))
        self._place(".bss", self._place(".data", data_start))
        alignment = max([_STACK_ALIGNMENT, *(piece.source.alignment for piece in self._outputs[".ldm"])])
        self._place(".ldm", (ldm_end - self._place(".ldm", 0)) // alignment * alignment)
        for name in self._outputs.keys() - _FLAGS:
            self._place(name, 0)
        self.library_start = next(piece.address for piece in self._outputs[".text"] if piece.is_library)

    def _place(self, name: str, start: int) -> int:
        """Lays an output section out from `start`, and returns its end. Data is aligned in whole words."""
        unit = _WORD if name in _FLAGS else 1
        end = start
        for piece in self._outputs[name]:
            piece.address = end + -end % max(piece.source.alignment, 4 if name == ".text" else unit)
            end = piece.address + piece.source.size
        self.extents[name] = range(start, end + -end % unit)
        return self.extents[name].stop

    def symbols(self) -> list[elf.Symbol]:
        """The symbols of functions and data. A symbol's `section` counts from 1 in `sections`."""
        numbers = {name: number for number, name in enumerate(self._outputs, 1)}
        return [
            symbol._replace(section=numbers[piece.output])
            for object_file in self._objects
            for symbol, piece in object_file.definitions()
            if symbol.kind in (elf.OBJECT, elf.FUNCTION)
        ]

    def sections(self) -> list[elf.Section]:
        public: dict[str, int] = {}
        for object_file in self._objects:
            for symbol, _ in object_file.definitions():
                if symbol.binding != elf.LOCAL:
                    public.setdefault(symbol.name, symbol.value)
        for object_file in self._objects:
            _relocate(object_file, public)
        # Every object is made for the same core, so the program's attributes hold for all.
        attributes = (section for section in self._objects[0].sections if section.kind == elf.ATTRIBUTES)
        return [*map(self._section, self._outputs), *attributes]

    def _section(self, name: str) -> elf.Section:
        extent, flags = self.extents[name], _FLAGS.get(name, 0)
        if name in (".bss", ".ldm") and all(piece.source.kind == elf.NOBITS for piece in self._outputs[name]):
            return elf.Section(name, b"", flags, extent.start, zeros=len(extent), kind=elf.NOBITS)
        data = bytearray(len(extent))
        for piece in self._outputs[name]:
            offset = piece.address - extent.start
            data[offset : offset + len(piece.data)] = piece.data
        return elf.Section(name, bytes(data), flags, extent.start)


def _output_section(section: elf.Section, is_library: bool, is_local: bool) -> str | None:
    if not section.flags & elf.ALLOC:
        is_line_table = section.name.startswith(".debug_") and section.name != ".debug_frame"
        return section.name if is_line_table and not is_library else None
    if section.name == ".eh_frame":
        return None
    if section.name == STACK_MAPS:
        return STACK_MAPS
    if section.name.startswith((f".bss{LDM_SECTION}", f".data{LDM_SECTION}")):
        return ".ldm"
    if section.flags & elf.WRITE:
        return ".ldm" if is_local else ".bss" if section.kind == elf.NOBITS else ".data"
    return ".text" if section.flags & elf.EXECUTE else ".rodata"


def _relocate(source: _Object, public: dict[str, int]) -> None:
    def address(number: int) -> int:
        symbol = source.symbols[number]
        if symbol.binding == elf.LOCAL:
            return source.pieces[symbol.section].address + symbol.value
        if symbol.name not in public:
            raise InternalError(f"nothing defines '{symbol.name}' for the chip")
        return public[symbol.name]

    for table in source.sections:
        if table.kind == elf.RELA and (piece := source.pieces.get(table.info)):
            relocate(piece.data, piece.address, elf.read_relocations(table), address)
