"""The first run's files: the real ones, with a record of all that a replay will need."""

from __future__ import annotations

import fcntl
import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import BinaryIO, TypeVar

from oscarpy.running.replay.records import (
    END_OF_FILE,
    SHORT_READ,
    STANDARD_NAMES,
    Content,
    File,
    Mark,
    Opened,
    Question,
    Recording,
    Refusal,
    Stream,
    version_of,
)
from oscarpy.running.replay.view import ComparedView, Identity, Outputs, identity, may_change
from oscarpy_backend.targets.files import FileView

T = TypeVar("T")

_REAL = FileView()
_HARMLESS_DEVICES = ("/dev/null", "/dev/zero", "/dev/full", "/dev/random", "/dev/urandom")
"""A replay may open these itself. Unlike other streams, they let a program seek."""
_CHANGING_FOLDERS = ("/proc/", "/sys/")
"""Their files look regular, but each read may give something new."""


class Recorder(ComparedView):
    def __init__(self, folder: str, real_outputs: bool, for_chip: bool) -> None:
        """Without `real_outputs`, standard output and error are like pipes, and are not passed on."""
        super().__init__(Recording(for_chip), folder)
        self._file_at: dict[Identity, int] = {}
        self._received: dict[int, BinaryIO] = {}
        self._hidden = () if real_outputs else (1, 2)
        streams = self.recording.streams
        if _is_file(0):
            number = self._add_file(STANDARD_NAMES[0], 0, is_empty=False)
            self.recording.input_file = number, os.lseek(0, 0, os.SEEK_CUR)
            streams.append(Stream(STANDARD_NAMES[0], 0))
        else:
            self._add_stream(STANDARD_NAMES[0], 0)
        if real_outputs:
            for descriptor in (1, 2):
                self._add_stream(STANDARD_NAMES[descriptor], descriptor)
        else:
            streams += (Stream(STANDARD_NAMES[number], number) for number in (1, 2))
            self.standard_outputs = self._stand_in(1), self._stand_in(2)

    def answer(self, call: Question, look: Callable[[], T]) -> T:
        answers = self.recording.answers.setdefault(call, [])
        try:
            result = look()
        except OSError as error:
            answers.append(Refusal(error.errno or 0))
            raise
        answers.append(result)
        return result

    def change(self, call: Question, act: Callable[[], object]) -> None:
        self.answer(call, act)

    def read(self, descriptor: int, count: int) -> bytes:
        number = self.stream_of(descriptor)
        if number is None or not count:
            return os.read(descriptor, count)
        stream, spool = self.recording.streams[number], self._received.get(number)
        offset = spool.tell() if spool else 0
        try:
            data = (_REAL.read_patiently if self.recording.for_chip else os.read)(descriptor, count)
        except OSError as error:
            stream.marks.append(Mark(offset, error.errno or 0))
            raise
        if len(data) < count:
            stream.marks.append(Mark(offset + len(data), SHORT_READ if data else END_OF_FILE))
        with self._keeping(stream.name):
            spool = self._received[number] = spool or self._spool()
            stream.received = spool.name
            spool.write(data)
        return data

    def write(self, descriptor: int, data: bytes) -> int:
        number = self.stream_of(descriptor, writing=True)
        if number is None:
            return os.write(descriptor, data)
        stream = self.recording.streams[number]
        try:
            count = os.write(descriptor, data) if number not in self._hidden else len(data)
        except OSError as error:
            offset = self._sent[number].tell() if number in self._sent else 0
            stream.write_failure = stream.write_failure or Mark(offset, error.errno or 0)
            raise
        self.keep_sent(number, data[:count])
        return count

    def keep_sent(self, number: int, data: bytes) -> None:
        with self._keeping(self.recording.streams[number].name):
            super().keep_sent(number, data)

    def unlink(self, path: bytes) -> None:
        with self._removing(path):
            super().unlink(path)

    def rename(self, old: bytes, new: bytes) -> None:
        source, target = _entry(old), _entry(new)
        with self._removing(new) if source != target else nullcontext():
            super().rename(old, new)
        for file in self.recording.files:
            if file.location and (file.location + "/").startswith(source + "/"):
                file.location = target + file.location[len(source) :]

    def finish(self) -> Outputs:
        with self._keeping("the streams"):
            self._held.close()
        for file in self.recording.files:
            if file.location and file.start is None:
                file.version = version_of(file.location)
        return super().finish()

    def _open(self, call: Question, path: bytes, flags: int, mode: int) -> tuple[int, int | None]:
        try:
            before = identity(os.stat(path))
        except OSError:
            before = None
        if before in self._file_at and may_change(flags):
            self._preserve(self.recording.files[self._file_at[before]])
        descriptor = -1

        def look() -> Opened:
            nonlocal descriptor
            descriptor = os.open(path, flags, mode)
            return self._identify(self._name(path), descriptor, flags, is_new=before is None)

        opened = self.answer(call, look)
        return descriptor, opened.number if opened.kind == "file" else None

    def _identify(self, name: str, descriptor: int, flags: int, is_new: bool) -> Opened:
        stream = self.stream_of(descriptor, may_change(flags))
        # Output to /dev/null is not to be called standard input, though that may be /dev/null too.
        if (stream == 0 and may_change(flags)) or (stream is None and not _is_file(descriptor)):
            stream = self._add_stream(name, descriptor)
        if stream is not None:
            return Opened("stream", stream)
        # A new file may have the identity of one that was removed.
        number = None if is_new else self._file_at.get(identity(os.fstat(descriptor)))
        if number is None:
            number = self._add_file(name, descriptor, is_new or bool(flags & os.O_TRUNC))
        if may_change(flags):
            self._preserve(self.recording.files[number])
            self.recording.files[number].written = True
        return Opened("file", number)

    def _add_file(self, name: str, descriptor: int, is_empty: bool) -> int:
        status, files = os.fstat(descriptor), self.recording.files
        file = File(name, _location(descriptor), b"" if is_empty else None)
        if not status.st_nlink:
            file.location = _link(descriptor)
            self._preserve(file)
            file.location = None
        self._file_at[identity(status)] = len(files)
        files.append(file)
        return len(files) - 1

    def _add_stream(self, name: str, descriptor: int) -> int:
        status, streams = os.fstat(descriptor), self.recording.streams
        self._register(len(streams), status)
        stream = Stream(name, self._streams_at[identity(status)][0], terminal=os.isatty(descriptor))
        if stat.S_ISDIR(status.st_mode):
            stream.kind = "folder"
        elif stat.S_ISREG(status.st_mode):
            appends = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_APPEND
            stream.kind = "file"
            with suppress(OSError):
                stream.offset = status.st_size if appends else os.lseek(descriptor, 0, os.SEEK_CUR)
        elif (location := _location(descriptor)) in _HARMLESS_DEVICES:
            stream.kind, stream.device = "device", location
        streams.append(stream)
        return len(streams) - 1

    def _final_content(self, number: int) -> Content | None:
        return self.recording.files[number].location

    def _preserve(self, file: File) -> None:
        """Copies what a file held at the start, since that is about to be lost."""
        if file.start is None and file.location:
            file.start = self._scratch()
            with self._keeping(file.name):
                shutil.copyfile(file.location, file.start)
                status = os.stat(file.location)
                os.utime(file.start, ns=(status.st_atime_ns, status.st_mtime_ns))

    @contextmanager
    def _removing(self, path: bytes) -> Iterator[None]:
        """Round a call that removes a name, if it succeeds."""
        file = None
        with suppress(OSError, KeyError):
            file = self.recording.files[self._file_at[identity(os.lstat(path))]]
        # Removing another hard link leaves the file where it is.
        if file and file.location != _entry(path):
            file = None
        if file:
            self._preserve(file)
        yield
        if file:
            file.location = None

    @contextmanager
    def _keeping(self, name: str) -> Iterator[None]:
        """A failure to record must not disturb the run, which is the one that the user asked for."""
        try:
            yield
        except OSError as error:
            reason = f"a copy of {name} cannot be kept in {tempfile.gettempdir()}: {error.strerror}"
            self.recording.obstacle = self.recording.obstacle or reason


def _link(descriptor: int) -> str:
    return f"/proc/self/fd/{descriptor}"


def _location(descriptor: int) -> str:
    return os.readlink(_link(descriptor))


def _is_file(descriptor: int) -> bool:
    is_regular = stat.S_ISREG(os.fstat(descriptor).st_mode)
    return is_regular and not _location(descriptor).startswith(_CHANGING_FOLDERS)


def _entry(path: bytes) -> str:
    """The absolute path of the name itself, and not of what it may be a link to."""
    folder, name = os.path.split(os.fsdecode(path).rstrip("/"))
    return os.path.join(os.path.realpath(folder), name)
