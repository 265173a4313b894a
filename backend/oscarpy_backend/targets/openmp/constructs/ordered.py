"""The iterations of wavefronts and pipelines, which wait for each other on counters that only grow.

OpenMP's own waits do not serve: libgomp's `ordered depend` spins without ever giving up its core, OpenMP 5.2
deprecates that spelling, and an iteration may enter an `ordered` block only once. An iteration waits only
for earlier ones, and each thread takes its iterations in order, so a team of any size comes to an end.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import ceil

from oscarpy_backend.plan.loops import Diagonals, Stages
from oscarpy_backend.targets.openmp.constructs.nests import Nest
from oscarpy_backend.targets.openmp.constructs.variables import SharedSlots
from oscarpy_backend.targets.openmp.copies import mentions
from oscarpy_backend.targets.openmp.directives import comment, post, wait
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I64

Lower = Callable[[Iterable[ir.Statement]], ir.Body]

_ROWS_IN_FLIGHT = 64
"""The fewest progress counters that a wavefront has. Its rows use them in turn.

A row cannot start until the last row to use its counter has ended. Each counter costs a cache line of stack.
"""
_LINE_WORDS = 8
"""Words from one counter to the next: each has its own cache line, so that posts do not contend."""


@dataclass(frozen=True)
class Iteration:
    """The body of the outer loop, and what must precede the construct."""

    body: ir.Body
    setup: ir.Body


class _Counters:
    def __init__(self, name: str, count: int, meaning: str) -> None:
        self._storage = ir.Storage(name, count * _LINE_WORDS * I64.size, I64.size, static=False)
        index = build.temporary("index")
        clear = ir.Store(build.offset(self._storage, _word(index), I64.size), build.constant(0))
        self.setup = (
            comment(meaning),
            ir.Declare(self._storage),
            *build.counted_loop(index, 0, count, [clear]),
        )

    def wait(self, counter: build.Operand, count: build.Operand) -> ir.Statement:
        return wait(self._storage, _word(counter), build.expression(count))

    def post(self, counter: build.Operand, count: build.Operand) -> ir.Statement:
        return post(self._storage, _word(counter), build.expression(count))


def _word(counter: build.Operand) -> ir.Expression:
    return build.multiply(build.expression(counter), _LINE_WORDS)


def wavefront(diagonals: Diagonals, steps: ir.Body, nest: Nest, threads: int, lower: Lower) -> Iteration:
    """One row of a wavefront. `steps` is the inner loop's work.

    The row runs in blocks, and each block waits for a block of the row above.
    """
    size, work = diagonals.block, nest.work
    ahead = ceil(max(diagonals.lag, 0) / size)
    width = nest.fixed("row_length", diagonals.steps[0].iterations)
    blocks = width if size == 1 else nest.fixed("blocks", build.divide(build.add(width, size - 1), size))
    ring = max(_ROWS_IN_FLIGHT, threads)
    meaning = f"For each of {ring} rows in turn, the number of the last block done, counted over all rows."
    progress = _Counters("progress", ring, meaning)
    row, block = build.temporary("row"), build.temporary("block")
    own, above = build.remainder(row, ring), build.remainder(build.add(row, ring - 1), ring)

    def number(rows_back: int, blocks_done: build.Operand) -> ir.Expression:
        return build.add(build.multiply(build.subtract(row, rows_back), blocks), blocks_done)

    needed = build.minimum(build.add(block, ahead + 1), blocks) if ahead else build.add(block, 1)
    one_block = (
        progress.wait(above, number(1, needed)),
        *(lower(steps) if size == 1 else _block(build.multiply(block, size), size, width, lower(steps))),
        progress.post(own, number(0, build.add(block, 1))),
    )
    place = work.index(diagonals.steps[0].loop)
    body = (
        build.assign(row, nest.task),
        *lower(work[:place]),
        # The row that had this counter before must have ended, or the counter could go back.
        progress.wait(own, number(ring - 1, 0)),
        *build.counted_loop(block, 0, blocks, one_block),
        *lower(work[place + 1 :]),
    )
    return Iteration(body, progress.setup)


def _block(first: ir.Expression, size: int, width: ir.Expression, steps: ir.Body) -> ir.Body:
    step, end = build.temporary("step"), build.temporary("end")
    last = build.assign(end, build.minimum(build.add(first, size), width))
    return last, *build.counted_loop(step, first, end, steps)


def pipeline(stages: Stages, team: SharedSlots, nest: Nest, opening: ir.Body, lower: Lower) -> Iteration:
    """One iteration of a pipeline. `opening` is what the iteration does before its work."""
    work, place = nest.work, 0
    meaning = "For each ordered stage, the number of iterations that have passed it."
    passed = _Counters("passed", len(stages.stages), meaning)
    turn = build.temporary("turn")
    body: list[ir.Statement] = [build.assign(turn, nest.task)]
    for number, stage in enumerate(stages.stages):
        elsewhere = mentions((*opening, *work[: stage.first], *work[stage.end :]))
        team.slots.update((variable, variable) for variable in stage.variables if variable not in elsewhere)
        body += (
            *lower(work[place : stage.first]),
            passed.wait(number, turn),
            *(ir.Assign(variable, team.load(variable)) for variable in stage.variables),
            *lower(work[stage.first : stage.end]),
            *(team.store(variable, variable) for variable in stage.variables),
            passed.post(number, build.add(turn, 1)),
        )
        place = stage.end
    return Iteration((*body, *lower(work[place:])), passed.setup)
