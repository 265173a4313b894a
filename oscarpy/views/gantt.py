"""A Gantt chart in text, whose size does not grow with the graph."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from oscarpy_backend.schedule.model import Slot, Task

_MAX_ROWS = 32
"""With more PEs in use than this, several share a row."""
_MIN_COLUMNS = 20
"""The least width of the time axis. On a narrower terminal, the chart overflows."""
_SHORTEST_CUT_NAME = 5
"""A task with room for neither its name nor this many columns of it is drawn as a shade, not a box."""
_PERCENT_WIDTH = len("  100%")


class Glyphs(NamedTuple):
    shades: str
    """From idle to wholly busy."""
    cut: str
    axis: str
    tick: str


UNICODE = Glyphs("·░▒▓█", "…", "─", "┬")
ASCII = Glyphs(".:=%#", "~", "-", "+")


@dataclass(frozen=True)
class _Scale:
    start: float
    end: float
    columns: int

    def position(self, time: float) -> float:
        """In columns from the left edge. A time outside the chart is on its edge."""
        return (min(max(time, self.start), self.end) - self.start) / (self.end - self.start) * self.columns

    def width(self, slot: Slot) -> float:
        return self.position(slot.finish) - self.position(slot.start)


def gantt_chart(
    slots: Mapping[Task, Slot],
    pes: int,
    window: tuple[float, float],
    width: int,
    glyphs: Glyphs,
    name: Callable[[Task], str] = str,
) -> list[str]:
    """The lines of a chart of the times in `window`, with a row for each PE and its share of busy time.

    A task is a box with its name. Where tasks are too short for that, or many PEs have to share a row,
    a shade shows how busy they are.
    """
    used = 1 + max((slot.pe for slot in slots.values()), default=0)
    per_row = -(-used // _MAX_ROWS)
    rows = [range(first, min(first + per_row, used)) for first in range(0, used, per_row)]
    if used < pes:
        rows.append(range(used, pes))
    tasks_in: defaultdict[int, dict[Slot, str]] = defaultdict(dict)
    for task, slot in slots.items():
        tasks_in[slot.pe // per_row][slot] = name(task)

    labels = [f"PE {row[0]}" if row[0] == row[-1] else f"PE {row[0]}-{row[-1]}" for row in rows]
    margin = max(map(len, labels)) + 2
    scale = _Scale(*window, max(_MIN_COLUMNS, width - margin - _PERCENT_WIDTH))
    lines = []
    shaded = False
    for index, (label, row) in enumerate(zip(labels, rows, strict=True)):
        tasks, count = tasks_in[index], row.stop - row.start
        cells = _cells(tasks, count, scale, glyphs)
        shaded |= not set(cells).isdisjoint(glyphs.shades[1:])
        busy = sum(map(scale.width, tasks)) / count / scale.columns
        lines.append(f"{label:{margin}}{''.join(cells)}{busy:{_PERCENT_WIDTH}.0%}")
    footer = _axis(scale, glyphs)
    if shaded:
        footer.append(f"{glyphs.shades} idle to busy")
    return [*lines, *(" " * margin + line for line in footer)]


def format_time(time: float) -> str:
    return f"{time:,}" if isinstance(time, int) else f"{time:,.12g}"


def printable(name: str) -> str:
    """The name on one line, with nothing that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in name)


def _cells(slots: Mapping[Slot, str], pes: int, scale: _Scale, glyphs: Glyphs) -> list[str]:
    """A row's text by column. A box's whole text is in its first column, and its other columns are empty."""
    boxes = {}
    for slot, task in slots.items():
        first, end = round(scale.position(slot.start)), round(scale.position(slot.finish))
        if pes == 1 and end - first >= len("[]") + min(cell_len(printable(task)), _SHORTEST_CUT_NAME):
            boxes[slot] = first, end
    # A box that was rounded down must not leave a shade beside it.
    unboxed = _load((slot for slot in slots if slot not in boxes), pes, scale)
    shares = zip(_load(slots, pes, scale), unboxed, strict=True)
    cells = [_shade(share if small else 0, glyphs) for share, small in shares]
    for slot, (first, end) in boxes.items():
        cells[first:end] = [f"[{_fitted(slots[slot], end - first - 2, glyphs)}]", *[""] * (end - first - 1)]
    return cells


def _load(slots: Iterable[Slot], pes: int, scale: _Scale) -> list[float]:
    """For each column, the share of the PEs' time that is busy."""
    load = [0.0] * scale.columns
    for slot in slots:
        left, right = scale.position(slot.start), scale.position(slot.finish)
        for column in range(int(left), math.ceil(right)):
            load[column] += (min(right, column + 1) - max(left, column)) / pes
    return load


def _shade(share: float, glyphs: Glyphs) -> str:
    """The first shade is kept for no work at all, and the last for no idling."""
    share = round(share, 6)
    return glyphs.shades[-1 if share >= 1 else math.ceil(share * (len(glyphs.shades) - 2))]


def _fitted(name: str, room: int, glyphs: Glyphs) -> str:
    name = printable(name)
    if cell_len(name) <= room:
        return set_cell_size(name, room)
    return set_cell_size(name, room - 1) + glyphs.cut


def _axis(scale: _Scale, glyphs: Glyphs) -> list[str]:
    """A rule with ticks at round times, and the times below it."""
    spacing = max(len(format_time(scale.end)) + 4, 8)
    least = (scale.end - scale.start) * spacing / scale.columns
    power = 10 ** math.floor(math.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
    if isinstance(scale.start, int) and isinstance(scale.end, int):
        step = max(step, 1)
    rule, times = [glyphs.axis] * scale.columns, ""
    for multiple in range(math.ceil(scale.start / step), math.floor(scale.end / step) + 1):
        column, text = round(scale.position(multiple * step)), format_time(multiple * step)
        if len(times) <= column < scale.columns and column + len(text) <= scale.columns + _PERCENT_WIDTH:
            rule[column] = glyphs.tick
            times = f"{times:{column}}{text} "
    return ["".join(rule), times.rstrip()]
