"""Lays out structs and unions as gcc does under the System V ABI."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from oscarpy_frontend import limits
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir.types import U8, Int
from oscarpy_frontend.source import Span


class Member(NamedTuple):
    """A member as it is declared. `aligned` is 0 unless an attribute asks for more."""

    name: str | None
    type: t.CType
    width: int | None
    packed: bool
    aligned: int
    span: Span


def lay_out(layout: t.Layout, members: Sequence[Member], aligned: int, packing: int) -> None:
    """Completes `layout`. `packing` is the limit that `#pragma pack` puts on alignments, or 0."""
    placed: list[tuple[Member, int]] = []
    end, alignment = 0, max(aligned, 1)
    for member in members:
        _check(member, may_be_flexible=member is members[-1] and layout.keyword == "struct")
        if packing and member.width != 0:
            member = _limited(member, packing)
        own = max(1 if member.packed else t.alignment_of(member.type), member.aligned)
        start = 0 if layout.keyword == "union" else _first_bit(member, own, end)
        end = max(end, start + (8 * t.size_of(member.type) if member.width is None else member.width))
        if end > 8 * limits.OBJECT_BYTES:
            raise SourceError(member.span, f"the {layout.keyword} has more than {limits.OBJECT_BYTES} bytes")
        if member.name or member.width is None:
            alignment = max(alignment, own, min(packing, t.alignment_of(member.type)) if member.width else 1)
            placed.append((member, start))
    layout.alignment, layout.size = alignment, _round_up(end, 8 * alignment) // 8
    for member, start in placed:
        _name_members(layout, member)
        layout.fields.append(_field(member, start, layout.size))


def _limited(member: Member, packing: int) -> Member:
    """A member with the attributes that place it as `#pragma pack` does."""
    natural = 0 if member.packed or member.width else t.alignment_of(member.type)
    return member._replace(packed=True, aligned=min(packing, max(natural, member.aligned)))


def _check(member: Member, may_be_flexible: bool) -> None:
    type = member.type
    if t.is_variable(type):
        raise SourceError(member.span, "variable-length arrays in structs and unions are not supported")
    if not t.is_complete(type) and not (may_be_flexible and isinstance(type, t.Array)):
        raise SourceError(member.span, f"a member cannot have the incomplete type '{t.spell(type)}'")
    if member.width is not None:
        if not isinstance(type, t.Integer):
            raise SourceError(member.span, "a bit-field must have an integer type")
        least, most = int(bool(member.name)), type.machine.bits if type.rank else 1
        if not least <= member.width <= most:
            raise SourceError(member.span, f"the width of this bit-field must be from {least} to {most}")


def _first_bit(member: Member, alignment: int, free: int) -> int:
    if member.width is None:
        return _round_up(free, 8 * alignment)
    if member.aligned:
        free = _round_up(free, 8 * member.aligned)
    unit = 8 * t.alignment_of(member.type)
    straddles = free % unit + member.width > 8 * t.size_of(member.type)
    return _round_up(free, unit) if member.width == 0 or (straddles and not member.packed) else free


def _field(member: Member, start: int, record_size: int) -> t.Field:
    if member.width is None:
        return t.Field(member.name, member.type, start // 8)
    for size in (1, 2, 4, 8):
        index, shift = divmod(start, 8 * size)
        if shift + member.width <= 8 * size and (index + 1) * size <= record_size:
            bits = t.Bits(shift, member.width, Int(8 * size, False), 1)
            return t.Field(member.name, member.type, index * size, bits)
    offset, shift = divmod(start, 8)
    bits = t.Bits(shift, member.width, U8, _round_up(shift + member.width, 8) // 8)
    return t.Field(member.name, member.type, offset, bits)


def _name_members(layout: t.Layout, member: Member) -> None:
    inner: dict[str, tuple[int, ...]] = {}
    if member.name:
        inner = {member.name: ()}
    elif isinstance(member.type, t.Record):
        inner = member.type.layout.paths
    for name, path in inner.items():
        if name in layout.paths:
            raise SourceError(member.span, f"there is already a member named '{name}'")
        layout.paths[name] = (len(layout.fields), *path)


def _round_up(value: int, unit: int) -> int:
    return -(-value // unit) * unit
