"""Shares long runs of LLVM among the CPUs. That takes processes, as llvmlite lets one thread in at a time."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import IO, TypeVar

from oscarpy_frontend import progress

Item = TypeVar("Item")
Result = TypeVar("Result")

LEAST_SHARE = 600_000
"""The characters of LLVM text for which a process is started. They take far longer than its start."""
_HELPER = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from oscarpy_frontend.garbage import rare_collections
with rare_collections():
    work, items = pickle.load(sys.stdin.buffer)
    pickle.dump([work(item) for item in items], sys.stdout.buffer)
"""


def in_processes(work: Callable[[Item], Result], items: Sequence[Item], sizes: Sequence[int]) -> list[Result]:
    """`work` of each item, whose text has that size. What another process fails to do is done here."""
    cpus = len(os.sched_getaffinity(0)) if sys.executable else 1
    shares: list[list[int]] = [[] for _ in range(max(min(cpus, sum(sizes) // LEAST_SHARE, len(items)), 1))]
    for number in sorted(range(len(items)), key=sizes.__getitem__, reverse=True):
        min(shares, key=lambda share: sum(sizes[taken] for taken in share)).append(number)
    results: dict[int, Result] = {}
    with ExitStack() as stack:
        helpers = []
        for share in shares[1:]:
            with suppress(OSError):
                helpers.append((share, *_start(work, [items[number] for number in share], stack)))
        results.update((number, work(items[number])) for number in progress.counted(shares[0], "part"))
        for share, process, output in helpers:
            if process.wait() == 0:
                output.seek(0)
                results.update(zip(share, pickle.load(output), strict=True))
    return [results[number] if number in results else work(item) for number, item in enumerate(items)]


def _start(
    work: Callable[[Item], Result], items: list[Item], stack: ExitStack
) -> tuple[subprocess.Popen[bytes], IO[bytes]]:
    """The process, and the file that gets its results. Files never make either side wait, as pipes would."""
    given, output = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))  # noqa: SIM115
    given.write(pickle.dumps(sys.path) + pickle.dumps((work, items)))
    given.seek(0)
    # Without -P, a file in the user's folder could stand in for `pickle`.
    command = [sys.executable, "-P", "-c", _HELPER]
    process = stack.enter_context(
        subprocess.Popen(command, stdin=given, stdout=output, stderr=subprocess.DEVNULL)
    )
    stack.callback(process.kill)
    return process, output
