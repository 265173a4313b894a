"""Splits a large program into pieces that are compiled and cached separately.

A new size or thread count changes few functions, so most pieces of a new build are in the cache already.
A piece is one function with private copies of the callees that are small enough to inline.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from oscarpy_backend.codegen.symbols import Entity, callees_first, restricted, uses_of
from oscarpy_backend.targets.host.vector.routines import Routine
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk

WHOLE_PROGRAM_SIZE = 6000
"""In IR nodes. A program up to this size is not split: LLVM takes well under a second for all of it."""
INLINE_SIZE = 400
"""In IR nodes. A function that is larger, with the callees copied into it, becomes a piece of its own.

A higher limit lets LLVM inline more, but compiles more code again in the piece of each caller.
"""


@dataclass(frozen=True)
class Piece:
    module: ir.Module
    owned: frozenset[Entity]
    """The definitions that other pieces link to. The rest of the module is private copies."""


def split(module: ir.Module, visible: Collection[str]) -> list[Piece]:
    """Pieces in which each static storage and `visible` function has one owner. A small program is one."""
    sizes = {name: _size(function) for name, function in module.functions.items()}
    if sum(sizes.values()) <= WHOLE_PROGRAM_SIZE:
        return [Piece(module, frozenset([*visible, *module.globals]))]
    uses = uses_of(module)
    # Each function with all that is copied along with it. A callee with no entry yet when its caller is
    # reached is recursive.
    contents: dict[Entity, set[Entity]] = {
        storage: {storage} for storage in module.globals if storage.constant
    }
    roots = dict.fromkeys(visible)
    for name in callees_first(uses):
        for used in uses[name]:
            if isinstance(used, str) and used in sizes and used not in contents:
                roots[used] = None
        contents[name] = {
            name,
            *(part for used in uses[name] if used not in roots for part in contents.get(used, ())),
        }
        if sum(sizes[entity] for entity in contents[name] if isinstance(entity, str)) > INLINE_SIZE:
            roots[name] = None
    data = Piece(ir.Module({}, module.globals), frozenset(module.globals))
    return [data, *(Piece(restricted(module, contents[name]), frozenset([name])) for name in roots)]


def apart_from_routines(module: ir.Module, routines: Mapping[str, Routine]) -> set[str]:
    """The functions that need not be optimised before the routines are placed; none if there is no routine.

    They call no placed routine, and are too large to be inlined beside a call of one.
    """
    uses = uses_of(module)
    needed: set[Entity] = {name for name, routine in routines.items() if routine.placed}
    while users := [name for name in uses if name not in needed and not needed.isdisjoint(uses[name])]:
        needed.update(users)
    pending = [name for name in uses if name in needed]
    for name in pending:
        for callee in uses[name]:
            is_new = isinstance(callee, str) and callee in uses and callee not in needed
            if is_new and _size(module.functions[str(callee)]) <= INLINE_SIZE:
                needed.add(callee)
                pending.append(str(callee))
    return uses.keys() - needed if pending else set()


def _size(function: ir.Function) -> int:
    return sum(1 for _ in walk.statements(function.body)) + sum(
        1 for _ in walk.all_expressions(function.body)
    )
