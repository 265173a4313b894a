"""The record of finished GOPs, from which an encode resumes.

It is JSON Lines. The first line has the format and what decides the stream, and each of the others is a GOP.
Nothing in it is believed until the clip and the drafts have been checked against it, so it is never synced.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from oscarpy_frontend.errors import Error

FORMAT = 1
FILE_NAME = "journal"
_ENCODER_KEYS = ("oscarpy", "kernel")
"""The first line's keys that name the encoder. Each GOP decodes alone, so another encoder may resume."""


@dataclass(frozen=True)
class Gop:
    number: int
    frames: int
    source: str
    """SHA-256 of its pictures, as the encoder was given them."""
    squared_errors: list[int]
    """The sums for Y, U and V."""
    lengths: list[int]
    """The GOP's bytes in the stream and, if there is one, in the reconstruction."""
    checksums: list[int]
    """The CRC-32 of those bytes, for each file."""


class Journal:
    def __init__(self, path: Path, identity: Mapping[str, object]) -> None:
        self._path, self._first_line = path, _line({"format": FORMAT, **identity})
        self._file = path.open("a+b", buffering=0)

    def read(self) -> dict[int, Gop] | None:
        """The finished GOPs, or None if they belong to another encode. A damaged line is skipped."""
        first, *lines = self._lines()
        theirs = _fields(first)
        if (version := theirs.get("format", FORMAT)) != FORMAT:
            raise Error(
                f"{self._path}: its format is {version!r}, and this oscarpy reads format {FORMAT}; "
                "finish the encode with the release that began it, or start anew with --fresh"
            )
        if _job(theirs) != _job(_fields(self._first_line)):
            return None if lines else {}
        gops = {}
        for line in lines:
            with suppress(ValueError, TypeError, KeyError):
                record = json.loads(line)
                if line == _gop_line(gop := Gop(**record["gop"])):
                    gops[gop.number] = gop
        return gops

    def is_of_this_encoder(self) -> bool:
        theirs, ours = _fields(self._lines()[0]), _fields(self._first_line)
        return all(theirs.get(key) == ours.get(key) for key in _ENCODER_KEYS)

    def restart(self, gops: Iterable[Gop]) -> None:
        self._file.truncate(0)
        self._write(self._first_line + b"".join(map(_gop_line, gops)))

    def add(self, gop: Gop) -> None:
        self._write(_gop_line(gop))

    def close(self) -> None:
        self._file.close()

    def _lines(self) -> list[bytes]:
        self._file.seek(0)
        return self._file.readall().splitlines(keepends=True) or [b""]

    def _write(self, data: bytes) -> None:
        while data:
            data = data[self._file.write(data) :]


def has_gops_of(path: Path, identity: Mapping[str, object]) -> bool:
    """Whether `path` is a journal of the encode with this `identity`, with a GOP to resume from."""
    with suppress(OSError), path.open("rb") as file:
        ours = _fields(_line({"format": FORMAT, **identity}))
        return _job(_fields(file.readline())) == _job(ours) and bool(file.readline())
    return False


def _fields(line: bytes) -> dict[str, Any]:
    """The line's JSON object, or an empty one if the line is damaged."""
    with suppress(ValueError, RecursionError):
        if isinstance(record := json.loads(line), dict):
            return record
    return {}


def _job(fields: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in fields.items() if key not in _ENCODER_KEYS}


def _gop_line(gop: Gop) -> bytes:
    return _line({"gop": asdict(gop), "checksum": zlib.crc32(_line(asdict(gop)))})


def _line(record: Mapping[str, object]) -> bytes:
    return json.dumps(record, default=str).encode() + b"\n"
