"""Which variables reach an array extent, a stride or a loop bound.

The answer only decides what is worth specialising on, so it may err either way without changing a result.
Order is ignored: each variable, result and scalar in memory depends on all that is ever assigned to it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.addresses import split
from oscarpy_frontend.ir.types import Signature
from oscarpy_frontend.memory.calls import CallGraph, direct_callee, library_name
from oscarpy_frontend.memory.library import block_size
from oscarpy_frontend.memory.points_to import PointsTo

_Node = object
"""A variable, a function for its result, a member's name and offset, or an object and an offset."""

_DATA = object()
"""Stands for every array element."""
_MOST_PLACES = 64
"""Places followed for one access, and callees for one call. More are unlikely to lead to a size."""


class _Definition(NamedTuple):
    node: _Node
    value: ir.Expression | None
    inputs: frozenset[_Node]


def sizes(graph: CallGraph, points_to: PointsTo) -> set[ir.Variable]:
    return {node for node in _Flows(graph, points_to).sizes() if isinstance(node, ir.Variable)}


class _Flows:
    def __init__(self, graph: CallGraph, points_to: PointsTo) -> None:
        self._graph = graph
        self._points_to = points_to
        self._indirect: dict[Signature, list[ir.Function]] = {}
        for function in map(graph.module.functions.__getitem__, graph.indirect):
            if not function.signature.variadic:
                self._indirect.setdefault(function.signature, []).append(function)
        self._defined = {
            statement: list(self._definitions(statement, found.function))
            for found in graph.surveys.values()
            for statement in found.statements
        }
        self._of: defaultdict[_Node, list[_Definition]] = defaultdict(list)
        for definition in self._within(self._defined):
            self._of[definition.node].append(definition)

    def sizes(self) -> set[_Node]:
        pointees = self._graph.module.functions[self._graph.entry].pointees.values()
        wanted = [extent for pointee in pointees for extent in pointee.extents if extent]
        wanted += [size for statement in self._defined for size in self._byte_counts(statement)]
        counters: set[_Node] = set()
        for loop in self._defined:
            if isinstance(loop, ir.Loop):
                own, irregular = self._loop_variables(loop)
                counters |= own
                wanted += [
                    t for t in _tests(loop) if own & (read := self._inputs(t)) and not irregular & read
                ]
        wanted += self._strides(counters)
        return self._behind(wanted, lambda definition: _DATA not in definition.inputs)

    def _byte_counts(self, statement: ir.Statement) -> Iterable[ir.Expression]:
        match statement:
            case ir.Declare(_, size) | ir.Copy(_, _, size) | ir.Fill(_, _, size) if size:
                return [size]
            case ir.Call():
                return block_size(library_name(statement, self._graph.module.functions), statement.arguments)
        return []

    def _loop_variables(self, loop: ir.Loop) -> tuple[set[_Node], set[_Node]]:
        """What the loop assigns, in two sets: the nodes computed without data or calls, and the rest."""
        definitions = list(self._within(walk.statements(loop.body)))
        results = [definition.node for definition in definitions if definition.value is None]
        irregular = _ahead([_DATA, *results], definitions)
        return {definition.node for definition in definitions} - irregular, irregular

    def _strides(self, counters: set[_Node]) -> Iterator[ir.Expression]:
        """The strides in addresses: each counter's step, and what a counter is multiplied or divided by."""
        roots = (root for statement in self._defined for root in walk.expressions(statement))
        offsets = [node for node in walk.subexpressions(*roots) if isinstance(node, ir.Offset)]
        parts = [part for node in self._behind(offsets, lambda _: True) for part in self._of[node]]
        stepped = {part.node for part in parts if part.node in counters and part.node in part.inputs}
        moving = _ahead(stepped, self._within(self._defined))

        for node, value, _ in parts:
            if node in stepped and isinstance(value, ir.Binary | ir.Offset):
                start, step = walk.operands(value)
                if node in self._inputs(start) or node in self._inputs(step):
                    yield step if node in self._inputs(start) else start
        values = [part.value for part in parts if part.value]
        for term in _arithmetic(*(offset.index for offset in offsets), *values):
            if term.operator in ("*", "/", "%", "<<", ">>") and moving & self._inputs(term.left):
                yield term.right
            if term.operator == "*" and moving & self._inputs(term.right):
                yield term.left

    def _behind(self, values: Iterable[ir.Expression], follow: Callable[[_Definition], bool]) -> set[_Node]:
        return _closure(
            (node for value in values for node in self._inputs(value)),
            lambda node: (
                source for definition in self._of[node] if follow(definition) for source in definition.inputs
            ),
        )

    def _within(self, statements: Iterable[ir.Statement]) -> Iterator[_Definition]:
        return (definition for statement in statements for definition in self._defined[statement])

    def _definitions(self, statement: ir.Statement, function: ir.Function) -> Iterator[_Definition]:
        assigned: Iterable[tuple[_Node, ir.Expression]] = ()
        match statement:
            case ir.Assign(variable, value):
                assigned = [(variable, value)]
            case ir.Store(address, value):
                assigned = [(cell, value) for cell in self._cells(address)]
            case ir.Return(result) if result:
                assigned = [(function, result)]
            case ir.Call(result, _, arguments):
                callees = self._callees(statement)
                assigned = [
                    pair for callee in callees for pair in zip(callee.parameters, arguments, strict=True)
                ]
                if result:
                    yield _Definition(result, None, frozenset(callees))
        inputs: dict[int, frozenset[_Node]] = {}
        for node, expression in assigned:
            if id(expression) not in inputs:
                inputs[id(expression)] = self._inputs(expression)
            yield _Definition(node, expression, inputs[id(expression)])

    def _callees(self, call: ir.Call) -> list[ir.Function]:
        functions = self._graph.module.functions
        if isinstance(call.callee, ir.FunctionAddress):
            return list(filter(None, [direct_callee(call, functions)]))
        return self._indirect.get(call.signature, [])[:_MOST_PLACES]

    def _inputs(self, value: ir.Expression) -> frozenset[_Node]:
        found: set[_Node] = set()
        pending = [value]
        while pending:
            node = pending.pop()
            if isinstance(node, ir.Read):
                found.add(node.variable)
            elif not isinstance(node, ir.Load):
                pending += walk.operands(node)
            elif not _is_table(node.address):
                found.update(self._cells(node.address) or [_DATA])
        return frozenset(found)

    def _cells(self, address: ir.Expression) -> list[_Node]:
        # What the entry's arrays hold is data, even at a constant offset.
        places = self._points_to.places(address)
        cells: list[_Node] = [place for place in places[:_MOST_PLACES] if place[0].kind != "argument"]
        return [*cells, (address.name, address.offset)] if isinstance(address, ir.Member) else cells


def _is_table(address: ir.Expression) -> bool:
    base, _ = split(address)
    return isinstance(base, ir.Address) and base.storage.constant


def _tests(loop: ir.Loop) -> Iterator[ir.Expression]:
    """The conditions that end the loop, with `&&` and `||` taken apart."""
    pending = [
        branch.condition
        for branch in walk.statements(loop.body)
        if isinstance(branch, ir.If)
        and any(
            isinstance(statement, ir.Exit) and statement.label is loop.label
            for statement in branch.then + branch.otherwise
        )
    ]
    while pending:
        test = pending.pop()
        if isinstance(test, ir.Select):
            pending += walk.operands(test)
        else:
            yield test


def _arithmetic(*values: ir.Expression) -> Iterator[ir.Binary]:
    return (node for node in walk.subexpressions(*values) if isinstance(node, ir.Binary))


def _ahead(start: Iterable[_Node], definitions: Iterable[_Definition]) -> set[_Node]:
    users = defaultdict(list)
    for definition in definitions:
        for source in definition.inputs:
            users[source].append(definition.node)
    return _closure(start, users.__getitem__)


def _closure(start: Iterable[_Node], neighbours: Callable[[_Node], Iterable[_Node]]) -> set[_Node]:
    found = set(start)
    pending = list(found)
    while pending:
        new = set(neighbours(pending.pop())) - found
        found |= new
        pending += new
    return found
