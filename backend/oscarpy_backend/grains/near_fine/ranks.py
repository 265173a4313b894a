"""A near-fine grain plan as one body for each rank.

Regions that follow one another in a body form one exchange: they take different slots, and share the work of
changing the count and the bank. That is the gain of writing out a loop, along with its control.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest

from oscarpy_backend.grains.near_fine.channels import Channels
from oscarpy_backend.plan.near_fine import (
    BANKS,
    SLOTS,
    NearFine,
    Post,
    Region,
    Split,
    Wait,
    messages,
    slots_used,
)
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import clone_body
from oscarpy_frontend.source import Span


@dataclass(frozen=True)
class Ranks:
    bodies: tuple[ir.Body, ...]
    """The bodies share variables, labels and storage, so each must be cloned."""
    channels: int


def lower_near_fine(plan: NearFine, team: ir.Expression) -> Ranks:
    """Each body is to run once, in a fork of `team`."""
    writers = [_RankWriter(plan, team, rank) for rank in range(plan.pes)]
    bodies = tuple(writer.write() for writer in writers)
    return Ranks(bodies, BANKS * writers[0].most_slots)


class _RankWriter:
    """Where an exchange begins depends on the plan alone, so all ranks agree on it."""

    def __init__(self, plan: NearFine, team: ir.Expression, rank: int) -> None:
        self._plan, self._rank = plan, rank
        sent = (message for region in plan.regions.values() for message in messages(region.programs))
        self._channels = Channels(
            team, rank, (message.receiver for message in sent if message.sender == rank), plan.pes
        )
        self._free: int | None = None
        """The first unused slot of the current exchange; None if it is unsure which exchange that is."""
        self.most_slots = 0

    def write(self) -> ir.Body:
        return *self._channels.open(), *self._body(self._plan.body)

    def _body(self, body: ir.Body) -> ir.Body:
        self._free = None
        return self._sequence(body)

    def _sequence(self, body: ir.Body) -> ir.Body:
        return tuple(new for statement in body for new in self._statement(statement))

    def _statement(self, statement: ir.Statement) -> ir.Body:
        if isinstance(statement, ir.Block) and statement.label in self._plan.regions:
            return tuple(self._region(self._plan.regions[statement.label], statement.span))
        free = self._free
        if isinstance(statement, ir.Loop) and statement.label in self._plan.peeled:
            iterations = range(self._plan.peeled[statement.label])
            copies = tuple(new for _ in iterations for new in clone_body(self._sequence(statement.body)))
            lowered: ir.Statement = ir.Block(statement.label, copies, span=statement.span)
        else:
            lowered = walk.map_bodies(statement, self._body)
        self._free = None if self._has_messages(statement) else free
        return (lowered,)

    def _has_messages(self, statement: ir.Statement) -> bool:
        labels = (inner.label for inner in walk.statements([statement]) if isinstance(inner, ir.Block))
        return any(region and slots_used(region.programs) for region in map(self._plan.regions.get, labels))

    def _region(self, region: Region, span: Span) -> Iterator[ir.Statement]:
        channels, first = self._channels, self._free or 0
        if slots := slots_used(region.programs):
            if self._free is None or first + slots > SLOTS:
                first = 0
                yield from channels.begin_exchange(span)
            self._free = first + slots
            self.most_slots = max(self.most_slots, self._free)
        channels.begin_region()
        steps = region.programs[self._rank]
        in_load_shadow: ir.Body = ()
        for step, following in zip_longest(steps, steps[1:]):
            match step:
                case Post(message):
                    yield from channels.post(message, first, span)
                case Wait(message):
                    yield from (*channels.wait(message, first, span), *in_load_shadow)
                    in_load_shadow = ()
                case ir.Assign() if isinstance(region, Split) and step not in region.block.graph:
                    channels.note_partial_sum(step)
                    if isinstance(following, Wait):
                        in_load_shadow = _pinned(step)
                    else:
                        yield step
                case _:
                    yield step
        if isinstance(region, Split):
            yield from _all_at_once(region.block.results)


def _pinned(addition: ir.Assign) -> ir.Body:
    """The addition, pinned to fill the stall after a load. LLVM would move it, or add the load first."""
    total, value, span = addition.variable, addition.value, addition.span
    if not isinstance(value, ir.Binary):
        return (addition,)
    own = build.temporary("own", value.left.type)
    return (
        build.call("__oscar_opaque", value.left, result=own, span=span),
        build.call("__oscar_opaque", replace(value, left=ir.Read(own)), result=total, span=span),
    )


def _all_at_once(assignments: tuple[ir.Assign, ...]) -> Iterator[ir.Statement]:
    held = {
        assignment: build.temporary(assignment.variable.name, assignment.variable.type)
        for assignment in assignments
    }
    yield from (ir.Assign(new, assignment.value, span=assignment.span) for assignment, new in held.items())
    yield from (build.assign(assignment.variable, new, assignment.span) for assignment, new in held.items())
