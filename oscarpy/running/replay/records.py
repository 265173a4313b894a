"""What the first run saw of the world, as plain data."""

from __future__ import annotations

import hashlib
import io
import os
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from oscarpy.isolation import KeptError

Content = str | bytes
"""The path of a file, or the bytes themselves."""
Question = tuple[object, ...]
"""A call: its name, and the arguments that its answer depends on."""

STANDARD_NAMES = ("standard input", "standard output", "standard error")
SHORT_READ, END_OF_FILE = -1, 0
CLOCK = "clock"
"""The first word of each call that asks for the time."""


class Incomparable(KeptError):
    """The first run cannot be repeated, for the reason given."""

    def __str__(self) -> str:
        return f"the runs cannot be compared: {self.args[0]}"


class Refusal(NamedTuple):
    """The answer to a call that failed."""

    errno: int


class Opened(NamedTuple):
    """The answer to `open`."""

    kind: Literal["file", "stream"]
    number: int


class Mark(NamedTuple):
    """Where a transfer gave less than was asked."""

    offset: int
    cause: int
    """`SHORT_READ`, `END_OF_FILE` or an `errno`."""


@dataclass
class File:
    """A regular file, under whatever names it was opened."""

    name: str
    location: str | None
    """Where it is after the first run; None if it is gone."""
    start: Content | None
    """What it held before the first run; None if that is still at `location`."""
    written: bool = False
    version: tuple[int, int] | None = None
    """Its size and time after the first run, where `start` is None."""

    def original(self) -> Content:
        if self.start is not None:
            return self.start
        if self.location is None or version_of(self.location) != self.version:
            raise Incomparable(f"{self.name} has changed since the first run")
        return self.location


@dataclass
class Stream:
    """A standard output, or whatever else cannot be read a second time: a pipe, a terminal or a device."""

    name: str
    place: int
    """The first of the streams that lead to the same place, as standard output and error may."""
    kind: Literal["pipe", "file", "folder", "device"] = "pipe"
    device: str = ""
    terminal: bool = False
    offset: int = 0
    """For a file: where the first byte goes."""
    received: Content = b""
    marks: list[Mark] = field(default_factory=list)
    write_failure: Mark | None = None


@dataclass
class Recording:
    for_chip: bool = False
    """Whether some of the runs are on the chip. Those on the host then read pipes and clocks as it does."""
    answers: dict[Question, list[object]] = field(default_factory=dict)
    """For each call with its arguments, its answers in order."""
    files: list[File] = field(default_factory=list)
    streams: list[Stream] = field(default_factory=list)
    """The three standard streams come first."""
    input_file: tuple[int, int] | None = None
    """If standard input is a regular file, its number and the offset at which it starts."""
    obstacle: str | None = None
    """Why the recording is not whole."""

    def portable(self) -> Recording:
        """A copy that needs none of this machine's files."""
        files = [replace(file, start=read_content(file.original())) for file in self.files]
        streams = [replace(stream, received=read_content(stream.received)) for stream in self.streams]
        return replace(self, files=files, streams=streams)

    def digest(self) -> str:
        """Covers all that the program read and was told, except the time and the times of files."""
        answers = [
            (call, [*map(_timeless, given)]) for call, given in self.answers.items() if call[0] != CLOCK
        ]
        digest = hashlib.sha256(repr((answers, self.input_file)).encode())
        for content in (
            *(file.original() for file in self.files),
            *(stream.received for stream in self.streams),
        ):
            with open_content(content) as source:
                digest.update(hashlib.file_digest(source, "sha256").digest())
        return digest.hexdigest()


def open_content(content: Content) -> io.BytesIO | io.BufferedReader:
    return io.BytesIO(content) if isinstance(content, bytes) else open(content, "rb")


def version_of(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def read_content(content: Content) -> bytes:
    with open_content(content) as source:
        return source.read()


def _timeless(answer: object) -> object:
    return (answer.st_mode, answer.st_size) if isinstance(answer, os.stat_result) else answer
