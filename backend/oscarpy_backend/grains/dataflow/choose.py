"""Finds the runs of consecutive loops that are quicker as a dataflow than in any other way."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import networkx as nx

from oscarpy_backend.cost.estimator import Cost, total
from oscarpy_backend.grains.dataflow.actors import ActorEstimator, best_for, cost_of, written_back
from oscarpy_backend.grains.dataflow.overlap import Concurrency, concurrency_of
from oscarpy_backend.grains.dataflow.timing import best_cut
from oscarpy_backend.grains.macro_tasks.jobs import is_unbounded
from oscarpy_backend.grains.protocol import ChooseBody, Planner
from oscarpy_backend.placement.choose import outer_storage
from oscarpy_backend.plan.dataflow import MOST_ACTORS, DataflowPlan
from oscarpy_backend.plan.macro_tasks import MOST_GROUPS
from oscarpy_backend.plan.options import Option, together
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.dependence.between_loops import EVERYTHING
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.tasks.dataflow import Actor, DataflowAnalysis, Links, find_dataflow
from oscarpy_frontend.tasks.leaves import Leaf, Run, can_be_in_run

_LEAST_SHARE = 0.05
"""A run with less of the program's time is not worth analysing again with its calls opened."""
_MOST_DATAFLOWS = 8
"""A run is skipped once this many at least half as long have been analysed, which bounds the planning."""
_WORTHWHILE, _WORTHWHILE_IF_IRREGULAR = 0.9, 0.97
"""A dataflow must bring the time below this share of the best time without it, as estimates are rough.

Where times follow the data, a dataflow gains more than estimates show, so the margin is smaller.
"""
_LIGHT = 0.002
"""A statement with less than this share of its run's time is too light to be an actor of its own."""
_SMALL = 1024
"""In bytes. An array that is only read, and no larger, can be copied whole without opening the call."""
_LEAST_FORKS = 8
"""A run must take as long as this many forks, or its own fork would take much of the gain."""
_LEAST_DISPATCHES = 20
"""At least two loops must each take as long as this many dispatches, or they have too few pieces."""
_SIGNALS_PER_DISPATCH, _ACCESSES_PER_DISPATCH, _OPERATIONS_PER_ACTOR = 3, 16, 25
"""Roughly the signals, CSM accesses and operations of the scheduler between two pieces.

The operations count for each actor, as the scheduler looks at all of them to choose the next piece.
"""


class DataflowPlanner:
    def __init__(self, planner: Planner, otherwise: ChooseBody) -> None:
        """`otherwise` gives the best option for statements that do not become a dataflow."""
        self._planner, self._otherwise = planner, otherwise
        self._analysed: dict[ir.Body, float] = {}
        """The runs that have been analysed, each with its work."""
        self._runs: dict[tuple[ir.Body, Scope], Option] = {}

    def __call__(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        """The best option for the whole body, with or without dataflows."""
        planner, best = self._planner, self._otherwise(body, owner, scope)
        if self._groups(scope) < 2 or not self._matters(body, owner):
            return best
        half = planner.costs.of_body(body).compute / 2

        def belongs(statement: ir.Statement) -> bool:
            return can_be_in_run(statement, planner.analysis) and not self._may_be_a_dump(statement, half)

        parts = [
            (self._stretch if fits else self._otherwise)(tuple(group), owner, scope)
            for fits, group in groupby(body, belongs)
        ]
        return self._better(together(parts), best)

    def _may_be_a_dump(self, statement: ir.Statement, least: float) -> bool:
        """Whether long output hangs on a guessed test. If it is off, an overlap with it gains nothing."""
        costs, analysis = self._planner.costs, self._planner.analysis
        return (
            isinstance(statement, ir.If)
            and not (statement.then and statement.otherwise)
            and costs.frequencies.basis(statement) == "guessed"
            and costs.of(statement).compute > least
            and analysis.effects.of(statement).may_write(analysis.points_to.library.whole)
        )

    def _better(self, overlapped: Option, other: Option) -> Option:
        """The option that saves more; with `eager`, one that has a dataflow always wins."""
        if not _has_dataflow(overlapped):
            return other
        forced = self._planner.request.eager and not _has_dataflow(other)
        return overlapped if forced or overlapped.saving > other.saving else other

    def _groups(self, scope: Scope) -> int:
        request = self._planner.request
        if scope.in_group or scope.in_task or request.grain == "paper" or request.openmp:
            return 0
        return 0 if request.layout and request.layout.group_size > 1 else min(scope.pes, MOST_GROUPS)

    def _matters(self, body: ir.Body, owner: FunctionAnalysis) -> bool:
        costs = self._planner.costs
        return (
            sum(costs.share(statement) for statement in body) >= _LEAST_SHARE
            and costs.of_body(body).compute >= _LEAST_FORKS * self._planner.overheads.fork
        )

    def _stretch(self, stretch: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        """The better of one run, and several runs between the statements that would hold a dataflow up."""
        if not self._matters(stretch, owner):
            return self._otherwise(stretch, owner, scope)
        whole = self._trimmed(stretch, owner, scope)
        least = self._planner.costs.of_body(stretch).compute / (2 * scope.pes)
        held = {statement for statement in stretch if self._holds_up(statement, least, owner, scope)}
        if not held:
            return whole
        apart = together(
            (self._otherwise if alone else self._trimmed)(tuple(group), owner, scope)
            for alone, group in groupby(stretch, held.__contains__)
        )
        return self._better(apart, whole)

    def _holds_up(self, statement: ir.Statement, least: float, owner: FunctionAnalysis, scope: Scope) -> bool:
        """Whether the statement has a heavy leaf that several PEs could share, but not as an actor."""
        planner = self._planner
        if planner.costs.of(statement).compute < least:
            return False
        return any(
            self._compute(leaf) >= least
            and not concurrency_of(leaf, planner, least).sharing
            and self._is_shared(leaf, scope)
            for leaf in self._open((statement,), owner).leaves
        )

    def _is_shared(self, leaf: Leaf, scope: Scope) -> bool:
        alone = best_for(leaf, self._planner, scope)
        return any(decision.layout.pes > 1 for _, decision, _ in alone.decisions)

    def _trimmed(self, stretch: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        """Plans the stretch with the light statements at its ends left outside."""
        least = self._least(stretch, owner)
        places = [
            n for n, statement in enumerate(stretch) if self._planner.costs.of(statement).compute >= least
        ]
        if not places or not self._matters(stretch, owner):
            return self._otherwise(stretch, owner, scope)
        first, end = places[0], places[-1] + 1
        run = stretch[first:end]
        if (run, scope) not in self._runs:
            self._runs[run, scope] = self._run(run, owner, scope)
        ends = (self._otherwise(outside, owner, scope) for outside in (stretch[:first], stretch[end:]))
        return together([self._runs[run, scope], *ends])

    def _least(self, body: ir.Body, owner: FunctionAnalysis) -> float:
        return max(self._planner.overheads.grain, _LIGHT * self._planner.costs.of_body(body).compute)

    def _open(self, body: ir.Body, owner: FunctionAnalysis) -> Run:
        return self._planner.costs.opened(body, owner, self._least(body, owner))

    def _compute(self, leaf: Leaf) -> float:
        return cost_of(leaf, self._planner).compute * leaf.chance

    def _run(self, body: ir.Body, owner: FunctionAnalysis, scope: Scope) -> Option:
        planner, groups, best = self._planner, self._groups(scope), self._otherwise(body, owner, scope)
        cost = planner.costs.of_body(body)
        if len(body) == 1 and not self._lends_storage(body[0], cost):
            return best
        run = self._open(body, owner)
        heavy = [leaf for leaf in run.leaves if leaf.heavy]
        long = (leaf.loop and self._compute(leaf) >= _LEAST_DISPATCHES * self._dispatch(2) for leaf in heavy)
        if sum(map(bool, long)) < 2 or len(heavy) > MOST_ACTORS:
            return best
        if any(is_unbounded(best_for(leaf, planner, scope)) for leaf in heavy):
            return best
        time = planner.time(cost, scope)
        # A dataflow found inside the statements has met the margin already.
        margin = 1 if _has_dataflow(best) else _WORTHWHILE if cost.regular else _WORTHWHILE_IF_IRREGULAR
        forced = planner.request.eager and not _has_dataflow(best)
        concurrencies = {leaf: concurrency_of(leaf, planner, cost.compute / (2 * groups)) for leaf in heavy}
        if forced and not _adds_parallelism(concurrencies, planner.analysis):
            return best
        limit = float("inf") if forced else (time - best.saving) * margin
        ways = [way for way in self._ways(concurrencies) if self._least_time(way, cost, groups) < limit]
        if not ways:
            return best
        if sum(2 * work >= cost.compute for work in self._analysed.values()) >= _MOST_DATAFLOWS:
            return best
        self._analysed[body] = cost.compute
        facts = DataflowAnalysis(find_dataflow(run, planner.analysis), planner.analysis)
        if len(facts.actors) > MOST_ACTORS:
            return best
        links = facts.links(list(map(facts.bands, facts.actors)))
        # Estimates decide between a layer and a dataflow of independent actors. `eager` has none to go by.
        alongside = not planner.request.eager and _has_independent_actors(facts.actors, links)
        if not alongside and all(link == (EVERYTHING,) for link in links.values()):
            return best
        planned = filter(None, (self._planned(facts, way, scope, alongside) for way in ways))
        found = min(planned, key=lambda timed: timed[0], default=None)
        if not found or found[0] >= limit:
            return best
        taken, plan, within = found
        plan = replace(plan, speedup=planner.alone(body, owner, scope, plan.speedup * taken) / max(taken, 1))
        return Option(time - taken, ((scope, plan, time - taken), *within.decisions))

    def _ways(self, concurrencies: Mapping[Leaf, Concurrency]) -> Iterator[Mapping[Leaf, Concurrency]]:
        """The concurrencies to try. A wavefront's data stays in CSM, so in order it may be quicker."""
        yield concurrencies
        request = self._planner.request
        if (
            request.chip
            and not request.eager
            and any(concurrency.channels for concurrency in concurrencies.values())
        ):
            yield {
                leaf: Concurrency() if concurrency.channels else concurrency
                for leaf, concurrency in concurrencies.items()
            }

    def _least_time(self, concurrencies: Mapping[Leaf, Concurrency], cost: Cost, groups: int) -> float:
        serial = (self._compute(leaf) * concurrency.delay for leaf, concurrency in concurrencies.items())
        return max([cost.compute / groups, *serial])

    def _lends_storage(self, call: ir.Statement, cost: Cost) -> bool:
        """Whether a lone call is worth opening: a callee cannot copy its caller's arrays to LDM."""
        if not isinstance(call, ir.Call):
            return False
        effects = self._planner.analysis.effects
        written = {region.object for region in effects.of(call).writes}
        lent = (
            target
            for target in outer_storage((call,), effects)
            if target in written or (target.size or 0) > _SMALL
        )
        accesses = sum(cost.traffic[target] for target in lent)
        return accesses * self._planner.overheads.central > _LEAST_SHARE * cost.compute

    def _dispatch(self, actors: int) -> float:
        """What it costs to end a piece and to start the next."""
        if self._planner.request.eager:
            return 0
        overheads = self._planner.overheads
        looking = actors * (_OPERATIONS_PER_ACTOR + overheads.central)
        return _SIGNALS_PER_DISPATCH * overheads.signal + _ACCESSES_PER_DISPATCH * overheads.central + looking

    def _planned(
        self,
        facts: DataflowAnalysis,
        concurrencies: Mapping[Leaf, Concurrency],
        scope: Scope,
        alongside: bool,
    ) -> tuple[float, DataflowPlan, Option] | None:
        """The time, plan and inner decisions; None if no actors overlap, and none run `alongside`."""
        planner, overheads, groups = self._planner, self._planner.overheads, self._groups(scope)
        dataflow, actors, run = facts.dataflow, facts.actors, facts.dataflow.run
        estimates = list(map(ActorEstimator(planner, facts, scope, groups, concurrencies).estimate, actors))
        works = [estimate.work for estimate in estimates]
        touched = [
            facts.bands(actor) + written_back(facts, actor, work.plan.loop)
            for actor, work in zip(actors, works, strict=True)
        ]
        dispatch, name = self._dispatch(len(actors)), run.function.name
        regular = planner.costs.of_body(run.statements).regular
        plans, length = best_cut(works, facts.links(touched), groups, dispatch, regular)
        sources = ((gate, plans[gate.source].pieces) for actor in plans for gate in actor.gates)
        if not alongside and all(gate.needs(0, pieces) == pieces for gate, pieces in sources):
            return None
        first = (leaf for leaf in run.leaves if leaf not in dataflow.actor_of)
        before = planner.time(total(cost_of(leaf, planner) for leaf in first), scope)
        taken = overheads.contended(length, sum(estimate.network for estimate in estimates), groups)
        # A chain of pieces cannot make up the time that each waits behind the other groups' transfers.
        crowding = max(groups / overheads.ports - 1, 0) / 2
        chains = ((found.work.time + found.network * crowding) * found.work.delay for found in estimates)
        taken = max(taken, *chains)
        taken += before + overheads.start(groups)
        speedup = (before + sum(work.time for work in works)) / max(taken, 1)
        plan = DataflowPlan(name, run.statements, Layout(groups), dataflow, plans, speedup, dispatch, taken)
        return taken, plan, together(estimate.within for estimate in estimates)


def _has_independent_actors(actors: Sequence[Actor], links: Links) -> bool:
    """Whether there are two heavy actors of which neither needs the other, even through a third."""
    order = nx.transitive_closure_dag(nx.DiGraph(list(links)))
    heavy = (number for number, actor in enumerate(actors) if actor.head.heavy)
    return not all(order.has_edge(*pair) for pair in pairwise(heavy))


def _adds_parallelism(concurrencies: Mapping[Leaf, Concurrency], analysis: Analysis) -> bool:
    """Whether some loop has dependences, and each such loop is shared unless its verdict forbids it."""
    kinds = [
        (analysis.function(leaf.function).verdicts[leaf.loop].kind, concurrency)
        for leaf, concurrency in concurrencies.items()
        if leaf.loop
    ]
    dependent = [
        kind == "ordered" or bool(concurrency.sharing) for kind, concurrency in kinds if concurrency.delay
    ]
    return bool(dependent) and all(dependent)


def _has_dataflow(option: Option) -> bool:
    return any(isinstance(decision, DataflowPlan) for _, decision, _ in option.decisions)
