"""The narrowest lanes for each pack: enough for its range, or else for the low bits that its users take."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from oscarpy_backend.targets.host.packs.graph import Lanes, narrowest
from oscarpy_backend.targets.host.packs.packing import Pack
from oscarpy_backend.targets.host.packs.vectors import FLAG, Element
from oscarpy_backend.targets.host.vector.terms import Unsupported
from oscarpy_frontend.ir.types import I32, U8, Float, Int

MODULAR = ("sum", "*", "&", "|", "^", "wrap", "select", "power", "gather", "constant")
"""The low bits of these results depend on the low bits of their operands alone."""
_SIZES = (1, 8, 16, 32, 64)


def whole(*vectors: Lanes, bits: int = 8) -> Element:
    """The narrowest type of at least `bits` that holds every lane."""
    if isinstance(type := vectors[0][0].type, Float):
        return type
    low, high = (
        min(n.low for lanes in vectors for n in lanes),
        max(n.high for lanes in vectors for n in lanes),
    )
    return FLAG if bits == 1 and low >= 0 and high <= 1 else narrowest(low, high, bits)


def operator_of(pack: Pack) -> str:
    return pack.lanes[0].operator if pack.operator == "fold" else pack.operator


class Widths:
    def __init__(self, packs: Mapping[Lanes, Pack], outputs: Sequence[tuple[Lanes, int]]) -> None:
        """Each output comes with the bits that are taken of it."""
        self._packs, self._wanted = packs, dict.fromkeys(packs, 0)
        self.order: list[Pack] = []
        """The packs that are used, each after its operands."""
        self.elements: dict[Pack, Element] = {}
        """The type that each pack is computed in."""
        seen: dict[Pack, bool] = {}
        for lanes, bits in outputs:
            self._visit(packs[lanes], seen)
            self._wanted[lanes] = max(self._wanted[lanes], bits)
        for pack in reversed(self.order):
            self.elements[pack] = self._element(pack, self._wanted[pack.lanes])
            for operand, element in zip(pack.operands, self.operand_types(pack), strict=True):
                self._wanted[operand] = max(self._wanted[operand], element.bits)

    def is_widened(self, pack: Pack) -> bool:
        """Whether the pack is of unsigned bytes, of which a user takes more bits."""
        return self._wanted[pack.lanes] > U8.bits and whole(pack.lanes) == U8

    def _visit(self, pack: Pack, seen: dict[Pack, bool]) -> None:
        if pack not in seen:
            seen[pack] = False
            for operand in pack.operands:
                self._visit(self._packs[operand], seen)
            seen[pack] = True
            self.order.append(pack)
        elif not seen[pack]:
            raise Unsupported  # Two packs each need a lane of the other.

    def _element(self, pack: Pack, wanted: int) -> Element:
        operator, exact = operator_of(pack), whole(pack.lanes, bits=1)
        if isinstance(exact, Float):
            return exact
        if operator in MODULAR:
            # No vector unit shuffles single bits, and x86 neither multiplies nor shifts bytes.
            multiplies = operator in ("*", "power") or any(
                abs(k) != 1 for lane in pack.terms for _, k in lane
            )
            least = 16 if multiplies else 8 if pack.operator in ("gather", "fold") else 1
            return Int(max(least, min(wanted, exact.bits)), exact.signed)
        match operator:
            case "load" | "input":
                assert isinstance(pack.lanes[0].type, Int)
                return pack.lanes[0].type
            case "icmp" | "fcmp":
                return FLAG
            case "convert":
                return I32
            case ">>":
                most = max(node.high for node in pack.operands[1])
                shifted = whole(pack.operands[0], bits=max(16, most + 1))
                assert isinstance(shifted, Int)
                enough = next((bits for bits in _SIZES if bits >= max(16, wanted + most)), 64)
                return Int(min(shifted.bits, enough), shifted.signed)
        return whole(*pack.operands, bits=16 if operator in ("/", "%") else 8)

    def operand_types(self, pack: Pack) -> list[Element]:
        own, operands = self.elements[pack], pack.operands
        match pack.operator:
            case "select":
                return [FLAG, own, own]
            case "load":
                return [FLAG] * len(operands)
            case "icmp" | "fcmp":
                return [whole(*operands)] * 2
            case "convert":
                source = whole(operands[0], bits=32)
                return [source]
        return [own] * len(operands)
