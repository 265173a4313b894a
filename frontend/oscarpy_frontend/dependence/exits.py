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
    exit_event = next((each for each in function.events_of(loop.loop) if each.span == loop.exits[0]), None)
    if not exit_event:
        return None
    accesses = function.accesses_of(loop.loop)
    tested = (formula for formula in exit_event.guard if formula not in loop.guard)
    loads = (
        each.definition for each in symbols_in(tested, loop.start) if isinstance(each.definition, Loaded)
    )
    for load in (each for each in loads if each.address.born < loop.start):
        own = [each for each in accesses if each.address == load.address]
        reads = [each for each in own if each.time < exit_event.time]
        writers = [each for each in accesses if each.write and overlap(each.regions, load.regions)]
        if reads and writers and not any(each.write for each in own):
            likely = (each for each in writers if may_conflict(each, reads[-1], loop.start))
            return BoundInMemory(reads[-1], next(likely, writers[0]))
    return None


def ends_by_counters(loop: LoopTrace, function: Trace) -> bool:
    """Whether all the loop's exits follow from its induction variables and from unchanged values."""
    body = loop.loop.body
    written = tuple(
        region for each in function.accesses_of(loop.loop) if each.write for region in each.regions
    )
    changing = set(variables_assigned(body))
    data = changing - loop.inductions.keys()
    exits = set(loop.exits)
    for statement in body:
        nodes, inside = list(all_expressions([statement])), list(statements([statement]))
        read, assigned = set(variables_read(*nodes)), set(variables_assigned([statement]))
        uses_memory = any(isinstance(each, ir.Load | ir.Call) for each in (*nodes, *inside))
        foreseen = (
            read.isdisjoint(changing if uses_memory else data)
            and not any(isinstance(each, ir.Load) and each.volatile for each in nodes)
            and not any(overlap(each.regions, written) for each in function.accesses_of(statement))
        )
        if not foreseen:
            if any(each.span in exits for each in inside if isinstance(each, ir.Exit | ir.Return)):
                return False
            data |= assigned - loop.inductions.keys()
            changing |= assigned
        elif isinstance(statement, ir.Assign | ir.Call):
            data -= assigned
            changing = changing - assigned if read.isdisjoint(changing) else changing | assigned
    return True
