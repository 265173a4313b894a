"""Where in the source a piece of code came from."""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from pathlib import PurePath

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.source import Span


def file_name(span: Span) -> str:
    """The file's name without its folder, so that the emitted text is the same wherever the source lies."""
    return "".join(
        character if character.isprintable() else "?" for character in PurePath(span.file.name).name
    )


def place_of(span: Span) -> str:
    return f"{file_name(span)}:{span.line}"


class Origins:
    """Finds the source function that holds a span. `source` is the program before any inlining."""

    def __init__(self, source: ir.Module) -> None:
        self._starts: dict[str, list[tuple[int, int, str]]] = defaultdict(list)
        for each in sorted(source.functions.values(), key=lambda function: function.span[1:3]):
            self._starts[each.span.file.name].append((each.span.line, each.span.column, each.source_name))

    def function_at(self, span: Span) -> str | None:
        starts = self._starts[span.file.name] if span.line else []
        place = bisect_right(starts, (span.line, span.column), key=lambda start: start[:2])
        return starts[place - 1][2] if place else None
