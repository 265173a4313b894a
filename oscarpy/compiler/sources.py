"""Turns a caller's names of files, or of a shipped kernel, into the files and flags of a program."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from oscarpy.compiler.jobs import Sources
from oscarpy_frontend.c.files import CFile
from oscarpy_frontend.errors import Error
from oscarpy_frontend.ir.exports import Exports
from oscarpy_kernels import KERNELS

PathName = str | os.PathLike[str]


def find_sources(
    source: PathName | Sequence[PathName],
    entry: str | Exports | None,
    defines: Mapping[str, str],
    include_dirs: PathName | Sequence[PathName],
    compile_commands: PathName | None,
) -> Sources:
    """`defines` and `include_dirs` are for every file, beside any flags of its own."""
    if compile_commands is None:
        paths, usual_entry = _source_paths(source)
        files = tuple(map(CFile, paths))
    else:
        from oscarpy.compiler.compile_commands import listed_files

        (database,), usual_entry = _paths("compile_commands", [compile_commands]), None
        files = listed_files(database, _paths("source", source))
    directories = _paths("include_dirs", include_dirs)
    files = tuple(replace(file, flags=file.flags.with_more(defines, directories)) for file in files)
    return Sources(files, entry or usual_entry)


def _source_paths(source: PathName | Sequence[PathName]) -> tuple[tuple[Path, ...], str | None]:
    """The files, and for a shipped kernel its entry."""
    paths = _paths("source", source)
    if not paths:
        raise Error("no source file is given")
    if len(paths) == 1 and str(paths[0]) in KERNELS:
        return KERNELS[str(paths[0])].paths, str(paths[0])
    for path in paths:
        if "\n" in str(path):
            raise Error("the source must be a path or a shipped kernel's name, not C text")
        if not path.suffix and not os.path.exists(path):
            raise Error(f"'{path}' is neither a file nor a shipped kernel ({', '.join(KERNELS)})")
    return paths, None


def _paths(name: str, given: PathName | Sequence[PathName] | None) -> tuple[Path, ...]:
    try:
        paths = (Path(given),) if isinstance(given, str | os.PathLike) else tuple(map(Path, given or ()))
    except TypeError:
        raise Error(f"{name} must be a path or a list of paths, not {given!r}") from None
    if any("\0" in str(path) for path in paths):
        raise Error(f"{name} has a path with a null character")
    return paths
