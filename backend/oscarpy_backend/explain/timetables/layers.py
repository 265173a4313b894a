"""One run of each kind of decision, laid out by the rule that deals out its tasks.

A layout is made in any unit, and then stretched to the time that the planner expects of the run. So a
task's time includes its part of the fork, the copies and the waits for memory.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import prod
from typing import NamedTuple

import networkx as nx

from oscarpy_backend.cost.estimator import Estimator
from oscarpy_backend.cost.overheads import overheads
from oscarpy_backend.explain.timetables.records import MarkKey, Task
from oscarpy_backend.grains.dataflow.timing import trial
from oscarpy_backend.grains.loops.lower import CHUNKS_PER_GROUP
from oscarpy_backend.grains.loops.sharing import stage_shares
from oscarpy_backend.grains.macro_tasks.schedule import JobGraph
from oscarpy_backend.grains.macro_tasks.timing import way_chances
from oscarpy_backend.plan.dataflow import DataflowPlan
from oscarpy_backend.plan.deferral import DeferralPlan
from oscarpy_backend.plan.loops import Diagonals, LoopPlan, Queue, Stages
from oscarpy_backend.plan.macro_tasks import LayerPlan, StaticSchedule
from oscarpy_backend.plan.near_fine import NearFinePlan
from oscarpy_backend.plan.plan import Decision
from oscarpy_backend.plan.request import Request
from oscarpy_backend.schedule.model import Slot
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.dependence.wording import counted
from oscarpy_frontend.source import Span

_MOST_ITERATIONS = 4096
"""A loop with more is shown as one task for each group."""


class Run(NamedTuple):
    assignment: str
    tasks: list[Task]
    marks: Mapping[MarkKey, str]


def one_run(decision: Decision, analysis: Analysis, costs: Estimator, request: Request) -> Run:
    match decision:
        case LoopPlan():
            run = _loop(decision, analysis, costs, request)
        case LayerPlan():
            run = _macro_tasks(decision, costs)
        case DataflowPlan():
            run = _dataflow(decision)
        case DeferralPlan():
            run = _deferral(decision, costs)
        case NearFinePlan():
            run = _near_fine(decision)
    size = 1 if isinstance(decision, NearFinePlan) else decision.layout.group_size
    scale = decision.time / (max((task.finish for task in run.tasks), default=0) or 1)
    stretched = [
        replace(
            task,
            pe=task.pe * size,
            pes=size,
            start=round(task.start * scale),
            finish=round(task.finish * scale),
        )
        for task in run.tasks
    ]
    return run._replace(tasks=stretched)


def _task(name: object, slot: Slot, span: Span, kind: str, count: int = 1) -> Task:
    return Task(str(name), *slot, span.file.name, span.line, kind, count=count)


def _marks(span: Span, stem: str, *kinds: str, number: int = 0) -> dict[MarkKey, str]:
    return {(kind, span.file.name, span.line, span.column, number): stem for kind in kinds}


def _loop(plan: LoopPlan, analysis: Analysis, costs: Estimator, request: Request) -> Run:
    span, groups = plan.nest[0].span, plan.layout.groups
    count = max(round(prod(map(costs.iterations, plan.nest))), 1)
    iterations = counted(count, "iteration")
    if not plan.sharing:
        return Run(
            f"{iterations} in order" + ", from LDM" * bool(plan.copies),
            [_task("all", Slot(0, 0, 1), span, "iteration", count)],
            {},
        )
    chunk, delay, kind, marked = 1, 0.0, "iteration", ["loop", "piece"]
    match plan.sharing.assignment:
        case Queue(most):
            chunk = min(max(count // (groups * CHUNKS_PER_GROUP), 1), most)
            words = f"{iterations} from a queue" + f", {chunk:,} at a time" * (chunk > 1)
        case Diagonals(steps, lag, block, shorter):
            lag = next((less for least, less in shorter if costs.iterations(plan.nest[-1]) >= least), lag)
            delay = min((lag + block) / max(prod(costs.iterations(level.loop) for level in steps), 1), 1)
            words, kind, marked = f"{counted(count, 'row')} as a wavefront, lag {lag}", "row", ["wavefront"]
        case Stages(stages):
            verdict = analysis.function(plan.function).verdicts[plan.nest[0]]
            delay = max(stage_shares(verdict, None, costs, overheads(request)))
            words, marked = (
                f"{iterations} as a pipeline, {counted(len(stages), 'ordered stage')}",
                ["pipeline"],
            )
        case _:
            chunk, words = 0, f"{iterations} in fixed blocks"
    if count <= _MOST_ITERATIONS:
        slots = _dealt(count, groups, chunk, delay)
        tasks = [_task(number, slot, span, kind) for number, slot in enumerate(slots)]
    else:
        ends = pairwise(count * group // groups for group in range(groups + 1))
        length = max(count / groups, count * delay)
        tasks = [
            _task(
                f"group{group}", Slot(group, group * delay, group * delay + length), span, kind, end - first
            )
            for group, (first, end) in enumerate(ends)
        ]
    return Run(words, tasks, _marks(span, "", *marked))


def _dealt(count: int, groups: int, chunk: int, delay: float) -> Iterator[Slot]:
    """Iterations that take 1 each. Chunks go round the groups; with a `chunk` of 0, each has one block."""
    free, earliest = [0.0] * groups, 0.0
    for number in range(count):
        group = number // chunk % groups if chunk else ((number + 1) * groups - 1) // count
        start = max(free[group], earliest)
        free[group], earliest = start + 1, start + delay if delay else 0
        yield Slot(group, start, start + 1)


def _macro_tasks(plan: LayerPlan, costs: Estimator) -> Run:
    layer, schedule = plan.layer, plan.schedule
    words = counted(len(layer.tasks), "macro-task")
    if len(plan.jobs) > len(layer.tasks):
        words += f" as {len(plan.jobs)} jobs"
    if isinstance(schedule, StaticSchedule):
        slots: Mapping[int, Slot] = _in_their_orders(plan, schedule)
        words += f", fixed by {schedule.scheduler}"
    else:
        slots = JobGraph(layer, plan.jobs, 0).trial(_main_path(plan, costs), plan.layout.groups).slots
        words += ", dealt at run time by critical path"
    names = [f"{task.kind}{number}" for number, task in enumerate(layer.tasks, 1)]
    marks: dict[MarkKey, str] = {}
    for number, job in enumerate(plan.jobs):
        task = layer.tasks[job.task]
        if job.chunk is None:
            marks |= _marks(task.span, names[job.task], task.kind.lower(), number=number)
        elif job.chunk == 0:
            loop = plan.splits[job.task].nest[0]
            marks |= _marks(loop.span, f"{names[job.task]}.", "chunk", "piece", number=number)
    tasks = []
    for number, slot in slots.items():
        job = plan.jobs[number]
        name, kind = (
            (names[job.task], "macro-task")
            if job.chunk is None
            else (f"{names[job.task]}.{job.chunk + 1}", "chunk")
        )
        tasks.append(_task(name, slot, layer.tasks[job.task].span, kind))
    return Run(words, tasks, marks)


def _main_path(plan: LayerPlan, costs: Estimator) -> Sequence[int]:
    """The way through the layer's branches on which most of its time is expected to go."""
    ways = [way_chances(task, costs) for task in plan.layer.tasks]

    def weight(path: Sequence[int]) -> float:
        chance = prod(ways[task][following] for task, following in pairwise(path))
        return chance * sum(job.time for job in plan.jobs if job.task in path)

    return max(plan.layer.paths(), key=weight)


def _in_their_orders(plan: LayerPlan, schedule: StaticSchedule) -> dict[int, Slot]:
    waits = nx.DiGraph([*schedule.flags, *(pair for order in schedule.orders for pair in pairwise(order))])
    group_of = {job: group for group, order in enumerate(schedule.orders) for job in order}
    waits.add_nodes_from(group_of)
    slots: dict[int, Slot] = {}
    for job in nx.topological_sort(waits):
        start = max((slots[before].finish for before in waits.pred[job]), default=0)
        slots[job] = Slot(group_of[job], start, start + plan.jobs[job].time)
    return slots


def _dataflow(plan: DataflowPlan) -> Run:
    spans: Sequence[Span] = [actor.head.statement.span for actor in plan.dataflow.actors]
    free, tasks = [0.0] * plan.layout.groups, []
    pieces = trial(plan.actors, plan.layout.groups, plan.dispatch)[1]
    for actor, piece, start, finish in sorted(pieces, key=lambda run: run[2]):
        group = next(group for group, time in enumerate(free) if time <= start)
        free[group] = finish
        tasks.append(_task(f"A{actor + 1}.{piece}", Slot(group, start, finish), spans[actor], "piece"))
    marks: dict[MarkKey, str] = {}
    for number, span in enumerate(spans, 1):
        marks |= _marks(span, f"A{number}.", "stage", number=number - 1)
    return Run(
        f"{counted(len(spans), 'actor')} in {counted(len(tasks), 'piece')}, dealt at run time", tasks, marks
    )


def _deferral(plan: DeferralPlan, costs: Estimator) -> Run:
    loop, others = plan.statements[0], plan.layout.pes - 1
    counts = [costs.runs(one.statements[0]) / (costs.runs(loop) or 1) for one in plan.deferred]
    work = sum(count * one.work for count, one in zip(counts, plan.deferred, strict=True))
    records, start = max(round(sum(counts)), 1), max(1 - work / others / (plan.time or 1), 0)
    heaviest = max(plan.deferred, key=lambda one: one.work).statements[0].span
    tasks = [_task("leader", Slot(0, 0, 1), loop.span, "leader")]
    tasks += (
        _task(f"records{pe}", Slot(pe, start, 1), heaviest, "record", -(-records // others))
        for pe in range(1, others + 1)
    )
    marks: dict[MarkKey, str] = {}
    for deferred in plan.deferred:
        marks |= _marks(deferred.statements[0].span, "record", "pipeline")
    return Run(f"{counted(records, 'record')} deferred by PE 0", tasks, marks)


def _near_fine(plan: NearFinePlan) -> Run:
    span = plan.statements[0].span
    tasks = [_task(f"part{pe}", Slot(pe, 0, 1), span, "statements") for pe in range(plan.layout.pes)]
    return Run(
        f"statements, in {counted(len(plan.plan.splits), 'block')}",
        tasks,
        _marks(span, "part", "statements"),
    )
