"""The words in the box of a task, or of several that are collapsed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import networkx as nx

from oscarpy.terminal.text import amount, counted, percent, printable, shortened, wrapped
from oscarpy.views.graphs.collapse import Group, likeness

CRITICAL_MARK = "◆"

Annotate = Callable[[Group], Iterable[str]]
"""Gives further lines for the box of these tasks."""

_COLUMNS, _HEAD_COLUMNS = 30, 44
"""The widths at which a box's text wraps and its heading is cut. Wider boxes make the whole graph wider."""
_SOURCE_LINES, _DETAIL_LINES = 2, 4
"""The most lines for a box's source text, and for each detail. The tooltip has the whole text."""


@dataclass(frozen=True)
class Box:
    tasks: Mapping[str, Mapping[str, Any]]
    head: str
    source: tuple[str, ...] = ()
    details: tuple[str, ...] = ()
    tooltip: str = ""

    @property
    def name(self) -> str:
        return next(iter(self.tasks))

    @property
    def first(self) -> Mapping[str, Any]:
        return self.tasks[self.name]

    @property
    def costliest(self) -> Mapping[str, Any]:
        return max(self.tasks.values(), key=lambda task: task["cost"])

    @property
    def is_end(self) -> bool:
        return bool(self.first["kind"] == "end")

    @property
    def critical(self) -> bool:
        return any(task["critical"] for task in self.tasks.values())

    @property
    def lines(self) -> tuple[str, ...]:
        return (self.head, *self.source, *self.details)

    @property
    def inside(self) -> str | None:
        """The layer of the costliest task's body, or the first of several."""
        return next(iter(self.costliest.get("layers", ())), None)

    @property
    def place(self) -> tuple[str, int, int]:
        near = [task for task in self.tasks.values() if task["file"] == self.first["file"]]
        return self.first["file"], min(task["line"] for task in near), max(task["end_line"] for task in near)


def make_box(graph: nx.MultiDiGraph[str], group: Group, annotate: Annotate | None = None) -> Box:
    box = Box({name: graph.nodes[name] for name in group}, group[0])
    if box.is_end:
        return box
    file, line, end_line = box.place
    lines = f"{line}-{end_line}" if end_line > line else str(line)
    where = f"line{'s' * (end_line > line)} {lines}"
    if file != graph.graph["file"]:
        where = f"{shortened(PurePath(file).name, _COLUMNS // 2)}:{lines}"
    names = group[0] if len(group) == 1 else f"{group[0]} … {group[-1]}"
    head = f"{CRITICAL_MARK} " * box.critical + f"{names}  {where}" + f" [{box.inside}]" * bool(box.inside)
    shown = box.costliest["text"]
    details = [*_details(graph, box), *(annotate(group) if annotate else ())]
    return replace(
        box,
        head=shortened(head, _HEAD_COLUMNS),
        source=tuple(wrapped(shown, _COLUMNS, _SOURCE_LINES)),
        details=tuple(line for each in details for line in wrapped(each, _COLUMNS, _DETAIL_LINES)),
        tooltip="\n".join(map(printable, [f"{names}  {file}:{lines}", shown, *details])),
    )


def workers(pes: list[int] | None) -> str | None:
    return f"on PE{'s' * (len(pes) > 1)} {', '.join(map(str, pes))}" if pes else None


def _details(graph: nx.MultiDiGraph[str], box: Box) -> Iterator[str]:
    task, tasks, work = box.first, list(box.tasks.values()), graph.graph["work"]
    if len(tasks) > 1:
        yield _arrangement(graph, box)
    elif task["kind"] == "sum":
        yield "adds up the terms"
    if len({each.get("verdict") for each in tasks}) == 1 and task.get("verdict"):
        count = task["iterations"] if len(tasks) == 1 else None
        yield task["verdict"] + ("" if count is None else f", {counted(count, 'iteration')}")
    if any(each.get("in_order") for each in tasks):
        yield "must run alone, in its turn"
    if len(ways := {each.get("execution") or workers(each.get("pes")) for each in tasks}) == 1:
        yield from filter(None, ways)
    cost = sum(each["cost"] for each in tasks)
    share = f" ({percent(cost / work)})" if 0 < cost <= work else ""
    yield f"cost {amount(cost, any(each.get('guessed') for each in tasks))}{share}"
    if graph.graph["kind"] == "macrotask":
        first = "first " * any(each["condition"] != task["condition"] for each in tasks)
        yield f"{first}starts " + ("at once" if task["condition"] == "true" else f"on {task['condition']}")


def _arrangement(graph: nx.MultiDiGraph[str], box: Box) -> str:
    like = len(set(map(likeness, box.tasks.values()))) == 1
    waits: nx.DiGraph[str] = nx.DiGraph()
    waits.add_nodes_from(box.tasks)
    waits.add_edges_from(
        (source, sink)
        for source, sink, edge in graph.out_edges(box.tasks, data=True)
        if sink in box.tasks and (edge["data"] or edge["branch"])
    )
    depth = nx.dag_longest_path_length(waits) + 1
    manner = "independent" if depth == 1 else "in a chain" if depth == len(waits) else f"{depth} deep"
    return f"{counted(len(waits), 'like task' if like else 'task')}, {manner}"
