"""The call graph, and the part of a module that its entry can reach."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import networkx as nx

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.types import Pointer

_SURVEYS_KEPT = 2048
"""Surveys that are cached, since most functions outlive a pass. A larger program is surveyed more often."""


@dataclass
class Survey:
    """What one walk over a function finds."""

    function: ir.Function
    statements: list[ir.Statement]
    calls: list[ir.Call]
    loads: list[ir.Load] = field(default_factory=list)
    converted: list[ir.Expression] = field(default_factory=list)
    """Pointers that become integers."""
    named: list[str] = field(default_factory=list)
    """Functions, once for each mention, in a call or otherwise."""
    statics: list[ir.Storage] = field(default_factory=list)
    has_loose_array: bool = False
    """Whether it names an array member that its own address expression does not keep an access within."""


@lru_cache(maxsize=_SURVEYS_KEPT)
def survey(function: ir.Function) -> Survey:
    statements = list(walk.statements(function.body))
    found = Survey(
        function, statements, [statement for statement in statements if isinstance(statement, ir.Call)]
    )
    for node in walk.subexpressions(
        *(root for statement in statements for root in walk.expressions(statement))
    ):
        if isinstance(node, ir.Load):
            found.loads.append(node)
        elif isinstance(node, ir.Convert) and isinstance(node.operand.type, Pointer):
            found.converted.append(node.operand)
        elif isinstance(node, ir.FunctionAddress):
            found.named.append(node.name)
        elif isinstance(node, ir.Address) and node.storage.static:
            found.statics.append(node.storage)
        elif isinstance(node, ir.Member) and node.array and node.size is None:
            found.has_loose_array = True
    return found


def direct_callee(call: ir.Call, functions: Mapping[str, ir.Function]) -> ir.Function | None:
    """The function called, if the call names it and gives exactly the parameters that it has."""
    callee = functions.get(call.callee.name) if isinstance(call.callee, ir.FunctionAddress) else None
    if callee is None or callee.signature.variadic or callee.signature.result != call.signature.result:
        return None
    return (
        callee if tuple(argument.type for argument in call.arguments) == callee.signature.parameters else None
    )


def library_name(call: ir.Call, functions: Mapping[str, ir.Function]) -> str | None:
    """The name of the library function called, if it is one."""
    if isinstance(call.callee, ir.FunctionAddress) and call.callee.name not in functions:
        return call.callee.name
    return None


def addresses_taken(module: ir.Module) -> list[str]:
    """The functions, of the module or not, that are used other than by calling them."""
    surveys = [survey(function) for function in module.functions.values()]
    mentions = Counter(name for found in surveys for name in found.named)
    callees = (call.callee for found in surveys for call in found.calls)
    mentions.subtract(callee.name for callee in callees if isinstance(callee, ir.FunctionAddress))
    stored = (relocation.target for data in module.globals.values() for relocation in data.relocations)
    return list(dict.fromkeys([*(target for target in stored if isinstance(target, str)), *+mentions]))


class CallGraph:
    """Who calls whom. `module` holds only the functions and static storage that the roots can reach.

    The roots are the entry and the `kept` functions and storage, which code outside the module may use.
    The edges are the direct calls, unless `entered` names the functions that each call may enter: with
    the answer of the points-to analysis, they include calls through pointers and from the library.
    """

    def __init__(
        self,
        module: ir.Module,
        entry: str,
        kept: Collection[str | ir.Storage] = (),
        entered: Callable[[ir.Call], Iterable[str]] | None = None,
    ) -> None:
        self.entry = entry
        self.kept = kept
        self._entered = entered
        self.surveys: dict[str, Survey] = {}
        self.module = self._reach(module)
        functions = self.module.functions

        self.edges: nx.DiGraph[str] = nx.DiGraph()
        self.edges.add_nodes_from(functions)
        self.call_sites: Counter[str] = Counter()
        """How many direct calls each function has."""
        for name in functions:
            callees: dict[str, None] = {}
            for call in self.surveys[name].calls:
                direct = [callee.name] if (callee := direct_callee(call, functions)) else []
                self.call_sites.update(direct)
                callees |= dict.fromkeys(entered(call) if entered else direct)
            self.edges.add_edges_from((name, other) for other in callees)
        # Tarjan's algorithm yields a component after all those that it calls.
        self.components = [sorted(component) for component in nx.strongly_connected_components(self.edges)]
        """Groups of functions that call each other, callees first."""
        self.callees_first = [name for names in self.components for name in names]
        self.recursive = {
            name for names in self.components for name in names if len(names) > 1 or name in self.edges[name]
        }

        mentions = Counter(name for found in self.surveys.values() for name in found.named)
        relocations = (relocation for data in self.module.globals.values() for relocation in data.relocations)
        targets = (*kept, *(relocation.target for relocation in relocations))
        mentions.update(target for target in targets if isinstance(target, str))
        self.indirect = [name for name in functions if mentions[name] > self.call_sites[name]]
        """Functions that may be entered other than by a direct call."""

    def _reach(self, module: ir.Module) -> ir.Module:
        reached: set[str | ir.Storage] = set()
        pending: list[str | ir.Storage] = [*self.kept, self.entry]
        while pending:
            item = pending.pop()
            if item in reached:
                continue
            reached.add(item)
            if isinstance(item, ir.Storage):
                pending += [
                    relocation.target for relocation in module.globals.get(item, ir.Initializer()).relocations
                ]
            elif function := module.functions.get(item):
                found = self.surveys[item] = survey(function)
                pending += [*found.named, *found.statics]
        return ir.Module(
            {name: function for name, function in module.functions.items() if name in reached},
            {storage: data for storage, data in module.globals.items() if storage in reached},
        )

    def with_functions(self, changed: Mapping[str, ir.Function]) -> CallGraph:
        """The graph after these functions are replaced or added."""
        if not changed:
            return self
        module = ir.Module({**self.module.functions, **changed}, self.module.globals)
        return CallGraph(module, self.entry, self.kept, self._entered)

    def callers_of(self, names: set[str]) -> set[str]:
        """These functions, and all that call one of them through any number of calls."""
        found = set(names)
        for component in self.components:
            if any(name in found or not found.isdisjoint(self.edges[name]) for name in component):
                found.update(component)
        return found


class Names:
    """Hands out function names that nothing in a module has."""

    def __init__(self, module: ir.Module) -> None:
        self._taken = {*module.functions, *(storage.name for storage in module.globals)}
        self._count: Counter[str] = Counter()

    def fresh(self, function: ir.Function) -> str:
        name = function.name
        while name in self._taken:
            self._count[function.source_name] += 1
            name = f"{function.source_name}.v{self._count[function.source_name]}"
        self._taken.add(name)
        return name
