"""A kernel's macro-tasks as a weighted graph for the schedulers."""

from __future__ import annotations

from itertools import pairwise, product
from math import ceil, prod

import networkx as nx

from oscarpy_backend.cost.estimator import Estimator, chip_estimator
from oscarpy_backend.grains.loops.nests import parallel_nest
from oscarpy_backend.grains.macro_tasks.timing import way_chances
from oscarpy_backend.plan.request import Request
from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.tasks.macro_tasks import Layer, MacroTask, find_layer

_DOMINANT = 0.9
"""A task with more than this share of its layer's work is replaced by its inner layer, unless parallel."""
_CHUNKS_PER_PE = 2
"""More chunks let a scheduler level the load better, and make the graph larger."""


def task_graph(analysis: Analysis, request: Request) -> nx.DiGraph[str]:
    """The layer that holds the work. Nodes have `cost` and `line`; a parallel loop appears as its chunks.

    A task that a branch may skip has its cost times the chance that it runs.
    The graph has the layer's `function` and `file`, and the `loops` round it as (file, line, overlaps).
    """
    costs, pes = chip_estimator(analysis, request), request.pes
    owner = analysis.function(analysis.entry)
    body = owner.function.body
    loops = []
    while True:
        layer = find_layer(body, owner, analysis.effects)
        times = _expected_times(layer, costs)
        timed = zip(layer.tasks, times, strict=True)
        dominant = next((task for task, time in timed if time > _DOMINANT * sum(times)), None)
        if not dominant or not (inner := _inner_layer(dominant, owner, analysis, costs)):
            break
        if isinstance(loop := dominant.core.statements[0], ir.Loop) and loop in owner.trace.loops:
            loops.append((loop.span.file.name, loop.span.line, owner.verdicts[loop].kind != "ordered"))
        body, owner = inner

    function = owner.function
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.graph.update(function=function.source_name, file=function.span.file.name, loops=loops)
    nodes = []
    for number, (task, time) in enumerate(zip(layer.tasks, times, strict=True), 1):
        count = _independent_iterations(task, owner, analysis, costs)
        parts = max(min(count, ceil(_CHUNKS_PER_PE * pes * time / max(sum(times), 1))), 1)
        names = [f"{task.kind}{number}" + (f".{part + 1}" if parts > 1 else "") for part in range(parts)]
        ends = pairwise(count * part // parts for part in range(parts + 1))
        for name, (first, end) in zip(names, ends, strict=True):
            graph.add_node(name, cost=max(round(time * (end - first) / count), 1), line=task.span.line)
        nodes.append(names)
    for source, sink in layer.macro_task_graph().edges():
        graph.add_edges_from(product(nodes[source], nodes[sink]))
    return graph


def _expected_times(layer: Layer, costs: Estimator) -> list[float]:
    chances = [1.0] + [0.0] * layer.end
    for number, task in enumerate(layer.tasks):
        for following, chance in way_chances(task, costs).items():
            chances[following] += chances[number] * chance
    return [
        chance * costs.of_run(task.statements).compute
        for task, chance in zip(layer.tasks, chances, strict=False)
    ]


def _independent_iterations(
    task: MacroTask, owner: FunctionAnalysis, analysis: Analysis, costs: Estimator
) -> int:
    match task.core.statements:
        case (ir.Loop() as loop,) if loop in owner.trace.loops and owner.verdicts[loop].independent:
            nest = parallel_nest(owner.verdicts[loop], owner, analysis.effects)
            return max(round(prod(costs.iterations(level.loop) for level in nest)), 1)
    return 1


def _inner_layer(
    task: MacroTask, owner: FunctionAnalysis, analysis: Analysis, costs: Estimator
) -> tuple[ir.Body, FunctionAnalysis] | None:
    match task.core.statements:
        case (ir.Loop(_, body) | ir.Block(_, body),) if (
            _independent_iterations(task, owner, analysis, costs) == 1
        ):
            return body, owner
        case (ir.Call() as call,):
            callees = analysis.effects.entered(call)
            if len(callees) == 1 and callees[0] not in analysis.effects.recursive:
                callee = analysis.function(callees[0])
                return callee.function.body, callee
    return None
