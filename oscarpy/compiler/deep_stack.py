"""The thread that the compiler runs on.

Passes and pickle recurse as deeply as the source nests, which the caller's stack may not allow. A thread also
leaves the caller free to take Ctrl-C while LLVM or isl is busy.
"""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from oscarpy_frontend.garbage import rare_collections

T = TypeVar("T")

_RECURSION_LIMIT = 100_000
"""The depth of calls allowed while compiling. Python's usual limit is too low for deeply nested source."""
_STACK_BYTES = 256 << 20
"""The compiler thread's stack, for recursion up to that limit. Only the pages that are touched take
memory."""

# isl and LLVM each have one context in a process, which threads must not use at once.
_COMPILER_LOCK = threading.Lock()
# The size of new stacks is a setting of the whole process.
_STACK_SIZE_LOCK = threading.Lock()


def start_on_deep_stack(work: Callable[[], T]) -> Future[T]:
    """Runs `work` once no other thread is compiling."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(_run_alone(work))
        except BaseException as error:  # noqa: BLE001 - raised again in the caller's thread
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name="oscarpy compiler", daemon=True)
    with _STACK_SIZE_LOCK:
        usual_size = threading.stack_size(_STACK_BYTES)
        try:
            thread.start()
        finally:
            threading.stack_size(usual_size)
    return outcome


def walk_deeply(work: Callable[[], T]) -> T:
    """The result of `work`, which may recurse over any IR. It is run again if this stack is too shallow."""

    def lifted() -> T:
        lift_c_recursion_limit()
        return work()

    try:
        return work()
    except RecursionError:
        return start_on_deep_stack(lifted).result()


def _run_alone(work: Callable[[], T]) -> T:
    with _COMPILER_LOCK, rare_collections():
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(max(limit, _RECURSION_LIMIT))
        try:
            return work()
        finally:
            sys.setrecursionlimit(limit)


def lift_c_recursion_limit() -> None:
    """Lets work on the deep stack recurse through C. It takes some milliseconds, so a cached run skips it.

    Python 3.12 and 3.13 give each thread a fixed allowance for recursion that passes through C, as `map`,
    `hash` and pickle do: as little as 1,500 levels, whatever its stack. Nothing sets the allowance, but each
    call of `Py_LeaveRecursiveCall` adds a level to it, until the thread ends. Earlier versions count such
    recursion against `setrecursionlimit`, and later ones measure the stack.
    """
    if sys.version_info[:2] in ((3, 12), (3, 13)):
        add_level = ctypes.PYFUNCTYPE(None)(("Py_LeaveRecursiveCall", ctypes.pythonapi))
        for _ in range(_RECURSION_LIMIT):
            add_level()
