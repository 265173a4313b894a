"""The files that a running program sees, on the chip and on the host alike."""

from __future__ import annotations

import errno
import os


class FileView:
    """This machine's files. A subclass may watch the calls, or answer them from somewhere else.

    Every path that a program names goes through its view, unchanged. A call that fails raises `OSError`.
    Flags, modes and descriptors are this process's. Whoever opens a descriptor closes it, and may duplicate,
    seek, truncate and `fstat` it directly, but moves bytes only with `read` and `write`.
    """

    def __init__(self, standard_input: int = 0) -> None:
        self.standard_input = standard_input
        """The descriptor of the program's standard input, which is only lent: a run does not close it."""

    def open(self, path: bytes, flags: int, mode: int = 0o666) -> int:
        return os.open(path, flags, mode)

    def read(self, descriptor: int, count: int) -> bytes:
        return os.read(descriptor, count)

    def write(self, descriptor: int, data: bytes) -> int:
        return os.write(descriptor, data)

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
