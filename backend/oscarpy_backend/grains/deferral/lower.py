"""Lowers a deferral: a fork in which rank 0 leads, and the others carry out its records."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from oscarpy_backend.codegen.deferral import BOARD_BYTES, FILL, READ
from oscarpy_backend.codegen.marks import TaskKind, begin_task, end_task
from oscarpy_backend.cost.overheads import overheads
from oscarpy_backend.grains.deferral.notes import own_accesses, touch
from oscarpy_backend.grains.deferral.records import Records
from oscarpy_backend.grains.deferral.sides import directly_inside, followed_callee
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.lowering.marks import on_chip
from oscarpy_backend.lowering.team import FRAME, Team
from oscarpy_backend.plan.deferral import ALIGNMENT, STATE, DeferralPlan
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import clone_function
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import I32, I64, POINTER, Signature
from oscarpy_frontend.ir.walk import all_expressions, escapes, transform, variables_assigned, ways_out
from oscarpy_frontend.memory.regions import overlap
from oscarpy_frontend.symbolic.footprint.patches import Rectangle
from oscarpy_frontend.symbolic.speculation.expressions import faulting_part, wrapping

_BATCH_GRAINS = 2
"""A batch has at least so many times the least work that is worth a signal."""
_MOST_RECORDS, _BOARD_BYTES = 1024, 1 << 20
"""The records in flight: enough for several rows of blocks of a large picture, if they fit in these bytes."""


def lower_deferral(plan: DeferralPlan, context: Context) -> ir.Body:
    program, span = context.program, plan.statements[0].span
    team = context.team(plan.layout, span, plan.slots // 2)
    team.channels = 1 + plan.slots
    capacity = 1 << min(_BOARD_BYTES // plan.record_bytes, _MOST_RECORDS).bit_length() - 1
    board = ir.Storage(FRAME, BOARD_BYTES + capacity * plan.record_bytes, ALIGNMENT, static=False)
    is_chip = bool(program.plan.request.chip)
    state = (
        program.leader_memory
        if is_chip
        else ir.Storage("deferral", plan.state_bytes, ALIGNMENT, static=False)
    )
    buffer = build.offset(state, plan.state_bytes) if is_chip else None
    kinds = [Records(deferred, kind, context, buffer) for kind, deferred in enumerate(plan.deferred)]
    run = ir.FunctionAddress(_add_dispatcher(plan, kinds, context, buffer))
    ring = ir.Address(board), plan.slots, capacity, plan.record_bytes, run
    leader = replace(context.within(None), leader=_Leader(run.name, plan, kinds, program.analysis))
    leaving = _Leaving(plan, program.analysis, team)
    least_work = round(overheads(program.plan.request).grain) * _BATCH_GRAINS
    leading = (
        *[ir.Declare(state, span=span)] * (not is_chip),
        build.assign(STATE, ir.Address(state), span),
        build.call("__oscar_defer_start", STATE, team.handle, team.size, *ring, least_work, span=span),
        *leaving.kept_inside(leader.body(plan.statements)),
        build.call("__oscar_defer_finish", STATE, span=span),
        *leaving.results(),
    )
    serving = build.call("__oscar_defer_serve", team.handle, team.rank, *ring, span=span)
    work = ir.If(ir.Read(team.rank), (serving,), leading, span=span)
    fork = context.fork(team, plan.function, [work], plan.statements, seen=plan.by_others)
    forked = ir.Declare(board, span=span), *fork, *leaving.resumed()
    in_order = () if plan.condition == build.truth(1) else context.within(None).copy(plan.statements)
    return (ir.If(plan.condition, forked, in_order, span=span),)


def _add_dispatcher(
    plan: DeferralPlan, kinds: Sequence[Records], context: Context, buffer: ir.Expression | None
) -> str:
    program, span, record = context.program, plan.statements[0].span, build.temporary("record", POINTER)
    kind, body = ir.Load(buffer or ir.Read(record), I64), tuple[ir.Statement, ...]()
    for number, (deferred, records) in enumerate(zip(plan.deferred, kinds, strict=True)):
        mark = on_chip(context, begin_task(TaskKind.PIPELINE, deferred.statements[0].span))
        own = *mark, *records.carrying_out(record), *on_chip(context, end_task())
        body = (ir.If(build.compare("==", kind, number), own, body, span=span),) if body else own
    if buffer:
        head = max(deferred.layout.head for deferred in plan.deferred)
        body = build.call("__oscar_move", buffer, record, head, span=span), *body
    # Other PEs may have written since this one's last record.
    changing = tuple(program.analysis.effects.of(plan.statements[0]).writes)
    name = program.new_name(plan.function, "records")
    function = ir.Function(
        name, program.functions[name].source_name, (record,), Signature(None, (POINTER,)),
        (*program.viewing.forgetting_any(changing), *body), span=span,
    )  # fmt: skip
    program.functions[name] = clone_function(function, name)
    return name


class _Leaving:
    """Carries the loop's results out of the fork, and the way by which the leader left it."""

    def __init__(self, plan: DeferralPlan, analysis: Analysis, team: Team) -> None:
        function, self._team, self._span = (
            analysis.module.functions[plan.function],
            team,
            plan.statements[0].span,
        )
        self._ways = escapes(plan.statements)
        self._way, self._returned = (
            build.temporary("way"),
            build.temporary("returned", function.signature.result or I32),
        )
        self._has_result = bool(function.signature.result)
        reads = Counter(node.variable for node in all_expressions(function.body) if isinstance(node, ir.Read))
        reads.subtract(
            node.variable for node in all_expressions(plan.statements) if isinstance(node, ir.Read)
        )
        exposed = analysis.function(plan.function).liveness.exposed(plan.statements)
        self._results = [one for one in variables_assigned(plan.statements) if reads[one] or one in exposed]
        self._results += [self._way, self._returned] * bool(self._ways)

    def kept_inside(self, body: ir.Body) -> ir.Body:
        label, leaving, span = ir.Label("led"), set(ways_out(body)), self._span

        def stay(way: ir.Statement) -> Iterator[ir.Statement]:
            if way not in leaving:
                yield way
                return
            if isinstance(way, ir.Return) and way.value:
                yield build.assign(self._returned, way.value, span)
            yield build.assign(
                self._way, 1 + self._ways.index(way.label if isinstance(way, ir.Exit) else "return")
            )
            yield ir.Exit(label, span=way.span)

        starts = (build.assign(variable, 0, span) for variable in (self._way, self._returned))
        return *starts, ir.Block(label, transform(body, stay), span=span)

    def results(self) -> ir.Body:
        return tuple(self._team.store(variable, variable) for variable in self._results)

    def resumed(self) -> Iterator[ir.Statement]:
        for number, way in enumerate(self._ways, 1):
            result = ir.Read(self._returned) if self._has_result else None
            jump = (
                ir.Exit(way, span=self._span)
                if isinstance(way, ir.Label)
                else ir.Return(result, span=self._span)
            )
            yield ir.If(build.compare("==", self._way, number), (jump,), span=self._span)


class _Leader:
    """The `Leader` that a context asks, in the loop and in all that it calls."""

    def __init__(self, name: str, plan: DeferralPlan, kinds: Sequence[Records], analysis: Analysis) -> None:
        self.name, self._plan, self._effects = name, plan, analysis.effects
        self._records = {
            one.statements[0]: (one, records) for one, records in zip(plan.deferred, kinds, strict=True)
        }
        self._copied_back = plan.copied_back
        self.state, self.barred = STATE, (*plan.checked, *self._copied_back)
        self._involved: dict[ir.Statement, bool] = {}

    def is_needed_inside(self, statement: ir.Statement) -> bool:
        if statement not in self._involved:
            inner = directly_inside(statement, self._effects)
            self._involved[statement] = any(
                child in self._records or child in self._plan.guards or self.is_needed_inside(child)
                for child in inner
            )
        return self._involved[statement]

    def deferring(self, statement: ir.Statement) -> tuple[ir.Body, int] | None:
        if statement not in self._records:
            return None
        deferred, records = self._records[statement]
        return records.deferring(), len(deferred.statements)

    def before(self, statement: ir.Statement) -> ir.Body:
        guard, span = self._plan.guards.get(statement), statement.span
        settle = build.call("__oscar_defer_settle", STATE, span=span)
        if not guard or guard.waits:
            return (settle,) * bool(guard)
        touches = [(cover, FILL) for patch in guard.patches for cover in patch.covers or ()]
        for address, size, is_write, is_sure in own_accesses(statement) if guard.checks_accesses else ():
            if overlap(self._effects.points_to.regions(address, integer_value(size)), self._copied_back):
                if not is_sure and faulting_part(address, lambda _: False):
                    return (settle,)
                one = build.constant(1)
                bounds = Rectangle(build.convert(wrapping(address), I64), one, build.convert(size, I64), one)
                touches.append((bounds, FILL if is_write else READ))
        is_opaque = isinstance(statement, ir.Call) and not followed_callee(statement, self._effects)
        return (settle,) if is_opaque else tuple(touch(bounds, use, span) for bounds, use in touches)

    def closed(self, source: ir.Body, lowered: ir.Body) -> ir.Body:
        """Nothing may be copied back into storage that has ended its life."""
        own = (one.storage for one in source if isinstance(one, ir.Declare))
        ending = [
            one for one in own if overlap((self._effects.points_to.object_of(one).whole,), self._copied_back)
        ]
        for storage in ending:
            after = 1 + next(
                n for n, one in enumerate(lowered) if isinstance(one, ir.Declare) and one.storage is storage
            )
            lowered = *lowered[:after], *_dropping(storage, lowered[after:])
        return lowered


def _dropping(storage: ir.Storage, body: ir.Body) -> ir.Body:
    def drop() -> ir.Statement:
        return build.call(
            "__oscar_defer_drop", STATE, build.convert(ir.Address(storage), I64), storage.size or 0
        )

    leaving = set(ways_out(body))
    return *transform(body, lambda way: (drop(), way) if way in leaving else (way,)), drop()
