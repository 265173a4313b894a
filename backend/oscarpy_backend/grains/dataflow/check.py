"""Checks a dataflow's gates against its actors, piece by piece.

It uses neither the links nor the sources that the plan was made from: it works out which pieces the gates
put in order, and asks of all others whether they can touch the same byte.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from oscarpy_backend.codegen.unit import MAXIMUM_CHANNELS
from oscarpy_backend.grains.dataflow.overlap import channels
from oscarpy_backend.grains.loops.check import sharing_faults
from oscarpy_backend.placement.check import copy_faults
from oscarpy_backend.plan.copies import local_bytes, relied_on
from oscarpy_backend.plan.dataflow import MOST_ACTORS, MOST_IN_FLIGHT, MOST_PIECES, ActorPlan, DataflowPlan
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.plan import Decision, Plan
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, escapes
from oscarpy_frontend.memory.effects import combined
from oscarpy_frontend.memory.regions import overlap
from oscarpy_frontend.symbolic.footprint.bands import Band, distance
from oscarpy_frontend.symbolic.footprint.groups import Group
from oscarpy_frontend.symbolic.footprint.windows import as_access
from oscarpy_frontend.symbolic.speculation.failures import Failures
from oscarpy_frontend.tasks.dataflow import (
    Actor,
    Dataflow,
    DataflowAnalysis,
    Sources,
    variables_needed,
)
from oscarpy_frontend.tasks.leaves import Leaf
from oscarpy_frontend.tasks.macro_dependences import stays_in_order

_Ended = list[list[list[int]]]
"""For each actor and piece, how many pieces of each actor are sure to have ended when it starts."""


def dataflow_faults(plan: DataflowPlan, _scope: Scope, whole: Plan, analysis: Analysis) -> Iterator[str]:
    dataflow, actors = plan.dataflow, plan.actors
    leaves = tuple(leaf.statement for leaf in dataflow.run.leaves)
    if escapes(leaves) or any(stays_in_order(leaf, analysis.effects) for leaf in leaves):
        yield "it does something that must stay on one thread"
    if len(actors) > MOST_ACTORS or any(actor.pieces > MOST_PIECES for actor in actors):
        yield "it has more pieces than the scheduler can count"
    rings = [(actor, channels(actor.loop.sharing if actor.loop else None)) for actor in actors]
    if sum(actor.in_flight * count for actor, count in rings) + 2 > MAXIMUM_CHANNELS:
        yield "it needs more channels than there are"
    if any(count and actor.size > 1 for actor, count in rings):
        yield "a piece holds iterations that must signal to each other"
    if any(
        actor.in_flight > (MOST_IN_FLIGHT if actor.loop and actor.loop.sharing else 1) for actor in actors
    ):
        yield "too many pieces of an actor would run at once"
    if [actor.count for actor in actors] != [actor.head.count for actor in dataflow.actors]:
        yield "it would leave iterations out"
        return
    if any(gate.source >= number for number, actor in enumerate(actors) for gate in actor.gates):
        yield "its actors would wait for each other"
        return
    facts = DataflowAnalysis(dataflow, analysis)
    ended, failures = _ended(actors), Failures(facts.owner.trace, analysis.points_to, thorough=True)
    touched = [_touched(facts, *pair) for pair in zip(dataflow.actors, actors, strict=True)]
    for later, (actor, own) in enumerate(zip(dataflow.actors, actors, strict=True)):
        yield from _placement_faults(facts, actor, own, whole, analysis)
        for earlier in range(later):
            waits = [counts[earlier] for counts in ended[later]]
            pairs = ((one, other) for one in touched[earlier] for other in touched[later])
            overtakes = waits[0] < actors[earlier].pieces
            clash = overtakes and failures.clash(dataflow.actors[earlier].statements, actor.statements)
            if clash or any(_can_meet(*pair, actors[earlier], own, waits) for pair in pairs):
                first = dataflow.actors[earlier].statements[0]
                yield f"nothing orders a piece of {first.span} before one of {actor.statements[0].span}"
    yield from _first_faults(dataflow, failures, analysis)
    yield from _value_faults(plan, ended, analysis)
    for loop in (actor.loop for actor in actors):
        if loop and loop.sharing:
            yield from sharing_faults(loop, loop.sharing, analysis)


def _ended(actors: Sequence[ActorPlan]) -> _Ended:
    ended: _Ended = []
    for actor in actors:
        known, rows = [0] * len(actors), []
        # Pieces start in order, so what held for one holds for the next.
        for piece in range(actor.pieces):
            for gate in actor.gates:
                count = min((gate.step * piece + gate.start) // gate.divisor, actors[gate.source].pieces)
                if count > known[gate.source]:
                    known = list(map(max, known, ended[gate.source][count - 1]))
                    known[gate.source] = count
            rows.append(known)
        ended.append(rows)
    return ended


def _touched(facts: DataflowAnalysis, actor: Actor, plan: ActorPlan) -> list[Band]:
    """The actor's bands. A copy that is written back whole also reads all that its task may not write."""
    found, trace = list(facts.bands(actor)), facts.trace(actor)
    for copy in plan.loop.copies if plan.loop and trace else ():
        if trace and copy.stores and overlap(facts.written_by_others(actor), (copy.region,)):
            accesses = facts.owner.trace.accesses_of(trace.loop)
            if not (copy.window and copy.per_task):
                found.append(Band(False, (copy.region,)))
            elif not copy.exact:
                read = as_access(copy.window, Group((copy.region,), accesses), trace, write=False)
                found += facts.bands_of([read], actor)
    return found


def _can_meet(one: Band, other: Band, source: ActorPlan, sink: ActorPlan, waits: Sequence[int]) -> bool:
    if waits[0] == source.pieces or not (gap := distance(one, other)):
        return False
    for piece, ended in enumerate(waits):
        if ended < source.pieces:
            low, high = one.bytes_of(ended * source.size, source.count - 1)
            first, last = other.bytes_of(piece * sink.size, min((piece + 1) * sink.size, sink.count) - 1)
            if max(low, first + gap[0]) <= min(high, last + gap[1]):
                return True
    return False


def _placement_faults(
    facts: DataflowAnalysis, actor: Actor, plan: ActorPlan, whole: Plan, analysis: Analysis
) -> Iterator[str]:
    if plan.loop:
        opened = analysis.with_function(facts.owner)
        yield from copy_faults(replace(plan.loop, function=facts.owner.function.name), whole.request, opened)
    if plan.loop and plan.inside:
        decisions, own = whole.decisions.get(plan.inside, {}), plan.loop.copies
        inner = [copy for loop in _loops_in(actor.statements[0], decisions, analysis) for copy in loop.copies]
        if overlap(relied_on(inner, analysis.points_to), tuple(copy.region for copy in own)):
            yield "it keeps some memory in two places"
        if any(min(copy.offsets) < local_bytes(inner) for copy in own):
            yield "its copies share LDM with those of a loop inside it"
    others = (other for other in facts.actors if other is not actor or not plan.in_order)
    written = combined(analysis.effects.of(one) for other in others for one in other.statements).writes
    contested = {region.object for region in written} - analysis.effects.declared(actor.statements)
    if plan.inside and not plan.inside.contested >= contested:
        yield "its pieces take an array that they share for their own"


def _loops_in(
    outer: ir.Statement, decisions: Mapping[ir.Statement, Decision], analysis: Analysis
) -> Iterator[LoopPlan]:
    pending = [statement for body in bodies(outer) for statement in body]
    entered: set[str] = set()
    for statement in pending:
        if isinstance(decision := decisions.get(statement), LoopPlan):
            yield decision
        elif isinstance(statement, ir.Call):
            names = set(analysis.effects.entered(statement)) - entered
            entered |= names
            pending += (child for name in names for child in analysis.module.functions[name].body)
        else:
            pending += (child for body in bodies(statement) for child in body)


def _first_faults(dataflow: Dataflow, failures: Failures, analysis: Analysis) -> Iterator[str]:
    """A leaf that is in no actor runs before all actors, so it must not depend on an earlier one."""
    overtaken: list[ir.Statement] = []
    for leaf in dataflow.run.leaves:
        if any(leaf in actor.leaves for actor in dataflow.actors):
            overtaken.append(leaf.statement)
            continue
        own, others = analysis.effects.of(leaf.statement), combined(map(analysis.effects.of, overtaken))
        if overlap(others.writes, tuple(own.reads | own.writes)) or overlap(others.reads, tuple(own.writes)):
            yield f"{leaf.statement.span} would run before an actor that it depends on"
        if failures.clash(overtaken, [leaf.statement]):
            yield f"{leaf.statement.span} would run before an assertion that guards it"


def _value_faults(plan: DataflowPlan, ended: _Ended, analysis: Analysis) -> Iterator[str]:
    """Each variable must come from the leaf that last set it, and that leaf must have ended."""
    dataflow, liveness = plan.dataflow, analysis.of_function(plan.dataflow.function).liveness
    actor_of = {leaf: number for number, actor in enumerate(dataflow.actors) for leaf in actor.leaves}
    setters: dict[ir.Variable, list[Leaf]] = {}

    def has_ended(source: Leaf, reader: Leaf) -> bool:
        first, second = actor_of.get(source), actor_of.get(reader)
        if first is None or first == second:
            return True
        return second is not None and ended[second][0][first] == plan.actors[first].pieces

    def arrives(variable: ir.Variable, sources: Sources, reader: Leaf | None) -> bool:
        tests = set(reader.tests if reader else ())
        for setter in reversed(setters.get(variable, ())):
            if sources.get(variable) is not setter or variable not in dataflow.outputs[setter]:
                return False
            if reader and not has_ended(setter, reader):
                return False
            if tests >= set(setter.tests) and variable in liveness.always_assigned([setter.statement]):
                return True
            sources, reader = dataflow.inputs[setter], setter
        return variable in sources and sources[variable] is None

    for leaf in dataflow.run.leaves:
        needs = variables_needed(leaf, liveness, analysis)
        lost = (one for one in needs if not arrives(one, dataflow.inputs[leaf], leaf))
        yield from (f"the value of `{one.name}` is lost" for one in lost)
        for variable in liveness.assigned([leaf.statement]):
            setters.setdefault(variable, []).append(leaf)
    for variable in setters:
        needed = analysis.function(plan.function).liveness.is_live_after(variable, plan.statements[-1])
        if needed and not arrives(variable, dataflow.results, None):
            yield f"the value of `{variable.name}` is lost"
