"""A program as a tree of parts, with the order that its dependences put on the parts of each body.

The costliest parts are looked into first, and within budgets. Whatever is left whole counts as sequential.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count, groupby

from oscarpy_backend.cost.estimator import Estimator
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.dependence.between_loops import EVERYTHING
from oscarpy_frontend.dependence.verdicts import LoopVerdict
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies
from oscarpy_frontend.source import Span
from oscarpy_frontend.tasks.dataflow import DataflowAnalysis, Links, find_dataflow
from oscarpy_frontend.tasks.leaves import can_be_in_run
from oscarpy_frontend.tasks.macro_dependences import find_dependences
from oscarpy_frontend.tasks.macro_steps import lay_out
from oscarpy_frontend.tasks.macro_values import find_values

_MOST_OPENED, _MOST_LAYERS, _MOST_DATAFLOWS = 400, 24, 2
"""Budgets for the parts looked into, the layers with exact dependences, and the dataflows analysed.

They bound the time of the analysis. Past them, a part counts as sequential, a layer gets coarser dependences,
and a run of statements is taken as a layer, so the path can come out longer.
"""
_MOST_ACTORS = 100
"""The most actors of a dataflow. Every pair is compared, so a run with more is taken as a layer."""
_DATAFLOW_SHARE = 0.1
"""A run with less than this share of the program's work is not worth one of the `_MOST_DATAFLOWS`."""
_LIGHT = 0.002
"""A statement with less than this share of a dataflow's work is not an actor of its own."""


@dataclass(eq=False)
class Part:
    """A statement, as reached by one chain of calls."""

    statement: ir.Statement
    owner: FunctionAnalysis
    work: float
    """The work of one run."""
    runs: float
    parent: Part | None = field(repr=False)
    verdict: LoopVerdict | None = None
    """Set only for a loop that is long enough to be cut."""
    orders: list[Order] = field(default_factory=list)
    """The contents of the part, as orders that run one after the other."""
    sides: list[int] = field(default_factory=list)
    """For a branch, which of its bodies each order is in."""
    call: ir.Statement | None = None
    """For an actor that has the same source statement as another, the call that tells them apart."""

    @property
    def span(self) -> Span:
        return (self.call or self.statement).span

    @property
    def children(self) -> Iterator[Part]:
        return (part for order in self.orders for step in order.steps for part in step)


def is_named(statement: ir.Statement) -> bool:
    """Whether the statement is a loop or a call of the source."""
    return isinstance(statement, ir.Loop | ir.Call) or (
        isinstance(statement, ir.Block) and bool(statement.inlined)
    )


@dataclass(frozen=True)
class Order:
    steps: Sequence[Sequence[Part]]
    """The parts of a step run in turn."""
    links: Links
    dataflow: DataflowAnalysis | None = None
    """The dataflow whose actors are the steps, if any."""


class Outline:
    def __init__(self, analysis: Analysis, grain: float, costs: Estimator) -> None:
        """Nothing is cut into pieces shorter than `grain`."""
        self.analysis, self.grain, self.costs = analysis, grain, costs
        self._layers = self._dataflows = 0
        self._layer_links: dict[ir.Body, tuple[list[ir.Body], Links]] = {}
        owner = analysis.function(analysis.entry)
        whole = ir.Block(ir.Label("entry"), owner.function.body, span=owner.function.span)
        self.root = Part(whole, owner, self.costs.whole.compute, 1, None)
        serials = count()
        pending = [(0.0, next(serials), self.root)]
        for _ in range(_MOST_OPENED):
            if pending:
                part = heappop(pending)[2]
                part.orders += self._inside(part)
                for child in (
                    one for one in part.children if one.runs and self._is_long(one.statement, one.owner)
                ):
                    heappush(pending, (-child.work * child.runs, next(serials), child))

    def _inside(self, part: Part) -> Iterator[Order]:
        statement, owner, effects = part.statement, part.owner, self.analysis.effects
        if isinstance(statement, ir.Call):
            names = effects.entered(statement)
            for callee in (self.analysis.function(name) for name in names if name not in effects.recursive):
                yield from self._body(callee.function.body, callee, part.runs / len(names), part)
            return
        if (
            not isinstance(statement, ir.Loop)
            or part.work >= 2 * self.grain * self.costs.iterations(statement)
            or any(self._is_long(inner, owner) for inner in statement.body)
        ):
            for side, body in enumerate(bodies(statement)):
                orders = list(self._body(body, owner, part.runs, part))
                part.sides += [side] * len(orders) if isinstance(statement, ir.If | ir.Switch) else ()
                yield from orders

    def _is_long(self, statement: ir.Statement, owner: FunctionAnalysis) -> bool:
        return self.costs.peak(statement) >= 2 * self.grain

    def _part(self, statement: ir.Statement, owner: FunctionAnalysis, runs: float, parent: Part) -> Part:
        work = self.costs.of(statement).compute
        if isinstance(statement, ir.Loop) and runs and self._is_long(statement, owner):
            return Part(statement, owner, work, runs, parent, owner.verdicts[statement])
        return Part(statement, owner, work, runs, parent)

    def _body(self, body: ir.Body, owner: FunctionAnalysis, runs: float, parent: Part) -> Iterator[Order]:
        """The orders of a body. `runs` is how often the statement or function that holds the body runs."""
        start = 0
        for fits, group in groupby(enumerate(body), lambda pair: can_be_in_run(pair[1], self.analysis)):
            places = [place for place, statement in group if self._is_heavy(statement, owner)]
            if fits and len(places) > 1:
                dataflow = self._dataflow(body[places[0] : places[-1] + 1], owner, runs, parent)
                if dataflow:
                    yield from (self._layer(body[start : places[0]], owner, runs, parent), dataflow)
                    start = places[-1] + 1
        yield self._layer(body[start:], owner, runs, parent)

    def _is_heavy(self, statement: ir.Statement, owner: FunctionAnalysis) -> bool:
        return self.costs.heavy(self.grain)(statement, owner)

    def _dataflow(self, body: ir.Body, owner: FunctionAnalysis, runs: float, parent: Part) -> Order | None:
        """The body as a dataflow; None if it is too light, past a budget, or in a loop that is parallel."""
        around: Part | None = parent
        while around and not (around.verdict and around.verdict.kind != "ordered"):
            around = around.parent
        work = self.costs.of_body(body).compute
        entries = (
            runs * self.costs.frequencies.often(body[0]) / (self.costs.frequencies.reached(body[0]) or 1)
        )
        if around or self._dataflows == _MOST_DATAFLOWS or work * entries < _DATAFLOW_SHARE * self.root.work:
            return None
        run = self.costs.opened(body, owner, max(2 * self.grain, _LIGHT * work))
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
        parts = [part for step in steps for part in step]
        ways = [[part.statement, *reversed(reached[part.statement][1])] for part in parts]
        uses = Counter((way[0].span, statement.span) for way in ways for statement in way)
        for part, way in zip(parts, ways, strict=True):
            if uses[way[0].span, way[0].span] > 1:
                part.call = next(
                    (statement for statement in way if uses[way[0].span, statement.span] == 1), None
                )
        return Order(steps, dataflow.links(list(map(dataflow.bands, dataflow.actors))), dataflow)

    def _reach(self, body: ir.Body, runs: float) -> dict[ir.Statement, tuple[float, ir.Body]]:
        """For the statements outside loops, their runs and the calls that lead there.

        As in a run of leaves, a function counts at its first call.
        """
        found: dict[ir.Statement, tuple[float, ir.Body]] = defaultdict(lambda: (0, ()))

        def visit(body: ir.Body, runs: float, calls: ir.Body) -> None:
            for statement in body:
                if statement in found:
                    return
                found[statement] = runs * self.costs.frequencies.often(statement), calls
                names = self.analysis.effects.entered(statement) if isinstance(statement, ir.Call) else ()
                callees = (self.analysis.module.functions[name].body for name in names)
                for inner in () if isinstance(statement, ir.Loop) else (*bodies(statement), *callees):
                    visit(inner, found[statement][0], (*calls, statement) if is_named(statement) else calls)

        visit(body, runs, ())
        return found

    def _layer(self, body: ir.Body, owner: FunctionAnalysis, runs: float, parent: Part) -> Order:
        if body not in self._layer_links:
            self._layer_links[body] = self._find_order(body, owner)
        steps, links = self._layer_links[body]
        often = self.costs.frequencies.often
        parts = [
            [self._part(statement, owner, runs * often(statement), parent) for statement in step]
            for step in steps
        ]
        return Order(parts, links)

    def _find_order(self, body: ir.Body, owner: FunctionAnalysis) -> tuple[list[ir.Body], Links]:
        if sum(self._is_heavy(statement, owner) for statement in body) < 2:
            return [body], {}
        self._layers += 1
        flow = lay_out(body, lambda _: False)
        values = find_values(body, flow, owner.function, owner.liveness)
        exact = self._layers <= _MOST_LAYERS
        sources, _ = find_dependences(flow, values, owner.trace, self.analysis.effects, exact)
        pairs = {(earlier, later) for later, step_sources in enumerate(sources) for earlier in step_sources}
        branch = None
        for number, step in enumerate(flow.steps):
            if branch is not None:
                pairs.add((branch, number))
            branch = branch if step.goes_straight_on else number
        return [step.statements for step in flow.steps], dict.fromkeys(sorted(pairs), (EVERYTHING,))
