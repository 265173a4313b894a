"""The ways to run some code, among which the planner chooses."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from oscarpy_backend.plan.plan import Decision
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.ir import nodes as ir


@dataclass(frozen=True)
class Option:
    """A way to run some code: the time that it saves, and the decisions that make it."""

    saving: float = 0
    decisions: tuple[tuple[Scope, Decision, float], ...] = ()

    def times(self, factor: float) -> Option:
        if factor == 1:
            return self
        scaled = tuple((scope, decision, saving * factor) for scope, decision, saving in self.decisions)
        return Option(self.saving * factor, scaled)


def together(options: Iterable[Option]) -> Option:
    options = [option for option in options if option.decisions]
    merged: dict[tuple[Scope, ir.Statement], tuple[Scope, Decision, float]] = {}
    for option in options:
        merged.update(((entry[0], entry[1].statements[0]), entry) for entry in option.decisions)
    return Option(sum(option.saving for option in options), tuple(merged.values()))
