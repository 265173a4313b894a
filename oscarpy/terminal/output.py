"""What every command prints and writes."""

from __future__ import annotations

import json
import os
import re
import stat
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from oscarpy.terminal.progress import wipe_progress
from oscarpy_frontend.errors import Error

JSON_FORMAT = 1


def print_json(record: Mapping[str, Any]) -> None:
    print(json.dumps({"format": JSON_FORMAT, **record}))


def print_error(message: str) -> None:
    _print_diagnostic("error", message)


def print_warning(message: str) -> None:
    _print_diagnostic("warning", message)


def _print_diagnostic(kind: str, message: str) -> None:
    placed = re.match(rf".*:\d+(:\d+)?: {kind}: ", message)
    with suppress(OSError):
        sys.stdout.flush()
    wipe_progress()
    print(message if placed else f"oscarpy: {kind}: {message}", file=sys.stderr)


def print_fields(fields: Mapping[str, str]) -> None:
    width = max(map(len, fields))
    for name, text in fields.items():
        print(f"{name:{width}}  {text}")


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for row in (headings, *rows):
        print("  ".join(map(str.rjust, row, widths)).rstrip())


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Error(f"cannot make the folder {folder}: {error.strerror}") from None


def check_outputs(paths: Iterable[Path], sources: Collection[str] = ()) -> None:
    """Raises if a path cannot be written or is one of the `sources`, before time is spent on a result."""
    protected = set(map(os.path.realpath, sources))
    for path in paths:
        target = os.path.realpath(path)
        folder = os.path.dirname(target)
        if target in protected:
            raise Error(f"cannot write {path}: the kernel is compiled from it")
        if not os.path.isdir(folder):
            raise Error(f"cannot write {path}: there is no folder {path.parent}")
        if os.path.exists(path) and not os.path.isfile(path):
            raise Error(f"cannot write {path}: it is not a regular file")
        # Renaming would replace a read-only file, which writing would not.
        if not all(os.access(place, os.W_OK) for place in (folder, target) if os.path.exists(place)):
            raise Error(f"cannot write {path}: Permission denied")


def write_files(files: Mapping[Path, bytes], sources: Collection[str] = ()) -> None:
    """Replaces no file until all are on the disk, whole, under other names."""
    check_outputs(files, sources)
    drafts: dict[Path, Path] = {}
    try:
        for path, data in files.items():
            drafts[path] = Path(os.path.realpath(path)).with_name(f".oscarpy-{os.urandom(8).hex()}")
            with drafts[path].open("xb") as file:
                with suppress(OSError):
                    os.fchmod(file.fileno(), stat.S_IMODE(path.stat().st_mode))
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(os.path.realpath(path))
    except OSError as error:
        raise Error(f"cannot write {path}: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
