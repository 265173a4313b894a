"""Declares typedefs, functions and objects, at file scope and in blocks."""

from __future__ import annotations

from dataclasses import replace

from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.to_ir import declarators, objects
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.context import Context, Static, Typedef
from oscarpy_frontend.c.to_ir.initializers import Contents, Piece, contents
from oscarpy_frontend.c.to_ir.values import Place, require_complete, require_supported
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir

_STORAGE_CLASSES = frozenset(("typedef", "extern", "static", "auto", "register"))


def declare(context: Context, node: c.Declaration) -> None:
    match node.specifiers.types:
        case [c.Record(members=None) as record] if not node.declarators:
            declarators.declare_tag(context, record)
    storage = storage_class(node.specifiers)
    if "constexpr" in node.specifiers.modifiers and not context.frame:
        storage = "static"
    if _is_inferred(context, node.specifiers):
        _declare_inferred(context, node, storage)
        return
    base = declarators.specified(context, node.specifiers)
    for declarator in node.declarators:
        identifier, initializer = declarator.identifier, declarator.initializer
        assert identifier
        type = declarators.derived(context, base, declarator.derivations)
        aligned = declarators.requested_alignment(context, node.specifiers.attributes + declarator.attributes)
        if initializer and (storage == "typedef" or isinstance(type, t.Function)):
            raise SourceError(initializer.span, f"'{identifier.text}' is not an object, so it takes no value")
        if storage == "typedef":
            context.bind(identifier, Typedef(replace(type, aligned=aligned) if aligned else type))
        elif isinstance(type, t.Function):
            declare_linked(context, identifier, type, storage)
        elif storage in ("static", "extern") or len(context.scopes) == 1:
            _static_object(context, identifier, type, storage, aligned, initializer)
        else:
            _automatic_object(context, identifier, type, aligned, initializer)
        if "_Thread_local" in node.specifiers.modifiers:
            _note_thread_local(context, identifier)


def _note_thread_local(context: Context, identifier: c.Identifier) -> None:
    """The sequential program has one thread, and so one such variable."""
    symbol = context.find(identifier.text)
    if not isinstance(symbol, Static) or symbol.entity.is_function:
        raise SourceError(identifier.span, "only a static or external variable can be thread-local")
    symbol.entity.thread_local = True
    context.notes.thread_local = context.notes.thread_local or identifier.span


def _is_inferred(context: Context, node: c.Specifiers) -> bool:
    """Whether the declared object takes the type of its initialiser."""
    is_auto = context.dialect.is_c23 and "auto" in node.modifiers and not node.words
    return not node.types and (is_auto or node.words == ("__auto_type",))


def _declare_inferred(context: Context, node: c.Declaration, storage: str) -> None:
    match node.declarators:
        case [c.Declarator(c.Identifier() as name, (), _, attributes, initializer)] if (
            initializer and not isinstance(initializer, c.Braces) and storage != "typedef"
        ):
            aligned = declarators.requested_alignment(context, node.specifiers.attributes + attributes)
        case _:
            raise SourceError(node.span, "an inferred type needs one plain name, and one value for it")
    if storage in ("static", "extern") or not context.frame:
        type = t.unqualified(t.decayed(declarators.type_of(context, initializer)))
        type = declarators.qualified(type, node.specifiers.modifiers, node.span)
        _static_object(context, name, type, storage, aligned, initializer)
    else:
        value = context.value(initializer)
        type = declarators.qualified(value.type, node.specifiers.modifiers, node.span)
        found = Contents(type, t.size_of(type), [Piece(t.Field(None, type, 0), value.expression, value.span)])
        _automatic_object(context, name, type, aligned, initializer, found)
    if "_Thread_local" in node.specifiers.modifiers:
        _note_thread_local(context, name)


def storage_class(specifiers: c.Specifiers) -> str:
    """The storage class, such as `static`; empty if there is none."""
    classes = sorted(specifiers.modifiers & _STORAGE_CLASSES)
    if len(classes) > 1:
        raise SourceError(specifiers.span, f"nothing can be both '{classes[0]}' and '{classes[1]}'")
    return "".join(classes)


def declare_linked(context: Context, identifier: c.Identifier, type: t.CType, storage: str) -> Static:
    """Joins the declaration to earlier ones of the same function or object."""
    name, span = identifier.text, identifier.span
    is_function = isinstance(type, t.Function)
    symbol = context.linked.get(name)
    conflict = symbol and _conflict(symbol, type, storage)
    if symbol and conflict:
        # The standard headers declare more names than a strict C library does, so they give way.
        if not symbol.span.file.name.startswith("<") or symbol.entity.first_use:
            raise SourceError(span, f"'{name}' was declared {conflict} at {symbol.span}")
        context.scopes[0].names.pop(name, None)
    if not symbol or conflict:
        make = context.program.internal if storage == "static" else context.program.external
        symbol = context.linked[name] = Static(make(name, is_function, span), type, span)
    if symbol.entity.is_function != is_function:
        if symbol.entity.first_use or name in context.program.defined or symbol.entity.initializer:
            raise SourceError(span, f"'{name}' was declared with another type at {symbol.entity.span}")
        symbol.entity.is_function = is_function
    symbol.type, symbol.implicit = type if symbol.implicit else t.composite(symbol.type, type), False
    context.bind(identifier, symbol)
    return symbol


def _conflict(earlier: Static, type: t.CType, storage: str) -> str | None:
    if storage == "static" and not earlier.entity.internal:
        return "without 'static'"
    if t.compatible(earlier.type, type) or (earlier.implicit and isinstance(type, t.Function)):
        return None
    return "with another type"


def lives_in_memory(identifier: c.Identifier, type: t.CType) -> bool:
    return identifier.addressed or type.volatile or not isinstance(type, t.Scalar)


def _static_object(
    context: Context,
    identifier: c.Identifier,
    type: t.CType,
    storage: str,
    aligned: int,
    initializer: c.Initializer | None,
) -> None:
    name, span = identifier.text, identifier.span
    if t.is_variable(type):
        raise SourceError(span, f"'{name}' is static, so its length must be a constant")
    if context.frame and storage == "static":
        symbol = Static(context.program.internal(f"{context.frame.name}.{name}", False, span), type, span)
        context.bind(identifier, symbol)
    else:
        symbol = declare_linked(context, identifier, type, storage)
    entity, type = symbol.entity, symbol.type
    entity.alignment = max(entity.alignment, aligned, t.alignment_of(type))
    if t.is_complete(type) and not entity.initializer:
        entity.size, entity.constant = t.size_of(type), type.const and not type.volatile
    if initializer:
        if entity.initialized:
            raise SourceError(span, f"'{name}' is already defined at {entity.span}")
        if not isinstance(type, t.Array):
            require_complete(type, span)
        entity.span = span
        symbol.type = objects.define_static(context, entity, type, initializer)
    elif storage != "extern":
        context.tentative.append(symbol)


def define_tentative(context: Context) -> None:
    """At the end of the file, makes zeros of the static objects that have no initialiser."""
    for symbol in context.tentative:
        entity, type, span = symbol.entity, symbol.type, symbol.span
        if isinstance(type, t.Array) and type.length is None:
            type = t.array_of(type.element, 1)
        require_complete(type, span)
        if not entity.initialized:
            entity.size = max(entity.size or 0, t.size_of(type))
            entity.alignment = max(entity.alignment, t.alignment_of(type))
            entity.constant, entity.initializer = type.const and not type.volatile, ir.Initializer()


def _automatic_object(
    context: Context,
    identifier: c.Identifier,
    type: t.CType,
    aligned: int,
    initializer: c.Initializer | None,
    found: Contents | None = None,
) -> None:
    """`found` is the initialiser, if that has been evaluated already."""
    name, span = identifier.text, identifier.span
    require_supported(type, span)
    if initializer and isinstance(type, t.Array) and (type.length is None or t.is_variable(type)):
        found = contents(context, type, initializer)
        type = found.type
    require_complete(type, span)
    location: ir.Variable | ir.Expression
    if t.is_variable(type):
        storage = ir.Storage(name, None, max(aligned, t.alignment_of(type)), False, span=span)
        context.emit(ir.Declare(storage, t.times_lengths(build.constant(t.size_of(type)), type), span=span))
        location = ir.Address(storage, span=span)
    elif lives_in_memory(identifier, type):
        location = context.allocate(name, type, span, aligned)
    else:
        location = ir.Variable(name, t.machine_type(type), span)
        if not identifier.assigned:
            context.unchanging.add(location)
    place = Place(location, type, span)
    context.bind(identifier, place)
    if initializer:
        found = found or contents(context, type, initializer)
        context.scopes[-1].names[name] = place._replace(known=objects.known_value(found))
        span = span.to(initializer.span)
    if isinstance(location, ir.Variable):
        first = found.pieces[-1].content if found else build.constant(0, location.type)
        assert not isinstance(first, bytes)
        context.assign(location, first, span)
    elif found:
        objects.initialize(context, location, found, span)
