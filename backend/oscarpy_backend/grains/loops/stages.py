"""An iteration of a pipeline. A stage's channel counts the iterations that have passed it."""

from __future__ import annotations

from collections.abc import Callable

from oscarpy_backend.lowering.team import Team
from oscarpy_backend.plan.loops import Stages
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir


def staged_iteration(
    pipeline: Stages, team: Team, task: ir.Variable, work: ir.Body, lower: Callable[[ir.Body], ir.Body]
) -> ir.Body:
    body: list[ir.Statement] = []
    place = 0
    for stage in pipeline.stages:
        channel = team.new_channel()
        body += lower(work[place : stage.first])
        body.append(team.wait(channel, task))
        body += (ir.Assign(variable, team.load(variable)) for variable in stage.variables)
        body += lower(work[stage.first : stage.end])
        body += (team.store(variable, variable) for variable in stage.variables)
        body.append(team.post(team.next_rank, channel, build.add(task, 1)))
        place = stage.end
    return *body, *lower(work[place:])
