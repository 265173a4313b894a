"""The files that a running program sees, on the chip and on the host alike."""

from __future__ import annotations

import errno
import os
import select
from stat import S_ISFIFO, S_ISSOCK

_PIPE_PATIENCE = 200
"""Milliseconds for which a read waits for the rest of its bytes from a pipe. How the writer happens to cut
its output then changes no cycle count, and yet a writer that waits for an answer gets one."""


class FileView:
    """This machine's files. A subclass may watch the calls, or answer them from somewhere else.

    Every path that a program names goes through its view, unchanged. A call that fails raises `OSError`.
    Flags, modes and descriptors are this process's. Whoever opens a descriptor closes it, and may duplicate,
    seek, truncate and `fstat` it directly, but moves bytes only with `read` and `write`.
    """

    def __init__(self, standard_input: int = 0) -> None:
        self.standard_input = standard_input
        """The descriptor of the program's standard input, which is only lent: a run does not close it."""
        self.standard_outputs: tuple[int, int] | None = None
        """The descriptors of its standard output and error, lent too, where they are not this process's."""

    def open(self, path: bytes, flags: int, mode: int = 0o666) -> int:
        return os.open(path, flags, mode)

    def read(self, descriptor: int, count: int) -> bytes:
        return os.read(descriptor, count)

    def read_patiently(self, descriptor: int, count: int) -> bytes:
        """As `read`, but from a pipe it also takes what comes soon after."""
        data = bytearray(self.read(descriptor, count))
        while 0 < len(data) < count and _has_more_soon(descriptor):
            if not (more := self.read(descriptor, count - len(data))):
                break
            data += more
        return bytes(data)

    def write(self, descriptor: int, data: bytes) -> int:
        return os.write(descriptor, data)

    def clock(self, now: int) -> int:
        """The time that the program is told, when the run has lasted `now` nanoseconds."""
        return now

    def is_terminal(self, descriptor: int) -> bool:
        return os.isatty(descriptor)

    def stat(self, path: bytes, follow_links: bool = True) -> os.stat_result:
        return os.stat(path, follow_symlinks=follow_links)

    def access(self, path: bytes, mode: int) -> None:
        # `os.access` gives no reason, so `stat` is asked for those that concern the path.
        if not os.access(path, mode):
            os.stat(path)
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    def unlink(self, path: bytes) -> None:
        os.unlink(path)

    def rmdir(self, path: bytes) -> None:
        os.rmdir(path)

    def remove(self, path: bytes) -> None:
        """C's `remove`, which takes an empty folder too."""
        try:
            self.unlink(path)
        except IsADirectoryError:
            self.rmdir(path)

    def rename(self, old: bytes, new: bytes) -> None:
        os.rename(old, new)

    def mkdir(self, path: bytes, mode: int = 0o777) -> None:
        os.mkdir(path, mode)

    def chmod(self, file: bytes | int, mode: int) -> None:
        """`file` is a path or a descriptor."""
        os.chmod(file, mode)

    def utime(self, path: bytes, times: tuple[int, int] | None) -> None:
        os.utime(path, times)


def _has_more_soon(descriptor: int) -> bool:
    mode = os.fstat(descriptor).st_mode
    if not (S_ISFIFO(mode) or S_ISSOCK(mode)) or not os.get_blocking(descriptor):
        return False
    waiting = select.poll()
    waiting.register(descriptor, select.POLLIN)
    return bool(waiting.poll(_PIPE_PATIENCE))
