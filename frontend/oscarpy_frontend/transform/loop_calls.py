"""Inlines the calls whose insides a plan needs to see beside their loop."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.control import simplify_control
from oscarpy_frontend.ir.dead_code import remove_dead_code
from oscarpy_frontend.ir.walk import map_bodies, statements
from oscarpy_frontend.memory.calls import CallGraph, direct_callee, library_name
from oscarpy_frontend.transform.specialise.out_parameters import inlined

_LARGEST_CALLEE = 400
_LARGEST_REPEATED_CALLEE = 250
_GROWTH = 2000
"""All three count statements."""
_PLAIN_STATEMENTS = 8


def inline_for_planning(module: ir.Module, entry: str, flatten: bool) -> ir.Module:
    """Opens up loops whose body is little but one call, since a wavefront or stages may lie within it.

    With `flatten`, small functions that loops call are inlined too, as near-fine grain works on statements.
    """
    graph = CallGraph(module, entry)
    inliner = _Inliner(graph, flatten)
    for name in (name for component in graph.components for name in component):
        inliner.finish(name)
    return CallGraph(ir.Module(inliner.functions, module.globals), entry).module


class _Inliner:
    def __init__(self, graph: CallGraph, flatten: bool) -> None:
        self.functions = dict(graph.module.functions)
        self._recursive = graph.recursive
        self._flatten = flatten
        self._allowance = _GROWTH
        self._sizes: dict[str, int] = {}
        self._changed = False
        self._calls: Counter[str] = Counter()
        self._in_loops: set[str] = set()
        for name in reversed([name for component in graph.components for name in component]):
            body = self.functions[name].body
            self._calls.update(self._callees(body))
            loops = (
                body
                if name in self._in_loops
                else tuple(each for each in statements(body) if isinstance(each, ir.Loop))
            )
            self._in_loops.update(self._callees(loops))

    def _callees(self, body: ir.Body) -> Iterator[str]:
        for statement in statements(body):
            if isinstance(statement, ir.Call) and (callee := direct_callee(statement, self.functions)):
                yield callee.name

    def finish(self, name: str) -> None:
        function = self.functions[name]
        self._changed = False
        body = self._body(function.body, name in self._in_loops, False)
        if self._changed:
            self.functions[name] = replace(function, body=remove_dead_code(simplify_control(body)))
        everything = list(statements(self.functions[name].body))
        called = {library_name(each, self.functions) for each in everything if isinstance(each, ir.Call)}
        if (
            name not in self._recursive
            and not function.signature.variadic
            and not any(each and each.startswith("__builtin") for each in called)
        ):
            self._sizes[name] = len(everything)

    def _body(self, body: ir.Body, repeated: bool, of_loop: bool) -> ir.Body:
        heavy = [each for each in body if isinstance(each, ir.Call | ir.Loop | ir.Block)]
        alone = of_loop and len(heavy) == 1 and len(body) <= _PLAIN_STATEMENTS
        return tuple(new for statement in body for new in self._statement(statement, repeated, alone))

    def _statement(self, statement: ir.Statement, repeated: bool, alone: bool) -> ir.Body:
        if not isinstance(statement, ir.Call):
            is_loop = isinstance(statement, ir.Loop)
            return (map_bodies(statement, lambda body: self._body(body, repeated or is_loop, is_loop)),)
        callee = direct_callee(statement, self.functions)
        if not callee or callee.name not in self._sizes:
            return (statement,)
        size, single = self._sizes[callee.name], self._calls[callee.name] == 1
        opens = alone and single and size <= _LARGEST_CALLEE
        fits = size <= (_LARGEST_CALLEE if single else min(_LARGEST_REPEATED_CALLEE, self._allowance))
        if not (opens or (self._flatten and repeated and fits)):
            return (statement,)
        self._allowance -= 0 if single else size
        self._changed = True
        simplified = simplify_control((inlined(statement, callee),))
        match simplified:
            case (ir.Block(label, inner),) if alone and not any(
                isinstance(each, ir.Exit) and each.label is label for each in statements(inner)
            ):
                return inner
        return simplified
