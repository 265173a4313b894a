"""Puts the terms of an address in the order that needs the fewest registers."""

from __future__ import annotations

from collections.abc import Collection

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.linear import linear_terms
from oscarpy_frontend.ir.walk import variables_read


def steady_first(address: ir.Expression, changing: Collection[ir.Variable]) -> ir.Expression:
    """The same address, with the terms that read `changing` variables added last.

    In a written-out loop those terms are constants. LLVM would keep each `p[y + 1][x + 2]` in a register.
    """
    (start, _), *offsets = linear_terms(address)
    for value, factor in sorted(offsets, key=lambda term: not variables_read(term[0]).isdisjoint(changing)):
        start = build.offset(start, value, factor)
    return start
