"""Reads a build's `compile_commands.json`: its files, and the flags of each."""

from __future__ import annotations

import json
import os
import shlex
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from oscarpy.compiler.gcc_flags import file_flags
from oscarpy.compiler.gcc_words import split_options
from oscarpy_frontend.c.dialect import Dialect
from oscarpy_frontend.c.files import CFile
from oscarpy_frontend.errors import Error
from oscarpy_frontend.reading import read_source

NAME = "compile_commands.json"
_MOST_BYTES = 1 << 30
"""The file is read into memory whole. That of the largest projects has some hundred megabytes."""
_SYSTEM_DIRS = (Path("/usr/local/include"), Path("/usr/include"))
"""Where gcc finds other libraries' headers without being told."""
_USUAL_DIALECT = Dialect("gnu17")
"""That of gcc 8 to 14, for a command with no `-std`."""


class _Command(NamedTuple):
    path: Path
    folder: Path
    words: Sequence[str]


def listed_files(database: Path, wanted: Sequence[Path]) -> tuple[CFile, ...]:
    """The `wanted` files or, with none, all the C files. A file that is listed twice has its first flags."""
    database = database / NAME if os.path.isdir(database) else database
    commands: dict[str, _Command] = {}
    for command in _commands(database):
        commands.setdefault(os.path.realpath(command.path), command)
    for path in wanted:
        if os.path.realpath(path) not in commands:
            raise Error(f"{database} has no command for {path}")
    if wanted:
        return tuple(_file(commands[os.path.realpath(path)]._replace(path=path)) for path in wanted)
    if others := [command.path.name for command in commands.values() if not _is_c(command)]:
        names = ", ".join(others[:5]) + f" and {len(others) - 5} more" * (len(others) > 5)
        warnings.warn(f"{database}: only C is read, so this counts as unknown code: {names}", stacklevel=1)
    if len(others) == len(commands):
        raise Error(f"{database} lists no C file")
    return tuple(_file(command) for command in commands.values() if _is_c(command))


def _commands(database: Path) -> list[_Command]:
    try:
        entries = json.loads(read_source(database, _MOST_BYTES).text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise Error(f"{database} is not JSON: {error}") from None
    if not isinstance(entries, list):
        raise Error(f"{database} must hold a list of commands")
    return [_command(entry, database, number) for number, entry in enumerate(entries, 1)]


def _command(entry: object, database: Path, number: int) -> _Command:
    match entry:
        case {"directory": str(folder), "file": str(file), "arguments": list(words)}:
            pass
        case {"directory": str(folder), "file": str(file), "command": str(line)}:
            try:
                words = shlex.split(line)
            except ValueError as error:
                raise Error(f"{database}: command {number} cannot be split into words: {error}") from None
        case _:
            raise Error(
                f'{database}: command {number} needs "directory", "file", and "arguments" or "command"'
            )
    if not all(isinstance(word, str) and "\0" not in word for word in (folder, file, *words)):
        raise Error(f"{database}: command {number} has an argument that is not text")
    base = database.parent / folder
    return _Command(_shortened(base / file), _shortened(base), words)


def _shortened(path: Path) -> Path:
    """Relative to the working folder if it lies there, as messages then show it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _is_c(command: _Command) -> bool:
    inputs = (option for option in split_options(command.words, command.folder) if not option.name)
    language = next((option.language for option in inputs if option.language), "")
    return language == "c" if language else command.path.suffix == ".c"


def _file(command: _Command) -> CFile:
    try:
        flags = file_flags(split_options(command.words, command.folder), command.folder, _USUAL_DIALECT)
    except Error as error:
        raise Error(f"{command.path}: {error}; compile the file without it, or use oscarpy-cc") from None
    return CFile(command.path, replace(flags, system_dirs=(*flags.system_dirs, *_SYSTEM_DIRS)))
