"""The work and the critical path, which every kind of task graph reports."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import TypeAlias

import networkx as nx

Graph: TypeAlias = "nx.MultiDiGraph[str]"

_LARGEST_COST = 2**53
"""JSON readers hold integers exactly up to here. Only a deep nest of guessed counts comes near it."""


def whole_cost(cost: float) -> int:
    return round(cost) if cost < _LARGEST_COST else _LARGEST_COST


def fraction(share: float) -> float:
    """The share, rounded and at most 1. Recursion, or costs too large for a float, can give more."""
    return round(share, 6) if share < 1 else 1.0


def longest_path(graph: nx.DiGraph[str], costs: Mapping[str, int]) -> list[str]:
    """The path whose tasks cost most. The graph's nodes are in an order that its edges follow."""
    finish: dict[str, int] = {}
    before: dict[str, str | None] = {}
    for task in graph:
        previous = before[task] = max(graph.predecessors(task), key=finish.__getitem__, default=None)
        finish[task] = costs[task] + (finish[previous] if previous else 0)
    path, last = [], max(reversed(finish), key=finish.__getitem__, default=None)
    while last:
        path.append(last)
        last = before[last]
    return path[::-1]


def mark_critical_path(graph: Graph, path: list[str], work: int) -> None:
    """Marks the path and records its totals. Of two parallel edges, the data edge is critical."""
    nx.set_node_attributes(graph, dict.fromkeys(graph, False) | dict.fromkeys(path, True), "critical")
    for _, _, edge in graph.edges(data=True):
        edge["critical"] = False
    for source, sink in pairwise(path):
        if graph.has_edge(source, sink):
            max(graph[source][sink].values(), key=lambda edge: edge["data"])["critical"] = True
    length = sum(graph.nodes[task]["cost"] for task in path)
    parallelism = round(work / length, 2) if length else 1.0
    graph.graph["tasks"] = sum(task["kind"] != "end" for task in graph.nodes.values())
    graph.graph.update(work=work, critical_path=path, critical_path_cost=length, parallelism=parallelism)
