"""Inlines the calls that keep a small local object in memory: out-parameters, and structs by value."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import fixed_storage
from oscarpy_frontend.ir.clone import Cloner
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.memory.calls import direct_callee, library_name
from oscarpy_frontend.transform.specialise.uses import Uses, find_uses, small_storage

_STATEMENTS_PER_OBJECT = 1000


class Inliner:
    """`functions` may change as inlining goes on, but a function is final before its callers are seen."""

    def __init__(
        self, functions: Mapping[str, ir.Function], recursive: Collection[str], allowance: int
    ) -> None:
        self._functions = functions
        self._recursive = recursive
        self._allowance = allowance
        self._costs: dict[str, list[float]] = {}

    def inline_into(self, body: ir.Body) -> ir.Body:
        """The same body, if inlining frees no object from memory."""
        chosen: set[object] = set()
        paid: set[ir.Call] = set()
        for storage, uses in find_uses(body, small_storage(body)).items():
            cost = self._cost(uses)
            unpaid = self._cost(Uses(passes=[each for each in uses.passes if each[0] not in paid]))
            if uses.passes and cost <= _STATEMENTS_PER_OBJECT and unpaid <= self._allowance:
                self._allowance -= int(unpaid)
                chosen.add(storage)
                paid.update(call for call, _ in uses.passes)

        def expand(statement: ir.Statement) -> Iterator[ir.Statement]:
            if isinstance(statement, ir.Call) and not chosen.isdisjoint(
                map(fixed_storage, statement.arguments)
            ):
                callee = direct_callee(statement, self._functions)
                assert callee
                yield from walk.transform((inlined(statement, callee),), expand)
            else:
                yield statement

        return walk.transform(body, expand) if chosen else body

    def _cost(self, uses: Uses) -> float:
        """The statements in every call that gets the object; infinite if it would stay in memory."""
        total = 0.0
        for call, position in uses.passes:
            callee = direct_callee(call, self._functions)
            if callee is None or callee.name in self._recursive:
                return math.inf
            total += self._parameter_costs(callee)[position]
        return total

    def _parameter_costs(self, function: ir.Function) -> list[float]:
        if function.name not in self._costs:
            statements = list(walk.statements(function.body))
            called = (library_name(each, self._functions) for each in statements if isinstance(each, ir.Call))
            # What alloca gives lasts until the function returns, so a loop of calls would fill the stack.
            size = math.inf if "__builtin_alloca" in called else len(statements)
            uses = find_uses(function.body, (each for each in function.parameters if each.type == POINTER))
            self._costs[function.name] = [
                size + self._cost(uses[each]) if each in uses else math.inf for each in function.parameters
            ]
        return self._costs[function.name]


def inlined(call: ir.Call, callee: ir.Function) -> ir.Block:
    """What does the same as `call`."""
    assigned = dict.fromkeys(walk.variables_assigned(callee.body))
    passed = dict(zip(callee.parameters, call.arguments, strict=True))
    fixed = {p: argument for p, argument in passed.items() if fixed_storage(argument) and p not in assigned}
    cloner, label = Cloner(fixed), ir.Label(callee.source_name)

    def leave(statement: ir.Statement) -> Iterator[ir.Statement]:
        if not isinstance(statement, ir.Return):
            yield statement
            return
        if statement.value:
            result = call.result or build.temporary("unused", statement.value.type)
            yield ir.Assign(result, statement.value, span=statement.span)
        yield ir.Exit(label, span=statement.span)

    # Variables start at zero on each call, and so carry nothing from one iteration of a loop to the next.
    starts = {variable: passed.get(variable, 0) for variable in (*passed, *assigned) if variable not in fixed}
    start = [build.assign(cloner.variable(variable), value, call.span) for variable, value in starts.items()]
    body = walk.transform(cloner.body(callee.body), leave)
    return ir.Block(label, (*start, *body), callee.source_name, span=call.span)
