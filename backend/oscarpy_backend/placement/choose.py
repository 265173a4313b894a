"""Chooses what a loop nest keeps in LDM and what moves it there, by estimated clocks. CSM has the rest."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil, inf, prod
from typing import Literal

from oscarpy_backend.cost.estimator import Cost, Estimator, estimator
from oscarpy_backend.cost.overheads import Overheads, moving_time
from oscarpy_backend.machine.chip import Chip
from oscarpy_backend.placement.candidates import Candidates
from oscarpy_backend.placement.residents import residents
from oscarpy_backend.plan.copies import MARGIN, WORD, LocalCopy, local_bytes, packed
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.effects import ProgramEffects, combined
from oscarpy_frontend.memory.regions import MemoryObject, Region, Regions, overlap
from oscarpy_frontend.symbolic.footprint.parts import Part
from oscarpy_frontend.symbolic.solver import Allowance

_Mover = Literal["core", "dtu", "overlapped"]

_CALL, _ROW, _WORD = 30, 8, 4
"""Clocks that the core spends on a copy, on each row and on each word, apart from waiting for memory."""
_COMPACT, _GUESSED = 0.3, 0.6
"""Clocks that an access loses in a compact window, and in a guessed one.

Both are below 1 because the accesses of a row mostly share one address.
"""
_USUAL_ROWS = 24
"""A guessed window of this many rows is assumed always to miss, and a taller one to miss ever less."""
_POORLY_VIEWED = 0.15
"""If views leave a nest to lose this share of its time on what it writes, it gets windows of any stride."""
_MOST_REGIONS = 24
"""Only this many of a nest's busiest regions are studied, as each costs questions for the solver."""
_LEAST_ROOM = 32
"""However much stack other code wants, copies may have one part in this many of LDM."""


@dataclass(frozen=True)
class Placement:
    copies: tuple[LocalCopy, ...] = ()
    once: float = 0
    """The clocks that each PE spends on copies before its first task and after its last."""
    per_task: float = 0
    """The clocks that a PE spends on the windows of one task."""
    access: float = 0
    """The clocks that the nest's own loads and stores take, beyond what they would in plain LDM."""
    network: float = 0
    """The clocks for which the whole nest holds a bus, or a port of CSM."""


def is_central(target: MemoryObject, request: Request) -> bool:
    """Whether the object lies in CSM even for code that runs on one PE, unless it is made a resident."""
    if target.kind == "automatic":
        ldm = request.chip.ldm_bytes(request.pes) if request.chip else inf
        return not target.size or 2 * target.size > ldm - ldm / _LEAST_ROOM
    constant = isinstance(target.origin, ir.Storage) and target.origin.constant
    return target.kind in ("static", "argument", "heap") and not constant


def in_csm(cost: Cost, resident: Collection[MemoryObject], request: Request) -> list[MemoryObject]:
    """Those of the code's objects that lie in CSM if it runs on one PE."""
    return [target for target in cost.traffic if target not in resident and is_central(target, request)]


def transfer_time(size: int, chip: Chip) -> float:
    """The clocks in which the DTU moves consecutive bytes, with the core waiting."""
    return _CALL + chip.dtu.setup + moving_time(size, chip)


def unplaced(loop: ir.Loop, cost: Cost, privates: Regions, analysis: Analysis, overheads: Overheads) -> float:
    """The clocks that a loop with no copies loses because sharing it sends its outer storage to CSM."""
    moved = outer_storage((loop,), analysis.effects) - {region.object for region in privates}
    return sum(cost.traffic[target] for target in moved) * overheads.central


def cost_in_tasks(loops: Sequence[ir.Loop], costs: Estimator) -> Cost:
    """The cost of a nest whose loops are taken apart into tasks, and so lose their own views."""
    whole, runs = costs.of(loops[0]), prod(map(costs.iterations, loops[:-1]))
    if not runs or not any(loop in costs.views for loop in loops):
        return whole
    return replace(whole, traffic=costs.without_own_view(loops[-1]).times(runs).traffic)


def outer_storage(body: Sequence[ir.Statement], effects: ProgramEffects) -> set[MemoryObject]:
    """The automatic storage that goes to CSM if other PEs take part in the statements."""
    total = combined(map(effects.of, body))
    touched = {region.object for region in total.reads | total.writes if region.object.kind == "automatic"}
    return touched - effects.declared(body)


def busier_arrays(part: Cost, whole: Cost, request: Request) -> int:
    """The bytes of the arrays on the stack that each gain more from LDM than all copies of `part` could."""
    most = sum(count for target, count in part.traffic.items() if is_central(target, request))
    arrays = (
        target for target in whole.traffic if target.kind == "automatic" and whole.traffic[target] > most
    )
    return sum(target.size or 0 for target in arrays if not is_central(target, request))


def room(cost: Cost, request: Request, spared: int = 0) -> int:
    """The bytes of LDM for some code's copies. Its arrays stay on the LDM stack if they take at most half.

    Copies hold their part of LDM for the whole run, so they also leave a stack for the `spared` bytes.
    """
    chip, pes = request.chip, request.pes
    assert chip
    stacked = (target for target in cost.traffic if target.kind == "automatic")
    frames = sum(target.size or 0 for target in stacked if not is_central(target, request))
    ldm, spared = chip.ldm_bytes(pes), max(spared, busier_arrays(cost, cost, request))
    stack = max(chip.stack_bytes(pes), min(2 * frames, ldm // 2), min(2 * spared, ldm - ldm // _LEAST_ROOM))
    return ldm - stack


class Placer:
    """The ways to place the data of one loop nest."""

    def __init__(
        self,
        nest: Sequence[ir.Loop],
        owner: FunctionAnalysis,
        analysis: Analysis,
        costs: Estimator,
        request: Request,
        overheads: Overheads,
        allowance: Allowance,
        visits: float = 1,
        spared: int = 0,
    ) -> None:
        """`visits` is how often each PE comes to the nest for some of its tasks."""
        assert request.chip
        self.visits, cost = visits, estimator(analysis, request).of(nest[0])
        self._in_tasks = cost_in_tasks(nest, costs)
        self._chip, self._request, self._overheads, self._cost = request.chip, request, overheads, cost
        self._tasks = max(prod(map(costs.iterations, nest)), 1)
        self._nest, self._residents = tuple(nest), residents(analysis, request)
        self._outer = outer_storage(nest[:1], analysis.effects)
        self.capacity = room(cost, request, spared)
        # Views fit any stride and need the same LDM, but hold only those writes that are sure to happen.
        viewed = costs.of(nest[0]) if len(nest) == 1 else self._in_tasks
        unviewed = sum(
            viewed.traffic[target] for target in costs.written(tuple(nest[:1])) if target.kind == "argument"
        )
        any_stride = unviewed * overheads.central > _POORLY_VIEWED * cost.compute
        self._candidates = Candidates(nest, owner, analysis, self.capacity - MARGIN, allowance, any_stride)
        busiest = sorted(self._candidates.regions(), key=lambda region: -cost.traffic[region.object])
        self._accesses: dict[Part, float] = {}
        self._proven: dict[Part, list[LocalCopy]] = {}
        self._regions, self._effects = busiest, analysis.effects
        self._redirectable: dict[Region, bool] = {}
        self._parts: dict[Region, list[Part]] = {}

    def place(
        self,
        layout: Layout,
        privates: Regions,
        scope: Scope,
        permits: Callable[[LocalCopy], bool] = lambda _: True,
        viewed: Cost | None = None,
    ) -> Placement:
        """The quickest placement. Each group has its own `privates`. `viewed` is the cost with views alone.

        A copy of an object that other macro-tasks write meanwhile may write back only what its task wrote.
        """
        hidden = {region.object for region in privates}
        resident = scope.resident
        if layout.pes > 1:
            resident -= self._residents.displaced(self._nest[:1], resident) - hidden
        central = {
            *in_csm(self._cost, resident, self._request),
            *scope.moved.intersection(self._cost.traffic),
        }
        central.update(self._outer.intersection(self._cost.traffic) if layout.pes > 1 else ())
        capacity = self.capacity - self._residents.bytes_of(resident)
        options = {
            part: [copy for copy in self._proven[part] if _is_allowed(copy, layout, scope) and permits(copy)]
            for region in [region for region in self._regions if region.object in central][:_MOST_REGIONS]
            if not overlap(privates, (region,)) and self._can_redirect(region)
            if layout.group_size == 1 or not self._candidates.is_written(region)
            for part in self._parts_of(region, layout)
        }
        proven = [copy for copies in options.values() for copy in copies if copy.per_task]
        for part, copies in options.items():
            if not any(map(self._is_small_window, copies)):
                copies += filter(permits, self._candidates.guesses(part, proven))
        accesses: dict[MemoryObject, float] = {
            target: self._cost.traffic[target] for target in central - hidden
        }
        for part in (part for part in options if part.region.object in hidden):
            accesses[part.region.object] = accesses.get(part.region.object, 0) + self._accesses[part]
        movers: list[_Mover] = ["core"] if self._request.grain == "paper" else ["core", "dtu"]
        if "dtu" in movers and layout.group_size == 1:
            movers.append("overlapped")
        found = (
            self._with_views(
                self._choose(options, mover, layout, capacity), accesses, viewed or self._in_tasks, layout
            )
            for mover in movers
        )
        return min(found, key=lambda placement: self._time(placement, layout))

    def _with_views(
        self,
        copies: tuple[LocalCopy, ...],
        accesses: Mapping[MemoryObject, float],
        viewed: Cost,
        layout: Layout,
    ) -> Placement:
        """The costs with these copies, where views serve what they can of the objects that have none."""
        copied = {copy.region.object for copy in copies}
        if layout.group_size == 1:
            accesses = {
                target: count if target in copied else min(count, viewed.traffic[target])
                for target, count in accesses.items()
            }
        return self._placement(copies, sum(accesses.values()), layout)

    def _can_redirect(self, region: Region) -> bool:
        if region not in self._redirectable:
            self._redirectable[region] = self._effects.can_redirect(self._nest[0].body, (region,))
        return self._redirectable[region]

    def _parts_of(self, region: Region, layout: Layout) -> list[Part]:
        """The region as one part, unless that is too large and its distant parts have smaller windows.

        A part is known by its statements, which near-fine grain replaces, so only groups of one PE split.
        """
        if region not in self._parts:
            whole = Part(region)
            fitting = [copy for copy in self._study(whole) if 2 * copy.span <= self.capacity]
            size = min((copy.size for copy in fitting), default=self.capacity)
            dense = size * self._tasks <= 2 * self._accesses[whole] or any(
                not copy.per_task for copy in fitting
            )
            apart = [] if fitting and dense else self._candidates.parts(region)
            sizes = [copies[0].size for part in apart if (copies := self._study(part))]
            self._parts[region] = apart if 0 < 2 * sum(sizes) < size else [whole]
        return self._parts[region] if layout.group_size == 1 else [Part(region)]

    def _study(self, part: Part) -> list[LocalCopy]:
        self._accesses[part] = self._cost.traffic[part.region.object] * self._candidates.share_of(part)
        self._proven[part] = [] if part.sites else list(self._candidates.for_nest(part.region))
        if self._accesses[part] * self._overheads.central > _CALL * self._tasks:
            self._proven[part] += self._candidates.for_tasks(part)
        return self._proven[part]

    def _is_small_window(self, copy: LocalCopy) -> bool:
        return copy.per_task and 4 * copy.span < self.capacity

    def _choose(
        self, options: dict[Part, list[LocalCopy]], mover: _Mover, layout: Layout, capacity: int
    ) -> tuple[LocalCopy, ...]:
        """Each part that gains gets its smallest copy first; then, while there is room, its quickest."""
        times = {
            copy: self._time(self._placement((copy,), self._accesses[part], layout), layout)
            for part, copies in options.items()
            for copy in (_moved_by(candidate, mover) for candidate in copies)
        }
        chosen: dict[Part, LocalCopy] = {}
        for measure in (lambda copy: copy.span, times.__getitem__):
            for part in options:
                in_csm = self._time(self._placement((), self._accesses[part], layout), layout)
                paying = (copy for copy in times if copy.part == part and times[copy] < in_csm)
                for option in sorted(paying, key=measure):
                    if local_bytes(packed(list((chosen | {part: option}).values()))) <= capacity:
                        chosen[part] = option
                        break
        return packed(list(chosen.values()))

    def _time(self, placement: Placement, layout: Layout) -> float:
        spread = (placement.per_task * self._tasks + placement.access) / layout.groups
        # Long before the network is full, PEs wait for it.
        return placement.once + spread + placement.network / self._overheads.ports * (1 - 1 / layout.pes) / 2

    def _placement(self, copies: tuple[LocalCopy, ...], accesses: float, layout: Layout) -> Placement:
        """The costs with these copies. Of the `accesses`, those that no copy serves go to CSM."""
        once = per_task = indirect = network = 0.0
        hidden = self._cost.compute / self._tasks
        for copy in copies:
            served = self._accesses[copy.part] * _hits(copy)
            accesses -= served
            indirect += self._accesses[copy.part] * (_GUESSED if copy.guessed else _COMPACT * copy.compact)
            issuing, moving = _transfer_clocks(copy, self._chip)
            if copy.overlapped:
                waiting, hidden = max(moving - hidden, 0), max(hidden - moving, 0)
            else:
                waiting = moving
            if copy.per_task:
                per_task += issuing + waiting
                network += moving * self._tasks * layout.group_size
            else:
                once += (issuing + waiting) * self.visits
                network += moving * layout.pes * self.visits
        if per_task and layout.group_size > 1:
            per_task += self._overheads.fork
        central = max(accesses, 0) * self._overheads.central
        return Placement(copies, once, per_task, central + indirect, central + network)


def _is_allowed(copy: LocalCopy, layout: Layout, scope: Scope) -> bool:
    """Neither other groups nor other macro-tasks see what a PE writes in its LDM."""
    return (copy.exclusive or layout.groups == 1) and (
        copy.exact or copy.region.object not in scope.contested
    )


def _moved_by(copy: LocalCopy, mover: _Mover) -> LocalCopy:
    doubled = (
        mover == "overlapped" and copy.per_task and copy.foreseen and copy.exclusive and not copy.compact
    )
    moves = copy.loads or copy.stores
    return replace(copy, by_dtu=mover != "core" and moves, offsets=(0, 0) if doubled and moves else (0,))


def _hits(copy: LocalCopy) -> float:
    return 1 - (_USUAL_ROWS / copy.shape[0]) ** 4 if copy.guessed else 1


def _transfer_clocks(copy: LocalCopy, chip: Chip) -> tuple[float, float]:
    """The clocks of the core's own instructions, and those on the network, to load and store the copy."""
    rows, width, _ = copy.shape
    calls, journeys = rows if copy.compact else 1, copy.loads + copy.stores
    if copy.by_dtu:
        issuing = calls * (_CALL + chip.dtu.setup)
        moving = rows * moving_time(width, chip)
    else:
        words = rows * ceil((width + WORD // 2) / WORD)
        issuing, moving = calls * _CALL + rows * _ROW + words * _WORD, words * chip.csm.latency
    return journeys * issuing, journeys * moving
