"""What `oscarpy schedule` prints, for a graph file and for a kernel."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Sequence
from typing import Any

import networkx as nx

from oscarpy.scheduling import Schedule, Slot
from oscarpy.terminal.output import print_fields, print_table
from oscarpy.terminal.text import counted, shortened
from oscarpy.views.gantt import ASCII, UNICODE, format_time, gantt_chart, printable
from oscarpy.views.schedules import KernelSchedule
from oscarpy.views.schedules.picture import short_name
from oscarpy_backend.explain.timetables.records import Chart, Task, Transfer

Window = tuple[float, float]

_MOST_LISTED, _MOST_OF_A_LAYER = 40, 200
"""With more rows than this, a pointer to `--json` and `--zoom` is printed in place of a table."""
_MOST_LAYERS, _TEXT_WIDTH = 16, 48


def graph_chart(graph: nx.DiGraph[str], result: Schedule[str], pes: int) -> Chart:
    slots = result.slots
    transfers = (
        Transfer(source, target, sent.pe, slots[target].pe, sent.finish, sent.finish + cost)
        for source, target, cost in graph.edges(data="cost", default=0)
        if cost and (sent := slots[source]).pe != slots[target].pe
    )
    tasks = (Task(task, *slot, "", 0, "task") for task, slot in slots.items())
    return Chart(pes, result.length, tuple(tasks), tuple(transfers))


def print_graph(
    name: str, graph: nx.DiGraph[str], scheduler: str, chart: Chart, bound: float, window: Window
) -> None:
    work, length = sum(node["cost"] for node in graph.nodes.values()), chart.length
    verdict = "optimal" if length == bound else f"at most {1 - bound / length:.2%} can be saved"
    print_fields(
        {
            "graph": f"{name}: {counted(len(graph), 'task')}, {counted(graph.number_of_edges(), 'edge')}",
            **({"tables": printable(", ".join(graph.graph["tables"]))} if "tables" in graph.graph else {}),
            "scheduler": f"{scheduler} on {counted(chart.pes, 'PE')}",
            "length": f"{format_time(length)} ({verdict})",
            "lower bound": format_time(bound),
            "speed-up": f"{work / length if length else 1:.2f} over one PE, which takes {format_time(work)}",
        }
    )
    _print_chart(chart, (window[0], min(window[1], length)))
    rows = [[printable(task.id), *_slot_cells(task)] for task in _in_view(chart, window)]
    _print_tasks(["task", "PE", "start", "finish"], rows, _MOST_LISTED)


def kernel_record(schedule: KernelSchedule) -> dict[str, Any]:
    bound = schedule._chart.lower_bound
    return {
        "length": schedule.length,
        "lower_bound": bound,
        "optimal": schedule.length == bound,
        "tasks": list(map(vars, schedule.tasks)),
        "transfers": list(map(vars, schedule.transfers)),
        "measured": len(schedule._panels) > 1,
        "layout": schedule.plan["layout"],
        "estimated_cycles": schedule.plan["estimated_cycles"],
        "layer": schedule.layer,
        "layers": schedule.layers,
        "plan": schedule.plan,
    }


def print_kernel(schedule: KernelSchedule, window: Window) -> None:
    plan, panels = schedule.plan, schedule._panels
    unit, is_measured = "cycles" if plan["chip"] else "operations", len(panels) > 1
    working = f", using {plan['working_pes']}" * (plan["working_pes"] < plan["pes"])
    workers = counted(plan["pes"], "PE" if plan["chip"] else "thread")
    fields = {
        "plan": f"{plan['entry']} on {workers} of {plan['chip'] or 'the host'}{working}",
        "layout": plan["layout"],
    }
    if plan["chip"]:
        fields["estimated"] = f"{plan['estimated_cycles']:,} cycles"
    if is_measured:
        fields["measured"] = f"{schedule.length:,} cycles"
    print_fields(fields)
    print()
    _print_layers(schedule, is_measured)
    end = min(window[1], max(panel.chart.length for panel in panels))
    for title, chart in panels:
        print(f"\n{schedule.layer or 'The whole run'}, {title}: {format_time(chart.length)} {unit}", end="")
        _print_chart(chart, (window[0], end))
    chart = panels[-1].chart
    planned = {task.id: task for task in panels[0].chart.tasks}
    headings = ["task", "line", "PE", "start", "finish", *["time", "planned"] * is_measured]
    rows = []
    for task in _in_view(chart, window):
        row = [task.id, str(task.line), *_slot_cells(task)]
        if is_measured:
            twin = planned.get(task.id) if task.layer else None
            expected = format_time(twin.finish - twin.start) if twin and twin.count == task.count else ""
            row += [format_time(task.finish - task.start), expected]
        rows.append([*row, shortened(task.text, _TEXT_WIDTH).ljust(_TEXT_WIDTH)])
    _print_tasks([*headings, ""], rows, _MOST_OF_A_LAYER if schedule.layer else _MOST_LISTED)
    if schedule.layers and not schedule.layer:
        print(f"--layer NAME shows one run of a layer, such as {schedule.layers[-1]['name']}.")


def _print_layers(schedule: KernelSchedule, is_measured: bool) -> None:
    layers = schedule.layers
    if schedule.layer:
        layers = [layer for layer in layers if schedule.layer in (layer["name"], layer["parent"])]
    elif len(layers) > _MOST_LAYERS:
        layers = _longest(layers)
    if not layers:
        print("All of it runs in order, on one PE. `oscarpy explain` says why.")
        return
    depths: dict[str | None, int] = {}
    rows = [["layer", "place", "layout", "tasks", "runs", "time of a run", *["measured"] * is_measured]]
    for layer in layers:
        depth = depths[layer["name"]] = depths.get(layer["parent"], -1) + 1
        place = printable(f"{os.path.basename(layer['file'])}:{layer['line']}")
        runs = layer["runs"] and (round(layer["runs"]) or layer["runs"])
        numbers = [runs, layer["estimated_time"], *[layer.get("measured_time")] * is_measured]
        cells = ("" if number is None else format_time(number) for number in numbers)
        rows.append([" " * depth + layer["name"], place, layer["layout"], layer["assignment"], *cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        words = [*map(str.ljust, row[:4], widths), *map(str.rjust, row[4:], widths[4:])]
        print("  ".join(words).rstrip())
    if not schedule.layer and len(layers) < len(schedule.layers):
        print(f"These take longest; --json lists all {len(schedule.layers):,}.")


def _longest(layers: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The layers that take most time, and those that hold them, in their order."""
    parents = {layer["name"]: layer["parent"] for layer in layers}
    kept = set()
    for layer in sorted(layers, key=lambda layer: -(layer["runs"] or 0) * layer["estimated_time"])[
        :_MOST_LAYERS
    ]:
        name = layer["name"]
        while name:
            kept.add(name)
            name = parents[name]
    return [layer for layer in layers if layer["name"] in kept]


def _print_chart(chart: Chart, window: Window) -> None:
    print()
    if window[0] < window[1]:
        glyphs = UNICODE if (sys.stdout.encoding or "").lower().startswith("utf") else ASCII
        width = shutil.get_terminal_size((100, 24)).columns
        slots = {
            (number, pe): Slot(pe, task.start, task.finish)
            for number, task in enumerate(chart.tasks)
            for pe in range(task.pe, task.pe + task.pes)
        }
        lines = gantt_chart(
            slots, chart.pes, window, width, glyphs, lambda key: short_name(chart.tasks[key[0]])
        )
        print(*lines, sep="\n")


def _in_view(chart: Chart, window: Window) -> list[Task]:
    return [task for task in chart.tasks if task.finish >= window[0] and task.start <= window[1]]


def _slot_cells(task: Task) -> list[str]:
    pes = f"{task.pe}-{task.pe + task.pes - 1}" if task.pes > 1 else str(task.pe)
    return [pes, format_time(task.start), format_time(task.finish)]


def _print_tasks(headings: Sequence[str], rows: Sequence[Sequence[str]], most: int) -> None:
    print()
    if len(rows) > most:
        print(f"--json lists all {len(rows):,} tasks, and --zoom FROM:TO shows a part.")
    elif rows:
        print_table(headings, rows)
    else:
        print("No task runs in this time.")
