"""Source text and positions in it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple


@dataclass(frozen=True)
class SourceFile:
    """Decoded text with `\\n` line ends, under the name that diagnostics show.

    Equal by content, so that a place is the same in the translations of one file for two targets.
    """

    name: str
    text: str

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def line(self, number: int) -> str:
        return self.lines[number - 1] if 1 <= number <= len(self.lines) else ""

    def __repr__(self) -> str:
        return f"SourceFile({self.name!r})"


class Span(NamedTuple):
    """A stretch of one file. Lines and columns count from 1; the end column is exclusive."""

    file: SourceFile
    line: int
    column: int
    end_line: int
    end_column: int

    def to(self, last: Span) -> Span:
        """The span from the start of this one to the end of `last`."""
        if last.file is not self.file or last[3:] < self[3:]:
            return self
        return Span(self.file, self.line, self.column, last.end_line, last.end_column)

    @property
    def width(self) -> int:
        """How many columns of its first line the span covers."""
        end = self.end_column if self.end_line == self.line else len(self.file.line(self.line)) + 1
        return max(1, end - self.column)

    @property
    def text(self) -> str:
        """The source text on the span's first line."""
        return self.file.line(self.line)[self.column - 1 : self.column - 1 + self.width]

    def __str__(self) -> str:
        return f"{self.file.name}:{self.line}:{self.column}"


GENERATED = Span(SourceFile("<generated>", ""), 0, 0, 0, 0)
"""The position of code that stands for nothing in the source."""
