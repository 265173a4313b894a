"""A function's accesses as its callers see them, and their form at one call."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.effects import Effects
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import MemoryObject, Regions, merged
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.evaluation import Evaluator, State
from oscarpy_frontend.symbolic.speculation.failures import straying
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import FALSE, Loaded, Location, Parameter, Symbol, Term, Unknown, defined
from oscarpy_frontend.symbolic.trace import NEVER_SURE, Access, Event, EventKind, Trace

_MOST_ACCESSES = 96
"""Reads, or writes, of one set of regions. Past this a summary says only that the regions are touched."""
_SHORTEST_RUN = 4
"""Fewer neighbouring accesses than this stay apart, so that a remark can point at the right one."""
_MOST_EVENTS = 96
"""Events of one kind. Past this a summary says only that such an event may happen."""


@dataclass(frozen=True)
class Summary:
    accesses: tuple[Access, ...]
    result: Term | None
    duration: int
    events: tuple[Event, ...]


def summarise(trace: Trace, own: Collection[MemoryObject], points_to: PointsTo) -> Summary:
    """The summary of a function's trace, without accesses to the function's `own` storage."""
    alike: dict[Hashable, list[Access]] = defaultdict(list)
    visible = without(trace.accesses, own)
    for access in coalesced(
        access if access.address else replace(access, guard=(), nest=()) for access in visible
    ):
        alike[access.write, access.regions].append(access)
    kept: list[Access] = []
    for group in alike.values():
        if len(group) > _MOST_ACCESSES:
            same = all(access.accumulation == group[0].accumulation for access in group)
            accumulation = group[0].accumulation if same else None
            group = [
                replace(
                    group[0], address=None, guard=(), nest=(), doubt=NEVER_SURE, accumulation=accumulation
                )
            ]
        kept += group
    accesses = tuple(sorted(kept, key=lambda access: access.time))
    return Summary(accesses, trace.result, trace.duration, _visible_events(trace, points_to))


def _visible_events(trace: Trace, points_to: PointsTo) -> tuple[Event, ...]:
    by_kind: dict[str, dict[Hashable, Event]] = defaultdict(dict)
    for event in trace.events:
        is_inside = event.kind == "access" and not straying(event, trace, points_to)
        if event.kind != "exit" and FALSE not in event.guard and not is_inside:
            place = (event.address, event.size) if event.address else event.span
            by_kind[event.kind].setdefault((event.guard, event.nest, place), replace(event, statement=None))
    kept: list[Event] = []
    for first, *others in (alike.values() for alike in by_kind.values()):
        if len(others) < _MOST_EVENTS:
            kept += (first, *others)
            continue
        # The "call" also stands for the other failures, whose messages are not the first one's.
        perhaps = (defined(Unknown("what a call does"), -1, 0, first.time),)
        kinds: list[EventKind] = [first.kind, "call"] if first.kind in ("failure", "ending") else ["call"]
        kept += (Event(kind, perhaps, first.span, first.time, ()) for kind in kinds)
    return tuple(sorted(kept, key=lambda event: event.time))


def without(accesses: Iterable[Access], objects: Collection[MemoryObject]) -> list[Access]:
    kept = []
    for access in accesses:
        regions = tuple(region for region in access.regions if region.object not in objects)
        if regions and FALSE not in access.guard:
            kept.append(
                access if regions == access.regions else replace(access, regions=regions, doubt=NEVER_SURE)
            )
    return kept


def coalesced(accesses: Iterable[Access]) -> list[Access]:
    """The same bytes in fewer accesses: repeats are dropped, and runs of neighbours joined."""
    alike: dict[Hashable, dict[tuple[int, int], Access]] = defaultdict(dict)
    for access in accesses:
        address = access.address
        kind = (
            access.write,
            address and address.parts,
            access.guard,
            access.nest,
            access.doubt,
            access.accumulation,
        )
        objects = tuple(region.object for region in access.regions) if address else access.regions
        alike[kind, objects].setdefault((address.offset if address else 0, access.size), access)
    result: list[Access] = []
    for group in alike.values():
        run: list[Access] = []
        end = 0
        for (offset, size), access in sorted(group.items(), key=lambda item: item[0]):
            if offset > end or not run:
                result += _joined(run, end)
                run, end = [], offset
            run.append(access)
            end = max(end, offset + size)
        result += _joined(run, end)
    return sorted(result, key=lambda access: access.time)


def _joined(run: list[Access], end: int) -> list[Access]:
    if len(run) < _SHORTEST_RUN or not run[0].address or run[0].accumulation:
        return run
    first = run[0]
    time = (max if first.write else min)(access.time for access in run)
    regions = merged(region for access in run for region in access.regions)
    return [replace(first, size=end - run[0].address.offset, time=time, regions=regions)]


def vague_accesses(effects: Effects, evaluator: Evaluator, state: State, span: Span) -> list[Access]:
    """Accesses anywhere in the regions that some effects name."""
    time, nest = evaluator.tick(), evaluator.nest
    return [
        Access(write, None, 1, (region,), state.guard, span, time, nest, NEVER_SURE)
        for write, regions in ((False, effects.reads), (True, effects.writes))
        for region in sorted(regions)
        if not region.object.constant
    ]


class Instance(Substitution):
    """Restates a callee's terms for one call, and moves the callee's times after the caller's clock."""

    def __init__(
        self, callee: ir.Function, call: ir.Call, values: Sequence[Term], evaluator: Evaluator, state: State
    ) -> None:
        super().__init__({}, 0)
        self._arguments: Mapping[ir.Variable, Term] = dict(zip(callee.parameters, values, strict=True))
        self._expressions = dict(zip(callee.parameters, call.arguments, strict=True))
        self._evaluator = evaluator
        self._state = state
        self._delay = evaluator.tick()

    def leaf(self, old: Symbol) -> Term:
        match old.definition:
            case Parameter(variable):
                return self._arguments[variable]
            case Location(storage) if storage.static:
                return old.term
            case Loaded(address, type, regions, 0):
                return self._evaluator.load(
                    algebra.address(self.term(address)), type, regions, self._state.guard
                )
        return self.moved(old, self._delay)

    def access(self, old: Access) -> Access:
        return Access(
            old.write,
            old.address and algebra.address(self.term(old.address)),
            old.size,
            self._regions(old.address, old.regions),
            self._state.guard + self.guard(old.guard),
            old.span,
            old.time + self._delay,
            self._evaluator.nest + tuple(start + self._delay for start in old.nest),
            old.doubt + self._delay if 0 <= old.doubt < NEVER_SURE else old.doubt,
            old.accumulation,
        )

    def event(self, old: Event) -> Event:
        return replace(
            old,
            guard=self._state.guard + self.guard(old.guard),
            time=old.time + self._delay,
            nest=self._evaluator.nest + tuple(start + self._delay for start in old.nest),
            address=old.address and algebra.address(self.term(old.address)),
            regions=self._regions(old.address, old.regions),
        )

    def _regions(self, address: Term | None, regions: Regions) -> Regions:
        """A parameter may point to the arrays of all calls, but this call passes only some."""
        base = address and address.base.symbol
        if len(regions) > 1 and base and isinstance(base.definition, Parameter):
            passed = self._evaluator.points_to.objects(self._expressions[base.definition.variable])
            return tuple(region for region in regions if region.object in passed) or regions
        return regions
