"""Translates the files of a program, and links them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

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
from oscarpy_frontend.ir import nodes as ir

Unit = Sequence[c.External]

_IMPLICIT_HEADERS = ("stdio.h", "stdlib.h", "string.h", "strings.h", "ctype.h", "math.h")


class Linked(NamedTuple):
    module: ir.Module
    constants: frozenset[Constant]
    structs: Mapping[str, tuple[Struct, ...]]


def to_ir(units: Sequence[Unit]) -> Linked:
    defined, reserved = set[str](), set[str]()
    for unit in units:
        static = set(_declared(unit, static=True))
        defined |= _definitions(unit).keys() - static
        reserved |= set(_declared(unit, static=False)).union(*(external.uses for external in unit)) - static
    program = Program(frozenset(defined), frozenset(reserved))
    structs = {}
    for unit in units:
        for symbol in _unit_to_ir(program, unit).linked.values():
            if found := system.structs(symbol.type):
                structs[symbol.entity.name] = found
    return Linked(program.link(), frozenset(program.assumed), structs)


def _unit_to_ir(program: Program, unit: Unit) -> Context:
    recursion = Recursion(expressions.operand, expressions.value, statements.statement_expression, _library)
    definitions = _definitions(unit)
    context = Context(program, frozenset(definitions), recursion)
    used = _used(unit, definitions)
    for item, _ in unit:
        match item:
            case c.Declaration():
                declare(context, item)
            case c.StaticAssert():
                static_assert(context, item)
            case c.FunctionDefinition():
                functions.define(context, item, not _is_optional(item) or item.identifier.text in used)
    define_tentative(context)
    return context


@cache
def _library() -> Mapping[str, t.Function]:
    """The prototypes of the standard functions that programs call without including their header."""
    prototypes = {}
    for header in _IMPLICIT_HEADERS:
        unit = parse(preprocess(STANDARD_HEADERS / header).tokens)
        for name, symbol in _unit_to_ir(Program(frozenset(), frozenset()), unit).linked.items():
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
            declarators = item.declarators if isinstance(item, c.Declaration) else [item.declarator]
            yield from (declarator.identifier.text for declarator in declarators if declarator.identifier)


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
