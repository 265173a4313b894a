"""From an address in an executable to its source line, the loops and calls round that, and its task."""

from __future__ import annotations

import io
import os
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

from oscarpy_backend.targets.chip import elf
from oscarpy_backend.targets.chip.executable import Executable
from oscarpy_frontend.source import SourceFile, Span

_WORD = re.compile(r"\w+")


class Place(NamedTuple):
    file: str
    line: int
    column: int


class SourceMap:
    def __init__(self, executable: Executable) -> None:
        self._executable = executable

    def task(self, address: int) -> str | None:
        tasks = self._executable.description.tasks
        return next((name for name, start, end in tasks if start <= address < end), None)

    def span(self, address: int) -> Span | None:
        """The address's source span. Code with no line takes its function's previous line, or its first."""
        function = self._function(address)
        rows = [row for row in self._rows if row[1] and row[0] in function]
        if not rows:
            return None
        _, place = rows[max(0, bisect_right(rows, address, key=itemgetter(0)) - 1)]
        assert place
        name, line, column = place
        file = SourceFile(name, self._executable.description.sources.get(name, ""))
        word = _WORD.match(file.line(line), column - 1)
        return Span(file, line, column, line, column + (len(word[0]) if word else 1))

    def places(self, address: int) -> tuple[Place, ...]:
        """The loops and inlined calls round the instruction, outermost first, and its own place, if any."""
        row = bisect_right(self._rows, address, key=itemgetter(0))
        own = self._rows[row - 1][1] if row else None
        return self._frames.get(address, ()) + ((own,) if own else ())

    def _function(self, address: int) -> range:
        symbols = elf.read_symbols(elf.read_sections(self._executable.file))
        extents = (range(symbol.value, symbol.value + symbol.size) for symbol in symbols)
        return next((extent for extent in extents if address in extent), range(0))

    @cached_property
    def _units(self) -> list[tuple[Any, Any, list[str]]]:
        """DWARF's compilation units, each with its line program and its files."""
        from elftools.elf.elffile import ELFFile

        if ".debug_line" not in self._executable.sections:
            return []
        dwarf = ELFFile(io.BytesIO(self._executable.file)).get_dwarf_info()
        units = []
        for unit in dwarf.iter_CUs():
            if program := dwarf.line_program_for_CU(unit):
                folders = [b"", *program["include_directory"]]
                paths = (os.path.join(folders[file.dir_index], file.name) for file in program["file_entry"])
                units.append((unit, program, list(map(os.fsdecode, paths))))
        return units

    @cached_property
    def _rows(self) -> list[tuple[int, Place | None]]:
        """The line table, by address. A row's place holds up to the next row's address."""
        rows: list[tuple[int, Place | None]] = []
        for _, program, paths in self._units:
            for row in filter(None, (entry.state for entry in program.get_entries())):
                place = Place(paths[row.file - 1], row.line, max(row.column, 1))
                rows.append((row.address, place if row.line and not row.end_sequence else None))
        return sorted(rows, key=lambda row: (row[0], bool(row[1])))

    @cached_property
    def _frames(self) -> dict[int, tuple[Place, ...]]:
        frames: dict[int, tuple[Place, ...]] = {}
        for unit, _, paths in self._units:
            for entry, places in _inlined(unit.get_top_DIE(), (), paths):
                for start, end in _extents(entry, unit):
                    frames.update(dict.fromkeys(range(start, end, 4), places))
        return frames


def _inlined(
    parent: Any, outer: tuple[Place, ...], paths: Sequence[str]
) -> Iterator[tuple[Any, tuple[Place, ...]]]:
    """Each inlined entry under `parent`, outer before inner, with the places of the calls to it."""
    for entry in parent.iter_children():
        places = outer
        if entry.tag == "DW_TAG_inlined_subroutine":
            file, line, column = (_value(entry, f"DW_AT_call_{part}") for part in ("file", "line", "column"))
            places += (Place(paths[file - 1], line, max(column, 1)),) if line else ()
            yield entry, places
        yield from _inlined(entry, places, paths)


def _extents(entry: Any, unit: Any) -> Iterator[tuple[int, int]]:
    if "DW_AT_ranges" not in entry.attributes:
        start = _value(entry, "DW_AT_low_pc")
        yield start, start + _value(entry, "DW_AT_high_pc")
        return
    base = _value(unit.get_top_DIE(), "DW_AT_low_pc")
    for each in unit.dwarfinfo.range_lists().get_range_list_at_offset(_value(entry, "DW_AT_ranges"), unit):
        if hasattr(each, "base_address"):
            base = each.base_address
        else:
            yield base + each.begin_offset, base + each.end_offset


def _value(entry: Any, name: str) -> int:
    return int(entry.attributes[name].value) if name in entry.attributes else 0
