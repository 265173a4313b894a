"""A file that is put together from GOPs that come in any order, and that appears only when it is whole."""

from __future__ import annotations

import fcntl
import os
import re
import shutil
import stat
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self

from oscarpy_frontend.errors import Error

_OURS = re.compile(r"lock|journal|gop-\d+")
_BLOCK_BYTES = 1 << 20
"""Files are checked and copied this much at a time, so that no GOP has to fit in memory."""


class OrderedFile:
    """The draft is in the folder `NAME.partial`. There a GOP that is early waits in a file of its own."""

    def __init__(self, path: Path, preamble: bytes = b"") -> None:
        self.path, self.preamble = path, preamble
        self._target = Path(os.path.realpath(path))
        self.folder = self._target.with_name(self._target.name + ".partial")
        self._draft, self._amended = self.folder / "in-order", self.folder / "amended"
        self._final = self._draft

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise Error(f"cannot write {self.path}: {error.strerror}") from None

    def __enter__(self) -> Self:
        with self.writing():
            with suppress(FileExistsError):
                self.folder.mkdir()
            if not self.folder.is_dir():
                raise Error(f"cannot write {self.path}: its draft needs the name {self.folder}")
            self._lock = (self.folder / "lock").open("ab")
        # The draft of a private file is private too.
        with suppress(OSError):
            if not self._target.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH):
                self.folder.chmod(0o700)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.close()
            raise Error(f"cannot write {self.path}: another encode is writing it") from None
        except OSError:
            pass  # Some network file systems have no locks.
        return self

    def __exit__(self, *_: object) -> None:
        """The folder stays only while it has a draft."""
        with suppress(OSError):
            self._amended.unlink(missing_ok=True)
            if not self._draft.exists():
                for path in list(self.folder.iterdir()):
                    if _OURS.fullmatch(path.name):
                        path.unlink()
        self._lock.close()
        with suppress(OSError):
            self.folder.rmdir()

    def holds(self, gop: int, offset: int | None, length: int, checksum: int) -> bool:
        """Whether the GOP is intact: in the draft at `offset` past the preamble or, with None, waiting."""
        path, start = (
            (self._waiting(gop), 0) if offset is None else (self._draft, len(self.preamble) + offset)
        )
        found = 0
        try:
            with path.open("rb") as file:
                if offset is not None and file.read(len(self.preamble)) != self.preamble:
                    return False
                file.seek(start)
                while length and (block := file.read(min(length, _BLOCK_BYTES))):
                    found, length = zlib.crc32(block, found), length - len(block)
        except OSError:
            return False
        return length == 0 and found == checksum

    def cut(self, length: int, waiting: dict[int, int]) -> None:
        """Cuts the draft to `length`, and each GOP in `waiting` to its length. Other GOPs are deleted."""
        with self.writing():
            for path in self.folder.glob("gop-*"):
                if _OURS.fullmatch(path.name):
                    if kept := waiting.get(int(path.name.removeprefix("gop-"))):
                        os.truncate(path, kept)
                    else:
                        path.unlink()
            if length:
                os.truncate(self._draft, len(self.preamble) + length)
            else:
                self._draft.write_bytes(self.preamble)

    def append(self, data: bytes, waiting: int | None = None) -> None:
        """Appends to the draft, or to the file of the GOP whose number is `waiting`."""
        with self.writing(), (self._draft if waiting is None else self._waiting(waiting)).open("ab") as file:
            file.write(data)

    def take_in(self, gop: int) -> None:
        """Copies what there is of a waiting GOP to the end of the draft."""
        with self.writing(), suppress(FileNotFoundError), self._waiting(gop).open("rb") as file:
            while block := file.read(_BLOCK_BYTES):
                self.append(block)

    def forget(self, gop: int) -> None:
        with self.writing():
            self._waiting(gop).unlink(missing_ok=True)

    @contextmanager
    def reading(self) -> Iterator[BinaryIO]:
        """Opens the draft for reading."""
        with self.writing(), self._draft.open("rb") as file:
            yield file

    def amend(self, edits: Iterable[tuple[int, bytes]]) -> None:
        """Changes bytes at those offsets, in a copy to publish, so that the draft can still resume."""
        with self.writing():
            for offset, data in edits:
                if self._final == self._draft:
                    self._final = shutil.copyfile(self._draft, self._amended)
                with self._final.open("r+b") as file:
                    file.seek(offset)
                    file.write(data)

    def sync(self) -> None:
        with self.writing(), self._final.open("ab") as file:
            os.fsync(file.fileno())
            with suppress(OSError):
                os.fchmod(file.fileno(), stat.S_IMODE(self._target.stat().st_mode))

    def publish(self) -> None:
        with self.writing():
            self._final.replace(self._target)
        self.discard()

    def discard(self) -> None:
        with suppress(OSError):
            self._draft.unlink()

    def _waiting(self, gop: int) -> Path:
        return self.folder / f"gop-{gop}"
