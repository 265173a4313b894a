"""The command's standard streams, which may be closed, full, or a pipe that nobody reads any more."""

from __future__ import annotations

import ctypes
import errno
import io
import os
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class _Output(io.BufferedWriter):
    """Says which file it is that cannot be written.

    The raw file must stay Python's own: were Ctrl-C to land in a method of ours there, just after a write,
    the buffer would take that for a failure and write the same bytes again.
    """

    def write(self, data: ReadableBuffer, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            self._fail(error)
        return memoryview(data).nbytes

    def flush(self) -> None:
        try:
            super().flush()
        except OSError as error:
            self._fail(error)

    def _fail(self, error: OSError) -> None:
        if isinstance(error, BrokenPipeError):
            raise error
        raise lost_output(error) from None


class _Diagnostics(_Output):
    def _fail(self, error: OSError) -> None:
        """A notice that cannot be shown is no reason to lose the work, or to change the exit status."""


def open_standard_streams() -> None:
    """Call this before any file is opened: one could take the number of a closed stream, and get its text."""
    # Each stand-in is open the wrong way, so that using it still fails.
    for descriptor, mode in enumerate((os.O_WRONLY, os.O_RDONLY, os.O_RDONLY)):
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, mode), True)
    sys.stdin = sys.stdin or open(0, closefd=False)  # noqa: SIM115 - for as long as the process lives
    sys.stdout = _text_stream(_Output(io.FileIO(1, "w", closefd=False)), sys.stdout)
    sys.stderr = _text_stream(_Diagnostics(io.FileIO(2, "w", closefd=False)), sys.stderr)
    # A silenced rank of a cluster goes back to `sys.__stderr__` to report that rank 0 is dead.
    sys.__stderr__ = sys.stderr  # type: ignore[misc]


def _text_stream(file: _Output, usual: object) -> io.TextIOWrapper:
    encoding, by_line = None, True
    if isinstance(usual, io.TextIOWrapper):
        encoding, by_line = usual.encoding, usual.line_buffering or usual.write_through
    return io.TextIOWrapper(file, encoding, "backslashreplace", line_buffering=by_line)


def check_native_output() -> None:
    """Raises if something that native code printed was lost. Few C programs look at what `printf` returns."""
    libc = ctypes.CDLL(None)
    if libc.ferror(ctypes.c_void_p.in_dll(libc, "stdout")):
        # The C library has not kept the reason. A closed stream or a device gives it again, even for no text.
        reason = "is the disk full?"
        try:
            os.write(1, b"")
        except OSError as error:
            reason = _reason(error)
        raise OSError(f"cannot write to standard output: {reason}")


def lost_output(error: OSError) -> OSError:
    return OSError(f"cannot write to standard output: {_reason(error)}")


def _reason(error: OSError) -> str:
    return "it is closed" if error.errno == errno.EBADF else str(error.strerror)
