"""Inlines the calls that keep a small local object in memory: out-parameters, and structs by value."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import fixed_storage
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.transform.inlining import inlinable_callee, inlined, replace_calls
from oscarpy_frontend.transform.specialise.uses import Uses, find_uses, small_storage

_STATEMENTS_PER_OBJECT = 1000
"""The most that is inlined to turn one object into variables. More would cost compile time."""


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
        """`body` with the calls inlined that keep an object in memory; the same body if there are none."""
        chosen: set[object] = set()
        paid: set[ir.Call] = set()
        for storage, uses in find_uses(body, small_storage(body)).items():
            cost = self._cost(uses)
            unpaid = self._cost(Uses(passes=[passed for passed in uses.passes if passed[0] not in paid]))
            if uses.passes and cost <= _STATEMENTS_PER_OBJECT and unpaid <= self._allowance:
                self._allowance -= int(unpaid)
                chosen.add(storage)
                paid.update(call for call, _ in uses.passes)

        def expand(call: ir.Call) -> ir.Body | None:
            if chosen.isdisjoint(map(fixed_storage, call.arguments)):
                return None
            callee = inlinable_callee(call, self._functions, self._recursive)
            assert callee
            return replace_calls((inlined(call, callee),), expand)

        return replace_calls(body, expand) if chosen else body

    def _cost(self, uses: Uses) -> float:
        """The statements in all calls that get the object; infinite if the object would stay in memory."""
        total = 0.0
        for call, position in uses.passes:
            callee = inlinable_callee(call, self._functions, self._recursive)
            if callee is None:
                return math.inf
            total += self._parameter_costs(callee)[position]
        return total

    def _parameter_costs(self, function: ir.Function) -> list[float]:
        if function.name not in self._costs:
            size = len(survey(function).statements)
            uses = find_uses(
                function.body, (parameter for parameter in function.parameters if parameter.type == POINTER)
            )
            self._costs[function.name] = [
                size + self._cost(uses[parameter]) if parameter in uses else math.inf
                for parameter in function.parameters
            ]
        return self._costs[function.name]
