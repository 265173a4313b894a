"""Translates the files of a program, and links them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from oscarpy_frontend.c.dialect import Dialect
from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.parse.parser import parse
from oscarpy_frontend.c.preprocess.headers import STANDARD_HEADERS
from oscarpy_frontend.c.preprocess.preprocessor import preprocess
from oscarpy_frontend.c.system import Constant, Struct
from oscarpy_frontend.c.to_ir import expressions, functions, statements, system
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.context import Context, Recursion
from oscarpy_frontend.c.to_ir.declarations import declare, define_tentative
from oscarpy_frontend.c.to_ir.declarators import static_assert
from oscarpy_frontend.c.to_ir.linking import Program
from oscarpy_frontend.c.to_ir.notes import Notes
from oscarpy_frontend.ir import nodes as ir

Unit = Sequence[c.External]

_IMPLICIT_HEADERS = ("stdio.h", "stdlib.h", "string.h", "strings.h", "ctype.h", "math.h")


class Linked(NamedTuple):
    module: ir.Module
    constants: frozenset[Constant]
    structs: Mapping[str, tuple[Struct, ...]]
    notes: tuple[Notes, ...]


def to_ir(units: Sequence[c.Unit], whole: bool = True) -> Linked:
    defined, reserved = set[str](), set[str]()
    for unit, _ in units:
        static = set(_declared(unit, static=True))
        defined |= _definitions(unit).keys() - static
        reserved |= set(_declared(unit, static=False)).union(*(external.uses for external in unit)) - static
    program = Program(frozenset(defined), frozenset(reserved))
    structs = {}
    for unit, dialect in units:
        for symbol in _unit_to_ir(program, unit, dialect).linked.values():
            if found := system.structs(symbol.type):
                structs[symbol.entity.name] = found
    if whole:
        program.check_whole()
    return Linked(program.link(), frozenset(program.assumed), structs, tuple(program.notes))


def _unit_to_ir(program: Program, unit: Unit, dialect: Dialect) -> Context:
    recursion = Recursion(expressions.operand, expressions.value, statements.statement_expression, _library)
    definitions = _definitions(unit)
    context = Context(program, frozenset(definitions), recursion, dialect)
    used, external = _used(unit, definitions), _externally_defined(unit, dialect)
    for item, _ in unit:
        match item:
            case c.Declaration():
                declare(context, item)
            case c.StaticAssert():
                static_assert(context, item)
            case c.FunctionDefinition():
                wanted = not _is_optional(item) or item.identifier.text in used
                functions.define(context, item, wanted, item.identifier.text in external)
    define_tentative(context)
    program.notes.append(context.notes)
    return context


@cache
def _library(dialect: Dialect) -> Mapping[str, t.Function]:
    """The prototypes of the standard functions that programs call without including their header."""
    prototypes = {}
    for header in _IMPLICIT_HEADERS:
        unit = parse(preprocess(STANDARD_HEADERS / header).tokens).externals
        for name, symbol in _unit_to_ir(Program(frozenset(), frozenset()), unit, dialect).linked.items():
            if isinstance(symbol.type, t.Function) and not symbol.entity.internal:
                prototypes[name] = symbol.type
    return prototypes


def _definitions(unit: Unit) -> dict[str, c.External]:
    return {
        external.item.identifier.text: external
        for external in unit
        if isinstance(external.item, c.FunctionDefinition)
    }


def _declared(unit: Unit, static: bool) -> Iterator[str]:
    for item, _ in unit:
        if not isinstance(item, c.StaticAssert) and ("static" in item.specifiers.modifiers) == static:
            yield from _names(item)


def _externally_defined(unit: Unit, dialect: Dialect) -> set[str]:
    """The functions of which a definition in this unit is the one that other files link to."""
    names = set[str]()
    for item, _ in unit:
        if isinstance(item, c.StaticAssert):
            continue
        modifiers, defines = item.specifiers.modifiers, isinstance(item, c.FunctionDefinition)
        if dialect.has_gnu_inline:
            is_external = "extern" not in modifiers if "inline" in modifiers else defines
        else:
            is_external = "extern" in modifiers or "inline" not in modifiers
        if is_external:
            names.update(_names(item))
    return names


def _names(item: c.Declaration | c.FunctionDefinition) -> Iterator[str]:
    declarators = item.declarators if isinstance(item, c.Declaration) else [item.declarator]
    return (declarator.identifier.text for declarator in declarators if declarator.identifier)


def _is_optional(item: object) -> bool:
    """Headers offer many small functions, of which only those in use are translated."""
    return (
        isinstance(item, c.FunctionDefinition)
        and item.specifiers.modifiers >= {"static", "inline"}
        and item.span.file.name.endswith((".h", ".h>"))
    )


def _used(unit: Unit, definitions: Mapping[str, c.External]) -> set[str]:
    used = set[str]().union(*(uses for item, uses in unit if not _is_optional(item)))
    pending = list(used)
    while pending:
        if definition := definitions.get(pending.pop()):
            pending += definition.uses - used
            used |= definition.uses
    return used
