"""What memory each statement and function may write, and each function may read.

A set of accesses is a bit mask, with one bit for each distinct stretch of a site.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from operator import or_

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.addresses import split
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.memory.calls import CallGraph, Survey, direct_callee, library_name
from oscarpy_frontend.transform.specialise.origins import ESCAPED, HARMLESS, Origins, Site

_WHOLE = (-math.inf, math.inf)


class Effects:
    """`general` is for the program before specialisation.

    Globals persist, so they may hold pointers left by a run with other sizes: to storage whose address this
    version no longer takes, and to functions that it no longer has.
    """

    def __init__(self, graph: CallGraph, general: Effects | None = None) -> None:
        self._functions = graph.module.functions
        self._origins = Origins(graph)
        self._bits: defaultdict[Site, dict[tuple[float, float], int]] = defaultdict(dict)
        self._count = 0
        self._by_statement: dict[ir.Statement, int] = {}
        self._overlaps: dict[tuple[Site, float, float], int] = {}
        self._anywhere = self._bit(ESCAPED, _WHOLE)
        self._callback = 1 << self._next_number()
        """Stands for all that a function entered through a pointer may write."""

        self.written = self._summarise(graph, {n: self._own_writes(s) for n, s in graph.surveys.items()})
        self.read = self._summarise(graph, {n: self._own_reads(s) for n, s in graph.surveys.items()})
        self._by_callbacks = _union(self.written[name] for name in graph.indirect)
        self._general = general
        loads = (load for found in graph.surveys.values() for load in found.loads)
        self._loaded: set[object] = {place for load in loads for place in self._origins.sites(load.address)}

    def writes(self, statement: ir.Statement) -> int:
        """With those of the statements in it, and of the functions that they call."""
        if statement not in self._by_statement:
            callee = isinstance(statement, ir.Call) and direct_callee(statement, self._functions)
            inner = (self.writes(each) for body in walk.bodies(statement) for each in body)
            self._by_statement[statement] = self.written[callee.name] if callee else _union(inner)
        return self._by_statement[statement]

    def overlapping(self, site: Site, start: float = -math.inf, stop: float = math.inf) -> int:
        """The accesses that may touch these bytes."""
        key = (site, start, stop)
        if key not in self._overlaps:
            mask = _union(bit for (low, high), bit in self._bits[site].items() if low < stop and start < high)
            versions = [self, self._general] if self._general else [self]
            if any(site in version._origins.escaped for version in versions):
                mask |= self._anywhere
            if mask & self._by_callbacks or (self._general and self._general._called_back(*key)):
                mask |= self._callback
            self._overlaps[key] = mask
        return self._overlaps[key]

    def is_named(self, site: object, offset: int) -> bool:
        """Whether some load is known to be from just this place."""
        return (site, offset) in self._loaded

    def _called_back(self, site: Site, start: float, stop: float) -> bool:
        return bool(self.overlapping(site, start, stop) & self._callback)

    def _summarise(self, graph: CallGraph, own: dict[str, int]) -> dict[str, int]:
        total: dict[str, int] = {}
        for names in graph.components:
            called = (total.get(callee, 0) for name in names for callee in graph.callees[name])
            total |= dict.fromkeys(names, _union(own[name] for name in names) | _union(called))
        return total

    def _own_writes(self, found: Survey) -> int:
        masks: dict[ir.Statement, int] = {}
        for statement in found.statements:
            match statement:
                case ir.Store(address, value):
                    masks[statement] = self._access(address, value.type.size)
                case ir.Copy(target, _, size) | ir.Fill(target, _, size):
                    masks[statement] = self._access(target, integer_value(size))
                case ir.Call() if not direct_callee(statement, self._functions):
                    harmless = library_name(statement, self._functions) in HARMLESS
                    masks[statement] = 0 if harmless else self._anywhere | self._callback
        self._by_statement |= masks
        return _union(masks.values())

    def _own_reads(self, found: Survey) -> int:
        """A call through a pointer may turn out to be direct, so it counts as reading everything."""
        if any(not isinstance(call.callee, ir.FunctionAddress) for call in found.calls):
            return -1
        copies = (each for each in found.statements if isinstance(each, ir.Copy))
        copied = _union(self._access(copy.source, integer_value(copy.size)) for copy in copies)
        return copied | _union(self._access(load.address, load.type.size) for load in found.loads)

    def _access(self, address: ir.Expression, size: int | None) -> int:
        if split(address)[1] is None and (member := _enclosing_member(address)):
            address, size = member, member.size
        return _union(
            self._bit(site, _WHOLE if offset is None or size is None else (offset, offset + size))
            for site, offset in self._origins.sites(address)
        )

    def _bit(self, site: Site, stretch: tuple[float, float]) -> int:
        bits = self._bits[site]
        stretch = _WHOLE if site is ESCAPED else stretch
        if stretch not in bits:
            bits[stretch] = 1 << self._next_number()
        return bits[stretch]

    def _next_number(self) -> int:
        self._count += 1
        return self._count


def _enclosing_member(address: ir.Expression) -> ir.Member | None:
    """The smallest member at a constant offset that an access to `address` stays within."""
    while isinstance(address, ir.Member | ir.Offset):
        if isinstance(address, ir.Member) and address.size and split(address)[1] is not None:
            return address
        address = address.base
    return None


def _union(masks: Iterable[int]) -> int:
    return reduce(or_, masks, 0)
