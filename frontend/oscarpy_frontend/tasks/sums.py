"""Integer sums as terms that can be added in any order.

A sum of n bits depends only on the low n bits of its terms, and those obey the laws of addition whatever
the order. The terms are therefore unsigned: a new order must not bring a signed overflow with it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.linear import linear_terms
from oscarpy_frontend.ir.types import POINTER, U32, U64, Int, Type


def term_type(sum_type: Type) -> Int:
    return U64 if sum_type.size > U32.size else U32


def addends(
    value: ir.Expression, links: Mapping[ir.Variable, ir.Expression]
) -> tuple[list[ir.Expression], list[ir.Variable]]:
    """The terms of `value` from left to right, and the variables of `links` that were expanded for them."""
    if not isinstance(value.type, Int):
        return [value], []
    bits = value.type.bits
    take_apart = partial(linear_terms, bits=bits, keep=partial(_is_one_term, bits))
    terms, followed = [], []
    pending = take_apart(value)[::-1]
    while pending:
        node, sign = pending.pop()
        if isinstance(node, ir.Read) and node.variable in links:
            followed.append(node.variable)
            pending += reversed(take_apart(links[node.variable], sign))
        else:
            term = build.convert(node, term_type(value.type))
            terms.append(build.subtract(0, term) if sign < 0 else term)
    return terms, followed


def total(terms: Sequence[ir.Expression]) -> ir.Expression:
    """A balanced tree of additions."""
    if len(terms) == 1:
        return terms[0]
    middle = len(terms) // 2
    return build.add(total(terms[:middle]), total(terms[middle:]))


def lift_common_term(choice: ir.Select) -> ir.Expression:
    """`c ? s + a : s - b` as `s + (c ? a : -b)`, so that a branch does not break a chain of additions."""
    if not isinstance(choice.type, Int):
        return choice
    sides = [addends(side, {})[0] for side in (choice.then, choice.otherwise)]
    common = next((term for term in sides[0] if _is_variable(term) and term in sides[1]), None)
    if common is None:
        return choice
    for side in sides:
        side.remove(common)
    then, otherwise = (total(side or [build.constant(0, common.type)]) for side in sides)
    return build.convert(build.add(common, build.select(choice.condition, then, otherwise)), choice.type)


def _is_one_term(bits: int, node: ir.Expression) -> bool:
    """Whether the node stays whole in a sum of `bits` bits, as a product and a narrower sum do."""
    match node:
        case ir.Binary(_, ir.Convert(operand)) if operand.type == POINTER:
            return True  # Only the difference of two pointers means the same on every PE, not each alone.
        case ir.Binary("*"):
            return True
    return isinstance(node, ir.Convert) and 8 * node.operand.type.size < bits


def _is_variable(term: ir.Expression) -> bool:
    return isinstance(term.operand if isinstance(term, ir.Convert) else term, ir.Read)
