"""Turns a call through a pointer into tests and direct calls, where the pointer has few possible targets.

The last target needs no test, since to call anything else, such as a null pointer, is undefined. A pointer
that code outside the program may have set keeps its call.
"""

from __future__ import annotations

from dataclasses import replace

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.calls import CallGraph, Survey
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.transform.inlining import replace_calls


def make_calls_direct(graph: CallGraph, points_to: PointsTo, most_targets: int) -> CallGraph:
    """The same graph if no call changes."""
    changed = {}
    for name, found in graph.surveys.items():
        instead = {
            call: body
            for call in found.calls
            if not isinstance(call.callee, ir.FunctionAddress)
            and (body := _direct(call, found, graph.module, points_to, most_targets)) is not None
        }
        if instead:
            changed[name] = replace(found.function, body=replace_calls(found.function.body, instead.get))
    return graph.with_functions(changed)


def calls_through_pointers(graph: CallGraph) -> bool:
    calls = (call for found in graph.surveys.values() for call in found.calls)
    return not all(isinstance(call.callee, ir.FunctionAddress) for call in calls)


def _direct(
    call: ir.Call, caller: Survey, module: ir.Module, points_to: PointsTo, most_targets: int
) -> ir.Body | None:
    if points_to.is_coarse:
        return None
    if points_to.is_never_set(call.callee):
        return () if _is_tested(call.callee, caller) else None
    names = points_to.callees(call)
    if not all(name in module.functions for name in names):
        return None
    # One that would take its arguments from nowhere is only there because the analysis merged two pointers.
    targets = [module.functions[name] for name in names]
    targets = [target for target in targets if len(target.parameters) <= len(call.arguments)]
    if not 0 < len(targets) <= most_targets:
        return None
    # A profile counts on this order.
    *tested, last = sorted(targets, key=lambda target: (target.source_name, target.name))
    pointer = build.temporary("callee", call.callee.type, call.span)
    body: ir.Body = (replace(call, callee=_address(last, call)),)
    for target in reversed(tested):
        is_target = ir.Compare("==", ir.Read(pointer), _address(target, call), span=call.span)
        body = (ir.If(is_target, (replace(call, callee=_address(target, call)),), body, span=call.span),)
    return ir.Assign(pointer, call.callee, span=call.span), *body


def _address(function: ir.Function, call: ir.Call) -> ir.FunctionAddress:
    return ir.FunctionAddress(function.name, span=call.callee.span)


def _is_tested(pointer: ir.Expression, caller: Survey) -> bool:
    """A hook is tested before it is called. Any other call of a null pointer had better still fault."""
    conditions = (branch.condition for branch in caller.statements if isinstance(branch, ir.If))
    return pointer in walk.subexpressions(*conditions)
