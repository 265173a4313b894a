"""Tells a loop whose count merely could not be worked out from one that data ends."""

from __future__ import annotations

from typing import NamedTuple

from oscarpy_frontend.dependence.conflicts import may_conflict
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import all_expressions, statements, variables_assigned, variables_read
from oscarpy_frontend.memory.regions import overlap
from oscarpy_frontend.symbolic.terms import Loaded, symbols_in
from oscarpy_frontend.symbolic.trace import Access, LoopTrace, Trace


class BoundInMemory(NamedTuple):
    read: Access
    store: Access
    """The store that is the likeliest reason why the bound is not known to stay unchanged."""


def changing_bound(loop: LoopTrace, function: Trace) -> BoundInMemory | None:
    """A bound that the loop's only test reads from a fixed place, which some other store may overwrite."""
    if len(loop.exits) != 1:
        return None
    exit_event = next((event for event in function.events_of(loop.loop) if event.span == loop.exits[0]), None)
    if not exit_event:
        return None
    accesses = function.accesses_of(loop.loop)
    tested = (formula for formula in exit_event.guard if formula not in loop.guard)
    loads = (
        symbol.definition
        for symbol in symbols_in(tested, loop.start)
        if isinstance(symbol.definition, Loaded)
    )
    for load in (load for load in loads if load.address.born < loop.start):
        own = [access for access in accesses if access.address == load.address]
        reads = [access for access in own if access.time < exit_event.time]
        writers = [access for access in accesses if access.write and overlap(access.regions, load.regions)]
        if reads and writers and not any(access.write for access in own):
            likely = (access for access in writers if may_conflict(access, reads[-1], loop.start))
            return BoundInMemory(reads[-1], next(likely, writers[0]))
    return None


def ends_by_counters(loop: LoopTrace, function: Trace) -> bool:
    """Whether all the loop's exits follow from its induction variables and from unchanged values."""
    body = loop.loop.body
    written = tuple(
        region for access in function.accesses_of(loop.loop) if access.write for region in access.regions
    )
    changing = set(variables_assigned(body))
    data = changing - loop.inductions.keys()
    exits = set(loop.exits)
    for statement in body:
        nodes, inside = list(all_expressions([statement])), list(statements([statement]))
        read, assigned = set(variables_read(*nodes)), set(variables_assigned([statement]))
        uses_memory = any(isinstance(node, ir.Load | ir.Call) for node in (*nodes, *inside))
        foreseen = (
            read.isdisjoint(changing if uses_memory else data)
            and not any(isinstance(node, ir.Load) and node.volatile for node in nodes)
            and not any(overlap(access.regions, written) for access in function.accesses_of(statement))
        )
        if not foreseen:
            if any(inner.span in exits for inner in inside if isinstance(inner, ir.Exit | ir.Return)):
                return False
            data |= assigned - loop.inductions.keys()
            changing |= assigned
        elif isinstance(statement, ir.Assign | ir.Call):
            data -= assigned
            changing = changing - assigned if read.isdisjoint(changing) else changing | assigned
    return True
