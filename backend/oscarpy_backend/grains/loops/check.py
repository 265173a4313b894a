"""Checks a loop's plan against the dependences between its iterations, which it works out anew."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations

from oscarpy_backend.grains.loops.check_conditions import Exclusions, is_avoided
from oscarpy_backend.grains.loops.check_rows import separated
from oscarpy_backend.placement.check import copy_faults, write_back_faults
from oscarpy_backend.plan.loops import Diagonals, Level, LoopPlan, Sharing, Stages
from oscarpy_backend.plan.plan import Plan
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.dependence.distances import in_nest
from oscarpy_frontend.dependence.given import Given
from oscarpy_frontend.dependence.verdicts import Assumption
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.memory.regions import overlap
from oscarpy_frontend.symbolic.footprint.groups import written_groups
from oscarpy_frontend.symbolic.monotone import limit
from oscarpy_frontend.symbolic.solver import System, bounds
from oscarpy_frontend.symbolic.speculation.failures import Failures
from oscarpy_frontend.symbolic.summaries import coalesced, without
from oscarpy_frontend.symbolic.terms import Term
from oscarpy_frontend.symbolic.trace import Access, Event


def loop_faults(plan: LoopPlan, scope: Scope, whole: Plan, analysis: Analysis) -> Iterator[str]:
    yield from write_back_faults(plan, scope)
    yield from copy_faults(plan, whole.request, analysis)
    if plan.sharing:
        yield from sharing_faults(plan, plan.sharing, analysis)
    elif plan.layout.groups > 1:
        yield "several groups have no share of it"


def sharing_faults(plan: LoopPlan, sharing: Sharing, analysis: Analysis) -> Iterator[str]:
    owner, effects = analysis.function(plan.function), analysis.effects
    if effects.of(plan.nest[0]).obstacle:
        yield "it does something that must stay on one thread"
    scalars = sharing.scalars
    settled = {*scalars.accumulations, *(extremum.variable for extremum in scalars.extrema)}
    if isinstance(sharing.assignment, Stages):
        settled.update(_handed_over(sharing.assignment, plan.nest[0], owner))
    sizes = tuple(check.formula for check in sharing.checks if not check.regions)
    given = Given(sizes, owner.trace.loops[plan.nest[0]], owner.trace.accesses_of(plan.nest[0]))
    if isinstance(sharing.assignment, Diagonals):
        yield from _numbering_faults(sharing, sharing.assignment.steps, given, owner)
    private = tuple(region for copy in sharing.privates for region in copy.regions)
    for loop in plan.nest:
        trace = owner.trace.loops[loop]
        if trace.exits or not trace.count:
            yield "it can end early"
            continue
        inductions = scalars.inductions if loop is plan.nest[0] else trace.steps
        exposed = set(owner.liveness.exposed(loop.body)).difference(owner.verdicts[loop].scalars.fresh)
        for variable in exposed.intersection(owner.liveness.assigned(loop.body)):
            if variable not in settled and variable not in inductions:
                yield f"`{variable.name}` is passed between iterations"
        own = set() if owner.trace.recursive else effects.declared(plan.nest[0].body)
        conflicts, checks = (
            CarriedConflicts(trace, thorough=True, given=given if sizes else None),
            sharing.checks if loop is plan.nest[0] else (),
        )
        is_assumed = loop.span in analysis.assumed and any(isinstance(one, Assumption) for one in checks)
        for group in written_groups(coalesced(without(owner.trace.accesses_of(loop), own))):
            if overlap(group.regions, private) or is_assumed:
                continue
            ordered = partial(_is_ordered, sharing=sharing, conflicts=conflicts, owner=owner)
            # `staged` and `covers_all_like` are quicker to ask than whether a pair conflicts.
            staged = partial(_is_staged, sharing=sharing, loop=loop, owner=owner)
            for accesses in separated(group, checks, trace, owner.trace):
                excluded = Exclusions(accesses, checks, conflicts)
                for earlier, later in conflicts.among(accesses, staged, excluded.covers_all_like):
                    if not excluded.covers(earlier, later) and not ordered(earlier, later):
                        yield f"nothing orders {earlier.span} before {later.span} of a later iteration"
    yield from _failure_faults(plan.nest[0], sharing, owner, analysis)
    for copy in sharing.privates:
        if (copy.extent.length and not copy.checks) or not set(map(id, copy.checks)) <= set(
            map(id, sharing.checks)
        ):
            yield f"the copies of {copy.name} lack their checks"
    for first, second in combinations(sharing.privates, 2):
        if overlap(first.regions, second.regions):
            yield "two private copies overlap"


def _failure_faults(
    loop: ir.Loop, sharing: Sharing, owner: FunctionAnalysis, analysis: Analysis
) -> Iterator[str]:
    failures = Failures(owner.trace, analysis.points_to, thorough=True)
    possible = [event for event in failures.within([loop]) if not is_avoided(event, sharing.checks)]
    for _, harm in failures.clashes([loop], [loop]) if possible else ():
        for failure in possible if not is_avoided(harm, sharing.checks) else ():
            is_same = harm.kind == "failure" and harm.span == failure.span
            if not is_same and not _is_staged(failure, harm, sharing, loop, owner):
                yield f"{harm.span} may run though {failure.span} has failed in an earlier iteration"


def _is_staged(
    earlier: Access | Event, later: Access | Event, sharing: Sharing, loop: ir.Loop, owner: FunctionAnalysis
) -> bool:
    if not isinstance(sharing.assignment, Stages):
        return False
    starts = [owner.trace.ranges.get(statement, (0,))[0] for statement in owner.verdicts[loop].count.work]
    source, sink = (sum(start <= event.time for start in starts) - 1 for event in (earlier, later))
    return any(source < stage.end and stage.first <= sink for stage in sharing.assignment.stages)


def _handed_over(pipeline: Stages, loop: ir.Loop, owner: FunctionAnalysis) -> Iterator[ir.Variable]:
    work, liveness = owner.verdicts[loop].count.work, owner.liveness
    for stage in pipeline.stages:
        before, after = work[: stage.first], work[stage.end :]
        outside = {*liveness.exposed(before), *liveness.assigned(before), *liveness.assigned(after)}
        yield from (variable for variable in stage.variables if variable not in outside)


def _is_ordered(
    earlier: Access, later: Access, sharing: Sharing, conflicts: CarriedConflicts, owner: FunctionAnalysis
) -> bool:
    loop = conflicts.loop.loop
    match sharing.assignment:
        case Diagonals(steps, lag, _, shorter):
            rows = sharing.levels[[level.loop for level in sharing.levels].index(loop) :]
            traces = [owner.trace.loops[level.loop] for level in (*rows[1:], *steps)]
            if any(trace.start not in access.nest for trace in traces for access in (earlier, later)):
                return False
            system = in_nest(conflicts, earlier, later, traces)
            ahead, behind = _lead(steps, system, owner), _lead(rows, system, owner)
            height = system.term(_size(sharing.levels[-1]))
            return not any(
                system.allows(f"({height} >= {least} and {ahead} + {used} * {behind} > 0)")
                for least, used in ((0, lag), *shorter)
            )
    return _is_staged(earlier, later, sharing, loop, owner)


def _size(level: Level) -> Term:
    return level.size or Term(integer_value(level.iterations) or 0)


def _lead(levels: Sequence[Level], system: System, owner: FunctionAnalysis) -> str:
    """By how much the earlier access's iteration, counted through the whole nest, exceeds the later's."""
    lead = "0"
    for level in levels:
        first, second = (system.name(owner.trace.loops[level.loop].counter, side) for side in (0, 1))
        if level is not levels[0]:
            lead = system.multiple(lead, _size(level))
            for number in (first, second):
                system.require(f"{number} < {system.term(_size(level))}")
        lead = f"({lead} + {first} - {second})"
    return lead


def _numbering_faults(
    sharing: Sharing, steps: Sequence[Level], given: Given, owner: FunctionAnalysis
) -> Iterator[str]:
    for level in (*sharing.levels[1:], *(steps if len(steps) > 1 else ())):
        trace, bound = owner.trace.loops[level.loop], integer_value(level.iterations)
        if level.size:
            highest = trace.iterations and limit(trace.iterations, True, trace.guard, given.time)
            is_bound = highest and highest.value == level.size and all(map(given.implies, highest.conditions))
            if not (is_bound and (level.padded or trace.iterations == level.size)):
                yield f"the loop at {level.loop.span} may not run as often as its rows are numbered"
            continue
        found = bounds(trace.guard, trace.iterations) if trace.iterations else ((None, None),)
        for least, most in found or ():
            if bound is None or most is None or most > bound or not (level.padded or least == bound):
                yield f"the loop at {level.loop.span} may not run {bound} times"
