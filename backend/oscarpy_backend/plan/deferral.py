"""The plan for a loop whose heavy statements are deferred to other PEs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from oscarpy_backend.plan.copies import WORD
from oscarpy_backend.plan.request import Layout
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.memory.effects import Effects
from oscarpy_frontend.memory.regions import Region, Regions, merged
from oscarpy_frontend.symbolic.footprint.patches import Patch

STATE = build.temporary("deferral", POINTER)
"""Stands for the leader's `struct deferral`, of targets/deferral.c."""
Spread = Literal["records", "batches", "none"]
"""What is expected to run side by side: any records, only runs of them such as rows, or no two."""
ALIGNMENT = 16
"""A copy has the same address as its original, modulo this."""


@dataclass(frozen=True)
class Capture:
    """Memory of which a record has its own copy, since the leader goes on to change it."""

    regions: Regions
    extents: tuple[tuple[Region, ir.Expression], ...]
    """For each object, the bytes that may be copied, and their address where the statements are deferred."""
    is_whole: bool
    """Whether its one extent is copied whole. Otherwise the inspector finds the bytes that are needed."""
    is_written: bool

    @property
    def size(self) -> int:
        return max(region.high - region.low for region, _ in self.extents)


@dataclass(frozen=True)
class Inspector:
    """Code that notes the bytes which deferred statements will touch, and has no other effect."""

    body: ir.Body
    functions: tuple[ir.Function, ...]
    notes: float
    """About how many it makes for one record."""
    stop_rate: float
    """The share of the records for which it finds that the statements must run in order."""
    seen: frozenset[ir.Statement]
    """The statements whose accesses it notes, and the loops and stops that answer for all inside them."""


class RecordLayout(NamedTuple):
    """Offsets in a record, which starts with its kind. The head is what every record has in full."""

    inputs: tuple[int, ...]
    captures: tuple[tuple[int, int], ...]
    """For each, where its original's address and its length are kept, and where its copy is."""
    head: int
    size: int


@dataclass(frozen=True, eq=False)
class Deferred:
    """Consecutive statements, each run of which becomes a record that any PE may carry out."""

    function: str
    statements: ir.Body
    inputs: tuple[ir.Variable | ir.Storage, ...]
    """The variables that they read, and the leader's storage that they name."""
    captures: tuple[Capture, ...]
    inspector: Inspector
    work: float
    """The estimated time of one record."""

    @cached_property
    def layout(self) -> RecordLayout:
        end = WORD

        def take(size: int, alignment: int, phase: int = 0) -> int:
            nonlocal end
            start = end + (phase - end) % alignment
            end = start + size
            return start

        sizes = (max(one.type.size if isinstance(one, ir.Variable) else 0, WORD) for one in self.inputs)
        inputs = tuple(take(size, size) for size in sizes)
        places = [take(WORD if capture.is_whole else 2 * WORD, WORD) for capture in self.captures]
        areas = {}
        for number, capture in enumerate(self.captures):
            part, _ = capture.extents[0]
            if capture.is_whole and isinstance(storage := part.object.origin, ir.Storage):
                areas[number] = take(capture.size, min(storage.alignment, ALIGNMENT), part.low)
        head = take(0, WORD)
        for number, capture in enumerate(self.captures):
            if number not in areas:
                areas[number] = take(capture.size + ALIGNMENT, ALIGNMENT)
        captures = tuple((place, areas[number]) for number, place in enumerate(places))
        return RecordLayout(inputs, captures, head, take(0, ALIGNMENT))


@dataclass(frozen=True)
class Guard:
    """What the leader does before one of its statements, so that it finds memory as the source would."""

    waits: bool = False
    """Whether all records must have ended, and what they wrote in their copies be put back."""
    patches: tuple[Patch, ...] = ()
    """Of a loop: the captured memory that it touches."""
    checks_accesses: bool = False
    """Whether each of the statement's own accesses of captured memory is held against what records wrote."""


@dataclass(frozen=True)
class DeferralPlan:
    function: str
    statements: ir.Body
    """The one loop."""
    layout: Layout
    deferred: tuple[Deferred, ...]
    checked: Regions
    """What records write in place. Two whose bytes of these meet run in their order."""
    stops: frozenset[ir.Statement]
    """A record that would come to one of these, such as a warning, is run by the leader in its turn."""
    guards: Mapping[ir.Statement, Guard]
    leading: frozenset[ir.Statement]
    """The leader's statements that hold or call deferred ones."""
    by_others: Effects
    """What the other PEs may read and write, and what may change while they could read it."""
    slots: int
    """The most batches in flight."""
    state_bytes: int
    spread: Spread
    condition: ir.Expression
    """Whether the counts that a run knows before the loop make the records long enough."""
    speedup: float
    time: float = 0
    """The estimated time of one run."""

    @property
    def record_bytes(self) -> int:
        return max(deferred.layout.size for deferred in self.deferred)

    @property
    def local_bytes(self) -> int:
        """The LDM for the leader's state, and for the record at hand."""
        return self.state_bytes + self.record_bytes

    @property
    def copied_back(self) -> Regions:
        captures = (capture for deferred in self.deferred for capture in deferred.captures)
        return merged(region for capture in captures if capture.is_written for region in capture.regions)
