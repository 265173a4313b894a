"""Translates function definitions."""

from __future__ import annotations

from collections.abc import Sequence

from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.to_ir import declarators, jumps
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.calls import signature
from oscarpy_frontend.c.to_ir.context import Context, Frame, Static
from oscarpy_frontend.c.to_ir.declarations import declare_linked, lives_in_memory, storage_class
from oscarpy_frontend.c.to_ir.declarators import Parameter
from oscarpy_frontend.c.to_ir.places import write
from oscarpy_frontend.c.to_ir.statements import default_return, dispatch, sequence
from oscarpy_frontend.c.to_ir.values import Place, Value, convert
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER


def define(context: Context, node: c.FunctionDefinition, wanted: bool, external: bool) -> None:
    """Declares the function, and translates its body if it is `wanted`.

    Unless it is `external`, an `inline` definition only stands in for one that another file may have.
    """
    *outer, header = node.declarator.derivations
    assert isinstance(header, c.FunctionOf)
    result = declarators.derived(context, declarators.specified(context, node.specifiers), outer)
    with context.scope(), context.body() as lengths:
        parameters = declarators.bind_parameters(context, header)
        scope = context.scopes[-1]
    type = declarators.function_type(result, header, parameters)
    symbol = declare_linked(context, node.identifier, type, storage_class(node.specifiers))
    if not wanted:
        return
    passed = _passed_types(symbol, parameters)
    called = signature(type.result, passed, type.variadic, node.span)
    frame = context.frame = Frame(node.identifier.text, symbol.entity.name, type)
    if any(isinstance(value, t.Record) for value in (result, *passed)):
        context.notes.defined_by_value.setdefault(symbol.entity.name, node.span)
    if isinstance(result, t.Record):
        frame.result_address = build.temporary("result", POINTER, node.span)
    with context.scope(), context.body() as code:
        context.scopes[-1] = scope
        variables = [_receive(context, *pair) for pair in zip(parameters, passed, strict=True)]
        code += lengths
        for parameter in parameters:
            _move_to_memory(context, parameter)
        sequence(context, frame, node.body.items)
        dispatch(context, frame, node.span)
    context.frame = None
    body = jumps.structure(tuple(code)) if frame.needs_structuring else tuple(code)
    if called.result and not (body and isinstance(body[-1], ir.Return)):
        body += (default_return(frame, node.span),)
    function = ir.Function(
        symbol.entity.name,
        frame.name,
        (frame.result_address, *variables) if frame.result_address else tuple(variables),
        called,
        body,
        external and not symbol.entity.internal,
        {
            parameter.variable: pointee
            for parameter in parameters
            if (pointee := _pointee(parameter, variables))
        },
        node.span,
        t.is_boolean(result),
        "inline" in node.specifiers.modifiers,
    )
    _register(context, function, symbol.entity.internal)


def _register(context: Context, function: ir.Function, internal: bool) -> None:
    """Any number of files may have an `inline` definition, and a plain one takes their place."""
    earlier = context.program.functions.get(function.name)
    if earlier and (internal or not (earlier.inline or function.inline)):
        raise SourceError(function.span, f"'{function.source_name}' is already defined at {earlier.span}")
    if not earlier or (function.exported, not function.inline) > (earlier.exported, not earlier.inline):
        context.program.functions[function.name] = function


def _passed_types(symbol: Static, parameters: Sequence[Parameter]) -> tuple[t.CType, ...]:
    """An old-style definition receives promoted arguments, unless a prototype came before it."""
    assert isinstance(symbol.type, t.Function)
    declared = symbol.type.parameters
    if declared is not None and len(declared) == len(parameters):
        return declared
    return tuple(t.promoted_argument(t.unqualified(parameter.type)) for parameter in parameters)


def _receive(context: Context, parameter: Parameter, passed: t.CType) -> ir.Variable:
    """The variable in which the argument arrives."""
    variable = parameter.variable
    if t.machine_type(passed) == variable.type:
        return variable
    arriving = ir.Variable(variable.name, t.machine_type(passed), variable.span)
    value = convert(Value(ir.Read(arriving, span=variable.span), passed, variable.span), parameter.type)
    context.assign(variable, value.expression, variable.span)
    return arriving


def _move_to_memory(context: Context, parameter: Parameter) -> None:
    identifier, _, type, variable = parameter
    if identifier and isinstance(type, t.Scalar) and lives_in_memory(identifier, type):
        place = Place(context.allocate(identifier.text, type, variable.span), type, variable.span)
        write(context, place, ir.Read(variable, span=variable.span), variable.span)
        context.scopes[-1].names[identifier.text] = place


def _pointee(parameter: Parameter, variables: Sequence[ir.Variable]) -> ir.Pointee | None:
    if not isinstance(parameter.type, t.Pointer) or isinstance(parameter.type.target, t.Function):
        return None
    element: t.CType = parameter.type.target
    lengths = [parameter.written.length if isinstance(parameter.written, t.Array) else None]
    while isinstance(element, t.Array):
        lengths.append(element.length)
        element = element.element
    size = t.size_of(element) or 1
    is_value = isinstance(element, t.Scalar) and t.machine_type(element).size == size
    extents = tuple(_extent(length, variables) for length in lengths)
    value_type = t.machine_type(element) if is_value else None
    return ir.Pointee(value_type, size, extents, element.const, t.is_boolean(element))


def _extent(length: int | t.VariableLength | None, variables: Sequence[ir.Variable]) -> ir.Expression | None:
    if not isinstance(length, t.VariableLength):
        return None if length is None else build.constant(length)
    reads_memory = walk.has_load(length.written)
    return (
        None
        if reads_memory or not walk.variables_read(length.written).issubset(variables)
        else length.written
    )
