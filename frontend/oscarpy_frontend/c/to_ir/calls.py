"""Function calls."""

from __future__ import annotations

from dataclasses import replace

from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.preprocess.headers import NO_THREADS
from oscarpy_frontend.c.to_ir import atomics, builtins
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.context import Context, Static
from oscarpy_frontend.c.to_ir.values import (
    Operand,
    Value,
    convert,
    nothing,
    require_complete,
    require_supported,
)
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER, Signature
from oscarpy_frontend.source import Span

_RETURNING_TWICE = {"vfork", "getcontext", "swapcontext", "savectx"}


def call(context: Context, node: c.Call, used: bool) -> Operand:
    if isinstance(node.callee, c.Name) and _names_library(context, node.callee.text):
        return _library_call(context, node, node.callee, used)
    if isinstance(node.callee, c.Name) and not context.find(node.callee.text):
        _declare_implicitly(context, node.callee, t.Function(t.INT, None))
    callee = context.value(node.callee)
    if not (isinstance(callee.type, t.Pointer) and isinstance(callee.type.target, t.Function)):
        raise SourceError(callee.span, f"expected a function, not '{t.spell(callee.type)}'")
    return _call(context, node, callee.expression, callee.type.target, used)


def signature(result: t.CType, parameters: tuple[t.CType, ...], variadic: bool, span: Span) -> Signature:
    for type in parameters if isinstance(result, t.Void) else (result, *parameters):
        require_supported(type, span)
        require_complete(type, span)
    types = tuple(map(t.machine_type, parameters))
    if isinstance(result, t.Record):
        return Signature(None, (POINTER, *types), variadic)
    return Signature(None if isinstance(result, t.Void) else t.machine_type(result), types, variadic)


def _names_library(context: Context, name: str) -> bool:
    symbol = context.find(name)
    external = isinstance(symbol, Static) and symbol.entity.is_function and not symbol.entity.internal
    return name not in context.defined and (symbol is None or external)


def _declare_implicitly(context: Context, name: c.Name, type: t.Function) -> None:
    entity = context.program.external(name.text, True, name.span)
    symbol = context.linked.setdefault(name.text, Static(entity, type, name.span, implicit=True))
    if not (entity.is_function and symbol.entity.is_function):
        raise SourceError(name.span, f"'{name.text}' is not a function: see {entity.span}")
    context.scopes[-1].names[name.text] = symbol


def _library_call(context: Context, node: c.Call, callee: c.Name, used: bool) -> Operand:
    """The standard headers supply the prototype where the program gives none, as gcc's builtins do."""
    name = callee.text.removeprefix(builtins.PREFIX)
    prefixed = name != callee.text
    if name in _RETURNING_TWICE:
        raise SourceError(callee.span, f"'{name}' is not supported, as it returns twice")
    if name.startswith(atomics.PREFIXES):
        return atomics.builtin(context, name, node)
    if form := builtins.special_form(context, callee.text, node):
        return form
    symbol = context.find(callee.text)
    if name == "pthread_create":
        if isinstance(symbol, Static) and symbol.span.file.name == "<pthread.h>":
            raise SourceError(callee.span, NO_THREADS)
        context.notes.starts_thread = context.notes.starts_thread or callee.span
    declared = symbol.type if symbol and isinstance(symbol.type, t.Function) else None
    if builtin := (builtins.PREFIXED if prefixed else builtins.LIBRARY).get(name):
        type = t.Function(t.VOID, builtin.parameters, builtin.variadic)
        value = builtin.to_ir(context, node.span, used, _arguments(context, node, type))
        return convert(value, declared.result) if declared else value
    if declared is None or declared.parameters is None:
        standard = context.recursion.library(context.dialect).get(name)
        if standard:
            declared = replace(standard, result=declared.result) if declared else standard
        elif prefixed:
            raise SourceError(callee.span, f"the builtin '{callee.text}' is not supported")
    declared = declared or t.Function(t.INT, None)
    if not symbol and not prefixed:
        _declare_implicitly(context, callee, declared)
    # In glibc, `sigsetjmp` is only a macro.
    linked = "__sigsetjmp" if name == "sigsetjmp" else name
    return _call(context, node, ir.FunctionAddress(linked, span=callee.span), declared, used)


def _call(context: Context, node: c.Call, callee: ir.Expression, type: t.Function, used: bool) -> Value:
    span, result = node.span, type.result
    values = _arguments(context, node, type)
    given = tuple(value.type for value in values)
    called = signature(result, given if type.parameters is None else type.parameters, type.variadic, span)
    if any(isinstance(passed, t.Record) for passed in (result, *given)):
        _note_by_value(context, callee, span)
    arguments = tuple(value.expression for value in values)
    if isinstance(result, t.Record):
        address = context.allocate("result", result, span)
        context.emit(ir.Call(None, callee, (address, *arguments), called, span=span))
        return Value(address, result, span)
    variable = build.temporary("result", called.result, span) if called.result and used else None
    context.emit(ir.Call(variable, callee, arguments, called, span=span))
    return Value(ir.Read(variable, span=span), result, span) if variable else nothing(span)


def _note_by_value(context: Context, callee: ir.Expression, span: Span) -> None:
    notes = context.notes
    if isinstance(callee, ir.FunctionAddress):
        notes.called_by_value.setdefault(callee.name, span)
    else:
        notes.pointer_call_by_value = notes.pointer_call_by_value or span


def _arguments(context: Context, node: c.Call, type: t.Function) -> list[Value]:
    """C leaves the order of arguments open. They are evaluated last to first, as by gcc on x86-64."""
    parameters, count = type.parameters or (), len(node.arguments)
    if count < len(parameters) or (
        count > len(parameters) and type.parameters is not None and not type.variadic
    ):
        wanted = f"{'at least ' * type.variadic}{len(parameters)} argument{'s' * (len(parameters) != 1)}"
        raise SourceError(node.span, f"this function takes {wanted}, not {count}")
    values: list[Value] = []
    held = 0
    for position in reversed(range(count)):
        with context.capture() as code:
            value = context.value(node.arguments[position])
        if code:
            values[held:] = [
                context.held(earlier) if walk.has_load(earlier.expression) else earlier
                for earlier in values[held:]
            ]
            held = len(values)
            context.code += code
        target = parameters[position] if position < len(parameters) else t.promoted_argument(value.type)
        values.append(_argument(context, value, target))
    return values[::-1]


def _argument(context: Context, value: Value, type: t.CType) -> Value:
    require_complete(type, value.span)
    value = convert(value, type)
    if not isinstance(type, t.Record):
        return value
    copy = context.allocate("argument", type, value.span)
    context.emit(build.copy(copy, value.expression, t.size_of(type), value.span))
    return value._replace(expression=copy)
