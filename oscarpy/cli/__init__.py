"""The `oscarpy` command: how it starts, and how each way of ending becomes an exit status."""

from __future__ import annotations

import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NoReturn

from oscarpy.cli.interrupts import was_interrupted, watch_interrupts
from oscarpy.experiments.cluster.launch import find_launch
from oscarpy.terminal.output import print_error, print_warning
from oscarpy.terminal.progress import showing_progress
from oscarpy.terminal.streams import open_standard_streams
from oscarpy_frontend.errors import Error

INPUT_FAULT = 1
INTERNAL_ERROR = 70
INTERRUPTED = 128 + signal.SIGINT
PIPE_CLOSED = 128 + signal.SIGPIPE


def main(as_driver: bool = False) -> NoReturn:
    """The process of the `oscarpy` command, or of `oscarpy-cc`."""
    # NumPy's linear algebra is not used, and its threads would spin beside a kernel that is being timed.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    open_standard_streams()
    watch_interrupts()
    words = sys.argv[1:]
    if not as_driver and words[:1] in (["encode"], ["sweep"]) and (launch := find_launch()):
        from oscarpy.experiments.cluster.world import run_on_ranks

        run_on_ranks(launch, words, partial(_dispatch, words), _reported)
    with showing_progress():
        status = invoke(words, as_driver)
    if status == 0:
        sys.exit(status)
    # An orderly exit would tear LLVM down under an interrupted compiler thread, or retry a failed write.
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)


def invoke(words: Sequence[str], as_driver: bool = False) -> int:
    """Runs a command line and returns its exit status."""
    if as_driver:
        from oscarpy.cli.cc import cc

        return _reported(partial(cc, words))
    return _reported(partial(_dispatch, list(words)))


def _reported(command: Callable[[], int]) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print_warning(str(message))
            status = command()
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:  # noqa: BLE001 - whatever a user cannot cause is reported as our fault
        return INTERRUPTED if was_interrupted() else _report(error)
    return status


def _report(error: Exception) -> int:
    """Says what went wrong, and gives the exit status."""
    match error:
        case BrokenPipeError():
            return PIPE_CLOSED
        case Error() | OSError():
            print_error(str(error))
        case MemoryError():
            print_error("out of memory")
        case _:
            _report_internal_error(error)
            return INTERNAL_ERROR
    return INPUT_FAULT


def _dispatch(words: list[str]) -> int:
    from oscarpy.cli.app import app

    # The parser would take a program's own arguments for more source files.
    runs_main = words[:1] in (["run"], ["report"], ["sweep"], ["profile"], ["schedule"])
    end = words.index("--") if runs_main and "--" in words else len(words)
    try:
        app(words[:end], prog_name="oscarpy", obj=words[end + 1 :])
    except SystemExit as exit:
        # The parser makes a broken pipe into the status of a fault.
        return PIPE_CLOSED if isinstance(exit.__context__, BrokenPipeError) else int(exit.code or 0)
    return 0


def _report_internal_error(error: Exception) -> None:
    if os.environ.get("OSCARPY_TRACEBACK"):
        traceback.print_exception(error)
    print(f"oscarpy: internal error: {type(error).__name__}: {error}", file=sys.stderr)
    print("This is a fault in oscarpy. Set OSCARPY_TRACEBACK=1 for details to report.", file=sys.stderr)
