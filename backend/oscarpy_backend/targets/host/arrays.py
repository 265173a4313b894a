"""Tells the run-time system, for the length of a call, which memory vector code may read ahead in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from oscarpy_backend.codegen.absent import undefined_functions
from oscarpy_backend.codegen.thunk import load_word, store_word, thunk
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import Cloner
from oscarpy_frontend.ir.declared import declared_sizes
from oscarpy_frontend.ir.types import POINTER, U64
from oscarpy_frontend.memory.calls import addresses_taken

_SMALLEST_STATIC, _MOST_STATIC = 256, 16
"""A static array is listed only if it has at least so many bytes, and is among so many of the largest.

A longer list takes longer to fill and to search. In an array that is not listed, nothing is read ahead.
"""
_THE_STACK = 1
"""As the start of an array, this stands for the frames of the call. `native/arrays.c` has it too."""
_ALLOCATORS = {"malloc": 1, "calloc": 2, "realloc": 2, "free": 1}
"""With their numbers of arguments."""
_RESIZERS = ("getline", "getdelim", "reallocarray")
"""These may free a block that the program allocated."""


def with_heap_blocks(module: ir.Module) -> ir.Module:
    """A closed program, which tells of each block that it allocates or frees, if it frees all by name."""
    outside = undefined_functions(module).keys()
    watched = outside & _ALLOCATORS.keys()
    if not outside.isdisjoint(_RESIZERS) or watched & set(addresses_taken(module)):
        return module

    def told(statement: ir.Statement) -> ir.Body:
        match statement:
            case ir.Call(result, ir.FunctionAddress(name), arguments) if (
                name in watched and len(arguments) == _ALLOCATORS[name]
            ):
                held = [build.temporary("argument", argument.type) for argument in arguments]
                body: list[ir.Statement] = list(map(build.assign, held, arguments))
                if name in ("realloc", "free"):
                    body.append(build.call("__oscar_forget_block", held[0]))
                body.append(replace(statement, arguments=tuple(map(ir.Read, held))))
                if result and result.type == POINTER and name != "free":
                    size = build.convert(held[-1], U64)
                    total = build.multiply(build.convert(held[0], U64), size) if name == "calloc" else size
                    body.append(build.call("__oscar_note_block", result, total))
                return tuple(body)
        return (statement,)

    functions = {
        name: replace(each, body=walk.transform(each.body, told)) for name, each in module.functions.items()
    }
    return ir.Module(functions, module.globals)


def with_arrays(
    module: ir.Module, entry: ir.Function, array_bytes: Mapping[str, int | None], has_one_stack: bool
) -> tuple[ir.Module, ir.Function]:
    """The module with a new entry, which lists the arguments and the largest statics, and calls `entry`.

    A thread's stack is listed too, unless unknown code may switch to another.
    """
    parameters = tuple(map(replace, entry.parameters))
    outer_names = Cloner(variables=dict(zip(entry.parameters, parameters, strict=True)), renews=False)
    declared = {name: outer_names.expression(size) for name, size in declared_sizes(entry).items()}
    sizes = {name: declared[name] if size is None else size for name, size in array_bytes.items()}
    arrays: list[tuple[ir.Expression, build.Operand]] = [
        (ir.Read(parameter), sizes[parameter.name])
        for parameter in parameters
        if parameter.type == POINTER and sizes.get(parameter.name)
    ]
    statics = sorted(
        ((ir.Address(storage), storage.size or 0) for storage in module.globals), key=lambda pair: -pair[1]
    )
    arrays += [pair for pair in statics[:_MOST_STATIC] if pair[1] >= _SMALLEST_STATIC]
    arrays += [(build.convert(_THE_STACK, POINTER), 0)] * has_one_stack

    # The arguments, the result, and the list with its terminator.
    listed = [value for start, size in arrays for value in (start, build.expression(size))]
    words = [*map(ir.Read, parameters), build.constant(0), *listed, build.NULL, build.constant(0)]
    frame = ir.Storage("frame", 8 * len(words), 8, static=False)
    result, table = build.offset(frame, len(parameters), 8), build.offset(frame, len(parameters) + 1, 8)
    inner = thunk(entry, "__oscar_listed")
    body: ir.Body = (
        ir.Declare(frame),
        *(store_word(build.offset(frame, index, 8), word) for index, word in enumerate(words)),
        build.call("__oscar_with_arrays", table, ir.FunctionAddress(inner.name), ir.Address(frame), result),
        ir.Return(load_word(result, entry.signature.result) if entry.signature.result else None),
    )
    outer = ir.Function("__oscar_listing", entry.source_name, parameters, entry.signature, body)
    return ir.Module({**module.functions, inner.name: inner, outer.name: outer}, module.globals), outer
