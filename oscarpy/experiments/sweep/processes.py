"""Spreads tasks over local processes.

The standard library's pools do not serve: when one worker dies, they hang or give up every task.
"""

from __future__ import annotations

import multiprocessing
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from multiprocessing.connection import Connection, wait
from typing import Generic, TypeVar

from oscarpy.experiments.sweep.evaluation import Failure
from oscarpy.isolation import end_with_parent

RunRequest = TypeVar("RunRequest")
Outcome = TypeVar("Outcome")
Work = Callable[[RunRequest], Outcome | Failure]


def spread(
    work: Work[RunRequest, Outcome], jobs: int, tasks: Sequence[RunRequest]
) -> Generator[tuple[RunRequest, Outcome | Failure], None, None]:
    """Each task's outcome, as it ends."""
    waiting = deque(tasks)
    with closing(Pool(work)) as pool:
        while waiting or pool.running:
            while waiting and pool.running < jobs:
                pool.give(waiting.popleft())
            yield from pool.outcomes()


class Pool(Generic[RunRequest, Outcome]):
    """A worker for each running task. Workers are reused, since each keeps the kernel's analysis."""

    def __init__(self, work: Work[RunRequest, Outcome]) -> None:
        self._work = work
        self._busy: list[_Worker[RunRequest, Outcome]] = []
        self._idle: list[_Worker[RunRequest, Outcome]] = []

    @property
    def running(self) -> int:
        return len(self._busy)

    def give(self, task: RunRequest) -> None:
        while self._idle and not self._idle[-1].process.is_alive():
            self._idle.pop().end()
        self._busy.append(self._idle.pop() if self._idle else _Worker(self._work))
        self._busy[-1].give(task)

    def outcomes(self, timeout: float | None = None) -> Iterator[tuple[RunRequest, Outcome | Failure]]:
        """Waits up to `timeout` for a task to end, then yields each ended task with its outcome."""
        ready = wait([worker.connection for worker in self._busy], timeout)
        for worker in [worker for worker in self._busy if worker.connection in ready]:
            self._idle.append(worker)
            self._busy.remove(worker)
            yield worker.task, worker.outcome()

    def close(self) -> None:
        for worker in (*self._busy, *self._idle):
            worker.end()


class _Worker(Generic[RunRequest, Outcome]):
    def __init__(self, work: Work[RunRequest, Outcome]) -> None:
        context = multiprocessing.get_context("fork")
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(work, theirs))
        sys.stdout.flush()
        # Ctrl-C reaches the whole process group. It stays blocked in the worker, which the parent then ends.
        usual = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self.process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, usual)
        theirs.close()

    def give(self, task: RunRequest) -> None:
        self.task = task
        # If the worker has just died, `outcome` says so.
        with suppress(OSError):
            self.connection.send(task)

    def outcome(self) -> Outcome | Failure:
        try:
            outcome: Outcome | Failure = self.connection.recv()
        except (EOFError, OSError):
            self.process.join()
            status = self.process.exitcode or 0
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            advice = "; if memory ran out, lower --jobs" * (status == -signal.SIGKILL)
            return Failure(f"its process ended: {cause}{advice}")
        return outcome

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def _serve(work: Work[RunRequest, Outcome], connection: Connection) -> None:
    threading.Thread(target=end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send(work(connection.recv()))
