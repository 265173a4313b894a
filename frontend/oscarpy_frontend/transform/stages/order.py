"""Puts a loop's steps in a new order, with the ordered ones as close together as their dependences allow."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import Cloner
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.types import Signature
from oscarpy_frontend.transform.stages.steps import Bytes, Step


def plain_step(statement: ir.Statement) -> Step:
    """A step that touches no memory, and takes no time."""
    return Step(statement, 0, frozenset(), frozenset(), frozenset(), False)


def with_versions(loop: ir.Loop, steps: Sequence[Step], variables: Collection[ir.Variable]) -> list[Step]:
    """Gives each step that assigns one of the variables a version of its own, so that readers need not wait.

    The last such step keeps the variable itself.
    """
    body = tuple(step.statement for step in steps)
    liveness = Liveness(ir.Function("", "", (), Signature(None, ()), (replace(loop, body=body),)))
    last = {variable: step for step in steps for variable in liveness.assigned([step.statement])}
    versions: dict[ir.Variable, ir.Variable] = {}
    result = []
    for step in steps:
        alone = [step.statement]
        exposed, killed = set(liveness.exposed(alone)), set(liveness.always_assigned(alone))
        for variable in filter(variables.__contains__, liveness.assigned(alone)):
            old = versions.get(variable, variable)
            new = versions[variable] = variable if last[variable] is step else replace(variable)
            survives = variable not in killed and liveness.is_live_after(variable, step.statement)
            if new is not old and (survives or variable in exposed):
                result.append(plain_step(build.assign(new, old, step.statement.span)))
        # Later steps name the storage that a step declares at its top.
        declared = (
            {step.statement.storage: step.statement.storage} if isinstance(step.statement, ir.Declare) else {}
        )
        (statement,) = Cloner(variables=dict(versions), storage=declared, renews=False).body(
            (step.statement,)
        )
        result.append(replace(step, statement=statement))
    return result


def gathered(steps: Sequence[Step], carried: Collection[ir.Variable]) -> list[Step]:
    """First the steps that wait for no ordered one, and last those for which no ordered one waits."""
    sources = _dependences(steps)
    ordered = {step for step in steps if _passed_on(step, carried)}
    late = set(ordered)
    for step in steps:
        if not late.isdisjoint(sources[step]):
            late.add(step)
    needed = set(ordered)
    for step in reversed(steps):
        if step in needed:
            needed |= sources[step]
    return sorted(steps, key=lambda step: 0 if step not in late else 1 if step in needed else 2)


def longest_stage(steps: Sequence[Step], carried: Collection[ir.Variable]) -> float:
    """The time of the longest run of steps that an iteration must leave before the next may enter it."""
    passed = [_passed_on(step, carried) for step in steps]
    last = {what: place for place, things in enumerate(passed) for what in things}
    longest, time, end = 0.0, 0.0, -1
    for place, (step, things) in enumerate(zip(steps, passed, strict=True)):
        time = time if place <= end else 0
        end = max([end, *map(last.__getitem__, things)])
        time += step.time if place <= end else 0
        longest = max(longest, time)
    return longest


def _passed_on(step: Step, carried: Collection[ir.Variable]) -> set[Hashable]:
    """What the step touches of all that goes from one iteration to the next."""
    reads, writes = _variables(step)
    return {*step.shared, *(reads | writes).intersection(carried)}


def _variables(step: Step) -> tuple[set[ir.Variable], set[ir.Variable]]:
    reads = {node.variable for node in walk.all_expressions([step.statement]) if isinstance(node, ir.Read)}
    return reads, set(walk.variables_assigned([step.statement]))


def _dependences(steps: Sequence[Step]) -> dict[Step, set[Step]]:
    """The earlier steps that each must follow. None passes a test of the loop, or a step that may fail."""
    readers: dict[Hashable, list[tuple[Bytes, Step]]] = defaultdict(list)
    writers: dict[Hashable, list[tuple[Bytes, Step]]] = defaultdict(list)

    def meeting(touched: Iterable[Bytes], earlier: dict[Hashable, list[tuple[Bytes, Step]]]) -> set[Step]:
        return {
            step
            for owner, low, high in touched
            for other, step in earlier[owner]
            if low < other.high and other.low < high
        }

    sources: dict[Step, set[Step]] = {}
    gates: set[Step] = set()
    for step in steps:
        reads, writes = (
            [*memory, *(Bytes(variable, 0, 1) for variable in variables)]
            for memory, variables in zip((step.reads, step.writes), _variables(step), strict=True)
        )
        # Storage must be declared before its address is taken.
        named = (node for node in walk.all_expressions([step.statement]) if isinstance(node, ir.Address))
        reads += (Bytes(address.storage, -1, 0) for address in named)
        if isinstance(step.statement, ir.Declare):
            writes.append(Bytes(step.statement.storage, -1, 0))
        is_test = bool(walk.escapes([step.statement]))
        found = (
            set(sources)
            if is_test
            else gates | meeting([*reads, *writes], writers) | meeting(writes, readers)
        )
        sources[step] = found
        if is_test or step.fails:
            gates.add(step)
        for touched, record in ((reads, readers), (writes, writers)):
            for part in touched:
                record[part.owner].append((part, step))
    return sources
