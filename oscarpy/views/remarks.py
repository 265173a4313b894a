"""Renders a loop's remark as text and as JSON."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from os.path import basename
from typing import TYPE_CHECKING, Any

from oscarpy_frontend.errors import marked_lines
from oscarpy_frontend.source import Span
from oscarpy_kernels import FOLDER

if TYPE_CHECKING:
    from oscarpy_backend.explain.remarks import Obstacle, Remark

_MOST_FURTHER = 3
"""Further obstacles that the text names. The JSON has them all."""


def format_remark(remark: Remark) -> str:
    lines = [f"{_shown(remark.file)}:{remark.line}:{remark.column}: {remark.verdict}: {remark.reason}"]
    lines += marked_lines(remark.span, remark.marks, _shown)
    lines.extend(f"   note: {note}" for note in (remark.execution, *remark.notes) if note)
    return "\n".join([*lines, *_further_obstacles(remark)])


def _further_obstacles(remark: Remark) -> Iterator[str]:
    said = (remark.reason, *remark.notes)
    firsts: dict[str, Obstacle] = {}
    for obstacle in remark.obstacles:
        firsts.setdefault(obstacle.reason, obstacle)
    others = [one for one in firsts.values() if not any(text.endswith(one.reason) for text in said)]
    for obstacle in others[:_MOST_FURTHER]:
        places = (span for span, _ in obstacle.marks if span.line)
        at = "".join(f" ({basename(span.file.name)}:{span.line})" for span in islice(places, 1))
        yield f"   also: {obstacle.reason}{at}"
    if len(others) > _MOST_FURTHER:
        yield f"   also: {len(others) - _MOST_FURTHER} more, which --json lists"


def _shown(file: str) -> str:
    """Where a shipped kernel is installed would only lengthen every line."""
    return file.removeprefix(f"{FOLDER}/")


def remark_json(remark: Remark) -> dict[str, Any]:
    return {
        **_place(remark.span),
        "function": remark.function,
        "label": remark.label,
        "verdict": remark.verdict,
        "reason": remark.reason,
        "parallel": remark.parallel,
        "execution": remark.execution,
        "marks": _marks(remark.marks),
        "notes": list(remark.notes),
        "conditions": list(remark.conditions),
        "obstacles": [
            {"reason": obstacle.reason, "marks": _marks(obstacle.marks), "remedy": obstacle.remedy}
            for obstacle in remark.obstacles
        ],
        "share": round(remark.share, 6),
        "measured": remark.measured,
        "reached": remark.reached,
    }


def _marks(marks: Iterable[tuple[Span, str]]) -> list[dict[str, Any]]:
    return [{**_place(span), "text": span.text, "caption": caption} for span, caption in marks]


def _place(span: Span) -> dict[str, Any]:
    return {"file": span.file.name, "line": span.line, "column": span.column}
