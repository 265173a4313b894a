"""Matches the entries of an initialiser with the parts of its object."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from oscarpy_frontend import limits
from oscarpy_frontend.c.parse import syntax as c
from oscarpy_frontend.c.to_ir import literals
from oscarpy_frontend.c.to_ir import types as t
from oscarpy_frontend.c.to_ir.context import Context
from oscarpy_frontend.c.to_ir.declarators import sized_array
from oscarpy_frontend.c.to_ir.places import member_path
from oscarpy_frontend.c.to_ir.values import Value, convert
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import Span

NOT_CONSTANT = "the initialiser of a static object must be constant"


class Piece(NamedTuple):
    """What one part is set to: a value of its type, or else bytes followed by zeros."""

    part: t.Field
    content: ir.Expression | bytes
    span: Span

    @property
    def size(self) -> int:
        bits = self.part.bits
        return bits.unit.size * bits.units if bits else t.size_of(self.part.type)


class Contents(NamedTuple):
    """Later pieces override earlier ones. `size` exceeds the type's if a flexible array member is set."""

    type: t.CType
    size: int
    pieces: list[Piece]


def contents(context: Context, type: t.CType, node: c.Initializer) -> Contents:
    """Emits the initialiser's side effects. An array without a length gets one."""
    if t.is_variable(type):
        raise SourceError(node.span, "a variable-length array cannot have an initialiser")
    matcher = _Matcher(context)
    length = matcher.whole(t.Field(None, type, 0), node)
    if isinstance(type, t.Array) and type.length is None:
        type = sized_array(type.element, length, node.span)
    return Contents(type, max(t.size_of(type), matcher.end), matcher.pieces)


@dataclass
class _Cursor:
    """A position among the elements or fields of an aggregate."""

    type: t.Array | t.Record
    offset: int
    index: int = 0

    @property
    def is_union(self) -> bool:
        return isinstance(self.type, t.Record) and self.type.layout.keyword == "union"

    @property
    def exhausted(self) -> bool:
        length = self.type.length if isinstance(self.type, t.Array) else len(self.type.layout.fields)
        return isinstance(length, int) and self.index >= length

    @property
    def part(self) -> t.Field:
        if isinstance(self.type, t.Array):
            return t.Field(None, self.type.element, self.offset + self.index * t.size_of(self.type.element))
        field = self.type.layout.fields[self.index]
        return field._replace(offset=self.offset + field.offset)

    def advance(self) -> None:
        self.index += 1
        if isinstance(self.type, t.Record) and self.is_union:
            self.index = len(self.type.layout.fields)


class _Matcher:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.pieces: list[Piece] = []
        self.end = 0
        self.held = 0
        """How many of the pieces are safe from later side effects."""
        self.repeated = 0
        self.chosen: dict[tuple[int, t.Layout], int] = {}
        """The field that each union was last given."""

    def whole(self, part: t.Field, node: c.Initializer) -> int:
        """Initialises the whole object, or a part that has braces of its own. Gives an array's length."""
        if isinstance(node, c.Braces) and len(node.entries) == 1 and not node.entries[0].designators:
            inner = node.entries[0].value
            if _is_string_for(part.type, inner):
                node = inner
        if isinstance(node, c.Strings) and _is_string_for(part.type, node):
            return self.string(part, node)
        if isinstance(node, c.Braces):
            self.context.descend(node.span)
            length = self.braces(part, node)
            self.context.depth -= 1
            return length
        if isinstance(part.type, t.Array):
            raise SourceError(node.span, "the initialiser of an array must be in braces")
        self.set(part, self.evaluate(node))
        return 1

    def braces(self, part: t.Field, node: c.Braces) -> int:
        if not isinstance(part.type, t.Array | t.Record):
            if node.entries and node.entries[0].designators:
                raise SourceError(node.entries[0].designators[0].span, "a scalar has no parts to designate")
            return self.whole(part, node.entries[0].value if node.entries else c.Literal("0", node.span))
        if part.offset < self.end and t.is_complete(part.type):
            self.add(Piece(part, b"", node.span))
        stack, length = [_Cursor(part.type, part.offset)], 0
        for entry in node.entries:
            designators, value = entry.designators, entry.value
            if designators:
                del stack[1:]
                self.designated(stack, designators, value)
            elif not self.next(stack, value):
                continue
            length = max(length, stack[0].index + 1)
            stack[-1].advance()
        return length

    def next(self, stack: list[_Cursor], node: c.Initializer) -> bool:
        """Gives the entry to the next part, opening aggregates until one takes it. False if none is left."""
        value = None
        while True:
            while stack[-1].exhausted:
                if len(stack) == 1:
                    return False
                stack.pop()
                stack[-1].advance()
            self.choose(stack[-1], node.span)
            part = stack[-1].part
            if isinstance(node, c.Braces) or _is_string_for(part.type, node):
                self.whole(part, node)
                return True
            if not isinstance(node, c.Strings) or isinstance(part.type, t.Scalar):
                value = value or self.evaluate(node)
            if not isinstance(part.type, t.Array | t.Record) or (
                value and t.compatible(value.type, part.type)
            ):
                assert value
                self.set(part, value)
                return True
            stack.append(_Cursor(part.type, part.offset))
            if stack[-1].exhausted:
                return True

    def designated(self, stack: list[_Cursor], path: tuple[c.Designator, ...], node: c.Initializer) -> None:
        repeats: list[tuple[_Cursor, int, Span]] = []
        for position, designator in enumerate(path):
            if position:
                self.enter(stack, designator.span)
            if isinstance(designator, c.Name):
                self.seek_member(stack, designator)
            elif count := self.seek_element(stack[-1], designator):
                repeats.append((stack[-1], count, designator.span))
        first = len(self.pieces)
        self.next(stack, node)
        for cursor, count, span in reversed(repeats):
            self.repeat(first, count, t.size_of(cursor.part.type), span)
            cursor.index += count

    def enter(self, stack: list[_Cursor], span: Span) -> None:
        self.choose(stack[-1], span)
        part = stack[-1].part
        if not isinstance(part.type, t.Array | t.Record):
            raise SourceError(span, "a scalar has no parts to designate")
        stack.append(_Cursor(part.type, part.offset))

    def seek_member(self, stack: list[_Cursor], name: c.Name) -> None:
        type = stack[-1].type
        if not isinstance(type, t.Record):
            raise SourceError(name.span, f"an array has no member '{name.text}'")
        for position, index in enumerate(member_path(type, name.text, name.span)):
            if position:
                self.enter(stack, name.span)
            stack[-1].index = index

    def seek_element(self, cursor: _Cursor, node: c.Range) -> int:
        """Moves to the first element of the range, and gives how many follow it."""
        if not isinstance(cursor.type, t.Array):
            raise SourceError(node.span, f"'{t.spell(cursor.type)}' is not an array")
        first = self.context.integer(node.first, "a designator's index")
        cursor.index = last = self.context.integer(node.last, "a designator's index") if node.last else first
        if not 0 <= first <= last or cursor.exhausted:
            raise SourceError(node.span, "the designator is outside the array, or its range is empty")
        cursor.index = first
        return last - first

    def repeat(self, first: int, count: int, stride: int, span: Span) -> None:
        self.hold()
        pieces = self.pieces[first:]
        self.repeated += count * max(len(pieces), 1)
        if self.repeated > limits.RANGE_ELEMENTS:
            raise SourceError(span, f"the ranges set more than {limits.RANGE_ELEMENTS} elements")
        for step in range(1, count + 1):
            for (name, type, offset, bits), content, where in pieces:
                self.add(Piece(t.Field(name, type, offset + step * stride, bits), content, where))
        self.held = len(self.pieces)

    def choose(self, cursor: _Cursor, span: Span) -> None:
        """A union forgets one member when it is given another."""
        if isinstance(cursor.type, t.Record) and cursor.is_union:
            key = (cursor.offset, cursor.type.layout)
            if self.chosen.get(key, cursor.index) != cursor.index:
                self.add(Piece(t.Field(None, cursor.type, cursor.offset), b"", span))
            self.chosen[key] = cursor.index

    def string(self, part: t.Field, node: c.Strings) -> int:
        assert isinstance(part.type, t.Array)
        text = literals.text(self.context, node)
        if t.size_of(part.type.element) != t.size_of(text.element):
            raise SourceError(node.span, f"this string cannot initialise '{t.spell(part.type)}'")
        if part.type.length is None:
            part = part._replace(type=t.array_of(part.type.element, text.length))
        self.add(Piece(part, text.data[: t.size_of(part.type)], node.span))
        return text.length

    def evaluate(self, node: c.Expression) -> Value:
        """The value of an entry. Entries take effect from left to right."""
        with self.context.capture() as code:
            value = self.context.value(node)
        if code and self.context.in_static_initializer:
            raise SourceError(node.span, NOT_CONSTANT)
        if code:
            self.hold()
            self.context.code += code
        return value

    def hold(self) -> None:
        for index in range(self.held, len(self.pieces)):
            piece = self.pieces[index]
            if not isinstance(piece.content, bytes) and not self.context.in_static_initializer:
                self.pieces[index] = piece._replace(content=self.context.hold(piece.content))
        self.held = len(self.pieces)

    def set(self, part: t.Field, value: Value) -> None:
        self.add(Piece(part, convert(value, part.type).expression, value.span))

    def add(self, piece: Piece) -> None:
        self.pieces.append(piece)
        self.end = max(self.end, piece.part.offset + piece.size)


def _is_string_for(type: t.CType, node: c.Initializer) -> bool:
    return isinstance(node, c.Strings) and isinstance(type, t.Array) and isinstance(type.element, t.Integer)
