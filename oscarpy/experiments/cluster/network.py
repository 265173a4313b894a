"""The calls of MPI.

A blocking call spins on its core and cannot be given up, so these start an operation and then look at it
from time to time. Any thread may use them; one at a time is inside the library.
"""

from __future__ import annotations

import itertools
import os
import pickle
import threading
import time
import warnings
from typing import TYPE_CHECKING, Any, TypeVar

from oscarpy.experiments.cluster.launch import Launch
from oscarpy.experiments.cluster.library import mismatch
from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

T = TypeVar("T")

_SPIN_SECONDS = 1e-3
"""A wait polls without sleeping for this long: short waits end promptly, and long ones free the core."""
_LONGEST_PAUSE = 0.01
"""The longest sleep between polls, in seconds. A longer one saves CPU time, but notices the end later."""


def pause_after(waited: float, longest: float = _LONGEST_PAUSE) -> float:
    """How long to sleep before looking again. A wait is then lengthened by at most a tenth."""
    return min(waited / 10, longest)


class Network:
    def __init__(self, launch: Launch, library: str) -> None:
        """Starts the `library` that `load_library` gave."""
        from mpi4py import MPI

        self._mpi = MPI
        # mpi4py warns of the mismatch that is an error below.
        warnings.filterwarnings("ignore", "suspicious MPI execution environment")
        if MPI.Init_thread(MPI.THREAD_SERIALIZED) < MPI.THREAD_SERIALIZED:
            raise Error("this MPI library allows no threads; it must have MPI_THREAD_SERIALIZED")
        self.everyone = MPI.COMM_WORLD
        if self.everyone.size != launch.size:
            raise Error(
                f"{launch.size} ranks were launched, but MPI sees {self.everyone.size}, "
                f"so the launcher does not match the MPI library: {mismatch(launch, library)}"
            )
        # After a failure, some ranks have begun a collective operation that the others never will.
        self._closing = self.everyone.Dup()
        self._lock = threading.Lock()
        self._sends: list[tuple[Request, bytes]] = []
        self._receives: list[tuple[int, Request, bytearray]] = []
        # A child that is forked while a thread is inside the library would inherit the library's locks.
        release = self._lock.release
        os.register_at_fork(before=self._lock.acquire, after_in_parent=release, after_in_child=release)

    @property
    def busy(self) -> bool:
        """Whether a message is on its way out or in."""
        return bool(self._sends or self._receives)

    def post(self, rank: int, message: object) -> None:
        """Starts to send the message. Calls of `poll` complete the send."""
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with self._lock:
            self._sends.append((self.everyone.Issend(data, rank), data))

    def poll(self) -> list[tuple[int, Any]]:
        """The messages that have arrived, with their senders. Those of one sender keep their order."""
        with self._lock:
            arrived = self._advance()
        return [(rank, pickle.loads(buffer)) for rank, buffer in arrived]

    def allgather(self, ranks: Intracomm, value: T) -> list[T]:
        """The value of each of those ranks."""
        data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        length, lengths = len(data).to_bytes(8), bytearray(8 * ranks.size)
        with self._lock:
            request = ranks.Iallgather(length, lengths)
        self._wait(request)
        sizes = [int.from_bytes(lengths[start : start + 8]) for start in range(0, len(lengths), 8)]
        gathered = memoryview(bytearray(sum(sizes)))
        with self._lock:
            request = ranks.Iallgatherv(data, (gathered, sizes))
        self._wait(request)
        ends = itertools.accumulate(sizes, initial=0)
        return [pickle.loads(gathered[start:end]) for start, end in itertools.pairwise(ends)]

    def split(self, group: int) -> Intracomm:
        """A communicator of the ranks that pass the same `group`."""
        # MPI can only block here, so no rank starts until all have come.
        self.allgather(self.everyone, None)
        with self._lock:
            ranks = self.everyone.Split(group, self.everyone.rank)
        assert isinstance(ranks, self._mpi.Intracomm)
        return ranks

    def close(self) -> None:
        """Returns when every rank has closed. A thread that is still at work then waits for ever."""
        self._lock.acquire()
        # A rank joins the barrier when all that it sent has been taken, so no message outlives the barrier.
        barrier = None
        while not (barrier is not None and barrier.Test() and not self._receives):
            self._advance()
            if barrier is None and not self._sends:
                barrier = self._closing.Ibarrier()
            time.sleep(pause_after(_LONGEST_PAUSE))
        self._mpi.Finalize()

    def _advance(self) -> list[tuple[int, bytearray]]:
        status, arrived, behind = self._mpi.Status(), [], set()
        self._sends = [send for send in self._sends if not send[0].Test()]
        while (message := self.everyone.Improbe(status=status)) is not None:
            buffer = bytearray(status.Get_count())
            self._receives.append((status.source, message.Irecv(buffer), buffer))
        pending, self._receives = self._receives, []
        for rank, request, buffer in pending:
            if rank not in behind and request.Test():
                arrived.append((rank, buffer))
            else:
                behind.add(rank)
                self._receives.append((rank, request, buffer))
        return arrived

    def _wait(self, request: Request) -> None:
        start = time.monotonic()
        while True:
            with self._lock:
                if request.Test():
                    return
            if (waited := time.monotonic() - start) < _SPIN_SECONDS:
                os.sched_yield()
            else:
                time.sleep(pause_after(waited))
