"""All that a statement or a function may touch or do, with no regard to which iteration does it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from math import prod
from typing import NamedTuple

import networkx as nx

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value, is_volatile
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.ir.walk import bodies, expressions, statements, storage_declared, subexpressions
from oscarpy_frontend.memory import library
from oscarpy_frontend.memory.calls import CallGraph
from oscarpy_frontend.memory.error_numbers import calls_with_errno_read
from oscarpy_frontend.memory.jumps import calls_setjmp, is_setjmp
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import MemoryObject, Region, Regions, indexed, overlap
from oscarpy_frontend.memory.unknown_calls import why_unknown
from oscarpy_frontend.source import Span

_SETS_KEPT = 4096
"""Sets of regions whose unions are cached. Many statements have the same few large sets."""


class Obstacle(NamedTuple):
    """Something that must happen on the thread that runs the program, and in its turn."""

    span: Span
    cause: str
    remedy: str


@dataclass(frozen=True)
class Effects:
    reads: frozenset[Region] = frozenset()
    writes: frozenset[Region] = frozenset()
    obstacle: Obstacle | None = None
    fails: bool = False
    """Whether the code may call `abort` or fail an `assert`."""

    @property
    def may_stop(self) -> bool:
        """Whether the program may end in this code, for all that is known."""
        return self.fails or self.obstacle is not None

    def may_read(self, region: Region) -> bool:
        return indexed(self.reads).overlaps(region)

    def may_write(self, region: Region) -> bool:
        return indexed(self.writes).overlaps(region)


_NOTHING = Effects()


def combined(parts: Iterable[Effects]) -> Effects:
    parts = [part for part in parts if part is not _NOTHING]
    if len(parts) <= 1:
        return parts[0] if parts else _NOTHING
    return Effects(
        _union(part.reads for part in parts),
        _union(part.writes for part in parts),
        next((part.obstacle for part in parts if part.obstacle), None),
        any(part.fails for part in parts),
    )


def _union(sets: Iterable[frozenset[Region]]) -> frozenset[Region]:
    """One of the sets themselves, if it holds the others, so that nested statements share their memory."""
    distinct = frozenset(filter(None, sets))
    return _union_of_distinct(distinct) if len(distinct) > 1 else next(iter(distinct), _NOTHING.reads)


@lru_cache(maxsize=_SETS_KEPT)
def _union_of_distinct(sets: frozenset[frozenset[Region]]) -> frozenset[Region]:
    largest, union = max(sets, key=len), frozenset().union(*sets)
    return largest if len(largest) == len(union) else union


def _narrowed(effects: Effects, narrow: Callable[[frozenset[Region]], frozenset[Region]]) -> Effects:
    return replace(effects, reads=narrow(effects.reads), writes=narrow(effects.writes))


class Site(NamedTuple):
    """One access in the text of a statement. The size is None where only the run tells it."""

    address: ir.Expression
    size: int | None
    write: bool


def sites(statement: ir.Statement) -> Iterator[Site]:
    """The statement's own accesses, without those of its bodies and callees."""
    for node in subexpressions(*expressions(statement)):
        if isinstance(node, ir.Load):
            yield Site(node.address, node.type.size, False)
    if isinstance(statement, ir.Store):
        yield Site(statement.address, statement.value.type.size, True)
    if isinstance(statement, ir.Copy):
        yield Site(statement.source, integer_value(statement.size), False)
    if isinstance(statement, ir.Copy | ir.Fill):
        yield Site(statement.target, integer_value(statement.size), True)


def _extent(behaviour: library.Behaviour, call: ir.Call, index: int) -> int | None:
    """The most bytes that a call of the library touches through one argument, if constants tell it."""
    if behaviour.extent[:1] != (index,) or max(behaviour.extent) >= len(call.arguments):
        return None
    factors = [integer_value(call.arguments[position]) or 0 for position in behaviour.extent[1:]]
    return prod(factors) if min(factors) > 0 else None


class ProgramEffects:
    """The effects of every function and statement of a module."""

    def __init__(self, module: ir.Module, points_to: PointsTo) -> None:
        self.module = module
        self.points_to = points_to
        self._escaped = points_to.escaped()
        self._escaped_data = frozenset(target.whole for target in self._escaped if target.kind != "function")
        self._callees: dict[tuple[str, ...], tuple[tuple[str, ...], tuple[str, ...]]] = {}
        self._statements: dict[ir.Statement, Effects] = {}
        self._functions: dict[str, Effects] = {}
        self._recursing: dict[ir.Call, Effects] = {}
        """A call that may come back to its own function can reach that function's storage too.

        A `setjmp` is such a call, as it may return again after any part of its function.
        """
        self._has_setjmp = any(map(points_to.names, library.SETJMPS))
        calls = CallGraph(module, points_to.entry, (*module.functions, *module.globals), self.entered)
        self.graph = calls.edges
        """From each function to all that it may enter, also through a pointer or the library."""
        self._errno_is_read = calls_with_errno_read(calls, points_to, self.entered)
        self.recursive = calls.recursive
        self.callees_first = calls.callees_first
        self._homes: dict[ir.Storage, int] = defaultdict(int)
        """The functions in which each declaration stands, as a bit for each."""
        self._stacks: dict[ir.Call, int] = defaultdict(int)
        """The functions that may be under way during each call, as the same bits."""
        self._place_in_functions(calls)
        self._sets: dict[int, frozenset[Region]] = {}
        """By the identity of their tuples, which the points-to analysis keeps."""
        self._local: dict[frozenset[Region], list[tuple[Region, int]]] = {}
        self._alive: dict[tuple[frozenset[Region], int], frozenset[Region]] = {}
        self._of_entered: dict[tuple[str, ...], Effects] = {}
        for names in calls.components:
            self._summarise(names)
        self.can_fail = any(effects.fails for effects in self._functions.values())

    def entered(self, call: ir.Call) -> tuple[str, ...]:
        """The program's own functions that the call may enter, directly or called back by the library."""
        return self._split_callees(call)[0]

    def with_callees(self, names: Iterable[str]) -> set[str]:
        """Those of the functions that are the program's, and all that they may enter at any depth."""
        layers = nx.bfs_layers(self.graph, [name for name in names if name in self.graph])
        return {name for layer in layers for name in layer}

    def may_jump(self, statement: ir.Statement) -> bool:
        """Whether a `longjmp` may leave or enter the statement, which must then be in no fork or transfer."""
        return self._has_setjmp and self.of(statement).obstacle is not None

    def of_function(self, name: str) -> Effects:
        """What a caller sees: the function's own automatic storage is left out."""
        return self._functions[name]

    def of(self, statement: ir.Statement) -> Effects:
        if statement not in self._statements:
            inner = (self.of(child) for body in bodies(statement) for child in body)
            self._statements[statement] = combined([self._own(statement), *inner])
        return self._statements[statement]

    def of_callees(self, call: ir.Call) -> Effects:
        """A call's effects, without those of working out its arguments."""
        entered = self.entered(call)
        if entered not in self._of_entered:
            self._of_entered[entered] = combined(map(self.of_function, entered))
        parts = self.of_library_call(call), self._of_entered[entered], self._recursing.get(call, _NOTHING)
        if call not in self._stacks:
            return combined(parts)
        return _narrowed(combined(parts), lambda regions: self._existing(regions, self._stacks[call]))

    def of_library_call(self, call: ir.Call) -> Effects:
        """The part of a call's effects that the C library itself has."""
        return combined(self._of_library(name, call) for name in self._split_callees(call)[1])

    def declared(self, body: Iterable[ir.Statement]) -> set[MemoryObject]:
        return set(map(self.points_to.object_of, storage_declared(body)))

    def touching(self, body: Iterable[ir.Statement], regions: Regions) -> list[ir.Function]:
        """The functions, called from the body at any depth, that may touch the regions."""
        found: dict[str, ir.Function] = {}
        pending = [
            name
            for statement in statements(body)
            if isinstance(statement, ir.Call)
            for name in self.entered(statement)
        ]
        for name in pending:
            effects = self.of_function(name)
            if name not in found and overlap(effects.reads | effects.writes, regions):
                found[name] = self.module.functions[name]
                pending += self.graph[name]
        return list(found.values())

    def can_redirect(self, body: ir.Body, regions: Regions) -> bool:
        """Whether the body's accesses to the regions can be told from all others in the program's text."""
        functions = self.touching(body, regions)
        if any(function.name in self.recursive or function.signature.variadic for function in functions):
            return False
        for statement in statements([*body, *(inner for function in functions for inner in function.body)]):
            if isinstance(statement, ir.Call):
                hidden = self.of_library_call(statement)
                if (
                    not isinstance(statement.callee, ir.FunctionAddress)
                    or statement.callee.name not in self.module.functions
                ):
                    hidden = self.of_callees(statement)
                if overlap(hidden.reads | hidden.writes, regions):
                    return False
            for site in sites(statement):
                touched = self.points_to.regions(site.address, site.size)
                if overlap(touched, regions) and not all(
                    any(r.contains(t) for r in regions) for t in touched
                ):
                    return False
        return True

    def _split_callees(self, call: ir.Call) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The program's functions that the call may enter, and the library's."""
        names, functions = self.points_to.callees(call), self.module.functions
        if names not in self._callees:
            entered = list(names)
            if any(self._calls_back(name) for name in names):
                entered += [target.name for target in self._escaped if target.kind == "function"]
            own = tuple(name for name in dict.fromkeys(entered) if name in functions)
            self._callees[names] = own, tuple(name for name in names if name not in functions)
        return self._callees[names]

    def _place_in_functions(self, calls: CallGraph) -> None:
        """The library may call back at any time, so any function may be under way then."""
        bits = {name: 1 << number for number, name in enumerate(calls.callees_first)}
        stacks = {target.name: -1 for target in self._escaped if target.kind == "function"}
        for names in reversed(calls.components):
            stack = 0
            for name in names:
                stack |= bits[name] | stacks.get(name, 0)
            for name in names:
                for callee in self.graph[name]:
                    stacks[callee] = stacks.get(callee, 0) | stack
                for statement in calls.surveys[name].statements:
                    if isinstance(statement, ir.Call):
                        self._stacks[statement] |= stack
                    elif isinstance(statement, ir.Declare):
                        self._homes[statement.storage] |= bits[name]

    def _existing(self, regions: frozenset[Region], stack: int) -> frozenset[Region]:
        """The regions that can exist while only these functions are under way, which local storage needs."""
        if regions not in self._local:
            origins = ((region, region.object.origin) for region in regions)
            self._local[regions] = [
                (region, self._homes[origin])
                for region, origin in origins
                if isinstance(origin, ir.Storage) and origin in self._homes
            ]
        if (regions, stack) not in self._alive:
            gone = [region for region, homes in self._local[regions] if not homes & stack]
            self._alive[regions, stack] = regions.difference(gone) if gone else regions
        return self._alive[regions, stack]

    def _regions(self, address: ir.Expression, size: int | None = None) -> frozenset[Region]:
        regions = self.points_to.regions(address, size)
        if id(regions) not in self._sets:
            self._sets[id(regions)] = frozenset(regions)
        return self._sets[id(regions)]

    def _calls_back(self, name: str) -> bool:
        return name not in self.module.functions and self.points_to.behaviour(name) is library.UNKNOWN

    def _summarise(self, names: list[str]) -> None:
        """Records one shared answer for functions that call each other, without their own storage."""
        body = [statement for name in names for statement in self.module.functions[name].body]
        self._functions.update(dict.fromkeys(names, Effects()))
        total = combined(map(self.of, body))
        if names[0] in self.recursive:
            cycle = set(names)
            for statement in statements(body):
                del self._statements[statement]
                if isinstance(statement, ir.Call) and not cycle.isdisjoint(
                    entered := self.entered(statement)
                ):
                    self._recursing[statement] = total
                    self._of_entered.pop(entered, None)
        if self._has_setjmp and calls_setjmp(body):
            for statement in statements(body):
                self._statements.pop(statement, None)
                if is_setjmp(statement):
                    self._recursing[statement] = Effects(writes=total.writes)
        if own := self.declared(body):
            total = _narrowed(total, lambda regions: frozenset(r for r in regions if r.object not in own))
        self._functions.update(dict.fromkeys(names, total))

    def _own(self, statement: ir.Statement) -> Effects:
        touched = [(site.write, self._regions(site.address, site.size)) for site in sites(statement)]
        reads = _union(regions for is_write, regions in touched if not is_write)
        writes = _union(regions for is_write, regions in touched if is_write)
        obstacle = None
        if (isinstance(statement, ir.Store) and statement.volatile) or is_volatile(*expressions(statement)):
            obstacle = Obstacle(
                statement.span, "it has a volatile access", "drop `volatile` if it is not needed"
            )
        own = Effects(reads, writes, obstacle) if reads or writes else _NOTHING
        if not isinstance(statement, ir.Call):
            return own
        return combined([own, self.of_callees(statement)])

    def _stores_count(self, from_format: tuple[ir.Expression, ...]) -> bool:
        """Whether a `printf` format, which is the first of these arguments, may have a `%n`."""
        formats = self.points_to.objects(from_format[0]) if from_format else ()
        return any(library.may_store_count(self.points_to.constant_bytes(text)) for text in formats)

    def _of_library(self, name: str, call: ir.Call) -> Effects:
        behaviour = self.points_to.behaviour(name)
        if behaviour.control == "fails":
            # All earlier output must be written before the failure, and no later output.
            return Effects(reads=frozenset([self.points_to.library.whole]), fails=True)
        reached = [
            self._regions(argument, _extent(behaviour, call, index))
            if argument.type == POINTER
            else frozenset()
            for index, argument in enumerate(call.arguments)
        ]
        writes = [regions for index, regions in enumerate(reached) if index in behaviour.writes]
        if behaviour.format is not None and self._stores_count(call.arguments[behaviour.format :]):
            counts = _union(reached[behaviour.format + 1 :])
            writes.append(frozenset(region for region in counts if not region.object.constant))
        shows_errno = name in library.ERRNO_READERS or (
            call in self._errno_is_read and library.may_set_errno(name)
        )
        if behaviour.stateful or shows_errno:
            writes.append(frozenset([self.points_to.library.whole]))
        obstacle = None
        if behaviour.control == "leaves":
            cause = f"it can end the program by calling {name}"
            obstacle = Obstacle(call.span, cause, "note the fault in a variable, and exit after the loop")
        elif behaviour.control == "jumps":
            remedy = "note the fault in a variable, and jump after the loop"
            obstacle = Obstacle(call.span, f"it can be left by calling {name}", remedy)
        elif behaviour.control == "lands":
            obstacle = Obstacle(call.span, "it calls setjmp", "call setjmp once, before the loop")
        elif behaviour.writes_escaped:
            writes.append(self._escaped_data)
            has_own_targets = any(callee in self.module.functions for callee in self.points_to.callees(call))
            obstacle = Obstacle(call.span, *why_unknown(name, behaviour, has_own_targets))
        elif name in library.ERRNO_READERS:
            obstacle = Obstacle(
                call.span, "it uses errno, which each thread has apart", "move that out of the loop"
            )
        elif shows_errno:
            cause = f"the program may read the errno that {name} sets, and each thread has its own"
            obstacle = Obstacle(call.span, cause, "set errno to 0 after the loop")
        return Effects(_union(reached), _union(writes), obstacle)
