"""A later run's files: the first run's answers again, and scratch files for whatever is written.

Nothing here opens a file of the user's for writing, or changes a name.
"""

from __future__ import annotations

import errno
import io
import os
import shutil
import stat
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from oscarpy.running.replay.records import (
    END_OF_FILE,
    SHORT_READ,
    Content,
    Incomparable,
    Opened,
    Question,
    Recording,
    Refusal,
    open_content,
)
from oscarpy.running.replay.view import ComparedView, identity, may_change

T = TypeVar("T")

_KEPT_FLAGS = os.O_ACCMODE | os.O_TRUNC | os.O_APPEND
"""The others concern the path, which the first run has already tried."""


class Replayer(ComparedView):
    def __init__(self, recording: Recording, folder: str) -> None:
        if recording.obstacle:
            raise Incomparable(recording.obstacle)
        super().__init__(recording, folder)
        self._answers = {call: deque(answers) for call, answers in recording.answers.items()}
        self._marks = [deque(stream.marks) for stream in recording.streams]
        self._received: dict[int, io.BufferedIOBase] = {}
        # Copying now keeps it out of the run's time.
        self._paths = [self._working_file(file.original(), file.written) for file in recording.files]
        if recording.input_file:
            number, offset = recording.input_file
            self.standard_input = self._hold(os.open(self._paths[number], os.O_RDONLY))
            os.lseek(self.standard_input, offset, os.SEEK_SET)
        else:
            self.standard_input = self._stand_in(0)
        self.standard_outputs = self._stand_in(1), self._stand_in(2)

    def answer(self, call: Question, look: Callable[[], T]) -> T:
        """A call that the first run did not make is answered from the files as they are now."""
        if not self._answers.get(call):
            return look()
        answer: Any = self._answers[call].popleft()
        if isinstance(answer, Refusal):
            raise _error(answer.errno)
        return answer  # type: ignore[no-any-return]

    def change(self, call: Question, act: Callable[[], object]) -> None:
        self.answer(call, lambda: None)

    def read(self, descriptor: int, count: int) -> bytes:
        """Stops where the first run's read did, since a program that calls `read` can tell."""
        number = self.stream_of(descriptor)
        if number is None or not count:
            return os.read(descriptor, count)
        if number not in self._received:
            content = open_content(self.recording.streams[number].received)
            self._received[number] = self._held.enter_context(content)
        source, marks = self._received[number], self._marks[number]
        offset = source.tell()
        if marks and marks[0] == (offset, SHORT_READ):
            marks.popleft()
        if not marks or marks[0].offset > offset:
            return source.read(min(count, marks[0].offset - offset) if marks else count)
        if (cause := marks.popleft().cause) != END_OF_FILE:
            raise _error(cause)
        return b""

    def write(self, descriptor: int, data: bytes) -> int:
        number = self.stream_of(descriptor, writing=True)
        if number is None:
            return os.write(descriptor, data)
        stream = self.recording.streams[number]
        if failure := stream.write_failure:
            room = failure.offset - (self._sent[number].tell() if number in self._sent else 0)
            if room <= 0:
                raise _error(failure.cause)
            data = data[:room]
        # The program may ask for its place in the file, or for the file's size.
        if stream.kind == "file":
            with _needing_room():
                os.write(descriptor, data)
        self.keep_sent(number, data)
        return len(data)

    def keep_sent(self, number: int, data: bytes) -> None:
        with _needing_room():
            super().keep_sent(number, data)

    def _open(self, call: Question, path: bytes, flags: int, mode: int) -> tuple[int, int | None]:
        kind, number = self.answer(call, lambda: self._improvise(path, flags))
        # A temporary file of another name may have been renamed to this one.
        if isinstance(own := self._names.get(self._name(path)), int) and own >= len(self.recording.files):
            kind, number = "file", own
        if kind == "stream":
            return os.dup(self._stand_in(number)), None
        return os.open(self._paths[number], flags & _KEPT_FLAGS), number

    def _improvise(self, path: bytes, flags: int) -> Opened:
        """Opens what the first run did not: a temporary file of another name, or the sign of a difference."""
        if isinstance(number := self._names.get(self._name(path)), int) and self._is_scratch(number):
            return Opened("file", number)
        content: Content = b""
        try:
            status = os.stat(path)
        except FileNotFoundError:
            if not flags & os.O_CREAT:
                raise
        else:
            if streams := self._streams_at.get(identity(status)):
                return Opened("stream", streams[0])
            if not stat.S_ISREG(status.st_mode):
                raise _error(errno.ENXIO)
            content = b"" if flags & os.O_TRUNC else os.path.abspath(os.fsdecode(path))
        self._paths.append(self._working_file(content, may_change(flags)))
        return Opened("file", len(self._paths) - 1)

    def _is_scratch(self, number: int) -> bool:
        return os.path.dirname(self._paths[number]) == self._folder

    def _working_file(self, content: Content, written: bool) -> str:
        if isinstance(content, str) and not written:
            return content
        path = self._scratch()
        with _needing_room(), open_content(content) as source, open(path, "wb") as copy:
            shutil.copyfileobj(source, copy)
        if isinstance(content, str):
            with suppress(OSError):
                status = os.stat(content)
                os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
        return path

    def _final_content(self, number: int) -> Content | None:
        files = self.recording.files
        return None if number < len(files) and not files[number].location else self._paths[number]


@contextmanager
def _needing_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        folder = tempfile.gettempdir()
        raise Incomparable(f"a scratch file cannot be written in {folder}: {error.strerror}") from None


def _error(number: int) -> OSError:
    return OSError(number, os.strerror(number))
