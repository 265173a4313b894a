"""Inlines the calls whose statements the planner needs to see together with the loop round them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.control import simplify_control
from oscarpy_frontend.ir.dead_code import remove_dead_code
from oscarpy_frontend.ir.walk import map_bodies, statements
from oscarpy_frontend.memory.calls import CallGraph, direct_callee, survey
from oscarpy_frontend.transform.inlining import inlinable_callee, inlined, unwrapped

# All four count statements. The first three trade what a plan can see against the time to analyse it.
_LARGEST_CALLEE = 400
"""The largest function with one call that is inlined. Its body only moves, so the program does not grow."""
_LARGEST_REPEATED_CALLEE = 250
"""The largest function with several calls that is inlined. Each call gets a copy."""
_GROWTH = 2000
"""What the copies of functions with several calls may add in all. Past it, such calls stay."""
_PLAIN_STATEMENTS = 8
"""The longest loop body that counts as little but one call: the call, a test, a step and some arguments."""


def inline_for_planning(module: ir.Module, entry: str, flatten: bool) -> ir.Module:
    """Opens up loops whose body is little but one call, since a wavefront or stages may lie within it.

    With `flatten`, small functions that loops call are inlined too, as near-fine grain works on statements.
    """
    graph = CallGraph(module, entry)
    inliner = _Inliner(graph, flatten)
    for name in graph.callees_first:
        inliner.finish(name)
    return CallGraph(ir.Module(inliner.functions, module.globals), entry).module


class _Inliner:
    def __init__(self, graph: CallGraph, flatten: bool) -> None:
        self.functions = dict(graph.module.functions)
        self._recursive = graph.recursive
        self._flatten = flatten
        self._allowance = _GROWTH
        self._changed = False
        self._calls = graph.call_sites
        self._in_loops: set[str] = set()
        for name in reversed(graph.callees_first):
            body = self.functions[name].body
            loops = (
                body
                if name in self._in_loops
                else tuple(statement for statement in statements(body) if isinstance(statement, ir.Loop))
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

    def _body(self, body: ir.Body, repeated: bool, of_loop: bool) -> ir.Body:
        heavy = [statement for statement in body if isinstance(statement, ir.Call | ir.Loop | ir.Block)]
        alone = of_loop and len(heavy) == 1 and len(body) <= _PLAIN_STATEMENTS
        return tuple(new for statement in body for new in self._statement(statement, repeated, alone))

    def _statement(self, statement: ir.Statement, repeated: bool, alone: bool) -> ir.Body:
        if not isinstance(statement, ir.Call):
            is_loop = isinstance(statement, ir.Loop)
            return (map_bodies(statement, lambda body: self._body(body, repeated or is_loop, is_loop)),)
        callee = inlinable_callee(statement, self.functions, self._recursive)
        if not callee:
            return (statement,)
        size, single = len(survey(callee).statements), self._calls[callee.name] == 1
        opens = alone and single and size <= _LARGEST_CALLEE
        fits = size <= (_LARGEST_CALLEE if single else min(_LARGEST_REPEATED_CALLEE, self._allowance))
        if not (opens or (self._flatten and repeated and fits)):
            return (statement,)
        self._allowance -= 0 if single else size
        self._changed = True
        simplified = simplify_control((inlined(statement, callee),))
        return unwrapped(simplified) if alone else simplified
