"""Marks the tasks in code for the chip, where a trace can show them."""

from __future__ import annotations

from collections.abc import Sequence

from oscarpy_backend.codegen.marks import TaskKind
from oscarpy_backend.lowering.context import Context
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import Span

_LEAST_OPERATIONS = 48
"""A shorter iteration gets no mark of its own, as a mark keeps LLVM from moving instructions past it."""


def on_chip(context: Context, *marks: ir.Statement) -> ir.Body:
    return marks if context.program.plan.request.chip else ()


def within_calls(context: Context, calls: Sequence[tuple[str, Span]], body: ir.Body) -> ir.Body:
    """Code that was taken out of these calls, outermost first, in a form that a trace charges to them."""
    for callee, span in reversed(calls) if context.program.plan.request.chip else ():
        body = (ir.Block(ir.Label(callee), body, callee, span=span),)
    return body


def unless_cut(kind: TaskKind, loop: Span, context: Context) -> TaskKind:
    is_cut = any(chain.loops[0].span == loop for chain in context.program.analysis.chains)
    return TaskKind.PIECE if is_cut else kind


def is_marked_alone(work: ir.Body, context: Context) -> bool:
    """Whether a trace shows each iteration as a task, and not each run of consecutive iterations."""
    return context.program.costs.of_body(work).compute >= _LEAST_OPERATIONS
