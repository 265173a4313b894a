"""Runs native code in a child process.

Each run then starts from fresh globals and a fresh C library, a crash becomes a message, and Ctrl-C ends
even a loop that never returns.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import NoReturn, TypeVar

from oscarpy_frontend.errors import Error

T = TypeVar("T")

_CAUSES: dict[int, str] = {
    signal.SIGFPE: "Floating point exception; an integer division by zero does that",
    signal.SIGSTKFLT: (
        "the stack overflowed; the recursion is too deep, or local arrays are too large "
        "(make them static, or raise `ulimit -s`)"
    ),
}

_sender: Connection | None = None
"""In an isolated process, the way back to its parent."""


class KeptError(Error):
    """An error that keeps its type on its way to the parent. Of any other, only the message arrives."""


class ProcessEnded(Error):
    """The kernel ended its process: by a signal (a negative status), or by a call such as `_exit`."""

    def __init__(self, status: int) -> None:
        self.status = status
        if status >= 0:
            super().__init__(f"the kernel ended the process with status {status}")
        else:
            super().__init__(f"the kernel crashed: {_CAUSES.get(-status) or signal.strsignal(-status)}")


def isolated(work: Callable[[], T]) -> T:
    """What `work` returns or raises in a copy of this process."""
    sys.stdout.flush()
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    # Until the child has put Python's handler aside, Ctrl-C would give a traceback there.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    child = context.Process(target=_serve, args=(work, sender, mask))
    try:
        child.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    sender.close()
    try:
        outcome: T | Exception = receiver.recv()
    except EOFError:
        child.join()
        if child.exitcode == -signal.SIGINT:
            raise KeyboardInterrupt from None
        if child.exitcode == -signal.SIGPIPE:
            raise BrokenPipeError from None
        raise ProcessEnded(child.exitcode or 0) from None
    finally:
        child.kill()
        child.join()
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _serve(work: Callable[[], object], sender: Connection, mask: Iterable[int]) -> None:
    from oscarpy_backend.targets.host.load import watch_stacks

    global _sender
    _sender = sender
    for number in (signal.SIGINT, signal.SIGPIPE):
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    watch_stacks()
    threading.Thread(target=end_with_parent, daemon=True).start()
    try:
        outcome = work()
    except Error as error:
        outcome = error if isinstance(error, KeptError) else Error(str(error))
    except Exception as error:  # noqa: BLE001 - raised again in the parent
        outcome = error
    sender.send(outcome)


def abandon(error: Exception) -> NoReturn:
    """Ends the isolated process from inside native code, which no exception can pass. `isolated` raises."""
    assert _sender
    try:
        _sender.send(error)
    finally:
        os._exit(1)


def end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


@contextmanager
def captured(descriptor: int, echo: bool) -> Iterator[bytearray]:
    """Collects what native code writes to `descriptor`. With `echo`, the text is passed on at the end."""
    written = bytearray()
    sys.stdout.flush()
    with tempfile.TemporaryFile() as file, open(os.dup(descriptor), "wb") as original:
        os.dup2(file.fileno(), descriptor)
        try:
            yield written
        finally:
            os.dup2(original.fileno(), descriptor)
            file.seek(0)
            written += file.read()
            if echo:
                stream = sys.stdout if descriptor == 1 else sys.stderr
                stream.buffer.write(written)
                stream.flush()
