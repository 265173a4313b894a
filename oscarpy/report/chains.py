"""The chains of calls and loops that lead to a trace's sites and tasks, as the source has them."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import groupby, pairwise

from oscarpy.report.profile import Loops, busy, rows, start_of
from oscarpy.simulator.lines import Place
from oscarpy.simulator.tracing.trace import Trace
from oscarpy_backend.targets.chip.executable import MarkedTask
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.memory.calls import direct_callee

Chain = tuple[Place, ...]


def place_of(task: MarkedTask) -> Place:
    return Place(task.file, task.line, task.column)


class Chains:
    """The compiled code differs from the source in ways that would charge cycles to the wrong statements.

    A fork of several statements has the place of the first, which so seems to hold the others. Deferred
    statements run apart from the calls that led to them, which are taken from the one-PE run. And a call that
    was opened into its caller leaves no place, so it is looked for in the source.
    """

    def __init__(self, module: ir.Module, entry: str, loops: Loops, trace: Trace, one_pe: Trace) -> None:
        self._starts = sorted(start_of(function.span) for function in module.functions.values())
        self._entry = start_of(module.functions[entry].span)
        self._callees: dict[Place, int | None] = {}
        """For each call, the function that it names, if the program defines it."""
        self._calls_in: dict[int | None, set[Place]] = defaultdict(set)
        for function in module.functions.values():
            for call in walk.statements(function.body):
                if isinstance(call, ir.Call):
                    start, callee = start_of(call.span), direct_callee(call, module.functions)
                    self._callees[start] = self._function(start_of(callee.span)) if callee else None
                    self._calls_in[self._function(start)].add(start)
        self._loops, self._trace, self._opened = loops, trace, cache(self._find_opened)
        self._routes: dict[tuple[Place, Place], Counter[Chain]] = defaultdict(Counter)
        """For a place and a pipeline's task within it, the one-PE cycles of each chain between the two."""
        deferred = {place_of(task) for task in trace.tasks if task.kind == "pipeline"}
        for site, clocks in rows(one_pe):
            for task in deferred.intersection(site.places):
                outer = site.places[: site.places.index(task)]
                for depth, place in enumerate(outer, 1):
                    self._routes[place, task][outer[depth:]] += busy(clocks)

    def mended(self, trace: Trace) -> Trace:
        """The trace, in which each site has its chain in the source."""
        return replace(trace, sites=[site._replace(places=self.chain(*site)) for site in trace.sites])

    def calls_to(self, task: MarkedTask, fork: int) -> Chain:
        """The calls that lead to a task, which was forked at the site with this number."""
        outer = self._trace.sites[fork].places
        places = *outer, *outer[-1:], *(Place(*call) for call in task.calls), place_of(task)
        return self.calls_among(self.chain(places, True)[:-1])

    def calls_among(self, places: Iterable[Place]) -> Chain:
        return tuple(place for place in places if place in self._callees)

    def enters(self, call: Place, place: Place) -> bool:
        """Whether the call names the function that holds the place."""
        return self._callees.get(call) == self._function(place)

    def chain(self, places: Chain, in_fork: bool) -> Chain:
        """A site's places, mended."""
        places = tuple(self._without_forks(places)) if in_fork else places
        steps = pairwise((self._entry, *places))
        return tuple(place for outer, inner in steps for place in (*self._opened(outer, inner), inner))

    def _without_forks(self, places: Chain) -> Iterator[Place]:
        # A fork's place comes twice: for the call that forks, and for the function that the PEs then run.
        steps = [(place, len(list(repeats)) > 1) for place, repeats in groupby(places)]
        for (place, is_fork), (inner, _) in pairwise(steps):
            is_inside = place <= inner < self._loops.ends.get(place, place)
            if not is_fork or is_inside or self._function(place) != self._function(inner):
                yield place
            if is_fork and (routes := self._routes.get((place, inner))) and () not in routes:
                yield from max(routes, key=routes.__getitem__)
        yield from places[-1:]

    def _find_opened(self, outer: Place, inner: Place) -> Chain:
        """The calls between two neighbours of a chain, as far as the source leaves no doubt of them."""
        start = self._callees.get(outer, self._function(outer))
        if start is None or self._function(inner) in (start, self._function(outer)):
            return ()
        # For each function of a depth: the fewest loops round the calls that reach it, and the calls that all
        # such ways share. A further loop would most likely be in the chain.
        reached: dict[int | None, tuple[int, Chain]] = {start: (0, ())}
        target, seen = self._function(inner), {None, start}
        while reached and target not in reached:
            deeper: dict[int | None, tuple[int, Chain]] = {}
            for function, (count, way) in reached.items():
                for call in self._calls_in[function]:
                    callee, loops = self._callees[call], self._loops.holding(call)
                    is_outside = function == start and outer in self._loops.ends and outer not in loops
                    if callee in seen or is_outside:
                        continue
                    own, best = count + len(loops), deeper.get(callee)
                    if not best or own < best[0]:
                        deeper[callee] = own, (*way, call)
                    elif own == best[0]:
                        deeper[callee] = own, tuple(step for step in best[1] if step in way)
            reached = deeper
            seen |= deeper.keys()
        return reached[target][1] if reached else ()

    def _function(self, place: Place) -> int:
        """A number for the function that holds the place."""
        return bisect_right(self._starts, place)
