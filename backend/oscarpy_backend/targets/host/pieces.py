"""Splits a large program into pieces that are compiled and cached separately.

A new size or thread count changes few functions, so most pieces of a new build are in the cache already.
A piece is one function with private copies of the callees that are small enough to inline.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from oscarpy_backend.codegen.symbols import Entity, references, restricted
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk

# Both in IR nodes. Below the first, LLVM takes well under a second for the whole program.
WHOLE_PROGRAM_SIZE = 6000
INLINE_SIZE = 400


@dataclass(frozen=True)
class Piece:
    module: ir.Module
    owned: frozenset[Entity]
    """What other pieces find here. The rest of the module is copies."""


def split(module: ir.Module, visible: Collection[str]) -> list[Piece]:
    """Pieces that own the static storage and the `visible` functions once each, or else the whole."""
    sizes = {name: _size(function) for name, function in module.functions.items()}
    if sum(sizes.values()) <= WHOLE_PROGRAM_SIZE:
        return [Piece(module, frozenset([*visible, *module.globals]))]
    uses = {name: list(dict.fromkeys(each for each, _ in references(name, module))) for name in sizes}
    # What each function brings with it. One that is still missing when a caller is reached is recursive.
    contents: dict[Entity, set[Entity]] = {
        storage: {storage} for storage in module.globals if storage.constant
    }
    roots = dict.fromkeys(visible)
    for name in _callees_first(uses):
        for each in uses[name]:
            if isinstance(each, str) and each in sizes and each not in contents:
                roots[each] = None
        contents[name] = {
            name,
            *(part for each in uses[name] if each not in roots for part in contents.get(each, ())),
        }
        if sum(sizes[each] for each in contents[name] if isinstance(each, str)) > INLINE_SIZE:
            roots[name] = None
    data = Piece(ir.Module({}, module.globals), frozenset(module.globals))
    return [data, *(Piece(restricted(module, contents[name]), frozenset([name])) for name in roots)]


def _size(function: ir.Function) -> int:
    return sum(1 for _ in walk.statements(function.body)) + sum(
        1 for _ in walk.all_expressions(function.body)
    )


def _callees_first(uses: dict[str, list[Entity]]) -> Iterator[str]:
    seen: set[str] = set()

    def visit(name: Entity) -> Iterator[str]:
        if isinstance(name, str) and name in uses and name not in seen:
            seen.add(name)
            for callee in uses[name]:
                yield from visit(callee)
            yield name

    for name in uses:
        yield from visit(name)
