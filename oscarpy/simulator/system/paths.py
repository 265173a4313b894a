"""The calls that name a file. Every path goes from here to the run's `FileView`."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from stat import S_ISDIR

from oscarpy.simulator.system.descriptors import Descriptors, OpenFile, failure
from oscarpy_backend.targets.files import FileView

_OPEN_FLAGS = os.O_ACCMODE | os.O_CREAT | os.O_EXCL | os.O_TRUNC | os.O_APPEND | os.O_NONBLOCK | os.O_SYNC
"""Those that Linux numbers alike on the chip and on every host."""
_MOST_LINKS = 40
"""Linux follows no more."""


class Paths:
    """The working folder and the umask are the program's own: this process keeps its."""

    def __init__(self, view: FileView, descriptors: Descriptors) -> None:
        self._view = view
        self._descriptors = descriptors
        self._folder = b""
        self._umask: int | None = None

    def open(self, path: bytes, flags: int, mode: int) -> int:
        if (number := self._descriptor_named(path)) is not None:
            return self.reopen(number, flags)
        return self._open(self._placed(path), flags, mode)

    def reopen(self, number: int, flags: int) -> int:
        file = self._descriptors[number]
        if file.path is None:
            return self._descriptors.add(file.duplicate())
        return self._open(file.path, flags, 0o666)

    def stat(self, path: bytes, follow_links: bool) -> os.stat_result:
        return self._view.stat(self._placed(path), follow_links)

    def access(self, path: bytes, mode: int) -> None:
        if mode & ~(os.R_OK | os.W_OK | os.X_OK):
            raise failure(errno.EINVAL)
        self._view.access(self._placed(path), mode)

    def chmod(self, path: bytes, mode: int) -> None:
        self._view.chmod(self._placed(path), mode)

    def utime(self, path: bytes, times: tuple[int, int] | None) -> None:
        self._view.utime(self._placed(path), times)

    def rename(self, old: bytes, new: bytes) -> None:
        self._view.rename(self._placed(old), self._placed(new))

    def unlink(self, path: bytes) -> None:
        self._view.unlink(self._placed(path))

    def rmdir(self, path: bytes) -> None:
        self._view.rmdir(self._placed(path))

    def mkdir(self, path: bytes, mode: int) -> None:
        with self._own_umask():
            self._view.mkdir(self._placed(path), mode)

    def chdir(self, path: bytes) -> None:
        if not S_ISDIR(self.stat(path, follow_links=True).st_mode):
            raise failure(errno.ENOTDIR)
        self.access(path, os.X_OK)
        self._folder = os.path.realpath(self._placed(path))

    def getcwd(self) -> bytes:
        return self._folder or os.getcwdb()

    def umask(self, mask: int) -> int:
        with self._own_umask():
            old = os.umask(0o777)
            os.umask(old)
        self._umask = mask & 0o777
        return old

    def _open(self, placed: bytes, flags: int, mode: int) -> int:
        with self._own_umask():
            host = self._view.open(placed, flags & _OPEN_FLAGS, mode)
        return self._descriptors.add(OpenFile(host, placed))

    def _placed(self, path: bytes) -> bytes:
        """The path as this process must spell it."""
        if (number := self._descriptor_named(path)) is not None:
            file = self._descriptors[number]
            return file.path or b"/proc/self/fd/%d" % file.host
        return path and os.path.join(self._folder, path)

    def _descriptor_named(self, path: bytes) -> int | None:
        """The descriptor that a path such as /dev/stdout or /dev/fd/3 names: the program's, never ours."""
        path = os.path.join(self._folder, path)
        for _ in range(_MOST_LINKS):
            folder, name = os.path.split(path)
            if name.isdigit() and re.fullmatch(
                rb"/proc/%d(/task/\d+)?/fd" % os.getpid(), os.path.realpath(folder)
            ):
                if int(name) not in self._descriptors:
                    raise failure(errno.ENOENT)
                return int(name)
            if not os.path.islink(path):
                break
            path = os.path.join(folder, os.readlink(path))
        return None

    @contextmanager
    def _own_umask(self) -> Iterator[None]:
        usual = None if self._umask is None else os.umask(self._umask)
        try:
            yield
        finally:
            if usual is not None:
                os.umask(usual)
