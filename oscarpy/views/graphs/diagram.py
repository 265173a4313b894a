"""What a drawing of a graph shows, in whatever format."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import networkx as nx

from oscarpy.terminal.text import shortened
from oscarpy.views.graphs.boxes import Annotate, Box, make_box
from oscarpy.views.graphs.collapse import group_tasks
from oscarpy.views.graphs.links import Link, make_links, only_order
from oscarpy.views.graphs.summary import heading, summary

_LABEL_COLUMNS = 22
"""A link's label is cut to this width, since the layout must make room for it."""
_MOST_LABELLED_LINKS = 40
"""With more links, labels would crowd the picture, so they give only the outcomes of branches."""
_MOST_LINKS = 100
"""With more links, a diagram that may collapse drops those whose order the others imply."""


@dataclass(frozen=True)
class Diagram:
    kind: str
    layer: str
    heading: str
    summary: tuple[str, ...]
    boxes: tuple[Box, ...]
    links: tuple[Link, ...]
    has_arcs: bool
    """Whether the links into a box are its condition."""

    @cached_property
    def meetings(self) -> dict[str, list[Link]]:
        """The links that an arc joins, by their sink."""
        entering: dict[str, list[Link]] = defaultdict(list)
        for link in self.links if self.has_arcs else ():
            entering[link.sink].append(link)
        return {sink: links for sink, links in entering.items() if len(links) > 1}


def make_diagram(graph: nx.MultiDiGraph[str], collapse: bool, annotate: Annotate | None = None) -> Diagram:
    kind = graph.graph["kind"]
    groups = group_tasks(graph) if collapse else [[name] for name in graph]
    links, notes = make_links(graph, groups), summary(graph)
    if len(groups) < len(graph):
        notes.append("A stack stands for several tasks, and its edges for theirs; --no-collapse draws each.")
    crowded = collapse and len(links) > _MOST_LINKS
    if crowded:
        links = only_order(links, kept=lambda link: kind == "macroflow" and not link.data)
        notes.append("There are too many edges to follow, so only enough are drawn to show the order.")
    # Between statements, an edge stands for the value that its source is seen to set.
    named = len(links) <= _MOST_LABELLED_LINKS and kind != "statements"
    labelled = tuple(
        replace(each, label=shortened(each.meaning if named else each.outcome, _LABEL_COLUMNS))
        for each in links
    )
    has_arcs = kind == "macrotask" and not crowded
    boxes = tuple(make_box(graph, group, annotate) for group in groups)
    return Diagram(kind, graph.graph["layer"], heading(graph), tuple(notes), boxes, labelled, has_arcs)
