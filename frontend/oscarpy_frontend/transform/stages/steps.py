"""Takes a loop's body apart into a flat row of steps, which do the same when they run in that order.

A call, a block, a branch or a loop of a few iterations is opened if it mixes ordered work with heavy work
that is free. Each step is a copy, and comes with what the analysis knows of its original.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import Cloner
from oscarpy_frontend.ir.types import I32
from oscarpy_frontend.memory.effects import Effects, combined
from oscarpy_frontend.memory.regions import FAR, Region, Regions, overlap
from oscarpy_frontend.transform.inlining import inlinable_callee, with_exits_for_returns

_MOST_ITERATIONS = 8
"""A loop with a constant count of up to this is unrolled, as over the blocks of a macroblock."""
_MOST_STATEMENTS = 2500
"""Statements that are copied for one loop, in trials too. Past this, nothing more is opened."""
_MOST_BYTES = 1 << 14
"""Of storage in what is opened, all of which is then alive at once."""
_HEAVY = 0.02
"""The least part of an iteration's time that is worth moving."""


class Bytes(NamedTuple):
    """A region, in which each copy of a callee's storage is an object of its own."""

    owner: Hashable
    low: int
    high: int


@dataclass(frozen=True, eq=False)
class Step:
    statement: ir.Statement
    time: float
    """In one iteration."""
    reads: frozenset[Bytes]
    writes: frozenset[Bytes]
    shared: frozenset[int]
    """The numbers of the carried groups of memory that it touches."""
    fails: bool


class _Guard(NamedTuple):
    branch: ir.If
    held: ir.Variable
    is_then: bool


@dataclass(frozen=True)
class _Scope:
    """Where the statements of one opened body come from, and what stands for their names."""

    owner: FunctionAnalysis
    variables: dict[ir.Variable, ir.Variable] = field(default_factory=dict)
    is_callee: bool = False
    storage: Mapping[ir.Storage, ir.Storage] = field(default_factory=dict)
    guards: tuple[_Guard, ...] = ()
    unseen: frozenset[ir.Variable] = frozenset()
    """Variables that nothing outside the guarded statements reads."""
    runs: float = 1

    def cloner(self) -> Cloner:
        return Cloner(variables=self.variables, storage=dict(self.storage), renews=self.is_callee)


class Opener:
    """`time` gives what a statement takes, for each run of the statement or function that holds it."""

    def __init__(
        self,
        analysis: Analysis,
        time: Callable[[ir.Statement], float],
        variables: Iterable[ir.Variable],
        groups: Iterable[Regions],
    ) -> None:
        self._analysis, self._effects, self._time = analysis, analysis.effects, time
        self._groups = tuple(groups)
        self._ordered = set(variables)
        """The carried variables, and the parameters that are given them."""
        self._statements, self._bytes, self._heavy = 0, 0, 0.0

    def closed(self, loop: ir.Loop, owner: FunctionAnalysis) -> list[Step]:
        """A step for each statement of the body."""
        return [self._step(old, self._effects.of(old), self._time(old), _Scope(owner)) for old in loop.body]

    def opened(self, loop: ir.Loop, owner: FunctionAnalysis) -> list[Step]:
        self._heavy = _HEAVY * sum(map(self._time, loop.body))
        return list(self._body(loop.body, self._within(loop.body, _Scope(owner))))

    def _body(self, body: ir.Body, scope: _Scope) -> Iterator[Step]:
        for old in body:
            effects, time = self._effects.of(old), self._time(old) * scope.runs
            if time >= 2 * self._heavy and self._may_open(old, effects, scope):
                inner = list(self._inside(old, scope, time))
                if any(step.time >= self._heavy and self._is_free(step) for step in inner):
                    yield from inner
                    continue
            yield self._step(self._copy((old,), scope)[0], effects, time, scope, old)

    def _may_open(self, old: ir.Statement, effects: Effects, scope: _Scope) -> bool:
        if self._statements > _MOST_STATEMENTS or self._bytes > _MOST_BYTES or walk.escapes([old]):
            return False
        variables = map(scope.cloner().variable, scope.owner.liveness.exposed([old]))
        return bool(self._shared(effects)) or not self._ordered.isdisjoint(variables)

    def _is_free(self, step: Step) -> bool:
        reads = (node for node in walk.all_expressions([step.statement]) if isinstance(node, ir.Read))
        return not step.shared and self._ordered.isdisjoint(read.variable for read in reads)

    def _inside(self, old: ir.Statement, scope: _Scope, time: float) -> Iterator[Step]:
        """No steps for a statement that cannot be opened."""
        callee = inlinable_callee(old, self._effects.module.functions, self._effects.recursive)
        inner = (callee.body,) if callee else walk.bodies(old)
        if any(walk.has_variable_size(statement) for body in inner for statement in body):
            return
        match old:
            case ir.Call() if callee:
                yield from self._call(old, callee, scope, time)
            case ir.Block(_, body):
                yield from self._until_jump(old, body, self._within(body, self._sharing(scope, time, body)))
            case ir.If():
                yield from self._branch(old, scope, time)
            case ir.Loop() if trace := scope.owner.trace.loops.get(old):
                count = trace.iterations and trace.iterations.constant
                if trace.count and not trace.count.epilogue and count and 0 < count <= _MOST_ITERATIONS:
                    work = trace.count.work
                    for _ in range(count):
                        yield from self._body(
                            work, self._within(work, self._sharing(scope, time / count, work))
                        )

    def _call(self, call: ir.Call, callee: ir.Function, caller: _Scope, time: float) -> Iterator[Step]:
        scope = replace(caller, owner=self._analysis.function(callee.name), variables={}, is_callee=True)
        scope = self._within(callee.body, self._sharing(scope, time, callee.body))
        own = [*callee.parameters, *scope.owner.liveness.assigned(callee.body)]
        scope = replace(scope, unseen=scope.unseen.union(map(scope.cloner().variable, own)))
        for parameter, argument in zip(callee.parameters, call.arguments, strict=True):
            passed = ir.Assign(
                scope.variables[parameter], caller.cloner().expression(argument), span=call.span
            )
            if not self._ordered.isdisjoint(walk.variables_read(passed.value)):
                self._ordered.add(passed.variable)
            yield self._step(passed, self._effects.of(ir.Assign(parameter, argument)), 0, scope)
        result = call.result and caller.cloner().variable(call.result)
        yield from self._until_jump(call, callee.body, scope, result)

    def _until_jump(
        self, whole: ir.Call | ir.Block, body: ir.Body, scope: _Scope, result: ir.Variable | None = None
    ) -> Iterator[Step]:
        """The statements from the first that may leave the body stay together, as a block."""
        end = next((place for place, old in enumerate(body) if walk.escapes([old])), len(body))
        yield from self._body(body[:end], scope)
        if not (rest := body[end:]):
            return
        if isinstance(whole, ir.Block):
            (block,) = self._copy((replace(whole, body=rest, inlined=None),), scope)
        else:
            label = ir.Label("return")
            block = ir.Block(
                label, with_exits_for_returns(self._copy(rest, scope), label, result), span=rest[0].span
            )
        effects = combined(map(self._effects.of, rest))
        yield self._step(block, effects, sum(map(self._time, rest)) * scope.runs, scope)

    def _branch(self, branch: ir.If, scope: _Scope, time: float) -> Iterator[Step]:
        liveness, cloner = scope.owner.liveness, scope.cloner()
        held = build.temporary("taken", I32, branch.condition.span)
        test = ir.Assign(held, build.truth(cloner.expression(branch.condition)), span=branch.span)
        if not self._ordered.isdisjoint(walk.variables_read(test.value)):
            return
        yield self._step(test, self._effects.of(ir.If(branch.condition, ())), 0, scope)
        exposed = set(liveness.exposed([branch]))
        unseen = frozenset(
            cloner.variable(variable)
            for variable in liveness.assigned([branch])
            if variable not in exposed and not liveness.is_live_after(variable, branch)
        )
        scope = replace(scope, unseen=unseen & scope.unseen if scope.guards else unseen)
        scope = self._sharing(scope, time, branch.then + branch.otherwise)
        for is_then, side in ((True, branch.then), (False, branch.otherwise)):
            guarded = replace(scope, guards=(*scope.guards, _Guard(branch, held, is_then)))
            yield from self._body(side, self._within(side, guarded))

    def _sharing(self, scope: _Scope, time: float, body: ir.Body) -> _Scope:
        """The scope in which the statements of the body take `time` together."""
        return replace(scope, runs=time / max(sum(map(self._time, body)), 1))

    def _within(self, body: ir.Body, scope: _Scope) -> _Scope:
        declared = [old.storage for old in body if isinstance(old, ir.Declare)]
        self._bytes += sum(storage.size or 0 for storage in declared)
        return replace(
            scope, storage={**scope.storage, **{storage: replace(storage) for storage in declared}}
        )

    def _copy(self, body: ir.Body, scope: _Scope) -> ir.Body:
        self._statements += sum(1 for _ in walk.statements(body))
        return scope.cloner().body(body)

    def _shared(self, effects: Effects) -> frozenset[int]:
        touched = effects.reads | effects.writes
        return frozenset(number for number, group in enumerate(self._groups) if overlap(touched, group))

    def _step(
        self, new: ir.Statement, effects: Effects, time: float, scope: _Scope, old: ir.Statement | None = None
    ) -> Step:
        inner = set(walk.storage_declared(inner for body in walk.bodies(old or new) for inner in body))

        def renamed(regions: frozenset[Region]) -> frozenset[Bytes]:
            return frozenset(
                Bytes(
                    scope.storage.get(origin, target) if isinstance(origin, ir.Storage) else target, low, high
                )
                for target, low, high in regions
                if (origin := target.origin) not in inner
            )

        writes = renamed(effects.writes)
        if isinstance(new, ir.Declare):
            writes |= {Bytes(new.storage, 0, FAR)}
        # A start such as `i = 0` then hides the values that `i` had before, whichever way the branch went.
        elif not (
            isinstance(new, ir.Assign) and isinstance(new.value, ir.Constant) and new.variable in scope.unseen
        ):
            for branch, held, is_then in reversed(scope.guards):
                new = ir.If(ir.Read(held), (new,) * is_then, (new,) * (not is_then), span=branch.span)
        return Step(new, time, renamed(effects.reads), writes, self._shared(effects), effects.fails)
