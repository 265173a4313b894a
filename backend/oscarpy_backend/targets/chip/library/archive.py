"""The library as a linker sees it: object files, each compiled when first needed and then cached."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache as memoised
from io import BytesIO

from oscarpy_backend import cache
from oscarpy_backend.codegen import llvm
from oscarpy_backend.codegen.calls import BUILTINS
from oscarpy_backend.codegen.emit import emit_module
from oscarpy_backend.codegen.symbols import Entity, Symbol, entity_name, is_defined, references
from oscarpy_backend.codegen.target import RISCV
from oscarpy_backend.targets.chip.library.index import DEFINES, MEMBER_OF, SOURCES
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import nodes as ir


@dataclass(frozen=True)
class Member:
    """One file of the library."""

    name: str
    object_code: bytes
    needs: frozenset[str]
    """The symbols that the file uses and does not define."""


def check_calls(module: ir.Module, provided: Collection[str] = ()) -> None:
    """Raises SourceError if the module uses a name that is not its own, the library's or in `provided`."""
    definitions: list[Entity] = [*module.functions, *module.globals]
    for definition in definitions:
        for entity, span in references(definition, module):
            name = entity_name(entity)
            if not (is_defined(entity, module) or name in MEMBER_OF or name in BUILTINS or name in provided):
                raise SourceError(
                    span,
                    f"'{name}' is not defined in the program, and the chip's C library does not have it; "
                    "the whole C library is available on the host (--on host)",
                )


def members_for(symbols: Iterable[str]) -> list[Member]:
    """The members that define these symbols, with all that they need in turn. Other symbols are ignored."""
    members: dict[str, Member] = {}
    pending = list(symbols)
    while pending:
        name = MEMBER_OF.get(pending.pop())
        if name and name not in members:
            members[name] = _member(name)
            pending += members[name].needs
    return [members[name] for name in sorted(members)]


@memoised
def _member(name: str) -> Member:
    return cache.cached(cache.key("chip library", name), lambda: _compile(name))


def _compile(name: str) -> Member:
    from elftools.elf.elffile import ELFFile
    from elftools.elf.sections import SymbolTableSection

    from oscarpy_frontend.c.system import System
    from oscarpy_frontend.c.translate import translate

    module = translate([SOURCES / f"{name}.c"], DEFINES, system=System(RISCV.architecture)).module
    definitions: list[Entity] = [*module.functions, *module.globals]
    symbols = {
        entity: Symbol(entity_name(entity), "external")
        for entity in definitions
        if MEMBER_OF.get(entity_name(entity)) == name
    }
    # Inlined, a slow path would make the quick one save registers.
    symbols |= {
        one: Symbol(one, attributes="noinline") for one in module.functions if one.endswith("_slowly")
    }
    # Builtins are off, or LLVM would turn the loop of memset into a call of memset.
    text = emit_module(module, RISCV, (), symbols=symbols, builtins=False, supplied=_instructions())
    code = llvm.object_code(llvm.optimise(text, RISCV, level=2, unroll=False), RISCV)
    table = ELFFile(BytesIO(code)).get_section_by_name(".symtab")
    assert isinstance(table, SymbolTableSection)
    undefined = (symbol.name for symbol in table.iter_symbols() if symbol["st_shndx"] == "SHN_UNDEF")
    return Member(name, code, frozenset(filter(None, undefined)))


def _instructions() -> dict[str, str]:
    """LLVM text for the functions of floats.c that are instructions of the chip."""
    texts = {}
    for operation, arity in (("sqrt", 1), ("fma", 3)):
        for suffix, type, bits in (("", "double", 64), ("f", "float", 32)):
            name = f"__oscar_{operation}{suffix}"
            operands = ", ".join(f"{type} %x{index}" for index in range(arity))
            call = f"call {type} @llvm.{operation}.f{bits}({operands})"
            texts[name] = f"define internal {type} @{name}({operands}) {{ %y = {call} ret {type} %y }}"
    return texts
