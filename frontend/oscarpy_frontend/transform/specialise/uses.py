"""Finds the small objects that a function touches only at constant offsets."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.addresses import split
from oscarpy_frontend.ir.build import NULL
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import Type
from oscarpy_frontend.memory.jumps import calls_setjmp

Base = ir.Storage | ir.Variable
"""Storage, or a pointer parameter that stands for what it points to."""

_SMALL_BYTES = 256
"""The largest object that is turned into variables. A larger one could have far more fields than registers.
"""


@dataclass
class Uses:
    accesses: list[tuple[ir.Expression, int, Type]] = field(default_factory=list)
    """The address, offset and type of each load and store."""
    blocks: list[tuple[ir.Copy | ir.Fill, int, int]] = field(default_factory=list)
    """Each copy to or from the object and each zeroing of it, with offset and size."""
    passes: list[tuple[ir.Call, int]] = field(default_factory=list)
    """Each call that gets the object's address, with the argument's position."""


def small_storage(body: ir.Body) -> list[ir.Storage]:
    """There is none beside a `setjmp`, where memory keeps later stores that variables would lose."""
    declared = walk.storage_declared(body)
    if declared and calls_setjmp(body):
        return []
    return [storage for storage in declared if storage.size is not None and storage.size <= _SMALL_BYTES]


def located(address: ir.Expression) -> tuple[Base, int] | None:
    match split(address):
        case (ir.Address(base) | ir.Read(base), int(offset)):
            return base, offset
    return None


def find_uses(body: ir.Body, bases: Iterable[Base]) -> dict[Base, Uses]:
    """The uses of each base whose uses are all of the kinds that `Uses` records."""
    found = {base: Uses() for base in bases}

    def claim(address: ir.Expression) -> tuple[Uses, int]:
        """The record and offset for a use of `address`; a throwaway record if the address is in no base."""
        place = located(address)
        if place and place[0] in found:
            return found[place[0]], place[1]
        scan(address)
        return Uses(), 0

    def access(address: ir.Expression, type: Type) -> None:
        uses, offset = claim(address)
        uses.accesses.append((address, offset, type))

    def block(statement: ir.Copy | ir.Fill, address: ir.Expression, size: int) -> None:
        uses, offset = claim(address)
        uses.blocks.append((statement, offset, size))

    def scan(node: ir.Expression) -> None:
        if isinstance(node, ir.Read | ir.Address):
            found.pop(node.variable if isinstance(node, ir.Read) else node.storage, None)
        elif isinstance(node, ir.Load) and not node.volatile:
            access(node.address, node.type)
        elif not (isinstance(node, ir.Compare) and isinstance(node.left, ir.Read) and node.right == NULL):
            for operand in walk.operands(node):
                scan(operand)

    for statement in walk.statements(body):
        if not found:
            break
        if variable := walk.target(statement):
            found.pop(variable, None)
        match statement:
            case ir.Store(address, value, False):
                access(address, value.type)
                scan(value)
            case ir.Copy(target, source, length) if size := integer_value(length):
                block(statement, target, size)
                block(statement, source, size)
            case ir.Fill(target, ir.Constant(0), length) if size := integer_value(length):
                block(statement, target, size)
            case ir.Call(_, callee, arguments):
                scan(callee)
                for position, argument in enumerate(arguments):
                    claim(argument)[0].passes.append((statement, position))
            case _:
                for root in walk.expressions(statement):
                    scan(root)
    return found
