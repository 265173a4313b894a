"""Merges the variants of a function that have come out alike.

Variants let the analysis tell callers' arrays apart. Left apart, each would be vectorised and compiled anew,
and LLVM would inline all those with one caller, however large.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

from oscarpy_backend.codegen.symbols import callees_first, reachable, uses_of
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.targets.host.vector.repeats import Form
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.memory.calls import addresses_taken


def without_twins(module: ir.Module, unit: Unit) -> ir.Module:
    """The module's calls go to the first of each kind. One whose address is taken is not merged."""
    copies, apart = (
        Counter(function.span for function in module.functions.values()),
        {unit.entry, *addresses_taken(module)},
    )
    functions, names, firsts = dict(module.functions), dict[str, str](), dict[Hashable, str]()

    def redirected(statement: ir.Statement) -> ir.Body:
        match statement:
            case ir.Call(callee=ir.FunctionAddress(name) as callee) if name in names:
                return (replace(statement, callee=replace(callee, name=names[name])),)
        return (statement,)

    uses = uses_of(module)
    for name in callees_first(uses):
        function = functions[name]
        if not names.keys().isdisjoint(uses[name]):
            function = functions[name] = replace(function, body=walk.transform(function.body, redirected))
        if copies[function.span] > 1 and name not in apart:
            form = Form(
                (
                    *(ir.Assign(parameter, ir.Read(parameter)) for parameter in function.parameters),
                    *function.body,
                )
            )
            labels = (
                *(parameter.name for parameter in function.parameters),
                *(label.name for label in form.labels),
            )
            key = (
                function.span,
                function.signature,
                form.key,
                labels,
                name in unit.cold,
                name in unit.out_of_line,
            )
            if firsts.setdefault(key, name) != name:
                names[name] = firsts[key]
    return reachable(replace(module, functions=functions), [unit.entry])
