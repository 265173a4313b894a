"""Compiles a unit into an object file for a C linker."""

from __future__ import annotations

from collections.abc import Mapping

from oscarpy_backend.codegen.symbols import Entity, Symbol
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.targets.host import large
from oscarpy_backend.targets.host.artefact import HostObject, symbol_name
from oscarpy_backend.targets.host.header import c_header
from oscarpy_backend.targets.host.preparation import prepare
from oscarpy_backend.targets.host.runtime import build_runtime
from oscarpy_frontend.ir.exports import Interface
from oscarpy_frontend.transform.entries import with_doors


def build_object(
    unit: Unit,
    cpu: str | None = None,
    distinct: bool = False,
    array_bytes: Mapping[str, int | None] | None = None,
    interface: Interface | None = None,
    library_names: Mapping[str, str] | None = None,
    line_tables: bool = False,
) -> HostObject:
    """The first four arguments are those of `build_host`.

    The object exports the `interface`, or else the entry. `library_names` has the symbol of each function of
    the C library that the system's headers give another name.
    """
    # A `longjmp` or an exception that left a library would leave its list of arrays behind.
    lists_arrays = not interface or interface.exports.has_header
    code = prepare(unit, cpu, distinct, array_bytes, lists_arrays, shares_storage=False)
    module, declared = code.module, [unit.module.functions[unit.entry]]
    names: dict[Entity, Symbol] = {name: Symbol(symbol) for name, symbol in (library_names or {}).items()}
    names |= {name: Symbol(symbol_name(name)) for name in module.functions}
    names |= {storage: Symbol(symbol_name(storage), large=True) for storage in code.images}
    names |= {image: Symbol(symbol_name(image)) for image in code.images.values() if image}
    if interface:
        module, declared = with_doors(module, interface, code.entry.name), list(interface.doors)
        declared += (module.functions[name] for name in interface.direct)
        exported: dict[Entity, str] = {function.name: function.source_name for function in declared}
        exported |= {data: data.name for data in module.globals if data.name in interface.exports.data}
        for entity, name in exported.items():
            linkage = "hidden" if name in interface.exports.hidden else "external"
            names[entity] = Symbol(name, linkage, large=entity in code.images)
        # Each door then keeps only its own case of the root.
        names[unit.entry] = Symbol(symbol_name(unit.entry), attributes="alwaysinline")
    else:
        names[code.entry.name] = Symbol(code.entry.source_name, "external")
    source = code.source(module, names, large.constructor(code.images, names), line_tables)
    header, obstacle = c_header(declared, code.promised), large.obstacle(module, code.target)
    return HostObject(source, build_runtime(code.target.architecture), header, obstacle)
