"""Moves automatic storage that cannot stay in LDM to the PE's stack in CSM.

That is storage which other PEs reach, and the largest arrays of a function whose frame would be too large.
An array whose size is known only at run time goes there in a run where it is too large. A declaration
reserves its bytes after those of the declarations that are live there, and a function gives them all back
when it returns.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I64, POINTER, U64

_WORD = 8


def move_to_csm(function: ir.Function, shared: Collection[ir.Storage], frame_limit: int) -> ir.Function:
    """The function, with at most `frame_limit` bytes of storage left on the LDM stack."""
    chosen = _chosen(function, shared, frame_limit)
    pointers = {storage: build.temporary(storage.name, POINTER) for storage in chosen}
    if not pointers:
        return function

    def through_pointer(node: ir.Expression) -> ir.Expression:
        if isinstance(node, ir.Address) and node.storage in pointers:
            return ir.Read(pointers[node.storage], span=node.span)
        return node

    mark = build.temporary("mark", POINTER)
    body = _reserve(walk.rewrite_body(function.body, through_pointer), mark, mark, pointers, chosen)
    return replace(function, body=(build.call("__oscar_stack_mark", result=mark), *body, _release(mark)))


def _chosen(function: ir.Function, shared: Collection[ir.Storage], room: int) -> dict[ir.Storage, int]:
    """The storage that may go to CSM, each with the most bytes that may stay in LDM instead."""
    declarations = [
        statement for statement in walk.statements(function.body) if isinstance(statement, ir.Declare)
    ]
    chosen, varying = {}, []
    for declaration in sorted(declarations, key=lambda declaration: _fixed_size(declaration) or 0):
        size = _fixed_size(declaration)
        if declaration.storage in shared or (size or 0) > room:
            chosen[declaration.storage] = 0
        elif size is None:
            varying.append(declaration.storage)
        else:
            room -= size
    return chosen | dict.fromkeys(varying, room)


def _fixed_size(declaration: ir.Declare) -> int | None:
    size = declaration.size
    return int(size.value) if isinstance(size, ir.Constant) else declaration.storage.size


def _reserve(
    body: ir.Body,
    free: ir.Variable,
    mark: ir.Variable,
    pointers: Mapping[ir.Storage, ir.Variable],
    rooms: Mapping[ir.Storage, int],
) -> ir.Body:
    """The body with each declaration of storage in `pointers` turned into a reservation on the CSM stack.

    `free` is the top of that stack where the body starts, and `mark` its top where the function starts.
    """
    result: list[ir.Statement] = []
    for statement in body:
        if isinstance(statement, ir.Declare) and statement.storage in pointers:
            result += _allocation(statement, free, pointers[statement.storage], rooms[statement.storage])
            free = build.temporary("free", POINTER)
            result.append(build.call("__oscar_stack_mark", result=free))
        elif isinstance(statement, ir.Return):
            # The returned value may still read the storage, which stays intact until the next call.
            result += [_release(mark), statement]
        else:
            result.append(
                walk.map_bodies(
                    statement, partial(_reserve, free=free, mark=mark, pointers=pointers, rooms=rooms)
                )
            )
    return tuple(result)


def _allocation(declaration: ir.Declare, free: ir.Variable, pointer: ir.Variable, room: int) -> ir.Body:
    storage, span, size = declaration.storage, declaration.span, build.temporary("size", U64)
    alignment = max(storage.alignment, _WORD)
    wanted = build.assign(size, declaration.size or storage.size or 0, span)
    central = build.call(
        "__oscar_reserve", free, build.convert(size, I64), alignment, result=pointer, span=span
    )
    if not (room and declaration.size):
        return wanted, central
    fits = build.compare("<=", size, room)
    local = replace(declaration, size=build.convert(build.select(fits, size, 0), declaration.size.type))
    stays = _release(free), build.assign(pointer, ir.Address(storage))
    return wanted, local, ir.If(fits, stays, (central,), span=span)


def _release(mark: ir.Variable) -> ir.Call:
    return build.call("__oscar_release", mark)
