"""Shows a long compilation on a terminal, as one line of standard error that is wiped at the end."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from oscarpy_frontend import progress

_QUIET_SECONDS, _UPDATE_SECONDS = 1.5, 0.25
_WIPE = "\x1b[K"
_USUAL_COLUMNS = 80


class ProgressLine:
    """The cursor stays at the start of the line, so that whatever else is printed takes its place."""

    def __init__(self) -> None:
        self._process = os.getpid()
        self._lock = threading.Lock()
        self._is_shown = self._is_closed = False

    @contextmanager
    def __call__(self) -> Iterator[None]:
        # The workers of a sweep share the terminal, and leave it to their parent.
        if os.getpid() != self._process:
            yield
            return
        ended = threading.Event()
        thread = threading.Thread(target=self._update, args=(ended,), name="oscarpy progress", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
            self._write("")

    def wipe(self) -> None:
        """Makes room for a message."""
        self._write("")

    def close(self) -> None:
        """Wipes the line for good, though an interrupted compiler may still be at work."""
        self._is_closed = True
        self._write("")

    def _update(self, ended: threading.Event) -> None:
        start, pause = time.monotonic(), _QUIET_SECONDS
        while not ended.wait(pause):
            if steps := progress.present():
                self._write(f"oscarpy: {time.monotonic() - start:.0f} s, {': '.join(steps)}")
            pause = _UPDATE_SECONDS

    def _write(self, text: str) -> None:
        with self._lock, suppress(OSError, ValueError):
            text = "" if self._is_closed else text
            if text or self._is_shown:
                # A line that wrapped could not be wiped.
                columns = os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_COLUMNS
                sys.stderr.write(f"{text[: columns - 1]}{_WIPE}\r")
                sys.stderr.flush()
            self._is_shown = bool(text)


def wipe_progress() -> None:
    if isinstance(progress.display, ProgressLine):
        progress.display.wipe()


@contextmanager
def showing_progress() -> Iterator[None]:
    """For the length of a command, if its standard error is a terminal that can wipe a line."""
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield
        return
    usual = progress.display
    line = progress.display = ProgressLine()
    try:
        yield
    finally:
        progress.display = usual
        line.close()
