"""Tells LLVM which pointers lead to different objects, where a frame or inlining hides that."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from itertools import combinations, islice, takewhile

from oscarpy_backend.cost.estimator import Estimator
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import clone_function
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import MemoryObject

_MOST_PAIRS = 64
"""Pairs past this many are left out: they grow as the square of the arrays, and each slows LLVM."""
_HOT_SHARE = 0.05
_OWN_KINDS = ("static", "automatic", "argument", "heap")


def separations(work: ir.Body, written: Collection[MemoryObject], points_to: PointsTo) -> ir.Body:
    """Hints to go before `work`. One of each pair is `written`, as read-only arguments may overlap."""
    own = {*walk.variables_assigned(work), *walk.storage_declared(work)}
    pointers: dict[ir.Variable | ir.Storage, tuple[ir.Expression, MemoryObject]] = {}
    for node in walk.all_expressions(work):
        if isinstance(node, ir.Read | ir.Address) and node.type == POINTER:
            holder = node.variable if isinstance(node, ir.Read) else node.storage
            if holder not in own and holder not in pointers:
                target, *others = points_to.objects(node)
                if not others and target.kind in _OWN_KINDS:
                    pointers[holder] = node, target
    pairs = (
        (first, second)
        for (first, one), (second, other) in combinations(pointers.values(), 2)
        if one is not other and (one in written or other in written) and {one.kind, other.kind} != {"static"}
    )
    return tuple(build.call("__oscar_separate", *pair) for pair in islice(pairs, _MOST_PAIRS))


def inlined_separations(module: ir.Module, costs: Estimator) -> dict[ir.Statement, ir.Body]:
    """Hints to go after each declaration of a hot inlined function's array: no argument points into it."""
    found = {}
    for block in (one for function in module.functions.values() for one in survey(function).statements):
        if not (isinstance(block, ir.Block) and block.inlined) or costs.share(block) < _HOT_SHARE:
            continue
        for place, declared in enumerate(block.body):
            if isinstance(declared, ir.Declare):
                later, passed = (
                    walk.variables_assigned(block.body[place:]),
                    map(walk.target, block.body[:place]),
                )
                pointers = (one for one in passed if one and one.type == POINTER and one not in later)
                start = ir.Address(declared.storage)
                found[declared] = tuple(build.call("__oscar_separate", start, one) for one in pointers)
    return {declared: hints for declared, hints in found.items() if hints}


def with_inputs_as_parameters(task: ir.Function, name: str) -> tuple[ir.Function, ir.Function]:
    """The task, reduced to its first loads and a call; and the function `name`, which does the rest.

    LLVM knows that a parameter does not point to its function's own arrays, if the function is not inlined.
    """
    loads = tuple(takewhile(_is_load, task.body))
    parameters = tuple(dict.fromkeys([*task.parameters, *walk.variables_assigned(loads)]))
    call = build.call(name, *parameters, span=task.span)
    rest = replace(task, parameters=parameters, signature=call.signature, body=task.body[len(loads) :])
    return replace(task, body=(*loads, call)), clone_function(rest, name)


def _is_load(statement: ir.Statement) -> bool:
    return isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Load)
