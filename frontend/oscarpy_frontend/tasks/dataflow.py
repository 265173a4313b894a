"""A run of leaves as a *dataflow*: actors, and how far each must be ahead of those that follow it.

An actor is a heavy leaf, or some light ones that need an earlier actor. The other light leaves, such as the
settings of counters and parameters, can all run first. Each value of a variable is followed apart, so a
reused counter orders nothing.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import product

from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.dependence.bands import EVERYTHING, Band, Lead, bands, lead
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.effects import Effects, combined
from oscarpy_frontend.memory.regions import Regions, merged, overlap
from oscarpy_frontend.symbolic.solver import Allowance
from oscarpy_frontend.symbolic.speculation.failures import Failures
from oscarpy_frontend.symbolic.summaries import coalesced, without
from oscarpy_frontend.symbolic.terms import Location, Parameter
from oscarpy_frontend.symbolic.trace import Access, LoopTrace
from oscarpy_frontend.tasks.leaves import Leaf, Run

_QUESTIONS = 400
"""For the bands of one dataflow. Past these, intervals must do."""

Sources = dict[ir.Variable, Leaf | None]
"""For each of some variables, the leaf that leaves its value; None for one from before the run."""
Links = Mapping[tuple[int, int], tuple[Lead, ...]]
"""For an actor and a later one, by their numbers, what the second needs of the first."""


@dataclass(frozen=True, eq=False)
class Actor:
    leaves: tuple[Leaf, ...]
    """With the same tests. A heavy one is alone."""

    @property
    def statements(self) -> ir.Body:
        return tuple(leaf.statement for leaf in self.leaves)

    @property
    def head(self) -> Leaf:
        return self.leaves[0]


class Dataflow:
    def __init__(self, run: Run, analysis: Analysis) -> None:
        self.run = run
        self._effects = analysis.effects
        self.owner = analysis.of_function(run.function)
        """The run's function, in which all leaves can be compared."""
        self._allowance = Allowance(_QUESTIONS)
        self._failures = Failures(self.owner.trace, analysis.points_to)
        self._bands: dict[Actor, tuple[Band, ...]] = {}
        self.inputs: dict[Leaf, Sources] = {leaf: {} for leaf in run.leaves}
        """A leaf that may leave a variable as it is, and so hands it on, has it as an input."""
        self.outputs: dict[Leaf, dict[ir.Variable, None]] = {leaf: {} for leaf in run.leaves}
        self.results = self._follow_values()
        self.actors = self._find_actors()
        self.actor_of = {leaf: number for number, actor in enumerate(self.actors) for leaf in actor.leaves}

    def needs(self, leaf: Leaf) -> list[ir.Variable]:
        """What a plan works out for a loop may also read the parameters that its function never sets."""
        owner, needed = leaf.owner, self.owner.liveness.exposed([leaf.statement])
        if leaf.loop:
            needed = [one for one in needed if one not in owner.verdicts[leaf.loop].scalars.fresh]
        if leaf.heavy:
            changing = owner.liveness.assigned(owner.function.body)
            needed += (one for one in owner.function.parameters if one not in changing)
        return [*(flag for flag, _ in leaf.tests), *needed]

    def effects(self, actor: Actor) -> Effects:
        return combined(map(self._effects.of, actor.statements))

    def trace(self, actor: Actor) -> LoopTrace | None:
        return self.owner.trace.loops.get(actor.head.loop) if actor.head.loop else None

    def accesses(self, actor: Actor) -> list[Access]:
        """Those that may conflict with another actor's."""
        trace, own = self.owner.trace, self._effects.declared(actor.statements)
        written, touched = self.written_by_others(actor), self._by_others[actor][1]
        found = without(
            (each for statement in actor.statements for each in trace.accesses_of(statement)), own
        )
        found = list(map(self._narrowed, found))
        return coalesced(each for each in found if overlap(each.regions, touched if each.write else written))

    def _narrowed(self, access: Access) -> Access:
        """A pointer that is reused may point to several arrays, but its value here says which."""
        base, points_to = access.address and access.address.base.symbol, self._effects.points_to
        match base.definition if base and len(access.regions) > 1 else None:
            case Location(storage):
                targets = {points_to.object_of(storage)}
            case Parameter(variable):
                targets = points_to.objects(ir.Read(variable))
            case _:
                return access
        regions = tuple(each for each in access.regions if each.object in targets)
        return replace(access, regions=regions or access.regions)

    def bands(self, actor: Actor) -> tuple[Band, ...]:
        if actor not in self._bands:
            self._bands[actor] = self.bands_of(self.accesses(actor), actor)
        return self._bands[actor]

    def bands_of(self, accesses: Iterable[Access], actor: Actor) -> tuple[Band, ...]:
        loop = self.trace(actor)
        start = loop.start if loop else self.owner.trace.ranges.get(actor.statements[0], (0,))[0]
        return bands(accesses, start, loop, self._allowance)

    def written_by_others(self, actor: Actor) -> Regions:
        return self._by_others[actor][0]

    def links(self, touched: Sequence[Sequence[Band]]) -> Links:
        """Given the bands of each actor. There is one lead for each ratio."""
        found: dict[tuple[int, int], tuple[Lead, ...]] = {}
        for later, actor in enumerate(self.actors):
            givers = set(self.givers(actor))
            for earlier in range(later):
                count, pairs = self.actors[earlier].head.count, product(touched[earlier], touched[later])
                may_fail = self._failures.clash(self.actors[earlier].statements, actor.statements)
                leads = [EVERYTHING] if earlier in givers or may_fail else []
                leads += filter(None, (lead(*pair, count) for pair in pairs))
                offsets: dict[Fraction, Fraction] = {}
                for each in leads:
                    offsets[each.ratio] = max(each.offset, offsets.get(each.ratio, each.offset))
                if any(each.last(0) >= count - 1 for each in leads):
                    found[earlier, later] = (EVERYTHING,)
                elif offsets:
                    found[earlier, later] = tuple(Lead(*each) for each in offsets.items())
        return found

    def givers(self, actor: Actor) -> Iterator[int]:
        """The other actors that leave a variable which this one needs."""
        sources = (source for leaf in actor.leaves for source in self.inputs[leaf].values())
        return (self.actor_of[each] for each in sources if each in self.actor_of and each not in actor.leaves)

    @cached_property
    def _by_others(self) -> dict[Actor, tuple[Regions, Regions]]:
        """What the other actors write, and what they touch."""
        effects = {each: self.effects(each) for each in self.actors}
        others = {one: combined(effects[each] for each in effects if each is not one) for one in effects}
        return {one: (merged(each.writes), merged(each.reads | each.writes)) for one, each in others.items()}

    def _follow_values(self) -> Sources:
        """Gives the sources of the variables that are needed after the run."""
        leaves, liveness = self.run.leaves, self.owner.liveness
        latest: Sources = {}
        before: dict[Leaf, Sources] = {}

        def demand(variable: ir.Variable, source: Leaf | None, reader: Leaf | None) -> None:
            tests = reader.tests if reader else ()
            while source:
                self.outputs[source][variable] = None
                runs = tests[: len(source.tests)] == source.tests
                if runs and variable in liveness.always_assigned([source.statement]):
                    break
                self.inputs[source][variable] = before[source][variable]
                source = before[source][variable]

        for leaf in leaves:
            for variable in self.needs(leaf):
                self.inputs[leaf][variable] = latest.get(variable)
                demand(variable, latest.get(variable), leaf)
            before[leaf] = {one: latest.get(one) for one in liveness.assigned([leaf.statement])}
            latest |= dict.fromkeys(before[leaf], leaf)
        last, own = self.run.statements[-1], self.run.owner.liveness
        results = {each: source for each, source in latest.items() if own.is_live_after(each, last)}
        for variable, source in results.items():
            demand(variable, source, None)
        return results

    def _find_actors(self) -> tuple[Actor, ...]:
        actors: list[Actor] = []
        in_actors: set[Leaf | None] = set()
        so_far = Effects()
        for place, leaf in enumerate(self.run.leaves):
            own = self._effects.of(leaf.statement)
            if not (
                leaf.heavy
                or not in_actors.isdisjoint(self.inputs[leaf].values())
                or overlap(so_far.writes, tuple(own.reads | own.writes))
                or overlap(so_far.reads, tuple(own.writes))
                or self._failures.clash(
                    [one for actor in actors for one in actor.statements], [leaf.statement]
                )
            ):
                continue
            last = actors[-1].leaves[-1] if actors else None
            follows = last and last is self.run.leaves[place - 1] and last.tests == leaf.tests
            if last and follows and not (leaf.heavy or last.heavy):
                actors[-1] = Actor((*actors[-1].leaves, leaf))
            else:
                actors.append(Actor((leaf,)))
            in_actors.add(leaf)
            so_far = combined([so_far, own])
        return tuple(actors)
