"""Rewrites the hot loops whose ordered work is spread through their bodies, if that shortens the stage.

`dc = code_block(a, dc); dc = code_block(b, dc);` becomes both transforms, and then both codings. Only the
order within one iteration changes, and only where no dependence forbids it. The verdict is then found anew.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.dependence.verdicts import LoopVerdict
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.control import simplify_control
from oscarpy_frontend.ir.dead_code import remove_dead_code
from oscarpy_frontend.memory.calls import CallGraph
from oscarpy_frontend.transform.stages.order import gathered, longest_stage, plain_step, with_versions
from oscarpy_frontend.transform.stages.steps import Opener, Step

_SHORT_STAGE, _LONGEST_STAGE = 1 / 16, 0.5
"""As parts of an iteration: a stage that needs no shortening, and one past which a pipeline gains little."""
_SHORTENING = 0.8
"""The most that may remain of the longest stage, since a change means a new analysis of the whole program."""


def gather_stages(
    analysis: Analysis, time: Callable[[ir.Statement], float], is_hot: Callable[[ir.Statement], bool]
) -> Analysis:
    """`time` is as for `Opener`. The same analysis if no loop changes."""
    module, effects = analysis.module, analysis.effects
    functions, reached = dict(module.functions), [analysis.entry]

    def visit(body: ir.Body, owner: FunctionAnalysis) -> ir.Body:
        new = tuple(statement(old, owner) if is_hot(old) else old for old in body)
        return body if new == body else new

    def statement(old: ir.Statement, owner: FunctionAnalysis) -> ir.Statement:
        if isinstance(old, ir.Call):
            reached.extend(name for name in effects.entered(old) if name not in reached)
        if isinstance(old, ir.Loop) and old in owner.trace.loops:
            if owner.verdicts[old].independent or owner.verdicts[old].kind == "wavefront":
                return old
            if body := _gathered_body(owner.verdicts[old], owner, analysis, time):
                return replace(old, body=body)
        new = walk.map_bodies(old, lambda inner: visit(inner, owner))
        return old if walk.bodies(new) == walk.bodies(old) else new

    for name in reached:
        owner = analysis.function(name)
        if (
            not owner.trace.recursive
            and (body := visit(owner.function.body, owner)) is not owner.function.body
        ):
            functions[name] = replace(owner.function, body=remove_dead_code(simplify_control(body)))
    if functions == module.functions:
        return analysis
    return analysis.of_rewritten(CallGraph(replace(module, functions=functions), analysis.entry).module)


def _gathered_body(
    verdict: LoopVerdict, owner: FunctionAnalysis, analysis: Analysis, time: Callable[[ir.Statement], float]
) -> ir.Body | None:
    loop, carried = verdict.trace.loop, frozenset(verdict.scalars.carried)
    if verdict.obstacle or not verdict.trace.count:
        return None
    opener = Opener(analysis, time, carried, (group.regions for group in verdict.arrays.carried))
    whole, before = sum(map(time, loop.body)), longest_stage(opener.closed(loop, owner), carried)
    if before <= _SHORT_STAGE * whole:
        return None
    steps = gathered(_renamed(opener.opened(loop, owner), verdict, owner), carried)
    if longest_stage(steps, carried) > min(_SHORTENING * before, _LONGEST_STAGE * whole):
        return None
    return tuple(step.statement for step in steps)


def _renamed(steps: list[Step], verdict: LoopVerdict, owner: FunctionAnalysis) -> list[Step]:
    """The steps, in which variables that are merely used again hold no step back."""
    loop, liveness = verdict.trace.loop, owner.liveness
    lasting = {*liveness.exposed(loop.body)}
    lasting.update(
        variable for variable in liveness.assigned(loop.body) if liveness.is_live_after(variable, loop)
    )
    assigned = walk.variables_assigned(step.statement for step in steps)
    private = [variable for variable in assigned if variable not in lasting]
    inductions = [
        variable
        for variable in verdict.scalars.inductions
        if sum(variable in walk.variables_assigned([step.statement]) for step in steps) > 1
    ]
    # A callee's variables start at zero, and those of an opened branch must not seem to be carried.
    starts = [build.assign(variable, 0, loop.span) for variable in private]
    starts += (build.assign(variable, variable, loop.span) for variable in inductions)
    first = int(bool(walk.escapes([steps[0].statement])))
    return with_versions(
        loop, [*steps[:first], *map(plain_step, starts), *steps[first:]], {*private, *inductions}
    )
