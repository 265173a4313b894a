"""Standard input that a caller gives as bytes."""

from __future__ import annotations

import ctypes
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from oscarpy_frontend.errors import Error

_lock = threading.RLock()
"""A process has one standard input, so calls that replace it take turns."""


@contextmanager
def input_descriptor(data: bytes | None) -> Iterator[int]:
    """A descriptor that gives `data` or, for None, this process's standard input."""
    if data is None:
        yield 0
        return
    if not isinstance(data, bytes | bytearray | memoryview):
        raise Error(f"stdin must be bytes, not {type(data).__name__}")
    with tempfile.TemporaryFile() as file:
        file.write(bytes(data))
        file.seek(0)
        yield file.fileno()


@contextmanager
def replaced_input(data: bytes) -> Iterator[None]:
    """Makes `data` the standard input of native code in this process."""
    libc = ctypes.CDLL(None)
    stream = ctypes.c_void_p.in_dll(libc, "stdin")
    with _lock, input_descriptor(data) as descriptor, open(os.dup(0), "rb") as original:
        # This also forgets what the stream had read ahead, and reopens one that a program has closed.
        libc.freopen(b"/proc/self/fd/%d" % descriptor, b"r", stream)
        try:
            yield
        finally:
            libc.freopen(os.fsencode(os.devnull), b"r", stream)
            os.dup2(original.fileno(), 0)
