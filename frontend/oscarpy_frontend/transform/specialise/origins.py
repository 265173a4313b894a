"""Which objects each pointer variable may point into, whatever the order of statements and calls.

Pointers are followed through variables, arguments and results, but not through memory. An object whose
address gets anywhere else has escaped, and a pointer that comes from anywhere else is `ESCAPED`: it may point
into any escaped object. The entry's arrays are no objects here, since nothing is assumed of their contents.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from enum import Enum

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import moved, split
from oscarpy_frontend.ir.types import Pointer
from oscarpy_frontend.memory.calls import ALLOCATORS, CallGraph, direct_callee, library_name


class Elsewhere(Enum):
    ESCAPED = 0


ESCAPED = Elsewhere.ESCAPED

Site = ir.Storage | ir.Call | Elsewhere
"""The objects of one declaration, or of one call of an allocator."""
_Holder = ir.Variable | ir.Function
"""A function holds its result."""

HARMLESS = ALLOCATORS | {"free", "puts", "fputs", "putchar", "fwrite", "strlen", "strcmp", "memcmp"}
"""Library functions that neither keep a pointer argument nor write to a live object of the program."""

_SITES_PER_HOLDER = 32


class Origins:
    def __init__(self, graph: CallGraph) -> None:
        self.escaped: set[Site] = set()
        self._functions = graph.module.functions
        self._sites: defaultdict[_Holder, dict[Site, int | None]] = defaultdict(dict)
        self._flows: defaultdict[_Holder, list[tuple[_Holder | Elsewhere, int | None]]] = defaultdict(list)
        self._pending: list[tuple[_Holder | Elsewhere, Site, int | None]] = []

        for data in graph.module.globals.values():
            self.escaped.update(each.target for each in data.relocations if not isinstance(each.target, str))
        for name in graph.indirect:
            function = self._functions[name]
            self._pending += [(parameter, ESCAPED, None) for parameter in function.parameters]
            self._flows[function].append((ESCAPED, None))
        for found in graph.surveys.values():
            for pointer in found.converted:
                self._flow(pointer, ESCAPED)
            for statement in found.statements:
                self._connect(statement, found.function)
        self._solve()

    def sites(self, pointer: ir.Expression) -> Iterator[tuple[Site, int | None]]:
        """Where `pointer` may point, each with its offset if that is always the same."""
        for source, distance in _sources(pointer):
            if isinstance(source, ir.Variable):
                for site, offset in self._sites[source].items():
                    yield site, moved(offset, distance)
            else:
                yield source, distance

    def _connect(self, statement: ir.Statement, function: ir.Function) -> None:
        match statement:
            case ir.Assign(variable, value):
                self._flow(value, variable)
            case ir.Store(_, value):
                self._flow(value, ESCAPED)
            case ir.Return(value) if value:
                self._flow(value, function)
            case ir.Call():
                self._connect_call(statement)

    def _connect_call(self, call: ir.Call) -> None:
        if callee := direct_callee(call, self._functions):
            for argument, parameter in zip(call.arguments, callee.parameters, strict=True):
                self._flow(argument, parameter)
            if call.result:
                self._flows[callee].append((call.result, 0))
            return
        name = library_name(call, self._functions)
        if name not in HARMLESS:
            for argument in call.arguments:
                self._flow(argument, ESCAPED)
        if call.result:
            self._pending.append(
                (call.result, call, 0) if name in ALLOCATORS else (call.result, ESCAPED, None)
            )

    def _flow(self, value: ir.Expression, holder: _Holder | Elsewhere) -> None:
        if isinstance(value.type, Pointer):
            for source, distance in _sources(value):
                if isinstance(source, ir.Variable):
                    self._flows[source].append((holder, distance))
                else:
                    self._pending.append((holder, source, distance))

    def _solve(self) -> None:
        while self._pending:
            holder, site, offset = self._pending.pop()
            if holder is ESCAPED:
                self.escaped.add(site)
                continue
            sites = self._sites[holder]
            if site not in sites and len(sites) >= _SITES_PER_HOLDER:
                self.escaped.add(site)
                site, offset = ESCAPED, None
            if site in sites:
                if sites[site] in (None, offset):
                    continue
                offset = None
            sites[site] = offset
            self._pending += [(to, site, moved(offset, distance)) for to, distance in self._flows[holder]]


def _sources(pointer: ir.Expression) -> Iterator[tuple[ir.Variable | ir.Storage | Elsewhere, int | None]]:
    base, offset = split(pointer)
    match base:
        case ir.Read(variable):
            yield variable, offset
        case ir.Address(storage):
            yield storage, offset
        case ir.Select(_, then, otherwise):
            for source, distance in (*_sources(then), *_sources(otherwise)):
                yield source, moved(offset, distance)
        case ir.Load() | ir.Convert():
            yield ESCAPED, None
