"""How each actor of a dataflow would run: in order or side by side, with what in LDM, and for how long."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from oscarpy_backend.codegen.unit import MAXIMUM_CHANNELS
from oscarpy_backend.cost.estimator import Cost
from oscarpy_backend.grains.dataflow.overlap import Concurrency
from oscarpy_backend.grains.dataflow.timing import Work
from oscarpy_backend.grains.protocol import Planner
from oscarpy_backend.placement.choose import Placer, cost_in_tasks, outer_storage, room
from oscarpy_backend.plan.copies import LocalCopy, local_bytes, relied_on, whole_words
from oscarpy_backend.plan.dataflow import MOST_IN_FLIGHT, ActorPlan
from oscarpy_backend.plan.loops import Diagonals, LoopPlan, Sharing
from oscarpy_backend.plan.options import Option, together
from oscarpy_backend.plan.plan import Decision
from oscarpy_backend.plan.request import Layout
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.regions import overlap
from oscarpy_frontend.symbolic.footprint.bands import Band
from oscarpy_frontend.symbolic.footprint.groups import Group
from oscarpy_frontend.symbolic.footprint.windows import as_access
from oscarpy_frontend.symbolic.solver import Allowance
from oscarpy_frontend.tasks.dataflow import Actor, DataflowAnalysis
from oscarpy_frontend.tasks.leaves import Leaf

_WINDOW_QUESTIONS = 64
"""Questions for the solver about one actor's windows. More could prove more, and take longer to compile."""
_CHANNELS = MAXIMUM_CHANNELS - 2
"""The channels left for the actors: the scheduler takes two."""
_BYTES_PER_ACCESS = 24
"""A window with more bytes than this for each access is mostly copied in vain, and so is dropped."""
_USUAL_PIECES = 16
"""The pieces assumed before a loop is cut. Each piece makes anew the copies that serve all iterations."""


class Estimate(NamedTuple):
    work: Work
    within: Option
    network: float = 0


def cost_of(leaf: Leaf, planner: Planner) -> Cost:
    return planner.costs.of(leaf.statement)


def best_for(leaf: Leaf, planner: Planner, scope: Scope) -> Option:
    return planner.statement(leaf.statement, planner.analysis.function(leaf.function), scope)


def written_back(facts: DataflowAnalysis, actor: Actor, loop: LoopPlan | None) -> tuple[Band, ...]:
    """Unwritten bytes that the actor's copies write back, which no other actor may write meanwhile."""
    trace = facts.trace(actor)
    found: list[Band] = []
    for copy in loop.copies if loop else ():
        if copy.stores and not copy.exact and overlap(facts.written_by_others(actor), (copy.region,)):
            if trace and copy.window:
                group = Group((copy.region,), facts.owner.trace.accesses_of(trace.loop))
                found += facts.bands_of([as_access(copy.window, group, trace, write=False)], actor)
            else:
                found.append(Band(False, (copy.region,)))
    return tuple(found)


class ActorEstimator:
    def __init__(
        self,
        planner: Planner,
        facts: DataflowAnalysis,
        scope: Scope,
        groups: int,
        concurrencies: Mapping[Leaf, Concurrency],
    ) -> None:
        self._concurrencies = concurrencies
        rings = sum(concurrency.channels for concurrency in concurrencies.values())
        self._ring = min(2 * groups, _CHANNELS // max(rings, 1), MOST_IN_FLIGHT)
        self._planner, self._facts, self._groups = planner, facts, groups
        effects, run = planner.analysis.effects, facts.dataflow.run
        moved = scope.moved.union(*(outer_storage(actor.statements, effects) for actor in facts.actors))
        resident = scope.resident - planner.residents.displaced(run.statements, scope.resident)
        self._scope = Scope(1, in_task=True, moved=moved, resident=resident)
        cost = planner.costs.of_body(run.statements)
        self._reserved = planner.residents.bytes_of(resident)
        self._room = room(cost, planner.request) - self._reserved if planner.request.chip else 0
        """The LDM left for copies. One stack holds the arrays of all actors."""

    def estimate(self, actor: Actor) -> Estimate:
        found = self._loop(actor, actor.head.loop) if actor.head.loop else self._whole(actor)
        work, likely = found.work, actor.head.chance
        work = replace(work, per_iteration=work.per_iteration * likely, per_piece=work.per_piece * likely)
        return Estimate(work, found.within.times(likely), found.network * likely)

    def _whole(self, actor: Actor) -> Estimate:
        planner, inside = self._planner, self._inside(actor, alone=True)
        within = together(best_for(leaf, planner, inside) for leaf in actor.leaves)
        within = self._safest(within)
        time = sum(planner.time(cost_of(leaf, planner), inside) for leaf in actor.leaves)
        return Estimate(Work(ActorPlan(1, 1, None, inside), time - within.saving), within)

    def _loop(self, actor: Actor, loop: ir.Loop) -> Estimate:
        planner, owner, count = (
            self._planner,
            self._planner.analysis.function(actor.head.function),
            actor.head.count,
        )
        concurrency = self._concurrencies[actor.head]
        if concurrency.channels and self._ring < 2:
            concurrency = Concurrency()
        sharing = concurrency.sharing
        inside = self._inside(actor, alone=not sharing)
        layout = Layout(self._groups if sharing else 1)
        shared = LoopPlan(owner.function.name, (loop,), layout, sharing, None, (), 1)
        within = self._within(loop, owner, sharing, inside).times(planner.costs.iterations(loop))
        cost = self._in_pieces(loop, sharing)
        in_flight = self._ring if concurrency.channels else MOST_IN_FLIGHT if sharing else 1
        plan = ActorPlan(
            count, 1, shared, inside if within.decisions else None, in_flight, concurrency.throttled
        )
        time = max((planner.time(cost, inside) - within.saving) / count, 1)
        found = Estimate(
            Work(plan, time, 0, concurrency.delay, bool(concurrency.channels)),
            within,
            max(time * count - cost.compute, 0),
        )
        traces = owner.trace.loops[loop], self._facts.trace(actor)
        if (
            not planner.request.chip
            or len({trace and trace.count and trace.count.work for trace in traces}) > 1
        ):
            return found

        visits = max((count if concurrency.channels else min(count, _USUAL_PIECES)) / layout.groups, 1)
        given = (
            planner.analysis,
            planner.costs,
            planner.request,
            planner.overheads,
            Allowance(_WINDOW_QUESTIONS),
        )
        placer = Placer((loop,), self._facts.owner, *given, visits)
        placer.capacity = self._room + self._reserved
        inside_loops = [Option(), within] if within.decisions else [Option()]
        ways = [found, *(self._placed(actor, found, placer, option) for option in inside_loops)]
        again = visits * layout.groups - 1
        return min(filter(None, ways), key=lambda way: way.work.time + again * way.work.per_piece)

    def _in_pieces(self, loop: ir.Loop, sharing: Sharing | None) -> Cost:
        """The steps of a wavefront are taken apart too, and so lose their views."""
        steps = sharing.assignment.steps if sharing and isinstance(sharing.assignment, Diagonals) else ()
        return cost_in_tasks([loop, *(level.loop for level in steps)], self._planner.costs)

    def _placed(self, actor: Actor, plain: Estimate, placer: Placer, within: Option) -> Estimate | None:
        """The estimate with windows for the actor's iterations, of arrays that `within` does not copy."""
        planner, plan, others = self._planner, plain.work.plan, self._facts.written_by_others(actor)
        assert plan.loop
        inner = [decision for _, decision, _ in within.decisions if isinstance(decision, LoopPlan)]
        taken = tuple(
            region for loop in inner for region in relied_on(loop.copies, planner.analysis.points_to)
        )
        reserved = whole_words(max((local_bytes(loop.copies) for loop in inner), default=0))

        def permits(copy: LocalCopy) -> bool:
            undoes = not (copy.exact or copy.per_task) and overlap(others, (copy.region,))
            return not undoes and not overlap(taken, (copy.region,))

        privates = plan.loop.sharing.privates if plan.loop.sharing else ()
        hidden = tuple(region for private in privates for region in private.regions)
        placement = placer.place(
            plan.loop.layout,
            hidden,
            self._scope,
            permits,
            self._in_pieces(plan.loop.nest[0], plan.loop.sharing),
        )
        copies = tuple(
            replace(copy, offsets=tuple(n + reserved for n in copy.offsets)) for copy in placement.copies
        )
        if copies and local_bytes(copies) > self._room:
            return None
        compute = cost_of(actor.head, planner).compute
        time = max(compute + placement.access - within.saving, compute) / plan.count + placement.per_task
        plan = replace(plan, loop=replace(plan.loop, copies=copies), inside=plan.inside if inner else None)
        work = replace(plain.work, plan=plan, per_iteration=time, per_piece=placement.once / placer.visits)
        return Estimate(work, within, max(placement.network - within.saving, 0))

    def _within(
        self, loop: ir.Loop, owner: FunctionAnalysis, sharing: Sharing | None, inside: Scope
    ) -> Option:
        """The best option for the inner loops; none with private arrays, whose originals they would copy."""
        if sharing and (sharing.privates or isinstance(sharing.assignment, Diagonals)):
            return Option()
        return self._safest(self._planner.body(loop.body, owner, inside))

    def _safest(self, within: Option) -> Option:
        """Leaves out copies that would push another actor's arrays out of LDM, and mostly unread windows.

        Such windows pay only if a rare branch is as common as the costs assume.
        """

        def is_risky(decision: Decision) -> bool:
            if not isinstance(decision, LoopPlan):
                return False
            if local_bytes(decision.copies) > self._room:
                return True
            traffic = self._planner.costs.of_body(decision.nest[-1].body).traffic
            windows = (copy for copy in decision.copies if copy.per_task)
            return any(copy.size > _BYTES_PER_ACCESS * traffic[copy.region.object] for copy in windows)

        dropped = [entry for entry in within.decisions if is_risky(entry[1])]
        kept = tuple(entry for entry in within.decisions if not is_risky(entry[1]))
        return Option(within.saving - sum(saving for _, _, saving in dropped), kept) if kept else Option()

    def _inside(self, actor: Actor, alone: bool) -> Scope:
        """The scope inside a piece. Unless it runs `alone`, its actor's other pieces contest arrays too."""
        written = {*self._facts.written_by_others(actor)}
        if not alone:
            written |= self._facts.effects(actor).writes
        contested = {region.object for region in written} - self._planner.analysis.effects.declared(
            actor.statements
        )
        return replace(self._scope, contested=frozenset(contested))
