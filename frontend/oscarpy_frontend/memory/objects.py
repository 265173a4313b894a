"""The objects of one points-to analysis, each made when it is first named."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from os.path import basename

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.block_names import BlockNames
from oscarpy_frontend.memory.regions import Kind, MemoryObject


class Objects:
    """`lengths` has the bytes of each variable-length array, or None where they are not constant."""

    def __init__(self, lengths: Mapping[ir.Storage, int | None], names: BlockNames) -> None:
        self._lengths, self._names = lengths, names
        self.by_origin: dict[Hashable, MemoryObject] = {}
        self.outside = self._named("outside", "outside", "memory outside the program")
        self.library = self._named("library", "library", "the C library's state")

    def of_storage(self, storage: ir.Storage) -> MemoryObject:
        kind: Kind = "static" if storage.static else "automatic"
        return self._named(storage, kind, storage.name, self._lengths.get(storage, storage.size), storage)

    def of_function(self, name: str) -> MemoryObject:
        return self._named(("function", name), "function", name)

    def of_parameter(self, parameter: ir.Variable, size: int | None) -> MemoryObject:
        """The array that is passed for a parameter of the entry."""
        return self._named(parameter, "argument", parameter.name, size, parameter)

    def of_call(self, call: ir.Call, size: int | None, is_stored: bool) -> MemoryObject:
        """All the blocks that a call allocates. `is_stored`: its first argument gets the pointer."""
        if call in self.by_origin:
            return self.by_origin[call]
        name = f"the memory allocated at {basename(call.span.file.name)}:{call.span.line}"
        return self._named(call, "heap", name, size, pointers=self._names.of(call, is_stored))

    def left_by_earlier_call(self, old: MemoryObject) -> MemoryObject | None:
        """What stands here for a lasting object of another analysis of the same program."""
        if old.kind == "function":
            return self.of_function(old.name)
        if isinstance(old.origin, ir.Storage):
            return self.of_storage(old.origin)
        # The blocks of an earlier call are none of those that this call allocates.
        return (
            self._named(old, "heap", old.name, old.size, pointers=old.pointers)
            if old.kind == "heap"
            else None
        )

    def _named(
        self,
        key: Hashable,
        kind: Kind,
        name: str,
        size: int | None = None,
        origin: ir.Storage | ir.Variable | None = None,
        pointers: tuple[str, ...] = (),
    ) -> MemoryObject:
        if key not in self.by_origin:
            self.by_origin[key] = MemoryObject(len(self.by_origin), kind, name, size, origin, pointers)
        return self.by_origin[key]
