"""A function's accesses as its callers see them, and their form at one call."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.effects import Effects
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import MemoryObject, Region, Regions, in_order, merged
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.evaluation import Evaluator, State
from oscarpy_frontend.symbolic.speculation.failures import straying
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import (
    FALSE,
    Guard,
    Loaded,
    Location,
    Parameter,
    Symbol,
    Term,
    Unknown,
    defined,
    has_more_symbols,
)
from oscarpy_frontend.symbolic.trace import NEVER_SURE, Access, Event, EventKind, Trace

_MOST_ACCESSES = 96
"""Reads, or writes, of one set of regions. Past this a summary says only that the regions are touched."""
_MOST_IN_ORDER = 4
"""The same limit for a function whose calls stay in order anyway, such as a bit reader that may exit."""
_SHORTEST_RUN = 4
"""Fewer neighbouring accesses than this stay apart, so that a remark can point at the right one."""
_MOST_EVENTS = 96
"""Events of one kind. Past this a summary says only that such an event may happen."""
_DEEPEST_CALL = 16
"""Calls through which an access keeps its address. Each call restates it, which a long chain makes slow."""
_LONGEST_GUARD = 256
"""Formulas in the guard of an access or an event. With more, a summary says only that it may happen."""
_MOST_SYMBOLS = 8192
"""Symbols in all of a summary's accesses and events. Each level of calls could double them."""
_LARGEST_RESULT = 512
"""Symbols in a function's result. With more, callers know only its type."""
_MOST_VAGUE = 32
"""Reads, or writes, with no address that stay apart. More become one access to all their regions."""


@dataclass(frozen=True)
class Summary:
    accesses: tuple[Access, ...]
    result: Term | None
    duration: int
    events: tuple[Event, ...]
    is_coarse: bool
    """Whether the summary, or the trace that it comes from, has reached a bound."""


def summarise(
    trace: Trace, own: Collection[MemoryObject], points_to: PointsTo, has_obstacle: bool
) -> Summary:
    """The summary of a function's trace, without accesses to the function's `own` storage."""
    visible = without(trace.accesses, own)
    accesses, is_coarse = _visible_accesses(visible, _MOST_IN_ORDER if has_obstacle else _MOST_ACCESSES)
    events = _visible_events(trace, points_to, _MOST_EVENTS)
    records: list[Access | Event] = [*accesses, *events]
    formulas = {formula for record in records for formula in (record.address, *record.guard) if formula}
    if has_more_symbols(formulas, _MOST_SYMBOLS):
        (accesses, _), events, is_coarse = (
            _visible_accesses(visible, 0),
            _visible_events(trace, points_to, 0),
            True,
        )
    result = trace.result
    if result and has_more_symbols([result], _LARGEST_RESULT):
        result, is_coarse = None, True
    is_coarse |= any(what != "pointers" for _, what in trace.shortcuts)
    return Summary(accesses, result, trace.duration, events, is_coarse)


def _visible_accesses(accesses: Sequence[Access], most: int) -> tuple[tuple[Access, ...], bool]:
    """At most `most` reads, and as many writes, of each set of regions; and whether any lost its address."""
    lost = {
        access
        for access in accesses
        if access.address and (access.calls >= _DEEPEST_CALL or len(access.guard) > _LONGEST_GUARD)
    }
    alike: dict[Hashable, list[Access]] = defaultdict(list)
    for access in coalesced(
        access if access.address and access not in lost else _anywhere([access]) for access in accesses
    ):
        alike[access.write, access.regions].append(access)
    kept: list[Access] = []
    for group in alike.values():
        kept += group if len(group) <= most else [_anywhere(group)]
    for write in (False, True):
        vague = [access for access in kept if access.write == write and not access.address]
        if len(vague) > _MOST_VAGUE:
            kept = [*(access for access in kept if access.write != write or access.address), _anywhere(vague)]
    is_coarse = bool(lost) or any(len(group) > most for group in alike.values())
    return tuple(sorted(kept, key=lambda access: access.time)), is_coarse


def _anywhere(accesses: Sequence[Access]) -> Access:
    """One access that stands for some reads, or some writes, and may be anywhere in their regions."""
    first = accesses[0]
    accumulation = first.accumulation if all(a.accumulation == first.accumulation for a in accesses) else None
    regions = first.regions
    if any(access.regions != regions for access in accesses):
        regions, accumulation = merged({region for access in accesses for region in access.regions}), None
    return Access(
        first.write, None, first.size, regions, (), first.span, first.time, (), NEVER_SURE, accumulation
    )


def _visible_events(trace: Trace, points_to: PointsTo, most: int) -> tuple[Event, ...]:
    by_kind: dict[str, dict[Hashable, Event]] = defaultdict(dict)
    for event in trace.events:
        is_inside = event.kind == "access" and not straying(event, trace, points_to)
        if event.kind != "exit" and FALSE not in event.guard and not is_inside:
            place = (event.address, event.size) if event.address else event.span
            by_kind[event.kind].setdefault((event.guard, event.nest, place), replace(event, statement=None))
    kept: list[Event] = []
    for first, *others in (alike.values() for alike in by_kind.values()):
        if len(others) < most and all(len(event.guard) <= _LONGEST_GUARD for event in (first, *others)):
            kept += (first, *others)
            continue
        # The "call" also stands for the other failures, whose messages are not the first one's.
        perhaps = (defined(Unknown("what a call does"), -1, 0, first.time),)
        kinds: list[EventKind] = [first.kind, "call"] if first.kind in ("failure", "ending") else ["call"]
        kept += (Event(kind, perhaps, first.span, first.time, ()) for kind in kinds)
    return tuple(sorted(kept, key=lambda event: event.time))


def without(accesses: Sequence[Access], objects: Collection[MemoryObject]) -> list[Access]:
    kept = []
    # By identity, since many accesses share their regions and their guards.
    remaining: dict[int, Regions] = {}
    possible: dict[int, bool] = {}
    for access in accesses:
        if (regions := remaining.get(id(access.regions))) is None:
            regions = tuple([region for region in access.regions if region.object not in objects])
            remaining[id(access.regions)] = regions
        if (holds := possible.get(id(access.guard))) is None:
            holds = possible[id(access.guard)] = FALSE not in access.guard
        if regions and holds:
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
        objects = tuple([region.object for region in access.regions]) if address else access.regions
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
        Access(write, None, 1, regions, state.guard, span, time, nest, NEVER_SURE)
        for write, touched in ((False, effects.reads), (True, effects.writes))
        for regions in _by_access(touched)
    ]


@lru_cache(maxsize=256)
def _by_access(touched: frozenset[Region]) -> tuple[Regions, ...]:
    regions = sorted((region for region in touched if not region.object.constant), key=in_order)
    return (merged(regions),) if len(regions) > _MOST_VAGUE else tuple((region,) for region in regions)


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
        self._whole_guards: dict[int, Guard] = {}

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
            self._within_call(old.guard),
            old.span,
            old.time + self._delay,
            self._evaluator.nest + tuple(start + self._delay for start in old.nest),
            old.doubt + self._delay if 0 <= old.doubt < NEVER_SURE else old.doubt,
            old.accumulation,
            old.calls + 1,
        )

    def event(self, old: Event) -> Event:
        return replace(
            old,
            guard=self._within_call(old.guard),
            time=old.time + self._delay,
            nest=self._evaluator.nest + tuple(start + self._delay for start in old.nest),
            address=old.address and algebra.address(self.term(old.address)),
            regions=self._regions(old.address, old.regions),
        )

    def _within_call(self, old: Guard) -> Guard:
        if id(old) not in self._whole_guards:
            self._whole_guards[id(old)] = self._state.guard + self.guard(old)
        return self._whole_guards[id(old)]

    def _regions(self, address: Term | None, regions: Regions) -> Regions:
        """A parameter may point to the arrays of all calls, but this call passes only some."""
        base = address and address.base.symbol
        if len(regions) > 1 and base and isinstance(base.definition, Parameter):
            passed = self._evaluator.points_to.objects(self._expressions[base.definition.variable])
            return tuple(region for region in regions if region.object in passed) or regions
        return regions
