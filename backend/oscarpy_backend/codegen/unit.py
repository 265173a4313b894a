"""What the plan's lowering hands to a target, and the run-time calls that it may contain.

Both targets implement these, in the kernel language:

    void __oscar_fork(void (*task)(void *frame, void *team, int rank), void *frame,
                      int count, int stride, int channels);
        Runs `task` on `count` workers at once, the caller being rank 0, and returns when all have
        ended, with their writes visible. On the chip, rank r is the caller's PE plus r * stride.
        A task may fork again, one level deep, onto the PEs that its stride left free.
    long __oscar_claim(void *team, long count);
        Adds `count` to the team's counter, which is 0 at the fork, and returns the old value.
    void __oscar_post(void *team, int rank, int channel, long value);
        Sets a channel of that rank, after all of the caller's earlier writes. Channels are 0 at the
        fork, have one writer at a time, and only count up.
    long __oscar_wait(void *team, int rank, int channel, long value);
        Waits until a channel of the caller, whose rank is given, is at least `value`; returns it.

Code for the host also asks `__oscar_pace` whether to fork; `targets/host/native/pace.c` describes it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from oscarpy_backend.codegen.odds import Odds
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import Span

MAXIMUM_CHANNELS = 128
"""The most channels of each worker in one fork. The chip keeps room for that many, so a plan must fit."""
OWN = "__oscar_own."
"""Starts the name of static storage that builds for the host do not share, such as a region's times."""
COPY = "<copy>"
"""The name of a parameter that points to memory which its function reaches in no other way."""


@dataclass(frozen=True)
class Unit:
    """A whole program, with its parallelism spelled out as run-time calls."""

    module: ir.Module
    entry: str
    workers: int = 1
    """How many PEs or threads run at once."""
    shared: frozenset[ir.Storage] = frozenset()
    """Automatic storage that other PEs reach, so that the chip must keep it in CSM."""
    local: frozenset[ir.Storage] = frozenset()
    """Static storage of which each PE of the chip has its own in LDM."""
    out_of_line: frozenset[str] = frozenset()
    """Functions that the host must not inline."""
    idle: int = 0
    """How many more PEs the chip has, which never start."""
    optional: frozenset[str] = frozenset()
    """Undefined functions whose absence from the C library is an error only when a run calls them."""
    local_streams: bool = False
    """Whether only PE 0 of the chip uses the standard streams, which then lie in its LDM."""
    cold: frozenset[str] = frozenset()
    """Functions that are not worth compiling for speed. The others may have loops that are marked cold."""
    is_brief: bool = False
    """Whether the code is only to check or count one run, and so is not worth the time that packs take."""
    is_whole: bool = False
    """Whether only the C library can call the entry, as is always so of `main`."""
    odds: Odds | None = None
    tables: Mapping[Span, frozenset[Span]] = field(default_factory=dict)
    """For the loads from a table that is only ever filled with constants, all the stores that fill it."""
    shares: Mapping[Span, float] = field(default_factory=dict)
    """The estimated part of the run's time in each function, loop and call. Empty if too little is known."""
