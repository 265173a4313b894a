"""`oscarpy explain`."""

from __future__ import annotations

from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated

import typer

from oscarpy.cli import options
from oscarpy.terminal.output import print_error, print_json
from oscarpy_frontend.errors import Error, SourceError

if TYPE_CHECKING:
    from oscarpy_backend.explain.remarks import Remark
    from oscarpy_frontend.ir import nodes as ir

_NOT_PARALLEL = ("sequential", "unknown")
_MOST_HINTS = 8


def explain(
    kernel: options.Kernel = None,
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
    any_size: options.AnySize = False,
    eager: options.Eager = False,
    required: Annotated[
        list[str] | None,
        typer.Option(
            "--require-parallel",
            metavar="LOOP",
            help="Exit with 1 if this loop's verdict is sequential or unknown: a line, FILE:LINE or C label.",
        ),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Show every loop that is reached, and not only the hottest.")
    ] = False,
    functions: Annotated[
        list[str] | None,
        typer.Option("--function", metavar="NAME", help="Show only this function's loops; can be repeated."),
    ] = None,
    loops: Annotated[
        list[str] | None,
        typer.Option(
            "--loop",
            metavar="LOOP",
            help="Show only this loop, with the source of every obstacle: a line, FILE:LINE or C label.",
        ),
    ] = None,
    json: options.Json = False,
) -> None:
    """Say where the time goes, whether each hot loop is parallel and why, and what to change.

    \b
    Example:
      oscarpy explain blur.c --video clip.y4m --require-parallel blur.c:13
    """
    from oscarpy.compiler import cached
    from oscarpy.compiler.jobs import Job
    from oscarpy.running.bindings import bind_shapes
    from oscarpy.views.critical_path import critical_path_json, format_critical_path
    from oscarpy.views.hot_loops import format_chosen, format_program, summary
    from oscarpy.views.remarks import remark_json

    request = options.make_request(on, layout, pes, chip, grain, threads, eager)
    program = options.open_program(
        kernel,
        entry,
        defines,
        include_dirs,
        compile_commands,
        reassociate=reassociate,
        parallelize=parallelize,
        any_size=any_size,
    )
    shapes = bind_shapes(program, settings, video, size=size, pixel_format=pixel_format)
    job = Job(shapes, request, program.options)
    remarks = cached.remarks(program.kernel, job)
    named = _find_loops("--require-parallel", required, remarks)
    in_full = _find_loops("--loop", loops, remarks)
    of_functions = _loops_of(functions, remarks, program.kernel.module)
    is_narrowed = bool(functions or loops)
    if json:
        chosen = [one for one in remarks if not is_narrowed or one in in_full or one in of_functions]
        path = critical_path_json(cached.critical_path(program.kernel, job))
        print_json({"loops": list(map(remark_json, chosen)), "critical_path": path})
    elif is_narrowed:
        print(format_chosen(remarks, of_functions if functions else None, in_full))
    else:
        parts = format_program(remarks, everything, named)
        print(
            *parts,
            format_critical_path(cached.critical_path(program.kernel, job)),
            summary(remarks),
            sep="\n\n",
        )

    failures = [remark for remark in named if remark.verdict in _NOT_PARALLEL]
    for remark in failures:
        message = f"this loop is required to be parallel, but is {remark.verdict}: {remark.reason}"
        print_error(str(SourceError(remark.span, message)))
    if failures:
        raise typer.Exit(1)


def _find_loops(flag: str, names: list[str] | None, remarks: list[Remark]) -> list[Remark]:
    from oscarpy.compiler.loop_names import find_loops

    labels = {remark.span: remark.label for remark in remarks}
    places = {place for name in names or () for place in find_loops(flag, name, labels)}
    return [remark for remark in remarks if remark.span in places]


def _loops_of(names: list[str] | None, remarks: list[Remark], source: ir.Module) -> list[Remark]:
    known = {function.source_name for function in source.functions.values()}
    for name in names or ():
        if name not in known:
            hottest = sorted(remarks, key=lambda remark: -remark.share)
            others = get_close_matches(name, known) or list({remark.function: None for remark in hottest})
            hint = f"; try {', '.join(others[:_MOST_HINTS])}" if others else ""
            raise Error(f"--function {name}: the program has no such function{hint}")
    return [remark for remark in remarks if remark.function in (names or ())]
