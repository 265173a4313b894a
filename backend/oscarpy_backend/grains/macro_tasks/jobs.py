"""Turns macro-tasks into jobs for groups of one size, and estimates how long each takes there."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import ceil

from oscarpy_backend.cost.estimator import Estimator
from oscarpy_backend.grains.loops.sharing import may_share
from oscarpy_backend.grains.protocol import Planner
from oscarpy_backend.placement.choose import cost_in_tasks, outer_storage
from oscarpy_backend.plan.loops import Chunks, Level, LoopPlan, Sharing
from oscarpy_backend.plan.macro_tasks import Job
from oscarpy_backend.plan.options import Option, together
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.regions import MemoryObject, overlap
from oscarpy_frontend.tasks.macro_tasks import Layer, MacroTask

_MOST_CHUNKS_PER_GROUP = 2
"""More chunks level the load better, but each is a job to schedule and makes its own copies."""


@dataclass(frozen=True)
class Division:
    """The jobs of a layer, with the decisions for their insides."""

    jobs: tuple[Job, ...]
    splits: Mapping[int, LoopPlan]
    within: Option


@dataclass(frozen=True)
class _Divisible:
    """A parallel loop as it would run in chunks."""

    plan: LoopPlan
    within: Option
    iterations: int
    per_iteration: float
    per_chunk: float


@dataclass(frozen=True)
class _Estimate:
    time: float
    within: Option
    rest: float
    """The part of the time that lies outside the task's core."""
    unbounded: bool
    """Whether the task has a parallel loop that may turn out far longer than is assumed."""
    divisible: _Divisible | None


def is_unbounded(option: Option) -> bool:
    """Whether the option shares out a loop whose count is known only at run time."""
    shared = (
        decision.sharing
        for _, decision, _ in option.decisions
        if isinstance(decision, LoopPlan) and decision.sharing
    )
    return any(
        not isinstance(level.iterations, ir.Constant) for sharing in shared for level in sharing.levels
    )


def contested(layer: Layer, costs: Estimator) -> frozenset[MemoryObject]:
    """The objects of which two tasks may write different parts at the same time."""
    written = [costs.written(task.statements) for task in layer.tasks]
    return frozenset(
        target for first, second in layer.unordered for target in written[first] & written[second]
    )


class Divider:
    def __init__(
        self, planner: Planner, layer: Layer, owner: FunctionAnalysis, scope: Scope, layout: Layout
    ) -> None:
        self._planner, self._owner, self._scope, self._layout = planner, owner, scope, layout
        self._layer = layer
        effects = planner.analysis.effects
        moved = scope.moved.union(*(outer_storage(task.statements, effects) for task in layer.tasks))
        shared = scope.contested | contested(layer, planner.costs)
        work = tuple(statement for task in layer.tasks for statement in task.statements)
        resident = scope.resident - planner.residents.displaced(work, scope.resident)
        self._timed = Scope(
            layout.group_size, scope.in_group, in_task=True, contested=shared, moved=moved, resident=resident
        )
        # The data of a group has been placed already, and its PEs cannot fork again.
        self.inside = None if scope.in_group else self._timed
        self._estimates = [self._estimate(task) for task in layer.tasks]

    @property
    def times(self) -> list[float]:
        """The time of each task as a whole."""
        return [estimate.time for estimate in self._estimates]

    def divide(self, longest: float) -> Division | None:
        """Splits parallel loops into chunks of about `longest`; None if an unbounded one cannot be split."""
        jobs: list[Job] = []
        splits: dict[int, LoopPlan] = {}
        options = []
        for number, estimate in enumerate(self._estimates):
            loop, count = estimate.divisible, self._chunk_count(estimate, longest)
            if loop and loop.plan.sharing and count > 1:
                jobs += (Job(number, chunk, time) for chunk, time in enumerate(_chunk_times(loop, count)))
                jobs.append(Job(number, None, estimate.rest))
                groups = min(count, self._layout.groups)
                splits[number] = replace(
                    loop.plan,
                    layout=replace(self._layout, groups=groups),
                    sharing=replace(loop.plan.sharing, assignment=Chunks(count)),
                    speedup=count / ceil(count / groups),
                )
                options.append(loop.within)
            elif estimate.unbounded:
                return None
            else:
                jobs.append(Job(number, None, estimate.time))
                options.append(estimate.within)
        return Division(tuple(jobs), splits, together(options))

    def _chunk_count(self, estimate: _Estimate, longest: float) -> int:
        loop, groups = estimate.divisible, self._layout.groups
        if not loop:
            return 1
        if estimate.unbounded:
            return groups
        work = loop.iterations * loop.per_iteration
        wanted = ceil(work / max(longest, self._planner.overheads.grain))
        count = min(wanted, loop.iterations, _MOST_CHUNKS_PER_GROUP * groups)
        return count if count > 1 and max(_chunk_times(loop, count)) < estimate.time else 1

    def _estimate(self, task: MacroTask) -> _Estimate:
        planner, owner = self._planner, self._owner
        body, inside = task.statements, self.inside
        alone = planner.in_turn(body, owner, self._scope)
        within = planner.in_turn(body, owner, inside) if inside else Option()
        within = within.times(1 / planner.costs.start_of(body))
        values = self._layer.values
        slots = {slot for step in task.steps for slot in values.inputs[step].values()}
        handing = len(slots) * planner.overheads.central
        others = tuple(statement for statement in body if statement not in task.core.statements)
        time = max(self._time(body) - within.saving, 0) + handing
        return _Estimate(
            time, within, self._time(others) + handing, is_unbounded(alone), self._divisible(task)
        )

    def _time(self, body: ir.Body) -> float:
        return self._planner.time(self._planner.costs.of_run(body), self._timed)

    def _divisible(self, task: MacroTask) -> _Divisible | None:
        planner, owner, inside = self._planner, self._owner, self.inside
        loop = task.core.statements[0]
        if task.kind != "RB" or not isinstance(loop, ir.Loop) or not self._can_split(task, loop):
            return None
        verdict, count = owner.verdicts[loop], max(round(planner.costs.iterations(loop)), 1)
        sharing = Sharing((Level(loop, verdict.count.iterations),), Chunks(1), verdict.scalars, (), (), 0)
        # The chunks write the loop's arrays side by side.
        within_chunk = inside and replace(inside, contested=inside.contested | planner.costs.written((loop,)))
        plan = LoopPlan(owner.function.name, (loop,), self._layout, sharing, within_chunk, (), 1)
        within = planner.body(verdict.count.work, owner, within_chunk) if within_chunk else Option()
        whole = planner.time(cost_in_tasks([loop], planner.costs), self._timed)
        found = _Divisible(plan, within, count, max(whole / count - within.saving, 0), 0)
        if not (planner.request.chip and inside):
            return found
        cost, groups = planner.costs.of(loop), self._layout.groups
        placement = planner.placer((loop,), owner).place(Layout(groups), (), inside)
        time = (cost.compute + placement.access) / count + placement.per_task
        copying = replace(plan, inside=None, copies=placement.copies, network=placement.network)
        with_copies = _Divisible(copying, Option(), count, time, placement.once)
        return min(found, with_copies, key=lambda way: max(_chunk_times(way, groups)))

    def _can_split(self, task: MacroTask, loop: ir.Loop) -> bool:
        """Chunks can hand on only accumulations, and each repeats the statements before the loop."""
        if not task.core.heavy or loop not in self._owner.trace.loops:
            return False
        verdict, effects = self._owner.verdicts[loop], self._planner.analysis.effects
        scalars, arrays = verdict.scalars, verdict.arrays
        ahead = task.statements[: task.statements.index(loop)]
        return (
            verdict.independent
            and may_share(verdict, self._scope)
            and not (scalars.extrema or scalars.last_values or arrays.privates or verdict.checks)
            and all(
                isinstance(statement, ir.Assign)
                and not overlap(effects.of(loop).writes, tuple(effects.of(statement).reads))
                for statement in ahead
            )
        )


def _chunk_times(loop: _Divisible, count: int) -> Iterator[float]:
    for chunk in range(count):
        length = loop.iterations * (chunk + 1) // count - loop.iterations * chunk // count
        yield length * loop.per_iteration + loop.per_chunk
