"""A line chart. Series differ in marker and dashes as well as in colour."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from oscarpy.views import svg

_WIDTH, _HEIGHT = 520, 280
_LEFT, _TOP, _RIGHT, _BELOW, _LEGEND_ROW = 68, 18, 28, 62, 20
_MARKERS = (
    "m-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0",
    "m-4-4h8v8h-8z",
    "m0-5.5 5.5 9.5h-11z",
    "m0-6 6 6-6 6-6-6z",
    "m0 5.5 5.5-9.5h-11z",
    "m-1.7-5.5h3.4v3.8h3.8v3.4h-3.8v3.8h-3.4v-3.8h-3.8v-3.4h3.8z",
)
_DASHES = (None, "9 3", "3 3", "10 3 2 3", "14 5")
_BOUND_DASHES = ("7 5", "2 4", "10 4 2 4")


@dataclass(frozen=True)
class Series:
    name: str
    points: Sequence[tuple[float, float]]
    bound: bool = False
    """A limit and not a measurement: it is grey, has no markers, and may leave the chart at the top."""


def line_chart(
    series: Sequence[Series], x_title: str, y_title: str, categories: Sequence[str] = (), y_top: float = 0
) -> str:
    """An SVG document. With `categories`, an x is a place in them. The y axis takes in 0 and `y_top`."""
    xs = sorted({x for each in series for x, _ in each.points}) or [0]
    ys = [0, y_top, *(y for each in series if not each.bound for _, y in each.points)]
    frame = _Frame(_x_ticks(xs, categories), svg.round_ticks(min(ys), max(ys)))
    parts = [*frame.axes(x_title, y_title)]
    numbered = [(sum(o.bound == each.bound for o in series[:i]), each) for i, each in enumerate(series)]
    for number, each in sorted(numbered, key=lambda pair: not pair[1].bound):
        parts += frame.plot(each, number, categories)

    full_width = _LEFT + _WIDTH + _RIGHT
    x, y, widest = float(_LEFT), _TOP + _HEIGHT + _BELOW, float(full_width)
    for number, each in numbered:
        width = 52 + svg.CHARACTER_WIDTH * len(each.name)
        if x > _LEFT and x + width > full_width:
            x, y = _LEFT, y + _LEGEND_ROW
        parts += (_line([(x, y), (x + 30, y)], number, each.bound), svg.text(each.name, x + 36, y + 4))
        parts += [] if each.bound else [_marker(x + 15, y, number, each.name)]
        x += width
        widest = max(widest, x)
    return svg.document(widest, y + _LEGEND_ROW, f"{y_title} against {x_title}", parts)


def _x_ticks(xs: Sequence[float], categories: Sequence[str]) -> dict[float, str]:
    """The values that were measured are ticks themselves, unless they are many."""
    if categories:
        return dict(enumerate(categories))
    values = xs if len(xs) <= 16 else svg.round_ticks(xs[0], xs[-1], 8)
    return {x: f"{x:,.0f}" if x == round(x) and abs(x) < 1e7 else svg.short_number(x) for x in values}


class _Frame:
    def __init__(self, x_ticks: dict[float, str], y_ticks: Sequence[float]) -> None:
        self._x_ticks, self._y_ticks = x_ticks, y_ticks
        self._low, self._high = min(x_ticks), max(x_ticks)
        self._logarithmic = self._low > 0 and self._high > 32 * self._low and len(x_ticks) > 2

    def _x(self, value: float) -> float:
        scale = math.log if self._logarithmic else float
        span = scale(self._high) - scale(self._low)
        return _LEFT + 24 + (_WIDTH - 48) * ((scale(value) - scale(self._low)) / span if span else 0.5)

    def _y(self, value: float) -> float:
        low, high = self._y_ticks[0], self._y_ticks[-1]
        return _TOP + _HEIGHT * (high - value) / (high - low)

    def axes(self, x_title: str, y_title: str) -> Iterator[str]:
        bottom, free = _TOP + _HEIGHT, -math.inf
        for value in self._y_ticks:
            y = self._y(value)
            yield svg.element("path", d=f"M{_LEFT} {y:.1f}h{_WIDTH}", stroke="rule" if value else "faint")
            yield svg.text(svg.short_number(value), _LEFT - 8, y + 4, "end", "faint")
        for value, label in self._x_ticks.items():
            x, half = self._x(value), svg.CHARACTER_WIDTH * len(label) / 2 + 2
            yield svg.element("path", d=f"M{x:.1f} {bottom}v5", stroke="faint")
            if x - half >= free:
                yield svg.text(label, x, bottom + 19, "middle", "faint")
                free = x + half
        yield svg.text(
            x_title + " (log scale)" * self._logarithmic, _LEFT + _WIDTH / 2, bottom + 39, "middle"
        )
        yield svg.text(y_title, -_TOP - _HEIGHT / 2, 17, "middle", transform="rotate(-90)")

    def plot(self, series: Series, number: int, categories: Sequence[str]) -> Iterator[str]:
        points = sorted(series.points)
        line = _line([(self._x(x), self._y(y)) for x, y in points], number, series.bound)
        # An inner viewport clips without an id, which two charts on one page would share.
        box = {"x": _LEFT, "y": _TOP - 2, "width": _WIDTH, "height": _HEIGHT + 4}
        yield svg.element("svg", line, viewBox=" ".join(map(str, box.values())), **box)
        for x, y in () if series.bound else points:
            place = categories[int(x)] if categories else f"{x:g}"
            yield _marker(self._x(x), self._y(y), number, f"{series.name}: {svg.short_number(y)} at {place}")


def _line(points: Sequence[tuple[float, float]], number: int, bound: bool) -> str:
    dashes = _BOUND_DASHES if bound else _DASHES
    return svg.element(
        "polyline",
        points=" ".join(f"{x:.1f},{y:.1f}" for x, y in points),
        fill="none",
        stroke="faint" if bound else svg.hue(number),
        stroke_width=2,
        stroke_dasharray=dashes[number % len(dashes)],
    )


def _marker(x: float, y: float, number: int, words: str) -> str:
    outline = f"M{x:.1f} {y:.1f}{_MARKERS[number % len(_MARKERS)]}"
    return svg.element("path", svg.tooltip(words), d=outline, fill=svg.hue(number), stroke="paper")
