"""A near-fine grain plan, as plain data.

Each PE of the group is a *rank*. All run the task's control flow on their own variables, and agree on
the live ones. They differ only in *regions*, where each has its own program of statements and messages.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from oscarpy_backend.codegen.unit import MAXIMUM_CHANNELS
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.schedule.model import Schedule
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import Span
from oscarpy_frontend.tasks.statements import StatementBlock

LEADER = 0
"""The one rank that calls functions and touches the memory that the task writes."""

BANKS = 2
SLOTS = MAXIMUM_CHANNELS // BANKS
"""Words that a rank can receive in one region. Each slot has a channel in each bank."""

PAYLOAD_BYTES = 4
"""The bytes of data that a word has room for beside its flag."""


def words(value: ir.Variable | None) -> int:
    return 2 if value and value.type.size > PAYLOAD_BYTES else 1


@dataclass(frozen=True)
class Message:
    """A message takes the receiver's slots from `slot` on. Without a value it is a bare flag."""

    sender: int
    receiver: int
    slot: int
    value: ir.Variable | None


@dataclass(frozen=True)
class Post:
    message: Message


@dataclass(frozen=True)
class Wait:
    message: Message


Step = ir.Statement | Post | Wait
Programs = tuple[tuple[Step, ...], ...]
"""One program for each rank."""


def messages(programs: Programs) -> Iterator[Message]:
    return (step.message for program in programs for step in program if isinstance(step, Post))


def slots_used(programs: Programs) -> int:
    return max((message.slot + words(message.value) for message in messages(programs)), default=0)


@dataclass(frozen=True, eq=False)
class Solo:
    """Statements that the leader runs alone, after which it sends round the variables that they set."""

    statements: ir.Body
    outputs: tuple[ir.Variable, ...]
    programs: Programs
    cycles: float


@dataclass(frozen=True, eq=False)
class Split:
    """A block of statements shared among the ranks. After its program, each rank takes the results."""

    span: Span
    block: StatementBlock
    private_stores: frozenset[ir.Store]
    """Every rank makes these stores, to its own copy of the storage. The others are the leader's."""
    predecessors: Mapping[ir.Statement, tuple[ir.Statement, ...]]
    """The predecessors of each scheduled task. A task is known by the last of its definitions."""
    scheduler: str
    schedule: Schedule[ir.Statement]
    programs: Programs
    cycles: float
    sequential_cycles: float


Region = Solo | Split


@dataclass(frozen=True, eq=False)
class NearFine:
    body: ir.Body
    """The restructured task, still a sequential program."""
    regions: Mapping[ir.Label, Region]
    """The region for each labelled block of `body`."""
    peeled: Mapping[ir.Label, int]
    """The loops that are to be written out, and how often their bodies are entered at most."""
    pes: int
    cycles: float
    sequential_cycles: float
    """This and `cycles` are estimates for one run of the task, with all its data in LDM."""

    @property
    def speedup(self) -> float:
        return self.sequential_cycles / self.cycles

    @property
    def splits(self) -> list[Split]:
        return [region for region in self.regions.values() if isinstance(region, Split)]


@dataclass(frozen=True)
class NearFinePlan:
    """Statements that all PEs of one group go through together, sharing the blocks that pay."""

    function: str
    statements: ir.Body
    layout: Layout
    results: tuple[ir.Variable, ...]
    """The variables that the statements set for later code."""
    plan: NearFine
    speedup: float
    time: float = 0
    """The estimated time of one run."""
