"""Gives objects their initial contents: bytes for static ones, and stores for automatic ones."""

from __future__ import annotations

from oscarpy_frontend import limits
from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.to_ir import constants
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.context import Context
from oscarpy_frontend.c.to_ir.initializers import NOT_CONSTANT, Contents, Piece, contents
from oscarpy_frontend.c.to_ir.linking import Entity, Program
from oscarpy_frontend.c.to_ir.literals import Text
from oscarpy_frontend.c.to_ir.places import write
from oscarpy_frontend.c.to_ir.values import Place
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.source import Span

_MOST_STORES = 16
"""The most constant pieces that are stored one by one. An object with more is copied from a static image."""


def string(context: Context, text: Text, span: Span) -> Place:
    content = ir.Initializer(text.data)
    entity = context.program.constant("string", content, len(text.data), t.size_of(text.element), span)
    return Place(entity.address(span), t.array_of(text.element, text.length), span)


def define_static(context: Context, entity: Entity, type: t.CType, node: c.Initializer) -> t.CType:
    """Sets the entity's initial contents, and gives its type, completed by the initialiser."""
    outer, context.in_static_initializer = context.in_static_initializer, True
    with context.body():
        found = contents(context, type, node)
    context.in_static_initializer = outer
    entity.initializer, entity.initialized = _image(context.program, found.pieces), True
    entity.size, entity.constant = found.size, type.const and not type.volatile
    entity.alignment = max(entity.alignment, t.alignment_of(type))
    entity.known = known_value(found)
    return found.type


def known_value(found: Contents) -> ir.Constant | None:
    """The value of a const number whose initialiser is constant."""
    if found.type.const and not found.type.volatile and isinstance(found.type, t.Arithmetic):
        content = found.pieces[-1].content
        return content if isinstance(content, ir.Constant) else None
    return None


def initialize(context: Context, address: ir.Expression, found: Contents, span: Span) -> None:
    """Writes the whole of an automatic object."""
    size, pieces = t.size_of(found.type), found.pieces
    if found.size > size:
        raise SourceError(span, "only a static object can initialise a flexible array member")
    if len(pieces) > _MOST_STORES and all(isinstance(piece.content, ir.Constant | bytes) for piece in pieces):
        content = _image(context.program, pieces)
        _copy_bytes(context, address, content.data, size, span)
        return
    if not _covers(pieces, size):
        context.emit(build.fill(address, 0, size, span))
    for piece in pieces:
        _, type, offset, bits = piece.part
        target = build.offset(address, offset)
        if isinstance(piece.content, bytes):
            _copy_bytes(context, target, piece.content, piece.size, piece.span)
        else:
            write(context, Place(target, type, piece.span, bits), piece.content, piece.span)


def _covers(pieces: list[Piece], size: int) -> bool:
    end = 0
    for piece in pieces:
        if piece.part.bits or piece.part.offset > end:
            return False
        end = max(end, piece.part.offset + piece.size)
    return end == size


def _copy_bytes(context: Context, target: ir.Expression, data: bytes, size: int, span: Span) -> None:
    if len(data) < size:
        context.emit(build.fill(target, 0, size, span))
    if data:
        image = context.program.constant("initial", ir.Initializer(data), len(data), POINTER.size, span)
        context.emit(build.copy(target, image.address(span), len(data), span))


def _image(program: Program, pieces: list[Piece]) -> ir.Initializer:
    data = bytearray()
    relocations: dict[int, ir.Relocation] = {}
    for piece in pieces:
        start, content = piece.part.offset, _encode(program, piece)
        end = start + len(content.data)
        if start < len(data):
            end = max(end, min(start + piece.size, len(data)))
            for offset in range(start, end) if relocations else ():
                relocations.pop(offset, None)
        if end > limits.INITIALIZED_BYTES:
            raise SourceError(piece.span, f"the initialiser sets more than {limits.INITIALIZED_BYTES} bytes")
        data += bytes(max(0, end - len(data)))
        new = content.data.ljust(end - start, b"\0")
        if bits := piece.part.bits:
            mask = (1 << bits.width) - 1 << bits.shift
            old, field = int.from_bytes(data[start:end], "little"), int.from_bytes(new, "little")
            new = (old & ~mask | field << bits.shift & mask).to_bytes(piece.size, "little")
        data[start:end] = new
        for relocation in content.relocations:
            relocations[start + relocation.offset] = ir.Relocation(
                start + relocation.offset, relocation.target, relocation.addend
            )
    return ir.Initializer(bytes(data), tuple(relocations[offset] for offset in sorted(relocations)))


def _encode(program: Program, piece: Piece) -> ir.Initializer:
    """The piece alone, as if at offset 0."""
    content, size = piece.content, piece.size
    if isinstance(content, bytes):
        return ir.Initializer(content)
    if isinstance(piece.part.type, t.Record):
        if copied := constants.read(program, content, size):
            return copied
    elif isinstance(value := constants.evaluate(program, content), ir.Constant):
        return ir.Initializer(constants.encode(value, size))
    elif value and not piece.part.bits:
        return ir.Initializer(bytes(size), (value,))
    raise SourceError(piece.span, NOT_CONSTANT)
