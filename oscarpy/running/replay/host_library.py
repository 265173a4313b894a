"""The C library functions that code on the host gets in place of those that name paths or move bytes.

A regular file is an ordinary `FILE` on the view's descriptor. A stream is a `fopencookie` stream that calls
the view, so that a pipe or terminal is read only when the program reads it, and no further.
"""

from __future__ import annotations

import ctypes
import errno
import os
import platform
import stat
import struct
from collections.abc import Callable, Iterable
from contextlib import suppress
from ctypes import c_char_p, c_int, c_size_t, c_ssize_t, c_void_p
from functools import partial
from typing import Any

from oscarpy.isolation import abandon
from oscarpy.running.replay.clocks import CLOCKS, Clocks
from oscarpy.running.replay.functions import is_contained
from oscarpy.running.replay.records import Incomparable
from oscarpy.running.replay.view import ComparedView

_libc = ctypes.CDLL(None, use_errno=True)

_MODES = {b"r": 0, b"w": os.O_CREAT | os.O_TRUNC, b"a": os.O_CREAT | os.O_APPEND}
_FULLY_BUFFERED, _LINE_BUFFERED, _UNBUFFERED = range(3)
_NO_READS, _NO_WRITES = 4, 8
"""Bits of the first word of glibc's `FILE`, which its binary interface fixes."""
_MOST_BYTES = 0x7FFFF000
"""Linux moves no more in one call."""
_STANDARD = ("stdin", "stdout", "stderr")
_DIRENT_SIZE, _DIRENT_LENGTH = 280, 16
"""The size of `struct dirent`, and the offset of the field that says how much of one is in use."""


class _CookieFunctions(ctypes.Structure):
    _fields_ = tuple((name, c_void_p) for name in ("read", "write", "seek", "close"))


class HostLibrary:
    """Its functions work on the view that is attached, which must be done in an isolated process."""

    def __init__(self, functions: Iterable[str], is_replay: bool) -> None:
        self._callbacks: list[object] = []
        self._descriptors: dict[int, int] = {}
        """The descriptor under each cookie stream."""
        self._listings: dict[int, _Listing] = {}
        self._folder = b""
        self._cookie_functions = _CookieFunctions(
            self._address(self._read, c_ssize_t, c_int, c_void_p, c_size_t),
            self._address(self._write_all, c_ssize_t, c_int, c_void_p, c_size_t),
            self._address(self._seek, c_int, c_int, ctypes.POINTER(ctypes.c_int64), c_int),
            self._address(self._close, c_int, c_int),
        )
        routes = self._routes()
        self.substitutes: dict[str, int] = {}
        for name in functions:
            if route := routes.get(name.removesuffix("64")):
                self.substitutes[name] = self._address(*route)
            elif is_replay and not is_contained(name):
                self.substitutes[name] = self._address(partial(_stop, name), c_int)

    def attach(self, view: ComparedView) -> None:
        self._view = view
        self._clocks = Clocks(view)
        self._originals = [c_void_p.in_dll(_libc, name).value for name in _STANDARD]
        for descriptor, source in enumerate((view.standard_input, *(view.standard_outputs or (1, 2)))):
            os.dup2(source, descriptor)
            file = self._cookie_stream(descriptor, b"w" if descriptor else b"r")
            c_void_p.in_dll(_libc, _STANDARD[descriptor]).value = file

    def _routes(self) -> dict[str, tuple[Any, ...]]:
        """Each function with its result's type and its parameters' types."""

        def of_view(method: str) -> Callable[..., Any]:
            def call(*arguments: bytes | int | None) -> Any:
                placed = (given if isinstance(given, int) else self._placed(given) for given in arguments)
                return getattr(self._view, method)(*placed)

            return call

        path, created = c_char_p, os.O_WRONLY | os.O_CREAT | os.O_TRUNC
        return {
            **{name: (partial(self._time, name), CLOCKS[name].result, c_void_p, c_void_p) for name in CLOCKS},
            "getpid": (lambda: self._view.answer(("getpid",), os.getpid), c_int),
            "open": (self._open, c_int, path, c_int, c_int),
            "creat": (lambda name, mode: self._open(name, created, mode), c_int, path, c_int),
            "read": (self._read, c_ssize_t, c_int, c_void_p, c_size_t),
            "write": (self._write, c_ssize_t, c_int, c_void_p, c_size_t),
            "isatty": (self._isatty, c_int, c_int),
            "fopen": (self._fopen, c_void_p, path, c_char_p),
            "fdopen": (self._fdopen, c_void_p, c_int, c_char_p),
            "freopen": (self._freopen, c_void_p, path, c_char_p, c_void_p),
            "fileno": (self._fileno, c_int, c_void_p),
            "stat": (partial(self._stat, True), c_int, path, c_void_p),
            "lstat": (partial(self._stat, False), c_int, path, c_void_p),
            "access": (of_view("access"), c_int, path, c_int),
            **{name: (of_view(name), c_int, path) for name in ("unlink", "rmdir", "remove")},
            "chdir": (self._chdir, c_int, path),
            "rename": (of_view("rename"), c_int, path, path),
            "mkdir": (of_view("mkdir"), c_int, path, c_int),
            "chmod": (of_view("chmod"), c_int, path, c_int),
            "fchmod": (of_view("chmod"), c_int, c_int, c_int),
            "utime": (self._utime, c_int, path, ctypes.POINTER(ctypes.c_int64)),
            "mktemp": (self._mktemp, c_void_p, c_void_p),
            "mkstemp": (self._mkstemp, c_int, c_void_p),
            "mkdtemp": (self._mkdtemp, c_void_p, c_void_p),
            "tmpnam": (self._tmpnam, c_void_p, c_void_p),
            "realpath": (self._realpath, c_void_p, path, c_void_p),
            "opendir": (self._opendir, c_void_p, path),
            "readdir": (lambda listing: self._listings[listing].next_entry(), c_void_p, c_void_p),
            "rewinddir": (lambda listing: self._listings[listing].rewind(), c_int, c_void_p),
            "closedir": (lambda listing: self._listings.pop(listing).rewind(), c_int, c_void_p),
        }

    def _address(self, function: Callable[..., int | None], result: type, *parameters: type) -> int:
        """The function as C calls it: an `OSError` becomes `errno` with -1 or null, and None becomes 0."""

        def call(*arguments: Any) -> int:
            before = ctypes.get_errno()
            try:
                value = function(*arguments) or 0
            except OSError as error:
                ctypes.set_errno(error.errno or errno.EIO)
                return 0 if result is c_void_p else -1
            except Exception as error:  # noqa: BLE001 - raised again in the parent, since C cannot pass it on
                abandon(error)
            ctypes.set_errno(before)
            return value

        callback = ctypes.CFUNCTYPE(result, *parameters, use_errno=True)(call)
        self._callbacks.append(callback)
        return ctypes.cast(callback, c_void_p).value or 0

    def _time(self, name: str, *arguments: int | None) -> int:
        return self._clocks.read(name, *arguments)

    def _placed(self, path: bytes | None) -> bytes:
        """After `chdir` a path is made absolute, as the simulator does, so that both name a file alike."""
        if path is None:
            raise OSError(errno.EFAULT, "")
        return path and os.path.join(self._folder, path)

    def _chdir(self, path: bytes | None) -> None:
        folder = self._placed(path)
        if not stat.S_ISDIR(self._view.stat(folder).st_mode):
            raise OSError(errno.ENOTDIR, "")
        self._view.access(folder, os.X_OK)
        self._folder = os.path.realpath(folder)
        # The first run may have removed the folder since. Its answers stand all the same.
        with suppress(OSError):
            os.chdir(self._folder)

    def _open(self, path: bytes | None, flags: int, mode: int) -> int:
        # Without O_CREAT the caller passed no mode, and this is whatever the register held.
        descriptor = self._view.open(self._placed(path), flags, mode & 0o7777)
        os.set_inheritable(descriptor, not flags & os.O_CLOEXEC)
        return descriptor

    def _read(self, descriptor: int, buffer: int, count: int) -> int:
        data = self._view.read(descriptor, min(count, _MOST_BYTES))
        ctypes.memmove(buffer, data, len(data))
        return len(data)

    def _write(self, descriptor: int, buffer: int, count: int) -> int:
        return self._view.write(descriptor, ctypes.string_at(buffer, min(count, _MOST_BYTES)))

    def _write_all(self, descriptor: int, buffer: int, count: int) -> int:
        done = 0
        while done < count:
            done += self._write(descriptor, buffer + done, count - done)
        return done

    def _seek(self, descriptor: int, offset: Any, whence: int) -> None:
        offset[0] = os.lseek(descriptor, offset[0], whence)

    def _close(self, descriptor: int) -> None:
        # The stream is about to be freed, and `stdout` must stay safe to look at.
        for name, original in zip(_STANDARD, self._originals, strict=True):
            variable = c_void_p.in_dll(_libc, name)
            if self._descriptors.get(variable.value or 0) == descriptor:
                variable.value = original
        self._descriptors = {file: under for file, under in self._descriptors.items() if under != descriptor}
        os.close(descriptor)

    def _isatty(self, descriptor: int) -> bool:
        try:
            return self._view.is_terminal(descriptor)
        except OSError:
            return False

    def _fileno(self, file: int) -> int:
        if file in self._descriptors:
            return self._descriptors[file]
        return _checked("fileno", c_int, c_void_p(file))

    def _fopen(self, path: bytes | None, mode: bytes) -> int:
        return self._fdopen(self._open_in_mode(path, mode), mode)

    def _open_in_mode(self, path: bytes | None, mode: bytes) -> int:
        flags = _flags(mode)
        descriptor = self._open(path, flags, 0o666)
        if flags & os.O_APPEND and flags & os.O_WRONLY:
            with suppress(OSError):
                os.lseek(descriptor, 0, os.SEEK_END)
        return descriptor

    def _fdopen(self, descriptor: int, mode: bytes) -> int:
        if self._view.stream_of(descriptor) is None:
            return _checked("fdopen", c_void_p, descriptor, mode)
        return self._cookie_stream(descriptor, mode[:1] + b"+" * (b"+" in mode))

    def _cookie_stream(self, descriptor: int, mode: bytes) -> int:
        file = _checked("fopencookie", c_void_p, c_void_p(descriptor), mode, self._cookie_functions)
        self._descriptors[file] = descriptor
        if descriptor == 2 or self._view.is_terminal(descriptor):
            _buffer(file, _UNBUFFERED if descriptor == 2 else _LINE_BUFFERED)
        return file

    def _freopen(self, path: bytes | None, mode: bytes, file: int) -> int:
        """The `FILE` and its descriptor stay, and the descriptor comes to lead to the new file."""
        _libc.fflush(c_void_p(file))
        # With no path, programs ask for binary mode, which is the only one here.
        if path is None:
            return file
        source = self._open_in_mode(path, mode)
        if file not in self._descriptors:
            _checked("freopen", c_void_p, os.fsencode(os.devnull), mode.replace(b"x", b""), c_void_p(file))
        descriptor = self._fileno(file)
        if source != descriptor:
            os.dup2(source, descriptor)
            os.close(source)
        if file not in self._descriptors:
            return file if self._view.stream_of(descriptor) is None else self._fdopen(descriptor, mode)
        _libc["__fpurge"](c_void_p(file))
        _libc.clearerr(c_void_p(file))
        _buffer(file, _LINE_BUFFERED if self._view.is_terminal(descriptor) else _FULLY_BUFFERED)
        forbidden = {os.O_RDONLY: _NO_WRITES, os.O_WRONLY: _NO_READS, os.O_RDWR: 0}
        bits = c_int.from_address(file)
        bits.value = bits.value & ~(_NO_READS | _NO_WRITES) | forbidden[_flags(mode) & os.O_ACCMODE]
        return file

    def _stat(self, follow_links: bool, path: bytes, buffer: int) -> None:
        data = _packed(self._view.stat(self._placed(path), follow_links))
        ctypes.memmove(buffer, data, len(data))

    def _utime(self, path: bytes | None, times: Any) -> None:
        self._view.utime(self._placed(path), (times[0], times[1]) if times else None)

    def _mktemp(self, template: int) -> int:
        pattern = ctypes.string_at(template)

        def choose() -> bytes:
            name = ctypes.create_string_buffer(pattern)
            _libc.mktemp(name)
            if not name.value:
                raise OSError(ctypes.get_errno(), "")
            return name.value

        return _store(self._temporary_name(pattern, choose), template)

    def _temporary_name(self, pattern: bytes, choose: Callable[[], bytes]) -> bytes:
        """The chip has names of its own. Output that shows one then differs between sequential runs too."""
        return choose() if self._view.recording.for_chip else self._view.answer(("mktemp", pattern), choose)

    def _mkstemp(self, template: int) -> int:
        return self._open(ctypes.string_at(self._mktemp(template)), os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600)

    def _mkdtemp(self, template: int) -> int:
        self._view.mkdir(self._placed(ctypes.string_at(self._mktemp(template))), 0o700)
        return template

    def _tmpnam(self, buffer: int | None) -> int:
        name = self._temporary_name(b"", lambda: ctypes.string_at(_checked("tmpnam", c_void_p, None)))
        return _store(name, buffer)

    def _realpath(self, path: bytes, buffer: int | None) -> int:
        return _store(
            self._view.answer(("realpath", path), lambda: os.path.realpath(path, strict=True)), buffer
        )

    def _opendir(self, path: bytes) -> int:
        listing = _Listing(self._view.answer(("opendir", path), lambda: _entries(path)))
        self._listings[listing.address] = listing
        return listing.address


class _Listing:
    """A `DIR`, with the entries that the folder had when it was opened."""

    def __init__(self, entries: list[bytes]) -> None:
        self._entries = entries
        self._entry = ctypes.create_string_buffer(_DIRENT_SIZE)
        self.address = ctypes.addressof(self._entry)
        self.rewind()

    def rewind(self) -> None:
        self._left = iter(self._entries)

    def next_entry(self) -> int | None:
        if (entry := next(self._left, None)) is None:
            return None
        self._entry.raw = entry
        return self.address


def _entries(path: bytes) -> list[bytes]:
    folder, entries = c_void_p(_checked("opendir", c_void_p, path)), []
    read = _libc["readdir"]
    read.restype = c_void_p
    while entry := read(folder):
        entries.append(ctypes.string_at(entry, ctypes.c_uint16.from_address(entry + _DIRENT_LENGTH).value))
    _libc.closedir(folder)
    return entries


def _stop(name: str) -> None:
    raise Incomparable(f"the program calls {name}(), whose effects cannot be kept from your files")


def _checked(name: str, result: type, *arguments: object) -> int:
    """Calls the real function, which fails with null or -1."""
    function = _libc[name]
    function.restype = result
    value: int | None = function(*arguments)
    if value is None or value == -1:
        raise OSError(ctypes.get_errno(), "")
    return value


def _flags(mode: bytes) -> int:
    if mode[:1] not in _MODES:
        raise OSError(errno.EINVAL, "")
    letters = mode.partition(b",")[0]
    access = os.O_RDWR if b"+" in letters else os.O_RDONLY if mode[:1] == b"r" else os.O_WRONLY
    return _MODES[mode[:1]] | access | os.O_EXCL * (b"x" in letters) | os.O_CLOEXEC * (b"e" in letters)


def _buffer(file: int, manner: int) -> None:
    _libc.setvbuf(c_void_p(file), None, manner, c_size_t(0))


def _store(text: bytes, buffer: int | None) -> int:
    """Puts a string in the buffer or, if there is none, on the heap."""
    if not buffer:
        return _checked("strdup", c_void_p, text)
    ctypes.memmove(buffer, text + b"\0", len(text) + 1)
    return buffer


def _packed(status: os.stat_result) -> bytes:
    """Linux's `struct stat`."""
    if platform.machine() == "x86_64":
        layout, links_and_mode = "=QQQIII4xQqqq6q24x", (status.st_nlink, status.st_mode)
    else:
        layout, links_and_mode = "=QQIIIIQ8xqi4xq6q8x", (status.st_mode, status.st_nlink)
    times = (status.st_atime_ns, status.st_mtime_ns, status.st_ctime_ns)
    return struct.pack(
        layout,
        *(status.st_dev, status.st_ino, *links_and_mode, status.st_uid, status.st_gid, status.st_rdev),
        *(status.st_size, status.st_blksize, status.st_blocks),
        *(part for time in times for part in divmod(time, 10**9)),
    )
