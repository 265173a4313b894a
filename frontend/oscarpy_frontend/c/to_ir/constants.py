"""Evaluates the initialisers of static objects, which must fold even what `fold` leaves for run time."""

from __future__ import annotations

import math
import struct
from functools import partial

from oscarpy_frontend.c.to_ir.linking import Program
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import fold
from oscarpy_frontend.ir.types import F32, I64, POINTER, Float, Type
from oscarpy_frontend.ir.walk import rewrite


def evaluate(program: Program, expression: ir.Expression) -> ir.Constant | ir.Relocation | None:
    """A number, or an address as a relocation at offset 0, or None if it is not constant."""
    folded = rewrite(expression, partial(_fold, program))
    return folded if isinstance(folded, ir.Constant) else _relocation(folded)


def encode(constant: ir.Constant, size: int) -> bytes:
    if isinstance(constant.type, Float):
        return struct.pack(_format(constant.type), constant.value)
    return (int(constant.value) % (1 << 8 * size)).to_bytes(size, "little")


def read(program: Program, address: ir.Expression, size: int) -> ir.Initializer | None:
    """The bytes at a constant address, if they can never change."""
    start = _relocation(address)
    if not start or not isinstance(start.target, ir.Storage):
        return None
    content, first = program.fixed_content(start.target), start.addend
    if not content or not 0 <= first <= (start.target.size or 0) - size:
        return None
    relocations = tuple(
        ir.Relocation(relocation.offset - first, relocation.target, relocation.addend)
        for relocation in content.relocations
        if first - POINTER.size < relocation.offset < first + size
    )
    if any(not 0 <= relocation.offset <= size - POINTER.size for relocation in relocations):
        return None
    return ir.Initializer(content.data[first : first + size], relocations)


def _format(type: Float) -> str:
    return "<f" if type == F32 else "<d"


def _fold(program: Program, node: ir.Expression) -> ir.Expression:
    match node := fold(node):
        case ir.Binary(operator, ir.Constant(float(left)), ir.Constant(float(right)), type):
            by_zero = operator == "/" and right == 0 and left != 0
            return ir.Constant(left * math.copysign(math.inf, right) if by_zero else math.nan, type)
        case ir.Unary("-", ir.Constant(float(number)), type):
            return ir.Constant(-number, type)
        case ir.Convert(ir.Constant(float(number)), Float() as type):
            return ir.Constant(number, type)
        case ir.Load(address, type) if content := read(program, address, type.size):
            return node if content.relocations and isinstance(type, Float) else _decoded(content, type)
        case ir.Binary("-", first, second) | ir.Compare(_, first, second):
            a, b = _relocation(first), _relocation(second)
            if a and b and a.target == b.target:
                if isinstance(node, ir.Compare):
                    return build.compare(node.operator, a.addend, b.addend)
                return build.constant(a.addend - b.addend, first.type)
    return node


def _decoded(content: ir.Initializer, type: Type) -> ir.Expression:
    data = content.data.ljust(type.size, b"\0")
    if isinstance(type, Float):
        return ir.Constant(struct.unpack(_format(type), data)[0], type)
    if not content.relocations:
        return build.constant(int.from_bytes(data, "little"), type)
    target, addend = content.relocations[0].target, content.relocations[0].addend
    return build.convert(
        build.offset(ir.FunctionAddress(target) if isinstance(target, str) else target, addend), type
    )


def _relocation(node: ir.Expression, addend: int = 0) -> ir.Relocation | None:
    if node.type.size != POINTER.size or isinstance(node.type, Float):
        return None
    match node:
        case ir.Address(storage) if storage.static:
            return ir.Relocation(0, storage, I64.wrap(addend))
        case ir.FunctionAddress(name):
            return ir.Relocation(0, name, I64.wrap(addend))
        case ir.Convert(operand):
            return _relocation(operand, addend)
        case ir.Member(base, offset):
            return _relocation(base, addend + offset)
        case ir.Offset(base, ir.Constant(int(index)), scale):
            return _relocation(base, addend + index * scale)
        case ir.Binary("+", base, ir.Constant(int(amount))) | ir.Binary("+", ir.Constant(int(amount)), base):
            return _relocation(base, addend + amount)
        case ir.Binary("-", base, ir.Constant(int(amount))):
            return _relocation(base, addend - amount)
    return None
