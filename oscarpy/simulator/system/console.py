"""A simulated program's standard output and error."""

from __future__ import annotations

import io
import os
import sys
from contextlib import suppress
from typing import TextIO

from oscarpy_backend.targets.files import FileView


class Console:
    """Keeps what is written to one of the two. With `echo`, it also goes to this process's."""

    def __init__(self, number: int, echo: bool, view: FileView) -> None:
        self._view = view
        self.text = bytearray()
        self.error: OSError | None = None
        """Why some text could not be echoed."""
        self._echo: TextIO | None = (sys.stderr if number == 2 else sys.stdout) if echo else None
        self.descriptor = number if _is_on(self._echo, number) else None
        """The descriptor to which the text goes straight, if any: the process's own, or the view's."""
        if view.standard_outputs:
            self._echo, self.descriptor = None, view.standard_outputs[number - 1]
        self._is_terminal = self.descriptor is not None and os.isatty(self.descriptor)
        self._buffer, self._waiting, self._shown = 0, b"", 0

    def write(self, data: bytes, address: int) -> int:
        """Returns how many bytes were written. `address` is where on the chip they come from."""
        skipped = 0
        if address == self._buffer:
            skipped, self._waiting, self._shown = min(self._shown, len(data)), b"", 0
        return skipped + self._send(data[skipped:])

    def preview(self, data: bytes, address: int) -> None:
        """Notes what waits in the chip's buffer. A terminal gets the whole lines, as it would natively."""
        self._buffer, self._waiting = address, data
        if self._is_terminal:
            self._show(data.rfind(b"\n") + 1)

    def prompt(self) -> None:
        """The program is about to read from a terminal."""
        if self._is_terminal:
            self.show_waiting()

    def show_waiting(self) -> None:
        self._show(len(self._waiting))

    def _show(self, end: int) -> None:
        # The chip meets the failure itself, when it writes its buffer.
        with suppress(OSError):
            while self._shown < end:
                self._shown += self._send(self._waiting[self._shown : end])

    def _send(self, data: bytes) -> int:
        try:
            count = self._pass_on(data) if data else 0
        except OSError as error:
            self.error = error
            raise
        self.text += data[:count]
        return count

    def _pass_on(self, data: bytes) -> int:
        if stream := self._echo:
            stream.flush()
        if self.descriptor is not None:
            return self._view.write(self.descriptor, data)
        if not stream:
            return len(data)
        if hasattr(stream, "buffer"):
            stream.buffer.write(data)
        else:
            stream.write(data.decode(errors="replace"))
        stream.flush()
        return len(data)


def _is_on(stream: TextIO | None, descriptor: int) -> bool:
    """Whether the stream is the plain one of that descriptor, and not a notebook's, say."""
    try:
        return isinstance(stream, io.TextIOWrapper) and stream.fileno() == descriptor
    except (OSError, ValueError):
        return False
