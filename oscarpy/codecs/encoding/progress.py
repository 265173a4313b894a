"""Shows on standard error how far an encode has come: one line on a terminal, and a few in a log."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

_TERMINAL_SECONDS, _LOG_SECONDS = 0.2, 5.0
"""The least time between updates. A terminal's line is rewritten, but a log grows by a line each time."""
_LOADING_SECONDS = 4.0
"""A longer wait for the encoder is taken to be a compilation, and not a load from the cache."""


@contextmanager
def compiling() -> Iterator[None]:
    """Explains the wait, unless the code is soon found in the cache."""
    message = "compiling the encoder, which is done once for each set of options\n"
    timer = threading.Timer(_LOADING_SECONDS, sys.stderr.write, [message])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


class Progress:
    def __init__(self, done: int, expected: int | None) -> None:
        self._before, self._done, self._expected = done, done, expected
        self._start = self._shown = time.monotonic()
        self._terminal, self._width = sys.stderr.isatty(), 0

    def advance(self, frames: int) -> None:
        self._done += frames
        now = time.monotonic()
        if now - self._shown < (_TERMINAL_SECONDS if self._terminal else _LOG_SECONDS) or not frames:
            return
        self._shown = now
        rate = (self._done - self._before) / (now - self._start)
        if self._expected and self._expected >= self._done:
            left = timedelta(seconds=round((self._expected - self._done) / rate))
            self._show(f"frame {self._done:,} of {self._expected:,}, {rate:.1f} a second, {left} left")
        else:
            self._show(f"frame {self._done:,}, {rate:.1f} a second")

    def close(self) -> None:
        if self._width:
            self._show("")

    def _show(self, line: str) -> None:
        # An encode is not given up because nobody reads about it any more.
        with suppress(OSError):
            print(line.ljust(self._width), end="\r" if self._terminal else "\n", file=sys.stderr, flush=True)
        self._width = len(line) if self._terminal else 0
