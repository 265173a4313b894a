"""Pointers that a loop swaps or rotates, as it does with a current and a reference picture.

If they start in different objects and each iteration only permutes them, then within any one iteration they
are in different objects, although each may point to all.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.symbolic.terms import Symbol, Term, Unknown, new_symbol


def rotated(
    pointers: Sequence[tuple[Symbol, Term, Term]], home: Callable[[Term], MemoryObject | None]
) -> dict[Symbol, Term]:
    """Stand-ins for the placeholders that rotate. `pointers` holds (placeholder, first, next value)."""
    initial = {placeholder: first for placeholder, first, _ in pointers}
    following = {placeholder: value.symbol for placeholder, _, value in pointers}
    found: dict[Symbol, Term] = {}
    for start in following:
        ring = [start]
        while (step := following[ring[-1]]) and step in following and step not in ring:
            ring.append(step)
        homes = {home(initial[member]) for member in ring} - {None}
        if step is start and start not in found and 1 < len(ring) == len(homes):
            name, born = object(), min(member.born for member in ring)
            for member in ring:
                assert isinstance(member.definition, Unknown)
                definition = Unknown(member.definition.what, ring=name)
                found[member] = new_symbol(definition, member.low, member.high, born, pointer=True).term
    return found


def in_different_objects(first: Term, second: Term) -> bool:
    """Whether two addresses of one iteration start from different pointers of one rotation."""
    one, other = first.base.symbol, second.base.symbol
    if not one or not other or one is other or one.born != other.born:
        return False
    match one.definition, other.definition:
        case Unknown(ring=ring), Unknown(ring=same) if ring:
            return ring is same and one.definition is not other.definition
    return False
