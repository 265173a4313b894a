"""Finds the library calls whose `errno` the program may read. Only those must stay on its own thread.

This is liveness, backwards through the whole program. A value dies at a store to `errno`, and at a call whose
failure is tested at once: on the failing side that call has set `errno`, so no earlier value is seen there.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Sequence

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold, integer_value
from oscarpy_frontend.ir.walk import all_expressions, expressions, map_operands, subexpressions
from oscarpy_frontend.memory import library
from oscarpy_frontend.memory.calls import CallGraph, library_name
from oscarpy_frontend.memory.points_to import PointsTo


def calls_with_errno_read(
    graph: CallGraph, points_to: PointsTo, entered: Callable[[ir.Call], Sequence[str]]
) -> Collection[ir.Call]:
    """The calls after which the program may read `errno` before anything is sure to have set it."""
    if not any(map(points_to.names, library.ERRNO_READERS)):
        return ()
    liveness = _Liveness(graph, points_to, entered)
    handlers = {target.name for target in points_to.escaped() if target.kind == "function"}
    if liveness.is_plain and not handlers & liveness.solve():
        return liveness.live_after
    return {call for found in graph.surveys.values() for call in found.calls}


class _Liveness:
    """All that it records only grows, so walking the program until nothing is added gives the answer."""

    def __init__(
        self, graph: CallGraph, points_to: PointsTo, entered: Callable[[ir.Call], Sequence[str]]
    ) -> None:
        self._graph, self._points_to, self._entered = graph, points_to, entered
        self._functions = graph.module.functions
        self.live_after: set[ir.Call] = set()
        self._reading: set[str] = set()
        """The functions that may read the value which they start with."""
        self._live_at_return: set[str] = set()
        self._live_at_head: set[tuple[ir.Label, bool]] = set()
        self._live_at_label: dict[ir.Label, bool] = {}
        self._live_in_sides: dict[ir.Statement, tuple[bool, bool]] = {}
        self._is_live_at_setjmp = self._returning = False
        self._pointers: set[ir.Expression] = set()
        self.is_plain = True
        """Whether the address of `errno` is used only to load it and to store it."""
        for found in graph.surveys.values():
            if mentions := found.named.count(library.ERRNO):
                calls = [call for call in found.calls if library_name(call, self._functions) == library.ERRNO]
                pointers = {ir.Read(call.result) for call in calls if call.result}
                uses: Counter[ir.Expression] = Counter(
                    node for node in all_expressions(found.function.body) if node in pointers
                )
                stores = (store for store in found.statements if isinstance(store, ir.Store))
                uses.subtract([*(load.address for load in found.loads), *(store.address for store in stores)])
                self.is_plain &= mentions == len(calls) and not +uses
                self._pointers |= pointers

    def solve(self) -> set[str]:
        """Fills `live_after`, and gives the functions that may read the value which they start with."""
        known = None
        while known != (known := (len(self._reading), len(self.live_after), len(self._live_at_head))):
            for name in self._graph.callees_first:
                body, self._returning = self._functions[name].body, False
                if self._body(body, False):
                    self._reading.add(name)
                if name in self._live_at_return:
                    self._returning = True
                    self._body(body, True)
        return self._reading

    def _body(self, body: ir.Body, live: bool) -> bool:
        """Whether `errno` is live before the body, given whether it is live after it."""
        for place in reversed(range(len(body))):
            statement = body[place]
            if isinstance(statement, ir.Call):
                live = self._call(statement, body[place + 1 : place + 4], live)
            else:
                live = self._statement(statement, live)
            live = live or self._loads_errno(statement)
        return live

    def _loads_errno(self, statement: ir.Statement) -> bool:
        loads = (node for node in subexpressions(*expressions(statement)) if isinstance(node, ir.Load))
        return any(isinstance(load.address, ir.Read) and load.address in self._pointers for load in loads)

    def _statement(self, statement: ir.Statement, live: bool) -> bool:
        match statement:
            case ir.Store(ir.Read() as address) if address in self._pointers:
                return False
            case ir.If(_, then, otherwise):
                self._live_in_sides[statement] = self._body(then, live), self._body(otherwise, live)
                return any(self._live_in_sides[statement])
            case ir.Switch(_, cases):
                following = live
                for case in reversed(cases):
                    following = self._body(case.body, following)
                    live |= following
            case ir.Block(label, body):
                self._live_at_label[label] = live
                return self._body(body, live)
            case ir.Loop(label, body):
                self._live_at_label[label] = live
                if live := self._body(body, (label, self._returning) in self._live_at_head):
                    self._live_at_head.add((label, self._returning))
            case ir.Exit(label):
                return self._live_at_label[label]
            case ir.Return():
                return self._returning
        return live

    def _call(self, call: ir.Call, following: ir.Body, live: bool) -> bool:
        entered, names = self._entered(call), self._points_to.callees(call)
        name = library_name(call, self._functions)
        if name in library.NEVER_RETURN:
            return name in library.LONGJMPS and self._is_live_at_setjmp
        if live:
            self.live_after.add(call)
            self._live_at_return.update(entered)
            self._is_live_at_setjmp |= name in library.SETJMPS
        if name and (tested := _test_of_success(name, call, following)):
            test, succeeds_in_then = tested
            return self._live_in_sides[test][not succeeds_in_then]
        return live or "perror" in names or not self._reading.isdisjoint(entered)


def _test_of_success(name: str, call: ir.Call, following: ir.Body) -> tuple[ir.If, bool] | None:
    """The branch that follows a call, if every success goes one way; and whether that way is `then`."""
    if not call.result or not (successes := library.SUCCESSES.get(name)):
        return None
    copies: list[ir.Expression] = [ir.Read(call.result)]
    for statement in following:
        match statement:
            case ir.Assign(variable, value) if value in copies:
                copies.append(ir.Read(variable))
            case ir.Store(address, value) if value in copies:
                copies.append(ir.Load(address, value.type))
            case ir.If(ir.Compare("!=" | "==" as operator, result, count)) if (
                name == "fwrite" and result in copies and count in call.arguments[2:3]
            ):
                return statement, operator == "=="
            case ir.If(condition) if name != "fwrite" and _is_sign_test(condition, copies):
                outcomes = {_outcome(condition, copies, value) for value in successes}
                return (statement, outcomes.pop()) if len(outcomes) == 1 else None
            case _:
                break
    return None


def _is_sign_test(condition: ir.Expression, copies: list[ir.Expression]) -> bool:
    if isinstance(condition, ir.Compare) and integer_value(condition.right) in (0, -1):
        return condition.left in copies
    return condition in copies


def _outcome(condition: ir.Expression, copies: list[ir.Expression], result: int) -> bool:
    def bind(node: ir.Expression) -> ir.Expression:
        return ir.Constant(result, node.type) if node in copies else fold(node)

    return bool(
        integer_value(bind(condition) if condition in copies else fold(map_operands(condition, bind)))
    )
