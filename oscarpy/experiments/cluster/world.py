"""One command on many ranks, which succeed or fail together.

The command runs on a thread. The main thread carries its messages and watches over it, so a rank can be
ended while it compiles or encodes. Only rank 0 prints, and it reports the first failure that it hears of.
"""

from __future__ import annotations

import ctypes
import os
import queue
import signal
import socket
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any, NoReturn

from oscarpy.experiments.cluster.launch import Launch, idle_cpus, warn_of_binding
from oscarpy.experiments.cluster.library import load_library, mismatch
from oscarpy.experiments.cluster.network import Network, pause_after
from oscarpy.terminal.output import print_warning
from oscarpy_frontend.errors import Error, InternalError

SILENCE_SECONDS = 30.0
"""A rank that is not heard for this long is taken for dead. Most launchers notice a death at once."""
_BEAT_SECONDS = 2.0
"""The time between heartbeats. It is far below `SILENCE_SECONDS`, so that a late one does no harm."""
_CLOSING_SECONDS = 3.0
"""The time allowed for rank 0 to report and for MPI to shut down. After it, a rank exits regardless."""
_MANAGER_PAUSE, _OTHERS_PAUSE, _BUSY_PAUSE = 0.004, 0.02, 0.001
"""The longest sleep between polls, in seconds: on rank 0, which the others wait for; on the other ranks; and
on any rank with a message under way. Shorter sleeps take CPU time from the work."""
_KILLED = "a rank was killed; what was finished is kept, for a rerun to resume from"

_joined: World | None = None


def joined() -> World | None:
    """The ranks that this command runs on, if there are several."""
    return _joined


@dataclass(frozen=True)
class _Letter:
    box: str
    content: object


@dataclass(frozen=True)
class _Ending:
    outcome: int | BaseException
    """An exit status, or what the command raised."""


def run_on_ranks(
    launch: Launch,
    words: Sequence[str],
    command: Callable[[], int],
    report: Callable[[Callable[[], int]], int],
) -> NoReturn:
    """Runs this rank's part of the command. `report` prints what a call raises, and gives the exit status."""
    if launch.rank:
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115 - for as long as the process lives

    def run() -> int:
        global _joined
        library = load_library(launch)
        if_killed(
            f"MPI did not start; most often the launcher does not match it: {mismatch(launch, library)}"
        )
        _joined = World(launch, library)
        if_killed(_KILLED)
        return _joined.supervise(words, command)

    with nullcontext(lambda _: None) if launch.rank else _last_words() as if_killed:
        status = report(run)
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
    if _joined:
        _joined.end(status)
    if launch.rank:
        # Some launchers end all ranks when one fails, and rank 0 may not have said why yet.
        time.sleep(_CLOSING_SECONDS)
    os._exit(status)


class World:
    def __init__(self, launch: Launch, library: str) -> None:
        self.rank, self.size = launch.rank, launch.size
        self.network = Network(launch, library)
        self.cleanup = ExitStack()
        """Closed when the command ends on any rank. Its contexts see the exception, if there is one."""
        self._cpus = 1
        """This rank's share of the CPUs that it may use."""
        self._idle_cpus = 0
        self.machines: list[str] = []
        """For each rank, the name of its machine."""
        self._events: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._boxes: dict[str, queue.SimpleQueue[tuple[int, Any]]] = {}
        self._silences = dict.fromkeys([0] if self.rank else range(1, self.size), 0.0)
        self._warned: set[str] = set()

    def workers(self, asked: int | None) -> int:
        """The threads or processes of this rank: by default, its share of the CPUs."""
        warn_of_binding(asked, self._cpus, self._idle_cpus)
        return asked or self._cpus

    def send(self, rank: int, box: str, content: object) -> None:
        if rank == self.rank:
            self._box(box).put((rank, content))
        else:
            self.network.post(rank, _Letter(box, content))
            self._events.put(None)

    def receive(self, box: str, timeout: float | None = None) -> tuple[int, Any]:
        """The sender and content of the box's next message. Raises `queue.Empty` at the timeout."""
        return self._box(box).get(timeout=timeout)

    def allgather(self, value: Any) -> list[Any]:
        return self.network.allgather(self.network.everyone, value)

    def start(self, work: Callable[[], int | None]) -> None:
        """Runs `work` on a thread. If it raises, or rank 0's returns an exit status, the command ends."""

        def run() -> None:
            try:
                status = work()
            except BaseException as error:  # noqa: BLE001 - raised again by rank 0's main thread
                self._events.put(_Ending(error))
            else:
                if status is not None and self.rank == 0:
                    self._events.put(_Ending(status))

        threading.Thread(target=run, daemon=True).start()

    def supervise(self, words: Sequence[str], command: Callable[[], int]) -> int:
        def begin() -> int:
            self._meet(words)
            return command()

        signal.signal(signal.SIGINT, lambda *_: self._events.put(_Ending(KeyboardInterrupt())))
        warnings.showwarning = lambda message, *_, **__: self._warn(str(message))
        with self.cleanup:
            self.start(begin)
            outcome = self._carry_messages()
            if isinstance(outcome, BaseException):
                raise outcome
        return outcome

    def end(self, status: int) -> NoReturn:
        """Ends this process and, on rank 0, all the others."""
        # MPI ends quietly only if every rank takes part, which a dead one does not.
        threading.Timer(_CLOSING_SECONDS + self.size / 100, os._exit, [status]).start()
        for rank in range(1, self.size) if self.rank == 0 else ():
            self.network.post(rank, _Ending(status))
        if status:
            # All has been said, and MPI would add a complaint about each operation that was given up.
            for descriptor in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        self.network.close()
        # MPICH takes leave of its launcher in an exit handler of the C library, which `os._exit` would skip.
        # The call keeps the GIL, so that no thread of the command goes on meanwhile.
        ctypes.PyDLL(None).exit(status)
        raise AssertionError

    def _box(self, name: str) -> queue.SimpleQueue[tuple[int, Any]]:
        return self._boxes.setdefault(name, queue.SimpleQueue())

    def _meet(self, words: Sequence[str]) -> None:
        machine, cpus = socket.gethostname(), os.sched_getaffinity(0)
        ranks = self.allgather((list(words), machine, cpus))
        if any(theirs != list(words) for theirs, _, _ in ranks):
            raise Error(
                "the ranks of an MPI job share one command, and these were given different ones; "
                "start separate commands without mpiexec, or with srun --mpi=none"
            )
        self.machines = [name for _, name, _ in ranks]
        local = [theirs for _, name, theirs in ranks if name == machine]
        self._cpus = max(1, len(cpus) // sum(not cpus.isdisjoint(theirs) for theirs in local))
        self._idle_cpus = idle_cpus(cpus.union(*local))

    def _warn(self, message: str) -> None:
        if self.rank:
            self.network.post(0, message)
        elif message not in self._warned:
            self._warned.add(message)
            print_warning(message)

    def _carry_messages(self) -> int | BaseException:
        active = beaten = time.monotonic()
        while True:
            for rank, message in self.network.poll():
                self._silences[rank] = 0
                match message:
                    case _Letter(box, content):
                        self._box(box).put((rank, content))
                        active = time.monotonic()
                    case _Ending(outcome):
                        return outcome
                    case str():
                        self._warn(message)
            if time.monotonic() - beaten >= _BEAT_SECONDS:
                beaten = time.monotonic()
                self._beat()
            longest = _BUSY_PAUSE if self.network.busy else _OTHERS_PAUSE if self.rank else _MANAGER_PAUSE
            with suppress(queue.Empty):
                event = self._events.get(timeout=pause_after(time.monotonic() - active, longest))
                active = time.monotonic()
                if isinstance(event, _Ending):
                    if self.rank == 0:
                        return event.outcome
                    self.network.post(0, _Ending(_portable(event.outcome, self.rank)))

    def _beat(self) -> None:
        """Silence is counted in beats, so that a job that is suspended as a whole goes on afterwards."""
        for rank in self._silences:
            self.network.post(rank, None)
            self._silences[rank] += _BEAT_SECONDS
            if self._silences[rank] > SILENCE_SECONDS:
                if self.rank == 1:
                    sys.stderr = sys.__stderr__
                place = f" on {self.machines[rank]}" if self.machines else ""
                raise Error(f"rank {rank}{place} has not answered for {SILENCE_SECONDS:g} s")


def _portable(outcome: int | BaseException, rank: int) -> int | BaseException:
    """The same failure, as an exception that survives pickling."""
    match outcome:
        case int() | KeyboardInterrupt():
            return outcome
        case MemoryError():
            return Error(f"rank {rank} is out of memory")
        case Error() | OSError():
            return Error(str(outcome))
    fault = InternalError(f"on rank {rank}: {type(outcome).__name__}: {outcome}")
    fault.add_note("".join(traceback.format_exception(outcome)))
    return fault


@contextmanager
def _last_words() -> Iterator[Callable[[str], None]]:
    """Says what happened if this process is killed, as it is by most launchers when any rank dies.

    A shell outside the process group waits on a pipe from this process, and so cannot outlive it by much.
    It prints the last message that was given to the function that this yields.
    """
    script = 'while read -r line; do last=$line; [ "$line" ] || exit; done; echo "oscarpy: error: $last" >&2'
    try:
        shell = subprocess.Popen(
            ["/bin/sh", "-c", script], bufsize=0, stdin=subprocess.PIPE, start_new_session=True
        )
    except OSError:
        shell = None

    def if_killed(message: str) -> None:
        if shell and shell.stdin:
            with suppress(OSError):
                shell.stdin.write(os.fsencode(message) + b"\n")

    if_killed(_KILLED)
    yield if_killed
    if shell:
        shell.communicate(b"\n")
