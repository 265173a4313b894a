"""The statement graph of every block of a program, as near-fine grain sees it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from math import ceil, log2
from typing import Any

import networkx as nx

from oscarpy_backend.cost.estimates import Costs, iterations
from oscarpy_backend.explain.paths import Graph, fraction, longest_path, mark_critical_path, whole_cost
from oscarpy_backend.explain.places import Places, spelling
from oscarpy_backend.grains.near_fine.costs import Costs as StatementCosts
from oscarpy_backend.grains.near_fine.granularity import form_tasks
from oscarpy_backend.grains.near_fine.unrolling import unroll
from oscarpy_backend.machine.chip import Chip
from oscarpy_backend.plan.near_fine import NearFinePlan, Post, Region, Split, Wait
from oscarpy_backend.plan.plan import Plan
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.ir.walk import bodies, statements, subexpressions
from oscarpy_frontend.source import GENERATED, Span
from oscarpy_frontend.tasks.statements import StatementBlock, leading_block

_GROUP = 4
"""The PEs for which sums are taken apart, in a block that the plan leaves whole."""


@dataclass(frozen=True)
class _Found:
    block: StatementBlock
    function: str
    runs: float
    split: Split | None = None


def block_graphs(plan: Plan, analysis: Analysis, places: Places, chip: Chip) -> list[Graph]:
    """Those of two tasks or more, the costliest first. `chip` gives the costs of statements."""
    costs = StatementCosts(chip, _GROUP)
    finder = _Finder(analysis, costs)
    near_fine = (each for _, each in plan.all_decisions() if isinstance(each, NearFinePlan))
    split = [each for decision in near_fine for each in finder.split_by(decision)]
    whole = [each for name in analysis.module.functions for each in finder.within(name)]
    planned = {_identity(each) for each in split}
    copies: dict[tuple[object, ...], list[_Found]] = defaultdict(list)
    for found in (*split, *(each for each in whole if _identity(each) not in planned)):
        copies[_identity(found)[1:], len(found.block.graph), bool(found.split)].append(found)

    graphs = []
    for alike in copies.values():
        found = replace(max(alike, key=lambda each: each.runs), runs=sum(each.runs for each in alike))
        graph = _graph(found, places, replace(costs, pes=len(found.split.programs)) if found.split else costs)
        if len(graph) > 1:
            graphs.append((found.runs * graph.graph["work"], graph))
    graphs.sort(key=lambda pair: -pair[0])
    total = max(finder.time, sum(time for time, _ in graphs), 1)
    for number, (time, graph) in enumerate(graphs, 1):
        graph.graph.update(layer=f"B{number}", share=fraction(time / total), default=False)
    if graphs:
        max((graph.graph for _, graph in graphs), key=_interest)["default"] = True
    return [graph for _, graph in graphs]


def _interest(about: Mapping[str, Any]) -> tuple[bool, float]:
    """A block that the plan shares, or else the one with which sharing could save most."""
    return bool(about["scheduler"]), about["share"] * (1 - 1 / about["parallelism"])


def _identity(found: _Found) -> tuple[str, frozenset[Span]]:
    """Loop control is left out, as it may or may not be in the run from which the block was made."""
    block = found.block
    return found.function, frozenset(each.span for each in (*block.definitions, *block.stores))


class _Finder:
    def __init__(self, analysis: Analysis, statement_costs: StatementCosts) -> None:
        self._analysis, self._costs, self._statement_costs = analysis, Costs(analysis), statement_costs
        self.time = 0.0
        """Of all the functions that have been searched, by the measure of their blocks."""

    def split_by(self, decision: NearFinePlan) -> Iterator[_Found]:
        owner, plan = self._analysis.function(decision.function), decision.plan
        for body, runs in self._bodies(plan.body, owner, self._runs(decision.statements, owner)):
            regions: Iterator[Region | None] = (
                plan.regions.get(each.label) for each in body if isinstance(each, ir.Block)
            )
            for split in (each for each in regions if isinstance(each, Split)):
                yield _Found(split.block, decision.function, runs, split)

    def within(self, name: str) -> Iterator[_Found]:
        owner, points_to = self._analysis.function(name), self._analysis.points_to
        unrolled = replace(owner.function, body=unroll(owner.function.body)[0])
        liveness, taken = Liveness(unrolled), set[ir.Statement]()

        def may_alias(first: ir.Expression, second: ir.Expression) -> bool:
            return not points_to.objects(first).isdisjoint(points_to.objects(second))

        library = {
            each.span: self._costs.of(each, owner).compute
            for each in statements(owner.function.body)
            if isinstance(each, ir.Call) and not self._analysis.effects.entered(each)
        }

        def count(statement: ir.Statement, runs: float) -> None:
            called = library.get(statement.span, 0) if isinstance(statement, ir.Call) else 0
            self.time += runs * (self._statement_costs.statement(statement) + called)

        for body, runs in self._bodies(unrolled.body, owner, self._runs(owner.function.body, owner)):
            for barred, group in groupby(body, lambda each: isinstance(each, ir.Loop) or each in taken):
                rest = () if barred else tuple(group)
                while rest:
                    length, block = leading_block(rest, liveness, may_alias)
                    if not block:
                        count(rest[0], runs)
                    else:
                        for statement in block.graph:
                            count(statement, runs)
                        taken.update(statements(rest[:length]))
                        yield _Found(block, name, runs)
                    rest = rest[length or 1 :]

    def _runs(self, body: ir.Body, owner: FunctionAnalysis) -> float:
        whole = max(self._costs.of_function(self._analysis.entry).compute, 1)
        time = sum(self._costs.share(each, owner) for each in body) * whole
        return time / max(self._costs.of_body(body, owner).compute, 1)

    def _bodies(self, body: ir.Body, owner: FunctionAnalysis, runs: float) -> list[tuple[ir.Body, float]]:
        """The body and all inside it, each with how often it runs. Unrolling keeps the labels of loops."""
        counts = {loop.label: iterations(trace) for loop, trace in owner.trace.loops.items()}
        found = [(body, runs)]
        for outer, count in found:
            for each in outer:
                inner = bodies(each)
                weight = counts.get(each.label, 1) if isinstance(each, ir.Loop) else 1 / max(len(inner), 1)
                found += ((arm, count * weight) for arm in inner)
        return found


def _graph(found: _Found, places: Places, costs: StatementCosts) -> Graph:
    block, split = found.block, found.split
    pes = _pes(split) if split else {}
    spread = form_tasks(block, costs).spread
    members: dict[ir.Statement, list[ir.Statement]] = defaultdict(list)
    task_of = _tasks(block, spread, pes, costs)
    work: ir.Body = (*block.definitions, *block.stores)
    for statement in work:
        members[task_of[statement]].append(statement)

    def cost(statement: ir.Statement) -> float:
        """Each term of a spread sum is added where it is made, and the partial sums as a tree."""
        if statement in spread:
            return ceil(log2(block.graph.in_degree(statement)))
        own = costs.statement(statement)
        return own + (bool(own) and not spread.isdisjoint(block.graph.succ[statement]))

    graph: Graph = nx.MultiDiGraph(kind="statements")
    roots = [each for each in work if task_of[each] is each]
    names = {root: f"S{number}" for number, root in enumerate(roots, 1)}
    spans = {root: _span(root) for root in roots}
    for root, name in names.items():
        graph.add_node(
            name,
            kind="sum" if root in spread else "statement",
            **places.of(spans[root])._asdict(),
            text=spelling(spans[root], to_its_end=True),
            cost=whole_cost(sum(map(cost, members[root]))),
            pes=pes.get(root),
        )
    through: dict[tuple[str, str], set[str]] = defaultdict(set)
    for source, sink in block.graph.edges:
        if sink in task_of and task_of[source] is not task_of[sink]:
            assert isinstance(source, ir.Assign)
            through[names[task_of[source]], names[task_of[sink]]].add(source.variable.name)
    for (first, second), values in through.items():
        sent = bool(split) and not set(graph.nodes[second]["pes"]) <= set(graph.nodes[first]["pes"])
        graph.add_edge(first, second, data=True, control=False, through=sorted(values), message=sent)

    if roots:
        home = max(roots, key=lambda root: graph.nodes[names[root]]["cost"])
        place = places.of(spans[home], spans.values())
        graph.graph.update(
            parent=None,
            title=f"statements from {place}",
            function=places.function(spans[home]),
            label=None,
            **place._asdict(),
            scheduler=split.scheduler if split else None,
            scheduled_cost=whole_cost(split.cycles) if split else None,
        )
    own = {name: task["cost"] for name, task in graph.nodes.items()}
    mark_critical_path(graph, longest_path(graph, own), sum(own.values()))
    return graph


def _pes(split: Split) -> dict[ir.Statement, list[int]]:
    """Where each statement runs. A sum that is spread is written anew for each PE, with the same variable."""
    definitions = {each.variable: each for each in split.block.definitions}
    found: dict[ir.Statement, list[int]] = {each: [] for each in split.block.graph}
    for pe, program in enumerate(split.programs):
        for step in (each for each in program if not isinstance(each, Post | Wait)):
            original = definitions.get(step.variable) if isinstance(step, ir.Assign) else step
            if original in found:
                found[original].append(pe)
    return found


def _tasks(
    block: StatementBlock,
    spread: frozenset[ir.Statement],
    pes: Mapping[ir.Statement, list[int]],
    costs: StatementCosts,
) -> dict[ir.Statement, ir.Statement]:
    """Puts together again the parts of each source statement, unless they are shared out."""
    task_of: dict[ir.Statement, ir.Statement] = {each: each for each in block.stores}
    for definition in reversed(block.definitions):
        reader, *others = block.graph.succ[definition]
        free = not costs.statement(definition)
        together = free or (definition.span == reader.span and reader not in spread)
        apart = definition in spread or pes.get(definition) != pes.get(reader)
        joins = not others and reader in task_of and together and not apart
        task_of[definition] = task_of[reader] if joins else definition
    return task_of


def _span(root: ir.Statement) -> Span:
    """The terms of a sum all have the span of its last statement, so their own comes from their values."""
    if isinstance(root, ir.Assign) and root.variable.temporary:
        inner = (node.span for node in subexpressions(root.value) if node.span != GENERATED)
        own = next(inner, root.span)
        if own.file is root.span.file and own[3:] <= root.span[1:3]:
            return own
    return root.span
