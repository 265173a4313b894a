"""The edges of a graph as links between its boxes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx

from oscarpy.views.graphs.collapse import Group


@dataclass(frozen=True)
class Link:
    source: str
    sink: str
    data: bool
    decides: bool = False
    """Whether it leaves a branch."""
    message: bool = False
    clause: Hashable = None
    """Shared by the links into a box of which any one is enough. None for a link that is always needed."""
    outcome: str = ""
    through: tuple[str, ...] = ()
    critical: bool = False
    label: str = ""

    @property
    def meaning(self) -> str:
        return ": ".join(filter(None, [self.outcome, ", ".join(self.through)]))


def make_links(graph: nx.MultiDiGraph[str], groups: Sequence[Group]) -> list[Link]:
    """Edges of one sort between two boxes are one link, such as those for the cases of a switch."""
    box_of = {name: group[0] for group in groups for name in group}
    alike: dict[Link, list[dict[str, Any]]] = defaultdict(list)
    for sink in graph:
        entering = [(box_of[source], edge) for source, _, edge in graph.in_edges(sink, data=True)]
        events: dict[object, set[tuple[str, bool, bool]]] = defaultdict(set)
        for source, edge in entering:
            if edge.get("join") == "or":
                events[edge["clause"]].add((source, edge["data"], edge["control"]))
        for source, edge in (pair for pair in entering if pair[0] != box_of[sink]):
            clause = frozenset(events[edge["clause"]]) if edge.get("join") == "or" else None
            sort = edge["data"], bool(edge.get("branch")), edge.get("message", False), clause
            alike[Link(source, box_of[sink], *sort)].append(edge)
    return [
        replace(
            link,
            outcome=" or ".join(dict.fromkeys(edge["outcome"] for edge in edges if link.decides)),
            through=tuple(sorted({name for edge in edges for name in edge["through"]})),
            critical=any(edge["critical"] for edge in edges),
        )
        for link, edges in alike.items()
    ]


def only_order(links: Sequence[Link], kept: Callable[[Link], bool]) -> list[Link]:
    """The `kept` links, and one link for each pair of boxes whose order is critical or not implied."""
    pairs: dict[tuple[str, str], list[Link]] = defaultdict(list)
    for link in (each for each in links if not kept(each)):
        pairs[link.source, link.sink].append(link)
    needed = nx.transitive_reduction(nx.DiGraph(list(pairs)))
    merged = (
        replace(max(members, key=lambda each: (each.critical, each.data)), clause=None)
        for members in pairs.values()
    )
    return [
        *filter(kept, links),
        *(each for each in merged if each.critical or each.sink in needed[each.source]),
    ]


def with_junctions(links: Sequence[Link]) -> list[Link]:
    """Where a box needs an OR and something else, the OR's links meet at a junction, so no arcs cross."""
    needs: dict[str, dict[Hashable, list[Link]]] = defaultdict(lambda: defaultdict(list))
    for link in links:
        needs[link.sink][link.clause or link].append(link)
    found: list[Link] = []
    for sink, clauses in needs.items():
        for number, members in enumerate(clauses.values()):
            if len(clauses) == 1 or len(members) == 1:
                found += members
                continue
            junction = f"{sink} or {number}"
            found += (replace(each, sink=junction) for each in members)
            data, critical = any(each.data for each in members), any(each.critical for each in members)
            found.append(Link(junction, sink, data, critical=critical))
    return found
