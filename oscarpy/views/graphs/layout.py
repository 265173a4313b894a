"""Where the boxes and links of a diagram go. Points are complex numbers, with y growing downwards.

Graphviz is given sizes and no text, so the result does not depend on the fonts of this machine.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import networkx as nx
import pygraphviz

from oscarpy.terminal.text import columns
from oscarpy.views.graphs.boxes import Box
from oscarpy.views.graphs.diagram import Diagram
from oscarpy.views.graphs.links import Link
from oscarpy_frontend.errors import Error

CHARACTER = 7.3
"""At least the width of a character, in the common fonts of fixed pitch at 12 pixels."""
LINE = 15
PADDING = 7
STACK = 6
"""How far the boxes behind a collapsed one stand out."""
CIRCLE = 5
"""The radius of a branch's circle."""

_INCH = 72
_WIDEST_RANK = 5
"""A graph runs from left to right if its widest rank has more boxes than this, and than it has ranks."""
_MANY_LINKS = 150
"""With more links, Graphviz draws them straight and tries less hard to untangle them, to save time."""
_MOST_RANKS_CROSSED = 25_000
"""The ranks crossed by all links together. Graphviz makes a node of each crossing, and takes minutes over
more, so such a graph is refused."""


@dataclass(frozen=True)
class Route:
    curve: Sequence[complex]
    """A start, then three points for each cubic piece."""
    tip: complex
    label: complex | None


@dataclass(frozen=True)
class Layout:
    size: complex
    centres: Mapping[str, complex]
    """The centres of the boxes, and of the junctions, where links meet outside a box."""
    routes: Sequence[Route]
    """One for each link."""
    onward: complex
    """The direction of the flow."""


def box_size(box: Box) -> complex:
    text = complex(max(map(columns, box.lines)) * CHARACTER, len(box.lines) * LINE)
    return text + (2 * PADDING + STACK * (len(box.tasks) > 1)) * (1 + 1j)


def lay_out(diagram: Diagram) -> Layout:
    ranks = _ranks(diagram)
    if sum(ranks[link.sink] - ranks[link.source] for link in diagram.links) > _MOST_RANKS_CROSSED:
        raise Error(
            "this graph has too many long edges to be drawn whole; let it collapse, or write DOT or JSON"
        )
    sideways = max(Counter(ranks[box.name] for box in diagram.boxes).values(), default=0) > max(
        _WIDEST_RANK, len(set(ranks.values()))
    )
    graph = pygraphviz.AGraph(directed=True, strict=False, rankdir="LR" if sideways else "TB")
    graph.graph_attr.update(nodesep=0.3, ranksep=0.65)
    if len(diagram.links) > _MANY_LINKS:
        graph.graph_attr.update(nslimit=1, nslimit1=2, mclimit=0.1, splines="line")
    graph.node_attr.update(shape="box", fixedsize=True, label="")
    graph.edge_attr.update(arrowsize=0.8)
    for box in diagram.boxes:
        size = box_size(box) / _INCH
        graph.add_node(box.name, width=f"{size.real:.3f}", height=f"{size.imag:.3f}")
    for junction in [name for name in ranks if name not in graph]:
        graph.add_node(junction, shape="circle", width=0.06, height=0.06)
    for number, link in enumerate(diagram.links):
        length = ranks[link.sink] - ranks[link.source]
        graph.add_edge(
            link.source, link.sink, str(number), minlen=length, **_hints(link, diagram.kind, sideways)
        )
    graph.layout("dot")

    width, height = map(float, graph.graph_attr["bb"].split(",")[2:]) if diagram.boxes else (0, 0)

    def point(text: str) -> complex:
        x, y = map(float, text.split(",")[-2:])
        return complex(x, height - y)

    def route(number: int, link: Link) -> Route:
        edge = graph.get_edge(link.source, link.sink, str(number)).attr
        tip, *curve = map(point, edge["pos"].split())
        return Route(curve, tip, point(edge["lp"]) if link.label else None)

    centres = {name: point(graph.get_node(name).attr["pos"]) for name in ranks}
    routes = [route(number, link) for number, link in enumerate(diagram.links)]
    return Layout(complex(width, height), centres, routes, 1 if sideways else 1j)


def _hints(link: Link, kind: str, sideways: bool) -> dict[str, object]:
    hints: dict[str, object] = {}
    if link.decides:
        hints["tailport"] = "e" if sideways else "s"
    if (not link.data) if kind == "macroflow" else link.critical:
        hints["weight"] = 4
    if link.label:
        size = f'FIXEDSIZE="TRUE" WIDTH="{round(columns(link.label) * CHARACTER) + 8}" HEIGHT="{LINE}"'
        hints["label"] = f'<<TABLE BORDER="0" {size}><TR><TD></TD></TR></TABLE>>'
    return hints


def _ranks(diagram: Diagram) -> dict[str, int]:
    """A box stands as early as it can, so tasks that may start together are in one row."""
    graph = nx.DiGraph((link.source, link.sink) for link in diagram.links)
    boxes = {box.name for box in diagram.boxes}
    graph.add_nodes_from(box.name for box in diagram.boxes)
    ranks = {name: rank for rank, names in enumerate(nx.topological_generations(graph)) for name in names}
    return {
        name: rank if name in boxes else ranks[next(iter(graph[name]))] - 1 for name, rank in ranks.items()
    }
