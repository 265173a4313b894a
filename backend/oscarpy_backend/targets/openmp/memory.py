"""Gives C types to untyped memory, such that no access breaks C's rules of aliasing or alignment.

Each object gets one element type. An access is typed only if it is of characters, or if every object that it
may touch has that element type, but for the sign, and its address is provably aligned. Any other goes through
`memcpy`, which is always allowed.
"""

from __future__ import annotations

import struct
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import gcd, isnan

from oscarpy_backend.targets.openmp.directives import text_of
from oscarpy_backend.targets.openmp.idioms import relocation, root
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.types import POINTER, U8, Float, Int, Type
from oscarpy_frontend.memory.library import ALLOCATORS
from oscarpy_frontend.memory.points_to import PointsTo
from oscarpy_frontend.memory.regions import MemoryObject

_ALIGNED = 8
"""The greatest alignment that is tracked, in bytes: enough for every type."""
_LARGE = 1 << 28
"""In bytes. Subscripts into a smaller object are worked out in `int`, which reads better.

`int` holds the sum of eight such distances. An object of this size or more keeps 64-bit subscripts.
"""
_ALLOCATORS = ALLOCATORS | {"__builtin_alloca"}
_VARIADIC = ("__builtin_va_start", "__builtin_va_arg")


class Memory:
    def __init__(self, module: ir.Module, entry: str, array_bytes: Mapping[str, int]) -> None:
        bare = {
            name: replace(
                function, body=walk.transform(function.body, lambda one: () if text_of(one) else (one,))
            )
            for name, function in module.functions.items()
        }
        self._module = ir.Module(bare, module.globals)
        self._points_to = PointsTo(self._module, entry, array_bytes)
        self._entry = module.functions[entry]
        self._statements = list(walk.statements(statement for one in bare.values() for statement in one.body))
        self._uses: dict[MemoryObject, Counter[Type]] = defaultdict(Counter)
        self._unnamed: set[MemoryObject] = set()
        """The objects with an access that is neither to a struct's member nor to an element of a member."""
        for address, type in self._accesses():
            for each in self._points_to.objects(address):
                self._uses[each][type] += 1
                if type.size > 1 and not _in_member(address, type):
                    self._unnamed.add(each)
        addresses = (address for address, _ in self._accesses())
        self.subscripted = {root(address) for address in addresses if isinstance(address, ir.Offset)}
        """The pointers that some access takes for the start of an array."""
        self.argument_lists = {
            target.origin
            for statement in self._statements
            if isinstance(statement, ir.Call) and getattr(statement.callee, "name", None) in _VARIADIC
            for target in self._points_to.objects(statement.arguments[0])
        }
        """The storage that holds a `va_list`."""
        self._elements: dict[MemoryObject, Type | None] = {}
        self._grains = self._find_grains()
        self._alignments: dict[ir.Variable, int] = {}
        self._align_variables()

    def element(self, storage: ir.Storage) -> Type:
        return self._element(self._points_to.object_of(storage)) or U8

    def pointee(self, pointer: ir.Expression) -> Type:
        """The type in whose units the pointer counts."""
        objects = sorted(self._points_to.objects(pointer))
        first = self._element(objects[0])
        return first if first and self._is_element(pointer, first) else U8

    def is_constant(self, pointer: ir.Expression) -> bool:
        """Whether every object that the pointer may point to is declared `const`."""
        return all(target.constant or self._is_input(target) for target in self._points_to.objects(pointer))

    def is_small(self, pointer: ir.Expression) -> bool:
        """Whether `int` holds every distance within the pointer's possible objects, and the sum of a few."""
        return all((target.size or _LARGE) < _LARGE for target in self._points_to.objects(pointer))

    def is_typed(self, address: ir.Expression, type: Type) -> bool:
        return type.size == 1 or self._is_element(address, type)

    def _is_input(self, target: MemoryObject) -> bool:
        declared = self._declaration(target)
        return bool(declared and declared.constant)

    def _declaration(self, target: MemoryObject) -> ir.Pointee | None:
        return self._entry.pointees.get(target.origin) if isinstance(target.origin, ir.Variable) else None

    def _is_element(self, address: ir.Expression, type: Type) -> bool:
        elements = map(self._element, self._points_to.objects(address))
        fits = all(element and _unsigned(element) == _unsigned(type) for element in elements)
        return fits and self._alignment(address) % type.size == 0

    def _accesses(self) -> Iterator[tuple[ir.Expression, Type]]:
        for statement in self._statements:
            if isinstance(statement, ir.Store):
                yield statement.address, statement.value.type
            for node in walk.subexpressions(*walk.expressions(statement)):
                if isinstance(node, ir.Load):
                    yield node.address, node.type

    def _element(self, target: MemoryObject) -> Type | None:
        if target not in self._elements:
            self._elements[target] = self._choose_element(target)
        return self._elements[target]

    def _choose_element(self, target: MemoryObject) -> Type | None:
        used = [type for type, _ in self._uses[target].most_common()]
        wide = [type for type in used if type.size > 1]
        origin, declared = target.origin, self._declaration(target)
        if isinstance(origin, ir.Storage):
            content = self._module.globals.get(origin, ir.Initializer())
            if origin in self.argument_lists or (origin.static and origin not in self._module.globals):
                return None
            if content.relocations:
                return POINTER
            fitting = [type for type in wide if origin.alignment >= type.size] or used
            return next((type for type in fitting if _can_hold(type, origin, content)), None)
        if declared and declared.element:
            return declared.element
        # What the caller or the heap holds has the types of the source's accesses, so these must all agree.
        if len({_unsigned(type) for type in wide}) != 1:
            return None if wide else next(iter(used), None)
        if declared:
            is_record = declared.element_size % wide[0].size == 0 and target not in self._unnamed
            return wide[0] if is_record else None
        return wide[0] if target.kind == "heap" else None

    def _find_grains(self) -> dict[MemoryObject, int]:
        """For each object, a number that divides the offset of every pointer into the object."""
        steps: list[tuple[ir.Expression, int]] = []
        for statement in self._statements:
            if isinstance(statement, ir.Call) and statement.result and self._library_alignment(statement):
                steps.append((ir.Read(statement.result), self._library_alignment(statement)))
            for node in walk.subexpressions(*walk.expressions(statement)):
                if isinstance(node, ir.Offset | ir.Member):
                    steps.append((node, _step(node)))
                elif isinstance(node, ir.Convert) and node.type == POINTER and not relocation(node):
                    steps.append((node, 1))
        for content in self._module.globals.values():
            held = (entry for entry in content.relocations if isinstance(entry.target, ir.Storage))
            steps += (
                (ir.Address(entry.target), entry.addend)
                for entry in held
                if not isinstance(entry.target, str)
            )
        grains: dict[MemoryObject, int] = defaultdict(lambda: _ALIGNED)
        for pointer, step in steps:
            for target in self._points_to.objects(pointer):
                grains[target] = gcd(grains[target], step)
        return grains

    def _library_alignment(self, call: ir.Call) -> int:
        """The alignment of the pointer that a library function returns; 0 for any other call."""
        name = call.callee.name if isinstance(call.callee, ir.FunctionAddress) else None
        if not name or name in self._module.functions or call.signature.result != POINTER:
            return 0
        return _ALIGNED if name in _ALLOCATORS else 1

    def _align_variables(self) -> None:
        """Finds the alignment of each pointer variable, as a greatest fixed point.

        A variable that is left out has only the alignment that `_find_grains` gives for its objects.
        """
        flows: list[tuple[ir.Variable, ir.Expression]] = []
        opaque: set[ir.Variable | None] = set()
        for statement in self._statements:
            roots = walk.expressions(statement)
            if isinstance(statement, ir.Assign) and statement.variable.type == POINTER:
                flows.append((statement.variable, statement.value))
            elif isinstance(statement, ir.Call):
                opaque.add(statement.result)
                if isinstance(statement.callee, ir.FunctionAddress):
                    roots = statement.arguments
                    if callee := self._module.functions.get(statement.callee.name):
                        flows += zip(callee.parameters, statement.arguments, strict=False)
            opaque.update(
                parameter
                for node in walk.subexpressions(*roots)
                if isinstance(node, ir.FunctionAddress) and node.name in self._module.functions
                for parameter in self._module.functions[node.name].parameters
            )
        held = {entry.target for content in self._module.globals.values() for entry in content.relocations}
        opaque.update(
            p
            for name, function in self._module.functions.items()
            if name in held
            for p in function.parameters
        )
        known = [*self._entry.parameters, *(variable for variable, _ in flows)]
        self._alignments = {
            variable: _ALIGNED for variable in known if variable.type == POINTER and variable not in opaque
        }
        changed = True
        while changed:
            changed = False
            for variable, value in flows:
                if variable in self._alignments and self._alignment(value) < self._alignments[variable]:
                    self._alignments[variable], changed = self._alignment(value), True

    def _alignment(self, pointer: ir.Expression) -> int:
        """A number that divides the pointer's offset from the start of its object."""
        if moved := relocation(pointer):
            return self._alignment(moved[0])
        match pointer:
            case ir.Offset(base) | ir.Member(base):
                return gcd(self._alignment(base), _step(pointer))
            case ir.Select(_, then, otherwise):
                return gcd(self._alignment(then), self._alignment(otherwise))
            case ir.Address() | ir.Constant(0):
                return _ALIGNED
            case ir.Read(variable) if variable in self._alignments:
                return self._alignments[variable]
        return gcd(*(self._grains[target] for target in self._points_to.objects(pointer)))


def _step(node: ir.Offset | ir.Member) -> int:
    return node.offset if isinstance(node, ir.Member) else node.scale * _factor(node.index)


def _factor(value: ir.Expression) -> int:
    """A power of two, up to the greatest alignment, that divides the integer."""
    match value:
        case ir.Constant(int(number)):
            return gcd(number, _ALIGNED)
        case ir.Convert(operand) if isinstance(operand.type, Int):
            return _factor(operand)
        case ir.Binary("*", left, right):
            return gcd(_factor(left) * _factor(right), _ALIGNED)
        case ir.Binary("+" | "-", left, right):
            return gcd(_factor(left), _factor(right))
    return 1


def _in_member(address: ir.Expression, type: Type) -> bool:
    if isinstance(address, ir.Offset):
        return address.scale % type.size == 0 and _in_member(address.base, type)
    return isinstance(address, ir.Member)


def _unsigned(type: Type) -> Type:
    return Int(type.bits, False) if isinstance(type, Int) else type


def _can_hold(type: Type, storage: ir.Storage, content: ir.Initializer) -> bool:
    """Whether the storage can be declared with elements of this type. C cannot spell the bits of a NaN."""
    if (storage.size or 0) % type.size:
        return False
    return not isinstance(type, Float) or not any(map(isnan, decoded(content.data, type)))


def decoded(data: bytes, type: Type) -> list[int] | list[float]:
    words = [data[at : at + type.size].ljust(type.size, b"\0") for at in range(0, len(data), type.size)]
    if isinstance(type, Float):
        return [struct.unpack("<f" if type.bits == 32 else "<d", word)[0] for word in words]
    return [int.from_bytes(word, "little", signed=isinstance(type, Int) and type.signed) for word in words]
