"""How a plan runs a loop or call, in a few words.

The plan is made for a form of the program that suits its target, so its statements are known by their spans.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx

from oscarpy_backend.plan.dataflow import DataflowPlan
from oscarpy_backend.plan.deferral import DeferralPlan
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.macro_tasks import LayerPlan, StaticSchedule
from oscarpy_backend.plan.plan import Decision, Plan
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import Span


class Execution(NamedTuple):
    text: str
    shared: bool
    """Whether several PEs work on the task, and not only beside it."""


class Executions:
    def __init__(self, plan: Plan, planned: Analysis, shown: Analysis) -> None:
        self._on_chip = bool(plan.request.chip)
        self._calls = shown.effects.graph
        self._found: dict[tuple[Span, bool], list[tuple[str, Execution]]] = defaultdict(list)
        pieces = {chain.loops[0].span: chain.loops for chain in planned.chains}
        # A decision on the loop itself says more than one on the run of statements that holds it.
        decisions = sorted(plan.all_decisions(), key=lambda pair: not isinstance(pair[1], LoopPlan))
        for scope, decision in decisions:
            for statement, execution in self._describe(scope, decision):
                joined = pieces.get(statement.span) if isinstance(statement, ir.Loop) else None
                for original in joined or [statement]:
                    self._found[_key(original)].append((decision.function, execution))

    def of(self, statement: ir.Statement, function: str) -> Execution | None:
        """How the statement runs; None if the plan leaves it alone.

        `function` is needed because other copies of that function have the same spans.
        """
        for owner, execution in self._found.get(_key(statement), ()):
            if owner in self._calls and nx.has_path(self._calls, owner, function):
                return execution
        return None

    def _describe(self, scope: Scope, decision: Decision) -> Iterator[tuple[ir.Statement, Execution]]:
        layout = decision.layout
        if not self._on_chip:
            workers = f"{layout.pes} threads"
        else:
            workers = f"{layout.pes} PEs of a group" if scope.in_group else str(layout)
        if isinstance(decision, LayerPlan):
            for number, task in enumerate(decision.layer.tasks):
                yield task.core.statements[0], Execution(self._place(decision, number, workers), False)
        elif isinstance(decision, DataflowPlan):
            for actor, plan in zip(decision.dataflow.actors, decision.actors, strict=True):
                pieces = f" in {plan.pieces} pieces" * (plan.pieces > 1)
                yield actor.statements[0], Execution(f"dataflow actor{pieces} on {workers}", True)
        elif isinstance(decision, DeferralPlan):
            yield decision.statements[0], Execution(f"defers work to {workers}", True)
        elif isinstance(decision, LoopPlan):
            for loop in decision.nest if decision.sharing else ():
                yield loop, Execution(f"shared by {workers}", True)
        else:
            for statement in decision.statements:
                if _key(statement)[1]:
                    yield statement, Execution(f"near-fine on {layout.pes} PEs", True)

    def _place(self, plan: LayerPlan, task: int, workers: str) -> str:
        unit = "group" if self._on_chip else "thread"
        if not isinstance(plan.schedule, StaticSchedule):
            return f"on any {unit} of {workers}"
        orders = enumerate(plan.schedule.orders)
        group = next(group for group, jobs in orders if any(plan.jobs[job].task == task for job in jobs))
        return f"on {unit} {group} of {workers}"


def _key(statement: ir.Statement) -> tuple[Span, bool]:
    """The span, and whether this is a loop, call or block: an inlined call's assignments share its span."""
    return statement.span, isinstance(statement, ir.Loop | ir.Call | ir.Block)
