"""Finds the loads whose index creeps through an array at the data's pace, as a parser's does."""

from __future__ import annotations

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.linear import linear_terms
from oscarpy_frontend.ir.walk import (
    has_load,
    statements,
    target,
    variables_read,
)
from oscarpy_frontend.symbolic.speculation.expressions import faulting_part
from oscarpy_frontend.symbolic.trace import LoopTrace

_SMALL_STEP = 64
"""An index that moves by no more than this goes through its array as a stream."""


def creeps(load: ir.Load, trace: LoopTrace) -> bool:
    """Whether the load's address can be worked out at any time, and the loop moves it only in small steps."""
    if load.volatile or faulting_part(load.address, lambda _: False) or has_load(load.address):
        return False
    loop, read = trace.loop, variables_read(load.address)
    changes = [statement for statement in statements(loop.body) if target(statement) in read]
    moving = set(map(target, changes))
    if trace.count and moving <= set(trace.inductions):
        return False
    for node, factor in linear_terms(load.address):
        if variables_read(node) & moving and (abs(factor) > _SMALL_STEP or not _is_variable(node)):
            return False
    earlier: dict[ir.Variable | None, ir.Expression] = {}
    for statement in statements(loop.body):
        if isinstance(statement, ir.Assign) and statement.variable.temporary:
            earlier[statement.variable] = statement.value

    def is_step(statement: ir.Statement, depth: int = 0) -> bool:
        if not isinstance(statement, ir.Assign):
            return False
        match statement.value:
            case ir.Read(source) if statement.variable.temporary and not depth:
                return all(is_step(other, 1) for other in statements(loop.body) if target(other) is source)
            case ir.Binary("+" | "-", ir.Read(old), ir.Constant(step)) | ir.Offset(
                ir.Read(old), ir.Constant(step)
            ):
                is_own = old is statement.variable or earlier.get(old) == ir.Read(statement.variable)
                return is_own and abs(step) <= _SMALL_STEP
        return False

    return bool(changes) and all(map(is_step, changes))


def _is_variable(node: ir.Expression) -> bool:
    return _is_variable(node.operand) if isinstance(node, ir.Convert) else isinstance(node, ir.Read)
