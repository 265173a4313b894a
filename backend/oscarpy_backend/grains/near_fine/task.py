"""A task restructured for near-fine grain, with all that holds whatever the number of PEs."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby

from oscarpy_backend.grains.near_fine.mirroring import mirror_scalars
from oscarpy_backend.grains.near_fine.ownership import Ownership
from oscarpy_backend.grains.near_fine.unrolling import unroll
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.types import Signature
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.source import Span
from oscarpy_frontend.tasks.statements import StatementBlock, leading_block

Run = tuple[ir.Body, StatementBlock | None]
"""A block with its statements, or a single statement that can be in no block."""


@dataclass(frozen=True)
class Estimates:
    """Loops' counts and calls' times, keyed by labels and spans, which restructuring keeps."""

    iterations: Mapping[ir.Label, float]
    calls: Mapping[Span, float]
    """In clocks."""


@dataclass(frozen=True)
class NearFineTask:
    body: ir.Body
    most_iterations: Mapping[ir.Label, int]
    """How often the body of a short loop is entered at most."""
    ownership: Ownership
    liveness: Liveness
    estimates: Estimates
    _runs: dict[ir.Body, list[Run]] = field(default_factory=dict)

    def runs(self, body: ir.Body) -> list[Run]:
        if body not in self._runs:
            self._runs[body] = list(self._cut(body))
        return self._runs[body]

    def _cut(self, body: ir.Body) -> Iterator[Run]:
        for barred, group in groupby(body, self._is_barred):
            rest = tuple(group)
            while rest:
                length, block = (
                    (0, None) if barred else leading_block(rest, self.liveness, self.ownership.may_alias)
                )
                yield rest[: length or 1], block
                rest = rest[length or 1 :]

    def _is_barred(self, statement: ir.Statement) -> bool:
        return isinstance(statement, ir.Loop) or any(
            map(self.ownership.needs_leaders_values, walk.statements([statement]))
        )


def is_closed(body: ir.Body) -> bool:
    """Whether nothing jumps out of the body."""
    return not walk.escapes(body)


def prepare_task(
    body: ir.Body, live_after: Collection[ir.Variable], effects: ProgramEffects, estimates: Estimates
) -> NearFineTask | None:
    """Restructures a body that nothing jumps out of; None if the ranks could not be kept in step."""
    body, most_iterations = unroll(mirror_scalars(body, effects))
    ownership = Ownership(body, effects)
    if ownership.mixes_addresses_and_numbers(body):
        return None
    body = walk.transform(body, lambda statement: _with_shared_test(statement, ownership))
    after = build.call("after", *live_after)
    liveness = Liveness(ir.Function("task", "task", (), Signature(None, ()), (*body, after)))
    return NearFineTask(body, most_iterations, ownership, liveness, estimates)


def _with_shared_test(statement: ir.Statement, ownership: Ownership) -> Iterator[ir.Statement]:
    """What only the leader can evaluate, and all must act on, goes into a variable first."""
    if isinstance(statement, ir.If | ir.Switch | ir.Declare) and ownership.is_leaders(statement):
        (value,) = walk.expressions(statement)
        test = build.temporary("test", value.type)
        yield ir.Assign(test, value, span=statement.span)
        statement = walk.map_expressions(statement, lambda _: ir.Read(test))
    yield statement
