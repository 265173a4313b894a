"""Finds rows of like lanes: one computation, done on neighbouring elements of some arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.terms import ZERO, Atom, Sum, Unsupported
from oscarpy_frontend.ir.types import POINTER, Int

_NARROWEST_ROW, _WIDEST_ROW = 4, 64
"""In lanes. A block with narrower rows is left to LLVM, and a wider row is cut into several.

The widest row of bytes fills the largest vector register, of 512 bits.
"""
_LARGEST_LANE = 400
"""In atoms. A lane that computes more is left to LLVM, which bounds the size of a routine."""


class Lane(NamedTuple):
    shape: Sum
    """The computation, over `operand` atoms."""
    operands: tuple[Atom, ...]


@dataclass(frozen=True)
class Tile:
    """An operand that has an element in each lane."""

    address: Sum
    stride: Sum
    """In bytes, from row to row."""


@dataclass(frozen=True)
class Form:
    """All that the code for a block depends on."""

    shape: Sum
    elements: tuple[Int | None, ...]
    """For each operand, the type in its tile; None where one value serves every lane."""
    width: int
    rows: int


@dataclass(frozen=True)
class Block:
    form: Form
    operands: tuple[Tile | Sum, ...]


def lane(value: Sum) -> Lane:
    """Splits a value into its shape and its operands."""
    numbers: dict[Atom, int] = {}

    def shape_of(part: Sum) -> Sum:
        return Sum(part.offset, tuple((abstract(atom), k) for atom, k in part.parts))

    def abstract(atom: Atom) -> Atom:
        values = (atom.low, atom.high)
        if atom.operator == "load" or not atom.reads_memory:
            made = terms.make("operand", (), values, detail=numbers.setdefault(atom, len(numbers)))
        else:
            made = terms.make(atom.operator, tuple(map(shape_of, atom.operands)), values, atom.type)
        return made.parts[0][0]

    if value.size > _LARGEST_LANE:
        raise Unsupported
    return Lane(shape_of(value), tuple(numbers))


def block(segments: Sequence[Sequence[Lane]]) -> Block:
    """The block made of the rows of each segment in turn. A segment's lanes may come in any order."""
    lanes = [member for segment in segments for member in _in_address_order(segment)]
    if len(lanes) < _NARROWEST_ROW or len({member.shape for member in lanes}) > 1:
        raise Unsupported
    if len({len(segment) for segment in segments}) > 1:
        raise Unsupported
    columns = list(zip(*(member.operands for member in lanes), strict=True))
    elements = tuple(map(_element, columns))
    tiles = [
        (element, [atom.operands[0] for atom in column])
        for element, column in zip(elements, columns, strict=True)
        if element
    ]
    width = _WIDEST_ROW
    while len(segments[0]) % width or not all(_in_rows(at, element.size, width) for element, at in tiles):
        width //= 2
    if width < _NARROWEST_ROW or not tiles:
        raise Unsupported
    operands = tuple(
        _tile([atom.operands[0] for atom in column[::width]]) if element else terms.of(column[0])
        for element, column in zip(elements, columns, strict=True)
    )
    return Block(Form(lanes[0].shape, elements, width, len(lanes) // width), operands)


def _in_address_order(lanes: Sequence[Lane]) -> list[Lane]:
    """The lanes sorted by the bases of their addresses, in order of appearance, and then by their offsets."""
    bases: dict[object, int] = {}

    def key(each: Lane) -> tuple[int, list[int]]:
        addresses = [atom.operands[0] for atom in each.operands if atom.operator == "load"]
        base = tuple(address.parts for address in addresses)
        return bases.setdefault(base, len(bases)), [address.offset for address in addresses]

    return sorted(lanes, key=key)


def _element(column: Sequence[Atom]) -> Int | None:
    types = {atom.type for atom in column}
    type = column[0].type
    if len(set(column)) == 1 and type != POINTER:
        return None
    if len(types) > 1 or not isinstance(type, Int) or any(atom.operator != "load" for atom in column):
        raise Unsupported
    return type


def _in_rows(addresses: Sequence[Sum], size: int, width: int) -> bool:
    return all(
        address == addresses[index - index % width] + index % width * size
        for index, address in enumerate(addresses)
    )


def _tile(rows: Sequence[Sum]) -> Tile:
    stride = rows[1] - rows[0] if len(rows) > 1 else ZERO
    if any(below - above - stride != ZERO for above, below in pairwise(rows)):
        raise Unsupported
    if any(atom.type == POINTER for atom, _ in stride.parts):
        raise Unsupported
    return Tile(rows[0], stride)
