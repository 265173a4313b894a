"""Which tasks of a large graph share a box.

Boxes are always stretches of one order that the edges follow, so the boxes have no cycle either.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import networkx as nx

Group = list[str]

_SMALL = 12
"""A graph of at most this many tasks is drawn whole."""
_SHORTEST_RUN = 4
"""Like tasks share a box only if they repeat at least this often. Fewer are clearer drawn apart."""
_LONGEST_PERIOD = 4
"""The most boxes in a repeating pattern that is looked for. Each length is tried at every start."""
_LIKE_COSTS = 2
"""Tasks whose costs differ by more than this factor are not repeats, so a costly one stays in view."""
_MOST_BOXES = 60
"""If more boxes remain once repeats are joined, cheap neighbours are joined too, however unlike."""


def group_tasks(graph: nx.MultiDiGraph[str]) -> list[Group]:
    groups = [[name] for name in graph]
    if len(groups) <= _SMALL:
        return groups
    if graph.graph["kind"] == "statements":
        groups = list(_side_by_side(graph))
    groups = list(_runs(graph, groups))
    return groups if len(groups) <= _MOST_BOXES else list(_packed(graph, groups))


def likeness(task: Mapping[str, Any]) -> Hashable:
    """Calls of one function are alike, and so is code that differs only in its numbers."""
    text = task.get("text", "")
    if task["kind"] == "SB":
        text = text.partition("(")[0]
    return task["kind"], re.sub(r"\d+", "0", text), task.get("verdict"), tuple(task.get("pes") or ())


def _side_by_side(graph: nx.MultiDiGraph[str]) -> Iterator[Group]:
    """Unrolled copies of a statement lie at one depth, where no task depends on another."""
    position = {name: number for number, name in enumerate(graph)}
    for generation in nx.topological_generations(graph):
        alike: dict[Hashable, Group] = defaultdict(list)
        for name in sorted(generation, key=position.__getitem__):
            alike[likeness(graph.nodes[name])].append(name)
        for group in alike.values():
            yield from [group] if len(group) >= _SHORTEST_RUN else ([name] for name in group)


def _runs(graph: nx.MultiDiGraph[str], groups: list[Group]) -> Iterator[Group]:
    """Joins each stretch in which one box, or a few, come again and again."""
    keys = [likeness(graph.nodes[group[0]]) for group in groups]
    costs = [sum(graph.nodes[name]["cost"] for name in group) + 1 for group in groups]

    def length(start: int, period: int) -> int:
        end = start + period
        while end < len(groups):
            first = start + (end - start) % period
            if keys[end] != keys[first] or not 1 / _LIKE_COSTS <= costs[end] / costs[first] <= _LIKE_COSTS:
                break
            end += 1
        repeats = (end - start) // period
        return repeats * period if repeats >= _SHORTEST_RUN else 1

    start = 0
    while start < len(groups):
        end = start + max(length(start, period) for period in range(1, _LONGEST_PERIOD + 1))
        yield [name for group in groups[start:end] for name in group]
        start = end


def _packed(graph: nx.MultiDiGraph[str], groups: list[Group]) -> Iterator[Group]:
    """Joins cheap neighbours, however unlike. Any two boxes in a row weigh more than the limit together."""
    costs = [sum(graph.nodes[name]["cost"] for name in group) for group in groups]
    weights = [cost + sum(costs) / len(costs) + 1 for cost in costs]
    limit = 2 * sum(weights) / (_MOST_BOXES - 2)
    box: Group = []
    load = 0.0
    for group, weight in zip(groups, weights, strict=True):
        if box and (load + weight > limit or graph.nodes[group[0]]["kind"] == "end"):
            yield box
            box, load = [], 0
        box += group
        load += weight
    yield box
