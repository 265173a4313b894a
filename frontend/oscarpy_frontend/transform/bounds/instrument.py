"""Makes a program that reports an access outside its object, instead of making it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.rename import redirect_to_copy, rename
from oscarpy_frontend.memory.calls import CallGraph
from oscarpy_frontend.transform.bounds.accesses import argument_slot, check_accesses
from oscarpy_frontend.transform.bounds.support import PREFIX, WRAPPED, Texts, call, describe, support

_CHECKED_ENTRY = PREFIX + "checked_entry"


def check_bounds(module: ir.Module, entry: str, array_bytes: Mapping[str, int]) -> ir.Module:
    """`module`, calling `__oscar_fail` before any access out of range or through a null pointer.

    `array_bytes` has the size of the entry's arrays; one that it lacks is not checked. The result must run
    sequentially.
    """
    module = redirect_to_copy(CallGraph(module, entry).module, entry, _CHECKED_ENTRY)
    module = rename(
        module, functions={name: PREFIX + name for name in WRAPPED if name not in module.functions}
    )
    outer, texts = module.functions[entry], Texts()
    functions = {
        name: check_accesses(function, module, texts)
        for name, function in module.functions.items()
        if name != entry
    }
    table, contents = _table_of_statics(module, texts)
    start = call("start", ir.Address(table), len(contents.relocations) // 2)
    functions[entry] = replace(outer, body=(start, *_pass_arguments(outer, array_bytes, texts)))
    statics = {**module.globals, **support().globals, **texts.globals, table: contents}
    return CallGraph(ir.Module({**functions, **support().functions}, statics), entry).module


def _table_of_statics(module: ir.Module, texts: Texts) -> tuple[ir.Storage, ir.Initializer]:
    """A static array with the `Bounds` of each global."""
    data, relocations = bytearray(), []
    for storage in module.globals:
        name = texts.storage(describe(storage))
        relocations += [ir.Relocation(len(data), storage), ir.Relocation(len(data) + 16, name)]
        data += bytes(8) + (storage.size or 0).to_bytes(8, "little") + bytes(8)
    table = ir.Storage(PREFIX + "statics", len(data), 8, static=True, constant=True)
    return table, ir.Initializer(bytes(data), tuple(relocations))


def _pass_arguments(entry: ir.Function, array_bytes: Mapping[str, int], texts: Texts) -> ir.Body:
    arrays = {
        position: (parameter, array_bytes[parameter.name], texts.address(f"'{parameter.name}'"))
        for position, parameter in enumerate(entry.parameters)
        if parameter.name in array_bytes
    }
    result = build.temporary("result", entry.signature.result) if entry.signature.result else None
    arguments = tuple(map(ir.Read, entry.parameters))
    return (
        *(call("argument", *bounds) for bounds in arrays.values()),
        *(call("keep", argument_slot(position), bounds[0], *bounds) for position, bounds in arrays.items()),
        ir.Call(result, ir.FunctionAddress(_CHECKED_ENTRY), arguments, entry.signature, span=entry.span),
        ir.Return(ir.Read(result) if result else None, span=entry.span),
    )
