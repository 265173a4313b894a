"""Reading and writing lvalues, and finding their members and elements."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.context import Context
from oscarpy_frontend.c.to_ir.values import Operand, Place, Value, require_complete, require_supported
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold
from oscarpy_frontend.ir.types import I64, POINTER, U32, U64, Int
from oscarpy_frontend.source import Span


def read(context: Context, place: Operand) -> Value:
    """The value of an operand. Arrays and functions decay to pointers."""
    if isinstance(place, Value):
        return place
    location, span = place.location, place.span
    type = t.unqualified(place.type)
    require_supported(type, span)
    _note_atomic(context, place)
    if place.known:
        return Value(replace(place.known, span=span), type, span)
    if isinstance(location, ir.Variable):
        return Value(ir.Read(location, span=span), type, span)
    if isinstance(type, t.Array | t.Function):
        return Value(_unbounded(location), t.decayed(type), span)
    if not isinstance(type, t.Scalar):
        return Value(location, type, span)
    if place.bits:
        value = field_value(_load_bits(context, location, place.bits, place), place)
    else:
        value = Value(ir.Load(location, t.machine_type(type), place.type.volatile, span=span), type, span)
    return context.held(value) if place.type.volatile else value


def write(context: Context, place: Place, value: ir.Expression, span: Span) -> None:
    """`value` has the place's type, and `span` is that of the whole assignment."""
    location = place.location
    _note_atomic(context, place)
    if isinstance(location, ir.Variable):
        context.assign(location, value, span)
    elif isinstance(place.type, t.Record):
        require_complete(place.type, place.span)
        context.emit(build.copy(location, value, t.size_of(place.type), place.span))
    elif place.bits:
        _store_bits(context, location, place.bits, place, value)
    else:
        context.emit(ir.Store(location, value, place.type.volatile, span=place.span))


def _note_atomic(context: Context, place: Place) -> None:
    if place.type.atomic:
        context.notes.atomic = context.notes.atomic or place.span


def address_of(operand: Operand, span: Span) -> Value:
    if isinstance(operand, Value) or isinstance(operand.location, ir.Variable):
        raise SourceError(operand.span, "this has no address to take")
    if operand.bits:
        raise SourceError(operand.span, "a bit-field has no address")
    return Value(_unbounded(operand.location), t.Pointer(operand.type), span)


def pointed_to(pointer: Value, span: Span) -> Place:
    if not isinstance(pointer.type, t.Pointer):
        raise SourceError(pointer.span, f"expected a pointer, not '{t.spell(pointer.type)}'")
    return Place(pointer.expression, pointer.type.target, span)


def element(base: ir.Expression, type: t.CType, index: ir.Expression, span: Span) -> ir.Expression:
    """The address `index` objects of this type past `base`."""
    if not isinstance(type, t.Void | t.Function):
        require_complete(type, span)
    index = t.times_lengths(build.convert(index, I64), type)
    if isinstance(base, ir.Constant) and isinstance(index, ir.Constant):
        return ir.Constant(U64.wrap(int(base.value + index.value * t.size_of(type))), POINTER, span=span)
    return fold(ir.Offset(base, index, t.size_of(type), span=span))


def member(record: Place, name: str, span: Span) -> Place:
    type, address = record.type, record.location
    if not isinstance(type, t.Record) or isinstance(address, ir.Variable):
        hint = "; use '->'" if isinstance(type, t.Pointer) else ""
        raise SourceError(span, f"'{t.spell(type)}' is not a struct or union{hint}")
    path = member_path(type, name, span)
    layout, offset = type.layout, 0
    for position in path[:-1]:
        outer = layout.fields[position]
        assert isinstance(outer.type, t.Record)
        layout, offset = outer.type.layout, offset + outer.offset
    field = layout.fields[path[-1]]
    offset += field.offset
    size: int | None = field.bits.unit.size * field.bits.units if field.bits else t.size_of(field.type)
    ends_record = field is layout.fields[-1] or layout.keyword == "union" or not size
    array = None
    if isinstance(field.type, t.Array):
        if ends_record:
            address, size = _unbounded(address), None
        if layout.keyword != "union" and (size or field is layout.fields[-1]):
            array = _member_array(field.type, offset, size)
    if isinstance(address, ir.Constant):
        # This is how older code spells `offsetof`.
        address = ir.Constant(U64.wrap(int(address.value) + offset), POINTER, span=span)
    else:
        address = ir.Member(address, offset, size, name, t.size_of(type), array, span=span)
    return Place(address, t.qualified(field.type, type.const, type.volatile), span, field.bits)


def _member_array(type: t.Array, offset: int, size: int | None) -> ir.MemberArray | None:
    """None for bytes at the start of a struct, through which programs walk all of it."""
    inner: t.CType = type
    while isinstance(inner, t.Array):
        inner = inner.element
    if offset == 0 and t.size_of(inner) == 1:
        return None
    return ir.MemberArray(size, t.size_of(inner) if isinstance(inner, t.Record) else 0)


def member_path(type: t.Record, name: str, span: Span) -> tuple[int, ...]:
    if type.layout.size is None:
        raise SourceError(span, f"'{t.spell(type)}' is not defined here, so it has no member '{name}'")
    if name not in type.layout.paths:
        raise SourceError(span, f"'{t.spell(type)}' has no member '{name}'")
    return type.layout.paths[name]


def field_value(low_bits: ir.Expression, place: Place) -> Value:
    """What a bit-field reads as when it holds the low bits of this integer."""
    assert place.bits and isinstance(place.type, t.Integer)
    width, signed = place.bits.width, place.type.machine.signed
    wide = Int(32 if width <= 32 else 64, signed)
    value = build.convert(low_bits, wide)
    if signed:
        value = build.binary(">>", build.binary("<<", value, wide.bits - width), wide.bits - width)
    else:
        value = build.binary("&", value, (1 << width) - 1)
    type = t.unqualified(place.type) if width > 32 else t.INT if signed or width < 32 else t.UNSIGNED
    return Value(build.convert(value, type.machine), type, place.span)


def _unbounded(address: ir.Expression) -> ir.Expression:
    """The address without the promise that accesses through it stay within its members."""
    if not isinstance(address, ir.Member | ir.Offset):
        return address
    base = _unbounded(address.base)
    if isinstance(address, ir.Member) and address.size is not None:
        return replace(address, base=base, size=None)
    return address if base is address.base else replace(address, base=base)


def _units(context: Context, address: ir.Expression, bits: t.Bits, place: Place) -> list[ir.Load]:
    """The loads of the integers that hold a bit-field."""
    if bits.units > 1:
        address = context.hold(_unbounded(address))
    return [
        ir.Load(build.offset(address, index), bits.unit, place.type.volatile, span=place.span)
        for index in range(bits.units)
    ]


def _shifted(value: ir.Expression, left: int, bits: t.Bits) -> ir.Expression:
    value = build.convert(value, U32 if bits.unit.bits * bits.units <= 32 else U64)
    return build.binary("<<" if left > 0 else ">>", value, abs(left))


def _load_bits(context: Context, address: ir.Expression, bits: t.Bits, place: Place) -> ir.Expression:
    units = _units(context, address, bits, place)
    parts = [_shifted(unit, 8 * index - bits.shift, bits) for index, unit in enumerate(units)]
    return reduce(lambda low, high: build.binary("|", low, high), parts)


def _store_bits(
    context: Context, address: ir.Expression, bits: t.Bits, place: Place, value: ir.Expression
) -> None:
    if bits.units > 1:
        value = context.hold(value)
    for index, unit in enumerate(_units(context, address, bits, place)):
        mask = bits.unit.wrap((1 << bits.width) - 1 << bits.shift >> 8 * index)
        new = build.binary("&", _shifted(value, bits.shift - 8 * index, bits), mask)
        merged = build.binary("|", new, build.binary("&", build.convert(unit, new.type), ~mask))
        context.emit(ir.Store(unit.address, build.convert(merged, bits.unit), unit.volatile, span=place.span))
