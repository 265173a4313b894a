"""Orders the jobs of a layer: by a scheduler before the run, or by critical path during it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise

import networkx as nx

from oscarpy_backend.plan.macro_tasks import DynamicSchedule, Job, StaticSchedule
from oscarpy_backend.plan.request import Scheduler
from oscarpy_backend.schedule.model import Schedule
from oscarpy_backend.schedule.schedulers import levels, schedule
from oscarpy_frontend.tasks.conditions import Condition, Event
from oscarpy_frontend.tasks.macro_tasks import Layer


class JobGraph:
    def __init__(self, layer: Layer, jobs: Sequence[Job], overhead: float) -> None:
        """`overhead` is what the schedule adds to each job."""
        own = {job.task: number for number, job in enumerate(jobs) if job.chunk is None}
        self._jobs = jobs
        self._graph: nx.DiGraph[int] = nx.DiGraph()
        self._conditions: list[Condition[int]] = []
        for number, job in enumerate(jobs):
            chunks = range(own.get(job.task - 1, -1) + 1, number) if job.chunk is None else ()
            condition: Condition[int] = tuple((Event(chunk, None, True),) for chunk in chunks) or tuple(
                tuple(Event(own[event.task], event.branch, event.finished) for event in clause)
                for clause in layer.conditions[job.task]
            )
            self._conditions.append(condition)
            self._graph.add_node(number, cost=job.time + overhead)
            self._graph.add_edges_from((event.task, number) for clause in condition for event in clause)

    def length(self, path: Sequence[int], groups: int) -> float:
        """How long the layer takes when it goes through these tasks."""
        return self.trial(path, groups).length

    def trial(self, path: Sequence[int], groups: int) -> Schedule[int]:
        """When and where each job would run, if the layer went through these tasks."""
        following = dict(pairwise(path))
        graph: nx.DiGraph[int] = nx.DiGraph()
        for number in (index for index, job in enumerate(self._jobs) if job.task in following):
            graph.add_node(number, **self._graph.nodes[number])
            for event in (event for clause in self._conditions[number] for event in clause):
                if event.task in graph and event.branch in (None, following[self._jobs[event.task].task]):
                    graph.add_edge(event.task, number)
        return schedule(graph, groups, "cp-misf")

    def static(self, groups: int, chosen: Scheduler | None = None) -> StaticSchedule:
        """A schedule fixed before the run. Groups that would have no job are left out."""
        scheduler, effort = chosen or Scheduler("cp-misf")
        found = schedule(self._graph, groups, scheduler, effort)
        orders = tuple(filter(None, (tuple(found.tasks_on(group)) for group in range(groups))))
        return StaticSchedule(orders, _needed_flags(orders, self._graph.edges), scheduler)

    def dynamic(self) -> DynamicSchedule:
        level = levels(self._graph)
        urgent = sorted(self._graph, key=lambda job: (-level[job], -self._graph.out_degree[job]))
        return DynamicSchedule(tuple(self._conditions), tuple(urgent))


def for_any_groups(static: StaticSchedule) -> DynamicSchedule:
    """A schedule that keeps every order of the static one, with each job on whichever group is free."""
    jobs = sorted(job for order in static.orders for job in order)
    waits = [*static.flags, *(pair for order in static.orders for pair in pairwise(order))]
    conditions = (
        tuple((Event(first, None, True),) for first, second in waits if second == job) for job in jobs
    )
    place = {job: place for order in static.orders for place, job in enumerate(order)}
    return DynamicSchedule(tuple(conditions), tuple(sorted(jobs, key=place.__getitem__)))


def _needed_flags(
    orders: Sequence[Sequence[int]], edges: Iterable[tuple[int, int]]
) -> tuple[tuple[int, int], ...]:
    """The edges that follow neither from the order of a group's jobs nor from other edges."""
    in_turn = {pair for order in orders for pair in pairwise(order)}
    reduced = nx.transitive_reduction(nx.DiGraph([*in_turn, *edges]))
    return tuple(sorted(set(reduced.edges) - in_turn))
