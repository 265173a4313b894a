"""Estimates each layout of groups for one loop nest, with its data placed and its inside planned."""

from __future__ import annotations

from dataclasses import replace
from math import inf, prod
from typing import NamedTuple

from oscarpy_backend.cost.estimator import Cost, estimator
from oscarpy_backend.grains.loops.sharing import Shape, may_share, share
from oscarpy_backend.grains.loops.thresholds import may_grow, with_threshold
from oscarpy_backend.grains.near_fine.choose import NearFinePlanner
from oscarpy_backend.grains.near_fine.task import is_closed
from oscarpy_backend.grains.near_fine.widths import BEST_EFFICIENCY
from oscarpy_backend.grains.protocol import Planner
from oscarpy_backend.placement.choose import Placement, cost_in_tasks, unplaced
from oscarpy_backend.plan.loops import Level, LoopPlan, Sharing
from oscarpy_backend.plan.options import Option
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.dependence.verdicts import Wavefront
from oscarpy_frontend.ir import nodes as ir

_WORTHWHILE = 0.9
"""A decision must bring its loop's time below this share of the time without it, as estimates are rough."""
_COPIES_FAVOUR = 1.25
"""Copies on one PE are kept up to this many times the estimate for views."""
_TOKEN = 0.001
"""The share of its time that a loop is said to save, where it is shared only in case it turns out long."""
_TASKS_PER_PE = 8
"""With this many larger tasks for each PE, the load is level enough without smaller ones."""


class Tasks(NamedTuple):
    """One way to make the coarse tasks of a loop nest."""

    levels: list[Level]
    """The loops that run as one. The innermost one's iterations are the tasks."""
    wavefront: Wavefront | None
    named: bool
    """Whether the user has asked for these tasks, which are then shared whatever they gain."""
    however_short: bool = False
    """Whether the tasks stay as they are, where larger ones would spare their overhead."""

    @property
    def can_have_copies(self) -> bool:
        """`Placer` makes no windows for a wavefront whose rows run through several loops."""
        return not (self.wavefront and len(self.levels) > 1)

    @property
    def must_be_shared(self) -> bool:
        """Whether one group is ruled out. It would gain from coarse tasks only by their copies."""
        return self.named or not self.can_have_copies


class _Timed(NamedTuple):
    sharing: Sharing | None
    taken: float
    if_longer: float | None = None
    """The time without what only starts the loop, if a larger count at run time could make it pay."""


class _Estimate(NamedTuple):
    plan: LoopPlan
    within: Option
    saving: float
    alone: float
    """The time on one PE with the same copies."""
    rank: float
    """The time by which it is compared with other layouts."""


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
        levels, wavefront, named, however_short = self._way = way
        self._near_fine = near_fine
        self._planner, self._loop, self._owner, self._scope = planner, loop, owner, scope
        self._request, self._overheads = planner.request, planner.overheads
        self._verdict, self._wavefront, self._named = owner.verdicts[loop], wavefront, named
        self._cost = planner.costs.of(loop)
        self._time = planner.time(self._cost, scope)
        self._levels = list(levels)
        is_free = not (wavefront or named or however_short)
        while len(self._levels) > 1 and is_free and self._is_too_fine(self._levels):
            self._levels.pop()
        self._nest = tuple(level.loop for level in self._levels) or (loop,)
        self._tasks = max(prod(map(planner.costs.iterations, self._nest)), 1)
        self._placer = None
        if self._request.chip and way.can_have_copies and not scope.in_group:
            self._placer = planner.placer(self._nest, owner)
        self._saving = 0.0
        self._speedups: dict[Layout, float] = {}
        """The best speed-up that each layout was thought able to give."""

    def best(self) -> Option:
        option = self._best()
        if self._placer and self._loses_a_view():
            way = self._way._replace(levels=self._levels[:-1])
            coarser = LoopLayouts(self._planner, self._near_fine, self._loop, self._owner, self._scope, way)
            return max(option, coarser.best(), key=lambda found: found.saving)
        if self._placer and len(self._levels) < len(self._way.levels) and self._waits_for_memory():
            way = self._way._replace(however_short=True)
            finer = LoopLayouts(self._planner, self._near_fine, self._loop, self._owner, self._scope, way)
            return max(option, finer.best(), key=lambda found: found.saving)
        return option

    def _loses_a_view(self) -> bool:
        """Whether the tasks' own loop would have a view, if it were inside a task."""
        is_free = not (self._wavefront or self._named or self._way.however_short or self._request.layout)
        has_view = len(self._levels) > 1 and self._nest[-1] in self._planner.costs.views
        return is_free and has_view and self._place(Layout(self._scope.pes)).access > self._cost.compute / 200

    def _waits_for_memory(self) -> bool:
        """Whether the tasks spend most of their time on CSM, as they do if their windows are too large."""
        return self._place(Layout(self._scope.pes)).access > self._cost.compute

    def _best(self) -> Option:
        found: list[_Estimate] = []
        for layout in self._layouts():
            if layout.groups == 1 and self._way.must_be_shared:
                continue
            if layout.group_size > 1 and self._is_good_enough(found):
                self._speedups.setdefault(layout, layout.groups * layout.group_size * BEST_EFFICIENCY)
                continue
            if (layout.groups == 1 or may_share(self._verdict, self._scope)) and (
                estimate := self._estimate(layout)
            ):
                found.append(estimate)
                self._saving = max(self._saving, estimate.saving)
                if layout == self._request.layout and self._request.eager:
                    break
        if not found:
            return Option()
        plan, within, saving, alone, _ = min(found, key=lambda estimate: estimate.rank)
        if plan.layout.pes > 1:
            scale = self._planner.alone(plan.statements, self._owner, self._scope, alone) / max(alone, 1)
            rivals = (
                (layout, speedup * scale)
                for layout, speedup in self._speedups.items()
                if layout != plan.layout and layout.pes > 1 and not self._request.layout
            )
            plan = replace(plan, speedup=plan.speedup * scale, rivals=tuple(rivals))
        return Option(saving, ((self._scope, plan, saving), *within.decisions))

    def _is_good_enough(self, found: list[_Estimate]) -> bool:
        """Whether groups of several PEs, whose inside is slow to plan, have little left to gain."""
        if self._request.layout or self._request.eager or not found:
            return False
        best = min(found, key=lambda estimate: estimate.rank)
        even = (self._time if best.plan.copies == () else self._cost.compute) / self._scope.pes
        return best.rank < even * self._planner.good_enough(self._loop)

    def _is_too_fine(self, levels: list[Level]) -> bool:
        """Whether the tasks are too short. If enough larger ones exist, they must also repay copies."""
        costs, scope = self._planner.costs, self._scope
        task = costs.of_body(levels[-1].loop.body).compute
        larger = prod(costs.iterations(level.loop) for level in levels[:-1])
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

    def _estimate(self, layout: Layout) -> _Estimate | None:
        """None if the layout does not pay."""
        placement = self._place(layout)
        if layout.pes == 1 and not placement.copies:
            return None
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
        sharing, taken, if_longer = timed
        scales = if_longer is not None
        is_wanted = self._named or (self._request.eager and layout.pes > 1)
        if taken >= self._to_beat(layout, alone) and not (is_wanted or scales):
            self._speedups[layout] = max(alone / max(taken, 1), self._speedups.get(layout, 0))
            return None
        speedup = self._speedups[layout] = alone / max(taken, 1)
        plan = LoopPlan(
            self._owner.function.name,
            self._nest,
            layout,
            sharing,
            inside,
            placement.copies,
            speedup,
            whole,
            time=taken,
        )
        # The count is tested at run time, so a loop that turns out as small as this loses nothing.
        least = (
            _TOKEN * self._time if scales or layout.pes == 1 or (sharing and self._request.eager) else -inf
        )
        return _Estimate(plan, within, max(self._time - taken, least), alone, if_longer or taken)

    def _to_beat(self, layout: Layout, alone: float) -> float:
        """Copies need a clear gain on data in CSM, but win a close race with views, which are less sure."""
        if layout.pes > 1:
            return alone * _WORTHWHILE
        plain = estimator(self._planner.analysis, self._request).of(self._loop)
        return min(self._planner.time(plain, self._scope) * _WORTHWHILE, self._time * _COPIES_FAVOUR)

    def _shared(self, layout: Layout, task: float, placement: Placement, alone: float) -> _Timed | None:
        if layout.groups == 1:
            return _Timed(None, task * self._tasks + placement.once)
        overheads = self._overheads
        shape = Shape(self._verdict, self._owner, self._levels, self._tasks, task, self._wavefront)
        if not (shared := share(shape, layout.groups, self._request, self._planner.costs, overheads)):
            return None
        sharing, time, start = shared
        if self._named:
            sharing = replace(sharing, least_tasks=2)
        elif tested := with_threshold(sharing, shape, start, self._planner):
            sharing = tested
        else:
            return None
        at_start = min(placement.once * layout.pes, placement.network)
        start += overheads.contended(placement.once, at_start, layout.pes)
        # The other macro-tasks are taken to use the network as much.
        crowd = max(self._request.pes // self._scope.pes, 1) if self._scope.in_task else 1
        time = overheads.contended(time, (placement.network - at_start) * crowd, layout.pes * crowd)
        scales = self._may_be_longer(sharing) and time < alone * _WORTHWHILE**2
        return _Timed(sharing, start + time, time if scales else None)

    def _may_be_longer(self, sharing: Sharing) -> bool:
        """Whether to share the loop in case its count is far larger than it is taken to be."""
        if not may_grow(self._loop, self._planner):
            return False
        if all(isinstance(level.iterations, ir.Constant) for level in self._levels):
            # Only the tasks can grow. If they are few, a loop inside them is the better one to share.
            return sharing.least_work > 0 and self._tasks >= _TASKS_PER_PE * self._scope.pes
        # On the chip, a fork sends data to CSM whether it is taken or not.
        displaced = self._planner.residents.displaced(self._nest[:1], self._scope.resident)
        return not self._request.chip or (self._cost.basis == "guessed" and not displaced)

    def _with_views(self, layout: Layout) -> Cost:
        """Only a lone loop keeps its own view, where each group gets whole runs of its iterations."""
        costs, steps = self._planner.costs, self._wavefront.steps if self._wavefront else ()
        view = costs.views.get(self._loop)
        if len(self._nest) == 1 and self._verdict.independent and layout.groups > 1 and view and view.strip:
            return self._cost
        return cost_in_tasks([*self._nest, *(tier.loop for tier in steps)], costs)

    def _place(self, layout: Layout) -> Placement:
        privates = self._verdict.arrays.privates if layout.groups > 1 else []
        regions = tuple(region for private in privates for region in private.regions)
        cost = self._with_views(layout)
        if self._placer:
            return self._placer.place(layout, regions, self._scope, viewed=cost)
        moved = unplaced(self._loop, cost, regions, self._planner.analysis, self._overheads)
        if not self._scope.in_group:
            sent = self._planner.residents.displaced((self._loop,), self._scope.resident)
            sent -= {region.object for region in regions}
            moved += self._overheads.central * sum(cost.traffic[target] for target in sent)
        # What lies in CSM for one PE stays there too. A group's data has been placed, so it has none.
        clocks = moved + (self._planner.time(cost, self._scope) - cost.compute)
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
        tasks = prod(map(planner.costs.iterations, loops))
        if layout.groups > 1 and self._verdict.stages:
            return planner.in_turn(work, owner, inside).times(tasks), False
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
            if inner_loops.saving * self._planner.costs.iterations(self._loop) < self._time - least:
                return True
        self._speedups[layout] = alone / max(least, 1)
        return False
