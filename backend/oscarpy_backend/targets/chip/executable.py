"""The executable: an ELF file, with one section of our own that says how to start it.

`.text` and `.rodata` lie in program memory, `.data` and `.bss` in CSM, and `.ldm` at the top of each PE's
LDM, above the stack. `.debug_line` maps addresses to source lines, `.debug_info` to the loops and inlined
calls round them, and `.symtab` to functions. `.riscv.attributes` names the instruction set.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from oscarpy_backend.targets.chip import elf
from oscarpy_frontend.errors import Error

FORMAT = 1
_SECTION = ".oscarpy"


class MarkedTask(NamedTuple):
    """A part of the source that a PE runs as a unit, any number of times."""

    kind: str
    """The name of a `TaskKind`, in lower case."""
    team: int
    """A number that the tasks of one fork share."""
    file: str
    line: int
    column: int
    after: Sequence[int]
    """The tasks on which this one depends, as indices into `Description.marked_tasks`."""
    number: int = 0
    """Tells the tasks of one fork apart: a job of a layer, or an actor of a dataflow."""
    calls: Sequence[Sequence[Any]] = ()
    """The file, line and column of each inlined call between the fork and the task, outermost first."""


class Mark(NamedTuple):
    """A PE that reaches `address` ends its current task of `team`, if any, and begins `task` unless None."""

    address: int
    team: int
    task: int | None
    values: Sequence[tuple[int, int, bool]]
    """Where to find the task's first iteration and its count of iterations.

    Each is a register, an offset to add, and whether the sum is the value's address rather than the value.
    """


@dataclass(frozen=True)
class Description:
    entries: Sequence[int]
    """Where each PE starts."""
    library_start: int
    """The code from this address on is the runtime's and the C library's."""
    parameters: Sequence[Sequence[str]] = ()
    """Each parameter of the entry: its name, and the `struct` code of its eight bytes."""
    result: str | None = None
    distinct: bool = False
    """No array that the code writes overlaps another argument."""
    tasks: Sequence[tuple[str, int, int]] = ()
    """The name, start and end of each function that is passed to a fork."""
    sources: Mapping[str, str] = field(default_factory=dict)
    """The text of the files that `.debug_line` names."""
    marked_tasks: Sequence[MarkedTask] = ()
    marks: Sequence[Mark] = ()
    idle: int = 0
    """How many more PEs the chip has. They never start, and the others divide the LDM."""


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
    fields["marked_tasks"] = [MarkedTask(*task) for task in fields.get("marked_tasks", ())]
    fields["marks"] = list(map(Mark._make, fields.get("marks", ())))
    return Executable(file, Description(**fields), sections)
