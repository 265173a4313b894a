"""An IR module as LLVM text, for the chip and the host alike."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from types import MappingProxyType

from oscarpy_backend.codegen.cold import LOOP_METADATA
from oscarpy_backend.codegen.landings import with_landings
from oscarpy_backend.codegen.lines import LineTables
from oscarpy_backend.codegen.llvm import data_layout
from oscarpy_backend.codegen.odds import Odds
from oscarpy_backend.codegen.statements import BodyWriter
from oscarpy_backend.codegen.symbols import Entity, Symbol, is_defined
from oscarpy_backend.codegen.syntax import extension, quoted, type_name
from oscarpy_backend.codegen.target import Target
from oscarpy_backend.codegen.unit import COPY
from oscarpy_backend.codegen.writer import Context
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Signature
from oscarpy_frontend.memory.library import NEVER_RETURN, SETJMPS

_LIBRARY_ATTRIBUTES = {
    **dict.fromkeys(("__oscar_setjmp", *SETJMPS), "returns_twice"),
    **dict.fromkeys(NEVER_RETURN, "cold noreturn"),
}


def emit_module(
    module: ir.Module,
    target: Target,
    exported: Collection[str],
    *,
    symbols: Mapping[Entity, Symbol] = MappingProxyType({}),
    distinct: Collection[ir.Variable] = (),
    line_tables: bool = False,
    builtins: bool = True,
    supplied: Mapping[str, str] = MappingProxyType({}),
    odds: Odds | None = None,
) -> str:
    """Unoptimised LLVM text. Whatever the module uses and does not define is declared.

    The `exported` functions are external and all else is internal, unless `symbols` says otherwise.
    `distinct` parameters point to memory that their function reaches in no other way. Without `builtins`,
    LLVM assumes nothing about the C library. `supplied` gives the LLVM text of external functions.
    """
    symbols = {**{name: Symbol(name, "external") for name in exported}, **symbols}
    emitter = _Emitter(module, target, symbols, LineTables() if line_tables else None, odds)
    text = [f'target datalayout = "{data_layout(target)}"', f'target triple = "{target.triple}"']
    text += [emitter.data(storage, initializer) for storage, initializer in module.globals.items()]
    for function in module.functions.values():
        text += emitter.function(with_landings(function), distinct)
    text += emitter.declarations(supplied)
    attributes = ["nounwind"] if builtins else ["nounwind", '"no-builtins"']
    if target.architecture != "riscv64":
        # A large frame must not step over the guard page below a host thread's stack, into other data.
        attributes.append('"probe-stack"="inline-asm"')
        # Debuggers and profilers walk the stack by these tables, as do the exceptions of a C++ caller.
        attributes.append("uwtable")
    text.append(f"attributes #0 = {{ {' '.join(attributes)} }}")
    text.append(LOOP_METADATA)
    if emitter.context.lines:
        text += emitter.context.lines.text()
    return "\n".join(text) + "\n"


class _Emitter:
    def __init__(
        self,
        module: ir.Module,
        target: Target,
        symbols: Mapping[Entity, Symbol],
        lines: LineTables | None,
        odds: Odds | None,
    ) -> None:
        self._module = module
        self._symbols = symbols
        self._externals: dict[Entity, Signature | None] = {}
        self.context = Context(target, self._refer, lines, odds)

    def function(self, function: ir.Function, distinct: Collection[ir.Variable]) -> list[str]:
        symbol = self._symbol(function.name)
        writer = BodyWriter(self.context if symbol.lines else replace(self.context, lines=None), function)
        names = [
            f"{'noalias ' * (parameter in distinct or parameter.name == COPY)}%p{number}"
            for number, parameter in enumerate(function.parameters)
        ]
        header = ["define", symbol.linkage, self._prototype(symbol, function.signature, names)]
        header += ["#0", symbol.attributes]
        if symbol.section:
            header.append(f"section {quoted(symbol.section)}")
        if writer.subprogram:
            header.append(f"!dbg {writer.subprogram}")
        return ["", " ".join(filter(None, header)) + " {", *writer.text(), "}"]

    def data(self, storage: ir.Storage, initializer: ir.Initializer) -> str:
        symbol = self._symbol(storage)
        fields = self._fields(initializer, storage.size or len(initializer.data))
        types = ", ".join(type for type, _ in fields)
        values = ", ".join(f"{type} {value}" for type, value in fields)
        linkage = "" if symbol.linkage == "external" else symbol.linkage
        kind = "constant" if storage.constant and not symbol.large else "global"
        section = f", section {quoted(symbol.section)}" if symbol.section else ""
        model = ', code_model "large"' * symbol.large
        return (
            f"@{quoted(symbol.name)} = {linkage} {kind} <{{{types}}}> <{{{values}}}>"
            f"{section}{model}, align {storage.alignment}"
        )

    def declarations(self, supplied: Mapping[str, str]) -> list[str]:
        text: dict[str, str] = {}
        for entity, signature in self._externals.items():
            symbol = self._symbol(entity)
            if isinstance(entity, ir.Storage):
                line = f"@{quoted(symbol.name)} = external global [{entity.size or 0} x i8]"
            elif entity in supplied:
                line = supplied[entity]
            else:
                signature = signature or Signature(None, ())
                prototype = self._prototype(symbol, signature, [""] * len(signature.parameters))
                line = f"declare {prototype} nounwind {_LIBRARY_ATTRIBUTES.get(entity, '')}"
            text.setdefault(symbol.name, line)
        return list(text.values())

    def _symbol(self, entity: Entity) -> Symbol:
        if entity in self._symbols:
            return self._symbols[entity]
        if isinstance(entity, str):
            return Symbol(entity)
        # One file's static array may have the name of a function that another file calls.
        return Symbol(f"{entity.name}.data" if entity in self._module.globals else entity.name)

    def _refer(self, entity: Entity, signature: Signature | None) -> str:
        if not is_defined(entity, self._module):
            self._externals[entity] = self._externals.get(entity) or signature
        return "@" + quoted(self._symbol(entity).name)

    def _prototype(self, symbol: Symbol, signature: Signature, names: list[str]) -> str:
        target = self.context.target
        parameters = [
            f"{type_name(type)} {extension(type, target)}{name}"
            for type, name in zip(signature.parameters, names, strict=True)
        ] + ["..."] * signature.variadic
        result = extension(signature.result, target) + type_name(signature.result)
        return f"{result} @{quoted(symbol.name)}({', '.join(parameters)})"

    def _fields(self, initializer: ir.Initializer, size: int) -> list[tuple[str, str]]:
        """The types and values of the runs of bytes and the addresses that make up static storage."""
        fields = []
        position = 0
        for relocation in sorted(initializer.relocations, key=lambda relocation: relocation.offset):
            fields += _byte_fields(initializer.data, position, relocation.offset)
            address = self._refer(relocation.target, None)
            fields.append(("ptr", f"getelementptr (i8, ptr {address}, i64 {relocation.addend})"))
            position = relocation.offset + 8
        return fields + _byte_fields(initializer.data, position, max(size, len(initializer.data), 1))


def _byte_fields(data: bytes, start: int, end: int) -> list[tuple[str, str]]:
    given = data[start:end]
    # LLVM folds string functions only on an array that holds its own terminator.
    given = given[: len(given.rstrip(b"\0")) + 1] if any(given) else b""
    zeros = end - start - len(given)
    fields = [(f"[{len(given)} x i8]", "c" + quoted(given))] if given else []
    return [*fields, (f"[{zeros} x i8]", "zeroinitializer")] if zeros > 0 else fields
