"""Compiles a unit for the chip."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace

from oscarpy_backend.codegen import llvm
from oscarpy_backend.codegen.absent import stand_ins, undefined_functions
from oscarpy_backend.codegen.calls import BUILTINS
from oscarpy_backend.codegen.cold import FUNCTION_ATTRIBUTES
from oscarpy_backend.codegen.emit import emit_module
from oscarpy_backend.codegen.symbols import Entity, Symbol, entity_name, is_defined, reachable, references
from oscarpy_backend.codegen.thunk import THUNK, thunk, word_format
from oscarpy_backend.codegen.unit import Unit
from oscarpy_backend.machine.chip import Chip, ChipError
from oscarpy_backend.machine.memory_map import Boot, Map
from oscarpy_backend.targets.chip.artefact import CORE, ChipBuild
from oscarpy_backend.targets.chip.executable import Description, write_executable
from oscarpy_backend.targets.chip.jumps import jump_definitions, with_stack_restored
from oscarpy_backend.targets.chip.library.archive import check_calls, members_for
from oscarpy_backend.targets.chip.library.index import MEMBER_OF, USE_STREAMS
from oscarpy_backend.targets.chip.linker import (
    LDM_SECTION,
    LIBRARY_SECTION,
    STACK_MAPS,
    Linker,
    undefined_symbols,
)
from oscarpy_backend.targets.chip.marks import Marks
from oscarpy_backend.targets.chip.runtime import INLINED, PRIMITIVES, SERVE, START, runtime_module
from oscarpy_backend.targets.chip.stack import move_to_csm
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32, POINTER

__all__ = ["ChipBuild", "build_chip"]

_EXPORTED = (START, SERVE, *PRIMITIVES)
# Without this attribute, LLVM would delete an access through a null pointer, which the simulator must report.
_KEEP_NULL = "null_pointer_is_valid"
_MOST_STATIC_BYTES = (1 << 31) - (1 << 12) - Map.CSM
"""The limit on static storage in CSM, whose addresses the code makes from signed 32-bit numbers."""


def build_chip(unit: Unit, chip: Chip, distinct: bool = False) -> ChipBuild:
    """Code for `unit.workers` PEs. With `distinct`, no array that the entry writes overlaps another."""
    marks = Marks(_placed(unit, chip))
    program = marks.program
    entry, runtime = program.functions[unit.entry], runtime_module()
    supplied = {**marks.definitions, **jump_definitions(LIBRARY_SECTION)}
    lacking = unit.optional.difference(MEMBER_OF, BUILTINS, supplied)
    absent = {name: span for name, span in undefined_functions(program).items() if name in lacking}
    check_calls(program, {*runtime.functions, *supplied, *absent})
    named = {entity for name in program.functions for entity, _ in references(name, program)}
    functions = {**program.functions, THUNK: _caller(entry, _library_names(program)), **runtime.functions}
    module = reachable(ir.Module(functions, {**program.globals, **runtime.globals}), _EXPORTED)

    tasks = _tasks(program)
    symbols = _symbols(module, program, {*unit.local, *runtime.globals}, {entry.name, *tasks}, unit.cold)
    # `distinct` is a promise about the call from outside, and not about calls that the program makes.
    unaliased = [p for p in entry.parameters if p.type == POINTER and distinct and entry.name not in named]
    text = emit_module(
        module, CORE, (), symbols=symbols, distinct=unaliased, line_tables=True, supplied=supplied
    )
    text = llvm.optimise(text, CORE)
    code = llvm.object_code(text, CORE)

    members = members_for(undefined_symbols(code))
    library = [member.object_code for member in members]
    local = [member.object_code for member in members if member.name == "streams" and unit.local_streams]
    if absent:
        library.append(stand_ins(absent, "the chip's C library", CORE))
    data_start = Map.CSM + 8 * (Boot.ARGUMENTS + len(entry.parameters))
    linker = Linker(code, library, data_start, Map.LDM + chip.ldm_bytes(unit.workers), local)
    _check_fit(linker, program, unit, chip)
    placed = {symbol.name: (symbol.value, symbol.value + symbol.size) for symbol in linker.symbols()}
    sections = linker.sections()
    stack_maps = b"".join(section.data for section in sections if section.name == STACK_MAPS)
    description = Description(
        entries=[placed[SERVE if pe else START][0] for pe in range(unit.workers)],
        library_start=linker.library_start,
        parameters=[(parameter.name, word_format(parameter.type)) for parameter in entry.parameters],
        result=word_format(entry.signature.result) if entry.signature.result else None,
        distinct=distinct,
        idle=unit.idle,
        tasks=[(name, *placed[symbols[name].name]) for name in tasks if symbols[name].name in placed],
        sources=_sources(program),
        marked_tasks=marks.tasks(),
        marks=list(marks.located(stack_maps)),
    )
    return ChipBuild(write_executable(description, sections, linker.symbols()), text)


def _placed(unit: Unit, chip: Chip) -> ir.Module:
    """The functions and data that the entry reaches, with each frame cut to at most half of the LDM stack."""
    local = dict.fromkeys(sorted(unit.local, key=lambda storage: storage.name), ir.Initializer())
    module = reachable(ir.Module(unit.module.functions, {**local, **unit.module.globals}), [unit.entry])
    stack = chip.ldm_bytes(unit.workers) - sum(storage.size or 0 for storage in local)
    functions = {
        name: with_stack_restored(move_to_csm(function, unit.shared, stack // 2))
        for name, function in module.functions.items()
    }
    return ir.Module(functions, module.globals)


def _library_names(program: ir.Module) -> set[str]:
    definitions: list[Entity] = [*program.functions, *program.globals]
    used = (entity for definition in definitions for entity, _ in references(definition, program))
    return {entity_name(entity) for entity in used if not is_defined(entity, program)}


def _caller(entry: ir.Function, library_names: set[str]) -> ir.Function:
    """The thunk that calls the entry, and then ends as C does where the program needs that."""
    function = thunk(entry)
    if entry.source_name == "main" and "atexit" in library_names:
        ending = build.call("exit", ir.Load(ir.Read(function.parameters[1]), I32))
    elif library_names & USE_STREAMS:
        ending = build.call("__oscar_finish_streams")
    else:
        return function
    return replace(function, body=(*function.body, ending))


def _tasks(program: ir.Module) -> list[str]:
    forked = (
        call.arguments[0]
        for function in program.functions.values()
        for call in walk.statements(function.body)
        if isinstance(call, ir.Call) and call.callee == ir.FunctionAddress("__oscar_fork")
    )
    return list(dict.fromkeys(task.name for task in forked if isinstance(task, ir.FunctionAddress)))


def _symbols(
    module: ir.Module,
    program: ir.Module,
    local: Collection[ir.Storage],
    kept_whole: Collection[str],
    cold: Collection[str],
) -> dict[Entity, Symbol]:
    """The program's names get a suffix, so that they hide nothing of the C library from LLVM.

    The entry and the tasks are not inlined, since the runtime that calls them has no source lines.
    """
    symbols: dict[Entity, Symbol] = {}
    for name in module.functions:
        if name in program.functions:
            more = " noinline" * (name in kept_whole) + f" {FUNCTION_ATTRIBUTES}" * (name in cold)
            symbols[name] = Symbol(f"{name}.code", attributes=_KEEP_NULL + more)
        else:
            linkage = "external" if name in _EXPORTED else "internal"
            attributes = _KEEP_NULL + " alwaysinline" * (name in INLINED)
            symbols[name] = Symbol(name, linkage, LIBRARY_SECTION, attributes, lines=False)
    # The linker aligns and pads each section to whole words.
    for number, (storage, initializer) in enumerate(module.globals.items()):
        name, section = f"{storage.name}.{'data' if storage in program.globals else 'runtime'}", None
        if not storage.constant:
            kind = ".data" if any(initializer.data) or initializer.relocations else ".bss"
            section = f"{kind}{LDM_SECTION * (storage in local)}.{number}"
        symbols[storage] = Symbol(name, section=section)
    return symbols


def _sources(program: ir.Module) -> dict[str, str]:
    files = {
        node.span.file: None
        for function in program.functions.values()
        for node in (function, *walk.statements(function.body))
    }
    return {file.name: file.text for file in files if file.text}


def _check_fit(linker: Linker, program: ir.Module, unit: Unit, chip: Chip) -> None:
    def check(memory: str, needed: int, size: int, holds: Iterable[ir.Storage]) -> None:
        if needed > size:
            message = f"the {memory} of {chip.name} is full: the program needs {needed} bytes of its {size}"
            largest = max(holds, key=lambda storage: storage.size or 0, default=None)
            if largest and largest.span.line:
                raise SourceError(largest.span, f"{message}, and '{largest.name}' is {largest.size} of them")
            raise ChipError(message)

    constants = [storage for storage in program.globals if storage.constant]
    variables = [storage for storage in program.globals if not storage.constant and storage not in unit.local]
    check("program memory", linker.extents[".rodata"].stop - Map.LPM, chip.lpm.size, constants)
    check("CSM", linker.extents[".bss"].stop - Map.CSM, min(chip.csm.size, _MOST_STATIC_BYTES), variables)
    check("LDM", len(linker.extents[".ldm"]), chip.ldm_bytes(unit.workers), unit.local)
