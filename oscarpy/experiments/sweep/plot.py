"""A sweep's results as a chart: one dimension along the x axis, and a line for each mix of the others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from oscarpy.experiments.sweep.grid import Point, value_text
from oscarpy.experiments.sweep.results import Row
from oscarpy.views.charts import Series, line_chart

_MOST_LABELS = 9
"""More layout names than this would crowd the x axis, so by default it then shows PE counts."""


def default_axis(points: Sequence[Point]) -> str:
    if len({point.request.pes for point in points if not point.request.layout}) > 1:
        return "pes"
    for key in dict(points[0].parameters):
        if len({point.chip.value(key) for point in points}) > 1:
            return key
    layouts = len({point.layout_name for point in points})
    if layouts > _MOST_LABELS and len({point.request.pes for point in points}) > 1:
        return "pes"
    return "chip" if layouts == 1 < len(points) else "layout"


def plot(entry: str, rows: Sequence[Row], x_axis: str, show_cycles: bool) -> str:
    """`x_axis` is `pes`, `layout`, `chip` or a key that is varied. Failed points are left out."""
    places = [_dimensions(row.point, x_axis) for row in rows]
    differing = [name for name in places[0] if name != x_axis and len({place[name] for place in places}) > 1]
    # Sizes are named in powers of two, which a numeric axis would not show.
    numeric = all(place[x_axis].isdecimal() for place in places) and x_axis != "chip"
    categories = [] if numeric else list(dict.fromkeys(place[x_axis] for place in places))

    lines: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for row, place in zip(rows, places, strict=True):
        if y := (row.measurement and row.measurement.cycles) if show_cycles else row.speedup:
            words = (f"{name}={place[name]}" if "." in name else place[name] for name in differing)
            x = int(place[x_axis]) if numeric else categories.index(place[x_axis])
            lines[", ".join(words) or entry].append((x, y))
    series = [Series(name, points) for name, points in lines.items()]
    if x_axis == "pes" and not show_cycles:
        counts = sorted({row.point.request.pes for row in rows if row.speedup})
        series.append(Series("linear speed-up", [(pes, pes) for pes in counts], bound=True))
    y_title = f"{entry}: {'cycles' if show_cycles else 'speed-up over one PE'}"
    return line_chart(series, "PEs" if x_axis == "pes" else x_axis, y_title, categories)


def _dimensions(point: Point, x_axis: str) -> dict[str, str]:
    request = point.request
    place = {"chip": point.chip.name} | {key: value_text(key, value) for key, value in point.parameters}
    if x_axis != "pes":
        return place | {"layout": point.layout_name}
    groups = f"groups of {request.layout.group_size}" if request.layout else "automatic layout"
    return place | {"pes": str(request.pes), "layout": groups}
