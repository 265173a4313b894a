"""The format of the Standard Task Graph Set.

The first line is a count n, and n + 2 tasks follow, with an entry and an exit. Or it is n and a number of
PEs, and n tasks follow. A task is `task cost count` and its predecessors: bare numbers on the same line, or
pairs `predecessor transfer`, on that line or on one line each.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import networkx as nx

from oscarpy_backend.schedule.files.checks import check_acyclic
from oscarpy_backend.schedule.files.lines import Line, data_lines
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.source import SourceFile, Span

_FIRST_PREDECESSOR = 3


class _Predecessor(NamedTuple):
    line: Line
    field: int
    has_transfer: bool


def parse_stg(file: SourceFile) -> nx.DiGraph[str]:
    if not (lines := deque(data_lines(file))):
        raise SourceError(Span(file, 1, 1, 1, 1), "expected the number of tasks, but the file has no data")
    header = lines.popleft()
    count = header.whole(0, "the number of tasks")
    graph: nx.DiGraph[str] = nx.DiGraph()
    if len(header.fields) > 2:
        raise SourceError(header.span(2), "the first line must hold the number of tasks, and at most of PEs")
    if len(header.fields) == 2 and (pes := header.whole(1, "the number of PEs")):
        graph.graph["pes"] = pes

    line_of: dict[str, Line] = {}
    edges: list[tuple[str, _Predecessor]] = []
    while lines:
        line = lines.popleft()
        task, cost = _task(line)
        if task in line_of:
            raise SourceError(line.span(0), f"task {task} is already defined on line {line_of[task].number}")
        line_of[task] = line
        graph.add_node(task, cost=cost)
        edges += ((task, before) for before in _predecessors(line, lines))
    _check_count(header, count, len(graph))

    places = {}
    for task, (line, field, has_transfer) in edges:
        if has_transfer != edges[0][1].has_transfer:
            other = f"task {edges[0][0]} lists its own {'without' if has_transfer else 'with'} them"
            ways = "with" if has_transfer else "without"
            raise SourceError(
                line.span(field), f"task {task} lists predecessors {ways} transfer costs, but {other}"
            )
        if (before := line.fields[field]) not in line_of:
            raise SourceError(line.span(field), f"task {task} waits for {before!r}, which is not a task")
        graph.add_edge(before, task)
        places[before, task] = line, field
        if has_transfer:
            edge = graph.edges[before, task]
            edge["cost"] = max(
                line.cost(field + 1, f"the cost of edge {before} -> {task}"), edge.get("cost", 0)
            )
    check_acyclic(graph, lambda before, task: Line.span(*places[before, task]))
    return graph


def _check_count(header: Line, count: int, found: int) -> None:
    if len(header.fields) == 2:
        if found not in (count, count + 2):
            raise SourceError(header.span(0), f"expected {count} tasks, but there are {found}")
    elif found != count + 2:
        need = f"{count} tasks with an entry and an exit need {count + 2} lines"
        raise SourceError(header.span(0), f"{need}, but there are {found}")


def _task(line: Line) -> tuple[str, float]:
    line.whole(0, "a task's number")
    task = line.fields[0]
    if len(line.fields) < _FIRST_PREDECESSOR:
        missing = "count of predecessors" if len(line.fields) == 2 else "cost"
        raise SourceError(
            line.span(-1), f"task {task} has no {missing}; a line is 'task cost count predecessors...'"
        )
    return task, line.cost(1, f"the cost of task {task}")


def _predecessors(line: Line, following: deque[Line]) -> list[_Predecessor]:
    """Takes the lines that list them from `following`."""
    count, listed = line.whole(2, "a count of predecessors"), len(line.fields) - _FIRST_PREDECESSOR
    if listed in (count, 2 * count):
        step = 1 if listed == count else 2
        return [
            _Predecessor(line, field, step == 2)
            for field in range(_FIRST_PREDECESSOR, len(line.fields), step)
        ]
    below: list[_Predecessor] = []
    while not listed and len(below) < count and following and len(following[0].fields) == 2:
        below.append(_Predecessor(following.popleft(), 0, True))
    if len(below) != count or listed:
        problem = (
            f"task {line.fields[0]} has a predecessor count of {count}, but lists {listed or len(below)}"
        )
        raise SourceError(line.span(2), problem)
    return below
