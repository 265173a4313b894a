"""Renders a critical path as text and as JSON."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from math import inf
from pathlib import PurePath
from typing import Any

from oscarpy.terminal.text import amount, percent, printable, shortened
from oscarpy_backend.explain.critical_path.records import Buffer, CriticalPath, PathTask

_TEXT_WIDTH = 44
"""A task's source text is cut to this many columns, to keep its row on one line."""
_MOST_BUFFERS = 8
"""Only this many buffers are listed: those through which the most bytes pass."""
_SLIGHT = 0.02
"""The row "the rest" is left out if its shares of the path and of the work are both below this."""


def critical_path_json(path: CriticalPath) -> dict[str, Any]:
    return {**asdict(path), "parallelism": round(path.parallelism, 2)}


def format_critical_path(path: CriticalPath) -> str:
    lines = [f"critical path: {summary(path)}"]
    if path.tasks:
        rows = [
            (percent(each.share), percent(each.work / path.work), place(each), description(each))
            for each in path.tasks
        ]
        if others := rest(path):
            rows.append((percent(others[0]), percent(others[1]), "the rest", ""))
        lines += _table(("path", "work", "task", ""), rows)
    if path.buffers:
        lines.append("buffers, if each reader follows as closely as it may:")
        rows = [
            (*sizes(each), printable(each.array), f"{place(each.producer)} to {place(each.consumer)}")
            for each in largest_buffers(path)
        ]
        lines += _table(("bytes", "of all", "array", ""), list(dict.fromkeys(rows)))
    if path.split:
        lines.append(f"most worth splitting: {advice(path)}")
    return "\n".join(lines)


def rest(path: CriticalPath) -> tuple[float, float] | None:
    """The shares of the path and of the work that are in no task, unless both are slight."""
    on_path = max(1 - sum(each.share for each in path.tasks), 0)
    work = max(1 - sum(each.work for each in path.tasks) / max(path.work, 1), 0)
    return (on_path, work) if max(on_path, work) >= _SLIGHT else None


def largest_buffers(path: CriticalPath) -> list[Buffer]:
    """The buffers through which the most bytes pass, in their original order."""
    largest = sorted(path.buffers, key=lambda each: -(each.passed or inf))[:_MOST_BUFFERS]
    return [each for each in path.buffers if each in largest]


def summary(path: CriticalPath) -> str:
    length, work = (amount(each, guessed=True) for each in (path.length, path.work))
    return f"{length} of {work} estimated clocks, so the available parallelism is {_factor(path.parallelism)}"


def advice(path: CriticalPath) -> str:
    assert path.split
    gained = _factor(path.work / max(path.length_if_split, 1))
    name = place(path.split)
    if sum(place(each) == name for each in path.tasks) > 1:
        name += f", {shortened(path.split.text, _TEXT_WIDTH)}"
    return f"{name}; in two halves side by side, it would raise the parallelism to {gained}"


def place(task: PathTask) -> str:
    return printable(f"{PurePath(task.file).name}:{task.line}")


def description(task: PathTask) -> str:
    what = f"{task.verdict} loop" if task.verdict else shortened(task.text, _TEXT_WIDTH)
    return f"{what}, in {printable(task.function)}"


def sizes(buffer: Buffer) -> tuple[str, str]:
    """The buffer's bytes, and their share of all the bytes that pass through it."""
    if buffer.size is None:
        return "all", percent(1)
    share = buffer.size / (buffer.passed or buffer.size)
    return f"{buffer.size:,}", f"{share:.1%}" if share >= 0.001 else "<0.1%"


def _factor(value: float) -> str:
    return f"{value:,.1f}" if value < 100 else f"{round(value, 2 - len(str(int(value)))):,.0f}"


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Two columns of numbers, and two of text."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for first, second, name, text in (headings, *rows):
        yield f"   {first:>{widths[0]}}  {second:>{widths[1]}}  {name:<{widths[2]}}  {text}".rstrip()
