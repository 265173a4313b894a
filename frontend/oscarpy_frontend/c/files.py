"""A program is a list of files, each with its own flags."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from oscarpy_frontend.c.dialect import DEFAULT, Dialect


@dataclass(frozen=True)
class Flags:
    """What a compiler's command line says about reading one file."""

    macros: tuple[tuple[str, str | None], ...] = ()
    """`-D` and, with None for a value, `-U`, in their order."""
    quote_dirs: tuple[Path, ...] = ()
    """Searched first, and only for `#include "x.h"`."""
    include_dirs: tuple[Path, ...] = ()
    system_dirs: tuple[Path, ...] = ()
    """Searched after the shipped headers, for those of other libraries."""
    forced: tuple[Path, ...] = ()
    """`-include`: each is looked for in `directory`, and then as `#include "x.h"` would."""
    directory: Path = Path()
    dialect: Dialect = DEFAULT

    def with_more(self, defines: Mapping[str, str] | None, include_dirs: Sequence[Path]) -> Flags:
        """These flags, with macros and directories that take precedence over their own."""
        return replace(
            self,
            macros=(*self.macros, *(defines or {}).items()),
            include_dirs=(*map(Path, include_dirs), *self.include_dirs),
        )


class StoredFile(NamedTuple):
    name: str
    """As the system's compiler spells it, which `__FILE__` shows."""
    identity: str
    """The same for every path that leads to the file."""
    data: bytes


@dataclass(frozen=True)
class Recording:
    """All that the preprocessor needs to read a file again, later and from another folder."""

    files: Mapping[str, StoredFile]
    """By path: the file, and every header of it that is not shipped."""
    branches: str
    """The outcome of each test in those files, in order, as "0" or "1"."""


@dataclass(frozen=True)
class CFile:
    path: Path
    flags: Flags = Flags()
    recording: Recording | None = None
    """If there is one, nothing is read from the disk."""
