"""All the graphs of a program, each with notes on what the graph alone does not show."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import networkx as nx

from oscarpy_backend.cost.estimator import chip_estimator
from oscarpy_backend.explain.paths import Graph, mark_critical_path
from oscarpy_backend.explain.places import Place, Places
from oscarpy_backend.explain.task_graphs.blocks import block_graphs
from oscarpy_backend.explain.task_graphs.execution import Executions
from oscarpy_backend.explain.task_graphs.layers import PARALLEL_VERDICTS, layer_graphs
from oscarpy_backend.machine.chip import DEFAULT_CHIP, load_chip
from oscarpy_backend.plan.plan import Plan
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir import nodes as ir


def program_graphs(
    plan: Plan, planned: Analysis, shown: Analysis, source: ir.Module
) -> dict[str, list[Graph]]:
    """The graphs by kind, at least one of each. Layers come from `shown`, which is close to `source`."""
    places = Places(source)
    layers = layer_graphs(
        shown, chip_estimator(shown, plan.request), places, Executions(plan, planned, shown)
    )
    by_name = {pair.macrotask.graph["layer"]: pair.macrotask for pair in layers}
    for pair in layers:
        for graph in pair:
            graph.graph["notes"] = list(_layer_notes(pair.macrotask, by_name))
    blocks = block_graphs(plan, planned, places, plan.request.chip or load_chip(DEFAULT_CHIP))
    for graph in blocks:
        graph.graph["notes"] = [_block_note(graph, plan)]
    return {
        "macroflow": [pair.macroflow for pair in layers],
        "macrotask": [pair.macrotask for pair in layers],
        "statements": blocks or [_no_block(layers[0].macrotask)],
    }


def _layer_notes(graph: Graph, layers: Mapping[str, Graph]) -> Iterator[str]:
    if not len(graph):
        yield "There is no task here: the code is empty, or nothing that it computes is used."
    if not graph.graph["exact"]:
        yield "The layer is too long to compare every access, so some edges only mean a shared array."
    around, inner = [], graph.graph
    while inner["parent"]:
        outer = layers[inner["parent"]]
        around.append(next(task for task in outer.nodes.values() if inner["layer"] in task["layers"]))
        inner = outer.graph
    if parallel := [task for task in around if task["verdict"] in PARALLEL_VERDICTS]:
        loop = next((task for task in parallel if task["execution"]), parallel[-1])
        place = Place(loop["file"], loop["line"], loop["end_line"])
        how = f"is {loop['execution']}" if loop["execution"] else "the plan runs in order"
        yield f"It lies in the {loop['verdict']} loop at {place}, which {how}."


def _block_note(graph: Graph, plan: Plan) -> str:
    about, request = graph.graph, plan.request
    if about["scheduler"]:
        pes = len({pe for task in graph.nodes.values() for pe in task["pes"]})
        time = f"an estimated {about['scheduled_cost']:,} clocks, messages included"
        return f"The plan shares it among {pes} PEs by {about['scheduler']}, in {time}."
    if not request.chip:
        return "On the host, one thread runs all of a block's statements."
    if request.layout and request.layout.group_size > 1:
        return "One PE runs all of it: the plan found no gain in sharing these statements."
    return "One PE runs all of it. With a layout such as 1PG4PE, the PEs of a group may share its statements."


def _no_block(top: Graph) -> Graph:
    graph: Graph = nx.MultiDiGraph()
    graph.graph.update(top.graph, kind="statements", layer="B1", share=0.0, default=True)
    del graph.graph["exact"]
    graph.graph.update(scheduler=None, scheduled_cost=None)
    graph.graph["notes"] = [
        "There is no run of two or more simple statements to draw. Calls and loops end a run, and only a "
        "short loop with a constant count is unrolled. Set the sizes, or see the macro-task graph."
    ]
    mark_critical_path(graph, [], 0)
    return graph
