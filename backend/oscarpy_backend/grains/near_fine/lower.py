"""Lowers a near-fine grain decision: a fork in which each PE of the group has code of its own."""

from __future__ import annotations

from dataclasses import replace

from oscarpy_backend.codegen.marks import TaskKind, begin_task, end_task
from oscarpy_backend.grains.near_fine.ranks import lower_near_fine
from oscarpy_backend.lowering.context import Context
from oscarpy_backend.lowering.marks import on_chip
from oscarpy_backend.lowering.team import Team
from oscarpy_backend.plan.near_fine import LEADER, NearFinePlan
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir


def lower_statements(decision: NearFinePlan, context: Context) -> ir.Body:
    team = Team(decision.layout.pes, decision.statements[0].span)
    ranks = lower_near_fine(decision.plan, ir.Read(team.handle))
    team.channels = ranks.channels
    work: ir.Body = ()
    for rank, body in reversed(list(enumerate(ranks.bodies))):
        results = (team.store(result, result) for result in decision.results if rank == LEADER)
        own = (*replace(context.within(None), has_views=False).copy(body), *results)
        work = (ir.If(build.compare("==", team.rank, rank), own, work, span=team.span),) if work else own
    work = *on_chip(context, begin_task(TaskKind.STATEMENTS, team.span)), *work, *on_chip(context, end_task())
    return context.fork(team, decision.function, work, decision.statements)
