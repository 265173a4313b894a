"""What code for this process and an object file share: vector code, the list of arrays, and large storage."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from oscarpy_backend.codegen.absent import undefined_functions
from oscarpy_backend.codegen.cold import FUNCTION_ATTRIBUTES
from oscarpy_backend.codegen.emit import emit_module
from oscarpy_backend.codegen.odds import Odds
from oscarpy_backend.codegen.symbols import Entity, Symbol, reachable, references
from oscarpy_backend.codegen.target import Target, host_target
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.targets.host import large
from oscarpy_backend.targets.host.arrays import with_arrays, with_heap_blocks
from oscarpy_backend.targets.host.packs.regions import with_packs
from oscarpy_backend.targets.host.packs.tables import with_rechecks, with_tables
from oscarpy_backend.targets.host.pieces import apart_from_routines
from oscarpy_backend.targets.host.source import Source, deferred
from oscarpy_backend.targets.host.streams import without_stream_locks
from oscarpy_backend.targets.host.twins import without_twins
from oscarpy_backend.targets.host.vector.division import divide_as_doubles
from oscarpy_backend.targets.host.vector.exact_sums import with_exact_sums
from oscarpy_backend.targets.host.vector.regions import with_sums
from oscarpy_backend.targets.host.vector.routines import Routine
from oscarpy_backend.targets.host.vector.variants import supplied_text
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.ir.verifier import verify
from oscarpy_frontend.memory.calls import addresses_taken
from oscarpy_frontend.memory.library import UNKNOWN, behaviour


@dataclass(frozen=True)
class Prepared:
    target: Target
    module: ir.Module
    entry: ir.Function
    """The unit's entry, or a function that lists the arrays and calls it."""
    promised: Mapping[str, int | None]
    """By parameter, the array sizes that the code relies on."""
    images: large.Images
    routines: Mapping[str, Routine]
    supplied: Mapping[str, str]
    unaliased: Collection[ir.Variable]
    out_of_line: frozenset[str]
    cold: frozenset[str]
    odds: Odds | None

    def source(
        self, part: ir.Module, symbols: Mapping[Entity, Symbol], more: str = "", line_tables: bool = False
    ) -> Source:
        symbols, later = dict(symbols), apart_from_routines(part, self.routines)
        for name in part.functions:
            attributes = symbols[name].attributes
            if not attributes:
                attributes = "noinline " * (name in self.out_of_line) + FUNCTION_ATTRIBUTES * (
                    name in self.cold
                )
                attributes = deferred(attributes) if name in later else attributes
            symbols[name] = replace(symbols[name], attributes=attributes)
        text = emit_module(
            part,
            self.target,
            (),
            symbols=symbols,
            distinct=self.unaliased,
            supplied=self.supplied,
            line_tables=line_tables,
            odds=self.odds,
        )
        return Source(text + more, self.routines, self.target)


def prepare(
    unit: Unit,
    cpu: str | None,
    distinct: bool,
    array_bytes: Mapping[str, int | None] | None,
    lists_arrays: bool = True,
    shares_storage: bool = True,
) -> Prepared:
    target = host_target(cpu)
    module = without_twins(reachable(unit.module, [unit.entry]), unit)
    module, tables = with_tables(module, unit.tables, unit.cold)
    module, routines = with_sums(with_exact_sums(module, unit.cold), unit.cold)
    module, packed = with_packs(replace(unit, module=module), target, tables)
    if shares_storage and tables:
        checking = with_rechecks(module.functions[unit.entry], dict.fromkeys(tables.values()))
        module = replace(module, functions={**module.functions, unit.entry: checking})
    # A function that packs have absorbed is dropped. Their tables stay, as other builds may share them.
    called = reachable(module, [unit.entry, *filter(module.functions.__contains__, addresses_taken(module))])
    module = divide_as_doubles(ir.Module(called.functions, module.globals), unit.cold)
    if _is_closed(unit):
        module = with_heap_blocks(module) if any(routine.placed for routine in routines.values()) else module
        module = without_stream_locks(module)
    verify(module)
    entry = module.functions[unit.entry]
    # `distinct` is a promise about the call from outside, and not about calls that the program makes.
    users: list[Entity] = [*module.functions, *module.globals]
    distinct = distinct and all(used != entry.name for user in users for used, _ in references(user, module))
    unaliased = [parameter for parameter in entry.parameters if parameter.type == POINTER and distinct]
    promised: Mapping[str, int | None] = {}
    if lists_arrays and any(routine.placed for routine in routines.values()) and not entry.signature.variadic:
        promised = array_bytes or {}
        module, entry = with_arrays(module, entry, promised, _knows_all_code(unit))
    module, images = large.with_images(module)
    supplied = supplied_text(routines.values(), target) | packed
    return Prepared(
        target,
        module,
        entry,
        promised,
        images,
        routines,
        supplied,
        unaliased,
        unit.out_of_line,
        unit.cold,
        unit.odds,
    )


def _is_closed(unit: Unit) -> bool:
    """Whether all the code that runs is the unit's own, or that of library functions which are known."""
    is_whole = unit.is_whole or unit.module.functions[unit.entry].source_name == "main"
    return is_whole and _knows_all_code(unit)


def _knows_all_code(unit: Unit) -> bool:
    outside = undefined_functions(unit.module)
    return all(name.startswith("__oscar_") or behaviour(name) != UNKNOWN for name in outside)
