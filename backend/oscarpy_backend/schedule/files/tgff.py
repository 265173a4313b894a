"""The output of TGFF (Task Graphs For Free), in which the E3S benchmarks are written too.

A file is a series of blocks `@LABEL NUMBER { ... }`. A graph's block gives each task and arc a type. A
table's block gives figures for each type, under a comment `# type ...` that names the columns.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import networkx as nx

from oscarpy_backend.schedule.files.checks import check_acyclic
from oscarpy_backend.schedule.files.lines import Line, data_lines
from oscarpy_backend.schedule.model import ScheduleError
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.source import SourceFile, Span

_OF_ARCS = re.compile("COMM|TRANS|ARC|EDGE")
"""TGFF lets users choose the labels. A table with one of these in its label is taken to be about arcs."""
_TIME = re.compile(r"(exec|execution|task|run|comm|commun|transfer)?_?time|cycles|wcet")
_AMOUNT = re.compile(r"quant(ity)?|magnitude|(data_?)?(size|volume)|bits|bytes")
_FORMS = {"TASK": "TASK name TYPE number", "ARC": "ARC name FROM task TO task TYPE number"}


@dataclass
class _Block:
    head: Line
    lines: list[Line] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    """A table's columns. Its `lines` are then only the rows under them."""

    @property
    def name(self) -> str:
        return " ".join(self.head.fields).strip("@{ ").upper()

    def entries(self, keyword: str) -> list[Line]:
        """The lines that start with the keyword, each checked against its form."""
        found, form = (
            [line for line in self.lines if line.fields[0].upper() == keyword],
            _FORMS[keyword].split(),
        )
        for line in found:
            if (
                len(line.fields) < len(form)
                or list(map(str.upper, line.fields[: len(form) : 2])) != form[::2]
            ):
                raise SourceError(line.span(0), f"expected '{_FORMS[keyword]}'")
        return found

    def column(self, pattern: re.Pattern[str]) -> int | None:
        return next((place for place, name in enumerate(self.columns) if pattern.fullmatch(name)), None)

    def figures(self, column: int) -> dict[int, float]:
        """The figure of each type that is valid here. Of a type's versions, the first counts."""
        found: dict[int, float] = {}
        for row in self.lines:
            if len(row.fields) != len(self.columns):
                raise SourceError(row.span(0), f"expected a value for each of: {' '.join(self.columns)}")
            if "valid" not in self.columns or row.cost(self.columns.index("valid"), "valid"):
                found.setdefault(row.whole(0, "a type"), row.cost(column, self.columns[column]))
        return found


def parse_tgff(file: SourceFile, table: str | None = None) -> nx.DiGraph[str]:
    """All the file's graphs side by side, once each. `table` names the one that has the tasks' times."""
    blocks = _blocks(file)
    graphs = [block for block in blocks if block.entries("TASK")]
    if not graphs:
        raise SourceError(Span(file, 1, 1, 1, 1), "expected a block such as '@TASK_GRAPH 0 {', with tasks")
    tasks = [line for block in graphs for line in block.entries("TASK")]
    used, times = _task_times(blocks, tasks, table)
    has_arcs = any(block.entries("ARC") for block in graphs)
    arc_table = _arc_table([block for block in blocks if block is not used and has_arcs])
    names_repeat = len({line.fields[1] for line in tasks}) < len(tasks)

    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.graph["tables"] = [used.name, *([arc_table[0].name] if arc_table else [])]
    places: dict[tuple[str, str], Line] = {}
    for number, block in enumerate(graphs):
        prefix = f"{number}/" if names_repeat else ""
        for line in block.entries("TASK"):
            if prefix + line.fields[1] in graph:
                raise SourceError(line.span(1), f"task {line.fields[1]} is already defined")
            graph.add_node(prefix + line.fields[1], cost=_figure(line, 3, used, times))
        for line in block.entries("ARC"):
            for end in (3, 5):
                if prefix + line.fields[end] not in graph:
                    raise SourceError(line.span(end), f"there is no task {line.fields[end]!r}")
            edge = prefix + line.fields[3], prefix + line.fields[5]
            places[edge] = line
            graph.add_edge(*edge)
            if arc_table:
                source, key, figures = arc_table
                graph.edges[edge][key] = max(_figure(line, 7, source, figures), graph.edges[edge].get(key, 0))
    check_acyclic(graph, lambda source, target: places[source, target].span(0))
    return graph


def _blocks(file: SourceFile) -> list[_Block]:
    blocks: list[_Block] = []
    block = None
    for line in data_lines(file, with_comments=True):
        if not line.fields:
            words = file.line(line.number).lower().replace("#", " ").split()
            if block and words[:1] == ["type"] and len(words) > 1 and not block.columns:
                block.columns, block.lines = words, []
        elif line.fields[0].startswith("@"):
            if block:
                break
            if line.fields[-1].endswith("{"):
                blocks.append(block := _Block(line))
        elif not block:
            raise SourceError(line.span(0), f"expected '@' and a label, but found {line.fields[0]!r}")
        elif line.fields[0] == "}":
            block = None
        else:
            block.lines.append(line)
    if block:
        raise SourceError(block.head.span(-1), "this '{' is never closed")
    return blocks


def _task_times(
    blocks: list[_Block], tasks: list[Line], table: str | None
) -> tuple[_Block, dict[int, float]]:
    """The table that is named, or else the first in which every task has a time."""
    timed = [(block, column) for block in blocks if (column := block.column(_TIME)) is not None]
    names = ", ".join(f"'{block.name}'" for block, _ in timed)
    if table is None:
        chosen = [(block, column) for block, column in timed if not _OF_ARCS.search(block.name)]
    else:
        wanted = " ".join(table.upper().replace("@", " ").split())
        chosen = [(block, column) for block, column in timed if wanted in (block.name, block.name.split()[0])]
    if not chosen:
        lack = (
            "no table gives the tasks' times" if table is None else f"there is no table {table!r} with times"
        )
        advice = f"name one of {names} with --table" if timed else "add one with the columns 'type exec_time'"
        raise ScheduleError(f"{tasks[0].file.name}: {lack}; {advice}")
    types = {line.whole(3, "a type") for line in tasks}
    tables = [(block, block.figures(column)) for block, column in chosen]
    return next((found for found in tables if types <= found[1].keys()), tables[0])


def _arc_table(blocks: list[_Block]) -> tuple[_Block, str, dict[int, float]] | None:
    """The first table about arcs, whether it gives their `cost` or their `data`, and its figures."""
    for block in (block for block in blocks if _OF_ARCS.search(block.name)):
        if not block.columns and "QUANT" in block.name:
            block.columns = ["type", "quantity"]
        for key, pattern in (("cost", _TIME), ("data", _AMOUNT)):
            if (column := block.column(pattern)) is not None:
                return block, key, block.figures(column)
    return None


def _figure(line: Line, field: int, table: _Block, figures: dict[int, float]) -> float:
    if (kind := line.whole(field, "a type")) not in figures:
        raise SourceError(line.span(field), f"the table '{table.name}' has no valid row for type {kind}")
    return figures[kind]
