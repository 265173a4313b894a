"""The rows of a wavefront. A channel counts the steps of all rows up to the one before."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

from oscarpy_backend.lowering.context import Context
from oscarpy_backend.lowering.team import Team
from oscarpy_backend.plan.loops import Diagonals
from oscarpy_frontend.dependence.judge import Verdicts
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir


class Rows:
    """`fixed` arranges for a value to be worked out once before the fork; `lower` lowers statements.

    `height` is the count of the innermost loop of rows, where that is known.
    """

    def __init__(
        self,
        diagonals: Diagonals,
        team: Team,
        task: ir.Variable,
        verdicts: Verdicts,
        fixed: Callable[[str, ir.Expression], ir.Expression],
        lower: Callable[[ir.Body], ir.Body],
        context: Context,
        height: build.Operand = 0,
    ) -> None:
        self._context = context
        self._diagonals, self._team, self._verdicts, self._lower = diagonals, team, verdicts, lower
        self._width = fixed("width", reduce(build.multiply, (level.iterations for level in diagonals.steps)))
        lag = build.expression(diagonals.lag)
        for least, shorter in reversed(diagonals.shorter):
            lag = build.select(build.compare(">=", build.expression(height), least), shorter, lag)
        self._lag = fixed("lag", lag)
        self._start = build.multiply(task, self._width)
        self._channel = team.new_channel()

    def row(self, work: ir.Body) -> ir.Body:
        steps = self._diagonals.steps
        if len(steps) == 1:
            return self._round(work, 0, self._blocks(self._lower(self._verdicts[steps[0].loop].count.work)))
        # The last numbers may belong to no step.
        return *self._nested(work, 0, build.expression(0)), *self._up_to(self._width, ())

    def empty_row(self) -> ir.Body:
        """A padding row, which only tells the next row how far the row before has come."""
        return self._blocks(())

    def _round(self, work: ir.Body, depth: int, loop: ir.Body) -> ir.Body:
        place = work.index(self._diagonals.steps[depth].loop)
        return (
            *self._lower(work[:place]),
            *self._context.forgetting(work[place]),
            *loop,
            *self._lower(work[place + 1 :]),
        )

    def _up_to(self, end: build.Operand, steps: ir.Body) -> ir.Body:
        """Runs the `steps` that bring the row to `end`, between a wait for the row before and a post."""
        team, width = self._team, self._width
        needed = build.minimum(build.add(end, self._lag), width)
        return (
            team.wait(self._channel, build.add(build.subtract(self._start, width), needed)),
            *steps,
            team.post(team.next_rank, self._channel, build.add(self._start, end)),
        )

    def _blocks(self, work: ir.Body) -> ir.Body:
        size, span = self._diagonals.block, self._diagonals.steps[0].loop.span
        step, done, end = (build.temporary(name) for name in ("step", "done", "end"))
        block = (
            build.assign(end, build.minimum(build.add(done, size), self._width)),
            *self._up_to(end, build.counted_loop(step, done, end, work, span=span)),
        )
        return build.counted_loop(done, 0, self._width, block, size, span)

    def _nested(self, work: ir.Body, depth: int, outer: ir.Expression) -> ir.Body:
        """The loops stay as they are, and the innermost waits before each iteration."""
        if depth == len(self._diagonals.steps):
            return self._up_to(build.add(outer, 1), self._lower(work))
        level = self._diagonals.steps[depth]
        count = self._verdicts[level.loop].count
        step, end = build.temporary("step"), build.temporary("end")
        body = self._nested(count.work, depth + 1, build.add(build.multiply(outer, level.iterations), step))
        loop = build.counted_loop(step, 0, end, body, span=level.loop.span)
        return self._round(work, depth, (build.assign(end, count.iterations), *loop))
