"""Finds the short loops that the chip's code writes out iteration by iteration, on one PE as on several."""

from __future__ import annotations

from collections.abc import Iterator

from oscarpy_backend.cost.estimator import Estimator
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, statements

LEAST_PEELED_SHARE = 0.1
"""The least share of the time that a loop must take to be written out.

Writing a loop out saves a few clocks in each iteration, but takes long to compile.
"""
_MOST_ITERATIONS = 64
"""Each iteration becomes a copy of the body, so this bounds the growth of the code."""
_MOST_CYCLES = 10_000
"""The most clocks of a loop that is written out: as much as near-fine grain writes out for four PEs."""


def hot_loops(analysis: Analysis, costs: Estimator) -> dict[ir.Statement, int]:
    """The hot, short loops with an early exit, which LLVM does not unroll, each with its count."""

    def search(body: ir.Body, owner: FunctionAnalysis) -> Iterator[tuple[ir.Statement, int]]:
        for statement in body:
            if costs.share(statement) < LEAST_PEELED_SHARE:
                continue
            if isinstance(statement, ir.Loop) and (count := _short_count(statement, owner, costs)):
                yield statement, count
            else:
                for inner in bodies(statement):
                    yield from search(inner, owner)

    owners = map(analysis.function, analysis.effects.callees_first)
    return dict(found for owner in owners for found in search(owner.function.body, owner))


def _short_count(loop: ir.Loop, owner: FunctionAnalysis, costs: Estimator) -> int | None:
    trace = owner.trace.loops[loop]
    count = trace.iterations.constant if trace.iterations and trace.exits else None
    if (
        not count
        or count > _MOST_ITERATIONS
        or any(isinstance(statement, ir.Call) for statement in statements(loop.body))
    ):
        return None
    return count if count * costs.of_body(loop.body).compute <= _MOST_CYCLES else None
