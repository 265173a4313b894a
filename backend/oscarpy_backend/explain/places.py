"""Where a task stands in the source, and how it is spelled there."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import PurePath
from typing import NamedTuple

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, expressions
from oscarpy_frontend.source import Span

_MOST_LINES, _MOST_CHARACTERS = 4, 200
"""How much of a statement is quoted: enough to know it by, and short enough for a label."""
_TOKEN = re.compile(r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|.""", re.DOTALL)


class Place(NamedTuple):
    file: str
    line: int
    end_line: int

    def __str__(self) -> str:
        return f"{PurePath(self.file).name}:{self.line}"


class Places:
    """Inlining mixes the spans of several functions, so extents are taken from the program as written."""

    def __init__(self, source: ir.Module) -> None:
        self._ends: dict[Span, int] = {}
        self._calls: set[Span] = set()
        self._functions: dict[str, list[tuple[Place, str]]] = defaultdict(list)
        for function in source.functions.values():
            span = function.span
            place = Place(span.file.name, span.line, self._measure(span, (), function.body))
            self._functions[place.file].append((place, function.source_name))

    def of(self, first: Span, others: Iterable[Span] = ()) -> Place:
        """The lines of the statement at `first` with all inside it, and of any `others` in its function."""
        home = self._home(first)
        spans = [first, *(span for span in others if span.file is first.file and self._home(span) == home)]
        end = max(self._ends.get(span, span.end_line) for span in spans)
        return Place(first.file.name, min(span.line for span in spans), end)

    def is_call(self, span: Span) -> bool:
        return span in self._calls

    def function(self, span: Span) -> str | None:
        home = self._home(span)
        return home[1] if home else None

    def _home(self, span: Span) -> tuple[Place, str] | None:
        functions = self._functions[span.file.name]
        return next((home for home in functions if home[0].line <= span.line <= home[0].end_line), None)

    def _measure(self, span: Span, values: Iterable[ir.Expression], inside: Iterable[ir.Statement]) -> int:
        ends = [span.end_line, *(value.span.end_line for value in values if value.span.file is span.file)]
        for statement in inside:
            if isinstance(statement, ir.Call):
                self._calls.add(statement.span)
            end = self._measure(
                statement.span, expressions(statement), (s for body in bodies(statement) for s in body)
            )
            if statement.span.file is span.file:
                ends.append(end)
        self._ends[span] = max(self._ends.get(span, 0), *ends)
        return self._ends[span]


def spelling(span: Span, to_its_end: bool = False) -> str:
    """The span's text on one line, without comments. A statement's span may cover only its start."""
    last = span.line + _MOST_LINES - 1
    if not to_its_end:
        last = min(last, span.end_line)
    lines = [span.file.line(number) for number in range(span.line, last + 1)]
    if not to_its_end and last == span.end_line:
        lines[-1] = lines[-1][: span.end_column - 1]
    kept, depth = [], 0
    for token in _TOKEN.findall("\n".join(lines)[span.column - 1 :][:_MOST_CHARACTERS]):
        depth += (token in "([{") - (token in ")]}")
        if to_its_end and (depth < 0 or (not depth and token in ";,")):
            break
        kept.append(" " if token.startswith(("/*", "//")) else token)
        if to_its_end and not depth and token == "}":
            break
    return " ".join("".join(kept).split())
