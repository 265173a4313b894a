"""Renders a loop's remark as text and as JSON."""

from __future__ import annotations

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from os.path import basename
from typing import TYPE_CHECKING, Any

from oscarpy.terminal.text import counted, percent
from oscarpy_frontend.errors import marked_lines
from oscarpy_frontend.source import Span
from oscarpy_kernels import FOLDER

if TYPE_CHECKING:
    from oscarpy_backend.explain.remarks import CentralArray, Obstacle, Remark

WIDTH = 110
_MOST_NAMES, _MOST_PLACES = 8, 3
"""In one folded obstacle: the things that are named, and the places that are given for a single thing."""
_LEAST_LOSS = 0.01
_SUBJECT = re.compile(r"`[^`]+`(?: or `[^`]+`)*")


def format_remark(remark: Remark, in_full: bool = False, told: Mapping[Obstacle, Span] | None = None) -> str:
    """`in_full` gives each obstacle its source lines. `told` has those that an earlier loop has listed."""
    lines = [f"{_shown(remark.file)}:{remark.line}:{remark.column}: {remark.verdict}: {remark.reason}"]
    lines += marked_lines(remark.span, remark.marks, _shown)
    remedies = [obstacle.remedy for obstacle in remark.obstacles]
    notes = [note for note in remark.notes if not _repeats_a_remedy(note, remedies)]
    # The notes on further conditions, and on their check, go on from the reason.
    notes.insert(
        len(remark.conditions) * any("checked at run time" in note for note in notes), remark.execution
    )
    lines.extend(f"   note: {note}" for note in notes if note)
    lines += _obstacles(remark, in_full, told or {})
    for arrays in alike_arrays(remark.in_csm):
        if sum(array.loss for array in arrays) < _LEAST_LOSS and not in_full:
            continue
        lines += [paragraph("   CSM: ", central_text(arrays)), paragraph("      remedy: ", arrays[0].remedy)]
    return "\n".join(lines)


def _repeats_a_remedy(note: str, remedies: Sequence[str]) -> bool:
    return note in remedies or (bool(remedies) and note.startswith("to settle it, "))


def _obstacles(remark: Remark, in_full: bool, told: Mapping[Obstacle, Span]) -> Iterator[str]:
    said, first = (remark.reason, *remark.notes), next(iter(remark.obstacles), None)
    if (
        first
        and first == remark.obstacles[-1]
        and any(first.reason in text for text in said)
        and set(first.marks) <= set(remark.marks)
    ):
        yield paragraph("   remedy: ", first.remedy)
        return
    for remedy, alike in by_remedy(one for one in remark.obstacles if one not in told).items():
        for obstacle in alike if in_full else ():
            yield paragraph("   obstacle: ", obstacle.reason)
            yield from marked_lines(remark.span, obstacle.marks, _shown)
        yield from (paragraph("   obstacle: ", text) for text in (() if in_full else folded(alike)))
        yield paragraph("      remedy: ", remedy)
    if earlier := [told[obstacle] for obstacle in remark.obstacles if obstacle in told]:
        places = _joined([short_place(place) for place in dict.fromkeys(earlier)])
        yield paragraph("   also: ", f"{counted(len(earlier), 'obstacle')} listed above, at {places}")


def by_remedy(obstacles: Iterable[Obstacle]) -> dict[str, list[Obstacle]]:
    groups = defaultdict(list)
    for obstacle in obstacles:
        groups[obstacle.remedy].append(obstacle)
    return groups


def folded(obstacles: Iterable[Obstacle], most: int = _MOST_NAMES) -> Iterator[str]:
    """One sentence for all the reasons that differ only in the first thing that they name, with places."""
    sentences: dict[tuple[str, str], dict[str, list[Span]]] = defaultdict(lambda: defaultdict(list))
    for obstacle in obstacles:
        reason, found = obstacle.reason, _SUBJECT.search(obstacle.reason)
        start, end = found.span() if found and not reason.startswith("its calls of") else (len(reason),) * 2
        places = [span for span, _ in obstacle.marks if span.line]
        if subject := reason[start:end]:
            places = [span for span in places if span.text == subject.strip("`")][:1] or places[:1]
        sentences[reason[:start], reason[end:]][subject] += places
    for (before, after), subjects in sorted(sentences.items(), key=lambda item: -len(item[1])):
        if len(subjects) == 1:
            ((subject, places),) = subjects.items()
            yield f"{before}{subject}{after}{_at(places, _MOST_PLACES)}"
        else:
            names = [subject + _at(places[:1], 1) for subject, places in subjects.items()]
            plural = re.sub(r"^ accumulates", " accumulate", re.sub(r"^ is ", " are ", after))
            yield f"{before}{_joined(names, most)}{plural}"


def _at(places: Sequence[Span], most: int) -> str:
    return f" ({_joined(list(dict.fromkeys(map(short_place, places))), most)})" if places else ""


def _joined(items: Sequence[str], most: int = _MOST_NAMES) -> str:
    *others, last = items if len(items) <= most + 1 else [*items[:most], f"{len(items) - most} more"]
    return f"{', '.join(others)} and {last}" if others else last


def alike_arrays(arrays: Iterable[CentralArray]) -> list[list[CentralArray]]:
    groups = defaultdict(list)
    for array in arrays:
        groups[array.reason].append(array)
    return list(groups.values())


def central_text(arrays: Sequence[CentralArray]) -> str:
    """For arrays that stay in CSM for one reason."""
    names = {array.array: None for array in sorted(arrays, key=lambda array: -array.loss)}
    first, *others = (name if name.startswith("the ") else f"`{name}`" for name in names)
    alike = f" So {'does' if len(others) == 1 else 'do'} {_joined(others)}." if others else ""
    loss = percent(sum(array.loss for array in arrays))
    return f"{first} stays in CSM: {arrays[0].reason}.{alike} That adds {loss} to the time"


def paragraph(head: str, text: str) -> str:
    indent = " " * len(head)
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=head,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def short_place(place: Span) -> str:
    return f"{basename(place.file.name)}:{place.line}"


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
        "runs": remark.runs,
        "gain": remark.gain and round(remark.gain, 3),
        "enclosing": remark.enclosing and _place(remark.enclosing),
        "in_csm": [{**asdict(array), "loss": round(array.loss, 6)} for array in remark.in_csm],
    }


def _marks(marks: Iterable[tuple[Span, str]]) -> list[dict[str, Any]]:
    return [{**_place(span), "text": span.text, "caption": caption} for span, caption in marks]


def _place(span: Span) -> dict[str, Any]:
    return {"file": span.file.name, "line": span.line, "column": span.column}
