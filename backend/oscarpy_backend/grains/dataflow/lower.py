"""Lowers a dataflow: what can run first, and one fork in which each PE runs the pieces that it is given.

A worker goes from one actor's piece to another's, so every piece starts by fetching its variables: from a
copy made before the fork, or from the slot in which an earlier actor, or piece, left them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

from oscarpy_backend.codegen.marks import TaskKind, begin_task, end_task
from oscarpy_backend.grains.dataflow.relay import Relay
from oscarpy_backend.grains.dataflow.scheduler import DataflowScheduler, Ending
from oscarpy_backend.grains.loops.lower import advance, if_below
from oscarpy_backend.grains.loops.partials import Partials
from oscarpy_backend.grains.loops.rows import Rows
from oscarpy_backend.grains.loops.stages import staged_iteration
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.lowering.marks import on_chip, within_calls
from oscarpy_backend.lowering.team import Team
from oscarpy_backend.placement.lower import NO_TASK, Copying
from oscarpy_backend.plan.dataflow import ActorPlan, DataflowPlan
from oscarpy_backend.plan.loops import Diagonals, LoopPlan, Sharing, Stages
from oscarpy_backend.plan.macro_tasks import MOST_GROUPS
from oscarpy_frontend.dependence.judge import Verdicts
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import clone_body
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.tasks.dataflow import Actor, Dataflow
from oscarpy_frontend.tasks.leaves import Leaf


def lower_dataflow(plan: DataflowPlan, context: Context) -> ir.Body:
    return _Lowering(plan, context).lowered()


def _if_it_runs(leaf: Leaf, body: Iterable[ir.Statement]) -> ir.Body:
    tests = (flag if holds else build.negation(flag) for flag, holds in leaf.tests)
    return (
        (ir.If(build.all_of(*tests), tuple(body), span=leaf.statement.span),) if leaf.tests else tuple(body)
    )


class _Values:
    """How variables get into and out of actors."""

    def __init__(self, dataflow: Dataflow, liveness: Liveness, team: Team) -> None:
        self._dataflow, self._team = dataflow, team
        self._slots: dict[tuple[Leaf, ir.Variable], ir.Variable] = {}
        changing = set(liveness.assigned(leaf.statement for leaf in dataflow.actor_of))
        early: list[tuple[Leaf, ir.Variable]] = []
        copied: set[ir.Variable] = set()
        for leaf in reversed(dataflow.run.leaves):
            if leaf in dataflow.actor_of:
                own = [
                    one for one, source in dataflow.inputs[leaf].items() if source not in dataflow.actor_of
                ]
                early += ((leaf, one) for one in own)
                copied.update(changing.intersection(own))
            else:
                changing.update(liveness.assigned([leaf.statement]))
        # An actor that fetches its copy overwrites the variable, so every other reader needs a copy too.
        self._copies = {(leaf, one): replace(one) for leaf, one in early if one in copied}

    def slot(self, leaf: Leaf, variable: ir.Variable) -> ir.Variable:
        return self._slots.setdefault((leaf, variable), replace(variable))

    def copy(self, leaf: Leaf) -> ir.Body:
        """Saves the inputs of an actor's leaf, at its place among the leaves that run before the fork."""
        return tuple(build.assign(copy, one) for (its, one), copy in self._copies.items() if its is leaf)

    def fetch(self, leaf: Leaf) -> Iterator[ir.Statement]:
        for variable, source in self._dataflow.inputs[leaf].items():
            if source and source in self._dataflow.actor_of:
                yield from self.load(source, [variable])
            elif copy := self._copies.get((leaf, variable)):
                yield build.assign(variable, copy)

    def load(self, leaf: Leaf, variables: Iterable[ir.Variable]) -> ir.Body:
        return tuple(ir.Assign(one, self._team.load(self.slot(leaf, one))) for one in variables)

    def store(self, leaf: Leaf, variables: Iterable[ir.Variable]) -> ir.Body:
        return tuple(self._team.store(self.slot(leaf, one), one) for one in variables)

    def results(self) -> Iterator[ir.Statement]:
        for variable, source in self._dataflow.results.items():
            if source and source in self._dataflow.actor_of:
                yield build.assign(variable, self.slot(source, variable))


class _Lowering:
    def __init__(self, plan: DataflowPlan, context: Context) -> None:
        self._plan, self._dataflow, self._context = plan, plan.dataflow, context
        # With the first loop's span, a profile would count all actors as part of that loop.
        self._team = context.team(plan.layout, plan.dataflow.function.span, MOST_GROUPS)
        self._analysis = context.program.analysis
        self._liveness = self._analysis.of_function(plan.dataflow.function).liveness
        self._values = _Values(plan.dataflow, self._liveness, self._team)
        self._scheduler = DataflowScheduler(plan.actors, self._team)
        self._piece = self._scheduler.piece
        self._before_fork: list[ir.Statement] = []

    def lowered(self) -> ir.Body:
        plan, dataflow, context, team = self._plan, self._dataflow, self._context, self._team
        pieces = {number: self._actor(number, actor) for number, actor in enumerate(dataflow.actors)}
        work = self._scheduler.working(pieces, on_chip(context, end_task()))
        first: list[ir.Statement] = []
        for leaf in dataflow.run.leaves:
            if leaf in dataflow.actor_of:
                first += self._values.copy(leaf)
            else:
                first += _if_it_runs(leaf, context.within(None).body([leaf.statement]))
        source = tuple(leaf.statement for leaf in dataflow.actor_of)
        fork = context.fork(team, plan.function, work, source)
        # A callee's storage is renewed, as another dataflow of this function may hold it too.
        own = tuple(
            declaration for declaration in dataflow.run.declarations if declaration in plan.statements
        )
        others = (declaration for declaration in dataflow.run.declarations if declaration not in own)
        start = *others, *first, *self._before_fork, *self._scheduler.before_fork()
        return *own, *clone_body((*start, *fork, *self._values.results()))

    def _actor(self, number: int, actor: Actor) -> ir.Body:
        plan, head = self._plan.actors[number], actor.head
        after = [gate.source for gate in plan.gates] + [number] * plan.in_order
        mark = begin_task(TaskKind.STAGE, head.statement.span, self._piece, 1, number, after)
        if not plan.loop:
            code = [statement for one in actor.leaves for statement in self._whole(one, plan)]
        elif plan.loop.sharing:
            code = list(self._side_by_side(number, head, plan.loop, plan.loop.sharing))
        else:
            code = list(self._in_order(head, plan, plan.loop))
        body = *on_chip(self._context, mark), *self._context.program.viewing.forgetting(), *code
        return within_calls(self._context, head.calls, body)

    def _whole(self, leaf: Leaf, plan: ActorPlan) -> Iterator[ir.Statement]:
        yield from self._values.fetch(leaf)
        yield from _if_it_runs(leaf, self._context.within(plan.inside).copy([leaf.statement]))
        yield from self._values.store(leaf, self._dataflow.outputs[leaf])

    def _in_order(self, leaf: Leaf, plan: ActorPlan, loop_plan: LoopPlan) -> Iterator[ir.Statement]:
        """A piece of an in-order loop. The loop gets one more exit, at the end of each piece but the last."""
        loop, liveness, values = loop_plan.nest[0], self._liveness, self._values
        iteration, end, ended = map(build.temporary, ("iteration", "end", "ended"))
        copying, paused = Copying(loop_plan, self._context), ir.Label("paused")
        inside = self._context.within(plan.inside, copying.relocations)
        count = self._analysis.function(leaf.function).trace.loops[loop].count
        if count and count.work and any(copy.per_task for copy in loop_plan.copies):
            first, last = loop.body.index(count.work[0]), loop.body.index(count.work[-1]) + 1
            following = if_below(build.add(iteration, 1), build.minimum(end, plan.count), NO_TASK)
            work = copying.task(iteration, following, inside.body(loop.body[first:last]))
            body = *inside.body(loop.body[:first]), *work, *inside.body(loop.body[last:])
        else:
            body = inside.body(loop.body)
        pause = ir.If(build.compare("==", iteration, end), (ir.Exit(paused),))
        again = replace(loop, body=(pause, *body, build.assign(iteration, build.add(iteration, 1))))
        kept = {*liveness.exposed([loop]), *self._dataflow.outputs[leaf]}
        state = [*(one for one in liveness.assigned([loop]) if one in kept), ended]
        is_last = build.compare("==", self._piece, plan.pieces - 1)
        piece = (
            *copying.before_tasks(),
            build.assign(ended, 0),
            ir.If(build.truth(self._piece), values.load(leaf, state)),
            build.assign(iteration, build.multiply(self._piece, plan.size)),
            build.assign(end, build.select(is_last, plan.count + 1, build.add(iteration, plan.size))),
            ir.If(build.negation(ended), (ir.Block(paused, (again, build.assign(ended, 1))),)),
            *copying.after_tasks(),
        )
        yield from values.fetch(leaf)
        yield from _if_it_runs(leaf, clone_body(piece))
        yield from values.store(leaf, state)

    def _side_by_side(
        self, number: int, leaf: Leaf, loop_plan: LoopPlan, sharing: Sharing
    ) -> Iterator[ir.Statement]:
        plan, loop, values = self._plan.actors[number], loop_plan.nest[0], self._values
        iteration, first, end = map(build.temporary, ("iteration", "first", "end"))
        copying, partials = Copying(loop_plan, self._context), Partials(sharing, self._team, iteration)
        inside = self._context.within(plan.inside, [*copying.relocations, *partials.relocations])
        work = self._iteration(number, leaf, sharing, lambda body: partials.instrumented(inside.body(body)))
        following = if_below(build.add(iteration, 1), end, NO_TASK)
        task = *partials.before_task(plan.count), *copying.task(iteration, following, work)
        piece = (
            build.assign(first, build.multiply(self._piece, plan.size)),
            build.assign(end, build.minimum(build.add(first, plan.size), plan.count)),
            *copying.before_tasks(),
            *partials.before_fork(),
            *advance(sharing.scalars.inductions, first),
            *partials.before_tasks(),
            *build.counted_loop(iteration, first, end, task, span=loop.span),
            *copying.after_tasks(),
        )
        yield from values.fetch(leaf)
        if handed := _handed_on(sharing):
            yield ir.If(build.negation(self._piece), values.store(leaf, handed))
        yield from _if_it_runs(leaf, clone_body(piece))
        if outputs := self._dataflow.outputs[leaf]:
            self._scheduler.endings[number] = self._ending(leaf, sharing, outputs)

    def _iteration(
        self, number: int, leaf: Leaf, sharing: Sharing, lower: Callable[[ir.Body], ir.Body]
    ) -> ir.Body:
        plan, work = self._plan.actors[number], self._verdicts(leaf)[sharing.levels[0].loop].count.work
        release = partial(self._scheduler.release, number) if plan.throttled else tuple
        relay = Relay(self._team, self._piece, plan.in_flight, partial(self._values.slot, leaf), release)
        if isinstance(sharing.assignment, Stages):
            return staged_iteration(sharing.assignment, relay, self._piece, work, lower)
        if isinstance(sharing.assignment, Diagonals):
            verdicts = self._verdicts(leaf)
            return Rows(
                sharing.assignment, relay, self._piece, verdicts, lambda _, fixed: fixed, lower, self._context
            ).row(work)
        return lower(work)

    def _verdicts(self, leaf: Leaf) -> Verdicts:
        return self._analysis.function(leaf.function).verdicts

    def _ending(self, leaf: Leaf, sharing: Sharing, outputs: Iterable[ir.Variable]) -> Ending:
        """Each piece adds its sums to the totals, and the last to end works out the loop's outputs."""
        team, updates = self._team, sharing.scalars.accumulations
        sums = {one: replace(one) for one in outputs if one in updates}
        self._before_fork += (build.assign(total, updates[one].identity) for one, total in sums.items())
        added = {one: updates[one].combine(team.load(total), ir.Read(one)) for one, total in sums.items()}
        last = (
            *self._values.load(leaf, _handed_on(sharing)),
            *advance(sharing.scalars.inductions, leaf.count),
            *(build.assign(*pair) for pair in added.items()),
            *clone_body(self._verdicts(leaf)[sharing.levels[0].loop].count.epilogue),
        )
        return Ending(
            _if_it_runs(leaf, (team.store(sums[one], value) for one, value in added.items())),
            (*self._values.fetch(leaf), *_if_it_runs(leaf, last), *self._values.store(leaf, outputs)),
        )


def _handed_on(sharing: Sharing) -> list[ir.Variable]:
    """The variables that go from each iteration of a pipeline to the next."""
    stages = sharing.assignment.stages if isinstance(sharing.assignment, Stages) else ()
    return [variable for stage in stages for variable in stage.variables]
