"""What it costs to share work: forks, signals, messages, and waiting for the network."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil

from oscarpy_backend.machine.chip import Chip
from oscarpy_backend.plan.request import Request

_BUNCHING = 0.5
"""Accesses all take one time, so they wait about half as long as random ones would."""


@dataclass(frozen=True)
class Overheads:
    fork: float
    worker: float
    """The time that each worker adds to a fork."""
    signal: float
    """The time from a post to the end of the wait for that post."""
    claim: float
    grain: float
    """The least work that is worth a claim or a signal."""
    central: float = 0
    """How much longer an access takes in CSM than in LDM."""
    ports: int = 1 << 10
    """How many accesses of CSM can be under way at once."""
    banked: bool = False
    """Whether an access needs one particular port, and not any that is free."""

    def start(self, workers: int) -> float:
        """The time of a fork with this many workers."""
        return self.fork + workers * self.worker

    def contended(self, time: float, network: float, pes: int) -> float:
        """How long work takes that would take `time` on `pes` PEs if none ever waited for the network.

        `network` is how long they hold a port, all together. This is mean-value analysis of a closed queue.
        """
        if pes == 1 or not network or not time:
            return time
        busy = min(network / pes / time, 1)
        # An access waits only for those that fill all buses, or its own bank.
        sharing = (pes - 1) / self.ports
        waiting = 0.0
        for _ in range(12):
            load = min(sharing * busy / (1 + waiting), 1)
            blocked = load if self.banked else load**self.ports / self.ports
            queued = sharing * waiting / (1 + waiting)
            waiting = (waiting + busy * (_BUNCHING * blocked + queued)) / 2
        return max(time * (1 + waiting), network / self.ports)


def moving_time(size: int, chip: Chip) -> float:
    """The clocks for which the DTU holds the network, to move consecutive bytes."""
    return ceil(size / chip.dtu.burst) * (chip.csm.latency - 1) + ceil(size / chip.dtu.width)


def overheads(request: Request) -> Overheads:
    chip = request.chip
    if request.eager:
        return Overheads(0, 0, 0, 0, 1, max(chip.csm.latency - chip.ldm.latency, 0) if chip else 0)
    if not chip:
        # A core does several operations in a clock, and a sleeping thread takes microseconds to wake.
        return Overheads(fork=120_000, worker=5_000, signal=6_000, claim=1_500, grain=40_000)
    remote, has_buses = chip.dsm.remote_latency, chip.network.kind == "bus"
    return Overheads(
        fork=80 + 16 * chip.csm.latency,
        worker=8 * remote + chip.csm.latency,
        signal=12 + 3 * remote,
        claim=12 + 3 * remote,
        grain=100 * remote,
        central=max(chip.csm.latency - chip.ldm.latency, 0),
        ports=chip.network.buses if has_buses else chip.csm.banks,
        banked=not has_buses,
    )
