"""`oscarpy schedule`."""

from __future__ import annotations

import math
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oscarpy.cli import options
from oscarpy.compiler.watch import COMMAND_LINE_ASSUMED, COMMAND_LINE_PROFILES
from oscarpy.terminal.output import print_error, print_fields, print_json, print_table
from oscarpy.terminal.text import counted
from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    import networkx as nx

    from oscarpy import Program
    from oscarpy.compiler.jobs import Shapes
    from oscarpy.scheduling import Schedule

_MAX_LISTED = 40
"""With more tasks than this, a pointer to `--json` and `--zoom` is printed in place of their table."""

Window = tuple[float, float]


@dataclass(frozen=True)
class _Outcome:
    name: str
    graph: nx.DiGraph[str]
    pes: int
    scheduler: str
    schedule: Schedule[str]
    lower_bound: float

    @property
    def lines(self) -> dict[str, int]:
        """Each macro-task's line in the kernel's source. The tasks of a graph file have none."""
        return {task: node["line"] for task, node in self.graph.nodes.items() if "line" in node}


def schedule(
    pes: Annotated[int, typer.Option("--pes", metavar="N", min=1, help="The number of identical PEs.")],
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="KERNEL|F.stg|F.dot...",
            show_default=False,
            help="Task graph files, or .c files, or a shipped kernel's name.",
        ),
    ] = None,
    scheduler: Annotated[
        str,
        typer.Option(
            "--scheduler",
            metavar="NAME",
            help="One of cp-misf, cp-dt-misf, cp-etf-misf, etf-cp, dt-cp, df-ihs and best.",
        ),
    ] = "best",
    effort: Annotated[
        float,
        typer.Option("--effort", metavar="X", min=0, max=1000, help="Scale the work of df-ihs and best."),
    ] = 1,
    zoom: Annotated[
        str | None, typer.Option("--zoom", metavar="FROM:TO", help="Chart and list only these times.")
    ] = None,
    entry: options.Entry = None,
    defines: options.Defines = None,
    include_dirs: options.IncludeDirs = None,
    compile_commands: options.CompileCommands = None,
    settings: options.Settings = None,
    video: options.Video = None,
    size: options.Size = None,
    pixel_format: options.PixelFormat = None,
    json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each graph.")] = False,
) -> None:
    """Schedule a task graph, or a kernel's macro-tasks, and draw the Gantt chart.

    \b
    Examples:
      oscarpy schedule mbcoder --pes 4
      oscarpy schedule robot.stg fork.dot --pes 8 --scheduler cp-misf --json
    """
    from oscarpy import scheduling
    from oscarpy_backend.schedule.files import PARSERS

    if scheduler not in scheduling.SCHEDULERS:
        raise typer.BadParameter(f"choose from {', '.join(scheduling.SCHEDULERS)}", param_hint="--scheduler")
    window = (0, math.inf) if zoom is None else _parse_window(zoom)

    def show(name: str, graph: nx.DiGraph[str]) -> None:
        result = scheduling.schedule(graph, pes, scheduler, effort=effort)
        # Fractional costs are summed in another order for the bound, which may round it past the length.
        bound = result.length if result.optimal else min(scheduling.lower_bound(graph, pes), result.length)
        outcome = _Outcome(name, graph, pes, scheduler, result, bound)
        if json:
            _print_record(outcome)
        else:
            _print_report(outcome, window)

    inputs = options.given_kernel(inputs, compile_commands)
    if not any(Path(name).suffix.lower() in PARSERS for name in inputs):
        from oscarpy.running.bindings import bind_shapes

        program = options.open_program(inputs, entry, defines, include_dirs, compile_commands)
        shapes = bind_shapes(program, settings, video, size=size, pixel_format=pixel_format)
        show(" ".join(inputs) or program.signature.name, _macro_task_graph(program, shapes, pes))
        return
    if entry or defines or include_dirs or compile_commands or settings or video or size or pixel_format:
        raise typer.BadParameter(
            "--entry, -D, -I, --compile-commands, --set and --video are for a kernel, not a task graph file"
        )
    if COMMAND_LINE_PROFILES.get():
        raise typer.BadParameter("--profile is for a kernel, not a task graph file")
    if COMMAND_LINE_ASSUMED.get():
        raise typer.BadParameter("--assume-independent is for a kernel, not a task graph file")
    failed = False
    for index, name in enumerate(inputs):
        if index and not json:
            print()
        try:
            graph = scheduling.read_graph(name)
        except Error as error:
            print_error(str(error))
            failed = True
        else:
            show(name, graph)
    if failed:
        raise typer.Exit(1)


def _macro_task_graph(program: Program, shapes: Shapes, pes: int) -> nx.DiGraph[str]:
    from oscarpy.compiler import cached
    from oscarpy.compiler.jobs import Job
    from oscarpy.compiler.requests import MAXIMUM_THREADS, checked_count, host_request

    request = host_request(checked_count("--pes for a kernel", pes, MAXIMUM_THREADS))
    job = Job(shapes, request, program.options)
    return cached.task_graph(program.kernel, job)


def _parse_window(text: str) -> Window:
    from oscarpy_backend.schedule.files.checks import parse_cost

    first, colon, last = text.partition(":")
    start, end = parse_cost(first or "0"), parse_cost(last) if last else math.inf
    if not colon or start is None or end is None or start >= end:
        raise typer.BadParameter(f"{text!r} is not two rising times, such as 100:250", param_hint="--zoom")
    return start, end


def _print_record(outcome: _Outcome) -> None:
    lines = outcome.lines
    tasks = [
        {"id": task, **slot._asdict(), **({"line": lines[task]} if lines else {})}
        for task, slot in outcome.schedule.slots.items()
    ]
    print_json(
        {
            "file": outcome.name,
            "pes": outcome.pes,
            "scheduler": outcome.scheduler,
            "length": outcome.schedule.length,
            "lower_bound": outcome.lower_bound,
            "optimal": outcome.schedule.length == outcome.lower_bound,
            "tasks": tasks,
        }
    )


def _print_report(outcome: _Outcome, window: Window) -> None:
    from oscarpy.views.gantt import ASCII, UNICODE, gantt_chart

    print_fields(_summary(outcome))
    start, end = window[0], min(window[1], outcome.schedule.length)
    if start < end:
        glyphs = UNICODE if (sys.stdout.encoding or "").lower().startswith("utf") else ASCII
        width = shutil.get_terminal_size((100, 24)).columns
        print("", *gantt_chart(outcome.schedule.slots, outcome.pes, (start, end), width, glyphs), sep="\n")
    print()
    _print_tasks(outcome, window)


def _summary(outcome: _Outcome) -> dict[str, str]:
    from oscarpy.views.gantt import format_time

    graph, length, bound = outcome.graph, outcome.schedule.length, outcome.lower_bound
    work = sum(node["cost"] for node in graph.nodes.values())
    verdict = "optimal" if length == bound else f"at most {1 - bound / length:.2%} can be saved"
    return {
        "graph": f"{outcome.name}: {counted(len(graph), 'task')}, {counted(graph.number_of_edges(), 'edge')}",
        **(_layer_fields(graph) if "function" in graph.graph else {}),
        "scheduler": f"{outcome.scheduler} on {counted(outcome.pes, 'PE')}",
        "length": f"{format_time(length)} ({verdict})",
        "lower bound": format_time(bound),
        "speed-up": f"{work / length if length else 1:.2f} over one PE, which takes {format_time(work)}",
    }


def _layer_fields(graph: nx.DiGraph[str]) -> dict[str, str]:
    """Says which layer was scheduled, since its speed-up need not be the whole kernel's."""
    loops = [(f"{Path(file).name}:{line}", overlaps) for file, line, overlaps in graph.graph["loops"]]
    fields = {"layer": f"in {graph.graph['function']}, of {Path(graph.graph['file']).name}"}
    if loops:
        fields["layer"] += f"; within one iteration of the loop at {loops[-1][0]}"
    if overlapping := next((place for place, overlaps in loops if overlaps), None):
        fields["not shown"] = (
            f"iterations of the loop at {overlapping} can overlap; `oscarpy run` measures that"
        )
    return fields


def _print_tasks(outcome: _Outcome, window: Window) -> None:
    from oscarpy.views.gantt import format_time, printable

    lines = outcome.lines
    rows = [
        [printable(task), *([str(lines[task])] if lines else []), *map(format_time, slot)]
        for task, slot in outcome.schedule.slots.items()
        if slot.finish >= window[0] and slot.start <= window[1]
    ]
    if len(rows) > _MAX_LISTED:
        print(f"--json lists all {len(rows):,} tasks, and --zoom FROM:TO shows a part.")
    elif rows:
        print_table(["task", *(["line"] if lines else []), "PE", "start", "finish"], rows)
    else:
        print("No task runs in this time.")
