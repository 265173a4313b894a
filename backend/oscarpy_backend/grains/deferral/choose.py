"""Chooses which statements of a loop to defer, and weighs that against the best other way to run it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import sqrt

from oscarpy_backend.codegen.deferral import BATCH_BYTES, SLOTS, STATE_BYTES
from oscarpy_backend.cost.workloads import Workloads
from oscarpy_backend.grains.deferral.candidates import Candidates, Run, is_framed
from oscarpy_backend.grains.deferral.division import Division, UnfitError
from oscarpy_backend.grains.deferral.inspector import inspector_of
from oscarpy_backend.grains.deferral.spread import spread_of
from oscarpy_backend.grains.protocol import Planner
from oscarpy_backend.plan.copies import WORD
from oscarpy_backend.plan.deferral import DeferralPlan, Deferred, Spread
from oscarpy_backend.plan.options import Option
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import F64
from oscarpy_frontend.ir.walk import all_expressions, statements, storage_declared, variables_read
from oscarpy_frontend.memory.regions import FAR

_LEAST_SHARE = 0.03
"""A loop with less of one PE's part of the program is not tried, as the search goes through all it calls."""
_NEARLY_IDEAL = 1.04
_FAVOUR = 0.8
"""A deferral must take below this share of the time of a shared loop, and of any if its spread is unsure."""
_RECORD, _NOTE, _INPUT, _CAPTURE, _SERVING = 260, 70, 3, 160, 150
"""The leader's clocks for a record, a note, an input and an inspected capture; and a worker's for one."""
_LEAST_RECORD = 600
"""In clocks. A shorter record gains too little beside what the leader spends on it."""
_EAGER_RECORD = 12
"""Where any gain will do, a record is still more than a statement or two."""
EAGER_SPEEDUP = 1.5
"""Nearly any loop could defer something, so even an eager request takes only a deferral that gains."""
_BREAK_EVEN = 1.5
"""Where a run tells the work, that must be this many times the leader's extra work."""
_HOPE = 16
_SLOTS_PER_PE = 3
_PART_OF_LDM = 8
"""The leader's state and a record may take one part in this many of LDM."""


def best_deferral(
    planner: Planner, loop: ir.Loop, owner: FunctionAnalysis, scope: Scope, other: Option
) -> Option:
    """The better of `other` and a deferral in the loop."""
    request, costs, effects = planner.request, planner.costs, planner.analysis.effects
    if scope.pes == 1 or scope.in_group or scope.in_task or request.openmp or request.grain == "paper":
        return other
    if (
        (request.layout and request.layout.group_size > 1)
        or effects.may_jump(loop)
        or is_framed(loop, effects)
    ):
        return other
    time = planner.time(costs.of(loop), scope)
    rest = time - other.saving
    is_inner_deferral = any(isinstance(decision, DeferralPlan) for _, decision, _ in other.decisions)
    is_shared = any(one.statements == (loop,) and one.layout.pes > 1 for _, one, _ in other.decisions)
    if request.eager and is_shared:
        return other
    if not request.eager:
        # On the chip, no test at run time undoes a wrong guess: the data has gone to CSM.
        if request.chip and costs.is_wild:
            return other
        least = _LEAST_SHARE / scope.pes * (planner.length(loop) if costs.of(loop).hoped else 1)
        ideal = time / scope.pes + planner.overheads.fork
        if costs.share(loop) < least or rest * (_FAVOUR if is_shared else 1) < ideal * _NEARLY_IDEAL:
            return other
    candidates = Candidates(planner, scope, _EAGER_RECORD if request.eager else _LEAST_RECORD)
    plans = _Deferring(planner, loop, owner, scope).plans(candidates)
    plan = max(plans, key=lambda plan: plan.speedup, default=None)
    if not plan:
        return other
    own = time / plan.speedup
    if request.eager and plan.speedup < EAGER_SPEEDUP:
        return other
    if request.eager or own < rest * (
        _FAVOUR if is_shared or (plan.spread != "records" and not is_inner_deferral) else 1
    ):
        saving = max(time - own, 1)
        return Option(saving, ((scope, plan, saving),))
    return other


def _choices(runs: Sequence[Run]) -> Iterator[Sequence[Run]]:
    """All the runs, then the heavier half, and so on: any one of them may be unfit."""
    count = len(runs)
    while count:
        yield runs[:count]
        count //= 2


class _Deferring:
    def __init__(self, planner: Planner, loop: ir.Loop, owner: FunctionAnalysis, scope: Scope) -> None:
        self._planner, self._loop, self._function, self._scope = planner, loop, owner.function.name, scope
        self._analysis, self._costs = planner.analysis, planner.costs

    def plans(self, candidates: Candidates) -> Iterator[DeferralPlan]:
        """Where light statements write the same picture as the heavy ones, they are tried with them."""
        owner = self._analysis.function(self._function)
        heavy = candidates.of(self._loop, owner)
        choices = list(_choices(heavy))
        for runs in choices:
            try:
                yield from filter(None, [self.plan(runs)])
            except UnfitError as unfit:
                if runs is choices[0] and any(region.high == FAR for region in unfit.written):
                    more = candidates.of(self._loop, owner, unfit.written)
                    choices += [more] * (more != heavy)

    def plan(self, runs: Sequence[Run]) -> DeferralPlan | None:
        if not self._planner.request.eager and any(map(self._is_a_row, runs)):
            return None
        division = Division(self._loop, self._function, runs, self._analysis, self._costs)
        deferred = {run: self._deferred(run, division, number) for number, run in enumerate(runs)}
        pes, chip = self._scope.pes, self._planner.request.chip
        slots = min(_SLOTS_PER_PE * pes, SLOTS) if chip else SLOTS // 2
        time = self._planner.time(self._costs.of(self._loop), self._scope)
        spread = spread_of(division, self._analysis)
        taken = self._time(time, deferred, division, spread)
        plan = DeferralPlan(
            self._function,
            (self._loop,),
            Layout(pes),
            tuple(deferred.values()),
            division.checked,
            frozenset(division.stops),
            division.guards,
            frozenset(division.leading),
            division.by_others,
            slots,
            STATE_BYTES + slots * BATCH_BYTES,
            spread,
            self._condition(time, deferred),
            time / taken,
            taken,
        )
        is_useless = all(one.inspector.stop_rate >= 1 for one in plan.deferred)
        is_too_large = chip and plan.local_bytes > chip.ldm_bytes(pes) // _PART_OF_LDM
        return None if is_useless or is_too_large else plan

    def _is_a_row(self, run: Run) -> bool:
        """Whether the run is a whole row of a wavefront, and so would wait for all of the row before."""
        wavefronts = self._analysis.function(self._function).verdicts[self._loop].wavefronts
        inside = set(statements(run.statements))
        return any(wavefront.steps[0].loop in inside for wavefront in wavefronts)

    def _deferred(self, run: Run, division: Division, number: int) -> Deferred:
        work = self._planner.time(self._costs.of_run(run.statements), self._scope)
        span = self._loop.span
        name = f"{self._function}.inspect.{span.line}.{span.column}.{number}"
        owner = self._analysis.function(run.function)
        # A view runs a loop by its count, which may be in terms of a parameter that the loop does not name.
        traces = (
            owner.trace.loops.get(one) for one in statements(run.statements) if isinstance(one, ir.Loop)
        )
        counted = variables_read(*(trace.count.iterations for trace in traces if trace and trace.count))
        inputs = dict.fromkeys(
            [
                *owner.liveness.exposed(run.statements),
                *filter(counted.__contains__, owner.function.parameters),
            ]
        )
        named = dict.fromkeys(
            one.storage for one in all_expressions(run.statements) if isinstance(one, ir.Address)
        )
        declared = set(storage_declared(run.statements))
        return Deferred(
            run.function,
            run.statements,
            (*inputs, *(storage for storage in named if not storage.static and storage not in declared)),
            division.captures[run],
            inspector_of(run, division, self._analysis, name),
            work,
        )

    def _condition(self, whole: float, deferred: Mapping[Run, Deferred]) -> ir.Expression:
        count, owner = max(self._costs.iterations(self._loop), 1), self._analysis.function(self._function)
        workloads = self._analysis.derived(Workloads, self._costs)
        iteration = workloads.of_iteration(self._loop, self._loop, owner, whole / count)
        if not iteration.varies or self._planner.request.eager:
            return build.truth(1)
        extra = sum(run.records * _leading_time(one) for run, one in deferred.items())
        least = min(_BREAK_EVEN * extra + self._planner.overheads.start(self._scope.pes), whole) / count
        return build.compare(">=", iteration.work, ir.Constant(least, F64))

    def _time(
        self, whole: float, deferred: Mapping[Run, Deferred], division: Division, spread: Spread
    ) -> float:
        overheads, pes = self._planner.overheads, self._scope.pes
        leader, served, stops = whole, 0.0, 0.0
        for run, one in deferred.items():
            stopped = min(one.inspector.stop_rate, 1)
            leader += run.records * (_leading_time(one) - one.work * (1 - stopped))
            served += run.records * (1 - stopped) * (one.work + _SERVING + _copying_time(one))
            stops += run.records * stopped
        records = sum(run.records for run in deferred)
        # A loop with no count is guessed to be short, but one that is worth planning is likely to be long.
        ends = 1 / _HOPE if self._costs.frequencies.count(self._loop).basis == "guessed" else 1
        waits = ends + min(division.waits + stops, records)
        # Records whose bytes meet are one batch, such as a row of blocks. The last ones leave PEs idle.
        batch = served / max(records, 1) * (sqrt(max(records / waits, 1)) if spread == "batches" else 1)
        signals = served / max(batch, overheads.grain) * (overheads.signal + overheads.claim)
        leader = max(leader, 0) + signals
        busiest = served if spread == "none" else (leader + served) / pes
        return ends * overheads.start(pes) + min(max(leader, busiest) + waits * batch / 2, leader + served)


def _leading_time(deferred: Deferred) -> float:
    inspected = sum(not capture.is_whole for capture in deferred.captures)
    notes, inputs = deferred.inspector.notes, len(deferred.inputs)
    return _RECORD + _NOTE * notes + _INPUT * inputs + _CAPTURE * inspected + _copying_time(deferred)


def _copying_time(deferred: Deferred) -> float:
    return sum(capture.size for capture in deferred.captures) / WORD
