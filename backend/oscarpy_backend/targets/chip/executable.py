"""The executable: an ELF file, with one section of our own that says how to start it.

`.text` and `.rodata` lie in program memory, `.data` and `.bss` in CSM, and `.ldm` at the top of each PE's
LDM, above the stack. `.debug_line` maps addresses to source lines, `.debug_info` to the loops and inlined
calls round them, and `.symtab` to functions. `.riscv.attributes` names the instruction set.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import NamedTuple

from oscarpy_backend.targets.chip import elf
from oscarpy_frontend.errors import Error

FORMAT = 1
_SECTION = ".oscarpy"


class MarkedTask(NamedTuple):
    """A piece of the source that a PE runs as a unit, any number of times."""

    kind: str
    """The name of a `TaskKind`, in lower case."""
    team: int
    """The tasks of one fork have the same."""
    file: str
    line: int
    column: int
    after: Sequence[int]
    """The tasks on which it depends, by their places in the list."""


class Mark(NamedTuple):
    """A PE that comes to this address ends its task of this team, if it has one, and may begin another."""

    address: int
    team: int
    task: int | None
    values: Sequence[tuple[int, int, bool]]
    """The first iteration and their count: a register, what to add, and whether that gives an address."""


@dataclass(frozen=True)
class Description:
    entries: Sequence[int]
    """Where each PE starts."""
    library_start: int
    """The code from this address on is the runtime's and the C library's."""
    parameters: Sequence[Sequence[str]] = ()
    """The entry function's, each as its name and the `struct` code of its eight bytes."""
    result: str | None = None
    distinct: bool = False
    """No array that the code writes overlaps another argument."""
    tasks: Sequence[tuple[str, int, int]] = ()
    """The name, start and end of each function that is passed to a fork."""
    sources: Mapping[str, str] = field(default_factory=dict)
    """The text of the files that `.debug_line` names."""
    marked_tasks: Sequence[MarkedTask] = ()
    marks: Sequence[Mark] = ()


@dataclass(frozen=True)
class Executable:
    file: bytes
    description: Description
    sections: Mapping[str, elf.Section]


def write_executable(
    description: Description, sections: Sequence[elf.Section], symbols: Sequence[elf.Symbol] = ()
) -> bytes:
    own = elf.Section(_SECTION, json.dumps({"format": FORMAT, **asdict(description)}).encode())
    return elf.write_executable([*sections, own], symbols, description.entries[0])


def read_executable(file: bytes) -> Executable:
    try:
        sections = {section.name: section for section in elf.read_sections(file)}
        if _SECTION not in sections:
            raise ValueError(f"it has no {_SECTION} section")
        fields = json.loads(sections[_SECTION].data)
        if (version := fields.pop("format", None)) != FORMAT:
            raise ValueError(f"its format is {version}, and this oscarpy reads format {FORMAT}")
    except ValueError as error:
        raise Error(f"the file is not an executable for the chip: {error}") from None
    fields["marked_tasks"] = list(map(MarkedTask._make, fields.get("marked_tasks", ())))
    fields["marks"] = list(map(Mark._make, fields.get("marks", ())))
    return Executable(file, Description(**fields), sections)
