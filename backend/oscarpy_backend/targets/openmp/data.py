"""The C declarations of storage, and its initial values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import cached_property

from oscarpy_backend.codegen.symbols import Entity, references
from oscarpy_backend.targets.openmp.library import Library
from oscarpy_backend.targets.openmp.memory import Memory, decoded
from oscarpy_backend.targets.openmp.names import Names
from oscarpy_backend.targets.openmp.syntax import (
    INDENT,
    VOID,
    WIDTH,
    Code,
    Pointee,
    binary,
    cast,
    number,
    string,
)
from oscarpy_frontend.c.system import NAMED_PREFIX
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I64, POINTER, Float, Type

_LONGEST_STRING = 4095
"""In bytes. C99 promises no longer string literal, so longer data is written as an array of numbers."""
_CHARACTER = Pointee("char", 1)
_ARGUMENT_LIST = Pointee("va_list", 8)
"""The size is the least that a `va_list` has, so an array of them holds all the bytes that a copy moves."""


class Data:
    def __init__(self, module: ir.Module, memory: Memory, names: Names, library: Library) -> None:
        self._module, self._memory, self._names, self._library = module, memory, names, library
        self.named: set[ir.Storage] = set()
        """The static storage to which the code has referred by name."""

    def address(self, storage: ir.Storage, compared: bool = True) -> tuple[Code, Pointee]:
        """The storage's address and pointee.

        Two equal literals may be two objects, so one that is used twice gets a name if it can be `compared`.
        """
        if storage.static and storage not in self._module.globals:
            name = self._library.variable(storage.name, storage.size)
            return cast("void *", Code(f"&{name}", "prefix")), VOID
        text = self._text(storage)
        if text and self.is_literal(storage) and (self._references[storage] == 1 or not compared):
            return Code(text), _CHARACTER._replace(constant=True)
        self.named.add(storage)
        name = self._names[storage]
        return Code(f"&{name}", "prefix") if self._is_scalar(storage) else Code(name), self._element(storage)

    def is_literal(self, storage: ir.Storage) -> bool:
        return _is_literal(storage) and bool(self._text(storage))

    def library_value(self, storage: ir.Storage) -> Code | None:
        """The variable or constant, if a header declares it with a type of its own."""
        if not storage.static or storage in self._module.globals:
            return None
        if storage.name.startswith(NAMED_PREFIX):
            macro = Code(self._library.constant(storage.name))
            # `CLOCKS_PER_SEC` is an int on some systems, and unsigned on others.
            return cast("int64_t", macro) if storage.size == I64.size else macro
        return Code(storage.name) if self._library.is_standard(storage.name) else None

    def declare(self, storage: ir.Storage, size: Code | None = None) -> str:
        """The declaration of the storage. `size` is the length in bytes of a variable-length array."""
        element, name = self._element(storage), self._names[storage]
        if size:
            count = binary("/", size, Code(str(element.size))) if element.size > 1 else size
            name += f"[{count.text}]"
        elif not self._is_scalar(storage):
            name += f"[{max(-(-(storage.size or 0) // element.size), 1)}]"
        aligned = self._library.aligned(storage.alignment) if storage.alignment > element.size else ""
        return "static " * storage.static + aligned + element.declare(name)

    def definitions(self) -> Iterator[str]:
        """The definitions of all the `named` storage. Call this only after the code is written."""
        values: dict[ir.Storage, str] = {}
        while pending := [
            storage for storage in self._module.globals if storage in self.named and storage not in values
        ]:
            values |= {storage: self._initial_value(storage) for storage in pending}
        held = {relocation.target for one in values for relocation in self._module.globals[one].relocations}
        plain = [
            storage
            for storage in self._module.globals
            if storage in values and not self._holds_addresses(storage)
        ]
        linked = [
            storage
            for storage in self._module.globals
            if storage in values and self._holds_addresses(storage)
        ]
        yield from (f"{self.declare(storage)}{values[storage]};" for storage in plain)
        yield from (f"{self.declare(storage)};" for storage in linked if storage in held)
        yield from (f"{self.declare(storage)}{values[storage]};" for storage in linked)

    @cached_property
    def _references(self) -> Counter[Entity]:
        users: list[Entity] = [*self._module.functions, *self._module.globals]
        return Counter(entity for user in users for entity, _ in references(user, self._module))

    def _holds_addresses(self, storage: ir.Storage) -> bool:
        return bool(self._module.globals[storage].relocations)

    def _element(self, storage: ir.Storage) -> Pointee:
        if storage in self._memory.argument_lists:
            return _ARGUMENT_LIST
        if self._text(storage):
            return _CHARACTER._replace(constant=storage.constant)
        return Pointee.of(self._memory.element(storage), storage.static and storage.constant)

    def _is_scalar(self, storage: ir.Storage) -> bool:
        return storage.size == self._element(storage).size and not self._text(storage)

    def _text(self, storage: ir.Storage) -> str | None:
        """The initial value as a string literal, if it is a string."""
        content, size = self._module.globals.get(storage), storage.size or 0
        if not content or self._memory.element(storage).size > 1 or not 0 < size <= _LONGEST_STRING:
            return None
        *letters, last = content.data.ljust(size, b"\0")
        text = bytes(letters).rstrip(b"\0")
        if not last and _is_literal(storage):
            return string(bytes(letters))
        return (
            string(text)
            if not last and len(text) > 2 and text.isascii() and text.decode().isprintable()
            else None
        )

    def _initial_value(self, storage: ir.Storage) -> str:
        content, type = self._module.globals[storage], self._memory.element(storage)
        if text := self._text(storage):
            return f" = {text}"
        items = [self._constant(value, type) for value in decoded(content.data.rstrip(b"\0"), type)]
        for relocation in content.relocations:
            place, rest = divmod(relocation.offset, POINTER.size)
            if rest:
                raise SourceError(
                    storage.span, "C cannot be emitted for an address in a packed initial value"
                )
            items += ["0"] * (place + 1 - len(items))
            items[place] = self._relocated(relocation)
        if not items:
            return (" = 0" if self._is_scalar(storage) else " = {0}") * storage.constant
        if self._is_scalar(storage):
            return f" = {items[0]}"
        line = ", ".join(items)
        if len(self.declare(storage)) + len(line) + 6 <= WIDTH:
            return f" = {{{line}}}"
        fitting = max((WIDTH - len(INDENT)) // (max(map(len, items)) + 2), 1)
        columns = 1 << fitting.bit_length() - 1
        rows = (", ".join(items[at : at + columns]) for at in range(0, len(items), columns))
        return " = {\n" + "".join(f"{INDENT}{row},\n" for row in rows) + "}"

    def _constant(self, value: float, type: Type) -> str:
        if type == POINTER:
            return f"(void *){int(value):#x}" if value else "0"
        text = number(value, type, exact=False).text
        if isinstance(type, Float) and "INFINITY" in text:
            self._library.include("math.h")
        return text

    def _relocated(self, relocation: ir.Relocation) -> str:
        target = relocation.target
        if isinstance(target, str):
            return (
                f"(void *){self._names[target] if target in self._names else self._library.function(target)}"
            )
        code, pointee = self.address(target)
        if relocation.addend:
            code, pointee = (
                binary("+", cast("char *", code), number(relocation.addend, I64, exact=False)),
                VOID,
            )
        return (cast("void *", code) if pointee.constant else code).text


def _is_literal(storage: ir.Storage) -> bool:
    return storage.constant and storage.name.startswith("string.")
