"""The calls that tell the leader's run-time system which bytes a statement will touch."""

from __future__ import annotations

from collections.abc import Iterator

from oscarpy_backend.codegen.deferral import COVERED, STALE_HIGH, STALE_LOW
from oscarpy_backend.plan.copies import WORD
from oscarpy_backend.plan.deferral import STATE
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I64
from oscarpy_frontend.ir.walk import (
    expressions,
    operands,
)
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.footprint.patches import Rectangle


def note(bounds: Rectangle, use: int, capture: int | None, span: Span) -> ir.Statement:
    """An inspector's note. A block is often noted many times, so a row is first held against the last."""
    if capture is None:
        return build.call("__oscar_defer_note", STATE, *bounds, use, span=span)
    call = build.call("__oscar_defer_note_own", STATE, *bounds, use, capture, span=span)
    if bounds.rows != build.constant(1):
        return call
    low, high = (_member(COVERED + WORD * (2 * capture + end)) for end in (0, 1))
    is_covered = build.all_of(build.compare(">=", bounds.start, low), build.compare("<=", _end(bounds), high))
    return ir.If(is_covered, (), (call,), span=span)


def touch(bounds: Rectangle, use: int, span: Span) -> ir.Statement:
    """For the leader's own access. One row is held against the hull of the stale bytes without a call."""
    call = build.call("__oscar_defer_touch", STATE, *bounds, use, span=span)
    if bounds.rows != build.constant(1):
        return call
    meets = (
        build.compare("<", bounds.start, _member(STALE_HIGH)),
        build.compare(">", _end(bounds), _member(STALE_LOW)),
    )
    return ir.If(build.all_of(*meets), (call,), span=span)


def _member(offset: int) -> ir.Expression:
    return ir.Load(build.offset(STATE, offset), I64)


def _end(bounds: Rectangle) -> ir.Expression:
    return build.add(bounds.start, bounds.width)


def own_accesses(statement: ir.Statement) -> Iterator[tuple[ir.Expression, ir.Expression, bool, bool]]:
    """Each access in order: its address, its size, whether it writes, and whether it is sure to happen."""

    def loads(
        node: ir.Expression, is_sure: bool
    ) -> Iterator[tuple[ir.Expression, ir.Expression, bool, bool]]:
        for place, operand in enumerate(operands(node)):
            yield from loads(operand, is_sure and not (place and isinstance(node, ir.Select)))
        if isinstance(node, ir.Load):
            yield node.address, build.constant(node.type.size), False, is_sure

    for root in expressions(statement):
        yield from loads(root, True)
    if isinstance(statement, ir.Copy):
        yield statement.source, statement.size, False, True
    if isinstance(statement, ir.Copy | ir.Fill):
        yield statement.target, statement.size, True, True
    elif isinstance(statement, ir.Store):
        yield statement.address, build.constant(statement.value.type.size), True, True
