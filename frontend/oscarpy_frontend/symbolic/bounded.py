"""Symbolic execution within a bound on its work.

Each loop restates all that is in it, so the work can grow faster than the function. Past a bound on its
steps, the function is executed again coarsely, in one pass that follows no value between statements.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.walk import bodies, expressions, subexpressions
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.symbolic.evaluation import State
from oscarpy_frontend.symbolic.execution import Executor, describe
from oscarpy_frontend.symbolic.express import Reach
from oscarpy_frontend.symbolic.speculation.hoisting import FixedAccesses
from oscarpy_frontend.symbolic.substitution import new_counter
from oscarpy_frontend.symbolic.summaries import Summary
from oscarpy_frontend.symbolic.terms import (
    TRUE,
)
from oscarpy_frontend.symbolic.trace import LoopTrace, Trace
from oscarpy_frontend.work import OutOfSteps, Steps

_STEPS, _STEPS_PER_STATEMENT = 1_000_000, 200
"""The steps that any function may take, a few seconds' worth, and the further steps for each statement."""


def execute(
    function: ir.Function, liveness: Liveness, effects: ProgramEffects, summaries: Mapping[str, Summary]
) -> Trace:
    """The function's trace. A callee with no summary is taken to touch anything that its effects name."""
    steps = Steps(_STEPS + _STEPS_PER_STATEMENT * len(survey(function).statements))
    try:
        return Executor(function, liveness, effects, summaries, steps).run()
    except OutOfSteps:
        return _CoarseExecutor(function, liveness, effects, {}, Steps(inf)).run()


class _CoarseExecutor(Executor):
    """Takes every statement to run or not, with any values in its variables. No loop gets a count."""

    def run(self) -> Trace:
        self._evaluator.note("function")
        return replace(super().run(), result=None)

    def _body(self, body: Sequence[ir.Statement], state: State | None) -> State | None:
        evaluator = self._evaluator
        for statement in body:
            reads = (node for node in subexpressions(*expressions(statement)) if isinstance(node, ir.Read))
            values = {read.variable: evaluator.unknown(describe(read.variable), read.type) for read in reads}
            self._recorded(statement, State(values, (evaluator.perhaps("whether a statement runs"),)))
        self._jumps.clear()
        return state

    def _branches(self, statement: ir.If | ir.Switch | ir.Block, state: State) -> State | None:
        for expression in expressions(statement):
            self._evaluator.value(expression, state)
        for body in bodies(statement):
            self._body(body, state)
        return state

    def _loop(self, loop: ir.Loop, state: State) -> State | None:
        evaluator, writes = self._evaluator, self._effects.of(loop).writes
        start, outer = evaluator.overwrite(writes), evaluator.nest
        evaluator.nest += (start,)
        self._body(loop.body, state)
        evaluator.nest = outer
        evaluator.overwrite(writes)
        evaluator.risk("loop", TRUE, state, loop.span)
        counter, reach = new_counter(None, start), Reach({}, FixedAccesses(()))
        self._loops.append(
            LoopTrace(
                loop, start, counter, None, None, None, None, (loop.span,), {}, reach, {}, state.guard, outer
            )
        )
        return state
