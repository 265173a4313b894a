"""Compiles a unit for this process.

The builds of one program share its static storage. Where a build has any that is mutable, pointers can
pass from one build to the next through it, so all static storage and every function whose address is
taken become weak symbols, and the loader makes the first definition of each the only one.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from oscarpy_backend import cache
from oscarpy_backend.codegen import llvm
from oscarpy_backend.codegen.processes import in_processes
from oscarpy_backend.codegen.symbols import Entity, Symbol, entity_name, is_defined, reachable, references
from oscarpy_backend.codegen.syntax import quoted
from oscarpy_backend.codegen.thunk import THUNK, thunk
from oscarpy_backend.codegen.unit import OWN, Unit
from oscarpy_backend.targets.host import large
from oscarpy_backend.targets.host.artefact import HostBuild, symbol_name
from oscarpy_backend.targets.host.pieces import Piece, split
from oscarpy_backend.targets.host.preparation import prepare
from oscarpy_backend.targets.host.runtime import REPLACED, SERVICES, build_runtime
from oscarpy_backend.targets.host.source import Source
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.calls import addresses_taken
from oscarpy_frontend.source import Span
from oscarpy_frontend.transform.bounds.support import PREFIX

__all__ = ["HostBuild", "build_host"]

_DECLARED = re.compile(r'^(?:declare [^@\n]*)?@("[^"]*"|[\w.$-]+)(?:\(| = external)', re.MULTILINE)


def build_host(
    unit: Unit,
    cpu: str | None = None,
    distinct: bool = False,
    array_bytes: Mapping[str, int | None] | None = None,
) -> HostBuild:
    """Native code for `cpu`.

    With `distinct`, no array that the entry writes overlaps another argument. `array_bytes` gives, by
    parameter, sizes that the arrays are sure to have; None stands for the size that is declared.
    """
    module = reachable(unit.module, [unit.entry])
    used, taken = _first_uses(module), [name for name in addresses_taken(module) if name in module.functions]
    library = {
        entity_name(entity): span
        for entity, span in used.items()
        if not is_defined(entity, module) and entity not in SERVICES
    }
    data = [storage for storage in module.globals if not storage.name.startswith(OWN)]
    has_state = any(not storage.constant for storage in data)
    weak: list[Entity] = [*data, *(name for name in taken if name != unit.entry)] * has_state

    code = prepare(unit, cpu, distinct, array_bytes)
    target, entry, images = code.target, code.entry, code.images
    near = {storage: content for storage, content in code.module.globals.items() if storage not in images}
    module = ir.Module({**code.module.functions, THUNK: thunk(entry)}, near)
    pieces = split(module, [THUNK, *taken])
    sources = tuple(
        code.source(piece.module, _symbols(module, piece, set(weak), images, whole=len(pieces) == 1))
        for piece in pieces
    )
    compiled = in_processes(_compile, sources, [_work(source) for source in sources])
    needed = {name for _, externals in compiled for name in externals}
    return HostBuild(
        target=target,
        signature=entry.signature,
        runtime=build_runtime(target.architecture),
        objects=tuple(code for code, _ in compiled),
        shareable=tuple(map(symbol_name, weak)),
        helper_state=frozenset(
            symbol_name(storage)
            for storage in data
            if storage.name.startswith(PREFIX) and not storage.constant
        ),
        imports={name: span for name, span in library.items() if {name, quoted(name)} & needed},
        optional=unit.optional,
        large=images,
        uses_library=bool(library),
        sources=sources,
    )


def _compile(source: Source) -> tuple[bytes, list[str]]:
    """Object code, and the external names that optimisation has left in it."""

    def compute() -> tuple[bytes, list[str]]:
        optimised = source.optimised()
        return llvm.object_code(optimised, source.target), _DECLARED.findall(optimised)

    return cache.cached(_cache_key(source), compute)


def _cache_key(source: Source) -> str:
    return cache.key("host piece", source.text, source.target)


def _work(source: Source) -> int:
    return 0 if cache.has(_cache_key(source)) else len(source.text)


def _symbols(
    module: ir.Module, piece: Piece, weak: Collection[Entity], images: large.Images, whole: bool
) -> Mapping[Entity, Symbol]:
    def linkage(entity: Entity) -> str:
        if entity not in piece.owned:
            return "internal" if isinstance(entity, str) else "available_externally"
        is_private = whole and entity not in images.values()
        return "weak_odr" if entity in weak else "internal" if is_private else "external"

    symbols: dict[Entity, Symbol] = {name: Symbol(replacement) for name, replacement in REPLACED.items()}
    entities: list[Entity] = [*module.functions, *module.globals, *images]
    symbols |= {entity: Symbol(symbol_name(entity), linkage(entity)) for entity in entities}
    return symbols | {THUNK: Symbol(THUNK, "external")}


def _first_uses(module: ir.Module) -> dict[Entity, Span]:
    uses: dict[Entity, Span] = {}
    entities: list[Entity] = [*module.functions, *module.globals]
    for user in entities:
        for entity, span in references(user, module):
            uses.setdefault(entity, span)
    return uses
