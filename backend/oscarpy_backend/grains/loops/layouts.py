"""Estimates each layout of groups for one loop nest, with its data placed and its inside planned."""

from __future__ import annotations

from dataclasses import replace
from math import prod
from typing import NamedTuple

from oscarpy_backend.cost.estimates import iterations
from oscarpy_backend.grains.loops.sharing import Shape, may_share, share
from oscarpy_backend.grains.near_fine.choose import NearFinePlanner
from oscarpy_backend.grains.near_fine.task import is_closed
from oscarpy_backend.grains.near_fine.widths import BEST_EFFICIENCY
from oscarpy_backend.grains.protocol import Planner
from oscarpy_backend.placement.choose import Placement, unplaced
from oscarpy_backend.plan.loops import Level, LoopPlan, Sharing
from oscarpy_backend.plan.options import Option, together
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.dependence.verdicts import Wavefront
from oscarpy_frontend.ir import nodes as ir

_WORTHWHILE = 0.9
"""A decision must bring its loop's time below this share of the time without it, as estimates are rough."""
_TASKS_PER_PE = 8
"""With this many larger tasks for each PE, the load is level enough without smaller ones."""


class Tasks(NamedTuple):
    """One way to make the coarse tasks of a loop nest."""

    levels: list[Level]
    """The loops that run as one. The innermost one's iterations are the tasks."""
    wavefront: Wavefront | None
    named: bool
    """Whether the user has asked for these tasks, which are then shared whatever they gain."""

    @property
    def can_have_copies(self) -> bool:
        """`Placer` makes no windows for a wavefront whose rows run through several loops."""
        return not (self.wavefront and len(self.levels) > 1)

    @property
    def must_be_shared(self) -> bool:
        """Whether one group is ruled out. It would gain from coarse tasks only by their copies."""
        return self.named or not self.can_have_copies


class LoopLayouts:
    def __init__(
        self,
        planner: Planner,
        near_fine: NearFinePlanner,
        loop: ir.Loop,
        owner: FunctionAnalysis,
        scope: Scope,
        way: Tasks,
    ) -> None:
        levels, wavefront, named = self._way = way
        self._near_fine = near_fine
        self._planner, self._loop, self._owner, self._scope = planner, loop, owner, scope
        self._request, self._overheads = planner.request, planner.overheads
        self._verdict, self._wavefront, self._named = owner.verdicts[loop], wavefront, named
        self._cost = planner.costs.of(loop, owner)
        self._time = planner.time(self._cost, scope)
        self._levels = list(levels)
        while len(self._levels) > 1 and not (wavefront or named) and self._is_too_fine(self._levels):
            self._levels.pop()
        self._nest = tuple(level.loop for level in self._levels) or (loop,)
        self._tasks = max(prod(iterations(owner.trace.loops[member]) for member in self._nest), 1)
        self._placer = None
        if self._request.chip and way.can_have_copies and not scope.in_group:
            self._placer = planner.placer(self._nest, owner)
        self._saving = 0.0
        self._speedups: dict[Layout, float] = {}
        """The best speed-up that each layout was thought able to give."""

    def best(self) -> Option:
        found: list[tuple[float, LoopPlan, Option]] = []
        for layout in self._layouts():
            if layout.groups == 1 and self._way.must_be_shared:
                continue
            if (layout.groups == 1 or may_share(self._verdict, self._scope)) and (
                estimate := self._estimate(layout)
            ):
                found.append(estimate)
                self._saving = max(self._saving, estimate[0])
                if layout == self._request.layout and self._request.eager:
                    break
        if not found:
            return Option()
        saving, plan, within = max(found, key=lambda estimate: estimate[0])
        if not self._request.layout:
            rivals = (
                rival for rival in self._speedups.items() if rival[0] != plan.layout and rival[0].pes > 1
            )
            plan = replace(plan, rivals=tuple(rivals))
        return Option(saving, ((self._scope, plan, saving), *within.decisions))

    def _is_too_fine(self, levels: list[Level]) -> bool:
        """Whether the tasks are too short. If enough larger ones exist, they must also repay copies."""
        owner, scope = self._owner, self._scope
        task = self._planner.costs.of_body(levels[-1].loop.body, owner).compute
        larger = prod(iterations(owner.trace.loops[level.loop]) for level in levels[:-1])
        with_copies = self._request.chip and not scope.in_group and larger >= _TASKS_PER_PE * scope.pes
        return task < self._overheads.grain * (2 if with_copies else 0.5)

    def _layouts(self) -> list[Layout]:
        pes, on_chip = self._scope.pes, self._request.chip
        if self._scope.in_group:
            return [Layout(pes)]
        if self._scope.in_task:
            layouts = [Layout(pes), Layout(1, pes if on_chip else 1)]
        elif self._named and not self._request.layout:
            layouts = [Layout(pes)]
        elif given := self._request.layout:
            # PEs that would only slow their group down stay idle.
            layouts = [given, Layout(given.groups), Layout(1, given.group_size)]
        else:
            sizes = range(1, pes + 1 if on_chip else 2)
            layouts = [Layout(pes // size, size) for size in sizes if pes % size == 0]
        return list(dict.fromkeys([*layouts, Layout(1)]))

    def _estimate(self, layout: Layout) -> tuple[float, LoopPlan, Option] | None:
        """The time saved, the plan, and the decisions inside its tasks; None if it is not worth having."""
        placement = self._place(layout)
        work = self._cost.compute + placement.access + placement.per_task * self._tasks
        alone = min(work + placement.once, self._time)
        inside = self._inside_scope(layout)
        within, whole = self._within(layout, inside, placement, alone) if inside else (Option(), False)
        if layout.group_size > 1 and not within.decisions:
            self._speedups.setdefault(layout, layout.groups)
            return None
        timed = self._shared(layout, (work - within.saving) / self._tasks, placement, alone)
        if not timed:
            return None
        sharing, taken = timed
        speedup = alone / max(taken, 1)
        self._speedups[layout] = max(speedup, self._speedups.get(layout, 0))
        if taken >= (alone if layout.pes > 1 else self._time) * _WORTHWHILE and not (
            self._named or (inside and self._request.eager)
        ):
            return None
        plan = LoopPlan(
            self._owner.function.name, self._nest, layout, sharing, inside, placement.copies, speedup, whole
        )
        return self._time - taken, plan, within

    def _shared(
        self, layout: Layout, task: float, placement: Placement, alone: float
    ) -> tuple[Sharing | None, float] | None:
        if layout.groups == 1:
            return None, task * self._tasks + placement.once
        shape = Shape(self._verdict, self._owner, self._levels, task, self._wavefront)
        shared = share(shape, layout.groups, self._request, self._planner.costs, self._overheads)
        if not shared:
            return None
        taken = max(shared[1], placement.network / self._overheads.ports) + placement.once
        if self._request.eager or not all(
            isinstance(level.iterations, ir.Constant) for level in self._levels
        ):
            # The count is checked at run time, so a loop that turns out small loses nothing.
            taken = min(taken, alone * _WORTHWHILE**2)
        return replace(shared[0], least_tasks=2) if self._named else shared[0], taken

    def _place(self, layout: Layout) -> Placement:
        privates = self._verdict.arrays.privates if layout.groups > 1 else []
        regions = tuple(region for private in privates for region in private.regions)
        if self._placer:
            return self._placer.place(layout, regions, self._scope)
        moved = unplaced(self._loop, self._cost, regions, self._planner.analysis, self._overheads)
        # What lies in CSM for one PE stays there too. A group's data has been placed, so it has none.
        clocks = moved + (self._time - self._cost.compute)
        return Placement(access=clocks, network=clocks)

    def _round_task(self, layout: Layout) -> tuple[list[ir.Loop], ir.Body]:
        """The loops whose iterations a group takes one at a time, and the body of the innermost."""
        loops = [level.loop for level in self._way.levels] or [self._loop]
        if layout.groups > 1 and self._wavefront:
            loops += (tier.loop for tier in self._wavefront.steps)
        count = self._owner.trace.loops[loops[-1]].count
        return loops, count.work if count else loops[-1].body

    def _inside_scope(self, layout: Layout) -> Scope | None:
        scalars, shared = self._verdict.scalars, layout.groups > 1
        # Which iteration set a variable last can be followed only on one PE, unless all of them set it.
        always = self._owner.liveness.always_assigned(self._round_task(layout)[1])
        stamped = set(scalars.last_values).difference(always) or any(
            extremum.ties_matter for extremum in scalars.extrema
        )
        if layout.group_size == 1 or (shared and stamped):
            return None
        return Scope(
            layout.group_size, in_group=True, redirected=shared and bool(self._verdict.arrays.privates)
        )

    def _within(
        self, layout: Layout, inside: Scope, placement: Placement, alone: float
    ) -> tuple[Option, bool]:
        """The best that a group can do with the inside of all tasks, and whether it takes the nest whole."""
        planner, owner = self._planner, self._owner
        loops, work = self._round_task(layout)
        tasks = prod(iterations(owner.trace.loops[loop]) for loop in loops)
        if layout.groups > 1 and self._verdict.stages:
            return together(planner.statement(statement, owner, inside) for statement in work).times(
                tasks
            ), False
        coarser = planner.body(work, owner, inside).times(tasks)
        if not self._near_fine_may_win(layout, placement, alone):
            return coarser, False
        if (
            layout.groups == 1
            and not placement.per_task
            and not coarser.decisions
            and is_closed((self._loop,))
        ):
            whole = self._near_fine.alone((self._loop,), owner, inside)
            return whole, bool(whole.decisions)
        return self._near_fine.mixed(work, owner, inside).times(tasks), False

    def _near_fine_may_win(self, layout: Layout, placement: Placement, alone: float) -> bool:
        """Near-fine grain is slow to plan, so it is skipped where a coarser grain beats its best case."""
        if self._request.layout or self._request.eager:
            return True
        compute = self._cost.compute / (layout.group_size * BEST_EFFICIENCY)
        least = (compute + placement.access) / layout.groups + placement.once
        if self._saving < self._time - least:
            inner_loops = self._planner.body(self._loop.body, self._owner, self._scope)
            if inner_loops.saving * iterations(self._verdict.trace) < self._time - least:
                return True
        self._speedups[layout] = alone / max(least, 1)
        return False
