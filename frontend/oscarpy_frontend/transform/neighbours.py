"""Works out anew, in each iteration, the scalars that only hold what a recent iteration found.

In `right = a[x + 1]; out[x] = left + right; left = right;`, `left` is what the iteration before loaded from
memory that the loop does not write. A block at the top of the body repeats that work, so no iteration needs
another. It evaluates only what the earlier iterations did, on the same values.

The block gives the variables the values that they have anyway. So of consecutive iterations on one worker
only the first needs it, and lowering drops it from the others.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.dependence.conflicts import may_conflict
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import Cloner
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.types import I64, POINTER, Signature
from oscarpy_frontend.ir.walk import (
    all_expressions,
    bodies,
    escapes,
    map_bodies,
    statements,
    storage_declared,
    target,
    variables_assigned,
    variables_read,
)
from oscarpy_frontend.memory.effects import ProgramEffects, combined
from oscarpy_frontend.memory.regions import Regions, overlap
from oscarpy_frontend.symbolic.trace import LoopTrace, Trace

_BLOCK = "<recompute>"
"""The name of the label by which the new block is known, in every copy of it."""

_FURTHEST = 16
"""Iterations that a value may be passed on for, as by the taps of a filter."""

_MOST_STATEMENTS = 256
"""Statements that one iteration may repeat."""


_MOST_PAIRS = 64
"""Pairs of a repeated read and a write of the same array that the solver is asked about."""


def recompute_neighbours(analysis: Analysis) -> Analysis:
    # The next pass wants this form of the analysis, so its traces are made only once.
    analysis = analysis.with_members_apart()
    module = analysis.module
    functions = dict(module.functions)
    for name in analysis.effects.with_callees([analysis.entry]):
        owner = analysis.function(name)
        blocks = {loop: block for loop in owner.trace.loops if (block := _recomputing(loop, owner, analysis))}
        if blocks:
            functions[name] = replace(owner.function, body=_with_blocks(owner.function.body, blocks))
    return (
        analysis
        if functions == module.functions
        else analysis.of_rewritten(replace(module, functions=functions))
    )


def is_recomputing(statement: ir.Statement) -> bool:
    return isinstance(statement, ir.Loop) and any(map(_is_block, statement.body[:2]))


def without_repeats(loop: ir.Statement) -> ir.Statement:
    """A loop that one worker runs in order, with its new block run once, before the first iteration."""
    if isinstance(loop, ir.Loop):
        match loop.body:
            case (ir.If(stays, (), (ir.Exit(),)) as test, block, *work) if _is_block(block):
                return ir.Block(ir.Label("once"), (ir.If(stays, (block,)), replace(loop, body=(test, *work))))
            case (block, *work) if _is_block(block):
                return ir.Block(ir.Label("once"), (block, replace(loop, body=tuple(work))))
    return loop


def recomputing_at(first: build.Operand, iteration: ir.Variable, work: ir.Body) -> ir.Body:
    """The work of a run of iterations on one worker, of which only the `first` needs the new block."""
    if work and _is_block(work[0]):
        return ir.If(build.compare("==", iteration, first), work[:1]), *work[1:]
    return work


def _is_block(statement: ir.Statement) -> bool:
    return isinstance(statement, ir.Block) and statement.label.name == _BLOCK


class _Addition(NamedTuple):
    before: ir.Body
    """What goes before the loop."""
    top: ir.Body
    """What starts each iteration."""


class _Level(NamedTuple):
    """The statements of one earlier iteration that give the `variables` their values for the next."""

    variables: list[ir.Variable]
    body: ir.Body


def _with_blocks(body: ir.Body, blocks: Mapping[ir.Loop, _Addition]) -> ir.Body:
    result: list[ir.Statement] = []
    for old in body:
        new = map_bodies(old, lambda inner: _with_blocks(inner, blocks))
        if isinstance(old, ir.Loop) and isinstance(new, ir.Loop) and old in blocks:
            match new.body:
                case (ir.If(_, (), (ir.Exit(),)) as test, *work):
                    new = replace(new, body=(test, *blocks[old].top, *work))
                case _:
                    new = replace(new, body=(*blocks[old].top, *new.body))
            result += blocks[old].before
        result.append(new)
    return tuple(result)


def _recomputing(loop: ir.Loop, owner: FunctionAnalysis, analysis: Analysis) -> _Addition | None:
    """What to add to the loop; None unless that leaves its iterations independent."""
    trace, liveness, effects = owner.trace.loops[loop], owner.liveness, analysis.effects
    if not trace.count or effects.of(loop).obstacle or owner.trace.recursive:
        return None
    changing = set(liveness.assigned(loop.body)).difference(trace.steps)
    passed = [variable for variable in liveness.exposed(loop.body) if variable in changing]
    slicer = _Slicer(trace, changing, owner.trace, effects)
    if not any(slicer.levels([variable]) for variable in passed):
        return None
    verdict = owner.verdicts[loop]
    in_memory = verdict.arrays.carried and loop.span not in analysis.assumed
    if in_memory or verdict.clashes or not verdict.scalars.carried:
        return None
    levels = slicer.levels(list(verdict.scalars.carried))
    unset = set()
    for variable in dict.fromkeys(variable for level in levels for variable in level.variables):
        # To read such a variable before the loop would make an enclosing loop carry it.
        for outer in owner.trace.loops.values() if variable in owner.trace.uses else ():
            if outer.start in trace.nest and variable in owner.verdicts[outer.loop].scalars.fresh:
                if any(outer.start < use.time < trace.start for use in owner.trace.uses[variable]):
                    return None
                unset.add(variable)
    return _addition(levels, trace, unset) if levels else None


class _Slicer:
    def __init__(
        self, loop: LoopTrace, changing: set[ir.Variable], function: Trace, effects: ProgramEffects
    ) -> None:
        """`changing` has the variables that the loop assigns, without its induction variables."""
        assert loop.count
        self._loop, self._work, self._changing = loop, loop.count.work, changing
        self._function, self._effects = function, effects

    def levels(self, variables: list[ir.Variable]) -> list[_Level]:
        """The work of the iteration before, then of the one before that, and so on; none if it has no end."""
        found: list[_Level] = []
        while variables:
            body, needed = self._slice(variables)
            found.append(_Level(variables, body))
            size = sum(1 for level in found for _ in statements(level.body))
            is_cycle = any(needed.issuperset(level.variables) for level in found)
            if is_cycle or len(found) > _FURTHEST or size > _MOST_STATEMENTS:
                return []
            variables = [variable for variable in variables_assigned(self._work) if variable in needed]
        return found if all(self._can_repeat(level.body) for level in found) else []

    def _slice(self, variables: list[ir.Variable]) -> tuple[ir.Body, set[ir.Variable]]:
        """The statements that the variables' last values depend on, and the changing variables they need."""
        needed, kept = set(variables), list[ir.Statement]()
        for statement in reversed(self._work):
            if needed.isdisjoint(variables_assigned([statement])):
                continue
            part, relevant = _setting((statement,), needed), set(needed)
            while not relevant.issuperset(read := variables_read(*all_expressions(part))):
                relevant |= read
                part = _setting((statement,), relevant)
            flow = Liveness(ir.Function("", "", (), Signature(None, ()), part))
            needed = needed.difference(flow.always_assigned(part)).union(flow.exposed(part))
            kept[:0] = part
        return tuple(kept), needed & self._changing

    def _can_repeat(self, body: ir.Body) -> bool:
        """Whether the statements only read, and only what the loop leaves alone."""
        own, effects = self._effects.declared(self._work), combined(map(self._effects.of, body))
        if effects.writes or effects.may_stop or any(region.object in own for region in effects.reads):
            return False
        written = tuple(filter(self._effects.of(self._loop.loop).may_write, effects.reads))
        if written and not self._misses_writes(body, written):
            return False
        declared = set(storage_declared(self._work))
        return not any(
            isinstance(node, ir.Address) and node.storage in declared for node in all_expressions(body)
        )

    def _misses_writes(self, body: ir.Body, regions: Regions) -> bool:
        """Whether no iteration writes a byte that the statements read of these regions in any iteration."""
        function, loop = self._function, self._loop
        loads = {node.span for node in all_expressions(body) if isinstance(node, ir.Load)}
        called = {
            access
            for call in statements(body)
            if isinstance(call, ir.Call)
            for access in function.accesses_of(call)
        }
        near = [access for access in function.accesses_of(loop.loop) if overlap(access.regions, regions)]
        reads = [access for access in near if not access.write and (access.span in loads or access in called)]
        pairs = list(product(reads, (access for access in near if access.write)))
        return len(pairs) <= _MOST_PAIRS and not any(may_conflict(*pair, loop.start) for pair in pairs)


def _setting(body: ir.Body, variables: Collection[ir.Variable]) -> ir.Body:
    """The assignments to the variables, with the branches and the jumps that lead to them."""
    kept = []
    for statement in body:
        if bodies(statement):
            sets = any(variable in variables for variable in variables_assigned([statement]))
            if sets or escapes([statement]):
                kept.append(map_bodies(statement, lambda inner: _setting(inner, variables)))
        elif target(statement) in variables or isinstance(statement, ir.Exit):
            kept.append(statement)
    return tuple(kept)


def _addition(levels: Sequence[_Level], trace: LoopTrace, unset: Collection[ir.Variable]) -> _Addition:
    """The loop never reads the values that the `unset` variables have before it."""
    span, done = trace.loop.span, build.temporary("iterations")
    first = {v: build.temporary(f"first_{v.name}", v.type) for level in levels for v in level.variables}
    before = [build.assign(start, 0 if v in unset else v, span) for v, start in first.items()]
    steps = dict(trace.steps)
    for variable, step in trace.steps.items():
        if not isinstance(step, ir.Constant):
            steps[variable] = ir.Read(held := build.temporary("step"))
            before.append(build.assign(held, step, span))
    changing = variables_assigned(trace.loop.body)

    def restored(back: int, targets: Mapping[ir.Variable, ir.Variable]) -> ir.Body:
        """Sets the targets to what their variables held as the iteration `back` before this one began."""
        if back == len(levels):
            return ()
        variables, body = levels[back]
        own = {variable: replace(variable, temporary=True) for variable in changing}
        read = variables_read(*all_expressions(body))
        counters = (
            build.assign(own[v], _earlier(v, step, back + 1), span) for v, step in steps.items() if v in read
        )
        again = (
            *restored(back + 1, own),
            *counters,
            *Cloner(variables=own, renews=False).body(body),
            *(build.assign(targets[variable], own[variable], span) for variable in variables),
        )
        at_start = tuple(build.assign(targets[variable], first[variable], span) for variable in variables)
        return (ir.If(build.compare(">", done, back), again, at_start, span=span),)

    block = ir.Block(ir.Label(_BLOCK), restored(0, {variable: variable for variable in changing}), span=span)
    return _Addition(
        (*before, build.assign(done, 0, span)), (block, build.assign(done, build.add(done, 1), span))
    )


def _earlier(variable: ir.Variable, step: ir.Expression, back: int) -> ir.Expression:
    """An induction variable's value `back` iterations ago. It had that value, so nothing overflows."""
    distance = build.multiply(step, -back)
    if variable.type == POINTER:
        return build.offset(variable, distance)
    if variable.type.size < I64.size and isinstance(distance, ir.Constant):
        return build.convert(build.add(build.convert(variable, I64), distance), variable.type)
    return build.advanced(variable, step, -back)
