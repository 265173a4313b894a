"""What the emitted file asks of its compiler and machine, as lines for the preprocessor."""

from __future__ import annotations

from collections.abc import Iterator

from oscarpy_backend.targets.openmp.directives import is_pragma, text_of
from oscarpy_backend.targets.openmp.uses import Uses
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.types import I64, POINTER, U64
from oscarpy_frontend.memory.calls import library_name
from oscarpy_frontend.memory.library import ALLOCATORS

_INTEGERS = """\
#if INT_MAX != INT32_MAX || (defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__)
#error "This code is for a little-endian machine with 32-bit int."
#endif"""
_POINTERS = """\
#if UINTPTR_MAX != UINT64_MAX || LONG_MAX != INT64_MAX
#error "This code is for a machine with 64-bit pointers and long."
#endif"""
_WITHOUT_OPENMP = """\
#if !defined(_OPENMP) && defined(__GNUC__)
#pragma GCC diagnostic ignored "-Wunknown-pragmas"
#endif"""
_ONLY_SET = """\
#if defined(__has_warning)
#if __has_warning("-Wunused-but-set-global")
#pragma clang diagnostic ignored "-Wunused-but-set-global"
#endif
#endif"""
_OF_ANY_WIDTH = ALLOCATORS | {"free", "memcmp", "exit", "__assert_fail"}


def conditions(module: ir.Module) -> Iterator[str]:
    statements = list(
        walk.statements(statement for one in module.functions.values() for statement in one.body)
    )
    yield _INTEGERS
    held = any(content.relocations for content in module.globals.values())
    if held or any(
        _depends_on_width(statement, module) for statement in statements if not text_of(statement)
    ):
        yield _POINTERS
    if any(map(is_pragma, statements)):
        yield _WITHOUT_OPENMP
    if _has_unread_global(module):
        yield _ONLY_SET


def _has_unread_global(module: ir.Module) -> bool:
    """Whether a global is never read, as when specialisation has replaced each read with a constant size."""
    uses = [Uses(function.body) for function in module.functions.values()]
    read = set().union(*(use.read for use in uses))
    return any(not storage.constant and storage not in read for storage in module.globals)


def _depends_on_width(statement: ir.Statement, module: ir.Module) -> bool:
    """Whether a pointer is in memory or is a number, or the library may take a `long` or a struct."""
    if isinstance(statement, ir.Store) and statement.value.type == POINTER:
        return True
    if isinstance(statement, ir.Call) and (name := library_name(statement, module.functions)):
        types = (statement.signature.result, *(argument.type for argument in statement.arguments))
        if name not in _OF_ANY_WIDTH and any(type in (POINTER, I64, U64) for type in types):
            return True
    return any(
        (isinstance(node, ir.Load) and node.type == POINTER)
        or (isinstance(node, ir.Convert) and (node.type == POINTER) != (node.operand.type == POINTER))
        for node in walk.subexpressions(*walk.expressions(statement))
    )
