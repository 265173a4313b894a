"""Runs a region in laps, each in order or forked as the host's run-time system says (`native/pace.c`)."""

from __future__ import annotations

from collections.abc import Iterable

from oscarpy_backend.codegen.unit import OWN
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.plan.plan import Decision
from oscarpy_backend.plan.request import Layout
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import F64, I32, I64
from oscarpy_frontend.ir.walk import transform, ways_out
from oscarpy_frontend.source import Span

GAUGE_BYTES, LAP_BYTES = 1304, 32
"""The sizes of `struct gauge` and `struct lap`."""
_CACHE_LINE = 64


class Pace:
    """One run of a timed region. `unit` is the estimated work of one of its steps, as a double."""

    def __init__(
        self, context: Context, span: Span, threads: ir.Expression, unit: ir.Expression, staged: bool = False
    ) -> None:
        gauges = context.program.gauges
        # A gauge has its cache lines to itself, as it is written while other threads read the program's data.
        size = GAUGE_BYTES + -GAUGE_BYTES % _CACHE_LINE
        self._gauge = ir.Storage(f"{OWN}gauge{len(gauges)}", size, _CACHE_LINE, static=True)
        gauges.append(self._gauge)
        self._lap = ir.Storage("lap", LAP_BYTES, I64.size, static=False)
        self._span, self._threads, self._unit, self._staged = span, threads, unit, staged
        self._timed = build.temporary("timed", I32)
        self._work, self._most = build.temporary("unit", F64), build.temporary("threads", I32)
        self.steps = build.temporary("steps")
        """Those of the present lap."""

    def in_laps(
        self, count: ir.Expression, allowed: ir.Expression, setup: ir.Body, forked: ir.Body, in_order: ir.Body
    ) -> ir.Body:
        """Takes `count` steps. Both ways take `self.steps` of them, and `setup` comes before any fork."""
        left, laps, steps = build.temporary("left"), ir.Label("laps"), self.steps
        lap = (
            build.assign(steps, left),
            ir.If(ir.Read(self._timed), (self._ask(left), ir.If(build.negation(steps), (ir.Exit(laps),)))),
            ir.If(
                build.compare("<", steps, 0),
                (build.assign(steps, build.subtract(0, steps)), *forked),
                in_order,
                span=self._span,
            ),
            ir.If(build.negation(self._timed), (ir.Exit(laps),)),
            build.assign(left, build.subtract(left, steps)),
        )
        return (
            *self._start(count, allowed, setup),
            build.assign(left, build.maximum(count, 0)),
            ir.Loop(laps, lap, span=self._span),
        )

    def in_one_lap(self, forked: ir.Body, in_order: ir.Body) -> ir.Body:
        """For a region of one step, which either way may leave by an exit or a return."""

        def ending() -> ir.Statement:
            return ir.If(ir.Read(self._timed), (self._ask(0),))

        either = ir.If(build.compare("<", self.steps, 0), forked, in_order, span=self._span)
        leaving = set(ways_out([either]))
        return (
            *self._start(build.constant(1), build.truth(1), ()),
            build.assign(self.steps, 1),
            ir.If(ir.Read(self._timed), (self._ask(1),)),
            *transform((either,), lambda way: (ending(), way) if way in leaving else (way,)),
            ending(),
        )

    def _start(self, count: ir.Expression, allowed: ir.Expression, setup: ir.Body) -> Iterable[ir.Statement]:
        gauge, skips = ir.Address(self._gauge), build.temporary("skips")
        small_work = ir.Load(build.offset(gauge, I64.size), F64, volatile=True)
        work = build.multiply(self._work, count)
        is_skipped = build.all_of(build.compare(">", skips, 0), build.compare("<=", work, small_work))
        begin = (
            build.assign(self._timed, 1),
            build.assign(self._most, self._threads),
            ir.Store(ir.Address(self._lap), build.constant(0, F64)),
            *setup,
        )
        look = (
            build.assign(self._work, self._unit),
            build.assign(skips, ir.Load(gauge, I64, volatile=True)),
            ir.If(is_skipped, (ir.Store(gauge, build.subtract(skips, 1), volatile=True),), begin),
        )
        yield ir.Declare(self._lap, span=self._span)
        yield build.assign(self._timed, 0)
        yield ir.If(build.all_of(allowed, build.compare(">", self._threads, 1)), look, span=self._span)

    def _ask(self, left: build.Operand) -> ir.Statement:
        places = ir.Address(self._gauge), ir.Address(self._lap)
        rest = left, self._work, self._most, build.constant(self._staged, I32)
        return build.call("__oscar_pace", *places, *rest, result=self.steps, span=self._span)


def timed_whole(decision: Decision, forked: ir.Body, context: Context) -> ir.Body:
    """The lowered decision, or its statements in order. Storage that outlives them is declared for both."""
    own = {statement.storage for statement in decision.statements if isinstance(statement, ir.Declare)}
    shared = {one.storage: one for one in forked if isinstance(one, ir.Declare) and one.storage in own}

    def rest(body: ir.Body) -> ir.Body:
        return tuple(one for one in body if not (isinstance(one, ir.Declare) and one.storage in shared))

    span = decision.statements[0].span
    threads = context.team(Layout(decision.layout.pes), span, decision.layout.pes).size
    pace = Pace(context, span, threads, build.constant(1, F64))
    in_order = context.within(None).copy(rest(decision.statements))
    return *shared.values(), *pace.in_one_lap(rest(forked), in_order)
