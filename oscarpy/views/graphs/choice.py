"""A kernel's graphs of one kind, and the choice of one of them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Literal, get_args

from oscarpy.compiler import cached
from oscarpy.compiler.jobs import Job, Kernel
from oscarpy.terminal.text import printable
from oscarpy.views.graphs.task_graph import TaskGraph
from oscarpy_frontend.errors import Error

Kind = Literal["macroflow", "macrotask", "statements"]

_MOST_NAMED = 8
"""How many of the costliest layers the message for an unknown layer lists."""


def kernel_graphs(kernel: Kernel, job: Job, kind: Kind) -> list[TaskGraph]:
    """Every layer, outer before inner; or every block of statements, the costliest first."""
    if kind not in get_args(Kind):
        raise Error(f"kind must be one of {', '.join(map(repr, get_args(Kind)))}, not {kind!r}")
    return list(map(TaskGraph, cached.graphs(kernel, job)[kind]))


def choose_layer(graphs: Sequence[TaskGraph], layer: str | int | None) -> TaskGraph:
    """The layer with this name, line, FILE:LINE, function name or loop label. Of several, the costliest."""
    if layer is None:
        return next(each for each in graphs if each.graph["default"])
    if isinstance(layer, bool) or not isinstance(layer, str | int):
        raise Error(f"layer must be a name or a line, not {layer!r}")
    wanted = str(layer).strip()
    file, _, line = wanted.rpartition(":")
    if line.isascii() and line.isdecimal() and len(line) < 10:
        found = _at_line(graphs, file, int(line))
    else:
        found = _named(graphs, wanted)
    if not found:
        costliest = sorted(graphs, key=lambda each: -each.graph["share"])[:_MOST_NAMED]
        known = "".join(f"\n  {each.graph['layer']}  {printable(each.graph['title'])}" for each in costliest)
        advice = f"--list, or graphs() in Python, gives all {len(graphs)}. The costliest:{known}"
        raise Error(f"there is no layer '{printable(wanted)}'; {advice}")
    return max(found, key=lambda each: each.graph["share"])


def _named(graphs: Sequence[TaskGraph], wanted: str) -> list[TaskGraph]:
    by_name = {each.graph["layer"]: each for each in graphs}
    if wanted in by_name:
        return [by_name[wanted]]

    def is_outermost(graph: TaskGraph) -> bool:
        parent = by_name.get(graph.graph["parent"])
        return parent is None or parent.graph["function"] != wanted

    found = [each for each in graphs if each.graph["label"] == wanted]
    # The layer of an inlined call lies in its caller.
    found = found or [each for each in graphs if each.graph["title"].startswith(f"function {wanted},")]
    found = found or [each for each in graphs if each.graph["function"] == wanted and is_outermost(each)]
    return found or [each for name, each in by_name.items() if name == wanted.upper()]


def _at_line(graphs: Sequence[TaskGraph], file: str, line: int) -> list[TaskGraph]:
    """The layers that start on the line, or else the smallest that hold it."""

    def is_in_file(name: str) -> bool:
        return f"/{name}".endswith(f"/{file}") or os.path.abspath(file) == os.path.abspath(name)

    holding = [
        each
        for each in graphs
        if each.graph["line"] <= line <= each.graph["end_line"]
        and (not file or is_in_file(each.graph["file"]))
    ]
    found = [each for each in holding if each.graph["line"] == line] or holding
    if len(files := sorted({printable(each.graph["file"]) for each in found})) > 1:
        raise Error(f"write the layer as FILE:LINE, since {' and '.join(files)} have one at line {line}")
    last = max((each.graph["line"] for each in found), default=0)
    return [each for each in found if each.graph["line"] == last]
