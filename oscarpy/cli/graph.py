"""`oscarpy graph`."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oscarpy.cli import options
from oscarpy.terminal.output import check_outputs, print_json, write_files

if TYPE_CHECKING:
    from oscarpy.views.graphs import TaskGraph

_SUFFIXES = (".svg", ".dot", ".gv", ".json")
_DEEPEST_INDENT = 16
"""Layers nested deeper are indented no further by `--list`, so that their titles stay on the screen."""


class GraphKind(StrEnum):
    macroflow = "macroflow"
    macrotask = "macrotask"
    statements = "statements"


def graph(
    kernel: options.Kernel = None,
    kind: Annotated[
        GraphKind,
        typer.Option(
            "--kind", help="Control flow and dependences; what each task waits for; or single statements."
        ),
    ] = GraphKind.macrotask,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="F.svg, F.dot or F.json. Without it, the tasks are printed.",
        ),
    ] = None,
    layer: Annotated[
        str | None,
        typer.Option(
            "--layer", metavar="LAYER", help="A name from --list, a line, FILE:LINE, a function or a C label."
        ),
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the layers, and draw none.")] = False,
    whole: Annotated[bool, typer.Option("--no-collapse", help="Draw every task, however many.")] = False,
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
    pes: options.Pes = None,
    chip: options.Chip = None,
    grain: options.Grain = None,
    threads: options.Threads = None,
    reassociate: options.Reassociate = False,
    parallelize: options.Parallelize = None,
    eager: options.Eager = False,
    json: options.Json = False,
) -> None:
    """Draw a task graph, with its costs, conditions and critical path.

    By default it is the macro-task graph of the outermost layer in which the work divides.

    \b
    Example:
      oscarpy graph mbcoder --kind macrotask -o mbcoder.svg
    """
    for path in outputs or ():
        if path.suffix.lower() not in _SUFFIXES:
            raise typer.BadParameter(f"{str(path)!r} must end in .svg, .dot or .json", param_hint="-o")
    if listing and (outputs or layer is not None):
        raise typer.BadParameter(f"--list draws nothing, so it takes no {'-o' if outputs else '--layer'}")

    from oscarpy.compiler.jobs import Job
    from oscarpy.running.bindings import bind_shapes
    from oscarpy.views.graphs import choose_layer, kernel_graphs

    request = options.make_request(on, layout, pes, chip, grain, threads, eager)
    program = options.open_program(
        kernel,
        entry,
        defines,
        include_dirs,
        compile_commands,
        reassociate=reassociate,
        parallelize=parallelize,
    )
    sources = [path for path, digest in program.kernel.inputs.items() if digest]
    check_outputs(outputs or (), sources)
    shapes = bind_shapes(program, settings, video, size=size, pixel_format=pixel_format)
    graphs = kernel_graphs(program.kernel, Job(shapes, request, program.options), kind.value)
    if listing:
        _list_layers(graphs, json)
        return
    chosen = choose_layer(graphs, layer)
    files = {path: _content(chosen, path.suffix.lower(), not whole).encode() for path in outputs or ()}
    write_files(files, sources)
    if json:
        print_json(chosen.to_json())
    else:
        _describe(chosen, len(graphs), with_tasks=not files)


def _content(graph: TaskGraph, suffix: str, collapse: bool) -> str:
    if suffix == ".json":
        return dumps(graph.to_json(), indent=1) + "\n"
    return graph.to_svg(collapse=collapse) if suffix == ".svg" else graph.to_dot(collapse=collapse)


def _list_layers(graphs: Sequence[TaskGraph], json: bool) -> None:
    from oscarpy.terminal.text import percent, printable

    if json:
        print_json({"layers": [each.graph for each in graphs]})
        return
    depths: dict[str | None, int] = {None: -1}
    rows = [["layer", "work", "tasks", "at most", ""]]
    for each in graphs:
        about = each.graph
        depth = depths[about["layer"]] = depths[about["parent"]] + 1
        title = (
            "  " * min(depth, _DEEPEST_INDENT) + printable(about["title"]) + "  (default)" * about["default"]
        )
        figures = [percent(about["share"]), str(about["tasks"]), f"{about['parallelism']:.2f}x"]
        rows.append([about["layer"], *figures, title])
    _print_rows(rows, right=(1, 2, 3))


def _describe(graph: TaskGraph, layers: int, with_tasks: bool) -> None:
    from oscarpy.terminal.text import amount, printable, shortened
    from oscarpy.views.graphs.boxes import workers
    from oscarpy.views.graphs.summary import heading, summary

    print(heading(graph), *summary(graph), sep="\n")
    if with_tasks and len(graph):
        kind = graph.graph["kind"]
        rows = [["task", "line", "cost", "starts on" if kind == "macrotask" else "after", "source", ""]]
        for name, task in graph.nodes.items():
            if task["kind"] != "end":
                waits = task["condition"] if kind == "macrotask" else _predecessors(graph, name)
                alone = "must run alone" * task.get("in_order", False)
                remarks = (task.get("verdict"), alone, task.get("execution"), workers(task.get("pes")))
                cost = amount(task["cost"], task.get("guessed", False))
                figures = [name + "*" * task["critical"], str(task["line"]), cost]
                source = shortened(task["text"], 44)
                rows.append([*figures, printable(waits), source, ", ".join(filter(None, remarks))])
        print()
        _print_rows(rows, right=(1, 2))
        print("* on the critical path")
    if layers > 1:
        print(f"This is one of {layers} layers: --list shows them, and --layer chooses.")


def _predecessors(graph: TaskGraph, name: str) -> str:
    """The task's predecessors. Those with no data dependence are in brackets."""
    edges = graph.in_edges(name, data=True)
    return " ".join(source if edge["data"] else f"({source})" for source, _, edge in edges) or "-"


def _print_rows(rows: Sequence[Sequence[str]], right: Sequence[int]) -> None:
    """One long cell does not widen its whole column."""
    widths = [min(max(map(len, column)), 44) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.rjust(widths[n]) if n in right else cell.ljust(widths[n]) for n, cell in enumerate(row))
        print("  ".join(cells).rstrip())
