"""Lowers a loop's plan: its tasks on one group in order, or shared among several."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import reduce

from oscarpy_backend.codegen.marks import TaskKind, begin_task, end_task
from oscarpy_backend.grains.loops.partials import Partials
from oscarpy_backend.grains.loops.rows import Rows
from oscarpy_backend.grains.loops.stages import staged_iteration
from oscarpy_backend.lowering.checks import before_checks
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.lowering.marks import is_marked_alone, on_chip, unless_cut
from oscarpy_backend.lowering.timing import Pace
from oscarpy_backend.placement.lower import NO_TASK, Copying
from oscarpy_backend.plan.loops import Blocks, Diagonals, LoopPlan, Queue, Sharing, Stages
from oscarpy_backend.plan.timing import is_timed
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import F64, I64, U64
from oscarpy_frontend.source import GENERATED, Span
from oscarpy_frontend.transform.neighbours import recomputing_at

CHUNKS_PER_GROUP = 4
"""A queue's chunks shrink until each group can expect this many. More balance better but cost claims."""


def lower_loop(plan: LoopPlan, context: Context) -> ir.Body:
    if plan.sharing:
        return _SharedLoop(plan, plan.sharing, context).lowered()
    copying = Copying(plan, context)
    inside = context.within(plan.inside, copying.relocations)
    if plan.whole:
        return *copying.before_tasks(), *inside.body(plan.statements), *copying.after_tasks()
    count = context.program.analysis.function(plan.function).trace.loops[plan.nest[-1]].count
    task = build.temporary("task")

    def rebuilt(depth: int) -> ir.Loop:
        loop = plan.nest[depth]
        if depth + 1 < len(plan.nest):
            place = loop.body.index(plan.nest[depth + 1])
            middle: ir.Body = (rebuilt(depth + 1),)
            return replace(
                loop, body=inside.body(loop.body[:place]) + middle + inside.body(loop.body[place + 1 :])
            )
        if not (count and count.work):
            return replace(loop, body=inside.body(loop.body))
        first, end = loop.body.index(count.work[0]), loop.body.index(count.work[-1]) + 1
        # To fetch a window for a task after the last does no harm: it is cut to its array, and only read.
        work = copying.task(task, build.add(task, 1), inside.body(loop.body[first:end]))
        step = build.assign(task, build.add(task, 1))
        return replace(
            loop, body=(*inside.body(loop.body[:first]), *work, step, *inside.body(loop.body[end:]))
        )

    return *copying.before_tasks(), build.assign(task, 0), rebuilt(0), *copying.after_tasks()


def advance(
    inductions: Mapping[ir.Variable, ir.Expression], count: build.Operand, span: Span = GENERATED
) -> Iterator[ir.Statement]:
    """Moves induction variables on by `count` iterations. Steps come first, as they read the old values."""
    steps = {variable: build.temporary("step") for variable in inductions}
    yield from (build.assign(steps[variable], step, span) for variable, step in inductions.items())
    yield from (
        ir.Assign(variable, build.advanced(variable, step, count)) for variable, step in steps.items()
    )


def if_below(value: build.Operand, limit: build.Operand, otherwise: build.Operand) -> ir.Expression:
    return build.select(build.compare("<", value, limit), value, otherwise)


class _SharedLoop:
    def __init__(self, plan: LoopPlan, sharing: Sharing, context: Context) -> None:
        self._plan, self._sharing, self._context = plan, sharing, context
        self._verdicts = context.program.analysis.function(plan.function).verdicts
        self._count = self._verdicts[plan.nest[0]].count
        self._span = plan.nest[0].span
        self._task = build.temporary("task")
        self._setup: list[ir.Statement] = []
        self._counts = [self._fixed("count", level.iterations) for level in sharing.levels]
        self._tasks = self._fixed("tasks", reduce(build.multiply, self._counts))
        self._counting, self._setup = self._setup, []
        self._allowed = self._is_allowed()
        self._iterations = self._counts[0]
        self._pace = self._new_pace() if is_timed(plan, context.program.plan) else None
        self._before_fork: list[ir.Statement] = []
        if self._pace:
            # A fork then takes one lap of the outermost loop, as if that were all of it.
            self._counts[0] = ir.Read(self._pace.steps)
            self._tasks = self._fixed("tasks", reduce(build.multiply, self._counts), self._before_fork)
        self._team = context.team(plan.layout, self._span, self._tasks)
        self._starts = {
            variable: build.temporary(variable.name, variable.type) for variable in sharing.scalars.inductions
        }
        self._steps = {
            variable: self._fixed("step", step) for variable, step in sharing.scalars.inductions.items()
        }
        self._copying = Copying(plan, context)
        request = context.program.plan.request
        self._partials = Partials(
            sharing, self._team, self._task, bool(request.chip), not (request.chip or request.openmp)
        )
        self._inside = context.within(plan.inside, [*self._copying.relocations, *self._partials.relocations])
        is_plain = len(plan.nest) == 1 and isinstance(sharing.assignment, Blocks | Queue) and not plan.inside
        view = context.program.plan.views.of.get(plan.nest[0])
        self._opening = self._inside.opening(plan.nest[0]) if is_plain and view and view.strip else None
        if self._opening:
            self._inside = self._inside.viewed(self._opening)

    def _is_allowed(self) -> ir.Expression:
        sharing = self._sharing
        enough = [build.compare(">=", self._tasks, sharing.least_tasks)]
        if sharing.task_work and sharing.least_work:
            work = build.multiply(sharing.task_work, self._tasks)
            enough.append(build.compare(">=", work, ir.Constant(float(sharing.least_work), F64)))
        self._counting += before_checks(sharing.checks, build.all_of(*enough), self._context)
        return build.all_of(*enough, *(check.expression for check in sharing.checks))

    def _new_pace(self) -> Pace:
        sharing = self._sharing
        unit = reduce(build.multiply, self._counts[1:], sharing.task_work or build.constant(1, F64))
        threads = self._context.team(self._plan.layout, self._span, self._tasks).size
        return Pace(self._context, self._span, threads, unit, isinstance(sharing.assignment, Stages))

    def _fixed(
        self, name: str, value: ir.Expression, place: list[ir.Statement] | None = None
    ) -> ir.Expression:
        """The value, worked out once: before the loop, or else in `place`."""
        if isinstance(value, ir.Constant):
            return value
        variable = build.temporary(name)
        (self._setup if place is None else place).append(build.assign(variable, value, self._span))
        return ir.Read(variable)

    def lowered(self) -> ir.Body:
        plan, context, partials = self._plan, self._context, self._partials
        tasks = self._all_tasks()
        work = (
            *(self._opening.before_loop() if self._opening else ()),
            *self._copying.before_tasks(),
            *partials.before_tasks(),
            *tasks,
            *on_chip(context, end_task()),
            *self._copying.after_tasks(),
            *partials.after_tasks(),
        )
        in_order = context.within(None)
        starts = (build.assign(start, variable) for variable, start in self._starts.items())
        setup = *self._setup, *partials.before_loop()
        forked = (
            *self._before_fork,
            *starts,
            *partials.unset_stamps(),
            *context.fork(
                self._team,
                plan.function,
                work,
                plan.statements,
                plan.layout.group_size,
                self._sharing.scratch,
            ),
            *self._seek(self._counts[0]),
        )
        epilogue = in_order.copy(self._count.epilogue)
        if pace := self._pace:
            iteration = in_order.copy(self._count.work)
            lap = build.counted_loop(build.temporary("step"), 0, pace.steps, iteration, span=self._span)
            laps = pace.in_laps(self._iterations, self._allowed, setup, forked, lap)
            return *self._counting, *laps, *epilogue
        parallel = *setup, *forked, *epilogue
        if self._allowed == build.truth(1):
            return *self._counting, *parallel
        return *self._counting, ir.If(
            self._allowed, parallel, in_order.copy(plan.statements), span=self._span
        )

    def _seek(self, iteration: build.Operand) -> Iterator[ir.Statement]:
        """Sets the induction variables for an iteration of the outermost loop."""
        for variable, start in self._starts.items():
            yield ir.Assign(
                variable, build.advanced(start, self._steps[variable], iteration), span=self._span
            )

    def _work(self, body: ir.Body) -> ir.Body:
        return self._partials.instrumented(self._inside.body(body))

    def _one_task(self, following: ir.Expression, work: ir.Body) -> ir.Body:
        return *self._partials.before_task(self._tasks), *self._copying.task(self._task, following, work)

    def _all_tasks(self) -> ir.Body:
        team, tasks = self._team, self._tasks
        rank = build.convert(team.rank, I64)
        first = build.temporary("first")
        following = if_below(build.add(self._task, team.size), tasks, NO_TASK)
        match self._sharing.assignment:
            case Blocks():
                ends = [
                    build.divide(build.multiply(tasks, group), team.size)
                    for group in (rank, build.add(rank, 1))
                ]
                return build.assign(first, ends[0]), *self._run_of_tasks(first, ends[1], NO_TASK)
            case Queue(chunk):
                return self._queue(first, chunk)
            case Diagonals() as diagonals:
                rows = Rows(
                    diagonals,
                    team,
                    self._task,
                    self._verdicts,
                    self._fixed,
                    self._work,
                    self._context,
                    self._counts[-1],
                )
                row = rows.row(self._verdicts[self._plan.nest[-1]].count.work)
                kind, body = TaskKind.WAVEFRONT, self._in_nest(self._one_task(following, row), rows.empty_row)
            case Stages() as stages:
                kind, body = (
                    TaskKind.PIPELINE,
                    self._in_nest(self._one_task(following, self._staged_iteration(stages))),
                )
        task = (*on_chip(self._context, begin_task(kind, self._span, self._task)), *body)
        return build.counted_loop(self._task, rank, tasks, task, team.size, self._span)

    def _queue(self, first: ir.Variable, chunk: int) -> ir.Body:
        """Tasks claimed from a queue. A group claims one chunk ahead, so that the DTU can load its windows.

        Near the end it does not, as that would unbalance the load.
        """
        team, tasks, label = self._team, self._tasks, ir.Label("queue")
        chunks = build.multiply(team.size, CHUNKS_PER_GROUP)
        share = build.maximum(build.divide(tasks, chunks), 1)
        size = self._fixed("chunk", build.minimum(share, chunk), self._before_fork)
        finished = ir.If(build.compare(">=", first, tasks), (ir.Exit(label),))
        end = build.minimum(build.add(first, size), tasks)
        if not self._copying.looks_ahead:
            body = team.claim(first, size), finished, *self._run_of_tasks(first, end, NO_TASK)
            return (ir.Loop(label, body, span=self._span),)
        ahead = build.temporary("ahead")
        early = build.compare("<", build.add(first, build.multiply(size, chunks)), tasks)
        body = (
            ir.If(
                build.compare("==", ahead, NO_TASK), (team.claim(first, size),), (build.assign(first, ahead),)
            ),
            finished,
            ir.If(early, (team.claim(ahead, size),), (build.assign(ahead, NO_TASK),)),
            *self._run_of_tasks(first, end, if_below(ahead, tasks, NO_TASK)),
        )
        return build.assign(ahead, NO_TASK), ir.Loop(label, body, span=self._span)

    def _run_of_tasks(self, first: ir.Variable, end: ir.Expression, afterwards: build.Operand) -> ir.Body:
        last = build.temporary("end")
        following = if_below(build.add(self._task, 1), last, afterwards)
        if len(self._plan.nest) == 1:
            # Within a run, the loop's own statements move its induction variables on.
            work = self._work(self._count.work)
            work = work if self._plan.inside else recomputing_at(first, self._task, work)
            before, task = tuple(self._seek(first)), self._one_task(following, work)
        else:
            work = self._work(self._verdicts[self._plan.nest[-1]].count.work)
            before, task = (), self._in_nest(self._one_task(following, work))
        kind = unless_cut(TaskKind.LOOP, self._span, self._context)
        if is_marked_alone(self._verdicts[self._plan.nest[-1]].count.work, self._context):
            task = *on_chip(self._context, begin_task(kind, self._span, self._task)), *task
        else:
            count = build.subtract(last, first)
            before = *on_chip(self._context, begin_task(kind, self._span, first, count)), *before
        if self._opening:
            return build.assign(last, end), *before, *self._opening.in_strips(first, last, task, self._task)
        return (
            build.assign(last, end),
            *before,
            *build.counted_loop(self._task, first, last, task, span=self._span),
        )

    def _in_nest(self, body: ir.Body, otherwise: Callable[[], ir.Body] = tuple, depth: int = 0) -> ir.Body:
        """Brings the variables to the task's iteration and runs the body, or `otherwise` if it is empty."""
        nest, counts = self._plan.nest, self._counts
        if depth == len(nest):
            return body
        below = reduce(build.multiply, counts[depth + 1 :], build.expression(1))
        number = build.divide(build.convert(self._task, U64), below)
        rest = self._in_nest(body, otherwise, depth + 1)
        if depth == 0:
            return *self._seek(number), *rest
        work, verdict = self._verdicts[nest[depth - 1]].count.work, self._verdicts[nest[depth]]
        before = self._inside.within(None).body(work[: work.index(nest[depth])])
        iteration = build.remainder(number, counts[depth])
        inner = *advance(verdict.scalars.inductions, iteration), *rest
        if not self._sharing.levels[depth].padded:
            return *before, *inner
        exists = build.compare("<", build.convert(iteration, I64), verdict.count.iterations)
        return *before, ir.If(exists, inner, otherwise(), span=self._span)

    def _staged_iteration(self, pipeline: Stages) -> ir.Body:
        return staged_iteration(pipeline, self._team, self._task, self._count.work, self._work)
