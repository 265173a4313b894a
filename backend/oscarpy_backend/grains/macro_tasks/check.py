"""Checks a layer's schedule against its statements, path by path.

It uses neither the layer's data edges nor its conditions: it works out what the schedule puts in order, and
asks of every other pair of steps whether they conflict.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations, pairwise

import networkx as nx

from oscarpy_backend.placement.check import write_back_faults
from oscarpy_backend.plan.macro_tasks import DynamicSchedule, LayerPlan, StaticSchedule
from oscarpy_backend.plan.plan import Plan
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.tasks.macro_dependences import MemoryConflicts
from oscarpy_frontend.tasks.macro_steps import Step
from oscarpy_frontend.tasks.macro_values import Values, variables_needed, variables_set

_Order = Mapping[int, set[int]]
"""For each job that runs, the jobs that are sure to have ended when it starts."""


def layer_faults(plan: LayerPlan, scope: Scope, _whole: Plan, analysis: Analysis) -> Iterator[str]:
    owner, layer, schedule = analysis.function(plan.function), plan.layer, plan.schedule
    memory, steps = MemoryConflicts(owner.trace, analysis.effects), layer.flow.steps
    task_of = {step: number for number, task in enumerate(layer.tasks) for step in task.steps}
    jobs_of = [
        [number for number, job in enumerate(plan.jobs) if job.task == task] for task in range(layer.end)
    ]
    if any(map(memory.in_order, steps)):
        yield "it does something that must stay on one thread"
    unordered: set[tuple[int, int]] = set()
    for path in layer.paths():
        tasks = path[:-1]
        if isinstance(schedule, StaticSchedule):
            order = _static_order(schedule, plan.layout.groups)
        else:
            order = _dynamic_order(schedule, plan, path)
        if sorted(order) != [job for task in tasks for job in jobs_of[task]]:
            yield "it would leave a job out, or run one that a branch skips"
            return
        for second in tasks:
            *chunks, last = jobs_of[second]
            if not order[last].issuperset(chunks):
                yield f"the task at {layer.tasks[second].span} does not wait for its chunks"
            ended = set.intersection(*(order[job] for job in jobs_of[second]))
            unordered.update(
                (first, second) for first in tasks if first != second and jobs_of[first][-1] not in ended
            )
        yield from _value_faults([step for step in steps if task_of[step] in tasks], plan, owner.liveness)
    for earlier, later in combinations(steps, 2):
        if (task_of[earlier], task_of[later]) in unordered and (
            _share_a_slot(earlier, later, layer.values) or memory.between(earlier, later)
        ):
            yield f"nothing orders {earlier.statements[0].span} before {later.statements[0].span}"
    yield from _contest_faults(plan, scope, unordered, analysis)


def _contest_faults(
    plan: LayerPlan, scope: Scope, unordered: Collection[tuple[int, int]], analysis: Analysis
) -> Iterator[str]:
    """The scope inside a task must list every object that another task may write at the same time."""

    def written(body: ir.Body) -> set[MemoryObject]:
        regions = (region for statement in body for region in analysis.effects.of(statement).writes)
        return {region.object for region in regions} - analysis.effects.declared(body)

    if not plan.inside:
        return
    tasks = [written(task.statements) for task in plan.layer.tasks]
    both = (tasks[one] & tasks[other] for one, other in unordered if (other, one) in unordered)
    if not plan.inside.contested >= scope.contested.union(*both):
        yield "its tasks take an array that they share for their own"
    for loop in plan.splits.values():
        yield from write_back_faults(loop, plan.inside)
        if loop.inside and not loop.inside.contested >= plan.inside.contested | written(loop.statements):
            yield "the chunks of a loop take its arrays for their own"


def _static_order(schedule: StaticSchedule, groups: int) -> _Order:
    """The order; empty if the groups would deadlock, or some job has no group or several."""
    jobs = [job for order in schedule.orders for job in order]
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(jobs)
    graph.add_edges_from([*schedule.flags, *(pair for order in schedule.orders for pair in pairwise(order))])
    if (
        len(schedule.orders) != groups
        or sorted(graph) != sorted(jobs)
        or not nx.is_directed_acyclic_graph(graph)
    ):
        return {}
    return {job: nx.ancestors(graph, job) for job in jobs}


def _dynamic_order(schedule: DynamicSchedule, plan: LayerPlan, path: Sequence[int]) -> _Order:
    taken = dict(pairwise(path))
    order: dict[int, set[int]] = {}
    for job in sorted(schedule.priorities):
        happening = [
            [
                event.task
                for event in clause
                if event.task in order and event.branch in (None, taken.get(plan.jobs[event.task].task))
            ]
            for clause in schedule.conditions[job]
        ]
        if all(happening):
            sure = (
                set.intersection(*(order[awaited] | {awaited} for awaited in clause)) for clause in happening
            )
            order[job] = set().union(*sure)
    return order


def _share_a_slot(first: Step, second: Step, values: Values) -> bool:
    return any(
        slot in values.inputs[other].values() or slot in values.outputs[other].values()
        for one, other in ((first, second), (second, first))
        for slot in values.outputs[one].values()
    )


def _value_faults(steps: Sequence[Step], plan: LayerPlan, liveness: Liveness) -> Iterator[str]:
    """Follows one path, and checks that each variable is taken from the slot in which it was last left."""
    values, changing = plan.layer.values, set(liveness.assigned(plan.statements))
    latest: dict[ir.Variable, ir.Variable | None] = dict(values.at_start)

    def lost(needed: Sequence[ir.Variable], slots: Mapping[ir.Variable, ir.Variable]) -> Iterator[str]:
        for variable in changing.intersection(needed):
            if variable not in slots or slots[variable] is not latest.get(variable):
                yield f"the value of `{variable.name}` is lost"

    for step in steps:
        sure = liveness.always_assigned(step.statements) if step.goes_straight_on else []
        passed = [variable for variable in values.outputs[step] if variable not in sure]
        yield from lost(variables_needed(step, liveness) + passed, values.inputs[step])
        latest.update(
            (variable, values.outputs[step].get(variable)) for variable in variables_set(step, liveness)
        )
    yield from lost(
        [variable for variable in changing if liveness.is_live_after(variable, plan.statements[-1])],
        values.at_end,
    )
