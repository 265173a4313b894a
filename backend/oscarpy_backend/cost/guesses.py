"""Guesses, from the shape of the code, at the counts and branches that follow the data."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from oscarpy_backend.cost.counts import full_count
from oscarpy_backend.cost.samples import Weights
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, operands, statements, target
from oscarpy_frontend.memory.library import NEVER_RETURN
from oscarpy_frontend.symbolic.trace import LoopTrace

_BIT_ITERATIONS = 2
"""Assumed for a loop that one bit of the data can end: in a good code, each bit is 1 half of the time."""
_LONG_ITERATION = 500
"""In statements. If an iteration runs this many, the loop's early exits are taken to be for failures only."""
_LONG_MESSAGE = 10_000
"""In statements. A function that runs more before it ends the program does more than report a failure."""
_DEEP_RUNS, _DEEP_ITERATIONS, _DEEP_UNCOUNTED = 256, 8, 4
"""A loop entered more than `_DEEP_RUNS` times is taken to go over a block and not a picture.

If its count is a guess, the guess is capped at `_DEEP_ITERATIONS`, or at `_DEEP_UNCOUNTED` with no count.
"""


class Guesses:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._lengths: dict[ir.Statement | str, float] = {}
        self._ending: dict[str, bool] = dict.fromkeys(NEVER_RETURN, True)

    def iterations(
        self, trace: LoopTrace, known: Weights | None, runs: float, owner: FunctionAnalysis
    ) -> Weights:
        """`known` is the count without early exits, if there is one. The loop is entered `runs` times."""
        counts = np.asarray(_whole_count(trace, runs)) if known is None else known
        if trace.iterations and not trace.exits:
            return counts
        if self._ends_on_a_bit(trace.loop):
            return np.minimum(counts, _BIT_ITERATIONS)
        if not trace.iterations or self._length(trace.loop.body, owner) >= _LONG_ITERATION:
            return counts
        return np.maximum(counts / 2, np.minimum(counts, 1))

    def only_leaves(self, side: ir.Body) -> bool:
        """Whether the side of a branch does little but jump away."""
        return (
            bool(side)
            and isinstance(side[-1], ir.Exit | ir.Return)
            and not any(
                self._analysis.effects.entered(statement)
                if isinstance(statement, ir.Call)
                else isinstance(statement, ir.Loop | ir.Copy | ir.Fill)
                for statement in statements(side)
            )
        )

    def ends_the_program(self, body: ir.Body) -> bool:
        """Whether the statements do a little, such as printing a message, and then exit or abort."""
        for statement in body:
            match statement:
                case ir.Call(callee=ir.FunctionAddress(name)) if self._never_returns(name):
                    return True
                case ir.Block(_, inner) if self.ends_the_program(inner):
                    return True
                case ir.Loop() | ir.Exit() | ir.Return():
                    break
                case ir.If() if any(
                    isinstance(inner, ir.Exit | ir.Return) for inner in statements([statement])
                ):
                    break
        return False

    def _never_returns(self, name: str) -> bool:
        if name not in self._ending:
            self._ending[name], function = False, self._analysis.module.functions.get(name)
            if function:
                is_short = self._length(function.body, self._analysis.function(name)) < _LONG_MESSAGE
                self._ending[name] = is_short and self.ends_the_program(function.body)
        return self._ending[name]

    def _length(self, body: ir.Body, owner: FunctionAnalysis) -> float:
        """Roughly how many statements one run of the body executes."""
        for statement in body:
            if statement not in self._lengths:
                self._lengths[statement] = 1
                inner = [self._length(part, owner) for part in bodies(statement)]
                for name in (
                    self._analysis.effects.entered(statement) if isinstance(statement, ir.Call) else ()
                ):
                    callee = self._analysis.function(name)
                    inner.append(self._length(callee.function.body, callee))
                trace = owner.trace.loops.get(statement) if isinstance(statement, ir.Loop) else None
                self._lengths[statement] = 1 + max(inner, default=0) * (
                    full_count(trace).value if trace else 1
                )
        return sum(self._lengths[statement] for statement in body)

    def _ends_on_a_bit(self, loop: ir.Loop) -> bool:
        """Whether an exit of the loop tests a single bit of a value that each iteration computes."""
        sources: dict[ir.Variable | None, list[ir.Statement]] = defaultdict(list)
        for statement in statements(loop.body):
            sources[target(statement)].append(statement)
        pending = list(_tests(loop))
        for expression in pending:
            match expression:
                case ir.Binary("&", _, ir.Constant(int(mask))) if mask.bit_count() == 1:
                    return True
                case ir.Compare("==" | "!=") | ir.Convert() | ir.Select():
                    pending += operands(expression)
                case ir.Read(variable):
                    for source in sources.pop(variable, ()):
                        if isinstance(source, ir.Assign):
                            pending.append(source.value)
                        elif isinstance(source, ir.Call):
                            pending += self._results(source)
        return False

    def _results(self, call: ir.Call) -> Iterator[ir.Expression]:
        for name in self._analysis.effects.entered(call):
            for statement in statements(self._analysis.module.functions[name].body):
                if isinstance(statement, ir.Return) and statement.value:
                    yield statement.value


def _whole_count(trace: LoopTrace, runs: float) -> float:
    count = full_count(trace)
    if runs <= _DEEP_RUNS or not count.guessed:
        return count.value
    return min(count.value, _DEEP_ITERATIONS if trace.iterations else _DEEP_UNCOUNTED)


def _tests(loop: ir.Loop) -> Iterator[ir.Expression]:
    """The conditions of the branches that do nothing but end the loop."""
    for statement in loop.body:
        match statement:
            case ir.If(test, (ir.Exit(loop.label),), ()) | ir.If(test, (), (ir.Exit(loop.label),)):
                yield test
