"""Lowers a layer's plan: one fork, in which each group runs whatever job its scheduler names next."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import count

from oscarpy_backend.codegen.marks import TaskKind, begin_task, end_task
from oscarpy_backend.grains.macro_tasks.chunks import ChunkedLoop
from oscarpy_backend.grains.macro_tasks.schedule import for_any_groups
from oscarpy_backend.grains.macro_tasks.schedulers import Dispatch, DynamicScheduler, choice, static_scheduler
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.lowering.marks import on_chip
from oscarpy_backend.lowering.team import Team
from oscarpy_backend.plan.macro_tasks import MOST_GROUPS, LayerPlan, StaticSchedule
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32
from oscarpy_frontend.ir.walk import map_bodies, transform
from oscarpy_frontend.tasks.macro_steps import Step, Way
from oscarpy_frontend.tasks.macro_tasks import MacroTask
from oscarpy_frontend.tasks.macro_values import Slots


def lower_layer(plan: LayerPlan, context: Context) -> ir.Body:
    return _Lowering(plan, context).lowered()


class _Lowering:
    def __init__(self, plan: LayerPlan, context: Context) -> None:
        self._plan, self._context, self._layer = plan, context, plan.layer
        self._inside = context.within(plan.inside)
        self._team = context.team(plan.layout, plan.statements[0].span, min(len(plan.jobs), MOST_GROUPS))
        self._job = build.temporary("job", I32)
        self._code = TaskCode(plan, context, self._team)

    def lowered(self) -> ir.Body:
        plan, team = self._plan, self._team
        jobs = dict(job for task in range(self._layer.end) for job in self._jobs_of(task))
        run = (
            *self._context.program.viewing.forgetting(),
            *choice(self._job, jobs),
            *on_chip(self._context, end_task()),
        )
        dispatch = Dispatch(team, self._job, self._code.branch, run)
        setup: ir.Body = ()
        schedule = plan.schedule
        if isinstance(schedule, StaticSchedule) and self._context.program.any_threads:
            schedule = for_any_groups(schedule)
        if isinstance(schedule, StaticSchedule):
            work = static_scheduler(schedule, dispatch)
        else:
            scheduler = DynamicScheduler(schedule, team)
            setup, work = scheduler.before_fork(), scheduler.loop(dispatch)
        source = tuple(statement for task in self._layer.tasks for statement in task.statements)
        tests = tuple(_test_of(step) for step in self._layer.flow.steps if step.opened)
        fork = self._context.fork(team, plan.function, work, source + tests, plan.layout.group_size)
        return self._code.around((*setup, *fork))

    def _jobs_of(self, number: int) -> Iterator[tuple[int, ir.Body]]:
        """The number and code of each of a task's jobs. All chunks share one body."""
        task = self._layer.tasks[number]
        *chunks, own = (index for index, job in enumerate(self._plan.jobs) if job.task == number)
        awaited = {event.task for clause in self._layer.conditions[number] for event in clause}
        after = [index for index, job in enumerate(self._plan.jobs) if job.task in awaited]
        closing: Mapping[Step, ir.Body] = {}
        if chunks:
            loop = ChunkedLoop(self._plan.splits[number], len(chunks), self._context, self._team)
            ahead = task.steps[: task.steps.index(task.core)]
            again = (
                new for step in ahead for new in (*self._code.load(step), *self._inside.copy(step.statements))
            )
            chunk = build.subtract(self._job, chunks[0])
            yield from dict.fromkeys(
                chunks, (*again, *self._code.load(task.core), *loop.chunk(chunk, chunks[0], after))
            ).items()
            closing = {task.core: loop.closing()}
        begin = begin_task(TaskKind[task.kind], task.span, number=own, after=chunks[:1] or after)
        code = [*on_chip(self._context, begin)]
        for step in task.steps:
            code += (
                *self._code.load(step),
                *(closing.get(step) or self._code.step(step, task)),
                *self._code.store(step),
            )
        yield own, tuple(code)


class TaskCode:
    """The code of a layer's steps, which hand their values on through the team's slots."""

    def __init__(self, plan: LayerPlan, context: Context, team: Team) -> None:
        self._layer, self._team = plan.layer, team
        self._inside = context.within(plan.inside)
        self._span = plan.statements[0].span
        self.branch = build.temporary("branch", I32)
        result = context.program.analysis.module.functions[plan.function].signature.result
        self._escape = build.temporary("escape", I32)
        """Which of the layer's escapes was taken, counting from 1; 0 if none was."""
        self._result = build.temporary("result", result) if result else None
        self._loads = {step: slots for task in self._layer.tasks for step, slots in self._find_loads(task)}
        loaded = (slot for slots in self._loads.values() for slot in slots.values())
        self._in_frame = {*loaded, *self._layer.values.at_end.values()}

    def around(self, run: ir.Body) -> ir.Body:
        """The whole layer, given the statements that run all its tasks."""
        values = self._layer.values
        return (
            *self._layer.flow.declarations,
            build.assign(self._escape, 0),
            *(build.assign(slot, variable) for variable, slot in values.at_start.items()),
            *run,
            *(build.assign(variable, slot) for variable, slot in values.at_end.items()),
            *self._leave(),
        )

    def _leave(self) -> Iterator[ir.Statement]:
        result = ir.Read(self._result) if self._result else None
        for number, escape in enumerate(self._layer.flow.escapes, 1):
            jump = ir.Return(result) if escape == "return" else ir.Exit(escape)
            yield ir.If(build.compare("==", self._escape, number), (jump,), span=self._span)

    def _find_loads(self, task: MacroTask) -> Iterator[tuple[Step, Slots]]:
        """The inputs of each step that the steps before it have not left in their variables."""
        values = self._layer.values
        held: dict[ir.Variable, ir.Variable] = {}
        for step in task.steps:
            yield (
                step,
                {
                    variable: slot
                    for variable, slot in values.inputs[step].items()
                    if held.get(variable) is not slot
                },
            )
            held |= {**values.inputs[step], **values.outputs[step]}

    def load(self, step: Step) -> ir.Body:
        loads = self._loads[step].items()
        return tuple(ir.Assign(variable, self._team.load(slot), span=self._span) for variable, slot in loads)

    def store(self, step: Step) -> ir.Body:
        outputs = self._layer.values.outputs[step].items()
        return tuple(self._team.store(slot, variable) for variable, slot in outputs if slot in self._in_frame)

    def step(self, step: Step, task: MacroTask) -> ir.Body:
        """The step's code, which leaves in `branch` the task that comes next in the control flow."""
        if step.goes_straight_on:
            return self._inside.body(step.statements)
        done, escapes = ir.Label("step"), self._layer.flow.escapes

        def take(way: Way) -> ir.Body:
            noted = [self._team.store(self._escape, escapes.index(way) + 1)] if way in escapes else []
            return *noted, build.assign(self.branch, task.ways[way]), ir.Exit(done)

        def redirect(statement: ir.Statement) -> ir.Body:
            match statement:
                case ir.Exit(label) if label in step.ways:
                    return take(label)
                case ir.Return(value) if value and self._result:
                    return self._team.store(self._result, value), *take("return")
                case ir.Return():
                    return take("return")
            return (statement,)

        if step.opened:
            arms = count()
            body: ir.Body = (map_bodies(self._inside.statement(_test_of(step)), lambda _: take(next(arms))),)
        else:
            body = transform(self._inside.body(step.statements), redirect)
        return (ir.Block(done, body + (take("next") if "next" in step.ways else ()), span=task.span),)


def _test_of(step: Step) -> ir.Statement:
    return map_bodies(step.statements[0], lambda _: ())
