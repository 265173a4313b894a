"""Finds the statements of a loop that are worth deferring, at any depth of calls."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from oscarpy_backend.cost.estimator import Estimator
from oscarpy_backend.grains.deferral.sides import (
    directly_inside,
    followed_callee,
    must_keep_its_turn,
    own_effects,
)
from oscarpy_backend.grains.protocol import Planner
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import POINTER
from oscarpy_frontend.ir.walk import bodies, escapes, has_variable_size, statements
from oscarpy_frontend.memory.calls import library_name, survey
from oscarpy_frontend.memory.effects import ProgramEffects, combined
from oscarpy_frontend.memory.library import FRAME_BUILTINS
from oscarpy_frontend.memory.regions import FAR, MemoryObject, Region, Regions, overlap

RARE = 0.05
"""What happens for a smaller share of the records may make the leader wait."""
_LEAST_SHARE = 0.02
"""Statements with less of the loop's time stay with the leader."""
_SCALAR_BYTES, _BLOCK_BYTES = 16, 4096
_MOST_RUNS = 12
_MANY = 8
"""So many records for each PE keep all busy, and then beat a fork inside each record."""


class Run(NamedTuple):
    """Consecutive statements. `records` is how often they run in one run of the loop."""

    function: str
    statements: ir.Body
    records: float


def is_framed(statement: ir.Statement, effects: ProgramEffects) -> bool:
    """Whether the statement works on its function's frame, and so cannot be moved to another function."""
    calls = (call for call in statements([statement]) if isinstance(call, ir.Call))
    return has_variable_size(statement) or any(
        library_name(call, effects.module.functions) in FRAME_BUILTINS for call in calls
    )


class Candidates:
    def __init__(self, planner: Planner, scope: Scope, least_work: float) -> None:
        self._planner, self._scope, self._least_work = planner, scope, least_work
        self._analysis, self._costs = planner.analysis, planner.costs
        self._ordered: dict[ir.Statement, float] = {}
        self._joined: Regions = ()

    def of(self, loop: ir.Loop, owner: FunctionAnalysis, joined: Regions = ()) -> list[Run]:
        """Whatever writes the `joined` regions is taken, however light."""
        self._joined = joined
        least = self._costs.of(loop).compute * _LEAST_SHARE
        runs: dict[ir.Body, Run] = {}
        for run in self._search(loop.body, owner, 1, least):
            earlier = runs.get(run.statements)
            runs[run.statements] = run._replace(records=run.records + earlier.records) if earlier else run
        heaviest = sorted(
            runs.values(), key=lambda run: -run.records * self._costs.of_run(run.statements).compute
        )
        return heaviest[:_MOST_RUNS]

    def _search(self, body: ir.Body, owner: FunctionAnalysis, entries: float, least: float) -> Iterator[Run]:
        costs, often = self._costs, self._costs.frequencies.often

        def is_heavy(statement: ir.Statement) -> bool:
            return entries * often(statement) * costs.of(statement).compute >= least or self._joins(statement)

        for is_free, group in groupby(body, self._is_free):
            rest = tuple(group)
            while heavy := [place for place, statement in enumerate(rest) if is_heavy(statement)]:
                runs = (self._closed(rest, heavy[0], last, body, owner) for last in reversed(heavy))
                if is_free and (run := next((run for run in runs if self._suits(run, owner, entries)), None)):
                    yield Run(owner.function.name, run, entries * often(run[0]))
                    rest = rest[rest.index(run[-1]) + 1 :]
                    continue
                first, rest = rest[heavy[0]], rest[heavy[0] + 1 :]
                yield from self._inside(first, owner, entries * often(first), least)

    def _inside(
        self, statement: ir.Statement, owner: FunctionAnalysis, runs: float, least: float
    ) -> Iterator[Run]:
        if self._costs.peak(statement) < self._least_work and not self._joins(statement):
            return
        if callee := followed_callee(statement, self._analysis.effects):
            yield from self._search(callee.body, self._analysis.function(callee.name), runs, least)
        for body in bodies(statement):
            yield from self._search(body, owner, runs, least)

    def _joins(self, statement: ir.Statement) -> bool:
        return bool(self._joined) and overlap(self._analysis.effects.of(statement).writes, self._joined)

    def _closed(
        self, free: ir.Body, first: int, last: int, body: ir.Body, owner: FunctionAnalysis
    ) -> ir.Body:
        """The statements, with as many free ones round them as leave no value for the leader; else none."""
        effects = self._analysis.effects
        touched = {
            r.object for one in free[first : last + 1] for r in effects.of(one).reads | effects.of(one).writes
        }
        own = (
            place
            for place in range(first)
            if not touched.isdisjoint(effects.declared(free[place : place + 1]))
        )
        for start in dict.fromkeys([next(own, first), first]):
            for end in range(last + 1, len(free) + 1):
                run, after = free[start:end], body[body.index(free[end - 1]) + 1 :]
                outputs = (
                    one for one in owner.liveness.assigned(run) if owner.liveness.is_live_after(one, run[-1])
                )
                later = combined(map(effects.of, after))
                declared = effects.declared(
                    statement for statement in run if isinstance(statement, ir.Declare)
                )
                if not any(outputs) and declared.isdisjoint(r.object for r in later.reads | later.writes):
                    return run
        return ()

    def _suits(self, run: ir.Body, owner: FunctionAnalysis, entries: float) -> bool:
        """Whether the run repays a record, and is not better shared out by itself."""
        if not run or any(statement not in owner.trace.ranges for statement in run):
            return False
        cost, planner = self._costs.of_run(run), self._planner
        if cost.compute < self._least_work:
            return any(map(self._joins, run))
        are_many = entries * self._costs.frequencies.often(run[0]) >= _MANY * self._scope.pes
        if (
            planner.request.eager
            or are_many
            or cost.compute < _MANY * self._scope.pes * planner.overheads.fork
        ):
            return True
        own_loops = (one for one in statements(run) if isinstance(one, ir.Loop) and one in owner.trace.loops)
        return not any(
            owner.verdicts[loop].kind != "ordered"
            and self._costs.iterations(loop) >= 2 * self._scope.pes
            and self._costs.share(loop) > sum(map(self._costs.share, run)) / 2
            for loop in own_loops
        )

    def _is_free(self, statement: ir.Statement) -> bool:
        return (
            not is_framed(statement, self._analysis.effects)
            and not escapes([statement])
            and self._ordered_rate(statement) < RARE
        )

    def _ordered_rate(self, statement: ir.Statement) -> float:
        """How often one run of the statement makes output, or changes a scalar that outlives it."""
        if statement not in self._ordered:
            effects, frequencies = self._analysis.effects, self._costs.frequencies
            own = own_effects(statement, effects)
            outer = effects.of(statement).writes
            rate = float(
                must_keep_its_turn(own, effects) or any(self._is_scalar(r) for r in own.writes & outer)
            )
            inner = directly_inside(statement, effects)
            within = sum(frequencies.often(child) * self._ordered_rate(child) for child in inner)
            rate += statement in self._analysis.derived(_resets)
            is_guess = isinstance(statement, ir.If | ir.Switch) and frequencies.basis(statement) == "guessed"
            self._ordered[statement] = rate + within * (RARE / 2 if is_guess else 1)
        return self._ordered[statement]

    def _is_scalar(self, region: Region) -> bool:
        """A local is left for later tests to judge, as is a member of one of many allocated blocks."""
        target = region.object
        is_alone = target.kind in ("static", "argument") or (
            target.kind == "heap" and self._is_one_block(target)
        )
        is_member = (
            target.size is None or target.size <= _SCALAR_BYTES or region.high - region.low <= POINTER.size
        )
        return is_alone and min(region.high, target.size or FAR) - region.low <= _SCALAR_BYTES and is_member

    def _is_one_block(self, block: MemoryObject) -> bool:
        return self._analysis.derived(_allocations, self._costs).get(block, 0) <= 1


def _allocations(analysis: Analysis, costs: Estimator) -> dict[MemoryObject | None, float]:
    calls = (call for function in analysis.module.functions.values() for call in survey(function).calls)
    return {analysis.points_to.object_made_by(call): round(costs.runs(call)) for call in calls}


def _resets(analysis: Analysis) -> set[ir.Statement]:
    """The statements that clear a small block after its use, for a parser to fill in again.

    The leader does them, since it would otherwise wait for the record's copy of the block.
    """
    found, effects = set[ir.Statement](), analysis.effects
    for function in analysis.module.functions.values():
        nested = (body for statement in survey(function).statements for body in bodies(statement))
        for *before, last in filter(None, (function.body, *nested)):
            is_constant = isinstance(last, ir.Store) and isinstance(last.value, ir.Constant)
            if (is_constant or isinstance(last, ir.Fill)) and any(
                isinstance(one, ir.Loop | ir.Call) for one in statements(before)
            ):
                cleared = tuple(effects.of(last).writes)
                is_small = all(
                    min(part.high, part.object.size or FAR) - part.low <= _BLOCK_BYTES for part in cleared
                )
                if is_small and any(overlap(effects.of(one).reads, cleared) for one in before):
                    found.add(last)
    return found
