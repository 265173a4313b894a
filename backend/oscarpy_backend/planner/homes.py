"""Settles where data lives under a set of decisions, and what that adds to their estimated time."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from oscarpy_backend.grains.protocol import Planner
from oscarpy_backend.lowering.mirrors import writers
from oscarpy_backend.placement.choose import is_central, outer_storage, transfer_time
from oscarpy_backend.placement.residents import BY_THE_BYTE, HEAP_STATE, STREAM_BYTES
from oscarpy_backend.placement.views import views_for
from oscarpy_backend.plan.copies import WORD, local_bytes
from oscarpy_backend.plan.deferral import DeferralPlan, Deferred
from oscarpy_backend.plan.homes import Homes, mirrored_parts
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.options import Option
from oscarpy_backend.plan.plan import Decision, Plan, seen_by_others
from oscarpy_backend.plan.scope import Scope
from oscarpy_backend.plan.views import Views
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import statements
from oscarpy_frontend.memory.calls import library_name, survey
from oscarpy_frontend.memory.effects import Effects
from oscarpy_frontend.memory.regions import MemoryObject, Region, Regions, merged
from oscarpy_frontend.symbolic import terms

_MINOR_SHARE = 0.01
"""What adds less than this share to the program's time is no reason to plan again."""
_FOR_VIEWS, _FOR_OVERFLOW = 2, 8
"""Beside resident blocks, views get one part in this many of the spare LDM: if some data is sure to be in
CSM, and if they only serve the blocks that find no room."""
_ROWS = 96 << 10
"""The bytes in which views can hold a few bands of a picture. With fewer, an overflow would be slow."""
_SLACK = 16
"""Resident blocks get one part in this many more than they are expected to take, as for their alignment."""
_FOR_STREAMS = 3
"""Streams are resident only if they take no more than one part in this many of the spare LDM."""
_VIEW_TABLES = Views().tables + 1024
"""The LDM that is left for the records of the panes, and for the run-time system's own."""


@dataclass(frozen=True)
class Settled:
    homes: Homes
    views: Views
    time: float
    """Of the whole program."""
    better: Scope | None
    """The scope in which to plan again, if the decisions were made for homes that they do not leave."""


def settle(planner: Planner, plan: Plan, chosen: Option) -> Settled:
    time = planner.time(planner.costs.whole, plan.top) - chosen.saving
    return (
        _Settler(planner, plan, time).settled()
        if plan.request.chip
        else Settled(Homes(), Views(), time, None)
    )


def without_spoilers(planner: Planner, plan: Plan, chosen: Option) -> Option:
    """Leaves out the forks that save less than the rest of the program loses by what they send to CSM."""
    request = plan.request
    if not request.chip or request.eager or request.loop or request.layout:
        return chosen
    savings = {
        decision.statements[0]: saving for scope, decision, saving in chosen.decisions if scope == plan.top
    }
    spoilers = _Settler(planner, plan, 0).spoilers(savings)
    kept = tuple(
        one for one in chosen.decisions if one[0] != plan.top or one[1].statements[0] not in spoilers
    )
    return Option(chosen.saving - sum(savings[first] for first in spoilers), kept)


class _Settler:
    def __init__(self, planner: Planner, plan: Plan, time: float) -> None:
        self._planner, self._plan, self._time = planner, plan, time
        self._costs, self._residents, self._effects = (
            planner.costs,
            planner.residents,
            planner.analysis.effects,
        )
        self._forks = plan.forks
        self._central = planner.overheads.central

    def settled(self) -> Settled:
        top, residents = self._plan.top, self._residents
        candidates = top.resident | residents.of_unknown_size
        sent: set[MemoryObject] = set()
        for fork in self._forks.values():
            sent |= self._sent_by(fork, candidates)
        read = {
            first: frozenset(region.object for region in self._read_by(fork)) & top.resident - sent
            for first, fork in self._forks.items()
        }
        members = merged(
            region
            for first, fork in self._forks.items()
            for region in self._read_by(fork)
            if region.object.kind == "heap" and region.object in read[first]
        )
        mirroring = self._mirroring(read, members)
        elsewhere = self._traffic_elsewhere(sent)
        moved = {target for target in sent if target in top.resident or self._is_on_stack(target)} - top.moved
        copied, traffic = self._copied_traffic(), self._costs.whole.traffic
        # A compact window changes the addresses, and so cannot be skipped for a block that is in LDM.
        compact = {
            copy.region.object for _, loop in self._plan.all_loops() for copy in loop.copies if copy.compact
        }
        hopeful = {
            target for target in residents.of_unknown_size - sent - top.resident - compact if traffic[target]
        }
        time = self._time + sum(mirroring.values())
        time += self._central * (
            sum(elsewhere[target] for target in moved)
            - sum(max(traffic[target] - copied[target], 0) for target in hopeful)
        )
        resident = top.resident - sent | hopeful
        if hopeful and not self._forks:
            # The copies of a block that fits are skipped.
            time = min(time, self._planner.time(self._costs.whole, replace(top, resident=resident)))
        spare = self._spare_bytes(resident, sent)
        has_streams = spare >= _FOR_STREAMS * 2 * STREAM_BYTES and self._may_keep_streams()
        spare -= 2 * STREAM_BYTES * has_streams
        views = self._views(resident, sent, spare)
        has_blocks = any(target.kind == "heap" for target in resident)
        heap = ((spare - views.size) * has_blocks + STREAM_BYTES * has_streams) // (2 * WORD) * 2 * WORD
        homes = Homes(
            resident,
            heap if heap > HEAP_STATE else 0,
            has_streams,
            {first: found for first, found in read.items() if found},
            members,
        )

        least = _MINOR_SHARE * time
        costly = {target for target in moved if elsewhere[target] * self._central > least}
        unwanted = {target for target, cost in mirroring.items() if cost > least}
        if not (costly or unwanted or residents.choose(sent) - top.resident):
            return Settled(homes, views, time, None)
        automatic = frozenset(target for target in costly if target.kind == "automatic")
        resident = residents.choose(sent | unwanted)
        return Settled(homes, views, time, Scope(top.pes, moved=top.moved | automatic, resident=resident))

    def spoilers(self, savings: Mapping[ir.Statement, float]) -> set[ir.Statement]:
        """The loss is taken at its least, as if all PEs shared it."""
        top = self._plan.top
        senders: dict[MemoryObject, list[ir.Statement]] = defaultdict(list)
        for first, fork in self._forks.items():
            for target in self._sent_by(fork, top.resident) & top.resident:
                senders[target].append(first)
        elsewhere, found = self._traffic_elsewhere(set(senders)), set[ir.Statement]()
        for target, forks in senders.items():
            is_plain = all(self._forks[first].layout.group_size == 1 for first in forks)
            if (
                is_plain
                and sum(map(savings.__getitem__, forks)) < elsewhere[target] * self._central / top.pes
            ):
                found.update(forks)
        return found

    def _is_on_stack(self, target: MemoryObject) -> bool:
        return target.kind == "automatic" and not is_central(target, self._plan.request)

    def _sent_by(self, fork: Decision, candidates: frozenset[MemoryObject]) -> set[MemoryObject]:
        """What the fork sends to CSM. Workers never touch the original of what they only use as scratch."""
        sent = self._reached_by(fork, candidates)
        blocks = (region for region in self._read_ahead(fork) if region.object.kind == "heap")
        sent.update(self._residents.displaced(fork.statements, candidates, Effects(frozenset(blocks))))
        if not (isinstance(fork, LoopPlan) and fork.sharing):
            return sent
        scratch = fork.sharing.scratch
        whole = self._effects.of(fork.nest[0])
        touched = whole.reads | whole.writes
        kept = {region.object for region in touched if not any(own.contains(region) for own in scratch)}
        read_elsewhere = {
            region.object
            for other in self._forks.values()
            if other is not fork
            for region in self._read_by(other)
        }
        return sent - ({region.object for region in scratch} - kept - read_elsewhere)

    def _reached_by(self, fork: Decision, candidates: frozenset[MemoryObject]) -> set[MemoryObject]:
        seen = seen_by_others(fork, self._effects)
        touched = {region.object for region in seen.reads | seen.writes}
        outer = outer_storage(fork.statements, self._effects) & touched
        return outer | self._residents.displaced(fork.statements, candidates, seen)

    def _read_by(self, fork: Decision) -> Iterator[Region]:
        scratch = fork.sharing.scratch if isinstance(fork, LoopPlan) and fork.sharing else ()
        reads = seen_by_others(fork, self._effects).reads
        yield from (region for region in reads if not any(own.contains(region) for own in scratch))
        yield from self._read_ahead(fork)

    def _read_ahead(self, fork: Decision) -> set[Region]:
        parts: Sequence[Decision | Deferred] = fork.deferred if isinstance(fork, DeferralPlan) else [fork]
        derived = self._planner.analysis.derived
        return set().union(*(derived(_read_ahead, part.function, part.statements) for part in parts))

    def _traffic_elsewhere(self, sent: set[MemoryObject]) -> Counter[MemoryObject]:
        """The accesses of each object that were planned as if it lay in LDM."""
        elsewhere = self._costs.whole.traffic.copy()
        for fork in self._forks.values():
            known = () if isinstance(fork, DeferralPlan) else self._reached_by(fork, frozenset(sent))
            for statement in fork.statements:
                traffic, runs = self._costs.of(statement).traffic, self._costs.runs(statement)
                elsewhere.subtract({target: traffic[target] * runs for target in known})
        return +elsewhere

    def _copied_traffic(self) -> Counter[MemoryObject]:
        copied: Counter[MemoryObject] = Counter()
        for _, loop in self._plan.all_loops():
            traffic, runs = self._costs.of(loop.nest[0]).traffic, self._costs.runs(loop.nest[0])
            copied.update({copy.region.object: traffic[copy.region.object] * runs for copy in loop.copies})
        return copied

    def _mirroring(
        self, read: dict[ir.Statement, frozenset[MemoryObject]], members: Regions
    ) -> dict[MemoryObject, float]:
        """For each mirrored object, the time spent on keeping its copies up to date."""
        request, overheads = self._plan.request, self._planner.overheads
        changes: Counter[MemoryObject] = Counter()
        uses: Counter[MemoryObject] = Counter()
        for statement, written in writers(
            self._forks, frozenset().union(*read.values()), self._planner.analysis
        ).items():
            changes.update(dict.fromkeys(written, self._costs.runs(statement)))
        for first, objects in read.items():
            uses.update(dict.fromkeys(objects, self._costs.runs(first)))
        refreshes = {target: min(count, uses[target]) for target, count in changes.items()}
        forks = max(refreshes.values(), default=0) * overheads.start(request.pes)
        journeys = 1 + max((request.pes - 1) / overheads.ports, 1)
        chip = request.chip
        assert chip

        def moving(target: MemoryObject) -> float:
            return sum(transfer_time(size, chip) for _, size in mirrored_parts(target, members))

        return {
            target: count * (forks / sum(refreshes.values()) + journeys * moving(target))
            for target, count in refreshes.items()
            if count
        }

    def _views(self, resident: frozenset[MemoryObject], sent: set[MemoryObject], spare: int) -> Views:
        """A resident block whose size only a run tells may turn out too large, and so keeps its views."""
        request = self._plan.request

        def is_in_csm(target: MemoryObject) -> bool:
            return target in sent or (is_central(target, request) and target not in resident)

        def may_be_in_csm(target: MemoryObject) -> bool:
            return is_in_csm(target) or (target.kind == "heap" and not target.size)

        blocks = self._residents.bytes_of(target for target in resident if target.kind == "heap")
        is_needed = views_for(self._costs, is_in_csm, spare).of
        part = (
            spare // _FOR_VIEWS if is_needed else max(spare // _FOR_OVERFLOW, min(spare // _FOR_VIEWS, _ROWS))
        )
        room = min(spare - blocks - blocks // _SLACK, part if blocks else spare)
        return views_for(self._costs, may_be_in_csm, room)

    def _spare_bytes(self, resident: frozenset[MemoryObject], sent: set[MemoryObject]) -> int:
        """The LDM that is left by the stack, the copies and the resident globals."""
        copies = max((local_bytes(loop.copies) for _, loop in self._plan.all_loops()), default=0)
        fixed = self._residents.bytes_of(target for target in resident if target.kind != "heap")
        return (
            self._residents.spare_bytes(sent)
            - fixed
            - copies
            - self._plan.leader_bytes
            - _VIEW_TABLES * bool(self._costs.views)
        )

    def _may_keep_streams(self) -> bool:
        """Whether calls of the C library on streams take a fair part of the time, and none is in a fork."""
        analysis = self._planner.analysis
        state = analysis.points_to.library.whole
        if any(state in seen_by_others(fork, self._effects).writes for fork in self._forks.values()):
            return False
        calls = (call for function in analysis.module.functions.values() for call in survey(function).calls)
        on_streams = (call for call in calls if library_name(call, analysis.module.functions) in BY_THE_BYTE)
        return sum(map(self._costs.share, on_streams)) * self._plan.request.pes > _MINOR_SHARE / 2


def _read_ahead(analysis: Analysis, function: str, body: ir.Body) -> set[Region]:
    """A worker may load anew what a fork's addresses and counts were worked out from before it."""
    trace = analysis.function(function).trace
    values = {access.address for statement in body for access in trace.accesses_of(statement)}
    for loop in statements(body):
        if isinstance(loop, ir.Loop) and (known := trace.loops.get(loop)):
            values.update([known.iterations, *known.inductions.values()])
    loaded = (symbol.definition for symbol in terms.symbols_in(filter(None, values)))
    return {region for load in loaded if isinstance(load, terms.Loaded) for region in load.regions}
