"""The timetable of a whole plan: its layers in the program's order, with the sequential code between."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from oscarpy_backend.cost.estimator import estimator
from oscarpy_backend.cost.operations import StatementTimes
from oscarpy_backend.explain.timetables.blocks import block_chart
from oscarpy_backend.explain.timetables.layers import one_run
from oscarpy_backend.explain.timetables.records import SEQUENTIAL, Chart, Layer, Task, Timetable, chart_of
from oscarpy_backend.plan.dataflow import DataflowPlan
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.plan.near_fine import NearFinePlan
from oscarpy_backend.plan.plan import Decision, Plan
from oscarpy_backend.plan.scope import Scope
from oscarpy_backend.planner.export import plan_json
from oscarpy_backend.planner.grains import GRAINS
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, statements
from oscarpy_frontend.memory.calls import direct_callee
from oscarpy_frontend.source import GENERATED, Span

_MOST_STRETCHES = 32
"""A loop round some layers is written out up to this many runs of them. Past that, each is shown once, for
the time of all its runs."""
_MOST_TASKS = 20_000
"""With more tasks in the whole chart, a layer is shown as one task for each group."""


class _Stretch(NamedTuple):
    """Runs of a layer, or else sequential code."""

    layer: str | None
    amount: float
    """The number of runs, or the sequential code's work."""
    span: Span


def timetable(plan: Plan, analysis: Analysis) -> Timetable:
    walk = _Walk(plan, analysis)
    entry = analysis.module.functions[analysis.entry]
    stretches = walk.body(entry.body, plan.top, None)
    whole = _whole(stretches, walk.layers, plan, entry.span)
    layers = tuple(walk.layers.values())
    return Timetable(plan_json(plan, analysis), layers, whole, entry.span.file.name, entry.span.line)


class _Walk:
    """Goes through the program as the lowering does, and makes a layer of each decision that it meets."""

    def __init__(self, plan: Plan, analysis: Analysis) -> None:
        self._plan, self._analysis, self._costs = plan, analysis, estimator(analysis, plan.request)
        self._names: dict[tuple[Scope, ir.Statement], str] = {}
        self._functions: dict[tuple[str, Scope], list[_Stretch]] = {}
        self.layers: dict[str, Layer] = {}

    def body(self, body: ir.Body, scope: Scope, parent: str | None) -> list[_Stretch]:
        """One start of the body."""
        decisions, found, place = self._plan.decisions.get(scope, {}), [], 0
        while place < len(body):
            statement = body[place]
            if decision := decisions.get(statement):
                found += self._decision(decision, scope, parent)
            else:
                chance = self._costs.frequencies.reached(statement)
                found += _times(self._statement(statement, scope, parent), chance)
            place += len(decision.statements) if decision else 1
        return _merged(found)

    def _decision(self, decision: Decision, scope: Scope, parent: str | None) -> list[_Stretch]:
        """A loop on one group deals out no tasks, so the layers inside it are shown in its place."""
        name = self._layer(decision, scope, parent)
        if isinstance(decision, LoopPlan) and not decision.sharing and decision.inside:
            return self.body(decision.statements, decision.inside, name)
        return [_Stretch(name, self._costs.start_of(decision.statements), decision.statements[0].span)]

    def _statement(self, statement: ir.Statement, scope: Scope, parent: str | None) -> list[_Stretch]:
        inner: list[_Stretch] = []
        if isinstance(statement, ir.Call) and (
            callee := direct_callee(statement, self._analysis.module.functions)
        ):
            if (key := (callee.name, scope)) not in self._functions:
                self._functions[key] = []
                self._functions[key] = self.body(callee.body, scope, parent)
            inner = self._functions[key]
        for body in bodies(statement):
            once, entries = self.body(body, scope, parent), self._costs.frequencies.entries(body)
            # A loop's body also starts for the test that ends it, which its statements' chances allow for.
            passes = round(self._costs.iterations(statement)) if isinstance(statement, ir.Loop) else 1
            passes = passes if 0 < passes * len(once) <= 2 * _MOST_STRETCHES else 1
            inner += _times(once, entries / passes) * passes
        if any(stretch.layer for stretch in inner):
            return inner
        return [_Stretch(None, self._costs.of(statement).compute, statement.span)]

    def _layer(self, decision: Decision, scope: Scope, parent: str | None) -> str:
        first = decision.statements[0]
        if (scope, first) in self._names:
            return self._names[scope, first]
        name = self._names[scope, first] = f"P{len(self._names) + 1}"
        run, span = one_run(decision, self._analysis, self._costs, self._plan.request), first.span
        inside = (statement.span for statement in statements(decision.statements))
        layer = self.layers[name] = Layer(
            name,
            GRAINS[type(decision)].kind,
            span.file.name,
            span.line,
            max(inner.end_line for inner in inside if inner.file.name == span.file.name),
            self._analysis.module.functions[decision.function].source_name,
            str(decision.layout),
            run.assignment,
            self._costs.runs(first),
            chart_of(
                decision.layout.pes, round(decision.time), (replace(task, layer=name) for task in run.tasks)
            ),
            parent,
            1 if isinstance(decision, NearFinePlan) else decision.layout.group_size,
            scope.pes,
            run.marks,
        )
        if isinstance(decision, NearFinePlan):
            self.layers |= {block.name: block for block in self._blocks(decision, layer)}
        for body, within in _insides(decision):
            self.body(body, within, name)
        return name

    def _blocks(self, decision: NearFinePlan, layer: Layer) -> Iterator[Layer]:
        assert self._plan.request.chip
        costs = StatementTimes(self._plan.request.chip, decision.plan.pes)
        for number, split in enumerate(decision.plan.splits, 1):
            chart, span = block_chart(split, costs), split.span
            counts = f"{len(split.schedule.slots)} tasks, {len(chart.transfers)} transfers"
            yield replace(
                layer,
                name=f"{layer.name}.{number}",
                kind="block",
                file=span.file.name,
                line=span.line,
                end_line=span.end_line,
                assignment=f"{counts}, by {split.scheduler}",
                chart=chart,
                parent=layer.name,
                marks={},
            )


def _insides(decision: Decision) -> Iterator[tuple[ir.Body, Scope]]:
    """The code of the decision's tasks that has decisions of its own, with their scope."""
    if isinstance(decision, LoopPlan | LayerPlan) and decision.inside:
        yield decision.statements, decision.inside
    if isinstance(decision, LayerPlan):
        yield from ((loop.statements, loop.inside) for loop in decision.splits.values() if loop.inside)
    if isinstance(decision, DataflowPlan):
        for actor, plan in zip(decision.dataflow.actors, decision.actors, strict=True):
            if plan.inside:
                yield actor.statements, plan.inside


def _times(stretches: list[_Stretch], factor: float) -> list[_Stretch]:
    return [stretch._replace(amount=stretch.amount * factor) for stretch in stretches]


def _merged(stretches: list[_Stretch]) -> list[_Stretch]:
    """Joins neighbouring sequential code. Of very many stretches, all those of one layer are joined too."""
    if len(stretches) > 8 * _MOST_STRETCHES:
        order = list(dict.fromkeys(stretch.layer for stretch in stretches))
        stretches = sorted(stretches, key=lambda stretch: order.index(stretch.layer))
        keys: list[object] = [stretch.layer for stretch in stretches]
    else:
        keys = [stretch.layer and place + 1 for place, stretch in enumerate(stretches)]
    joined = []
    for _, pairs in groupby(zip(keys, stretches, strict=True), lambda pair: pair[0]):
        parts = [stretch for _, stretch in pairs]
        heaviest = max(parts, key=lambda part: (part.span != GENERATED, part.amount))
        joined.append(heaviest._replace(amount=sum(part.amount for part in parts)))
    return joined


def _whole(stretches: list[_Stretch], layers: Mapping[str, Layer], plan: Plan, entry: Span) -> Chart:
    """The sequential code shares what the layers leave of the plan's time."""
    stretches = [stretch for stretch in stretches if stretch.amount]
    in_layers = sum(layers[name].chart.length * runs for name, runs, _ in stretches if name)
    if plan.time > in_layers and all(stretch.layer for stretch in stretches):
        stretches.insert(0, _Stretch(None, 1, entry))
    work = sum(amount for name, amount, _ in stretches if not name)
    for_work, for_layers = max(plan.time - in_layers, 0) / (work or 1), min(plan.time / (in_layers or 1), 1)
    is_crowded = sum(len(layers[name].chart.tasks) for name, _, _ in stretches if name) > _MOST_TASKS
    tasks, now = [], 0.0
    for name, amount, span in stretches:
        if name:
            chart = layers[name].chart
            scale = amount * for_layers
            is_summed = round(amount) > 1 or is_crowded
            for task in _summed(chart, max(round(amount), 1)) if is_summed else chart.tasks:
                start, finish = round(now + task.start * scale), round(now + task.finish * scale)
                tasks.append(replace(task, id=f"{name}:{task.id}", start=start, finish=finish))
            now += chart.length * scale
        else:
            start, now = round(now), now + amount * for_work
            span = entry if span == GENERATED else span
            if round(now) > start:
                tasks.append(Task(SEQUENTIAL, 0, start, round(now), span.file.name, span.line, SEQUENTIAL))
    return chart_of(plan.request.pes + plan.idle, round(plan.time), tasks)


def _summed(chart: Chart, runs: int) -> Iterator[Task]:
    """One task for all that each group does in the runs. The first group's lasts as long as they do."""
    for pe, own in groupby(sorted(chart.tasks, key=lambda task: task.pe), lambda task: task.pe):
        tasks = list(own)
        busy = chart.length if pe == 0 else sum(task.finish - task.start for task in tasks)
        name = f"{runs}x" if runs > 1 else "all"
        yield replace(
            tasks[0], id=f"{name}@{pe}", start=0, finish=busy, count=runs * sum(task.count for task in tasks)
        )
