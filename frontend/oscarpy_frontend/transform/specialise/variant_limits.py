"""How many copies of each function are worth their compile time, and on which parameters."""

from __future__ import annotations

from collections import defaultdict

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory import library
from oscarpy_frontend.memory.calls import CallGraph, direct_callee

# Each of these trades what the analyses can prove about a copy against the time to compile it.
_VARIANTS_WITH_LOOPS = 16
"""The variants of a function that has or calls a loop. Past this many, calls start to share variants."""
_VARIANTS_WITHOUT_LOOPS = 4
"""The same limit for a function without loops: lower, as it has no subscripts or trip counts to fix."""
_LITERALS = 8
"""A parameter that takes more different literals than this is data, and makes no copies."""
_STATEMENTS_FOR_LITERALS = 1500
"""About what one parameter's literals may add in copies. It lowers `_LITERALS` for a large function."""
_WRAPPER_STATEMENTS = 60
"""A function that allocates and is no longer than this is taken for a wrapper round the allocator."""


class VariantLimits:
    def __init__(self, graph: CallGraph) -> None:
        surveys = graph.surveys.items()
        looping = graph.callers_of(
            {
                name
                for name, found in surveys
                if any(isinstance(statement, ir.Loop) for statement in found.statements)
            }
        )
        self.size = {name: len(found.statements) for name, found in surveys}
        self.variants = {
            name: _VARIANTS_WITH_LOOPS if name in looping else _VARIANTS_WITHOUT_LOOPS for name in self.size
        }
        self.allocating = graph.callers_of(
            {
                name
                for name, found in surveys
                if any(library.behaviour(used).allocates for used in found.named)
            }
        )
        self.wrappers = {name for name in self.allocating if self.size[name] <= _WRAPPER_STATEMENTS}
        """Each call of a wrapper gets a copy, so that the points-to analysis tells their heap blocks apart.
        """
        self._data = self._data_parameters(graph)

    def is_data(self, parameter: ir.Variable, argument: ir.Expression) -> bool:
        """Whether `argument` is a literal for a parameter that takes too many to be a size or a flag."""
        return parameter in self._data and _is_literal(argument)

    def _data_parameters(self, graph: CallGraph) -> set[ir.Variable]:
        functions = graph.module.functions
        passed: defaultdict[ir.Variable, set[ir.Expression | None]] = defaultdict(set)
        for call in (call for found in graph.surveys.values() for call in found.calls):
            if callee := direct_callee(call, functions):
                for parameter, argument in zip(callee.parameters, call.arguments, strict=True):
                    passed[parameter].add(argument if _is_literal(argument) else None)

        data = set()
        copied: dict[str, int] = {}
        for name in graph.callees_first:
            # A callee that is called from nowhere else is copied along with its caller.
            private = (callee for callee in graph.edges[name] if graph.call_sites[callee] == 1)
            copied[name] = self.size[name] + sum(copied.get(callee, 0) for callee in private)
            affordable = min(_LITERALS, 1 + _STATEMENTS_FOR_LITERALS // (1 + 2 * copied[name]))
            data |= {
                parameter for parameter in functions[name].parameters if len(passed[parameter]) > affordable
            }
        return data


def _is_literal(argument: ir.Expression) -> bool:
    return isinstance(argument, ir.Constant) or (
        isinstance(argument, ir.Address) and argument.storage.constant
    )
