"""Variables that stay within a small range wherever they are read, such as the counters of short loops."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import Int
from oscarpy_frontend.ir.walk import bodies, statements, target

Range = tuple[int, int]
"""The least value and the greatest."""


def narrow_variables(functions: Iterable[FunctionAnalysis]) -> dict[ir.Variable, Range]:
    values: dict[ir.Variable, list[Range | None]] = defaultdict(list)
    for owner in functions:
        for parameter in owner.function.parameters:
            values[parameter].append(None)
        for variable, assigned in _assignments(owner.function.body, None, owner):
            values[variable].append(assigned)
    return {
        variable: (min(limits[0] for limits in known), max(limits[1] for limits in known))
        for variable, ranges in values.items()
        if len(known := list(filter(None, ranges))) == len(ranges)
    }


def range_of(expression: ir.Expression, variables: Mapping[ir.Variable, Range]) -> Range | None:
    match expression:
        case ir.Read(variable):
            return variables.get(variable)
        case ir.Constant(value, Int()):
            return int(value), int(value)
        case ir.Compare():
            return 0, 1
        case ir.Binary("&", _, ir.Constant(mask), Int()) if mask >= 0:
            return 0, int(mask)
    return None


def _assignments(
    body: ir.Body, loop: ir.Loop | None, owner: FunctionAnalysis
) -> Iterator[tuple[ir.Variable, Range | None]]:
    for statement in body:
        if isinstance(statement, ir.Assign):
            stepped = _stepped(statement, loop, owner) if loop else None
            yield statement.variable, range_of(statement.value, {}) or stepped
        elif variable := target(statement):
            yield variable, None
        for inner in bodies(statement):
            yield from _assignments(inner, statement if isinstance(statement, ir.Loop) else loop, owner)


def _stepped(assignment: ir.Assign, loop: ir.Loop, owner: FunctionAnalysis) -> Range | None:
    """What an induction variable can become, if nothing else in its loop assigns it."""
    variable, trace = assignment.variable, owner.trace.loops.get(loop)
    if not trace or variable not in trace.steps or not isinstance(variable.type, Int):
        return None
    step, before = integer_value(trace.steps[variable]), trace.inductions[variable]
    if step is None or assignment not in loop.body:
        return None
    if sum(target(statement) is variable for statement in statements(loop.body)) > 1:
        return None
    low, high = before.low + step, before.high + step
    return (low, high) if variable.type.minimum <= low and high <= variable.type.maximum else None
