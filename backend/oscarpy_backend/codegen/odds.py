"""Tells LLVM how often each branch is taken. It lays code out by that, and inlines frequent calls."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from oscarpy_frontend.ir import nodes as ir

_SCALE = 2000
"""The weight of a sure branch. One that a profile never saw taken has 1, since another input may take it."""


class Odds(Protocol):
    """What a profile knows."""

    def chance(self, node: ir.If | ir.Select) -> float | None: ...

    def cases(self, switch: ir.Switch) -> Sequence[float] | None: ...

    def most_starts(self, loop: ir.Loop) -> float | None: ...


def weights(*chances: float) -> str:
    """The metadata of a branch, from the chance of each of its targets."""
    listed = ", ".join(f"i32 {max(1, round(chance * _SCALE))}" for chance in chances)
    return f', !prof !{{!"branch_weights", {listed}}}'


def of_branch(odds: Odds | None, node: ir.If | ir.Select) -> str:
    chance = odds.chance(node) if odds else None
    return "" if chance is None else weights(chance, 1 - chance)


def of_switch(odds: Odds | None, switch: ir.Switch) -> str:
    if not (chances := odds.cases(switch) if odds else None):
        return ""
    cases = list(zip(switch.cases, chances, strict=True))
    named = [chance / len(case.values) for case, chance in cases for _ in case.values]
    return weights(1 - sum(named), *named)
