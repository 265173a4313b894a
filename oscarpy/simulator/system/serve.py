"""Serves the calls of the system, and charges for them."""

from __future__ import annotations

import errno
import fcntl
import os
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from oscarpy.simulator.machine import Machine
from oscarpy.simulator.system.caller import Caller
from oscarpy.simulator.system.console import Console
from oscarpy.simulator.system.descriptors import Descriptors, OpenFile, failure
from oscarpy.simulator.system.paths import Paths
from oscarpy_backend.machine.chip import LibraryCosts
from oscarpy_backend.targets.chip.library.calls import Call
from oscarpy_backend.targets.files import FileView

_STATUS = struct.Struct("<10Q6q")
"""`struct file_status` of the library's system.h."""
_TIMES = struct.Struct("<qq")
_MODE_BITS = 0o7777
_MOST_BYTES = 0x7FFFF000
"""Linux moves no more in one call."""


class System:
    def __init__(self, machine: Machine, costs: LibraryCosts, view: FileView, echo: bool) -> None:
        self.output, self.error = Console(1, echo, view), Console(2, echo, view)
        self._state = machine.state
        self._caller = Caller(machine)
        self._costs = costs
        self._view = view
        self._descriptors = Descriptors()
        self._paths = Paths(view, self._descriptors)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Opens the standard descriptors, and in the end closes all that the program has left open."""
        try:
            self._descriptors.open_standard(self._view.standard_input, self.output, self.error)
            yield
        finally:
            self._descriptors.close_all()

    def serve(self) -> None:
        """Answers the call at which the machine has stopped."""
        *arguments, number = self._state.call
        call = Call(number)
        try:
            result = self._answer(call, *arguments) or 0
        except OSError as error:
            # SIGPIPE would end a native run. A lost notice is no reason to lose the work.
            if error.errno is None or (error.errno == errno.EPIPE and error is not self.error.error):
                raise
            result = -error.errno
        self._state.value, self._state.size = result, self._clocks(call, result)

    def _clocks(self, call: Call, result: int) -> int:
        costs = self._costs
        if call in (Call.PREVIEW, Call.CLOCK):
            return 0
        per_byte = costs.input * (call in (Call.READ, Call.PREAD))
        per_byte += costs.output * (call in (Call.WRITE, Call.PWRITE))
        return costs.system_call + per_byte * max(result, 0)

    def _answer(self, call: Call, a: int, b: int, c: int, d: int) -> int | None:
        caller = self._caller
        match call:
            case Call.PREVIEW:
                if a in self._descriptors and self._descriptors[a].console is self.output:
                    self.output.preview(caller.load(b, c), b)
                return None
            case Call.CLOCK:
                return self._view.clock(a)
            case Call.GETENV:
                value = os.environb.get(caller.text(a))
                if value is not None and len(value) < c:
                    caller.store(b, value + b"\0")
                return 0 if value is None else len(value) + 1
            case Call.TEMPORARY:
                with tempfile.TemporaryFile() as file:
                    return self._descriptors.add(OpenFile(os.dup(file.fileno())))
            case Call.REOPEN:
                return self._paths.reopen(a, b)
            case Call.UMASK:
                return self._paths.umask(a)
            case Call.GETCWD:
                folder = self._paths.getcwd() + b"\0"
                if len(folder) > _unsigned(b):
                    raise failure(errno.ERANGE)
                return caller.store(a, folder)
        if call < Call.OPEN:
            return self._on_descriptor(call, a, b, c, d)
        return self._on_path(call, caller.text(a), b, c)

    def _on_descriptor(self, call: Call, number: int, b: int, c: int, d: int) -> int | None:
        file = self._descriptors[number]
        match call:
            case Call.READ:
                return self._read(file, b, c)
            case Call.WRITE:
                return self._write(file, b, c)
            case Call.PREAD | Call.PWRITE:
                position = os.lseek(file.host, 0, os.SEEK_CUR)
                os.lseek(file.host, d, os.SEEK_SET)
                try:
                    return self._read(file, b, c) if call == Call.PREAD else self._write(file, b, c)
                finally:
                    os.lseek(file.host, position, os.SEEK_SET)
            case Call.LSEEK:
                return os.lseek(file.host, b, c)
            case Call.DUP | Call.DUP2:
                return self._descriptors.add(file.duplicate(), b if call == Call.DUP2 else None)
            case Call.FCNTL:
                if b not in (fcntl.F_GETFL, fcntl.F_SETFL):
                    raise failure(errno.EINVAL)
                return fcntl.fcntl(file.host, b, c & (os.O_APPEND | os.O_NONBLOCK))
            case Call.CLOSE:
                self._descriptors.close(number)
            case Call.FSTAT:
                self._caller.store(b, _packed(os.fstat(file.host)))
            case Call.FSYNC:
                os.fsync(file.host)
            case Call.FTRUNCATE:
                os.ftruncate(file.host, b)
            case Call.FCHMOD:
                self._view.chmod(file.host, b & _MODE_BITS)
            case Call.ISATTY if not self._view.is_terminal(file.host):
                raise failure(errno.ENOTTY)
        return None

    def _on_path(self, call: Call, path: bytes, b: int, c: int) -> int | None:
        caller, paths = self._caller, self._paths
        match call:
            case Call.OPEN:
                return paths.open(path, b, c & _MODE_BITS)
            case Call.STAT | Call.LSTAT:
                caller.store(b, _packed(paths.stat(path, follow_links=call == Call.STAT)))
            case Call.ACCESS:
                paths.access(path, b)
            case Call.CHMOD:
                paths.chmod(path, b & _MODE_BITS)
            case Call.UTIME:
                paths.utime(path, _TIMES.unpack(caller.load(b, _TIMES.size)) if b else None)
            case Call.RENAME:
                paths.rename(path, caller.text(b))
            case Call.UNLINK:
                paths.unlink(path)
            case Call.MKDIR:
                paths.mkdir(path, b & _MODE_BITS)
            case Call.RMDIR:
                paths.rmdir(path)
            case Call.CHDIR:
                paths.chdir(path)
        return None

    def _read(self, file: OpenFile, address: int, size: int) -> int:
        size = min(_unsigned(size), _MOST_BYTES)
        if os.isatty(file.host):
            self.output.prompt()
        return self._caller.store(address, self._view.read_patiently(file.host, size))

    def _write(self, file: OpenFile, address: int, size: int) -> int:
        data = self._caller.load(address, min(_unsigned(size), _MOST_BYTES))
        return file.console.write(data, address) if file.console else self._view.write(file.host, data)


def _unsigned(word: int) -> int:
    return word % (1 << 64)


def _packed(status: os.stat_result) -> bytes:
    owner = status.st_dev, status.st_ino, status.st_mode, status.st_nlink, status.st_uid, status.st_gid
    sizes = status.st_rdev, status.st_size, status.st_blksize, status.st_blocks
    times = status.st_atime_ns, status.st_mtime_ns, status.st_ctime_ns
    return _STATUS.pack(*owner, *sizes, *(part for time in times for part in divmod(time, 10**9)))
