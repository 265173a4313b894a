"""The system whose C library a program is translated for, and what the result takes for granted of it.

The shipped headers are those of 64-bit Linux with glibc. Among its architectures only `struct stat`,
`jmp_buf` and the types of `pthread.h` differ.
Other systems have other numbers and layouts too, which matters to emitted C.
"""

from __future__ import annotations

import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from oscarpy_frontend.ir.types import Type

NAMED_PREFIX = "system."
"""Starts the name of external storage that stands for a constant of the system."""
CAPACITIES = frozenset({"BUFSIZ", "FILENAME_MAX", "L_tmpnam", "MB_LEN_MAX", "NAME_MAX", "PATH_MAX"})
"""The constants that size buffers. They stay numbers, which suit any system whose values are no greater."""


@dataclass(frozen=True)
class System:
    architecture: str = field(default_factory=platform.machine)
    names_constants: bool = False
    """Whether a constant such as `O_CREAT` is read from external storage, unless C needs its number."""

    @property
    def jump_words(self) -> int:
        """The registers that a `jmp_buf` has room for. RISC-V has the most."""
        return {"x86_64": 8, "aarch64": 22}.get(self.architecture, 26)


class Constant(NamedTuple):
    name: str
    header: str
    value: int


class Member(NamedTuple):
    path: str
    """Such as `st_mtim.tv_sec`."""
    offset: int
    size: int
    type: Type | None
    """None for an array."""


class Struct(NamedTuple):
    """A struct of the C library, without the members that are private to it."""

    spelling: str
    header: str
    size: int
    members: tuple[Member, ...]


@dataclass(frozen=True)
class Assumptions:
    architecture: str | None
    """None if the translation is the same for all architectures."""
    constants: frozenset[Constant]
    """The constants whose numbers are in the code."""
    structs: Mapping[str, tuple[Struct, ...]]
    """For each function or variable, the library's structs that its type leads to."""
