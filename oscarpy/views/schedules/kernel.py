"""What `oscarpy schedule` shows of a kernel: the whole plan or one layer, as planned or as it ran."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from oscarpy.compiler import cached
from oscarpy.compiler.jobs import Job, Kernel
from oscarpy.terminal.text import printable
from oscarpy.views.schedules.picture import Panel, gantt_svg
from oscarpy_backend.explain.timetables.records import Chart, Layer, Task, Transfer, chart_of
from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    from oscarpy.simulator import Trace
    from oscarpy.views.schedules.measured import Measured

_MOST_NAMED = 12
"""Of the layers, in the message for one that is not there."""


@dataclass(frozen=True)
class KernelSchedule:
    """The tasks of a plan, with their PEs and times. A notebook draws it."""

    length: float
    """The plan's estimate, or the cycles of the measured run."""
    layer: str | None
    """The name of the layer that is shown; None for the whole program."""
    layers: list[dict[str, Any]] = field(repr=False)
    plan: dict[str, Any] = field(repr=False)
    """The schedule file that `oscarpy compile` writes."""
    _chart: Chart = field(repr=False)
    _panels: tuple[Panel, ...] = field(repr=False)

    @property
    def tasks(self) -> tuple[Task, ...]:
        return self._chart.tasks

    @property
    def transfers(self) -> tuple[Transfer, ...]:
        return self._chart.transfers

    def svg(self, window: tuple[float, float] | None = None) -> str:
        """A Gantt chart of the plan, and below it the run if that was measured; of all times, or of some."""
        where = f"{self.plan['layout']} on {self.plan['chip'] or 'the host'}"
        title = ", ".join(filter(None, [self.plan["entry"], self.layer, where]))
        return gantt_svg(title, self._panels, window, "cycles" if self.plan["chip"] else "operations")

    def _repr_svg_(self) -> str:
        return self.svg()


def kernel_schedule(
    kernel: Kernel, job: Job, wanted: str | int | None, run: Callable[[], Trace | None] | None
) -> KernelSchedule:
    """`run` gives the trace of a measured run. It is called only once the layer is known to exist."""
    timetable = cached.timetable(kernel, job)
    layer = None if wanted is None else _chosen(timetable.layers, wanted)
    planned = layer.chart if layer else timetable.whole
    chart, panels, measured = planned, [Panel("planned", planned)], None
    if run and layer and not layer.marks:
        holder = layer.parent if layer.kind == "block" else None
        raise Error(
            f"a run does not time single statements; measure their layer, with --layer {holder}"
            if holder
            else f"{layer.name} runs on one group, and so has no tasks to time; measure the whole plan"
        )
    if run and (trace := run()):
        from oscarpy.views.schedules.measured import measure

        measured = measure(timetable, trace)
        chart, panel = measured.whole, Panel("measured", measured.whole)
        if layer:
            runs = measured.runs.get(layer.name, [])
            chart = chart_of(chart.pes, chart.length, (task for tasks in runs for task in tasks))
            panel = _typical_run(layer, runs)
        panels.append(panel)
    layers = [_summary(layer, measured) for layer in timetable.layers]
    return KernelSchedule(
        chart.length, layer.name if layer else None, layers, timetable.plan, chart, tuple(panels)
    )


def _typical_run(layer: Layer, runs: list[list[Task]]) -> Panel:
    """The run of median length, from its own start and on its own PEs."""
    if not runs:
        return Panel("measured: it never ran in parallel", Chart(layer.chart.pes, 0, ()))
    tasks = sorted(runs, key=lambda run: max(task.finish for task in run) - run[0].start)[len(runs) // 2]
    start = tasks[0].start
    moved = [
        replace(task, pe=task.pe % layer.scope_pes, start=task.start - start, finish=task.finish - start)
        for task in tasks
    ]
    title = "measured" if len(runs) == 1 else f"measured, the median of {len(runs):,} runs"
    title += ", the records of all its runs" * (layer.kind == "deferral")
    return Panel(title, chart_of(layer.chart.pes, max(task.finish for task in moved), moved))


def _summary(layer: Layer, measured: Measured | None) -> dict[str, Any]:
    keys = ("name", "parent", "kind", "file", "line", "function", "layout", "assignment")
    summary = {key: getattr(layer, key) for key in keys}
    summary |= {
        "runs": None if layer.kind == "block" else round(layer.runs, 2),
        "estimated_time": layer.chart.length,
    }
    return summary | {"measured_time": measured.mean_time(layer.name)} if measured else summary


def _chosen(layers: Sequence[Layer], wanted: str | int) -> Layer:
    """The layer with this name, line, FILE:LINE or function. Of several, the one that takes longest."""
    if isinstance(wanted, bool) or not isinstance(wanted, str | int):
        raise Error(f"layer must be a name or a line, not {wanted!r}")
    text = str(wanted).strip()
    file, _, line = text.rpartition(":")
    if line.isascii() and line.isdecimal() and len(line) < 10:
        holding = [
            layer for layer in layers if layer.line <= int(line) <= layer.end_line and _is_in(layer, file)
        ]
        nearest = max((layer.line for layer in holding), default=0)
        found = [layer for layer in holding if layer.line == nearest]
    else:
        found = [layer for layer in layers if layer.function == text]
        found = found or [layer for layer in layers if layer.name == text.upper()]
    if not found:
        known = "".join(
            f"\n  {layer.name}  {layer.kind} at {printable(os.path.basename(layer.file))}:{layer.line}"
            for layer in layers[:_MOST_NAMED]
        )
        more = f"\n  and {len(layers) - _MOST_NAMED} more" * (len(layers) > _MOST_NAMED)
        others = f"it has:{known}{more}" if layers else "all of it runs in order"
        raise Error(f"the plan has no layer '{printable(text)}'; {others}")
    return max(found, key=lambda layer: layer.runs * layer.chart.length)


def _is_in(layer: Layer, file: str) -> bool:
    return (
        not file
        or f"/{layer.file}".endswith(f"/{file}")
        or os.path.abspath(file) == os.path.abspath(layer.file)
    )
