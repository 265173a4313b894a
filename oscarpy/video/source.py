"""The bytes of a clip, from a file, a pipe or standard input."""

from __future__ import annotations

import io
import os
import re
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from oscarpy.video.clip import Plane, VideoError

STANDARD_INPUT = "-"
_HEAD_BYTES = 128
"""How much is read ahead to recognise a clip's format."""

PathName = str | os.PathLike[str]


class Source:
    """An open file whose first bytes are known, and are still to be read."""

    def __init__(self, path: PathName) -> None:
        if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
            raise VideoError(f"a clip is named by a path, not by {path!r}")
        path = os.fspath(path)
        self.name = "standard input" if path == STANDARD_INPUT else path
        self.suffix = os.path.splitext(path)[1].lower()
        if re.match(r"[A-Za-z][A-Za-z0-9+]+:/", path) and not os.path.exists(path):
            raise VideoError(f"cannot read {path}: only local files are read, and not URLs")
        with self._reading():
            raw = io.FileIO(0, closefd=False) if path == STANDARD_INPUT else io.FileIO(path)
            if raw.isatty():
                raw.close()
                raise VideoError(f"cannot read {self.name}: it is a terminal; pipe a clip into the command")
            status = os.fstat(raw.fileno())
            self.length = status.st_size - raw.tell() if stat.S_ISREG(status.st_mode) else None
            """The clip's length in bytes, or None for a pipe."""
            self.head = b""
            while len(self.head) < _HEAD_BYTES and (more := raw.read(_HEAD_BYTES - len(self.head))):
                self.head += more
            if self.length is not None:
                raw.seek(-len(self.head), os.SEEK_CUR)
        self.file: io.BufferedReader | io.BufferedRandom
        self.file = io.BufferedReader(_Replay(self.head, raw) if self.length is None else raw)
        if not self.head:
            self.file.close()
            raise VideoError(f"{self.name}: the file is empty")

    def at_end(self) -> bool:
        with self._reading():
            return not self.file.peek(1)

    def line(self, limit: int) -> bytes:
        with self._reading():
            return self.file.readline(limit)

    def read(self, limit: int) -> bytes:
        with self._reading():
            return self.file.read(limit)

    def fill(self, samples: Plane) -> bool:
        """Reads into `samples`, and returns whether there were enough bytes."""
        with self._reading():
            return self.file.readinto(samples.data) == samples.nbytes

    def skip(self, count: int) -> bool:
        """Seeks past `count` bytes. Returns False, without moving, for a pipe or too short a file."""
        with self._reading():
            if self.length is None or self.file.tell() + count > self.length:
                return False
            self.file.seek(count, os.SEEK_CUR)
        return True

    def make_seekable(self) -> None:
        """Moves all that a pipe gives into a temporary file."""
        if self.length is None:
            with self._reading(), self.file as pipe:
                self.file = tempfile.TemporaryFile()  # noqa: SIM115 - closed as the pipe would have been
                shutil.copyfileobj(pipe, self.file)
                self.length = self.file.tell()
                self.file.seek(0)

    @contextmanager
    def closed_on_error(self) -> Iterator[None]:
        try:
            yield
        except VideoError:
            self.file.close()
            raise

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise VideoError(f"cannot read {self.name}: {error.strerror}") from None


class _Replay(io.RawIOBase):
    """Gives the bytes that were already taken from a pipe, and then the rest of the pipe."""

    def __init__(self, head: bytes, pipe: io.FileIO) -> None:
        self._head, self._pipe = io.BytesIO(head), pipe

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int | None:  # type: ignore[override]
        return self._head.readinto(buffer) or self._pipe.readinto(buffer)

    def close(self) -> None:
        self._pipe.close()
        super().close()
