"""What a traced run records, as plain data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oscarpy.simulator.lines import Place
from oscarpy_backend.targets.chip.executable import MarkedTask

Counts = NDArray[np.int64]


class Part(IntEnum):
    """As the fields of `Breakdown`."""

    COMPUTE = 0
    STALL = 1
    MEMORY = 2
    BUS_WAIT = 3
    INPUT_OUTPUT = 4
    SYNCHRONISATION = 5
    IDLE = 6


class Wait(IntEnum):
    """What a PE waits for."""

    BARRIER = 0
    VALUE = 1
    CLAIM = 2
    TRANSFER = 3
    WORK = 4


BRIEF_WAIT = 200
"""A wait of up to so many clocks is the price of synchronising; a longer one shows a lack of work."""
MIXED = -1
"""The label of a span into which unlike ones were merged."""
LEVELS = 2
"""The levels of tasks: those of the processor groups, and those inside one group."""
FIRST_BANK = 64
"""The crossbar port of the first CSM bank. Lower ports belong to the DSMs."""

SPAN = np.dtype(
    [(name, np.int64) for name in ("track", "label", "start", "end", "count", "first", "amount", "site")]
    + [("parts", np.int64, len(Part))]
)
"""As `struct span` of core/trace.h. In a `Trace`, `site` is an index into its `sites`."""


@dataclass(frozen=True)
class Log:
    """Spans in order of track and time. Those of one track never overlap."""

    spans: NDArray[Any]
    window: int
    """Spans shorter than this that start within the same multiple of it are merged; none are if it is 1."""

    def track(self, number: int) -> NDArray[Any]:
        first, end = np.searchsorted(self.spans["track"], [number, number + 1])
        return self.spans[first:end]

    @property
    def tracks(self) -> list[int]:
        return list(map(int, np.unique(self.spans["track"])))


class Site(NamedTuple):
    """Where in the source a PE is."""

    places: tuple[Place, ...]
    """The enclosing calls and loops, outermost first, then the site's place. Library code has its call's."""
    in_fork: bool


class TaskTotal(NamedTuple):
    """All executions of a task, whether or not their spans were merged."""

    executions: int
    iterations: int
    cycles: int
    longest: int


class MemoryUse(NamedTuple):
    """The memory that one PE has and uses, in bytes."""

    ldm_size: int
    ldm_data: int
    """The compiler's copies, and the runtime's variables."""
    stack: int
    """The stack at its deepest. What does not fit beside the data lies in CSM."""
    dsm_size: int
    dsm: int
    """The DSM in use, up to the last word that was written."""
    posts: int
    """How many words other PEs wrote to the DSM."""


@dataclass(frozen=True)
class Trace:
    cycles: int
    critical_path: int
    """The clocks of the longest chain of dependent work, with no waiting for buses, DTUs or other PEs."""
    buses: int
    """0 for a crossbar."""
    tasks: Sequence[MarkedTask]
    totals: Sequence[TaskTotal]
    executions: Log
    """The track is `LEVELS` times the PE, plus the level. The label is an index into `tasks`, and the
    site's places lead to the fork."""
    waits: Log
    """A track for each PE. The label is a `Wait`."""
    activity: Log
    """A track for each PE, without gaps. The site is a sample."""
    transfers: Log
    """A track for each DTU. The label is 0 into LDM and 1 out of it, and the amount is bytes."""
    network: Log
    """A track for each bus or port. Here and in `transfers`, the memory part is the busy clocks."""
    waited: Counts
    """Clocks by PE, by `Wait`, and by whether the wait was longer than `BRIEF_WAIT`."""
    sites: Sequence[Site]
    profile: Counts
    """The clocks of all PEs by site and by `Part`, but for the idle ones."""
    memories: Sequence[MemoryUse]

    @property
    def pe_count(self) -> int:
        return len(self.memories)
