"""The graph that users get."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import networkx as nx

from oscarpy.views.graphs.diagram import make_diagram
from oscarpy.views.graphs.dot import write_dot
from oscarpy.views.graphs.picture import write_svg

if TYPE_CHECKING:
    _Base = nx.MultiDiGraph[str]
else:
    _Base = nx.MultiDiGraph

FORMAT = 1


class TaskGraph(_Base):
    """The tasks of one layer. A subgraph or a copy is a `TaskGraph` too, and can be drawn."""

    def __repr__(self) -> str:
        about = self.graph
        return f"<oscarpy.TaskGraph {about.get('kind')} {about.get('layer')}: {about.get('title')}>"

    def to_svg(self, *, collapse: bool = True, embedded: bool = False) -> str:
        """An SVG document or, if `embedded`, only its element, to be put into a page."""
        element = write_svg(make_diagram(self, collapse))
        return element if embedded else f'<?xml version="1.0" encoding="UTF-8"?>\n{element}\n'

    def to_dot(self, *, collapse: bool = True) -> str:
        return write_dot(make_diagram(self, collapse))

    def to_json(self) -> dict[str, Any]:
        """Every task and edge, as plain values."""
        return {
            "format": FORMAT,
            **self.graph,
            "directed": True,
            "multigraph": True,
            "nodes": [{"id": name, **task} for name, task in self.nodes.items()],
            "edges": [
                {"source": first, "target": second, **edge} for first, second, edge in self.edges.data()
            ],
        }

    def _repr_svg_(self) -> str:
        return self.to_svg(embedded=True)
