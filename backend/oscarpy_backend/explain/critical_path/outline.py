"""A program as a tree of parts, with the order that its dependences put on the parts of each body.

The costliest parts are looked into first, and within budgets. Whatever is left whole counts as sequential.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count, groupby

from oscarpy_backend.cost.frequencies import Estimates
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.dependence.between_loops import EVERYTHING
from oscarpy_frontend.dependence.verdicts import LoopVerdict
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies
from oscarpy_frontend.source import Span
from oscarpy_frontend.tasks.dataflow import DataflowAnalysis, Links, find_dataflow
from oscarpy_frontend.tasks.leaves import can_be_in_run, open_run
from oscarpy_frontend.tasks.macro_dependences import find_dependences
from oscarpy_frontend.tasks.macro_steps import lay_out
from oscarpy_frontend.tasks.macro_values import find_values

_MOST_OPENED, _MOST_LAYERS, _MOST_DATAFLOWS = 400, 24, 2
"""Budgets for the parts looked into, the layers with exact dependences, and the dataflows analysed."""
_MOST_ACTORS = 100
"""Every pair of actors is compared, so a longer run is taken as a layer."""
_DATAFLOW_SHARE = 0.1
"""Of the program's work. A lighter run is not worth one of the few dataflows."""
_LIGHT = 0.002
"""A statement with less than this share of a dataflow's work is no actor of its own."""


@dataclass(eq=False)
class Part:
    """A statement, as reached by one chain of calls."""

    statement: ir.Statement
    owner: FunctionAnalysis
    work: float
    """Of one run."""
    runs: float
    parent: Part | None = field(repr=False)
    verdict: LoopVerdict | None = None
    """Of a loop that is long enough to be cut."""
    orders: list[Order] = field(default_factory=list)
    """What it holds. They run one after the other."""
    sides: list[int] = field(default_factory=list)
    """For a branch, which of its bodies each order is in."""
    call: ir.Statement | None = None
    """For an actor of a dataflow whose source is also that of another, the call that tells them apart."""

    @property
    def span(self) -> Span:
        return (self.call or self.statement).span

    @property
    def children(self) -> Iterator[Part]:
        return (part for order in self.orders for step in order.steps for part in step)


def is_named(statement: ir.Statement) -> bool:
    """Whether it is a loop or a call of the source."""
    return isinstance(statement, ir.Loop | ir.Call) or (
        isinstance(statement, ir.Block) and bool(statement.inlined)
    )


@dataclass(frozen=True)
class Order:
    steps: Sequence[Sequence[Part]]
    """The parts of a step run in turn."""
    links: Links
    dataflow: DataflowAnalysis | None = None
    """Whose actors the steps are."""


class Outline:
    def __init__(self, analysis: Analysis, grain: float) -> None:
        """Nothing is cut into pieces shorter than `grain`."""
        self.analysis, self.grain, self.costs = analysis, grain, Estimates(analysis)
        self._layers = self._dataflows = 0
        self._layer_links: dict[ir.Body, tuple[list[ir.Body], Links]] = {}
        owner = analysis.function(analysis.entry)
        whole = ir.Block(ir.Label("entry"), owner.function.body, span=owner.function.span)
        self.root = Part(whole, owner, self.costs.of_function(analysis.entry).compute, 1, None)
        serials = count()
        pending = [(0.0, next(serials), self.root)]
        for _ in range(_MOST_OPENED):
            if pending:
                part = heappop(pending)[2]
                part.orders += self._inside(part)
                for each in (
                    one for one in part.children if one.runs and self._is_long(one.statement, one.owner)
                ):
                    heappush(pending, (-each.work * each.runs, next(serials), each))

    def _inside(self, part: Part) -> Iterator[Order]:
        statement, owner, effects = part.statement, part.owner, self.analysis.effects
        if isinstance(statement, ir.Call):
            names = effects.entered(statement)
            for callee in (self.analysis.function(each) for each in names if each not in effects.recursive):
                yield from self._body(callee.function.body, callee, part.runs / len(names), part)
            return
        if (
            not isinstance(statement, ir.Loop)
            or part.work >= 2 * self.grain * self.costs.count(statement)
            or any(self._is_long(each, owner) for each in statement.body)
        ):
            for side, body in enumerate(bodies(statement)):
                orders = list(self._body(body, owner, part.runs, part))
                part.sides += [side] * len(orders) if isinstance(statement, ir.If | ir.Switch) else ()
                yield from orders

    def _is_long(self, statement: ir.Statement, owner: FunctionAnalysis) -> bool:
        return self.costs.peak(statement, owner) >= 2 * self.grain

    def _part(self, statement: ir.Statement, owner: FunctionAnalysis, runs: float, parent: Part) -> Part:
        work = self.costs.of(statement, owner).compute
        if isinstance(statement, ir.Loop) and runs and self._is_long(statement, owner):
            return Part(statement, owner, work, runs, parent, owner.verdicts[statement])
        return Part(statement, owner, work, runs, parent)

    def _body(self, body: ir.Body, owner: FunctionAnalysis, runs: float, parent: Part) -> Iterator[Order]:
        """`runs` are those of the statement or function that holds it."""
        start = 0
        for fits, group in groupby(enumerate(body), lambda pair: can_be_in_run(pair[1], self.analysis)):
            places = [place for place, each in group if self._is_heavy(each, owner)]
            if fits and len(places) > 1:
                dataflow = self._dataflow(body[places[0] : places[-1] + 1], owner, runs, parent)
                if dataflow:
                    yield from (self._layer(body[start : places[0]], owner, runs, parent), dataflow)
                    start = places[-1] + 1
        yield self._layer(body[start:], owner, runs, parent)

    def _is_heavy(self, statement: ir.Statement, owner: FunctionAnalysis) -> bool:
        return self.costs.heavy(self.grain)(statement, owner)

    def _dataflow(self, body: ir.Body, owner: FunctionAnalysis, runs: float, parent: Part) -> Order | None:
        """There is none in a loop whose own iterations overlap."""
        around: Part | None = parent
        while around and not (around.verdict and around.verdict.kind != "ordered"):
            around = around.parent
        work = self.costs.of_body(body, owner).compute
        entries = runs * self.costs.often(body[0])
        if around or self._dataflows == _MOST_DATAFLOWS or work * entries < _DATAFLOW_SHARE * self.root.work:
            return None
        run = open_run(body, owner, self.analysis, self.costs.heavy(max(2 * self.grain, _LIGHT * work)))
        if sum(bool(leaf.loop) for leaf in run.leaves) < 2 or sum(p.heavy for p in run.leaves) > _MOST_ACTORS:
            return None
        self._dataflows += 1
        dataflow = DataflowAnalysis(find_dataflow(run, self.analysis), self.analysis)
        reached = self._reach(body, runs)
        steps = [
            [
                self._part(
                    leaf.statement, self.analysis.function(leaf.function), reached[leaf.statement][0], parent
                )
                for leaf in actor.leaves
            ]
            for actor in dataflow.actors
        ]
        parts = [each for step in steps for each in step]
        ways = [[each.statement, *reversed(reached[each.statement][1])] for each in parts]
        uses = Counter((way[0].span, each.span) for way in ways for each in way)
        for part, way in zip(parts, ways, strict=True):
            if uses[way[0].span, way[0].span] > 1:
                part.call = next((each for each in way if uses[way[0].span, each.span] == 1), None)
        return Order(steps, dataflow.links(list(map(dataflow.bands, dataflow.actors))), dataflow)

    def _reach(self, body: ir.Body, runs: float) -> dict[ir.Statement, tuple[float, ir.Body]]:
        """For the statements outside loops, their runs and the calls that lead there.

        As in a run of leaves, a function counts at its first call.
        """
        found: dict[ir.Statement, tuple[float, ir.Body]] = defaultdict(lambda: (0, ()))

        def visit(body: ir.Body, runs: float, calls: ir.Body) -> None:
            for each in body:
                if each in found:
                    return
                found[each] = runs * self.costs.often(each), calls
                names = self.analysis.effects.entered(each) if isinstance(each, ir.Call) else ()
                callees = (self.analysis.module.functions[name].body for name in names)
                for inner in () if isinstance(each, ir.Loop) else (*bodies(each), *callees):
                    visit(inner, found[each][0], (*calls, each) if is_named(each) else calls)

        visit(body, runs, ())
        return found

    def _layer(self, body: ir.Body, owner: FunctionAnalysis, runs: float, parent: Part) -> Order:
        if body not in self._layer_links:
            self._layer_links[body] = self._find_order(body, owner)
        steps, links = self._layer_links[body]
        often = self.costs.often
        parts = [[self._part(each, owner, runs * often(each), parent) for each in step] for step in steps]
        return Order(parts, links)

    def _find_order(self, body: ir.Body, owner: FunctionAnalysis) -> tuple[list[ir.Body], Links]:
        if sum(self._is_heavy(each, owner) for each in body) < 2:
            return [body], {}
        self._layers += 1
        flow = lay_out(body, lambda _: False)
        values = find_values(body, flow, owner.function, owner.liveness)
        exact = self._layers <= _MOST_LAYERS
        sources, _ = find_dependences(flow, values, owner.trace, self.analysis.effects, exact)
        pairs = {(earlier, later) for later, each in enumerate(sources) for earlier in each}
        branch = None
        for number, step in enumerate(flow.steps):
            if branch is not None:
                pairs.add((branch, number))
            branch = branch if step.goes_straight_on else number
        return [step.statements for step in flow.steps], dict.fromkeys(sorted(pairs), (EVERYTHING,))
