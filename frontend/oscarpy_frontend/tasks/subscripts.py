"""Addresses with their subscripts multiplied out, so that those of unrolled statements share one base."""

from __future__ import annotations

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.linear import linear_terms
from oscarpy_frontend.ir.types import I64, Int

_LARGEST_SCALE = (1 << 31) - 1
"""A scale becomes the size of an array type in LLVM's text, so a larger factor stays in the subscript."""


def expand_subscript(address: ir.Offset) -> ir.Expression:
    """`&a[i + 3 + 8 * j]` as `&(&(&a[i])[8 * j])[3]`."""
    base, distance = address.base, 0
    for index, scale in linear_terms(address.index, address.scale, keep=_may_wrap):
        if isinstance(index, ir.Constant):
            distance += int(index.value) * scale
        elif abs(scale) > _LARGEST_SCALE:
            return address
        else:
            base = ir.Offset(base, build.convert(index, I64), scale, span=address.span)
    return build.offset(base, distance)


def _may_wrap(node: ir.Expression) -> bool:
    """Unsigned arithmetic stays whole: one of its terms alone may take a pointer round the end of memory."""
    return isinstance(node, ir.Binary | ir.Unary) and isinstance(node.type, Int) and not node.type.signed
