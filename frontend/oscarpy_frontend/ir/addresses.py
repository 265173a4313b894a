"""Address expressions taken apart."""

from __future__ import annotations

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value


def displacement(address: ir.Member | ir.Offset) -> int | None:
    """How many bytes `address` lies past its base, if that is a constant."""
    if isinstance(address, ir.Member):
        return address.offset
    index = integer_value(address.index)
    return None if index is None else index * address.scale


def moved(offset: int | None, distance: int | None) -> int | None:
    """The sum of two offsets, where None is an unknown one."""
    return None if offset is None or distance is None else offset + distance


def split(address: ir.Expression) -> tuple[ir.Expression, int | None]:
    """The pointer under all subscripts and members, and how many bytes they add if that is a constant."""
    offset: int | None = 0
    while isinstance(address, ir.Member | ir.Offset):
        offset = moved(offset, displacement(address))
        address = address.base
    return address, offset


def fixed_storage(address: ir.Expression) -> ir.Storage | None:
    """The storage that `address` names at a constant offset."""
    base, offset = split(address)
    return base.storage if isinstance(base, ir.Address) and offset is not None else None
