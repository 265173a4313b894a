"""The exceptions that every stage raises."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby

from oscarpy_frontend.source import Span

_MARGIN = "      | "


class Error(Exception):
    """A fault that a user can cause and mend."""


class SourceError(Error):
    """A fault at a place in the source. It prints as a diagnostic, with the source line."""

    def __init__(self, span: Span, message: str) -> None:
        super().__init__(span, message)
        self.span = span
        self.message = message

    def __str__(self) -> str:
        return f"{self.span}: error: {self.message}\n{excerpt(self.span)}"


class SequentialLoopError(SourceError):
    """The loop that the user named cannot run in parallel."""


class RefutedError(SourceError):
    """A loop that the user says is independent has a proved dependence, at the `marks`."""

    def __init__(self, span: Span, message: str, marks: Sequence[tuple[Span, str]] = ()) -> None:
        super().__init__(span, message)
        self.marks = marks

    def __str__(self) -> str:
        return "\n".join([f"{self.span}: error: {self.message}", *marked_lines(self.span, self.marks)])


class InternalError(Exception):
    """A fault in oscarpy itself. Nothing catches it to carry on."""


def excerpt(span: Span) -> str:
    """The span's first line, with the span underlined."""
    line = span.file.line(span.line).replace("\t", " ")
    underline = " " * (span.column - 1) + "^" * span.width
    return f"{span.line:5} | {line}\n      | {underline}"


def marked_lines(
    place: Span, marks: Iterable[tuple[Span, str]], shown: Callable[[str], str] = str
) -> Iterator[str]:
    """The source lines of a message about `place`, with the marks underlined. `shown` spells file names."""
    marks = [mark for mark in marks if mark[0].line] or [(place, "")]
    marks.sort(key=lambda mark: (mark[0].file.name != place.file.name, mark[0].file.name, mark[0][1:3]))
    last_file = place.file.name
    for (file, _), on_line in groupby(marks, key=lambda mark: (mark[0].file.name, mark[0].line)):
        if file != last_file:
            yield f"   in {shown(file)}:"
            last_file = file
        yield from _annotate(list(on_line))


def _annotate(marks: list[tuple[Span, str]]) -> Iterator[str]:
    """One source line, its marks underlined. The last caption follows; the others hang under their marks."""
    last, last_caption = marks[-1]
    yield f"{last.line:5} | " + last.file.line(last.line).replace("\t", " ")
    columns = {column for span, _ in marks for column in range(span.column, span.column + span.width)}
    underline = "".join("^" if column in columns else " " for column in range(1, max(columns) + 1))
    yield f"{_MARGIN}{underline} {last_caption}".rstrip()
    for span, caption in reversed(marks[:-1]):
        if caption:
            yield _MARGIN + " " * (span.column - 1) + caption
