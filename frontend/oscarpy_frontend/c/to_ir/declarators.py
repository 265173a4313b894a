"""Finds the types that specifiers and declarators spell."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from oscarpy_frontend import limits
from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.to_ir import literals
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.context import Context, Typedef
from oscarpy_frontend.c.to_ir.records import Member, lay_out
from oscarpy_frontend.c.to_ir.values import Place, convert, integer
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import Span

_INTEGERS = {
    "char": (t.SIGNED_CHAR, t.UNSIGNED_CHAR),
    "short": (t.SHORT, t.UNSIGNED_SHORT),
    "": (t.INT, t.UNSIGNED),
    "long": (t.LONG, t.UNSIGNED_LONG),
    "long long": (t.LONG_LONG, t.UNSIGNED_LONG_LONG),
}
_SPELLINGS: dict[str, t.CType] = {
    f"{sign} {size} {ending}": pair[sign == "unsigned"]
    for size, pair in _INTEGERS.items()
    for sign in ("", "signed", "unsigned")
    for ending in ("", "int" * (size != "char"))
}
_SPELLINGS |= {type.name: type for type in (t.BOOL, t.CHAR, t.FLOAT, t.DOUBLE, t.LONG_DOUBLE)}
_SPELLINGS |= {"void": t.VOID, "__builtin_va_list": t.VA_LIST}
_BASIC_TYPES = {tuple(sorted(spelling.split())): type for spelling, type in _SPELLINGS.items()}

_GREATEST_ALIGNMENT = 16
"""What `aligned` without an operand asks for: the alignment of `long double`."""
_REPEATED_NODES = 16
"""The most nodes of an array's variable length that are repeated at each use. More go in a temporary."""


class Parameter(NamedTuple):
    """`written` is the type before an array or function is adjusted to a pointer."""

    identifier: c.Identifier | None
    written: t.CType
    type: t.CType
    variable: ir.Variable


def type_name(context: Context, node: c.TypeName) -> t.CType:
    return derived(context, specified(context, node.specifiers), node.declarator.derivations)


def type_of(context: Context, node: c.Expression | c.TypeName) -> t.CType:
    """The type of an operand that is not evaluated, unless it is a variable-length array."""
    if isinstance(node, c.TypeName):
        return type_name(context, node)
    with context.body() as code:
        type = context.operand(node).type
    if t.is_variable(type.target if isinstance(type, t.Pointer) else type):
        context.code += code
    return type


def specified(context: Context, node: c.Specifiers) -> t.CType:
    if len(node.types) + bool(node.words) > 1:
        raise SourceError(node.span, "this declaration has two types; is a ';' missing?")
    if node.types:
        type = _specifier(context, node.types[0])
    elif basic := _BASIC_TYPES.get(tuple(sorted(node.words))):
        type = context.char if basic is t.CHAR else basic
    else:
        raise SourceError(node.span, f"'{' '.join(node.words)}' is not a type")
    return qualified(type, node.modifiers, node.span)


def derived(context: Context, type: t.CType, derivations: Iterable[c.Derivation]) -> t.CType:
    for node in derivations:
        match node:
            case c.PointerTo():
                pointer = t.Pointer(type, aligned=requested_alignment(context, node.attributes))
                type = qualified(pointer, node.qualifiers, node.span)
            case c.ArrayOf():
                type = _array(context, type, node)
            case c.FunctionOf():
                with context.scope(), context.body():
                    type = function_type(type, node, bind_parameters(context, node))
        _check_depth(type, node.span)
    return type


def function_type(result: t.CType, node: c.FunctionOf, parameters: Sequence[Parameter]) -> t.Function:
    if isinstance(result, t.Array | t.Function):
        raise SourceError(node.span, "a function cannot return an array or a function")
    types = tuple(t.unqualified(parameter.type) for parameter in parameters)
    return t.Function(t.unqualified(result), types if node.names is None else None, node.variadic)


def bind_parameters(context: Context, node: c.FunctionOf) -> list[Parameter]:
    """Declares the parameters in the current scope, as variables for later lengths to use."""
    listed = {name.text: name for name in node.names or ()}
    declared = {
        parameter.declarator.identifier.text
        for parameter in node.parameters
        if parameter.declarator.identifier
    }
    parameters = [
        _parameter(context, name, t.INT, name.span) for name in listed.values() if name.text not in declared
    ]
    for declaration in node.parameters:
        identifier, span = declaration.declarator.identifier, declaration.declarator.span
        written = type_name(context, declaration)
        if isinstance(written, t.Void):
            if identifier or len(node.parameters) > 1:
                raise SourceError(declaration.span, "a parameter cannot have the type 'void'")
            continue
        if node.names is not None and identifier:
            if identifier.text not in listed:
                raise SourceError(span, f"'{identifier.text}' is not a parameter; is a ';' missing above?")
            identifier = listed[identifier.text]
        parameters.append(_parameter(context, identifier, written, span))
    order: dict[c.Identifier | None, int] = {name: index for index, name in enumerate(listed.values())}
    return sorted(parameters, key=lambda parameter: order.get(parameter.identifier, 0))


def requested_alignment(context: Context, attributes: Iterable[c.Attribute]) -> int:
    """The greatest alignment that the attributes ask for; 0 if they ask for none."""
    greatest = 0
    for attribute in attributes:
        operand, span = attribute.operand, attribute.span
        if isinstance(operand, c.TypeName):
            alignment = t.alignment_of(type_name(context, operand))
        elif operand:
            alignment = context.integer(operand, "an alignment")
        else:
            alignment = 0 if attribute.packed else _GREATEST_ALIGNMENT
        if alignment & (alignment - 1) or alignment > limits.ALIGNMENT:
            raise SourceError(span, f"an alignment must be a power of two, up to {limits.ALIGNMENT}")
        greatest = max(greatest, alignment)
    return greatest


def static_assert(context: Context, node: c.StaticAssert) -> None:
    if not context.integer(node.condition, "the condition of a static assertion"):
        reason = ": " + literals.plain_text(node.message) if node.message else ""
        raise SourceError(node.span, f"static assertion failed{reason}")


def declare_tag(context: Context, node: c.Record) -> t.Record:
    """The struct or union that the current scope has under this tag, made if there is none."""
    type: t.Record | t.Integer = t.Record(t.Layout(node.keyword, node.tag))
    return _record_of_kind(context.scopes[-1].tags.setdefault(node.tag, type) if node.tag else type, node)


def qualified(type: t.CType, words: Collection[str], span: Span) -> t.CType:
    if "_Atomic" in words:
        if not isinstance(type, t.Scalar):
            raise SourceError(span, f"an atomic '{t.spell(type)}' is not supported")
        type = replace(type, volatile=True, atomic=True)
    return t.qualified(type, "const" in words or "constexpr" in words, "volatile" in words)


def _parameter(context: Context, identifier: c.Identifier | None, written: t.CType, span: Span) -> Parameter:
    type = t.decayed(written)
    name = identifier.text if identifier else "unnamed"
    variable = ir.Variable(
        name, t.machine_type(type), span, temporary=not identifier, boolean=t.is_boolean(type)
    )
    if identifier:
        location = ir.Read(variable, span=span) if isinstance(type, t.Record) else variable
        context.bind(identifier, Place(location, type, span))
        if not identifier.assigned:
            context.unchanging.add(variable)
    return Parameter(identifier, written, type, variable)


def _specifier(context: Context, node: c.TypeSpecifier) -> t.CType:
    match node:
        case c.Name():
            symbol = context.find(node.text)
            if not isinstance(symbol, Typedef):
                raise SourceError(node.span, f"unknown type name '{node.text}'")
            return symbol.type
        case c.Enumeration():
            return _enumeration(context, node)
    context.descend(node.span)
    type = type_of(context, node.operand) if isinstance(node, c.Typeof) else _record(context, node)
    context.depth -= 1
    match node:
        case c.Typeof("typeof_unqual"):
            type = t.unqualified_elements(type)
        case c.Typeof("_Atomic"):
            type = qualified(type, [node.keyword], node.span)
    _check_depth(type, node.span)
    return type


def _check_depth(type: t.CType, span: Span) -> None:
    if type.depth > limits.TYPE_NESTING:
        raise SourceError(span, f"this type nests more than {limits.TYPE_NESTING} deep")


def _array(context: Context, element: t.CType, node: c.ArrayOf) -> t.Array:
    if not t.is_complete(element):
        raise SourceError(node.span, f"an array cannot have elements of the type '{t.spell(element)}'")
    if node.starred:
        return t.array_of(element, t.VariableLength(build.constant(1), build.constant(1)))
    if not node.length:
        return t.array_of(element, None)
    value = context.number(node.length)
    if not isinstance(value.type, t.Integer):
        raise SourceError(value.span, "the length of an array must be an integer")
    if isinstance(value.expression, ir.Constant):
        return sized_array(element, int(value.expression.value), value.span)
    if len(context.scopes) == 1:
        raise SourceError(value.span, "outside a function, the length of an array must be a constant")
    written = convert(value, t.LONG).expression
    length = written if _is_unchanging(context, written) else context.hold(written)
    return t.array_of(element, t.VariableLength(length, written))


def sized_array(element: t.CType, length: int, span: Span) -> t.Array:
    if length < 0:
        raise SourceError(span, "the length of an array cannot be negative")
    if length * max(t.size_of(element), 1) > limits.OBJECT_BYTES:
        raise SourceError(span, f"the array has more than {limits.OBJECT_BYTES} bytes")
    return t.array_of(element, length)


def _is_unchanging(context: Context, length: ir.Expression) -> bool:
    nodes = list(islice(walk.subexpressions(length), _REPEATED_NODES + 1))
    return len(nodes) <= _REPEATED_NODES and not any(
        isinstance(node, ir.Load) or (isinstance(node, ir.Read) and node.variable not in context.unchanging)
        for node in nodes
    )


def _find_tag(context: Context, tag: str | None) -> t.Record | t.Integer | None:
    return next((scope.tags[tag] for scope in reversed(context.scopes) if tag and tag in scope.tags), None)


def _record_of_kind(type: t.CType, node: c.Record) -> t.Record:
    if not isinstance(type, t.Record) or type.layout.keyword != node.keyword:
        raise SourceError(node.span, f"'{node.tag}' is not the tag of a {node.keyword}")
    return type


def _record(context: Context, node: c.Record) -> t.Record:
    if node.members is None:
        return _record_of_kind(_find_tag(context, node.tag) or declare_tag(context, node), node)
    type = declare_tag(context, node)
    packed = any(attribute.packed for attribute in node.attributes)
    members: list[Member] = []
    for declaration in node.members:
        if isinstance(declaration, c.StaticAssert):
            static_assert(context, declaration)
        else:
            members += _members(context, declaration, packed)
    if type.layout.size is not None:
        raise SourceError(node.span, f"'{t.spell(type)}' is already defined")
    lay_out(type.layout, members, requested_alignment(context, node.attributes), node.packing)
    if node.span.file.name.endswith(".h>"):
        type.layout.header = node.span.file.name.strip("<>")
    return type


def _members(context: Context, node: c.Declaration, packed: bool) -> Iterator[Member]:
    base = specified(context, node.specifiers)
    declarators = node.declarators
    match node.specifiers.types:
        case [c.Record(tag=None)] if not declarators:
            declarators = [c.Declarator(None, (), node.span)]
    for declarator in declarators:
        attributes = node.specifiers.attributes + declarator.attributes
        yield Member(
            declarator.identifier.text if declarator.identifier else None,
            derived(context, base, declarator.derivations),
            context.integer(declarator.width, "the width of a bit-field") if declarator.width else None,
            packed or any(attribute.packed for attribute in attributes),
            requested_alignment(context, attributes),
            declarator.span,
        )


def _enumeration(context: Context, node: c.Enumeration) -> t.Integer:
    if node.enumerators is None:
        found = _find_tag(context, node.tag) or t.UNSIGNED
        if not isinstance(found, t.Integer):
            raise SourceError(node.span, f"'{node.tag}' is not the tag of an enum")
        return found
    numbers = [-1]
    for identifier, written in node.enumerators:
        number = context.integer(written, "the value of an enumerator") if written else numbers[-1] + 1
        own = _first_holding((t.INT, t.UNSIGNED, t.LONG, t.UNSIGNED_LONG), [number], identifier.span)
        context.bind(identifier, integer(number, own, identifier.span))
        numbers.append(number)
    candidates = [type for signed, unsigned in _INTEGERS.values() for type in (unsigned, signed)]
    if not any(attribute.packed for attribute in node.attributes):
        candidates = [type for type in candidates if type.rank >= t.INT.rank]
    type = replace(_first_holding(candidates, numbers[1:], node.span))
    for (identifier, _), number in zip(node.enumerators, numbers[1:], strict=True):
        if t.INT.machine.wrap(number) != number:
            context.scopes[-1].names[identifier.text] = integer(number, type, identifier.span)
    if node.tag and context.scopes[-1].tags.setdefault(node.tag, type) is not type:
        raise SourceError(node.span, f"the tag '{node.tag}' is already defined")
    return type


def _first_holding(types: Iterable[t.Integer], numbers: list[int], span: Span) -> t.Integer:
    for type in types:
        if type.machine.minimum <= min(numbers) and max(numbers) <= type.machine.maximum:
            return type
    raise SourceError(span, "no integer type holds the values of this enumeration")
