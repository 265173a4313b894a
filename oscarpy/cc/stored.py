"""What an object keeps of its source, for the link: JSON, compressed with zlib, in a section of its own."""

from __future__ import annotations

import json
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from oscarpy.cc.system import Refusal
from oscarpy_frontend.c.dialect import Dialect
from oscarpy_frontend.c.files import CFile, Flags, Recording, StoredFile
from oscarpy_frontend.errors import Error

SECTION = ".oscarpy.source"
FORMAT = 1
_DIRECTORIES = ("quote_dirs", "include_dirs", "system_dirs", "forced")


@dataclass(frozen=True)
class Needs:
    """What the link must know of a file before it reads any."""

    cpu: str
    line_tables: bool
    defined: list[str]
    """The object's public names. If a tool has changed them, the source is no longer the object's."""
    library_names: dict[str, str]
    """The symbol of each function of the C library that the file uses."""
    one_thread: bool
    """Whether it has thread-local variables or atomics, which become plain ones."""
    defined_by_value: list[str]
    """The functions that take or return a struct by value, which oscarpy passes in its own way."""
    called_by_value: list[str]
    pointer_call_by_value: bool
    addresses_taken: list[str]


@dataclass(frozen=True)
class StoredSource:
    file: CFile
    needs: Needs

    def packed(self) -> bytes:
        flags, recording = self.file.flags, self.file.recording
        assert recording
        record = {
            "format": FORMAT,
            "path": str(self.file.path),
            "macros": flags.macros,
            **{name: list(map(str, getattr(flags, name))) for name in _DIRECTORIES},
            "dialect": asdict(flags.dialect),
            "files": {
                path: (name, identity, data.decode("latin-1"))
                for path, (name, identity, data) in recording.files.items()
            },
            "branches": recording.branches,
            "needs": asdict(self.needs),
        }
        return zlib.compress(json.dumps(record).encode())

    @staticmethod
    def unpacked(data: bytes) -> StoredSource:
        try:
            record = json.loads(zlib.decompress(data))
            if record["format"] != FORMAT:
                raise Refusal(
                    f"its source is stored in format {record['format']}, which this oscarpy cannot read"
                )
            return StoredSource(_file(record), Needs(**_known(Needs, record["needs"])))
        except (zlib.error, ValueError, KeyError, TypeError, AttributeError, Error):
            raise Refusal("its stored source is damaged") from None


def _file(record: dict[str, Any]) -> CFile:
    quote_dirs, include_dirs, system_dirs, forced = (tuple(map(Path, record[name])) for name in _DIRECTORIES)
    macros = tuple((name, value) for name, value in record["macros"])
    dialect = Dialect(**_known(Dialect, record["dialect"]))
    files = {
        path: StoredFile(name, identity, text.encode("latin-1"))
        for path, (name, identity, text) in record["files"].items()
    }
    flags = Flags(macros, quote_dirs, include_dirs, system_dirs, forced, dialect=dialect)
    return CFile(Path(record["path"]), flags, Recording(files, record["branches"]))


def _known(record_type: type, values: dict[str, Any]) -> dict[str, Any]:
    """A later release may add keys."""
    return {name: value for name, value in values.items() if name in record_type.__annotations__}
