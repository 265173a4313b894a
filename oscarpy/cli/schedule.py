"""`oscarpy schedule`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oscarpy.cli import options
from oscarpy.compiler.watch import COMMAND_LINE_ASSUMED, COMMAND_LINE_PROFILES
from oscarpy.terminal.output import check_outputs, print_error, print_json, print_warning, write_files
from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    import networkx as nx

    from oscarpy import Program
    from oscarpy.cli.schedule_output import Window
    from oscarpy.running.bindings import Call
    from oscarpy.simulator import Trace
    from oscarpy_backend.plan.request import Request

_C_SUFFIXES = (".c", ".h", ".i")


def schedule(
    context: typer.Context,
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="KERNEL|GRAPH...",
            show_default=False,
            help="C files, a shipped kernel's name, or task graphs: .stg, .dot, .tgff, .dax or .xml, .json.",
        ),
    ] = None,
    pes: Annotated[
        int | None, typer.Option("--pes", metavar="N", min=1, help="The number of PEs (for a kernel, 4).")
    ] = None,
    scheduler: options.SchedulerName = "best",
    effort: options.Effort = 1,
    zoom: Annotated[
        str | None, typer.Option("--zoom", metavar="FROM:TO", help="Chart and list only these times.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="F.svg", help="Save the chart.")
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option("--speed", metavar="X", help="Graph: the work that a PE does in a unit of time (1)."),
    ] = None,
    bandwidth: Annotated[
        float | None,
        typer.Option("--bandwidth", metavar="X", help="Graph: the data that moves in a unit of time."),
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(
            "--table", metavar="NAME", help="TGFF: the table of the tasks' times, such as 'PROC 2'."
        ),
    ] = None,
    layer: Annotated[
        str | None,
        typer.Option(
            "--layer", metavar="L", help="Kernel: one layer, by its name, line, FILE:LINE or function."
        ),
    ] = None,
    measured: Annotated[
        bool, typer.Option("--measured", help="Kernel: run it on the chip, and show the run beside the plan.")
    ] = False,
    entry: options.Entry = None,
    defines: options.Defines = None,
    include_dirs: options.IncludeDirs = None,
    compile_commands: options.CompileCommands = None,
    settings: options.Settings = None,
    video: options.Video = None,
    size: options.Size = None,
    pixel_format: options.PixelFormat = None,
    on: options.On = None,
    layout: options.Layout = None,
    chip: options.Chip = None,
    grain: options.Grain = None,
    cycle_limit: Annotated[
        int | None, typer.Option("--cycle-limit", metavar="N", min=1, help="Give up a run after N cycles.")
    ] = None,
    threads: options.Threads = None,
    reassociate: options.Reassociate = False,
    parallelize: options.Parallelize = None,
    any_size: options.AnySize = False,
    eager: options.Eager = False,
    json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each graph.")] = False,
) -> None:
    """Show the plan that `run` executes for a kernel, or schedule a task graph, as a Gantt chart.

    With --measured, a program with main takes its arguments after --.

    \b
    Examples:
      oscarpy schedule fullsearch --measured -o search.svg
      oscarpy schedule fullsearch --layout 1PG4PE --scheduler etf-cp --layer P2.1
      oscarpy schedule robot.stg fork.dot --pes 8 --scheduler cp-misf --json
      oscarpy schedule montage.dax --pes 8 --bandwidth 125e6
    """
    from oscarpy import scheduling
    from oscarpy_backend.schedule.files import PARSERS

    window = (0, math.inf) if zoom is None else _parse_window(zoom)
    if output and output.suffix.lower() != ".svg":
        raise typer.BadParameter(f"{str(output)!r} must end in .svg", param_hint="-o")
    words: list[str] = context.obj or []
    if not (measured or compile_commands):
        # Only a run has arguments. Elsewhere `--` just ends the options.
        inputs, words = [*(inputs or ()), *words], []
    inputs = options.given_kernel(inputs, compile_commands)

    if any(Path(name).suffix.lower() in PARSERS for name in inputs):
        of_kernel = {
            "--layer": layer,
            "--measured": measured,
            "--entry": entry,
            "-D": defines,
            "-I": include_dirs,
            "--compile-commands": compile_commands,
            "--set": settings,
            "--video": video,
            "--size": size,
            "--pixel-format": pixel_format,
            "--on": on,
            "--layout": layout,
            "--chip": chip,
            "--grain": grain,
            "--cycle-limit": cycle_limit,
            "--threads": threads,
            "--reassociate": reassociate,
            "--parallelize": parallelize,
            "--any-size": any_size,
            "--eager": eager,
            "--profile": COMMAND_LINE_PROFILES.get(),
            "--assume-independent": COMMAND_LINE_ASSUMED.get(),
        }
        if flag := next((flag for flag, value in of_kernel.items() if value), None):
            raise typer.BadParameter(f"{flag} is for a kernel, not a task graph file")
        if output and len(inputs) > 1:
            raise typer.BadParameter("one file holds the chart of one graph", param_hint="-o")
        for flag, rate in {"--speed": speed, "--bandwidth": bandwidth}.items():
            if rate is not None and not 0 < rate < math.inf:
                raise typer.BadParameter("it must be a number above 0", param_hint=flag)
        check_outputs([output] if output else [], inputs)
        read = partial(scheduling.read_graph, speed=speed or 1, bandwidth=bandwidth, table=table)
        show = partial(
            _show_graph, pes=pes, scheduler=scheduler, effort=effort, window=window, output=output, json=json
        )
        _for_each_graph(inputs, read, show, has_bandwidth=bandwidth is not None, json=json)
        return

    from oscarpy.cli.schedule_output import kernel_record, print_kernel
    from oscarpy.compiler.jobs import Job
    from oscarpy.running.bindings import bind_call, bind_shapes
    from oscarpy.views.schedules import kernel_schedule

    if pes and not (on or layout or chip or grain or threads or measured) and _exceeds_the_chip(pes):
        print_warning(f"the chip has fewer than {pes} PEs, so this is the plan for as many threads")
        pes, threads = None, pes
    request = options.make_request(on, layout, pes, chip, grain, threads, eager, cycle_limit=cycle_limit)
    if measured and not request.chip:
        raise typer.BadParameter("only a run on the simulated chip can be measured", param_hint="--measured")
    try:
        program = options.open_program(
            inputs,
            entry,
            defines,
            include_dirs,
            compile_commands,
            reassociate=reassociate,
            parallelize=parallelize,
            any_size=any_size,
            scheduler=scheduler,
            effort=effort,
        )
    except Error as error:
        raise _of_unknown_kind(inputs, error) or error from None
    for flag, value in {"--speed": speed, "--bandwidth": bandwidth, "--table": table}.items():
        if value is not None:
            raise typer.BadParameter(f"{flag} is for a task graph file, not a kernel")
    check_outputs([output] if output else [], program.kernel.inputs)
    if measured:
        call = bind_call(program, settings, video, words, size=size, pixel_format=pixel_format)
        shapes, run = call.shapes, partial(_traced_run, program, call, request, cycle_limit)
    else:
        shapes, run = bind_shapes(program, settings, video, size=size, pixel_format=pixel_format), None
    options.warn_of_idle_scheduler(program, shapes, request)
    found = kernel_schedule(program.kernel, Job(shapes, request, program.options), layer, run)
    if output:
        write_files({output: found.svg(window).encode()})
    if json:
        given = {
            "file": " ".join(inputs) or program.signature.name,
            "pes": request.pes,
            "scheduler": scheduler,
        }
        print_json(given | kernel_record(found))
    else:
        print_kernel(found, window)


def _parse_window(text: str) -> Window:
    from oscarpy_backend.schedule.files.checks import parse_cost

    first, colon, last = text.partition(":")
    start, end = parse_cost(first or "0"), parse_cost(last) if last else math.inf
    if not colon or start is None or end is None or start >= end:
        raise typer.BadParameter(f"{text!r} is not two rising times, such as 100:250", param_hint="--zoom")
    return start, end


def _for_each_graph(
    names: list[str],
    read: Callable[[str], nx.DiGraph[str]],
    show: Callable[[str, nx.DiGraph[str]], None],
    has_bandwidth: bool,
    json: bool,
) -> None:
    """A faulty file stops no other."""
    failed = False
    for index, name in enumerate(names):
        if index and not json:
            print()
        try:
            graph = read(name)
        except Error as error:
            print_error(str(error))
            failed = True
            continue
        if not has_bandwidth and any(edge.get("data") for edge in graph.edges.values()):
            print_warning(f"{name} gives amounts of data, whose transfers take no time without --bandwidth")
        show(name, graph)
    if failed:
        raise typer.Exit(1)


def _show_graph(
    name: str,
    graph: nx.DiGraph[str],
    *,
    pes: int | None,
    scheduler: str,
    effort: float,
    window: Window,
    output: Path | None,
    json: bool,
) -> None:
    from oscarpy import scheduling
    from oscarpy.cli.schedule_output import graph_chart, print_graph
    from oscarpy.terminal.text import counted
    from oscarpy.views.schedules.picture import Panel, gantt_svg

    if not (pes := pes or graph.graph.get("pes")):
        raise typer.BadParameter(f"give the number of PEs, as {name} does not", param_hint="--pes")
    result = scheduling.schedule(graph, pes, scheduler, effort=effort)
    # Fractional costs are summed in another order for the bound, which may round it past the length.
    bound = result.length if result.optimal else min(scheduling.lower_bound(graph, pes), result.length)
    chart = graph_chart(graph, result, pes)
    if output:
        panel = Panel(f"{scheduler} on {counted(pes, 'PE')}", chart)
        write_files({output: gantt_svg(name, [panel], window).encode()})
    if not json:
        print_graph(name, graph, scheduler, chart, bound, window)
        return
    print_json(
        {
            "file": name,
            "pes": pes,
            "scheduler": scheduler,
            "length": result.length,
            "lower_bound": bound,
            "optimal": result.length == bound,
            "tasks": [{"id": task, **slot._asdict()} for task, slot in result.slots.items()],
            **({"tables": graph.graph["tables"]} if "tables" in graph.graph else {}),
        }
    )


def _exceeds_the_chip(pes: int) -> bool:
    from oscarpy_backend.machine.chip import DEFAULT_CHIP, load_chip

    return pes > load_chip(DEFAULT_CHIP).maximum_pes


def _of_unknown_kind(inputs: list[str], error: Error) -> Error | None:
    """The error for a file that is not named as C is, and does not read as C."""
    from oscarpy_backend.schedule.files import FORMATS

    for name in inputs:
        # With no function in it, as when it is all comments, the message names no file.
        is_blamed = name in str(error) or len(inputs) == 1
        if is_blamed and Path(name).is_file() and Path(name).suffix.lower() not in _C_SUFFIXES:
            return Error(f"cannot tell what {name} holds: oscarpy reads C (.c), and task graphs as {FORMATS}")
    return None


def _traced_run(program: Program, call: Call, request: Request, cycle_limit: int | None) -> Trace:
    from oscarpy.running.comparison import warn_of_failure
    from oscarpy.running.trials import run_on_chip

    trial = run_on_chip(program, call, request, cycle_limit, trace=True)
    warn_of_failure(trial.exit_status if program.signature.is_main else 0, trial.stderr)
    return trial.trace
