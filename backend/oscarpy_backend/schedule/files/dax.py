"""Pegasus's abstract workflows in XML, DAX 2 and 3."""

from __future__ import annotations

import warnings
from xml.parsers import expat

import networkx as nx

from oscarpy_backend.schedule.files.checks import OtherFormatError, check_acyclic, parse_cost
from oscarpy_backend.schedule.files.workflows import Step, workflow_graph
from oscarpy_backend.schedule.problem import COST_RULE
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.source import SourceFile, Span

_JOBS = ("job", "dag", "dax")
"""The last two stand for whole workflows, each of which is one task here."""


def parse_dax(file: SourceFile) -> nx.DiGraph[str]:
    reader = _Reader(file)
    reader.read()
    for name, step in reader.steps.items():
        if step.runtime is None:
            advice = 'give it runtime="SECONDS", or a profile with the key runtime'
            raise SourceError(reader.places[name], f"job {name} has no runtime; {advice}")
    for edge, place in reader.edges.items():
        for name in edge:
            if name not in reader.steps:
                raise SourceError(place, f"there is no job {name!r}")
    if negative := reader.negative:
        # Pegasus's own generator draws these from distributions that reach below 0.
        count = f"negative runtimes and sizes count as 0; there are {len(negative)}"
        warnings.warn(f"{negative[0]}: warning: {count}", stacklevel=2)
    graph = workflow_graph(reader.steps, reader.edges)
    check_acyclic(graph, lambda parent, child: reader.edges[parent, child])
    return graph


class _Reader:
    def __init__(self, file: SourceFile) -> None:
        self._file = file
        self._parser = expat.ParserCreate("utf-8")
        self._open: list[tuple[str, dict[str, str]]] = []
        self._text: list[str] = []
        self.steps: dict[str, Step] = {}
        self.places: dict[str, Span] = {}
        self.edges: dict[tuple[str, str], Span] = {}
        self.negative: list[Span] = []

    def read(self) -> None:
        parser = self._parser
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = self._refuse_entity
        try:
            parser.Parse(self._file.text.encode(errors="backslashreplace"), True)
        except expat.ExpatError as error:
            raise SourceError(self._place(), f"this is not XML: {expat.ErrorString(error.code)}") from None

    def _refuse_entity(self, *_: object) -> None:
        raise SourceError(self._place(), "entities are not expanded; write their text in place")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append((tag.rpartition(":")[2], attributes))
        self._text.clear()
        match self._open:
            case [(root, _)] if root != "adag":
                raise OtherFormatError(f"its root element is <{tag}>, where a DAX has <adag>")
            case [_, (kind, _)] if kind in _JOBS:
                if (name := self._needed("id")) in self.steps:
                    line = self.places[name].line
                    raise SourceError(self._place(), f"job {name} is already defined on line {line}")
                runtime = self._number(attributes.get("runtime"), f"the runtime of job {name}")
                self.steps[name], self.places[name] = Step(runtime), self._place()
            case [_, (kind, job), ("uses", _)] if kind in _JOBS:
                name = attributes.get("file") or self._needed("name")
                size = self._number(attributes.get("size"), f"the size of {name}")
                self.steps[job["id"]].use(name, attributes.get("link", ""), size)
            case [_, ("child", _)]:
                self._needed("ref")
            case [_, ("child", child), ("parent", _)]:
                self.edges.setdefault((self._needed("ref"), child["ref"]), self._place())

    def _end(self, _tag: str) -> None:
        match self._open:
            case [_, (kind, job), ("profile" | "metadata", {"key": "runtime"})] if kind in _JOBS:
                if (step := self.steps[job["id"]]).runtime is None:
                    step.runtime = self._number("".join(self._text), f"the runtime of job {job['id']}")
        self._open.pop()

    def _needed(self, attribute: str) -> str:
        tag, attributes = self._open[-1]
        if attribute not in attributes:
            raise SourceError(self._place(), f"this <{tag}> has no {attribute}")
        return attributes[attribute]

    def _number(self, text: str | None, meaning: str) -> float | None:
        if text is None:
            return None
        if (number := parse_cost(text.strip().removeprefix("-"))) is None:
            raise SourceError(self._place(), f"{meaning} {COST_RULE}, not {text!r}")
        if number and text.strip().startswith("-"):
            self.negative.append(self._place())
            return 0
        return number

    def _place(self) -> Span:
        line = min(self._parser.CurrentLineNumber, max(len(self._file.lines), 1))
        column = self._parser.CurrentColumnNumber + 1
        return Span(self._file, line, column, line, column + 1)
