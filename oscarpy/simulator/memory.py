"""The contents of CSM: the boot block, the program's data, the arguments, the stacks and the heap."""

from __future__ import annotations

import mmap
import os
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscarpy_backend.machine.chip import Chip, ChipError
from oscarpy_backend.machine.memory_map import Boot, Map
from oscarpy_backend.targets.chip.executable import Executable
from oscarpy_frontend.errors import Error

Bytes = NDArray[np.uint8]
Argument = int | float | NDArray[Any] | list[str]

_GAP = 4096
"""Unmapped bytes between regions, so that an access just outside one is a fault."""
_MOST_STACK_BYTES = 16 << 20
"""Caps each of a PE's two stack areas, so that most of a large CSM is left for arrays and the heap."""
_NO_RESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000)


@dataclass(frozen=True)
class Region:
    name: str
    start: int
    end: int
    writable: bool = True


def zeros(size: int) -> Bytes:
    """Memory that costs nothing until it is touched."""
    try:
        return np.frombuffer(mmap.mmap(-1, size, mmap.MAP_PRIVATE | _NO_RESERVE), np.uint8)
    except OSError as error:
        raise Error(f"cannot map {size} bytes for the chip's memory: {error.strerror}") from None


class CentralMemory:
    def __init__(self, executable: Executable, chip: Chip, arguments: Sequence[Argument]) -> None:
        description, sections = executable.description, executable.sections
        pes = len(description.entries)
        if len(arguments) != len(description.parameters):
            raise Error(f"the executable takes {len(description.parameters)} arguments, not {len(arguments)}")
        self.stack_bytes = min(_MOST_STACK_BYTES, chip.csm.size // (8 * pes) // 16 * 16)
        """Each PE has two areas of this size: for its stack to grow into, and for large and shared arrays."""
        self.regions: list[Region] = []
        self._chip = chip
        self._bytes = zeros(chip.csm.size)
        self._end = Map.CSM + chip.csm.size - pes * self.stack_bytes
        self._outputs: list[tuple[Bytes, int]] = []

        self._allocate("the globals", sections[".bss"].address + sections[".bss"].size - Map.CSM)
        self._write(sections[".data"].address, sections[".data"].data)
        stacks = self._allocate("the stacks", pes * self.stack_bytes)
        names, formats = ([parameter[part] for parameter in description.parameters] for part in (0, 1))
        words = self._place_arguments(names, arguments, description.distinct)
        heap = min(self._free(), self._end - 16 * (len(self.regions) + 2))
        self.regions.append(Region("the heap", heap, self._end))
        parts = [end for region in reversed(self.regions) for end in (region.start, region.end)] + [0, 0]
        heap_end = self._end - 8 * len(parts)
        self._write(heap_end, struct.pack(f"<{len(parts)}Q", *parts))
        self._write(Map.CSM, struct.pack("<4Q", heap, heap_end, stacks, self.stack_bytes))
        self._write(Map.CSM + 8 * Boot.ARGUMENTS, struct.pack("<" + "".join(formats), *words))

    @property
    def host_address(self) -> int:
        return self._bytes.ctypes.data

    def result(self, format: str) -> int | float:
        value: int | float = struct.unpack_from(format, self._bytes.data, 8 * Boot.RESULT)[0]
        return value

    def write_back(self) -> None:
        """Gives the caller's writable arrays what they now hold here."""
        for array, address in self._outputs:
            array[:] = self._at(address, array.size)

    def _place_arguments(
        self, names: Sequence[str], arguments: Sequence[Argument], distinct: bool
    ) -> list[Any]:
        words: list[Any] = list(arguments)
        arrays = {i: each for i, each in enumerate(arguments) if isinstance(each, np.ndarray)}
        if not all(array.flags.c_contiguous for array in arrays.values()):
            raise Error("an array argument must be C-contiguous")
        for group in _overlapping(arrays, distinct):
            low = arrays[group[0]].ctypes.data
            size = max(arrays[i].ctypes.data + arrays[i].nbytes for i in group) - low
            name = " and ".join(f"'{names[i]}'" for i in sorted(group))
            start = self._allocate(name, size, any(arrays[i].flags.writeable for i in group))
            for i in group:
                words[i] = start + arrays[i].ctypes.data - low
                data = arrays[i].reshape(-1).view(np.uint8)
                self._at(words[i], data.size)[:] = data
                if data.flags.writeable:
                    self._outputs.append((data, words[i]))
        for i, argument in enumerate(arguments):
            if isinstance(argument, list):
                words[i] = self._place_strings(names[i], argument)
        return words

    def _place_strings(self, name: str, strings: list[str]) -> int:
        texts = [os.fsencode(string) + b"\0" for string in strings]
        table_size = 8 * (len(texts) + 1)
        table = self._allocate(f"'{name}'", table_size + sum(map(len, texts)))
        address = table + table_size
        for number, text in enumerate(texts):
            self._write(table + 8 * number, struct.pack("<Q", address))
            self._write(address, text)
            address += len(text)
        return table

    def _free(self) -> int:
        return (self.regions[-1].end + 2 * _GAP - 1) // _GAP * _GAP if self.regions else Map.CSM

    def _allocate(self, name: str, size: int, writable: bool = True) -> int:
        start = self._free()
        if start + size > self._end:
            raise ChipError(
                f"the CSM of {self._chip.name} is full: {size} bytes are needed for {name}, "
                f"and {max(0, self._end - start)} of its {self._chip.csm.size} are left"
            )
        self.regions.append(Region(name, start, start + size, writable))
        return start

    def _at(self, address: int, size: int) -> Bytes:
        return self._bytes[address - Map.CSM :][:size]

    def _write(self, address: int, data: bytes) -> None:
        self._at(address, len(data))[:] = np.frombuffer(data, np.uint8)


def _overlapping(arrays: dict[int, NDArray[Any]], distinct: bool) -> Iterator[list[int]]:
    """The arrays that share memory, lowest first.

    Where they are `distinct`, those that overlap are only read, so each can be aligned to a word.
    """
    starts = {i: array.ctypes.data for i, array in arrays.items()}
    phases = {i: start % 8 if distinct else 0 for i, start in starts.items()}
    groups: list[list[int]] = []
    end = 0
    for i in sorted(arrays, key=lambda i: (phases[i], starts[i])):
        if not groups or starts[i] >= end or phases[i] != phases[groups[-1][0]]:
            groups.append([])
            end = 0
        groups[-1].append(i)
        end = max(end, starts[i] + arrays[i].nbytes)
    # In the order of the parameters, so that no address depends on where the caller's arrays lie.
    return iter(sorted(groups, key=min))
