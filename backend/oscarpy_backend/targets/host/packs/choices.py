"""`?:` and the two arms of a branch as one term, in the form that costs a vector unit least."""

from __future__ import annotations

from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.terms import ZERO, Atom, Sum
from oscarpy_frontend.ir.types import U32, Float, Int, Type

ALWAYS = terms.number(1)
_DEAR = ("*", "/", "%", "fmul", "fdiv")
_DEEPEST_ARM = 8
"""Levels of two arms that are compared, to find what they have in common."""


def either(condition: Sum, then: Sum, otherwise: Sum, type: Type) -> Sum:
    if then == otherwise or condition.low >= 0 or condition.high < 0:
        return then if condition.high >= 0 else otherwise
    if isinstance(type, Float):
        return _shared(condition, then, otherwise, _DEEPEST_ARM) or _plain(condition, then, otherwise)
    for test, first, second in ((condition, then, otherwise), (terms.negation(condition), otherwise, then)):
        if min(first.low, second.low) >= 0 and max(first.high, second.high) <= 1:
            if second == ZERO:
                return terms.bitwise("&", terms.flag(test), first) if first.parts else terms.flag(test)
            if first == ALWAYS and second.parts:
                return terms.bitwise("|", terms.flag(test), second)
        if clamped := _clamp(test, first, second, type):
            return clamped
    return _shared(condition, then, otherwise, _DEEPEST_ARM) or terms.select(condition, then, otherwise)


def _plain(condition: Sum, then: Sum, otherwise: Sum) -> Sum:
    type = then.atom.type if then.atom else None
    if isinstance(type, Float):
        return terms.make("select", (condition, then, otherwise), terms.limits(type), type)
    return terms.select(condition, then, otherwise)


def _shared(condition: Sum, then: Sum, otherwise: Sum, depth: int, is_dear: bool = False) -> Sum | None:
    """Where both arms multiply or divide alike, as a quantiser's do for each sign, chooses the operand."""
    if depth and len(then.parts) == 1 == len(otherwise.parts):
        (first, k), (second, m) = then.parts[0], otherwise.parts[0]
        pairs = list(zip(first.operands, second.operands, strict=False))
        differing = [index for index, (one, other) in enumerate(pairs) if one != other]
        is_alike = (first.operator, first.type, first.detail) == (second.operator, second.type, second.detail)
        if is_alike and len(differing) == 1 and first.operator not in ("load", "select", "fcmp"):
            at, is_dear = differing[0], is_dear or first.operator in _DEAR
            if inner := _shared(condition, *pairs[at], depth - 1, is_dear):
                operands = (*first.operands[:at], inner, *first.operands[at + 1 :])
                bounds = first.low, first.high, second.low, second.high
                both = terms.make(first.operator, operands, bounds, first.type, first.detail)
                return terms.select(condition, both * k + then.offset, both * m + otherwise.offset)
    return _plain(condition, then, otherwise) if is_dear else None


def _clamp(condition: Sum, outside: Sum, inside: Sum, type: Type) -> Sum | None:
    """The saturations that test once, such as `x & ~255 ? -x >> 31 : x`."""
    found = _out_of_range(condition)
    if not found or not isinstance(type, Int) or terms.wrap(found[0], type) != terms.wrap(inside, type):
        return None
    value, top = found
    below, above = _settled(outside, value, value.low, -1), _settled(outside, value, top + 1, value.high)
    if below != 0 or above not in (top, -1):
        return None
    clamped = terms.extreme("min", terms.extreme("max", value, ZERO), terms.number(top))
    if above == top:
        return clamped
    # The arm's -1 is `top` only once it is cut to so many bits, which `terms.wrap` looks for.
    return terms.make("saturated", (clamped, terms.select(condition, outside, inside)), (-1, top), detail=top)


def _out_of_range(condition: Sum) -> tuple[Sum, int] | None:
    """A value and a bound, if the condition holds just when the value is negative or above the bound."""
    atom = (condition - condition.offset).atom
    if atom and atom.operator == "wrap" and atom.type == U32 and condition.offset < 0:
        return atom.operands[0], -condition.offset - 1
    masked = atom.operands[0].atom if atom and atom.operator == "abs" and condition.offset == -1 else None
    if masked and masked.operator == "&" and (mask := masked.operands[1].constant) and mask < 0:
        return (masked.operands[0], ~mask) if (-mask).bit_count() == 1 else None
    return None


def _settled(term: Sum, value: Sum, low: int, high: int) -> int | None:
    bounds = _bounds(term, value, low, high)
    return bounds[0] if bounds[0] == bounds[1] else None


def _bounds(term: Sum, value: Sum, low: int, high: int) -> tuple[int, int]:
    """The range of a term while `value` lies from `low` to `high`."""
    for sign in (1, -1):
        if (rest := (term - value * sign).constant) is not None:
            return (rest + low, rest + high) if sign == 1 else (rest - high, rest - low)
    inner = _atom_bounds(term.atom, value, low, high) if term.atom else None
    return inner or (term.low, term.high)


def _atom_bounds(atom: Atom, value: Sum, low: int, high: int) -> tuple[int, int] | None:
    if atom.operator not in (">>", "&", "wrap", "select"):
        return None
    (first, last), *others = (_bounds(operand, value, low, high) for operand in atom.operands)
    if atom.operator == "select":
        return others[0] if first >= 0 else others[1] if last < 0 else None
    if isinstance(atom.type, Int):
        fits = atom.type.minimum <= first and last <= atom.type.maximum
        return (first, last) if fits else (atom.type.wrap(first),) * 2 if first == last else None
    if (count := atom.operands[1].constant) is None:
        return None
    return (
        (first >> count, last >> count)
        if atom.operator == ">>"
        else (first & count,) * 2
        if first == last
        else None
    )
