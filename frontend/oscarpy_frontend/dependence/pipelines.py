"""Pipelines: iterations overlap, but for the stages that they must pass in order."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import product

from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.walk import statements
from oscarpy_frontend.memory.regions import MemoryObject, Regions, overlap
from oscarpy_frontend.symbolic.footprint.groups import Group
from oscarpy_frontend.symbolic.summaries import coalesced, without
from oscarpy_frontend.symbolic.trace import Access, Trace

_MOST_PLACES = 256
"""Statements that touch what iterations share. Each pair is compared, so more make one stage together."""


@dataclass(frozen=True)
class Stage:
    """The statements from `first` up to `end` of a loop's work, which iterations must pass in order."""

    first: int
    end: int
    variables: tuple[ir.Variable, ...] = ()
    """Handed from each iteration to the next in this stage."""


def find_stages(
    conflicts: CarriedConflicts,
    groups: Sequence[Group],
    variables: Iterable[ir.Variable],
    waits: Iterable[tuple[int, int]],
    function: Trace,
    liveness: Liveness,
    own: set[MemoryObject],
) -> tuple[Stage, ...]:
    """The serial stages of a pipeline; none if they would leave no loop or call to overlap.

    Each of the `waits` is a pair of places: an iteration must pass the first before a later iteration
    reaches the second.
    """
    assert conflicts.loop.count
    work = conflicts.loop.count.work
    failing = {
        event.statement for event in function.events_of(conflicts.loop.loop) if event.kind == "failure"
    }
    heavy = [place for place, statement in enumerate(work) if _is_heavy(statement, failing)]
    if not heavy or len(work) < 2:
        return ()
    stages: list[Stage] = []
    first_use: dict[ir.Variable, int] = {}
    last_write: dict[ir.Variable, int] = {}
    for place, statement in enumerate(work):
        last_write |= dict.fromkeys(assigned := liveness.assigned([statement]), place)
        for variable in (*assigned, *liveness.exposed([statement])):
            first_use.setdefault(variable, place)
    for variable in variables:
        stages = _with(stages, Stage(first_use[variable], last_write[variable] + 1, (variable,)))
    for source, sink in waits:
        if not any(_orders(stage, source, sink) for stage in stages):
            stages = _with(stages, _ordering(source, sink))
    regions = tuple(region for group in groups for region in group.regions)
    shared = {
        place: accesses
        for place, statement in enumerate(work)
        if (accesses := _touching(coalesced(without(function.accesses_of(statement), own)), regions))
    }
    if len(shared) > _MOST_PLACES:
        stages, shared, conflicts.is_spent = _with(stages, _ordering(max(shared), min(shared))), {}, True
    for source, sink in sorted(product(shared, repeat=2), key=lambda pair: pair[1] - pair[0]):
        if any(_orders(stage, source, sink) for stage in stages):
            continue
        if any(conflicts.exists(one, other) is not False for one in shared[source] for other in shared[sink]):
            stages = _with(stages, _ordering(source, sink))
    homes = {next((stage for stage in stages if stage.first <= place < stage.end), None) for place in heavy}
    return tuple(stages) if None in homes or len(homes) > 1 else ()


def _ordering(source: int, sink: int) -> Stage:
    """The stage that orders the two places. A sink after its source needs only an empty stage, as a gate."""
    return Stage(sink, source + 1) if sink <= source else Stage(sink, sink)


def _is_heavy(statement: ir.Statement, failing: Collection[ir.Statement | None]) -> bool:
    return any(
        isinstance(inner, ir.Loop | ir.Call) and inner not in failing for inner in statements([statement])
    )


def _touching(accesses: Iterable[Access], regions: Regions) -> list[Access]:
    return [access for access in accesses if overlap(access.regions, regions)]


def _orders(stage: Stage, source: int, sink: int) -> bool:
    """Whether the stage orders the two places. An iteration enters only after all earlier ones have left."""
    return source < stage.end and stage.first <= sink


def _with(stages: list[Stage], new: Stage) -> list[Stage]:
    apart = []
    for stage in stages:
        if stage.first < new.end and new.first < stage.end:
            new = Stage(min(stage.first, new.first), max(stage.end, new.end), stage.variables + new.variables)
        else:
            apart.append(stage)
    return sorted([*apart, new], key=lambda stage: (stage.first, stage.end))
