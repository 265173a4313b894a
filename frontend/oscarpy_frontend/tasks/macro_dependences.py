"""Which steps of a layer must keep their order: all that are not proved independent within the budget."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from math import inf

from oscarpy_frontend.dependence.conflicts import may_conflict, plainly_apart
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import is_volatile
from oscarpy_frontend.ir.walk import bodies, expressions, has_variable_size, statements
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.memory.regions import MemoryObject, overlap
from oscarpy_frontend.symbolic.speculation.failures import Failures
from oscarpy_frontend.symbolic.summaries import coalesced, without
from oscarpy_frontend.symbolic.trace import Access, Trace
from oscarpy_frontend.tasks.macro_steps import Flow, Step
from oscarpy_frontend.tasks.macro_values import Values

_BUDGET = 40_000
"""Comparisons of two accesses in one layer. Past these, all steps that share a written object conflict."""
_HARD_COMPARISON = 40
"""What a comparison that may need isl takes from the budget, on top of the 1 that each takes."""


def stays_in_order(statement: ir.Statement, effects: ProgramEffects) -> bool:
    """Whether the statement must run on the forking thread, after all before it and before all after it.

    An assertion must, since what follows may rely on it.
    """
    if effects.of(statement).obstacle or has_variable_size(statement):
        return True
    if not isinstance(statement, ir.If | ir.Call):
        return False
    inside, points_to = list(statements([statement])), effects.points_to
    called = (name for inner in inside if isinstance(inner, ir.Call) for name in points_to.callees(inner))
    return not any(isinstance(inner, ir.Loop) for inner in inside) and any(
        points_to.behaviour(name).control == "fails" for name in called
    )


@dataclass(frozen=True)
class _StepAccesses:
    """A step's accesses by the object that they touch, so that only those of one object are compared."""

    start: int
    in_order: bool
    accesses: dict[MemoryObject, list[Access]]
    writes: dict[MemoryObject, list[Access]]


class MemoryConflicts:
    """Compares the accesses of steps. Past the budget, all steps that share a written object conflict."""

    def __init__(self, trace: Trace, effects: ProgramEffects, budget: float = inf) -> None:
        self._trace = trace
        self._effects = effects
        self._budget = budget
        self._failures = Failures(trace, effects.points_to, thorough=budget == inf)
        self._by_step: dict[Step, _StepAccesses] = {}

    @property
    def spent(self) -> bool:
        return self._budget <= 0

    def in_order(self, step: Step) -> bool:
        return self._indexed(step).in_order

    def between(self, earlier: Step, later: Step) -> bool:
        first, second = self._indexed(earlier), self._indexed(later)
        if first.in_order or second.in_order:
            return True
        if not earlier.opened and self._failures.clash(earlier.statements, later.statements):
            return True
        return any(
            self._conflict(write, access, first.start)
            for one, other in ((first, second), (second, first))
            for target, writes in one.writes.items()
            for access in other.accesses.get(target, ())
            if one is first or not access.write
            for write in writes
        )

    def _conflict(self, write: Access, other: Access, start: int) -> bool:
        if self.spent:
            return True
        self._budget -= 1
        if not overlap(write.regions, other.regions) or plainly_apart(write, other, start):
            return False
        distance = write.address and other.address and write.address - other.address
        if not (distance and not distance.parts and write.address and write.address.born < start):
            self._budget -= _HARD_COMPARISON
        return may_conflict(write, other, start)

    def _indexed(self, step: Step) -> _StepAccesses:
        if step not in self._by_step:
            accesses: dict[MemoryObject, list[Access]] = defaultdict(list)
            writes: dict[MemoryObject, list[Access]] = defaultdict(list)
            for access in coalesced(self._accesses(step)):
                for target in dict.fromkeys(region.object for region in access.regions):
                    accesses[target].append(access)
                    if access.write:
                        writes[target].append(access)
            if step.opened:
                in_order = is_volatile(*expressions(step.statements[0]))
            else:
                in_order = any(stays_in_order(statement, self._effects) for statement in step.statements)
            start = self._trace.ranges.get(step.statements[0], (0,))[0]
            self._by_step[step] = _StepAccesses(start, in_order, accesses, writes)
        return self._by_step[step]

    def _accesses(self, step: Step) -> list[Access]:
        trace = self._trace
        accesses = [access for statement in step.statements for access in trace.accesses_of(statement)]
        nested = [inner for statement in step.statements for body in bodies(statement) for inner in body]
        if step.opened:
            return accesses[: len(accesses) - sum(len(trace.accesses_of(inner)) for inner in nested)]
        return without(accesses, () if trace.recursive else self._effects.declared(nested))


def find_dependences(
    flow: Flow, values: Values, trace: Trace, effects: ProgramEffects, exact: bool
) -> tuple[list[list[int]], bool]:
    """For each step, the numbers of earlier ones that it must wait for, less some that others imply.

    The second result is False if the budget ran out before every comparison was made.
    """
    steps, memory = flow.steps, MemoryConflicts(trace, effects, _BUDGET if exact else 0)
    number = {step: place for place, step in enumerate(steps)}
    segments = [sum(1 << number[step] for step in segment) for segment in flow.segments]
    mates = [bits for bits, segment in zip(segments, flow.segments, strict=True) for _ in segment]
    writes = [set(values.outputs[step].values()) for step in steps]
    uses = [{*values.inputs[step].values(), *values.outputs[step].values()} for step in steps]
    # As bits: the steps that can precede each one, and those that have ended, if they run, when it starts.
    reaching, settled = [0] * len(steps), [0] * len(steps)
    sources: list[list[int]] = [[] for _ in steps]
    for later, step in enumerate(steps):
        for earlier in reversed(range(later)):
            if (reaching[later] & ~settled[later]) >> earlier & 1 and (
                not writes[earlier].isdisjoint(uses[later])
                or not writes[later].isdisjoint(uses[earlier])
                or memory.between(steps[earlier], step)
            ):
                sources[later].append(earlier)
                # A step that may be skipped settles only those of its sources that are skipped with it.
                answered = settled[earlier] & (-1 if mates[earlier] == mates[later] else mates[earlier])
                settled[later] |= 1 << earlier | answered
        for following in filter(None, step.ways.values()):
            reaching[number[following]] |= reaching[later] | 1 << later
    return sources, not memory.spent
