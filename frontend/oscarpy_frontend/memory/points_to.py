"""What each pointer may point to: an inclusion analysis that tells the members of a struct apart.

It ignores the order of statements and merges all calls of a function, so its answer holds everywhere.
Integers carry targets as pointers do, through copies and bitwise operations of any width and through 64-bit
arithmetic, so a pointer that travels through a union, a byte swap or a `uintptr_t` is not lost. Whatever an
unknown library call can reach has *escaped*: it is held by the outside object, and may hold the rest.

Past its bound on steps, the analysis starts again on the coarse graph of `constraints`, which takes one pass.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Set
from functools import cached_property
from math import inf

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.memory import library
from oscarpy_frontend.memory.block_names import BlockNames
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.memory.constraints import Constraints
from oscarpy_frontend.memory.objects import Objects
from oscarpy_frontend.memory.regions import MemoryObject, Region, Regions, merged
from oscarpy_frontend.memory.targets import ANYWHERE, FOREIGN, MemberName, TargetSet
from oscarpy_frontend.work import OutOfSteps, Steps

_STEPS = 500_000
"""The steps that any program may take: under a second."""
_STEPS_PER_STATEMENT = 200
"""Further steps for each statement and each address in an initialiser. Whole codecs take under 50."""
_LARGEST_TABLE = 2048
"""Bytes in a constant table of functions whose columns are told apart."""


class PointsTo:
    """The solved analysis of a program that is entered at `entry`, with distinct arrays.

    Globals persist, so a program that was specialised for one call may find pointers that code for another
    call left. `general` is then the analysis of the program before specialisation, and the module must
    still have all that is in `general.lasting`.

    A pointer is taken to stay in the array member that it was made from only if `overrun` is given, and
    does not have that member.
    """

    def __init__(
        self,
        module: ir.Module,
        entry: str,
        array_bytes: Mapping[str, int],
        general: PointsTo | None = None,
        overrun: Collection[MemberName] | None = None,
    ) -> None:
        self._overrun = overrun
        self._module = module
        self.entry = entry
        self.array_bytes = array_bytes
        self._surveys = [survey(function) for function in module.functions.values()]
        self._relocations = [
            relocation for data in module.globals.values() for relocation in data.relocations
        ]
        self._named = {name for found in self._surveys for name in found.named} - module.functions.keys()
        self._named |= general._named if general else set()
        self._regions: dict[int, Regions] = {}
        self._asked: dict[tuple[int, int | None], tuple[ir.Expression, Regions]] = {}
        self._objects_in: dict[TargetSet, frozenset[MemoryObject]] = {}
        self._callees: dict[TargetSet, tuple[str, ...]] = {}

        size = len(self._relocations) + sum(len(found.statements) for found in self._surveys)
        self.steps = Steps(_STEPS + _STEPS_PER_STATEMENT * size)
        self.is_coarse: bool = bool(general and general.is_coarse)
        """Whether the analysis passed its bound, and gave the coarse answer."""
        try:
            self._solve(general)
        except OutOfSteps:
            self.is_coarse = True
            self._solve(general)
        self.steps.limit = inf
        self.outside, self.library = self._objects.outside, self._objects.library

    def regions(self, address: ir.Expression, size: int | None = None) -> Regions:
        """What an access of `size` bytes at `address` may touch; with no size, all that it can reach.

        Accesses with the same targets get the same tuple.
        """
        # By identity, as passes ask again and again, and hashing an expression would walk it.
        if (key := (id(address), size)) not in self._asked:
            self._asked[key] = address, self._find_regions(address, size)
        return self._asked[key][1]

    def _find_regions(self, address: ir.Expression, size: int | None) -> Regions:
        access = self._graph.access(address, size)
        self._graph.flow.solve()
        # The graph keeps each of these tuples alive, and hashing one would cost as much as its length.
        touched = self._graph.touched(access) if access else ()
        if id(touched) not in self._regions:
            self._regions[id(touched)] = merged(touched) or (self.outside.whole,)
        return self._regions[id(touched)]

    def objects(self, value: ir.Expression) -> frozenset[MemoryObject]:
        return self._objects_of(self._targets(value)) or frozenset([self.outside])

    def places(self, pointer: ir.Expression) -> list[tuple[MemoryObject, int]]:
        """Those of the pointer's targets whose offset is known."""
        listed = self._graph.targets.listed(self._targets(pointer))
        return list(dict.fromkeys((target, offset) for target, offset, _ in listed if offset != ANYWHERE))

    @property
    def fenced(self) -> Set[Region]:
        """The array members that a pointer walks in, and is taken not to leave."""
        return self._graph.targets.fenced

    def held_by(self, regions: Iterable[Region]) -> frozenset[MemoryObject]:
        """What the pointers stored in the regions may point to."""
        return self._objects_of(self._graph.contents.held(regions))

    def place_in(self, target: MemoryObject, pointer: ir.Expression | Regions) -> int | None:
        """The one offset in the target that a pointer, or any stored in some regions, can have."""
        found = self._graph.contents.held(pointer) if isinstance(pointer, tuple) else self._targets(pointer)
        places = {(pointee, place) for pointee, place, _ in self._graph.targets.listed(found)}
        if len(places) != 1:
            return None
        ((pointee, place),) = places
        return place if pointee is target and place != ANYWHERE else None

    def object_of(self, origin: ir.Storage | ir.Variable) -> MemoryObject:
        """The object of some storage, or the array passed for a parameter of the entry."""
        if isinstance(origin, ir.Variable):
            return self._objects.by_origin[origin]
        return self._objects.of_storage(origin)

    def object_made_by(self, origin: ir.Variable | ir.Call) -> MemoryObject | None:
        """The array of a parameter of the entry, or the block of a call that allocates."""
        return self._objects.by_origin.get(origin)

    def constant_bytes(self, target: MemoryObject) -> bytes | None:
        """The bytes of a constant object, as far as the last byte that its initialiser sets."""
        data = self._module.globals.get(target.origin) if isinstance(target.origin, ir.Storage) else None
        return data.data if data and target.constant and not data.relocations else None

    def callees(self, call: ir.Call) -> tuple[str, ...]:
        """The functions that the call may enter. An empty name stands for one that is not known."""
        if isinstance(call.callee, ir.FunctionAddress):
            return (call.callee.name,)
        targets = self._targets(call.callee)
        if targets not in self._callees:
            self._callees[targets] = self._graph.callee_names(targets) or ("",)
        return self._callees[targets]

    def is_never_set(self, pointer: ir.Expression) -> bool:
        """Whether no function's address can reach the pointer, not even by way of a file."""
        return not self._graph.callee_names(self._targets(pointer)) and not self._writes_out_functions

    @cached_property
    def _writes_out_functions(self) -> bool:
        arguments = (
            argument
            for found in self._surveys
            for call in found.calls
            if not library.OUTPUTS.isdisjoint(self.callees(call))
            for argument in call.arguments
        )
        return any(
            target.kind == "function"
            for argument in arguments
            if self._targets(argument)
            for target in self.objects(argument) | self.held_by(self.regions(argument))
        )

    def behaviour(self, name: str) -> library.Behaviour:
        return library.behaviour(name, self._named)

    def names(self, function: str) -> bool:
        """Whether the program mentions this function of the library."""
        return function in self._named

    def escaped(self) -> list[MemoryObject]:
        return sorted(self._objects_of(self._graph.escaped.targets))

    @cached_property
    def exposed(self) -> frozenset[MemoryObject]:
        """The objects whose address is ever in memory or in an integer.

        A pointer of which nothing is known, such as one that is read back from a file, can reach no others.
        """
        converted = (pointer for found in self._surveys for pointer in found.converted)
        printed = (
            argument
            for found in self._surveys
            for call in found.calls
            if any(self.behaviour(name).format is not None for name in self.callees(call))
            for argument in call.arguments
        )
        targets = 0
        for cell in self._graph.contents.cells.values():
            targets |= cell.targets
        for pointer in (*converted, *printed):
            targets |= self._targets(pointer)
        return self._objects_of(targets)

    @cached_property
    def lasting(self) -> list[str | ir.Storage]:
        """The functions and static storage to which a call of the entry may leave a pointer for the next."""
        return [
            target.origin if isinstance(target.origin, ir.Storage) else target.name
            for target in self._left_behind
            if target.kind in ("static", "function")
        ]

    @cached_property
    def _left_behind(self) -> list[MemoryObject]:
        """The objects that can be reached, once the entry has returned, from memory that a call may write."""
        found: set[MemoryObject] = set()
        holders = {
            cell.object
            for cell in self._graph.contents.cells
            if cell.object.kind not in ("automatic", "heap") and not cell.object.constant
        }
        while holders:
            held = self.held_by(holder.whole for holder in holders)
            holders = {target for target in held - found if target.kind != "automatic"}
            found |= holders
        return sorted(found)

    def _targets(self, value: ir.Expression) -> TargetSet:
        node = self._graph.value(value)
        self._graph.flow.solve()
        return node.targets if node else 0

    def _objects_of(self, targets: TargetSet) -> frozenset[MemoryObject]:
        if targets not in self._objects_in:
            self._objects_in[targets] = frozenset(
                target.object for target in self._graph.targets.listed(targets)
            )
        return self._objects_in[targets]

    def _solve(self, general: PointsTo | None) -> None:
        if self.is_coarse:
            self.steps.limit = inf
        self._objects = Objects(
            {
                statement.storage: integer_value(statement.size)
                for found in self._surveys
                for statement in found.statements
                if isinstance(statement, ir.Declare) and statement.size
            },
            BlockNames(self._surveys),
        )
        graph = self._graph = Constraints(
            self._module, self._objects, self.behaviour, self.steps, self.is_coarse, self._overrun
        )
        self._add_roots()
        self._add_initialisers()
        if general:
            self._inherit(general)
        self._escape_externals()
        for found in self._surveys:
            for statement in found.statements:
                graph.add(found.function, statement)
        if self.is_coarse:
            self._escape_functions(general.lasting if general else ())
            graph.flow.solve_at_once()
        else:
            graph.flow.solve()

    def _add_roots(self) -> None:
        """What code outside the program passes in. `call_back` makes a root that is given any pointers."""
        graph, entry = self._graph, self._module.functions[self.entry]
        outside = graph.targets.one(self._objects.outside)
        graph.flow.add(graph.escaped, outside)
        for parameter in entry.parameters:
            if parameter.type == POINTER:
                array = self._objects.of_parameter(parameter, self.array_bytes.get(parameter.name))
                graph.flow.add(graph.holder(parameter), graph.targets.one(array, 0))
                pointee = entry.pointees.get(parameter)
                if not pointee or pointee.element == POINTER:
                    graph.flow.add(graph.contents.cell(array.whole), outside)
                elif not pointee.element:
                    graph.flow.add(graph.contents.cell(array.whole), FOREIGN)

    def _add_initialisers(self) -> None:
        graph, objects = self._graph, self._objects
        for storage, initializer in self._module.globals.items():
            holder = objects.of_storage(storage)
            has_functions = any(isinstance(relocation.target, str) for relocation in initializer.relocations)
            if has_functions and holder.constant and 0 < (holder.size or 0) <= _LARGEST_TABLE:
                graph.targets.tables.add(holder)
            for relocation in initializer.relocations:
                to = relocation.target
                target = objects.of_function(to) if isinstance(to, str) else objects.of_storage(to)
                cell = graph.contents.cell(
                    Region(holder, relocation.offset, relocation.offset + POINTER.size)
                )
                graph.flow.add(cell, graph.targets.one(target, max(relocation.addend, ANYWHERE)))

    def _inherit(self, general: PointsTo) -> None:
        """Starts memory with the pointers that any earlier call may have left in it."""
        graph, known = self._graph, self._objects.by_origin
        here = {old: known[key] for key, old in general._objects.by_origin.items() if key in known}
        for old in general._left_behind:
            if new := self._objects.left_by_earlier_call(old):
                here[old] = new
        inherited: dict[TargetSet, TargetSet] = {}
        for cell, node in general._graph.contents.cells.items():
            if cell.object in here and node.targets:
                if node.targets not in inherited:
                    listed = general._graph.targets.listed(node.targets)
                    inherited[node.targets] = graph.targets.of(
                        old._replace(object=here[old.object]) for old in listed if old.object in here
                    )
                to = graph.contents.cell(cell._replace(object=here[cell.object]))
                graph.flow.add(to, inherited[node.targets] | node.targets & FOREIGN)

    def _escape_externals(self) -> None:
        """Static storage that the module does not define belongs to code outside it."""
        statics = [storage for found in self._surveys for storage in found.statics]
        held = (target.origin for target in self._objects.by_origin.values())
        for storage in dict.fromkeys([*held, *statics]):
            if isinstance(storage, ir.Storage) and storage.static and storage not in self._module.globals:
                self._graph.flow.add(self._graph.escaped, self._graph.targets.one(self.object_of(storage)))

    def _escape_functions(self, lasting: Iterable[str | ir.Storage]) -> None:
        """Lets unknown code call each function whose address is taken, as the coarse graph needs."""
        mentions = Counter(name for found in self._surveys for name in found.named)
        callees = (call.callee for found in self._surveys for call in found.calls)
        mentions.subtract(callee.name for callee in callees if isinstance(callee, ir.FunctionAddress))
        held = {*lasting, *(relocation.target for relocation in self._relocations)}
        for name, function in self._module.functions.items():
            if mentions[name] > 0 or name in held:
                self._graph.flow.add(
                    self._graph.escaped, self._graph.targets.one(self._objects.of_function(name))
                )
                self._graph.call_back(function)
