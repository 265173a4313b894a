"""A simulated program's descriptors. Each stands for one that this process holds for that program alone."""

from __future__ import annotations

import errno
import itertools
import os
from contextlib import suppress
from dataclasses import dataclass, replace

from oscarpy.simulator.system.console import Console

_MOST_DESCRIPTORS = 1024
"""Linux's usual limit."""


def failure(number: int) -> OSError:
    return OSError(number, os.strerror(number))


@dataclass(frozen=True)
class OpenFile:
    host: int
    """The descriptor in this process."""
    path: bytes | None = None
    console: Console | None = None
    """If given, it takes what is written."""

    def duplicate(self) -> OpenFile:
        return replace(self, host=os.dup(self.host))


class Descriptors:
    def __init__(self) -> None:
        self._files: dict[int, OpenFile] = {}

    def open_standard(self, standard_input: int, output: Console, error: Console) -> None:
        # A standard input that is closed here is closed there.
        with suppress(OSError):
            self._files[0] = OpenFile(os.dup(standard_input))
        for number, console in ((1, output), (2, error)):
            self._files[number] = OpenFile(_stand_in(console), console=console)

    def __getitem__(self, number: int) -> OpenFile:
        if number not in self._files:
            raise failure(errno.EBADF)
        return self._files[number]

    def __contains__(self, number: int) -> bool:
        return number in self._files

    def add(self, file: OpenFile, number: int | None = None) -> int:
        """Takes the file over under `number`, closing what was there, or else under the lowest free one."""
        chosen = next(n for n in itertools.count() if n not in self._files) if number is None else number
        if not 0 <= chosen < _MOST_DESCRIPTORS:
            os.close(file.host)
            raise failure(errno.EMFILE if number is None else errno.EBADF)
        with suppress(OSError):
            self.close(chosen)
        self._files[chosen] = file
        return chosen

    def close(self, number: int) -> None:
        host = self[number].host
        del self._files[number]
        os.close(host)

    def close_all(self) -> None:
        for number in list(self._files):
            with suppress(OSError):
                self.close(number)


def _stand_in(console: Console) -> int:
    """What answers `lseek`, `fstat` and the like: the real file where there is one, or else a pipe."""
    if console.descriptor is not None:
        with suppress(OSError):
            return os.dup(console.descriptor)
    reader, writer = os.pipe()
    os.close(reader)
    return writer
