"""The relocations of the RISC-V ELF psABI that LLVM emits for static code without relaxation."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import IntEnum

from oscarpy_backend.targets.chip.elf import Relocation
from oscarpy_frontend.errors import InternalError


class _Kind(IntEnum):
    WORD = 1
    DOUBLEWORD = 2
    CALL = 19
    HI20 = 26
    LO12_I = 27
    LO12_S = 28


def relocate(
    data: bytearray, address: int, relocations: Iterable[Relocation], symbol_address: Callable[[int], int]
) -> None:
    """Patches a section that will lie at `address`. The bits to be filled in are zero."""

    def patch(offset: int, bits: int, size: int = 4) -> None:
        old = int.from_bytes(data[offset : offset + size], "little")
        data[offset : offset + size] = ((old | bits) % (1 << 8 * size)).to_bytes(size, "little")

    for offset, kind, symbol, addend in relocations:
        value = symbol_address(symbol) + addend
        match kind:
            case _Kind.WORD:
                patch(offset, value)
            case _Kind.DOUBLEWORD:
                patch(offset, value, 8)
            case _Kind.CALL:
                distance = value - address - offset
                patch(offset, _upper(distance))
                patch(offset + 4, distance << 20)
            case _Kind.HI20:
                patch(offset, _upper(value))
            case _Kind.LO12_I:
                patch(offset, value << 20)
            case _Kind.LO12_S:
                patch(offset, value >> 5 << 25 | (value & 31) << 7)
            case _:
                raise InternalError(f"the chip's linker does not know relocation {kind}")


def _upper(value: int) -> int:
    """The upper 20 bits of `value`, given that the lower 12 will be added as a signed number."""
    return value + 0x800 & ~0xFFF
