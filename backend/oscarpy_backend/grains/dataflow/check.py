"""Holds a stream's gates against its stages, piece by piece.

It uses neither the leads nor the sources that the plan was made from: it works out which pieces the gates
put in order, and asks of all others whether they can touch the same byte.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from oscarpy_backend.codegen.unit import MAXIMUM_CHANNELS
from oscarpy_backend.grains.dataflow.overlap import channels
from oscarpy_backend.placement.check import copy_faults
from oscarpy_backend.plan.copies import local_bytes, relied_on
from oscarpy_backend.plan.dataflow import MOST_IN_FLIGHT, MOST_PIECES, MOST_STAGES, StagePlan, StreamPlan
from oscarpy_backend.plan.plan import Decision, LoopPlan, Plan
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.dependence.bands import Band, distance
from oscarpy_frontend.dependence.conflicts import Group
from oscarpy_frontend.dependence.footprints import Footprint
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, escapes
from oscarpy_frontend.memory.effects import combined
from oscarpy_frontend.memory.regions import overlap
from oscarpy_frontend.symbolic.speculation.failures import Failures
from oscarpy_frontend.tasks.dataflow import Sources, Stage, Stream
from oscarpy_frontend.tasks.leaves import Pass
from oscarpy_frontend.tasks.macro_dependences import stays_in_order

_Ended = list[list[list[int]]]
"""For each stage and piece, how many pieces of each stage are sure to have ended when it starts."""


def stream_faults(plan: StreamPlan, whole: Plan, analysis: Analysis) -> Iterator[str]:
    stream, stages = plan.stream, plan.stages
    passes = tuple(each.statement for each in stream.run.passes)
    if escapes(passes) or any(stays_in_order(each, analysis.effects) for each in passes):
        yield "it does something that must stay on one thread"
    if len(stages) > MOST_STAGES or any(each.pieces > MOST_PIECES for each in stages):
        yield "it has more pieces than the scheduler can count"
    rings = [(each, channels(each.loop.sharing if each.loop else None)) for each in stages]
    if sum(each.in_flight * count for each, count in rings) + 2 > MAXIMUM_CHANNELS:
        yield "it needs more channels than there are"
    if any(count and each.size > 1 for each, count in rings):
        yield "a piece holds iterations that must signal to each other"
    if any(each.in_flight > (MOST_IN_FLIGHT if each.loop and each.loop.sharing else 1) for each in stages):
        yield "too many pieces of a stage would run at once"
    if [each.count for each in stages] != [each.head.count for each in stream.stages]:
        yield "it would leave iterations out"
        return
    if any(gate.source >= number for number, stage in enumerate(stages) for gate in stage.gates):
        yield "its stages would wait for each other"
        return
    ended, failures = _ended(stages), Failures(stream.owner.trace, analysis.points_to, thorough=True)
    touched = [_touched(stream, *pair) for pair in zip(stream.stages, stages, strict=True)]
    for later, (stage, own) in enumerate(zip(stream.stages, stages, strict=True)):
        yield from _placement_faults(stream, stage, own, whole, analysis)
        for earlier in range(later):
            waits = [each[earlier] for each in ended[later]]
            pairs = ((one, other) for one in touched[earlier] for other in touched[later])
            overtakes = waits[0] < stages[earlier].pieces
            clash = overtakes and failures.clash(stream.stages[earlier].statements, stage.statements)
            if clash or any(_can_meet(*pair, stages[earlier], own, waits) for pair in pairs):
                first = stream.stages[earlier].statements[0]
                yield f"nothing orders a piece of {first.span} before one of {stage.statements[0].span}"
    yield from _first_faults(stream, failures, analysis)
    yield from _value_faults(plan, ended)


def _ended(stages: Sequence[StagePlan]) -> _Ended:
    ended: _Ended = []
    for stage in stages:
        known, rows = [0] * len(stages), []
        # Pieces start in order, so what held for one holds for the next.
        for piece in range(stage.pieces):
            for gate in stage.gates:
                count = min((gate.step * piece + gate.start) // gate.divisor, stages[gate.source].pieces)
                if count > known[gate.source]:
                    known = list(map(max, known, ended[gate.source][count - 1]))
                    known[gate.source] = count
            rows.append(known)
        ended.append(rows)
    return ended


def _touched(stream: Stream, stage: Stage, plan: StagePlan) -> list[Band]:
    """A copy that is written back whole counts as a read of all that its task may not write."""
    found, trace = list(stream.bands(stage)), stream.trace(stage)
    for copy in plan.loop.copies if plan.loop and trace else ():
        if trace and copy.stores and overlap(stream.written_by_others(stage), (copy.region,)):
            accesses = stream.owner.trace.accesses_of(trace.loop)
            if not (copy.window and copy.per_task):
                found.append(Band(False, (copy.region,)))
            elif not copy.exact:
                footprint = Footprint(copy.window, Group((copy.region,), accesses), trace)
                found += stream.bands_of([footprint.access(write=False)], stage)
    return found


def _can_meet(one: Band, other: Band, source: StagePlan, sink: StagePlan, waits: Sequence[int]) -> bool:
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
    stream: Stream, stage: Stage, plan: StagePlan, whole: Plan, analysis: Analysis
) -> Iterator[str]:
    if plan.loop:
        opened = analysis.with_function(stream.owner)
        yield from copy_faults(replace(plan.loop, function=stream.owner.function.name), whole.request, opened)
    if plan.loop and plan.inside:
        decisions, own = whole.decisions.get(plan.inside, {}), plan.loop.copies
        inner = [each for loop in _loops_in(stage.statements[0], decisions, analysis) for each in loop.copies]
        if overlap(relied_on(inner, analysis.points_to), tuple(each.region for each in own)):
            yield "it keeps some memory in two places"
        if any(min(each.offsets) < local_bytes(inner) for each in own):
            yield "its copies share LDM with those of a loop inside it"
    others = (each for each in stream.stages if each is not stage or not plan.in_order)
    written = combined(analysis.effects.of(one) for each in others for one in each.statements).writes
    contested = {each.object for each in written} - analysis.effects.declared(stage.statements)
    if plan.inside and not plan.inside.contested >= contested:
        yield "its pieces take an array that they share for their own"


def _loops_in(
    outer: ir.Statement, decisions: Mapping[ir.Statement, Decision], analysis: Analysis
) -> Iterator[LoopPlan]:
    pending = [each for body in bodies(outer) for each in body]
    entered: set[str] = set()
    for statement in pending:
        if isinstance(decision := decisions.get(statement), LoopPlan):
            yield decision
        elif isinstance(statement, ir.Call):
            names = set(analysis.effects.entered(statement)) - entered
            entered |= names
            pending += (each for name in names for each in analysis.module.functions[name].body)
        else:
            pending += (each for body in bodies(statement) for each in body)


def _first_faults(stream: Stream, failures: Failures, analysis: Analysis) -> Iterator[str]:
    """A pass that is in no stage runs before them all."""
    overtaken: list[ir.Statement] = []
    for each in stream.run.passes:
        if any(each in stage.passes for stage in stream.stages):
            overtaken.append(each.statement)
            continue
        own, others = analysis.effects.of(each.statement), combined(map(analysis.effects.of, overtaken))
        if overlap(others.writes, tuple(own.reads | own.writes)) or overlap(others.reads, tuple(own.writes)):
            yield f"{each.statement.span} would run before a stage that it depends on"
        if failures.clash(overtaken, [each.statement]):
            yield f"{each.statement.span} would run before an assertion that guards it"


def _value_faults(plan: StreamPlan, ended: _Ended) -> Iterator[str]:
    """Each variable must come from the pass that last set it, and that must have ended."""
    stream, liveness = plan.stream, plan.stream.owner.liveness
    stage_of = {each: number for number, stage in enumerate(stream.stages) for each in stage.passes}
    setters: dict[ir.Variable, list[Pass]] = {}

    def has_ended(source: Pass, reader: Pass) -> bool:
        first, second = stage_of.get(source), stage_of.get(reader)
        if first is None or first == second:
            return True
        return second is not None and ended[second][0][first] == plan.stages[first].pieces

    def arrives(variable: ir.Variable, sources: Sources, reader: Pass | None) -> bool:
        tests = set(reader.tests if reader else ())
        for setter in reversed(setters.get(variable, ())):
            if sources.get(variable) is not setter or variable not in stream.outputs[setter]:
                return False
            if reader and not has_ended(setter, reader):
                return False
            if tests >= set(setter.tests) and variable in liveness.always_assigned([setter.statement]):
                return True
            sources, reader = stream.inputs[setter], setter
        return variable in sources and sources[variable] is None

    for each in stream.run.passes:
        lost = (one for one in stream.needs(each) if not arrives(one, stream.inputs[each], each))
        yield from (f"the value of `{one.name}` is lost" for one in lost)
        for variable in liveness.assigned([each.statement]):
            setters.setdefault(variable, []).append(each)
    for variable in setters:
        needed = stream.run.owner.liveness.is_live_after(variable, plan.statements[-1])
        if needed and not arrives(variable, stream.results, None):
            yield f"the value of `{variable.name}` is lost"
