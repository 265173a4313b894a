"""What the first run and its replays share: knowing a descriptor's stream, and listing what is written."""

from __future__ import annotations

import os
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import count
from pathlib import PurePosixPath
from typing import BinaryIO, TypeVar

from oscarpy.running.replay.records import CLOCK, STANDARD_NAMES, Content, Question, Recording, Stream
from oscarpy_backend.targets.files import FileView

T = TypeVar("T")
Identity = tuple[int, int]

_MEANINGFUL_FLAGS = os.O_ACCMODE | os.O_CREAT | os.O_EXCL | os.O_TRUNC | os.O_APPEND
"""The other flags of `open` may differ between the chip's library and the host's, for the same call."""


@dataclass(frozen=True)
class Change:
    """What became of a name, other than getting new contents."""

    words: str


Outputs = Mapping[str, Content | Change]
"""All that a run left behind, by the name that a message gives it."""


def identity(status: os.stat_result) -> Identity:
    return status.st_dev, status.st_ino


def may_change(flags: int) -> bool:
    return bool(flags & (os.O_ACCMODE | os.O_TRUNC))


class ComparedView(FileView, ABC):
    """The files of one of the runs that are compared. Files and streams go by their number in `recording`."""

    def __init__(self, recording: Recording, folder: str) -> None:
        super().__init__()
        self.recording = recording
        self._folder = tempfile.mkdtemp(dir=folder)
        self._scratch_numbers = count()
        self._held = ExitStack()
        self._streams_at: dict[Identity, list[int]] = {}
        self._stand_ins: dict[int, int] = {}
        self._sent: dict[int, BinaryIO] = {}
        self._names: dict[str, int | Change] = {}

    @abstractmethod
    def answer(self, call: Question, look: Callable[[], T]) -> T:
        """The answer to a call that changes nothing."""

    @abstractmethod
    def change(self, call: Question, act: Callable[[], object]) -> None:
        """Makes a change, or says that it is made."""

    @abstractmethod
    def _open(self, call: Question, path: bytes, flags: int, mode: int) -> tuple[int, int | None]:
        """A descriptor, and the number of its file unless it is a stream."""

    @abstractmethod
    def _final_content(self, number: int) -> Content | None:
        """What a file holds after the run; None if it is gone."""

    def open(self, path: bytes, flags: int, mode: int = 0o666) -> int:
        # Such a file has no name, and ends with the run.
        if flags & os.O_TMPFILE == os.O_TMPFILE:
            return os.open(self._folder, flags, mode)
        descriptor, number = self._open(("open", path, flags & _MEANINGFUL_FLAGS), path, flags, mode)
        if number is not None and (may_change(flags) or flags & os.O_CREAT):
            self._names[self._name(path)] = number
        return descriptor

    def stat(self, path: bytes, follow_links: bool = True) -> os.stat_result:
        return self.answer(("stat", path, follow_links), lambda: FileView.stat(self, path, follow_links))

    def access(self, path: bytes, mode: int) -> None:
        self.answer(("access", path, mode), lambda: FileView.access(self, path, mode))

    def unlink(self, path: bytes) -> None:
        self.change(("unlink", path), lambda: os.unlink(path))
        self._forget(path)

    def rmdir(self, path: bytes) -> None:
        self.change(("rmdir", path), lambda: os.rmdir(path))
        self._forget(path)

    def rename(self, old: bytes, new: bytes) -> None:
        self.change(("rename", old, new), lambda: os.rename(old, new))
        source = self._name(old)
        self._names[self._name(new)] = self._names.pop(source, Change(f"renames {source} to it"))

    def mkdir(self, path: bytes, mode: int = 0o777) -> None:
        self.change(("mkdir", path), lambda: os.mkdir(path, mode))
        self._names[self._name(path)] = Change("makes that folder")

    def chmod(self, file: bytes | int, mode: int) -> None:
        # A descriptor's number may differ from run to run.
        self.change(("chmod", file) if isinstance(file, bytes) else ("fchmod",), lambda: os.chmod(file, mode))

    def utime(self, path: bytes, times: tuple[int, int] | None) -> None:
        self.change(("utime", path), lambda: os.utime(path, times))

    def read_patiently(self, descriptor: int, count: int) -> bytes:
        """The first run's `read` is patient where that matters, and a replay's has nothing to wait for."""
        return self.read(descriptor, count)

    def clock(self, now: int) -> int:
        return self.answer((CLOCK,), lambda: now)

    def is_terminal(self, descriptor: int) -> bool:
        number = self.stream_of(descriptor)
        return number is not None and self.recording.streams[number].terminal

    def stream_of(self, descriptor: int, writing: bool = False) -> int | None:
        """Goes by where the descriptor leads, so that it holds after `dup`, and for /dev/stdout."""
        numbers = self._streams_at.get(identity(os.fstat(descriptor)))
        if not numbers:
            return None
        if descriptor < len(STANDARD_NAMES) and descriptor in numbers:
            return descriptor
        return numbers[1] if writing and numbers[0] == 0 and len(numbers) > 1 else numbers[0]

    def keep_sent(self, number: int, data: bytes) -> None:
        """Adds to what the run has written to a stream."""
        if number not in self._sent:
            self._sent[number] = self._spool()
        self._sent[number].write(data)

    def finish(self) -> Outputs:
        """Ends the run's use of this view."""
        self._held.close()
        outputs: dict[str, Content | Change] = dict.fromkeys(STANDARD_NAMES[1:], b"")
        outputs |= {self.recording.streams[number].name: file.name for number, file in self._sent.items()}
        for name, fate in self._names.items():
            if (left := self._final_content(fate) if isinstance(fate, int) else fate) is not None:
                outputs[name] = left
        return outputs

    def _name(self, path: bytes) -> str:
        return repr(str(PurePosixPath(os.fsdecode(path))))

    def _forget(self, path: bytes) -> None:
        """A temporary file is no result, so its name may differ from run to run."""
        if self._names.pop(self._name(path), None) is None:
            self._names[self._name(path)] = Change("removes it")

    def _scratch(self) -> str:
        return os.path.join(self._folder, str(next(self._scratch_numbers)))

    def _spool(self) -> BinaryIO:
        return self._held.enter_context(open(self._scratch(), "wb"))

    def _stand_in(self, number: int) -> int:
        """A descriptor that is like the stream to `fstat` and `lseek`, and leads nowhere."""
        stream = self.recording.streams[number]
        if stream.place not in self._stand_ins:
            self._stand_ins[stream.place] = self._hold(self._likeness(stream))
        descriptor = self._stand_ins[stream.place]
        self._register(number, os.fstat(descriptor))
        return descriptor

    def _likeness(self, stream: Stream) -> int:
        match stream.kind:
            case "device":
                return os.open(stream.device, os.O_RDONLY)
            case "folder":
                return os.open(tempfile.mkdtemp(dir=self._folder), os.O_RDONLY)
            case "file":
                descriptor = os.open(self._scratch(), os.O_RDWR | os.O_CREAT, 0o600)
                os.ftruncate(descriptor, os.lseek(descriptor, stream.offset, os.SEEK_SET))
                return descriptor
            case "pipe":
                reader, writer = os.pipe()
                os.close(writer)
                return reader

    def _register(self, number: int, status: os.stat_result) -> None:
        numbers = self._streams_at.setdefault(identity(status), [])
        if number not in numbers:
            numbers.append(number)

    def _hold(self, descriptor: int) -> int:
        self._held.callback(os.close, descriptor)
        return descriptor
