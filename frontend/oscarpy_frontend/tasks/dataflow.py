"""A run of passes as a *stream*: stages, and how far each must be ahead of those that follow it.

A stage is a heavy pass, or some light ones that need an earlier stage. The other light passes, such as the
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
from oscarpy_frontend.tasks.leaves import Pass, Run

_QUESTIONS = 400
"""For the bands of one stream. Past these, intervals must do."""

Sources = dict[ir.Variable, Pass | None]
"""For each of some variables, the pass that leaves its value; None for one from before the run."""
Links = Mapping[tuple[int, int], tuple[Lead, ...]]
"""For a stage and a later one, by their numbers, what the second needs of the first."""


@dataclass(frozen=True, eq=False)
class Stage:
    passes: tuple[Pass, ...]
    """With the same tests. A heavy one is alone."""

    @property
    def statements(self) -> ir.Body:
        return tuple(each.statement for each in self.passes)

    @property
    def head(self) -> Pass:
        return self.passes[0]


class Stream:
    def __init__(self, run: Run, analysis: Analysis) -> None:
        self.run = run
        self._effects = analysis.effects
        self.owner = analysis.of_function(run.function)
        """The run's function, in which all passes can be compared."""
        self._allowance = Allowance(_QUESTIONS)
        self._failures = Failures(self.owner.trace, analysis.points_to)
        self._bands: dict[Stage, tuple[Band, ...]] = {}
        self.inputs: dict[Pass, Sources] = {each: {} for each in run.passes}
        """A pass that may leave a variable as it is, and so passes it on, has it as an input."""
        self.outputs: dict[Pass, dict[ir.Variable, None]] = {each: {} for each in run.passes}
        self.results = self._follow_values()
        self.stages = self._find_stages()
        self.stage_of = {each: number for number, stage in enumerate(self.stages) for each in stage.passes}

    def needs(self, each: Pass) -> list[ir.Variable]:
        """What a plan works out for a loop may also read the parameters that its function never sets."""
        owner, needed = each.owner, self.owner.liveness.exposed([each.statement])
        if each.loop:
            needed = [one for one in needed if one not in owner.verdicts[each.loop].scalars.fresh]
        if each.heavy:
            changing = owner.liveness.assigned(owner.function.body)
            needed += (one for one in owner.function.parameters if one not in changing)
        return [*(flag for flag, _ in each.tests), *needed]

    def effects(self, stage: Stage) -> Effects:
        return combined(map(self._effects.of, stage.statements))

    def trace(self, stage: Stage) -> LoopTrace | None:
        return self.owner.trace.loops.get(stage.head.loop) if stage.head.loop else None

    def accesses(self, stage: Stage) -> list[Access]:
        """Those that may conflict with another stage's."""
        trace, own = self.owner.trace, self._effects.declared(stage.statements)
        written, touched = self.written_by_others(stage), self._by_others[stage][1]
        found = without(
            (each for statement in stage.statements for each in trace.accesses_of(statement)), own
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

    def bands(self, stage: Stage) -> tuple[Band, ...]:
        if stage not in self._bands:
            self._bands[stage] = self.bands_of(self.accesses(stage), stage)
        return self._bands[stage]

    def bands_of(self, accesses: Iterable[Access], stage: Stage) -> tuple[Band, ...]:
        loop = self.trace(stage)
        start = loop.start if loop else self.owner.trace.ranges.get(stage.statements[0], (0,))[0]
        return bands(accesses, start, loop, self._allowance)

    def written_by_others(self, stage: Stage) -> Regions:
        return self._by_others[stage][0]

    def links(self, touched: Sequence[Sequence[Band]]) -> Links:
        """Given the bands of each stage. There is one lead for each ratio."""
        found: dict[tuple[int, int], tuple[Lead, ...]] = {}
        for later, stage in enumerate(self.stages):
            givers = set(self.givers(stage))
            for earlier in range(later):
                count, pairs = self.stages[earlier].head.count, product(touched[earlier], touched[later])
                may_fail = self._failures.clash(self.stages[earlier].statements, stage.statements)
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

    def givers(self, stage: Stage) -> Iterator[int]:
        """The other stages that leave a variable which this one needs."""
        sources = (source for each in stage.passes for source in self.inputs[each].values())
        return (self.stage_of[each] for each in sources if each in self.stage_of and each not in stage.passes)

    @cached_property
    def _by_others(self) -> dict[Stage, tuple[Regions, Regions]]:
        """What the other stages write, and what they touch."""
        effects = {each: self.effects(each) for each in self.stages}
        others = {one: combined(effects[each] for each in effects if each is not one) for one in effects}
        return {one: (merged(each.writes), merged(each.reads | each.writes)) for one, each in others.items()}

    def _follow_values(self) -> Sources:
        """Gives the sources of the variables that are needed after the run."""
        passes, liveness = self.run.passes, self.owner.liveness
        latest: Sources = {}
        before: dict[Pass, Sources] = {}

        def demand(variable: ir.Variable, source: Pass | None, reader: Pass | None) -> None:
            tests = reader.tests if reader else ()
            while source:
                self.outputs[source][variable] = None
                runs = tests[: len(source.tests)] == source.tests
                if runs and variable in liveness.always_assigned([source.statement]):
                    break
                self.inputs[source][variable] = before[source][variable]
                source = before[source][variable]

        for each in passes:
            for variable in self.needs(each):
                self.inputs[each][variable] = latest.get(variable)
                demand(variable, latest.get(variable), each)
            before[each] = {one: latest.get(one) for one in liveness.assigned([each.statement])}
            latest |= dict.fromkeys(before[each], each)
        last, own = self.run.statements[-1], self.run.owner.liveness
        results = {each: source for each, source in latest.items() if own.is_live_after(each, last)}
        for variable, source in results.items():
            demand(variable, source, None)
        return results

    def _find_stages(self) -> tuple[Stage, ...]:
        stages: list[Stage] = []
        staged: set[Pass | None] = set()
        so_far = Effects()
        for place, each in enumerate(self.run.passes):
            own = self._effects.of(each.statement)
            if not (
                each.heavy
                or not staged.isdisjoint(self.inputs[each].values())
                or overlap(so_far.writes, tuple(own.reads | own.writes))
                or overlap(so_far.reads, tuple(own.writes))
                or self._failures.clash(
                    [one for stage in stages for one in stage.statements], [each.statement]
                )
            ):
                continue
            last = stages[-1].passes[-1] if stages else None
            follows = last and last is self.run.passes[place - 1] and last.tests == each.tests
            if last and follows and not (each.heavy or last.heavy):
                stages[-1] = Stage((*stages[-1].passes, each))
            else:
                stages.append(Stage((each,)))
            staged.add(each)
            so_far = combined([so_far, own])
        return tuple(stages)
