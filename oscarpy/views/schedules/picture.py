"""Gantt charts as SVG, one above the other on one time axis."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from oscarpy.terminal.text import columns, printable, shortened
from oscarpy.views import svg
from oscarpy.views.gantt import format_time
from oscarpy_backend.explain.timetables.records import RECEIVE, SEND, SEQUENTIAL, Chart, Task

_LEFT, _WIDTH, _RIGHT = 64, 860, 36
_ROW, _GAP, _KEY_ROW, _KEY_COLUMNS = 22, 6, 19, 3
_NARROW = 2
"""In pixels. Neighbouring tasks that are narrower are drawn as one bar."""
_MOST_HUES = 7
"""The source lines that take most time get a colour each. The rest are grey."""
_MOST_TRANSFERS = 400
"""More lines than this would hide the tasks."""


class Panel(NamedTuple):
    title: str
    chart: Chart


def short_name(task: Task) -> str:
    """A task's name on its bar, without its layer and the count of its repeats."""
    if not task.file:
        return task.id
    name = task.id.partition("#")[0].rpartition(":")[2]
    return f"{task.layer} {name.partition('@')[0]}" if "@" in name else name


@dataclass(frozen=True)
class _Axis:
    start: float
    end: float

    def x(self, time: float) -> float:
        return _LEFT + (min(max(time, self.start), self.end) - self.start) / (self.end - self.start) * _WIDTH


def gantt_svg(title: str, panels: Sequence[Panel], window: tuple[float, float] | None, unit: str = "") -> str:
    longest = max(panel.chart.length for panel in panels)
    start, end = (window[0], min(window[1], longest)) if window else (0, longest)
    axis = _Axis(start, end if end > start else start + 1)
    times: defaultdict[str, float] = defaultdict(float)
    for task in (task for panel in panels for task in panel.chart.tasks):
        times[_source(task)] += axis.x(task.finish) - axis.x(task.start)
    sources = [source for source in times if times[source] and source != SEQUENTIAL]
    sources = sorted(sources, key=lambda source: -times[source])[:_MOST_HUES]
    colours = {source: svg.hue(number) for number, source in enumerate(sources)}
    parts, y = [svg.text(printable(title), 8, 20, font_weight="bold")], 44
    for heading, chart in panels:
        parts.append(svg.text(f"{heading}: {format_time(chart.length)} {unit}".strip(), _LEFT, y))
        rows = min(chart.pes, max((task.pe + task.pes for task in chart.tasks), default=0) + 4)
        parts += _panel(chart, rows, y + 10, axis, colours)
        y += 10 + rows * (_ROW + _GAP) + 40
    key = [(source, colour) for source, colour in colours.items() if source]
    if any(time and source not in colours for source, time in times.items()):
        key.append(("sequential code" if len(sources) < _MOST_HUES else "the rest", "faint"))
    for number, (source, colour) in enumerate(key):
        x, top = _LEFT + number % _KEY_COLUMNS * _WIDTH // _KEY_COLUMNS, y + number // _KEY_COLUMNS * _KEY_ROW
        parts.append(svg.element("rect", x=x, y=top - 12, width=16, height=14, fill=colour))
        parts.append(svg.text(shortened(source, 38), x + 22, top, font_size=12))
    height = y - 10 + -(-len(key) // _KEY_COLUMNS) * _KEY_ROW
    return svg.document(_LEFT + _WIDTH + _RIGHT, height, f"Schedule of {printable(title)}", parts) + "\n"


def _source(task: Task) -> str:
    """What a colour stands for. The tasks of a graph file have no source, and all have one colour."""
    if task.kind in (SEND, RECEIVE):
        return "sending and receiving"
    if task.kind == SEQUENTIAL:
        return SEQUENTIAL
    return f"{task.layer or ''} {os.path.basename(task.file)}:{task.line}".strip() if task.file else ""


def _panel(chart: Chart, rows: int, top: int, axis: _Axis, colours: dict[str, str]) -> Iterator[str]:
    bottom = top + rows * (_ROW + _GAP)
    for tick in svg.round_ticks(axis.start, axis.end, 9):
        if axis.start <= tick <= axis.end:
            is_fine = (axis.end - axis.start) * 50 < axis.end
            yield svg.element("path", d=f"M{axis.x(tick):.1f} {top}V{bottom}", stroke="rule")
            label = format_time(tick) if is_fine else svg.short_number(tick)
            yield svg.text(label, axis.x(tick), bottom + 12, "middle", "faint", font_size=11)
    for pe in range(rows):
        name = f"PE {pe}" + "+" * (pe == rows - 1 < chart.pes - 1)
        yield svg.text(name, _LEFT - 8, top + pe * (_ROW + _GAP) + 15, "end", font_size=11)
    for task in _bars(chart, axis):
        left, y = axis.x(task.start), top + task.pe * (_ROW + _GAP)
        width, height = max(axis.x(task.finish) - left - 0.7, 0.7), task.pes * (_ROW + _GAP) - _GAP
        times = f"{format_time(task.start)} to {format_time(task.finish)}"
        hint = svg.tooltip(printable(", ".join(filter(None, [task.id, task.text, times]))))
        yield svg.element(
            "rect", hint, x=left, y=y, width=width, height=height, fill=colours.get(_source(task), "faint")
        )
        name, room = printable(short_name(task)), int(width / svg.CHARACTER_WIDTH)
        if name and room >= min(columns(name), 6):
            label = shortened(name, room)
            yield svg.text(
                label,
                left + width / 2,
                y + height / 2 + 4,
                "middle",
                "paper",
                font_size=11,
                pointer_events="none",
            )
    transfers = [one for one in chart.transfers if axis.start <= one.sent and one.received <= axis.end]
    for transfer in transfers if len(transfers) <= _MOST_TRANSFERS else ():
        side = _ROW / 2 - 3 if transfer.receiver > transfer.sender else 3 - _ROW / 2
        first, second = (top + pe * (_ROW + _GAP) + _ROW / 2 for pe in (transfer.sender, transfer.receiver))
        x = axis.x(transfer.received)
        line = f"M{axis.x(transfer.sent):.1f} {first + side}L{x:.1f} {second - side}"
        yield svg.element("path", d=line, stroke="ink", stroke_width=0.8)
        yield svg.element("circle", cx=x, cy=second - side, r=2, fill="ink")


def _bars(chart: Chart, axis: _Axis) -> Iterator[Task]:
    """The tasks in view, with runs of narrow ones joined, so that the file's size has a bound."""
    seen = (task for task in chart.tasks if axis.x(task.finish) > axis.x(task.start))
    for _, tasks in groupby(sorted(seen, key=lambda task: task.pe), lambda task: task.pe):
        bar = None
        for task in tasks:
            if bar and axis.x(task.finish) - axis.x(bar.start) < _NARROW:
                bar = replace(bar, id="", text="", finish=task.finish)
                continue
            if bar:
                yield bar
            bar = task
        if bar:
            yield bar
