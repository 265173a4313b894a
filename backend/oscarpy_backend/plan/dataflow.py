"""The plan for consecutive loops that overlap, piece by piece, as plain data."""

from __future__ import annotations

from dataclasses import dataclass

from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.tasks.dataflow import Dataflow

MOST_ACTORS, MOST_PIECES = 63, 1023
"""The scheduler's message to a worker has 16 bits for an actor's number and a piece's together."""
MOST_IN_FLIGHT = 40
"""The scheduler has a bit in an actor's word for each of its pieces that is in flight."""


@dataclass(frozen=True)
class Gate:
    """Piece q may start once the first `(step * q + start) // divisor` pieces of `source`, or all, end."""

    source: int
    step: int
    start: int
    divisor: int

    def needs(self, piece: int, pieces: int) -> int:
        """How many of the source's `pieces` must have ended before `piece` may start."""
        return max(min((self.step * piece + self.start) // self.divisor, pieces), 0)


@dataclass(frozen=True)
class ActorPlan:
    count: int
    """Iterations; 1 for an actor that is not a loop, or is not cut."""
    size: int
    """Iterations in a piece."""
    loop: LoopPlan | None
    """With a `sharing`, pieces can run side by side. The copies refer to the run with its calls opened."""
    inside: Scope | None
    in_flight: int = 1
    """Piece n starts only when piece n - `in_flight`, and all before it, have ended."""
    throttled: bool = False
    """Whether a piece also waits until the one before has passed the first ordered stage of its loop."""
    gates: tuple[Gate, ...] = ()
    urgency: tuple[int, int] = (0, 0)
    """The first piece's urgency, and its fall from each piece to the next. The most urgent starts first."""
    time: float = 0
    """The estimated time of a piece."""
    delay: float = 0
    """The least time from the start of a piece to that of the next, estimated."""

    @property
    def pieces(self) -> int:
        return -(-self.count // self.size)

    @property
    def in_order(self) -> bool:
        return self.in_flight == 1


@dataclass(frozen=True)
class DataflowPlan:
    function: str
    statements: ir.Body
    layout: Layout
    dataflow: Dataflow
    actors: tuple[ActorPlan, ...]
    """One plan for each of `dataflow.actors`."""
    speedup: float
    """Estimated, over the best plan for one PE."""
    dispatch: float
    """The estimated cost of starting a piece, from which the sizes were chosen."""
    time: float = 0
    """The estimated time of one run."""
