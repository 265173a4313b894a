"""What each pointer may point to: an inclusion analysis that tells the members of a struct apart.

It ignores the order of statements and merges all calls of a function, so its answer holds everywhere.
Integers carry targets as pointers do, through copies and bitwise operations of any width and through 64-bit
arithmetic, so a pointer that travels through a union, a byte swap or a `uintptr_t` is not lost. Whatever an
unknown library call can reach has *escaped*: it is held by the outside object, and may hold the rest.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from math import prod

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import I32, POINTER, Int
from oscarpy_frontend.ir.walk import subexpressions
from oscarpy_frontend.memory import library
from oscarpy_frontend.memory.calls import survey
from oscarpy_frontend.memory.regions import FAR, Kind, MemoryObject, Region, Regions, merged

_ANYWHERE = -1
_OFFSETS_KEPT = 4
"""Offsets kept for a value in one object. With more it may point anywhere there, so the analysis ends."""

_Target = tuple[MemoryObject, int]
_Targets = frozenset[_Target] | set[_Target]
_NONE: _Targets = frozenset()
_Work = tuple[ir.Function, ir.Statement] | None
"""A statement to look at again; None stands for the rules of escape."""


class PointsTo:
    """The solved analysis of a program that is entered at `entry`, with distinct arrays.

    Globals persist, so a program that was specialised for one call may find pointers that code for another
    call left. `general` is then the analysis of the program before specialisation, and the module must
    still have all that is in `general.lasting`.
    """

    def __init__(
        self, module: ir.Module, entry: str, array_bytes: Mapping[str, int], general: PointsTo | None = None
    ) -> None:
        self._module = module
        self.entry = entry
        self.array_bytes = array_bytes
        self._surveys = [survey(function) for function in module.functions.values()]
        self._lengths = {
            statement.storage: integer_value(statement.size)
            for found in self._surveys
            for statement in found.statements
            if isinstance(statement, ir.Declare) and statement.size
        }
        self._objects: dict[Hashable, MemoryObject] = {}
        self._values: dict[Hashable, set[_Target]] = defaultdict(set)
        self._cells: dict[MemoryObject, set[Region]] = defaultdict(set)
        self._readers: dict[Hashable, dict[_Work, None]] = defaultdict(dict)
        self._pending: dict[_Work, None] = {None: None}
        self._current: _Work = None
        self._solved = False
        self._named = {name for found in self._surveys for name in found.named} - module.functions.keys()
        self.outside = self._object("outside", "outside", "memory outside the program")
        self.library = self._object("library", "library", "the C library's state")
        self.errno = Region(self.outside, 0, I32.size)
        """Any place in the outside object will do for `errno`, since a pointer there has no known offset."""
        self._add(self.outside.whole, {(self.outside, _ANYWHERE)})
        self._start(module.functions[entry], array_bytes)
        if general:
            self._inherit(general)
        self._solve()

    def regions(self, address: ir.Expression, size: int | None = None) -> Regions:
        """What an access of `size` bytes at `address` may touch; with no size, all that it can reach."""
        return merged(self._touched(address, size)) or (self.outside.whole,)

    def objects(self, value: ir.Expression) -> set[MemoryObject]:
        return {target for target, _ in self._targets(value)} or {self.outside}

    def places(self, pointer: ir.Expression) -> list[tuple[MemoryObject, int]]:
        """Those of the pointer's targets whose offset is known."""
        return sorted(target for target in self._targets(pointer) if target[1] != _ANYWHERE)

    def held_by(self, regions: Iterable[Region]) -> set[MemoryObject]:
        """What the pointers stored in the regions may point to."""
        return {target for target, _ in self._contents(regions)}

    def place_in(self, target: MemoryObject, pointer: ir.Expression | Regions) -> int | None:
        """The one offset in the target that a pointer, or any stored in some regions, can have."""
        found = self._contents(pointer) if isinstance(pointer, tuple) else self._targets(pointer)
        places = {place if pointee is target else _ANYWHERE for pointee, place in found}
        return places.pop() if len(places) == 1 and _ANYWHERE not in places else None

    def object_of(self, origin: ir.Storage | ir.Variable) -> MemoryObject:
        """The object of some storage, or the array passed for a parameter of the entry."""
        if isinstance(origin, ir.Variable):
            return self._objects[origin]
        kind: Kind = "static" if origin.static else "automatic"
        return self._object(origin, kind, origin.name, self._lengths.get(origin, origin.size), origin)

    def object_made_by(self, origin: ir.Variable | ir.Call) -> MemoryObject | None:
        """The array of a parameter of the entry, or the block of a call that allocates."""
        return self._objects.get(origin)

    def constant_bytes(self, target: MemoryObject) -> bytes | None:
        """The bytes of a constant object, as far as the last byte that its initialiser sets."""
        data = self._module.globals.get(target.origin) if isinstance(target.origin, ir.Storage) else None
        return data.data if data and target.constant and not data.relocations else None

    def callees(self, call: ir.Call) -> list[str]:
        """The functions that the call may enter. An empty name stands for one that is not known."""
        objects = sorted(self.objects(call.callee))
        return list(dict.fromkeys(target.name if target.kind == "function" else "" for target in objects))

    def behaviour(self, name: str) -> library.Behaviour:
        return library.behaviour(name, self._named)

    def names(self, function: str) -> bool:
        """Whether the program mentions this function of the library."""
        return function in self._named

    def escaped(self) -> list[MemoryObject]:
        return sorted({target for target, _ in self._get(self.outside.whole)})

    @cached_property
    def exposed(self) -> set[MemoryObject]:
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
        held = self.held_by(holder.whole for holder in self._cells)
        return held.union(*map(self.objects, (*converted, *printed)))

    @cached_property
    def lasting(self) -> list[str | ir.Storage]:
        """The functions and static storage to which a call of the entry may leave a pointer for the next."""
        return [
            target.origin if isinstance(target.origin, ir.Storage) else target.name
            for target in self._left_behind()
            if target.kind in ("static", "function")
        ]

    def _left_behind(self) -> list[MemoryObject]:
        """The objects that can be reached, once the entry has returned, from memory that a call may write."""
        found: set[MemoryObject] = set()
        holders = {
            holder
            for holder in self._cells
            if holder.kind not in ("automatic", "heap") and not holder.constant
        }
        while holders:
            held = self.held_by(holder.whole for holder in holders)
            holders = {target for target in held - found if target.kind != "automatic"}
            found |= holders
        return sorted(found)

    def _inherit(self, general: PointsTo) -> None:
        """Starts memory with the pointers that any earlier call may have left in it."""
        self._named |= general._named
        here = {old: self._objects[key] for key, old in general._objects.items() if key in self._objects}
        for old in general._left_behind():
            if old.kind == "function":
                here[old] = self._object(("function", old.name), "function", old.name)
            elif isinstance(old.origin, ir.Storage):
                here[old] = self.object_of(old.origin)
            elif old.kind == "heap":
                # The blocks of an earlier call are none of those that this call allocates.
                here[old] = self._object(old, "heap", old.name, old.size)
        for holder, cells in general._cells.items():
            for cell in sorted(cells) if holder in here else ():
                targets = {(here[old], offset) for old, offset in general._get(cell) if old in here}
                self._add(cell._replace(object=here[holder]), targets)

    def _object(
        self,
        key: Hashable,
        kind: Kind,
        name: str,
        size: int | None = None,
        origin: ir.Storage | ir.Variable | None = None,
    ) -> MemoryObject:
        if key not in self._objects:
            self._objects[key] = MemoryObject(len(self._objects), kind, name, size, origin)
            if isinstance(origin, ir.Storage) and origin.static and origin not in self._module.globals:
                self._add(self.outside.whole, {(self._objects[key], _ANYWHERE)})
        return self._objects[key]

    def _start(self, entry: ir.Function, array_bytes: Mapping[str, int]) -> None:
        for parameter in entry.parameters:
            if parameter.type == POINTER:
                name = parameter.name
                array = self._object(parameter, "argument", name, array_bytes.get(name), parameter)
                self._add(parameter, {(array, 0)})
                pointee = entry.pointees.get(parameter)
                if not pointee or pointee.element == POINTER:
                    self._add(array.whole, {(self.outside, _ANYWHERE)})
        for storage, initializer in self._module.globals.items():
            holder = self.object_of(storage)
            for relocation in initializer.relocations:
                to = relocation.target
                start = ir.FunctionAddress(to) if isinstance(to, str) else ir.Address(to)
                cell = Region(holder, relocation.offset, relocation.offset + POINTER.size)
                self._add(cell, _moved(self._targets(start), relocation.addend))

    def _solve(self) -> None:
        for found in self._surveys:
            self._pending.update(dict.fromkeys((found.function, statement) for statement in found.statements))
        while self._pending:
            batch, self._pending = self._pending, {}
            for self._current in batch:
                self._pending.pop(self._current, None)
                if self._current:
                    self._apply(*self._current)
                else:
                    self._apply_escapes()
        self._solved = True

    def _get(self, key: Hashable) -> _Targets:
        if not self._solved:
            self._readers[key][self._current] = None
        return self._values.get(key, _NONE)

    def _add(self, key: Hashable, targets: _Targets) -> None:
        if not targets:
            return
        held = self._values[key]
        new = [target for target in targets - held if (target[0], _ANYWHERE) not in held]
        if not new:
            return
        held.update(new)
        for target in {target for target, _ in new}:
            offsets = {pair for pair in held if pair[0] is target}
            if len(offsets) > _OFFSETS_KEPT or (target, _ANYWHERE) in offsets:
                held -= offsets
                held.add((target, _ANYWHERE))
        self._pending.update(self._readers[key])
        if isinstance(key, Region) and key not in self._cells[key.object]:
            self._cells[key.object].add(key)
            self._pending.update(self._readers[key.object])

    def _cells_in(self, region: Region) -> list[Region]:
        self._get(region.object)
        return sorted(cell for cell in self._cells.get(region.object, ()) if cell.overlaps(region))

    def _contents(self, regions: Iterable[Region]) -> _Targets:
        return _NONE.union(*(self._get(cell) for region in regions for cell in self._cells_in(region)))

    def _touched(self, address: ir.Expression, size: int | None) -> list[Region]:
        return [
            Region(target, offset, offset + size)
            if offset != _ANYWHERE and size is not None
            else self._enclosing_member(address, target, size)
            for target, offset in sorted(self._targets(address))
        ]

    def _enclosing_member(self, address: ir.Expression, target: MemoryObject, size: int | None) -> Region:
        while size is not None and isinstance(address, ir.Offset | ir.Member):
            if isinstance(address, ir.Member) and address.size is not None:
                starts = [offset for pointee, offset in self._targets(address) if pointee is target]
                if _ANYWHERE not in starts:
                    return Region(target, min(starts), max(starts) + address.size)
            address = address.base
        return target.whole

    def _targets(self, value: ir.Expression) -> _Targets:
        match value:
            case ir.Read(variable):
                return self._get(variable)
            case ir.Address(storage):
                return {(self.object_of(storage), 0)}
            case ir.FunctionAddress(name):
                return {(self._object(("function", name), "function", name), 0)}
            case ir.Member(base, offset):
                return _moved(self._targets(base), offset)
            case ir.Offset(base, index, scale):
                steps = integer_value(index)
                return _moved(self._targets(base), None if steps is None else steps * scale)
            case ir.Load(address, type):
                return self._contents(self._touched(address, type.size))
            case ir.Select(_, then, otherwise):
                return self._targets(then) | self._targets(otherwise)
            case ir.Convert(operand, type) if type == POINTER and not _holds_pointer(operand):
                return self._targets(operand) | self._get(self.outside.whole)
            case ir.Convert(operand):
                return self._targets(operand)
            case ir.Binary(_, left, right, Int(64)) | ir.Binary("^" | "|" | "&" | "<<" | ">>", left, right):
                return _moved(self._targets(left) | self._targets(right), None)
            case ir.Unary(_, operand, Int(64)):
                return _moved(self._targets(operand), None)
        return _NONE

    def _apply(self, function: ir.Function, statement: ir.Statement) -> None:
        match statement:
            case ir.Assign(variable, value):
                self._add(variable, self._targets(value))
            case ir.Store(address, value):
                if targets := self._targets(value):
                    for region in self._touched(address, value.type.size):
                        self._add(region, targets)
            case ir.Copy(target, source, size):
                self._copy(target, source, integer_value(size))
            case ir.Return(value) if value:
                self._add(function, self._targets(value))
            case ir.Call():
                for name in self.callees(statement) if self._targets(statement.callee) else ():
                    if name in self._module.functions:
                        self._enter(self._module.functions[name], statement)
                    else:
                        self._call_library(name, statement)

    def _copy(self, target: ir.Expression, source: ir.Expression, size: int | None) -> None:
        destinations = self._touched(target, size)
        for origin in self._touched(source, size):
            for cell in self._cells_in(origin):
                for region in destinations:
                    if origin.high - origin.low == region.high - region.low == size:
                        shift = region.low - origin.low
                        low, high = max(cell.low, origin.low), min(cell.high, origin.high)
                        region = Region(region.object, low + shift, high + shift)
                    self._add(region, self._get(cell))

    def _enter(self, callee: ir.Function, call: ir.Call) -> None:
        for index, argument in enumerate(call.arguments):
            named = index < len(callee.parameters)
            self._add(callee.parameters[index] if named else self.outside.whole, self._targets(argument))
        if call.result:
            self._add(call.result, self._get(callee))

    def _call_library(self, name: str, call: ir.Call) -> None:
        behaviour, arguments = self.behaviour(name), call.arguments
        result = _NONE
        if behaviour is library.UNKNOWN:
            for argument in arguments:
                self._add(self.outside.whole, _moved(self._targets(argument), None))
            result = self._get(self.outside.whole) if call.result and call.result.type.size == 8 else _NONE
        elif behaviour.result == "state":
            result = {(self.library, _ANYWHERE)}
        elif behaviour.result == "first argument" and arguments:
            result = _moved(self._targets(arguments[0]), None)
        elif behaviour.allocates:
            result = self._allocate(name, call)
        if behaviour.copies and len(arguments) > 1:
            self._copy(arguments[0], arguments[1], None)
        if call.result:
            self._add(call.result, result)

    def _allocate(self, name: str, call: ir.Call) -> _Targets:
        behaviour, factors = self.behaviour(name), library.block_size(name, call.arguments)
        size = (prod(integer_value(factor) or 0 for factor in factors) or None) if factors else None
        block = self._object(call, "heap", f"the memory allocated at line {call.span.line}", size)
        for old in self._touched(call.arguments[0], None) if call.arguments else ():
            if behaviour.resizes:
                self._add(block.whole, self._contents([old]))
            elif behaviour.result == "stored block":
                self._add(old, {(block, 0)})
        return {(block, 0)} if behaviour.result == "block" else _NONE

    def _apply_escapes(self) -> None:
        outside = self.outside.whole
        for escaped in self.escaped():
            if escaped.kind != "function":
                self._add(outside, _moved(self._contents([escaped.whole]), None))
                self._add(escaped.whole, frozenset(self._get(outside)))
            elif callback := self._module.functions.get(escaped.name):
                self._add(outside, _moved(self._get(callback), None))
                for parameter in callback.parameters:
                    self._add(parameter, self._get(outside) if parameter.type.size == 8 else _NONE)


def _moved(targets: _Targets, distance: int | None) -> _Targets:
    return {
        (target, offset + distance)
        if distance is not None and offset != _ANYWHERE and 0 <= offset + distance < FAR
        else (target, _ANYWHERE)
        for target, offset in targets
    }


def _holds_pointer(integer: ir.Expression) -> bool:
    """Whether the integer is a null pointer, or is plainly worked out from a pointer."""
    return integer_value(integer) == 0 or any(
        isinstance(node, ir.Convert) and node.operand.type == POINTER for node in subexpressions(integer)
    )
