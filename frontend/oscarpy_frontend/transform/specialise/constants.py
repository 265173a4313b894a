"""Static storage that nothing writes, and the values in it."""

from __future__ import annotations

import struct
from dataclasses import replace

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.rename import rename
from oscarpy_frontend.ir.types import POINTER, Float, Type
from oscarpy_frontend.memory.calls import CallGraph
from oscarpy_frontend.transform.specialise.cells import CellEffects


def freeze_unwritten(graph: CallGraph) -> CallGraph:
    """Makes constants of the globals that no call of the entry writes, whatever its arguments."""
    mutable = [storage for storage in graph.module.globals if not storage.constant]
    if not mutable:
        return graph
    effects = CellEffects(graph)
    of_entry = effects.program.of_function(graph.entry)
    frozen = {
        storage: replace(storage, constant=True)
        for storage in mutable
        if not effects.may_change(of_entry, effects.points_to.object_of(storage).whole)
    }
    return CallGraph(rename(graph.module, storage=frozen), graph.entry) if frozen else graph


def initial_value(storage: ir.Storage, data: ir.Initializer, offset: int, type: Type) -> ir.Expression | None:
    """What a load finds at `offset`; None outside the storage, and for a NaN or a part of an address."""
    if not 0 <= offset <= (storage.size or 0) - type.size:
        return None
    for relocation in data.relocations:
        if -POINTER.size < relocation.offset - offset < type.size:
            if (relocation.offset, type) != (offset, POINTER):
                return None
            target = relocation.target
            base = ir.FunctionAddress(target) if isinstance(target, str) else ir.Address(target)
            return build.offset(base, relocation.addend)
    content = data.data[offset : offset + type.size].ljust(type.size, b"\0")
    if isinstance(type, Float):
        (value,) = struct.unpack("<f" if type.bits == 32 else "<d", content)
        return ir.Constant(value, type) if value == value else None
    return build.constant(int.from_bytes(content, "little"), type)
