"""The cycles of a trace by source line and by loop."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any, TypeVar

import numpy as np

from oscarpy.simulator.lines import Place
from oscarpy.simulator.tracing.trace import Counts, Part, Site, Trace
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.source import Span

Line = tuple[str, int]
Key = TypeVar("Key")


def start_of(span: Span) -> Place:
    return Place(span.file.name, span.line, span.column)


class Loops:
    """The loops of the source, each known by where it starts.

    Lowering takes some loops apart, so a place also counts as within the loops whose text holds it. The
    loops of a nest that the `schedule` runs as one all hold what the outermost does.
    """

    def __init__(self, module: ir.Module, schedule: Mapping[str, Any]) -> None:
        self.ends: dict[Place, Place] = {}
        """Where each loop's last statement or expression ends."""
        for function in module.functions.values():
            for loop in walk.statements(function.body):
                if isinstance(loop, ir.Loop) and loop.span.line:
                    spans = (node.span for node in (*walk.statements([loop]), *walk.all_expressions([loop])))
                    end = max(span[3:] for span in spans if span.file is loop.span.file)
                    self.ends[start_of(loop.span)] = Place(loop.span.file.name, *end)
        nests = ([Place(**each) for each in layer.get("loops", ())] for layer in schedule["layers"])
        self._nests = {nest[0]: nest for nest in nests if nest}
        self.holding = cache(self._find)
        """The loops round a place, in its own function."""

    def _find(self, place: Place) -> list[Place]:
        return [
            *self._nests.get(place, ()),
            *(start for start, end in self.ends.items() if start <= place < end),
        ]

    def round(self, site: Site) -> set[Place]:
        """The loops within which the site lies, in its own function or in those that called it."""
        return {loop for place in site.places for loop in self.holding(place)}

    def lines(self, site: Site) -> set[Line]:
        return {place[:2] for place in (*site.places, *self.round(site))}


class Profile:
    """Each value is clocks by `Part`, summed over the PEs."""

    def __init__(self, trace: Trace, loops: Loops) -> None:
        self.total = busy(trace.profile.sum(axis=0))
        self.of_line: Mapping[Line, Counts] = _sums(
            ([site.places[-1][:2]] if site.places else [], clocks) for site, clocks in rows(trace)
        )
        """A line's own instructions, and the library calls on it."""
        self.of_loop: Mapping[Place, Counts] = _sums(
            (loops.round(site), clocks) for site, clocks in rows(trace)
        )
        """All that runs within the loop."""
        self.outside: Counts = trace.profile[[not loops.round(site) for site in trace.sites]].sum(axis=0)
        """The clocks outside every loop. With those of the outermost loops, they make up the total."""
        self._lines = [(loops.lines(site), busy(clocks)) for site, clocks in rows(trace)]

    def share_within(self, *lines: Line) -> float:
        """The share of the busy cycles within all these lines, counting their loops and calls."""
        return sum(cycles for within, cycles in self._lines if within.issuperset(lines)) / self.total


def busy(clocks: Counts) -> int:
    """The clocks without waits for other PEs, which would all be charged to a fork's first line."""
    return int(clocks[: Part.SYNCHRONISATION].sum())


def rows(trace: Trace) -> Iterator[tuple[Site, Counts]]:
    return zip(trace.sites, trace.profile, strict=True)


def _sums(charges: Iterable[tuple[Iterable[Key], Counts]]) -> dict[Key, Counts]:
    sums: dict[Key, Counts] = defaultdict(lambda: np.zeros(len(Part), np.int64))
    for keys, clocks in charges:
        for key in keys:
            sums[key] += clocks
    return sums
