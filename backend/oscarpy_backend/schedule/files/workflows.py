"""Makes a task graph of a workflow, whose tasks hand each other files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import networkx as nx


@dataclass
class Step:
    """A task of a workflow. Each file has its size, or None if this task does not give it."""

    runtime: float | None = None
    reads: dict[str, float | None] = field(default_factory=dict)
    writes: dict[str, float | None] = field(default_factory=dict)

    def use(self, file: str, link: str, size: float | None) -> None:
        if link in ("input", "inout"):
            self.reads[file] = size
        if link in ("output", "inout"):
            self.writes[file] = size


def workflow_graph(steps: Mapping[str, Step], edges: Mapping[tuple[str, str], object]) -> nx.DiGraph[str]:
    """An edge's `data` is the size of the files that the parent writes and the child reads."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from((name, {"cost": step.runtime}) for name, step in steps.items())
    for parent, child in edges:
        written, read = steps[parent].writes, steps[child].reads
        handed = sorted(written.keys() & read.keys())
        graph.add_edge(parent, child, data=sum(written[file] or read[file] or 0 for file in handed))
    return graph
