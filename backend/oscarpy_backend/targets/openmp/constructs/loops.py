"""A loop's plan as an OpenMP construct, which is right for any number of threads."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from oscarpy_backend.grains.loops.lower import CHUNKS_PER_GROUP
from oscarpy_backend.lowering.checks import before_checks
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.plan.loops import Chunks, Diagonals, LoopPlan, Queue, Sharing, Stages
from oscarpy_backend.targets.openmp.constructs import ordered
from oscarpy_backend.targets.openmp.constructs.nests import Header, Nest
from oscarpy_backend.targets.openmp.constructs.results import Results, rounds
from oscarpy_backend.targets.openmp.directives import Clause, comment, construct, on_block
from oscarpy_backend.targets.openmp.origins import place_of
from oscarpy_frontend.dependence.explanation import explain
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.walk import expressions, has_load


def lower_loop(plan: LoopPlan, context: Context) -> ir.Body:
    sharing, in_order = plan.sharing, context.within(None)
    if not sharing:
        return in_order.body(plan.statements)
    owner = context.program.analysis.function(plan.function)
    loop = plan.nest[0]
    verdict = owner.verdicts[loop]
    why = explain(verdict, owner.trace)
    remark = comment(f"{place_of(loop.span)}: {why.verdict}: {why.reason}")
    if isinstance(sharing.assignment, Diagonals | Stages | Chunks) and rounds(sharing):
        reason = comment("It runs in order, as its rounding would depend on the number of threads.")
        return remark, reason, *in_order.body(plan.statements)
    return remark, *_SharedLoop(plan, sharing, context).lowered()


class _SharedLoop:
    def __init__(self, plan: LoopPlan, sharing: Sharing, context: Context) -> None:
        analysis = context.program.analysis
        self._owner = analysis.function(plan.function)
        self._groups = plan.layout.groups
        self._in_turn = isinstance(sharing.assignment, Diagonals | Stages)
        self._in_parts = rounds(sharing)
        self._sharing, self._source, self._in_order = sharing, plan.statements, context.within(None)
        self._in_task = isinstance(sharing.assignment, Chunks) or bool(
            context.scope and context.scope.in_task
        )
        self._nest = Nest(sharing.levels, self._owner, not self._in_parts, self._in_task)
        self._task = build.temporary("iteration")
        self._results = Results(plan, sharing, analysis, self._task)
        self._inside = context.within(None, self._results.relocations)

    def lowered(self) -> ir.Body:
        nest, results = self._nest, self._results
        checks = [check.expression for check in self._sharing.checks]
        enough = build.compare(">=", nest.tasks, self._sharing.least_tasks)
        allowed = build.all_of(enough, *checks)
        nest.counting += before_checks(self._sharing.checks, enough, self._in_order)
        # Where a check fails the source's own loop must run, and a loop that does not run may not load.
        early = [expression for one in (*nest.setup, *results.before()) for expression in expressions(one)]
        if isinstance(self._sharing.assignment, Diagonals):
            early.append(self._sharing.assignment.steps[0].iterations)
        always = integer_value(allowed) == 1
        branches = not always and (bool(checks) or has_load(*early))
        condition = [] if always or branches else [Clause("if({})", (allowed,))]
        loop = self._parts(condition) if self._in_parts else self._shared(condition)
        parallel = *nest.setup, *results.before(), loop, *results.after(), *nest.finish()
        if not branches:
            return *nest.counting, *parallel
        note = [comment("Only if what it writes lies apart from the rest that it touches.")] if checks else []
        in_order = *nest.restart(), *self._in_order.copy(self._source)
        return *nest.counting, *note, ir.If(allowed, parallel, in_order)

    def _lower(self, statements: Iterable[ir.Statement]) -> ir.Body:
        return self._results.instrumented(self._inside.body(statements))

    def _opening(self) -> ir.Body:
        nest = self._nest
        numbering = build.assign(self._task, nest.task)
        return numbering, *self._results.before_task(nest.tasks), *self._inside.body(nest.seek())

    def _shared(self, condition: list[Clause]) -> ir.Statement:
        nest, results, assignment = self._nest, self._results, self._sharing.assignment
        is_plain = not (results.before_tasks or results.merges)
        # A parallel region within a task gets one thread, but its subtasks go to any.
        as_tasks = self._in_task and is_plain and not (self._in_turn or self._keeps_last())
        clauses = [*self._distribution(as_tasks), *results.clauses]
        opening = self._opening()
        if isinstance(assignment, Diagonals | Stages):
            iteration = self._ordered(assignment, opening)
            nest.setup += iteration.setup
            body = *opening, *iteration.body
        else:
            body = *opening, *self._lower(nest.work)
        if is_plain:
            name = "taskloop default(shared)" if as_tasks else "parallel for"
            return construct(name, [*clauses, *condition], nest.around(results.privatised(body)))
        region = [*results.before_tasks, construct("for", clauses, nest.around(body))]
        if results.merges:
            region.append(on_block("critical", (), results.merges))
        return on_block("parallel", condition, results.privatised(region))

    def _ordered(self, assignment: Diagonals | Stages, opening: ir.Body) -> ordered.Iteration:
        if isinstance(assignment, Stages):
            return ordered.pipeline(assignment, self._results.team, self._nest, opening, self._lower)
        steps = self._owner.verdicts[assignment.steps[0].loop].count.work
        return ordered.wavefront(assignment, steps, self._nest, self._groups, self._lower)

    def _parts(self, condition: list[Clause]) -> ir.Statement:
        """Floating-point results are merged from a fixed number of parts, in order."""
        nest, results = self._nest, self._results
        parts = Header.counting("part", self._groups)
        first, end = (
            build.divide(build.multiply(nest.counts[0], part), self._groups)
            for part in (parts.counter, build.add(parts.counter, 1))
        )
        body = *self._opening(), *self._lower(nest.work)
        for header in reversed([replace(nest.headers[0], start=first, bound=end), *nest.headers[1:]]):
            body = header.around(body)
        part = *results.before_tasks, *body, on_block("ordered", (), results.merges)
        clauses = [Clause("ordered schedule(static, 1)"), *results.clauses, *condition]
        return construct("parallel for", clauses, parts.around(results.privatised(part)))

    def _keeps_last(self) -> bool:
        return any(clause.text.startswith("lastprivate") for clause in self._results.clauses)

    def _distribution(self, as_tasks: bool) -> Iterator[Clause]:
        nest, sharing = self._nest, self._sharing
        if len(nest.headers) > 1:
            yield Clause(f"collapse({len(nest.headers)})")
        match sharing.assignment:
            case Chunks(count) if as_tasks:
                yield Clause(f"num_tasks({count})")
            case _ if as_tasks:
                yield Clause(f"num_tasks({CHUNKS_PER_GROUP * self._groups})")
            case Queue(chunk):
                share = build.maximum(build.divide(nest.tasks, CHUNKS_PER_GROUP * self._groups), 1)
                size = nest.fixed("chunk", build.minimum(share, chunk)) if chunk > 1 else build.constant(1)
                # Merges need each thread to take its iterations in order, as does LLVM's `lastprivate`.
                modifier = "monotonic: " if self._results.merges or self._keeps_last() else ""
                yield Clause(f"schedule({modifier}dynamic, {{}})", (size,))
            case _:
                yield Clause("schedule(static, 1)" if self._in_turn else "schedule(static)")
