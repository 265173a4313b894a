"""The constants and structs of the C library, for a translation that may be built on another system."""

from __future__ import annotations

from collections.abc import Iterator

from oscarpy_frontend.c.preprocess.constants import system_constants
from oscarpy_frontend.c.system import NAMED_PREFIX, Member, Struct
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.context import Context
from oscarpy_frontend.c.to_ir.values import Value
from oscarpy_frontend.ir import nodes as ir


def constant(context: Context, name: str, number: Value) -> Value:
    """A load of the system's constant, or its number where C needs a constant expression."""
    if context.needs_numbers or context.in_static_initializer:
        context.program.assumed.add(system_constants()[name])
        return number
    entity = context.program.external(NAMED_PREFIX + name, False, number.span)
    entity.size = entity.alignment = t.size_of(number.type)
    entity.constant = True
    load = ir.Load(entity.address(number.span), number.expression.type, span=number.span)
    return number._replace(expression=load)


def structs(type: t.CType) -> tuple[Struct, ...]:
    """The structs of the shipped headers to which the type leads."""
    found, seen, pending = [], set[t.Layout](), [type]
    while pending:
        match pending.pop():
            case t.Pointer(target=inner) | t.Array(element=inner):
                pending.append(inner)
            case t.Function(result=result, parameters=parameters):
                pending += [result, *(parameters or ())]
            case t.Record(layout=layout) if layout not in seen:
                seen.add(layout)
                if layout.header and layout.tag and layout.size:
                    # A tag such as `__fpos_t` marks a type that C knows only by its typedef.
                    spelling = layout.tag[2:] if layout.tag.startswith("__") else f"struct {layout.tag}"
                    found.append(Struct(spelling, layout.header, layout.size, tuple(_members(layout))))
                else:
                    pending += (field.type for field in layout.fields)
    return tuple(found)


def _members(layout: t.Layout, prefix: str = "", start: int = 0) -> Iterator[Member]:
    for name, type, offset, _ in layout.fields:
        if not name or name.startswith("__"):
            continue
        if isinstance(type, t.Record):
            yield from _members(type.layout, f"{prefix}{name}.", start + offset)
        else:
            scalar = None if isinstance(type, t.Array) else t.machine_type(type)
            yield Member(prefix + name, start + offset, t.size_of(type), scalar)
