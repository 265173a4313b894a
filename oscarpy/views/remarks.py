"""Renders a loop's remark as text and as JSON."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

from oscarpy_frontend.source import Span
from oscarpy_kernels import FOLDER

if TYPE_CHECKING:
    from oscarpy_backend.explain.remarks import Remark

_MARGIN = "      | "


def format_remark(remark: Remark) -> str:
    lines = [f"{_shown(remark.file)}:{remark.line}:{remark.column}: {remark.verdict}: {remark.reason}"]
    marks = [mark for mark in remark.marks if mark[0].line] or [(remark.span, "")]
    marks.sort(key=lambda mark: (mark[0].file.name != remark.file, mark[0].file.name, mark[0][1:3]))
    shown_file = remark.file
    for (file, _), on_line in groupby(marks, key=lambda mark: (mark[0].file.name, mark[0].line)):
        if file != shown_file:
            lines.append(f"   in {_shown(file)}:")
            shown_file = file
        lines.extend(_annotate(list(on_line)))
    lines.extend(f"   note: {note}" for note in (remark.execution, *remark.notes) if note)
    return "\n".join(lines)


def _shown(file: str) -> str:
    """Where a shipped kernel is installed would only lengthen every line."""
    return file.removeprefix(f"{FOLDER}/")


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


def remark_json(remark: Remark) -> dict[str, Any]:
    return {
        **_place(remark.span),
        "function": remark.function,
        "label": remark.label,
        "verdict": remark.verdict,
        "reason": remark.reason,
        "parallel": remark.parallel,
        "execution": remark.execution,
        "marks": [{**_place(span), "text": span.text, "caption": caption} for span, caption in remark.marks],
        "notes": list(remark.notes),
        "conditions": list(remark.conditions),
        "share": round(remark.share, 6),
        "measured": remark.measured,
        "reached": remark.reached,
    }


def _place(span: Span) -> dict[str, Any]:
    return {"file": span.file.name, "line": span.line, "column": span.column}
