"""Turns a program's expressions and statements into the points-to analysis's flow graph.

Each variable, each function's result and each cell of memory is a node. What a load, a store or a call
through a pointer connects depends on that pointer's targets, so a rule adds edges as they are found.

The *coarse* graph needs no rules. It has no offsets, all memory is one cell, and a call through a pointer is
a call of unknown code, which may call any function whose address is taken.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable
from math import prod
from typing import NamedTuple

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.addresses import displacement
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import POINTER, Int
from oscarpy_frontend.ir.walk import subexpressions
from oscarpy_frontend.memory import library
from oscarpy_frontend.memory.contents import OFFSETS_KEPT, Contents
from oscarpy_frontend.memory.flow import Flow, Node
from oscarpy_frontend.memory.objects import Objects
from oscarpy_frontend.memory.regions import FAR, MemoryObject, Region, Regions
from oscarpy_frontend.memory.targets import (
    ANYWHERE,
    FOREIGN,
    MemberName,
    MemberStep,
    Move,
    Subscript,
    Target,
    Targets,
    TargetSet,
)
from oscarpy_frontend.work import Steps


class Access(NamedTuple):
    """`size` bytes at an address; with no size, all that the address can reach."""

    address: Node
    size: int | None = None
    members: tuple[tuple[Node, int], ...] = ()
    """The address and size of each member that the access stays within, outermost first."""


class Constraints:
    def __init__(
        self,
        module: ir.Module,
        objects: Objects,
        behaviour: Callable[[str], library.Behaviour],
        steps: Steps,
        coarse: bool,
        overrun: Collection[MemberName] | None,
    ) -> None:
        self._functions = module.functions
        self._objects = objects
        self._behaviour = behaviour
        self._steps = steps
        self._coarse = coarse
        self._has_fences = overrun is not None
        self.targets = Targets(steps, not coarse, overrun or ())
        self.flow = Flow(self.targets, steps)
        self.contents = Contents(self.flow, steps, is_one_cell=coarse)
        self.escaped = self.contents.cell(objects.outside.whole)
        """What unknown code can reach."""
        self._nodes: dict[Hashable, Node] = {}
        self._touched: dict[Hashable, Regions] = {}
        self._callees: dict[TargetSet, tuple[tuple[ir.Function, ...], tuple[str, ...]]] = {}
        if not coarse:
            self._on_new_targets(self.escaped, self._escape)

    def holder(self, owner: ir.Variable | ir.Function) -> Node:
        """The node of a variable, or of a function's result."""
        if owner not in self._nodes:
            self._nodes[owner] = self.flow.node(OFFSETS_KEPT)
        return self._nodes[owner]

    def pointer_to(self, target: MemoryObject, offset: int = ANYWHERE) -> Node:
        if (target, offset) not in self._nodes:
            node = self._nodes[target, offset] = self.flow.node()
            self.flow.add(node, self.targets.one(target, offset))
        return self._nodes[target, offset]

    def value(self, value: ir.Expression) -> Node | None:
        """The node of an expression; None if it never has a target."""
        match value:
            case ir.Read(variable):
                return self.holder(variable)
            case ir.Constant():
                return None
            case ir.Member() | ir.Offset():
                return self._joined(self._move(value), self.value(value.base))
            case ir.Address(storage):
                return self.pointer_to(self._objects.of_storage(storage), 0)
            case ir.FunctionAddress(name):
                return self.pointer_to(self._objects.of_function(name), 0)
            case ir.Load(address, type):
                return self._load(self.access(address, type.size))
            case ir.Select(_, then, otherwise):
                return self._joined(0, self.value(then), self.value(otherwise))
            case ir.Convert(operand, type) if type == POINTER and not _holds_pointer(operand):
                return self._joined(0, self.value(operand), self.escaped)
            case ir.Convert(operand):
                return self.value(operand)
            case ir.Binary(_, left, right, Int(64)) | ir.Binary("^" | "|" | "&" | "<<" | ">>", left, right):
                return self._joined(None, self.value(left), self.value(right))
            case ir.Unary(_, operand, Int(64)):
                return self._joined(None, self.value(operand))
        return None

    def access(self, address: ir.Expression, size: int | None) -> Access | None:
        path = []
        while isinstance(address, ir.Offset | ir.Member):
            path.append(address)
            address = address.base
        node = self.value(address)
        members: list[tuple[Node, int]] = []
        # A member tells more than the address does only if a later step loses the offset.
        telling = 0
        for step in reversed(path):
            distance = displacement(step)
            node = self._joined(self._move(step), node)
            if distance is None or distance < 0:
                telling = len(members)
            if node and size is not None and isinstance(step, ir.Member) and step.size is not None:
                members.append((node, step.size))
        return Access(node, size, tuple(members[:telling])) if node else None

    def touched(self, access: Access, among: TargetSet = -1) -> Regions:
        """The regions of an access, for those of its address's targets that are `among` these."""
        targets, size = access.address.targets & among, access.size
        members = tuple((node.targets, length) for node, length in access.members)
        if (key := (targets, size, members)) not in self._touched:
            self._steps.take(targets.bit_count() * (1 + len(members)))
            enclosing: dict[MemoryObject, Region] = {}
            for starts, length in members:
                enclosing |= self._member_regions(starts, length)
            self._touched[key] = tuple(
                _reached(target, size, enclosing.get(target.object))
                for target in self.targets.listed(targets)
            )
        return self._touched[key]

    def add(self, function: ir.Function, statement: ir.Statement) -> None:
        match statement:
            case ir.Assign(variable, value):
                self.flow.connect(self.value(value), self.holder(variable))
            case ir.Store(address, value):
                if stored := self.value(value):
                    self._store(self.access(address, value.type.size), stored)
            case ir.Copy(target, source, size):
                length = integer_value(size)
                self._copy(self.access(target, length), self.access(source, length))
            case ir.Return(value) if value:
                self.flow.connect(self.value(value), self.holder(function))
            case ir.Call(_, ir.FunctionAddress(name)):
                self._call(statement, self.targets.one(self._objects.of_function(name), 0))
            case ir.Call() if self._coarse:
                self._call_library("", statement)
                if statement.result:
                    self.flow.connect(self.escaped, self.holder(statement.result))
            case ir.Call(_, callee) if pointer := self.value(callee):
                self._on_new_targets(pointer, lambda new: self._call(statement, new))

    def callee_names(self, targets: TargetSet) -> tuple[str, ...]:
        """An empty name stands for a function that is not known. The program's own data is never called."""
        objects = [target.object for target in self.targets.listed(targets)]
        is_open = bool(targets & FOREIGN) or self._objects.outside in objects
        return (
            *[""] * is_open,
            *dict.fromkeys(target.name for target in objects if target.kind == "function"),
        )

    def call_back(self, function: ir.Function) -> None:
        """Unknown code may call the function with any pointers that it has, and keep the result."""
        self.flow.connect(self.holder(function), self.escaped, None)
        for parameter in function.parameters:
            if self._coarse or parameter.type.size == POINTER.size:
                self.flow.connect(self.escaped, self.holder(parameter))

    def _member_regions(self, starts: TargetSet, length: int) -> dict[MemoryObject, Region]:
        found: dict[MemoryObject, Region] = {}
        listed = self.targets.listed(starts)
        lost = {target for target, start, _ in listed if start == ANYWHERE}
        for target, start, _ in listed:
            if target not in lost:
                found[target] = Region(
                    target, found[target].low if target in found else start, start + length
                )
        return found

    def _move(self, step: ir.Member | ir.Offset) -> Move:
        if self._has_fences and isinstance(step, ir.Member):
            return MemberStep(step.offset, step.record_size, step.array)
        distance = displacement(step)
        return Subscript(step.scale) if distance is None and isinstance(step, ir.Offset) else distance

    def _joined(self, distance: Move, *parts: Node | None) -> Node | None:
        """A node with the targets of all the parts, moved by `distance`."""
        sources = tuple(dict.fromkeys(part for part in parts if part))
        if not sources or (len(sources) == 1 and (distance == 0 or self._coarse)):
            return sources[0] if sources else None
        if (distance, sources) not in self._nodes:
            node = self._nodes[distance, sources] = self.flow.node()
            for source in sources:
                self.flow.connect(source, node, distance)
        return self._nodes[distance, sources]

    def _on_new_targets(self, node: Node, use: Callable[[TargetSet], None]) -> None:
        seen = 0

        def rule() -> None:
            nonlocal seen
            new, seen = node.targets & ~seen, node.targets
            if new:
                use(new)

        self.flow.watch(rule, node)

    def _on_new_regions(self, access: Access, use: Callable[[Regions], None]) -> None:
        if not access.members:
            self._on_new_targets(access.address, lambda new: use(self.touched(access, new)))
            return
        # A member's region grows with its starts, even if the address has no new target.
        nodes = (access.address, *(node for node, _ in access.members))
        self.flow.watch(lambda: use(self.touched(access)), *nodes)

    def _load(self, access: Access | None) -> Node | None:
        if self._coarse or not access:
            return self.contents.only_cell
        if access not in self._nodes:
            node = self._nodes[access] = self.flow.node()
            self._on_new_regions(
                access, lambda regions: self.flow.connect(self.contents.reader(regions), node)
            )
        return self._nodes[access]

    def _store(self, access: Access | None, stored: Node | None) -> None:
        if self._coarse:
            self.flow.connect(stored, self.escaped)
        elif access and stored:
            is_started = False

            # Most stores are of numbers, and make no cells.
            def start() -> None:
                nonlocal is_started
                if not is_started:
                    is_started = True
                    self._on_new_regions(
                        access, lambda to: self.flow.connect(stored, self.contents.writer(to))
                    )

            self.flow.watch(start, stored)

    def _copy(self, target: Access | None, source: Access | None) -> None:
        if self._coarse or not target or not source:
            return
        if target.size is None:
            self._store(target, self._load(source))
            return

        def rule() -> None:
            origins, destinations = self.touched(source), self.touched(target)
            self._steps.take(len(origins) + len(destinations))
            exact_origins, loose_origins = _by_length(origins, target.size)
            exact_destinations, loose_destinations = _by_length(destinations, target.size)
            for read, written in ((origins, loose_destinations), (loose_origins, exact_destinations)):
                if read and written:
                    self.flow.connect(self.contents.reader(read), self.contents.writer(written))
            for origin in exact_origins:
                for destination in exact_destinations:
                    self.contents.copy(origin, destination)

        members = (node for node, _ in (*source.members, *target.members))
        self.flow.watch(rule, source.address, target.address, *members)

    def _call(self, call: ir.Call, callees: TargetSet) -> None:
        if callees not in self._callees:
            names = self.callee_names(callees)
            own = tuple(self._functions[name] for name in names if name in self._functions)
            self._callees[callees] = own, tuple(name for name in names if name not in self._functions)
        functions, others = self._callees[callees]
        if functions:
            for index, argument in enumerate(call.arguments):
                if passed := self.value(argument):
                    self.flow.connect(passed, self._parameters(callees, index))
            if call.result:
                self.flow.connect(self._results(callees), self.holder(call.result))
        for name in others:
            self._call_library(name, call)

    def _parameters(self, callees: TargetSet, index: int) -> Node:
        """Calls of the same functions share this node, so n calls of m functions make n + m edges."""
        if (key := ("parameters", callees, index)) not in self._nodes:
            holders = [
                self.holder(callee.parameters[index]) if index < len(callee.parameters) else self.escaped
                for callee in self._callees[callees][0]
            ]
            node = self._nodes[key] = holders[0] if len(holders) == 1 else self.flow.node()
            for holder in holders if len(holders) > 1 else ():
                self.flow.connect(node, holder)
        return self._nodes[key]

    def _results(self, callees: TargetSet) -> Node | None:
        key = ("results", callees)
        if key not in self._nodes and (node := self._joined(0, *map(self.holder, self._callees[callees][0]))):
            self._nodes[key] = node
        return self._nodes.get(key)

    def _call_library(self, name: str, call: ir.Call) -> None:
        self._steps.take()
        behaviour, arguments = self._behaviour(name), call.arguments
        result = None
        if behaviour is library.UNKNOWN:
            for argument in arguments:
                self.flow.connect(self.value(argument), self.escaped, None)
            result = self.escaped if call.result and call.result.type.size == POINTER.size else None
        elif behaviour.result == "state":
            result = self.pointer_to(self._objects.library)
        elif behaviour.result == "first argument" and arguments:
            result = self._joined(None, self.value(arguments[0]))
        elif behaviour.allocates:
            result = self._allocate(name, call)
        if behaviour.copies and len(arguments) > 1:
            self._copy(self.access(arguments[0], None), self.access(arguments[1], None))
        if call.result:
            self.flow.connect(result, self.holder(call.result))

    def _allocate(self, name: str, call: ir.Call) -> Node | None:
        behaviour, factors = self._behaviour(name), library.block_size(name, call.arguments)
        size = (prod(integer_value(factor) or 0 for factor in factors) or None) if factors else None
        block = self._objects.of_call(call, size, behaviour.result == "stored block")
        start = self.pointer_to(block, 0)
        if call.arguments and behaviour.resizes:
            self._copy(Access(start), self.access(call.arguments[0], None))
        elif call.arguments and behaviour.result == "stored block":
            self._store(self.access(call.arguments[0], None), start)
        return start if behaviour.result == "block" else None

    def _escape(self, new: TargetSet) -> None:
        for target, _, _ in self.targets.listed(new):
            if target.kind != "function":
                self.flow.connect(self.contents.reader((target.whole,)), self.escaped, None)
                self.flow.connect(self.escaped, self.contents.cell(target.whole))
            elif callback := self._functions.get(target.name):
                self.call_back(callback)


def _reached(pointer: Target, size: int | None, member: Region | None) -> Region:
    """What an access through the pointer may touch, if it stays in the `member` that its address names."""
    target, offset, fence = pointer
    if offset != ANYWHERE and size is not None:
        return Region(target, offset, offset + size)
    if not fence:
        return member or target.whole
    if size is None or size > fence.high - fence.low:
        # Programs clear and copy several members at once, from the first of them.
        return Region(target, fence.low if offset == ANYWHERE else min(offset, fence.low), FAR)
    fenced = Region(target, fence.low, fence.high)
    return member if member and fenced.contains(member) else fenced


def _by_length(regions: Regions, length: int | None) -> tuple[Regions, Regions]:
    """The regions of exactly this length, and the others."""
    exact = tuple(region for region in regions if region.high - region.low == length)
    return exact, tuple(region for region in regions if region.high - region.low != length)


def _holds_pointer(integer: ir.Expression) -> bool:
    """Whether the integer is a null pointer, or is plainly worked out from a pointer."""
    return integer_value(integer) == 0 or any(
        isinstance(node, ir.Convert) and node.operand.type == POINTER for node in subexpressions(integer)
    )
