"""The functions and static objects of all files, and how they become one module."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from oscarpy_frontend.c.system import Constant
from oscarpy_frontend.c.to_ir.notes import Notes
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Float, Type
from oscarpy_frontend.source import Span


@dataclass(eq=False)
class Entity:
    """A function or static object, with what its declarations have said so far."""

    name: str
    """Unique in the program."""
    is_function: bool
    internal: bool
    span: Span
    size: int | None = None
    alignment: int = 1
    constant: bool = False
    initializer: ir.Initializer | None = None
    initialized: bool = False
    """False for a tentative definition, which gives way to any other."""
    is_literal: bool = False
    thread_local: bool = False
    known: ir.Constant | None = None
    first_use: Span | None = None
    storage: ir.Storage | None = None
    """The storage that code refers to. Linking replaces it if later declarations say more."""

    def described(self) -> ir.Storage:
        return ir.Storage(self.name, self.size, self.alignment, True, self.constant, self.span)

    def address(self, span: Span) -> ir.Expression:
        self.first_use = self.first_use or span
        if self.is_function:
            return ir.FunctionAddress(self.name, span=span)
        self.storage = self.storage or self.described()
        return ir.Address(self.storage, span=span)


class Program:
    def __init__(self, defined: frozenset[str], reserved: frozenset[str]) -> None:
        self.defined = defined
        """The functions that some file defines with external linkage."""
        self.functions: dict[str, ir.Function] = {}
        self.notes: list[Notes] = []
        """For each file."""
        self.assumed: set[Constant] = set()
        """The system's constants that came with their names, but are needed as numbers."""
        self._reserved = reserved
        self._counts: Counter[str] = Counter()
        self._entities: dict[str, Entity] = {}
        self._constants: dict[tuple[ir.Initializer, int, int], Entity] = {}

    def external(self, name: str, is_function: bool, span: Span) -> Entity:
        entity = self._entities.get(name)
        if entity is None:
            entity = self._entities[name] = Entity(name, is_function, False, span)
        return entity

    def internal(self, name: str, is_function: bool, span: Span) -> Entity:
        """A new entity, numbered if its name is taken or some file may mean an external one by it."""
        unique = name
        while unique in self._entities or unique in self._reserved:
            self._counts[name] += 1
            unique = f"{name}.{self._counts[name] + 1}"
        entity = self._entities[unique] = Entity(unique, is_function, True, span)
        return entity

    def constant(self, kind: str, content: ir.Initializer, size: int, alignment: int, span: Span) -> Entity:
        """Nameless read-only data, shared with any that is equal."""
        key = (content, size, alignment)
        if key not in self._constants:
            entity = self._constants[key] = self.internal(f"{kind}.{len(self._constants) + 1}", False, span)
            entity.size, entity.alignment, entity.constant = size, alignment, True
            entity.initializer, entity.initialized = content, True
        return self._constants[key]

    def fixed_content(self, storage: ir.Storage) -> ir.Initializer | None:
        """What another initialiser may read from this storage, as gcc allows."""
        entity = self._entities[storage.name]
        return entity.initializer if entity.initialized and (entity.constant or entity.is_literal) else None

    def link(self) -> ir.Module:
        self._check_references()
        replaced: dict[ir.Storage, ir.Storage] = {}
        defined: dict[ir.Storage, ir.Initializer] = {}
        for entity in self._entities.values():
            if not entity.is_function and (entity.storage or entity.initializer):
                storage = entity.described()
                if entity.storage and _facts(entity.storage) == _facts(storage):
                    storage = entity.storage
                elif entity.storage:
                    replaced[entity.storage] = storage
                if entity.initializer:
                    defined[storage] = entity.initializer
        functions = {
            name: _with_agreeing_calls(_with_storage(function, replaced), self.functions)
            for name, function in self.functions.items()
        }
        return ir.Module(functions, {key: _relocated(content, replaced) for key, content in defined.items()})

    def _check_references(self) -> None:
        for name, entity in self._entities.items():
            if entity.internal and entity.is_function and entity.first_use and name not in self.functions:
                source_name = name.partition(".")[0]
                raise SourceError(entity.first_use, f"the static function '{source_name}' is never defined")

    def check_whole(self) -> None:
        """Refuses what is left to the C library, but cannot be."""
        for name, entity in self._entities.items():
            if entity.thread_local and entity.first_use and not entity.initializer:
                raise SourceError(
                    entity.first_use, f"the thread-local '{name}' is not defined in the program"
                )
        if any(notes.starts_thread for notes in self.notes):
            for place in filter(None, (notes.thread_local or notes.atomic for notes in self.notes)):
                raise SourceError(
                    place,
                    "thread-local variables and atomics are not supported in a program that starts threads",
                )
        for name, span in (call for notes in self.notes for call in notes.called_by_value.items()):
            if name not in self.functions:
                raise SourceError(
                    span,
                    f"'{name}' is not defined in the program, "
                    "and passing structs by value to or from the C library is not supported",
                )


def _facts(storage: ir.Storage) -> tuple[object, ...]:
    return storage.size, storage.alignment, storage.constant


def _relocated(content: ir.Initializer, replaced: Mapping[ir.Storage, ir.Storage]) -> ir.Initializer:
    relocations = tuple(
        replace(old, target=replaced[old.target])
        if isinstance(old.target, ir.Storage) and old.target in replaced
        else old
        for old in content.relocations
    )
    return ir.Initializer(content.data, relocations)


def _with_storage(function: ir.Function, replaced: Mapping[ir.Storage, ir.Storage]) -> ir.Function:
    def change(node: ir.Expression) -> ir.Expression:
        if isinstance(node, ir.Address) and node.storage in replaced:
            return ir.Address(replaced[node.storage], span=node.span)
        return node

    if replaced and any(change(node) is not node for node in walk.all_expressions(function.body)):
        return replace(function, body=walk.rewrite_body(function.body, change))
    return function


def _with_agreeing_calls(function: ir.Function, functions: Mapping[str, ir.Function]) -> ir.Function:
    """Adapts calls without a prototype to the callee's signature, as registers would in native code."""
    adapted: dict[ir.Statement, list[ir.Statement]] = {}
    for call in walk.statements(function.body):
        if isinstance(call, ir.Call) and isinstance(call.callee, ir.FunctionAddress):
            callee = functions.get(call.callee.name)
            if callee and callee.signature != call.signature:
                adapted[call] = list(_adapted(call, callee))
    if not adapted:
        return function
    return replace(function, body=walk.transform(function.body, lambda old: adapted.get(old, [old])))


def _adapted(call: ir.Call, callee: ir.Function) -> Iterator[ir.Statement]:
    def passed(value: ir.Expression, type: Type) -> ir.Expression:
        if value.type != type and (isinstance(value.type, Float) != isinstance(type, Float)):
            raise SourceError(
                call.span,
                f"this call does not match the definition of '{callee.source_name}' at {callee.span}: "
                "one has a floating type where the other does not",
            )
        return build.convert(value, type)

    signature, span = callee.signature, call.span
    arguments = [passed(*pair) for pair in zip(call.arguments, signature.parameters, strict=False)]
    arguments += [build.constant(0, type) for type in signature.parameters[len(arguments) :]]
    if signature.variadic:
        arguments += call.arguments[len(arguments) :]
    result = None
    if call.result and signature.result:
        result = build.temporary("result", signature.result, span)
    yield ir.Call(result, call.callee, tuple(arguments), signature, span=span)
    if call.result:
        type = call.result.type
        yield ir.Assign(
            call.result, passed(ir.Read(result), type) if result else build.constant(0, type), span=span
        )
