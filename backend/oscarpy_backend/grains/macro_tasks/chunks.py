"""A parallel loop of a layer, as chunks that any group may run and a closing part that follows them all."""

from __future__ import annotations

from collections.abc import Iterable

from oscarpy_backend.codegen.marks import TaskKind, begin_task
from oscarpy_backend.grains.loops.lower import advance, if_below
from oscarpy_backend.grains.loops.partials import Partials
from oscarpy_backend.grains.macro_tasks.schedulers import choice
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.lowering.marks import on_chip, unless_cut
from oscarpy_backend.lowering.team import Team
from oscarpy_backend.placement.lower import NO_TASK, Copying
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.transform.neighbours import recomputing_at


class ChunkedLoop:
    """The chunks and the closing part each start with the variables as the loop would find them."""

    def __init__(self, plan: LoopPlan, chunks: int, context: Context, team: Team) -> None:
        assert plan.sharing
        self._plan, self._sharing, self._chunks = plan, plan.sharing, chunks
        self._context, self._team = context, team
        self._span = plan.nest[0].span
        self._count = context.program.analysis.function(plan.function).verdicts[plan.nest[0]].count
        self._partial_results = [
            {
                variable: build.temporary(variable.name, variable.type)
                for variable in plan.sharing.scalars.accumulations
            }
            for _ in range(chunks)
        ]

    def chunk(self, number: ir.Expression, job: int, after: Iterable[int]) -> ir.Body:
        """In a trace, all chunks go by the number of the first `job`, and follow the jobs `after`."""
        count, first, end, iteration = map(build.temporary, ("count", "first", "end", "iteration"))
        copying = Copying(self._plan, self._context)
        partials = Partials(self._sharing, self._team, iteration)
        work = self._context.within(self._plan.inside, copying.relocations).body(self._count.work)
        work = work if self._plan.inside else recomputing_at(first, iteration, work)
        following = if_below(build.add(iteration, 1), end, NO_TASK)
        task = copying.task(iteration, following, partials.instrumented(work))
        stores = {
            chunk: tuple(self._team.store(slot, variable) for variable, slot in slots.items())
            for chunk, slots in enumerate(self._partial_results)
        }
        kind = unless_cut(TaskKind.CHUNK, self._span, self._context)
        begin = begin_task(kind, self._span, first, build.subtract(end, first), job, after)
        return (
            build.assign(count, self._count.iterations, self._span),
            build.assign(first, build.divide(build.multiply(count, number), self._chunks)),
            build.assign(end, build.divide(build.multiply(count, build.add(number, 1)), self._chunks)),
            *on_chip(self._context, begin),
            *copying.before_tasks(),
            *advance(self._sharing.scalars.inductions, first, self._span),
            *partials.before_tasks(),
            *build.counted_loop(iteration, first, end, task, span=self._span),
            *copying.after_tasks(),
            *choice(number, stores),
        )

    def closing(self) -> ir.Body:
        count, updates = build.temporary("count"), self._sharing.scalars.accumulations
        return (
            build.assign(count, self._count.iterations, self._span),
            *advance(self._sharing.scalars.inductions, count, self._span),
            *(
                build.assign(
                    variable, updates[variable].combine(ir.Read(variable), self._team.load(slot)), self._span
                )
                for slots in self._partial_results
                for variable, slot in slots.items()
            ),
            *self._context.within(None).copy(self._count.epilogue),
        )
