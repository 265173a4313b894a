"""Ctrl-C that does not arrive as KeyboardInterrupt.

In the middle of an import, an extension module may print that exception and raise ImportError instead, and a
finaliser or a weak reference's callback prints it and carries on. So the signal itself is noted.
"""

from __future__ import annotations

import _thread
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

_RETRY_SECONDS = 0.01
"""The delay before a lost Ctrl-C is raised again, in which the hook that caught it can return."""

_signals: int | None = None
"""A pipe, to which Python writes the number of each signal that it handles."""
_interrupted = False


def watch_interrupts() -> None:
    global _signals
    _signals, writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    sys.excepthook = _show_exception
    sys.unraisablehook = _retry_interrupt


def was_interrupted() -> bool:
    global _interrupted
    if _signals is not None and not _interrupted:
        with suppress(BlockingIOError):
            _interrupted = signal.SIGINT in os.read(_signals, 4096)
    return _interrupted


def _show_exception(*exception: Any) -> None:
    if not was_interrupted():
        sys.__excepthook__(*exception)


def _retry_interrupt(unraisable: sys.UnraisableHookArgs) -> None:
    if issubclass(unraisable.exc_type, KeyboardInterrupt):
        # Raised now, it would be lost in this hook as well.
        retry = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main)
        retry.daemon = True
        retry.start()
    elif not was_interrupted():
        sys.__unraisablehook__(unraisable)
