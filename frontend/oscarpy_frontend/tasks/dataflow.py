"""A run of leaves as a *dataflow*: actors, and how far each must be ahead of those that follow it.

An actor is a heavy leaf, or some light ones that need an earlier actor. The other light leaves, such as the
settings of counters and parameters, can all run first. Each value of a variable is followed apart, so a
reused counter makes no actor wait for another.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import product

from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.dependence.between_loops import EVERYTHING, AffineDependence, dependence_between
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.memory.effects import Effects, ProgramEffects, combined
from oscarpy_frontend.memory.regions import Regions, merged, overlap
from oscarpy_frontend.symbolic.footprint.bands import Band, bands
from oscarpy_frontend.symbolic.solver import Allowance
from oscarpy_frontend.symbolic.speculation.failures import Failures
from oscarpy_frontend.symbolic.summaries import coalesced, without
from oscarpy_frontend.symbolic.terms import Location, Parameter
from oscarpy_frontend.symbolic.trace import Access, LoopTrace
from oscarpy_frontend.tasks.leaves import Leaf, Run

_QUESTIONS = 400
"""Questions to isl for the bands of one dataflow. Past these, a band is bounded by intervals alone."""

Sources = Mapping[ir.Variable, Leaf | None]
"""For each of some variables, the leaf that sets its value; None for one from before the run."""
Links = Mapping[tuple[int, int], tuple[AffineDependence, ...]]
"""For an actor and a later one, by their numbers, what the second needs of the first."""


@dataclass(frozen=True, eq=False)
class Actor:
    leaves: tuple[Leaf, ...]
    """The leaves all have the same tests. A heavy leaf is the only one of its actor."""

    @property
    def statements(self) -> ir.Body:
        return tuple(leaf.statement for leaf in self.leaves)

    @property
    def head(self) -> Leaf:
        return self.leaves[0]


@dataclass(frozen=True, eq=False)
class Dataflow:
    run: Run
    function: ir.Function
    """The run's function with the run opened, in which all leaves can be compared."""
    actors: tuple[Actor, ...]
    actor_of: Mapping[Leaf, int]
    """The number of each leaf's actor. The leaves that run first have none."""
    inputs: Mapping[Leaf, Sources]
    """A leaf that may leave a variable unset, and so hand the old value on, has that variable as an input."""
    outputs: Mapping[Leaf, tuple[ir.Variable, ...]]
    results: Sources
    """The variables that are needed after the run."""

    def givers(self, actor: Actor) -> Iterator[int]:
        """The numbers of the other actors that set a variable which `actor` needs."""
        sources = (source for leaf in actor.leaves for source in self.inputs[leaf].values())
        others = (leaf for leaf in sources if leaf and leaf not in actor.leaves)
        return (self.actor_of[leaf] for leaf in others if leaf in self.actor_of)


def find_dataflow(run: Run, analysis: Analysis) -> Dataflow:
    opened = analysis.of_function(run.opened_function())
    inputs, outputs, results = _follow_values(run, opened.liveness, analysis)
    actors = _find_actors(run, inputs, Failures(opened.trace, analysis.points_to), analysis.effects)
    actor_of = {leaf: number for number, actor in enumerate(actors) for leaf in actor.leaves}
    return Dataflow(run, opened.function, actors, actor_of, inputs, outputs, results)


def variables_needed(leaf: Leaf, liveness: Liveness, analysis: Analysis) -> list[ir.Variable]:
    """The variables that the leaf reads. A heavy leaf's plan may also read parameters that are never set."""
    owner, needed = analysis.function(leaf.function), liveness.exposed([leaf.statement])
    if leaf.loop:
        needed = [one for one in needed if one not in owner.verdicts[leaf.loop].scalars.fresh]
    if leaf.heavy:
        changing = owner.liveness.assigned(owner.function.body)
        needed += (one for one in owner.function.parameters if one not in changing)
    return [*(flag for flag, _ in leaf.tests), *needed]


def _follow_values(
    run: Run, liveness: Liveness, analysis: Analysis
) -> tuple[Mapping[Leaf, Sources], Mapping[Leaf, tuple[ir.Variable, ...]], Sources]:
    """Gives the inputs, outputs and results of a `Dataflow`."""
    inputs: dict[Leaf, dict[ir.Variable, Leaf | None]] = {leaf: {} for leaf in run.leaves}
    outputs: dict[Leaf, dict[ir.Variable, None]] = {leaf: {} for leaf in run.leaves}
    latest: dict[ir.Variable, Leaf | None] = {}
    before: dict[Leaf, Sources] = {}

    def demand(variable: ir.Variable, source: Leaf | None, reader: Leaf | None) -> None:
        tests = reader.tests if reader else ()
        while source:
            outputs[source][variable] = None
            runs = tests[: len(source.tests)] == source.tests
            if runs and variable in liveness.always_assigned([source.statement]):
                break
            inputs[source][variable] = before[source][variable]
            source = before[source][variable]

    for leaf in run.leaves:
        for variable in variables_needed(leaf, liveness, analysis):
            inputs[leaf][variable] = latest.get(variable)
            demand(variable, latest.get(variable), leaf)
        before[leaf] = {one: latest.get(one) for one in liveness.assigned([leaf.statement])}
        latest |= dict.fromkeys(before[leaf], leaf)
    last, own = run.statements[-1], analysis.function(run.function.name).liveness
    results = {variable: source for variable, source in latest.items() if own.is_live_after(variable, last)}
    for variable, source in results.items():
        demand(variable, source, None)
    return inputs, {leaf: tuple(variables) for leaf, variables in outputs.items()}, results


def _find_actors(
    run: Run, inputs: Mapping[Leaf, Sources], failures: Failures, effects: ProgramEffects
) -> tuple[Actor, ...]:
    actors: list[Actor] = []
    in_actors: set[Leaf | None] = set()
    so_far = Effects()
    for place, leaf in enumerate(run.leaves):
        own = effects.of(leaf.statement)
        if not (
            leaf.heavy
            or not in_actors.isdisjoint(inputs[leaf].values())
            or overlap(so_far.writes, tuple(own.reads | own.writes))
            or overlap(so_far.reads, tuple(own.writes))
            or failures.clash([one for actor in actors for one in actor.statements], [leaf.statement])
        ):
            continue
        last = actors[-1].leaves[-1] if actors else None
        follows = last and last is run.leaves[place - 1] and last.tests == leaf.tests
        if last and follows and not (leaf.heavy or last.heavy):
            actors[-1] = Actor((*actors[-1].leaves, leaf))
        else:
            actors.append(Actor((leaf,)))
        in_actors.add(leaf)
        so_far = combined([so_far, own])
    return tuple(actors)


class DataflowAnalysis:
    """What the actors of a dataflow touch, worked out within one budget of questions for the solver."""

    def __init__(self, dataflow: Dataflow, analysis: Analysis) -> None:
        self.dataflow, self.actors = dataflow, dataflow.actors
        self.owner = analysis.of_function(dataflow.function)
        self._effects = analysis.effects
        self._allowance = Allowance(_QUESTIONS)
        self._failures = Failures(self.owner.trace, analysis.points_to)

    def effects(self, actor: Actor) -> Effects:
        return combined(map(self._effects.of, actor.statements))

    def trace(self, actor: Actor) -> LoopTrace | None:
        return self.owner.trace.loops.get(actor.head.loop) if actor.head.loop else None

    def start(self, actor: Actor) -> int:
        """The time in the trace at which the actor begins."""
        loop = self.trace(actor)
        return loop.start if loop else self.owner.trace.ranges.get(actor.statements[0], (0,))[0]

    def accesses(self, actor: Actor) -> list[Access]:
        """The actor's accesses that may conflict with another actor's."""
        trace, own = self.owner.trace, self._effects.declared(actor.statements)
        written, touched = self.written_by_others(actor), self._by_others[actor][1]
        found = without(
            [access for statement in actor.statements for access in trace.accesses_of(statement)], own
        )
        found = list(map(self._narrowed, found))
        return coalesced(
            access for access in found if overlap(access.regions, touched if access.write else written)
        )

    def _narrowed(self, access: Access) -> Access:
        """A pointer that is reused may point to several arrays, but its value here says which."""
        base, points_to = access.address and access.address.base.symbol, self._effects.points_to
        match base.definition if base and len(access.regions) > 1 else None:
            case Location(storage):
                targets = frozenset([points_to.object_of(storage)])
            case Parameter(variable):
                targets = points_to.objects(ir.Read(variable))
            case _:
                return access
        regions = tuple(region for region in access.regions if region.object in targets)
        return replace(access, regions=regions or access.regions)

    def bands(self, actor: Actor) -> tuple[Band, ...]:
        return self._bands[actor]

    def bands_of(self, accesses: Iterable[Access], actor: Actor) -> tuple[Band, ...]:
        return bands(accesses, self.start(actor), self.trace(actor), self._allowance)

    def written_by_others(self, actor: Actor) -> Regions:
        return self._by_others[actor][0]

    def links(self, touched: Sequence[Sequence[Band]]) -> Links:
        """The dependences between actors, one for each ratio. `touched` has the bands of each actor."""
        found: dict[tuple[int, int], tuple[AffineDependence, ...]] = {}
        for later, actor in enumerate(self.actors):
            givers = set(self.dataflow.givers(actor))
            for earlier in range(later):
                count, pairs = self.actors[earlier].head.count, product(touched[earlier], touched[later])
                may_fail = self._failures.clash(self.actors[earlier].statements, actor.statements)
                dependences = [EVERYTHING] if earlier in givers or may_fail else []
                dependences += filter(None, (dependence_between(*pair, count) for pair in pairs))
                offsets: dict[Fraction, Fraction] = {}
                for dependence in dependences:
                    offsets[dependence.ratio] = max(
                        dependence.offset, offsets.get(dependence.ratio, dependence.offset)
                    )
                if any(dependence.last(0) >= count - 1 for dependence in dependences):
                    found[earlier, later] = (EVERYTHING,)
                elif offsets:
                    found[earlier, later] = tuple(AffineDependence(*item) for item in offsets.items())
        return found

    @cached_property
    def _bands(self) -> dict[Actor, tuple[Band, ...]]:
        """All actors' bands at once, so that the order of asking does not change how the budget is spent."""
        return {actor: self.bands_of(self.accesses(actor), actor) for actor in self.actors}

    @cached_property
    def _by_others(self) -> dict[Actor, tuple[Regions, Regions]]:
        """For each actor, what the other actors write, and what they touch."""
        effects = {actor: self.effects(actor) for actor in self.actors}
        others = {one: combined(effects[actor] for actor in effects if actor is not one) for one in effects}
        return {
            one: (merged(theirs.writes), merged(theirs.reads | theirs.writes))
            for one, theirs in others.items()
        }
