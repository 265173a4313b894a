"""The functions and static storage of a module as a linker sees them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.source import Span

Entity = str | ir.Storage
"""A function, by its name, or static storage."""


@dataclass(frozen=True)
class Symbol:
    """How an entity appears in the object file. All but the name apply to a definition alone."""

    name: str
    linkage: str = "internal"
    section: str | None = None
    attributes: str = ""
    """LLVM attributes of a function."""
    lines: bool = True
    """Whether a function is in the line tables. One that is not takes its caller's line when inlined."""
    large: bool = False
    """Storage that may lie more than 2 GB from the code, and is never read-only."""


def entity_name(entity: Entity) -> str:
    return entity if isinstance(entity, str) else entity.name


def is_defined(entity: Entity, module: ir.Module) -> bool:
    return entity in (module.functions if isinstance(entity, str) else module.globals)


def references(entity: Entity, module: ir.Module) -> Iterator[tuple[Entity, Span]]:
    """What the entity's definition names, and where; nothing if the module does not define it."""
    if isinstance(entity, ir.Storage):
        for relocation in module.globals.get(entity, ir.Initializer()).relocations:
            yield relocation.target, entity.span
    elif entity in module.functions:
        for node in walk.all_expressions(module.functions[entity].body):
            if isinstance(node, ir.FunctionAddress):
                yield node.name, node.span
            elif isinstance(node, ir.Address) and node.storage.static:
                yield node.storage, node.span


def reachable(module: ir.Module, roots: Iterable[Entity]) -> ir.Module:
    """The module without the definitions that the roots cannot reach."""
    pending = list(roots)
    seen = set(pending)
    while pending:
        for entity, _ in references(pending.pop(), module):
            if entity not in seen:
                seen.add(entity)
                pending.append(entity)
    return restricted(module, seen)


def restricted(module: ir.Module, kept: set[Entity]) -> ir.Module:
    return ir.Module(
        {name: function for name, function in module.functions.items() if name in kept},
        {storage: initializer for storage, initializer in module.globals.items() if storage in kept},
    )


def uses_of(module: ir.Module) -> dict[str, list[Entity]]:
    return {
        name: list(dict.fromkeys(used for used, _ in references(name, module))) for name in module.functions
    }


def callees_first(uses: dict[str, list[Entity]]) -> Iterator[str]:
    seen: set[str] = set()

    def visit(name: Entity) -> Iterator[str]:
        if isinstance(name, str) and name in uses and name not in seen:
            seen.add(name)
            for callee in uses[name]:
                yield from visit(callee)
            yield name

    for name in uses:
        yield from visit(name)
