"""The lines of a format in which spaces part the fields, and `#` starts a comment."""

from __future__ import annotations

import re
from typing import NamedTuple

from oscarpy_backend.schedule.files.checks import parse_cost
from oscarpy_backend.schedule.problem import COST_RULE
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.source import SourceFile, Span

_WHOLE = re.compile("[0-9]{1,18}")


class Line(NamedTuple):
    file: SourceFile
    number: int
    fields: list[str]

    def span(self, field: int) -> Span:
        word = list(re.finditer(r"\S+", self.file.line(self.number).partition("#")[0]))[field]
        return Span(self.file, self.number, word.start() + 1, self.number, word.end() + 1)

    def whole(self, field: int, meaning: str) -> int:
        if not _WHOLE.fullmatch(text := self.fields[field]):
            raise SourceError(self.span(field), f"{meaning} must be a whole number, not {text!r}")
        return int(text)

    def cost(self, field: int, meaning: str) -> float:
        if (cost := parse_cost(self.fields[field])) is None:
            raise SourceError(self.span(field), f"{meaning} {COST_RULE}, not {self.fields[field]!r}")
        return cost


def data_lines(file: SourceFile, with_comments: bool = False) -> list[Line]:
    """The lines that have fields, or all lines."""
    lines = (Line(file, number, text.partition("#")[0].split()) for number, text in enumerate(file.lines, 1))
    return [line for line in lines if line.fields or with_comments]
