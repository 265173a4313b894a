"""Speed-up against PEs: how many are worth having, and the chart."""

from __future__ import annotations

from collections.abc import Sequence

from oscarpy.report.measurements import Measurements, Point
from oscarpy.views.charts import Series, line_chart

_WORTHWHILE = 1.1
"""More PEs, or another layout, count as a gain only if they raise the speed-up by this factor."""
_LEAST_PER_PE = 0.2
"""More PEs must also add this much to the speed-up, each."""
_HEADROOM = 1.5
"""The chart rises to this many times the best speed-up at most. The bounds may leave it at the top."""


def pays(pes: int, speedup: float, more_pes: int, new_speedup: float) -> bool:
    gain = new_speedup - speedup
    return new_speedup >= _WORTHWHILE * speedup and gain >= _LEAST_PER_PE * (more_pes - pes)


def advice(runs: Measurements) -> str:
    chosen = next((point for point in runs.points if point.pes == runs.trace.pe_count), None)
    if chosen and chosen.speedup > _WORTHWHILE * runs.speedup:
        return f"The compiler's choice, {chosen.layout}, gives {chosen.speedup:.2f}x. {on_pes(runs.points)}"
    return on_pes(runs.points)


def on_pes(points: Sequence[Point]) -> str:
    """How many PEs are worth having: the fewest after which no more pay."""
    if len(points) == 1:
        return "No other number of PEs was measured."
    best, last = max(point.speedup for point in points), points[-1]
    enough = next(
        point
        for later, point in enumerate(points, 1)
        if not any(pays(point.pes, point.speedup, more.pes, more.speedup) for more in points[later:])
    )
    if enough is last:
        return f"More PEs keep paying: {last.pes}, the most that were tried, give {last.speedup:.2f}x."
    if enough.pes == 1:
        return f"More than one PE is not worth having: up to {last.pes} give at most {best:.2f}x."
    return (
        f"{enough.pes} PEs are worth having: they give {enough.speedup:.2f}x, "
        f"and up to {last.pes} give at most {best:.2f}x."
    )


def has_bound(point: Point) -> bool:
    """A run in which one PE does all has no tasks, and so no critical path worth the name."""
    return point.layout != "1PG1PE"


def speedup_chart(runs: Measurements) -> str:
    points = runs.points
    series = [Series("measured", [(point.pes, point.speedup) for point in points])]
    own = (runs.trace.pe_count, runs.result.layout, runs.result.cycles)
    if own not in [(point.pes, point.layout, point.cycles) for point in points]:
        series.append(Series(f"this run, {runs.result.layout}", [(runs.trace.pe_count, runs.speedup)]))
    ceiling = _HEADROOM * max(runs.speedup, *(point.speedup for point in points))
    top = min(points[-1].pes, ceiling)
    series.append(Series("PE count", [(point.pes, point.pes) for point in points], bound=True))
    if bounds := [(point.pes, point.bound) for point in points if has_bound(point)]:
        name, lowest = "work over critical path", min(bound for _, bound in bounds)
        if lowest <= ceiling:
            top = max(top, lowest)
        else:
            name += f": {lowest:,.1f}x or more"
        series.append(Series(name, [(1, bounds[0][1]), *bounds], bound=True))
    return line_chart(series, "PEs", "speed-up", y_top=top)
