"""All that a statement or a function may touch or do, with no regard to which iteration does it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import networkx as nx

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value, is_volatile
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.ir.walk import bodies, expressions, statements, storage_declared, subexpressions
from oscarpy_frontend.memory import library
from oscarpy_frontend.memory.calls import CallGraph
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import MemoryObject, Region, Regions, overlap
from oscarpy_frontend.source import Span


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
        return any(map(region.overlaps, self._reads_of.get(region.object, ())))

    def may_write(self, region: Region) -> bool:
        return any(map(region.overlaps, self._writes_of.get(region.object, ())))

    @cached_property
    def _reads_of(self) -> dict[MemoryObject, list[Region]]:
        return _by_object(self.reads)

    @cached_property
    def _writes_of(self) -> dict[MemoryObject, list[Region]]:
        return _by_object(self.writes)


_NOTHING = Effects()


def _by_object(regions: Iterable[Region]) -> dict[MemoryObject, list[Region]]:
    grouped = defaultdict(list)
    for region in regions:
        grouped[region.object].append(region)
    return grouped


def combined(parts: Iterable[Effects]) -> Effects:
    parts = [part for part in parts if part is not _NOTHING]
    if len(parts) <= 1:
        return parts[0] if parts else _NOTHING
    return Effects(
        frozenset().union(*(part.reads for part in parts)),
        frozenset().union(*(part.writes for part in parts)),
        next((part.obstacle for part in parts if part.obstacle), None),
        any(part.fails for part in parts),
    )


def _only(effects: Effects, keeps: Callable[[MemoryObject], bool]) -> Effects:
    return replace(
        effects,
        reads=frozenset(region for region in effects.reads if keeps(region.object)),
        writes=frozenset(region for region in effects.writes if keeps(region.object)),
    )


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


class ProgramEffects:
    """The effects of every function and statement of a module."""

    def __init__(self, module: ir.Module, points_to: PointsTo) -> None:
        self.module = module
        self.points_to = points_to
        self._escaped = points_to.escaped()
        self._statements: dict[ir.Statement, Effects] = {}
        self._functions: dict[str, Effects] = {}
        self._recursing: dict[ir.Call, Effects] = {}
        """A call that may come back to its own function can reach that function's storage too."""
        calls = CallGraph(module, points_to.entry, (*module.functions, *module.globals), self.entered)
        self.graph = calls.edges
        """From each function to all that it may enter, also through a pointer or the library."""
        self.recursive = calls.recursive
        self.callees_first = calls.callees_first
        self._homes: dict[ir.Call | ir.Storage, set[str]] = defaultdict(set)
        """The functions in which each call and each declaration stands."""
        for name, found in calls.surveys.items():
            for statement in found.statements:
                if isinstance(statement, ir.Call):
                    self._homes[statement].add(name)
                elif isinstance(statement, ir.Declare):
                    self._homes[statement.storage].add(name)
        self._stacks: dict[str, set[str]] = {}
        for names in calls.components:
            self._summarise(names)
        self.can_fail = any(effects.fails for effects in self._functions.values())

    def entered(self, call: ir.Call) -> list[str]:
        """The program's own functions that the call may enter, directly or called back by the library."""
        names = self.points_to.callees(call)
        if any(self._calls_back(name) for name in names):
            names += [target.name for target in self._escaped if target.kind == "function"]
        return [name for name in dict.fromkeys(names) if name in self.module.functions]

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
        entered = map(self.of_function, self.entered(call))
        total = combined([self.of_library_call(call), *entered, self._recursing.get(call, _NOTHING)])
        return _only(total, lambda target: self._may_exist(target, call))

    def of_library_call(self, call: ir.Call) -> Effects:
        """The part of a call's effects that the C library itself has."""
        names = [name for name in self.points_to.callees(call) if name not in self.module.functions]
        return combined(self._of_library(name, call) for name in names)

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

    def _may_exist(self, target: MemoryObject, call: ir.Call) -> bool:
        """Whether the object can exist during the call. Local storage needs its function on the stack."""
        if not isinstance(target.origin, ir.Storage) or target.origin not in self._homes:
            return True
        owners = self._homes[target.origin]
        return call not in self._homes or any(owners & self._stack(name) for name in self._homes[call])

    def _stack(self, name: str) -> set[str]:
        """The functions that may be under way while this one runs. The library may call back at any time."""
        if name not in self._stacks:
            callers = {name, *nx.ancestors(self.graph, name)}
            called_back = any(
                target.kind == "function" and target.name in callers for target in self._escaped
            )
            self._stacks[name] = set(self.graph) if called_back else callers
        return self._stacks[name]

    def _calls_back(self, name: str) -> bool:
        return name not in self.module.functions and self.points_to.behaviour(name) is library.UNKNOWN

    def _summarise(self, names: list[str]) -> None:
        """Records one shared answer for functions that call each other, without their own storage."""
        body = [statement for name in names for statement in self.module.functions[name].body]
        self._functions.update(dict.fromkeys(names, Effects()))
        total = combined(map(self.of, body))
        if names[0] in self.recursive:
            for statement in statements(body):
                del self._statements[statement]
                if isinstance(statement, ir.Call) and not set(names).isdisjoint(self.entered(statement)):
                    self._recursing[statement] = total
        own = self.declared(body)
        self._functions.update(dict.fromkeys(names, _only(total, lambda target: target not in own)))

    def _own(self, statement: ir.Statement) -> Effects:
        reads: set[Region] = set()
        writes: set[Region] = set()
        for site in sites(statement):
            (writes if site.write else reads).update(self.points_to.regions(site.address, site.size))
        obstacle = None
        if (isinstance(statement, ir.Store) and statement.volatile) or is_volatile(*expressions(statement)):
            obstacle = Obstacle(
                statement.span, "it has a volatile access", "drop `volatile` if it is not needed"
            )
        own = Effects(frozenset(reads), frozenset(writes), obstacle) if reads or writes else _NOTHING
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
        reached: list[Regions] = [
            self.points_to.regions(argument) if argument.type == POINTER else ()
            for argument in call.arguments
        ]
        writes = [
            region for index, regions in enumerate(reached) if index in behaviour.writes for region in regions
        ]
        if behaviour.format is not None and self._stores_count(call.arguments[behaviour.format :]):
            counts = (region for regions in reached[behaviour.format + 1 :] for region in regions)
            writes += [region for region in counts if not region.object.constant]
        if behaviour.stateful:
            writes.append(self.points_to.library.whole)
        obstacle = None
        if behaviour.control == "leaves":
            cause = f"it can end the program by calling {name}"
            obstacle = Obstacle(call.span, cause, "note the fault in a variable, and exit after the loop")
        elif behaviour.control == "unknown":
            if behaviour.writes_escaped:
                writes += [target.whole for target in self._escaped if target.kind != "function"]
            else:
                writes.append(self.points_to.errno)
            cause = f"the effects of {name or 'a function called through a pointer'} are not known"
            if name == library.ERRNO or (
                behaviour is not library.UNKNOWN and self.points_to.names(library.ERRNO)
            ):
                cause = "it calls the C library in a program that uses errno, which each thread has apart"
            obstacle = Obstacle(
                call.span, cause, "give the function's source, or move the call out of the loop"
            )
        reads = frozenset(region for regions in reached for region in regions)
        return Effects(reads, frozenset(writes), obstacle)
