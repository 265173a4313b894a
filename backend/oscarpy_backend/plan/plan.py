"""The plan, as plain data. Whatever it does not mention runs in the source's order on one PE."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from oscarpy_backend.plan.dataflow import DataflowPlan
from oscarpy_backend.plan.deferral import DeferralPlan
from oscarpy_backend.plan.homes import Homes
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.macro_tasks import LayerPlan
from oscarpy_backend.plan.near_fine import NearFinePlan
from oscarpy_backend.plan.request import Layout, Request
from oscarpy_backend.plan.scope import Scope
from oscarpy_backend.plan.views import Views
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.effects import Effects, ProgramEffects, combined

Decision = NearFinePlan | LayerPlan | DataflowPlan | LoopPlan | DeferralPlan
"""A decision replaces its `statements`, which are consecutive in one body of its `function`."""


def seen_by_others(fork: Decision, effects: ProgramEffects) -> Effects:
    """What the PEs other than the one that forks may do."""
    return fork.by_others if isinstance(fork, DeferralPlan) else combined(map(effects.of, fork.statements))


@dataclass(frozen=True)
class Plan:
    request: Request
    layout: Layout
    """The layout of the decision that saves most."""
    top: Scope
    decisions: Mapping[Scope, Mapping[ir.Statement, Decision]] = field(default_factory=dict)
    """For each scope, its decisions by their first statements."""
    homes: Homes = field(default_factory=Homes)
    views: Views = field(default_factory=Views)
    time: float = 0
    """Estimated, for the whole program."""
    idle: int = 0
    """The PEs that were offered beside those of the request, and whose LDM the others have."""

    @property
    def forks(self) -> dict[ir.Statement, Decision]:
        """The outermost decisions that take several PEs, by their first statements."""
        outermost = self.decisions.get(self.top, {})
        return {first: decision for first, decision in outermost.items() if decision.layout.pes > 1}

    @property
    def leader_bytes(self) -> int:
        return max(
            (fork.local_bytes for fork in self.forks.values() if isinstance(fork, DeferralPlan)), default=0
        )

    def all_decisions(self) -> Iterator[tuple[Scope, Decision]]:
        for scope, decisions in self.decisions.items():
            for decision in decisions.values():
                yield scope, decision
                if isinstance(decision, LayerPlan):
                    yield from ((scope, loop) for loop in decision.splits.values())

    def all_loops(self) -> Iterator[tuple[Scope, LoopPlan]]:
        """The plans of all loops, including those that are actors of a dataflow."""
        for scope, decision in self.all_decisions():
            if isinstance(decision, LoopPlan):
                yield scope, decision
            elif isinstance(decision, DataflowPlan):
                yield from ((scope, actor.loop) for actor in decision.actors if actor.loop)
