"""The statement graph of every block of a program, as near-fine grain sees it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from math import ceil, log2
from typing import Any

import networkx as nx

from oscarpy_backend.cost.estimator import Estimator, chip_estimator
from oscarpy_backend.cost.operations import StatementTimes
from oscarpy_backend.explain.paths import Graph, fraction, longest_path, mark_critical_path, whole_cost
from oscarpy_backend.explain.places import Places, spelling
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
"""The group size assumed in spreading sums over PEs, for a block that the plan does not share."""


@dataclass(frozen=True)
class _Found:
    block: StatementBlock
    function: str
    runs: float
    split: Split | None = None


def block_graphs(plan: Plan, analysis: Analysis, places: Places, chip: Chip) -> list[Graph]:
    """The graph of each block of two tasks or more, the costliest first. `chip` gives statements' costs."""
    costs = StatementTimes(chip, _GROUP)
    finder = _Finder(analysis, chip_estimator(analysis, plan.request), costs)
    near_fine = (decision for _, decision in plan.all_decisions() if isinstance(decision, NearFinePlan))
    split = [found for decision in near_fine for found in finder.split_by(decision)]
    whole = [found for name in analysis.module.functions for found in finder.within(name)]
    planned = {_identity(found) for found in split}
    copies: dict[tuple[object, ...], list[_Found]] = defaultdict(list)
    for found in (*split, *(candidate for candidate in whole if _identity(candidate) not in planned)):
        copies[_identity(found)[1:], len(found.block.graph), bool(found.split)].append(found)

    graphs = []
    for alike in copies.values():
        found = replace(max(alike, key=lambda copy: copy.runs), runs=sum(copy.runs for copy in alike))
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
    """Ranks blocks: first those that the plan shares, and then by how much sharing could save."""
    return bool(about["scheduler"]), about["share"] * (1 - 1 / about["parallelism"])


def _identity(found: _Found) -> tuple[str, frozenset[Span]]:
    """What identifies a block. Loop control is left out, as the block's run may or may not include it."""
    block = found.block
    return found.function, frozenset(statement.span for statement in (*block.definitions, *block.stores))


class _Finder:
    def __init__(self, analysis: Analysis, costs: Estimator, statement_costs: StatementTimes) -> None:
        self._analysis, self._costs, self._statement_costs = analysis, costs, statement_costs
        self.time = 0.0
        """The total time of the functions searched so far, measured as their blocks are."""

    def split_by(self, decision: NearFinePlan) -> Iterator[_Found]:
        owner, plan = self._analysis.function(decision.function), decision.plan
        for body, runs in self._bodies(plan.body, owner, self._runs(decision.statements, owner)):
            regions: Iterator[Region | None] = (
                plan.regions.get(statement.label) for statement in body if isinstance(statement, ir.Block)
            )
            for split in (region for region in regions if isinstance(region, Split)):
                yield _Found(split.block, decision.function, runs, split)

    def within(self, name: str) -> Iterator[_Found]:
        owner, points_to = self._analysis.function(name), self._analysis.points_to
        unrolled = replace(owner.function, body=unroll(owner.function.body)[0])
        liveness, taken = Liveness(unrolled), set[ir.Statement]()

        def may_alias(first: ir.Expression, second: ir.Expression) -> bool:
            return not points_to.objects(first).isdisjoint(points_to.objects(second))

        library = {
            call.span: self._costs.of(call).compute
            for call in statements(owner.function.body)
            if isinstance(call, ir.Call) and not self._analysis.effects.entered(call)
        }

        def count(statement: ir.Statement, runs: float) -> None:
            called = library.get(statement.span, 0) if isinstance(statement, ir.Call) else 0
            self.time += runs * (self._statement_costs.statement(statement) + called)

        for body, runs in self._bodies(unrolled.body, owner, self._runs(owner.function.body, owner)):
            for barred, group in groupby(
                body, lambda statement: isinstance(statement, ir.Loop) or statement in taken
            ):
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
        whole = max(self._costs.whole.compute, 1)
        time = sum(self._costs.share(statement) for statement in body) * whole
        return time / max(self._costs.of_body(body).compute, 1)

    def _bodies(self, body: ir.Body, owner: FunctionAnalysis, runs: float) -> list[tuple[ir.Body, float]]:
        """The body and all inside it, each with how often it runs. Unrolling keeps the labels of loops."""
        counts = {loop.label: self._costs.iterations(loop) for loop in owner.trace.loops}
        found = [(body, runs)]
        for outer, count in found:
            for statement in outer:
                inner = bodies(statement)
                weight = (
                    counts.get(statement.label, 1)
                    if isinstance(statement, ir.Loop)
                    else 1 / max(len(inner), 1)
                )
                found += ((arm, count * weight) for arm in inner)
        return found


def _graph(found: _Found, places: Places, costs: StatementTimes) -> Graph:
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
    roots = [statement for statement in work if task_of[statement] is statement]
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
    """The PEs that run each statement. A spread sum is written anew for each PE, with the same variable."""
    definitions = {definition.variable: definition for definition in split.block.definitions}
    found: dict[ir.Statement, list[int]] = {statement: [] for statement in split.block.graph}
    for pe, program in enumerate(split.programs):
        for step in (instruction for instruction in program if not isinstance(instruction, Post | Wait)):
            original = definitions.get(step.variable) if isinstance(step, ir.Assign) else step
            if original in found:
                found[original].append(pe)
    return found


def _tasks(
    block: StatementBlock,
    spread: frozenset[ir.Statement],
    pes: Mapping[ir.Statement, list[int]],
    costs: StatementTimes,
) -> dict[ir.Statement, ir.Statement]:
    """The task of each statement. The parts of a source statement are one task, unless on different PEs."""
    task_of: dict[ir.Statement, ir.Statement] = {store: store for store in block.stores}
    for definition in reversed(block.definitions):
        reader, *others = block.graph.succ[definition]
        free = not costs.statement(definition)
        together = free or (definition.span == reader.span and reader not in spread)
        apart = definition in spread or pes.get(definition) != pes.get(reader)
        joins = not others and reader in task_of and together and not apart
        task_of[definition] = task_of[reader] if joins else definition
    return task_of


def _span(root: ir.Statement) -> Span:
    """A task's span. All terms of a sum have its last statement's span, so a term takes that of its value."""
    if isinstance(root, ir.Assign) and root.variable.temporary:
        inner = (node.span for node in subexpressions(root.value) if node.span != GENERATED)
        own = next(inner, root.span)
        if own.file is root.span.file and own[3:] <= root.span[1:3]:
            return own
    return root.span
