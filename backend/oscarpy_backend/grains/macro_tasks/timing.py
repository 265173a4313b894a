"""Makes the plans that one layer could have, and estimates the time of each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import ceil, prod

from oscarpy_backend.cost.estimator import Estimator
from oscarpy_backend.grains.macro_tasks.jobs import Divider, Division
from oscarpy_backend.grains.macro_tasks.schedule import JobGraph
from oscarpy_backend.grains.protocol import Planner
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.plan.options import Option
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies
from oscarpy_frontend.tasks.macro_tasks import Layer, MacroTask

_PATHS_TIMED = 8
"""A layer with more paths is timed on an even sample of them, which bounds the work of planning."""
_RARE = 1e-9
"""The weight of a path that is taken never to run, in case the sample has no other."""
_CHUNKS_PER_GROUP = (1, 2, 4)
"""One plan is tried for each: a chunk takes a group's share of the layer's time, divided by the number.

Smaller chunks level the load better, but each is a job to schedule.
"""
_MISPLACED = 0.25
"""The part of a chunk that a static schedule is expected to lose, as its jobs' times are only estimates."""
_SIGNALS_PER_DISPATCH, _ACCESSES_PER_DISPATCH = 3, 6
"""Roughly the signals and CSM accesses that the dynamic scheduler makes between two jobs."""


def way_chances(task: MacroTask, costs: Estimator) -> dict[int, float]:
    """For each task that may follow this one, the chance that it does."""
    last = task.steps[-1]
    sides = bodies(last.statements[0]) if last.opened else ()
    known = {
        way: costs.frequencies.entries(sides[way]) for way in task.ways if isinstance(way, int) and sides[way]
    }
    rest = max(1 - sum(known.values()), 0) / max(len(task.ways) - len(known), 1)
    chances = dict.fromkeys(task.ways.values(), 0.0)
    for way, following in task.ways.items():
        chances[following] += known.get(way, rest) if isinstance(way, int) else rest
    return chances


class Comparison:
    """Times the plans for one layer, over a sample of its paths."""

    def __init__(
        self, planner: Planner, run: ir.Body, owner: FunctionAnalysis, scope: Scope, layer: Layer
    ) -> None:
        self._planner, self._run, self._owner, self._scope, self._layer = planner, run, owner, scope, layer
        paths = list(layer.paths())
        self._paths = paths[:: ceil(len(paths) / _PATHS_TIMED)]
        ways = [way_chances(task, planner.costs) for task in layer.tasks]
        self._chances = [
            prod(ways[task][then] for task, then in pairwise(path)) + _RARE for path in self._paths
        ]
        costs = [planner.costs.of_run(task.statements) for task in layer.tasks]
        self._is_static = not layer.has_branches and all(cost.regular for cost in costs)
        # The rest of the planner weighs branches in its own way, so times are scaled to agree with its total.
        sampled = self._mean_total([planner.time(cost, scope) for cost in costs])
        self._scale = planner.time(planner.costs.of_body(run), scope) / max(sampled, 1)
        self._compute = self._mean_total([cost.compute for cost in costs])

    def plans(self, layout: Layout) -> Iterator[tuple[float, LayerPlan, Option]]:
        """The plans for this layout, each with its time and the decisions inside its tasks."""
        divider = Divider(self._planner, self._layer, self._owner, self._scope, layout)
        alone = self._mean_total(divider.times)
        divisions = (divider.divide(alone / (layout.groups * chunks)) for chunks in _CHUNKS_PER_GROUP)
        for division in {division.jobs: division for division in divisions if division}.values():
            graph = JobGraph(self._layer, division.jobs, self._job_overhead())
            groups = min(layout.groups, len(division.jobs))
            static = graph.static(groups, self._planner.request.scheduler) if self._is_static else None
            groups = len(static.orders) if static else groups
            taken = self._taken(graph, division, groups)
            plan = LayerPlan(
                self._owner.function.name,
                self._run,
                Layout(groups, layout.group_size),
                self._layer,
                divider.inside,
                division.jobs,
                division.splits,
                static or graph.dynamic(),
                alone / max(taken, 1),
                taken * self._scale,
            )
            if groups > 1:
                yield taken * self._scale, plan, division.within

    def _job_overhead(self) -> float:
        overheads = self._planner.overheads
        if self._is_static:
            return overheads.signal
        return _SIGNALS_PER_DISPATCH * overheads.signal + _ACCESSES_PER_DISPATCH * overheads.central

    def _taken(self, graph: JobGraph, division: Division, groups: int) -> float:
        overheads = self._planner.overheads
        work = [sum(job.time for job in division.jobs if job.task == task) for task in range(self._layer.end)]
        # Transfers that the DTU makes while the cores compute add nothing to the jobs' times.
        transfers = sum(loop.network for loop in division.splits.values())
        on_network = max(self._mean_total(work) - self._compute, transfers)
        length = self._mean([graph.length(path, groups) for path in self._paths])
        if self._is_static and len(work) > 1:
            length += _MISPLACED * max(
                (job.time for job in division.jobs if job.chunk is not None), default=0
            )
        handed_over = len(self._owner.liveness.exposed(self._run)) + len(self._layer.values.at_end)
        start = overheads.start(groups) + 2 * handed_over * overheads.central
        return overheads.contended(length, on_network, groups) + start

    def _mean_total(self, of_tasks: Sequence[float]) -> float:
        return self._mean([sum(of_tasks[task] for task in path[:-1]) for path in self._paths])

    def _mean(self, of_paths: Sequence[float]) -> float:
        weighted = (value * chance for value, chance in zip(of_paths, self._chances, strict=True))
        return sum(weighted) / sum(self._chances)
