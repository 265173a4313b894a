"""`oscarpy explain`."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from oscarpy.cli import options
from oscarpy.terminal.output import print_error, print_json
from oscarpy_frontend.errors import SourceError

if TYPE_CHECKING:
    from oscarpy_backend.explain.remarks import Remark

_NOT_PARALLEL = ("sequential", "unknown")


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
    json: options.Json = False,
) -> None:
    """Say of each loop whether it is parallel, and why; and give the critical path.

    \b
    Example:
      oscarpy explain blur.c --video clip.y4m --require-parallel blur.c:13
    """
    from oscarpy.compiler import cached
    from oscarpy.compiler.jobs import Job
    from oscarpy.running.bindings import bind_shapes
    from oscarpy.views.critical_path import critical_path_json, format_critical_path
    from oscarpy.views.remarks import format_remark, remark_json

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
    named = [remark for loop in required or () for remark in _find_loops(loop, remarks)]
    path = cached.critical_path(program.kernel, job)
    if json:
        print_json({"loops": list(map(remark_json, remarks)), "critical_path": critical_path_json(path)})
    else:
        print(*map(format_remark, remarks), format_critical_path(path), _summary(remarks), sep="\n\n")

    failures = [remark for remark in named if remark.verdict in _NOT_PARALLEL]
    for remark in failures:
        message = f"this loop is required to be parallel, but is {remark.verdict}: {remark.reason}"
        print_error(str(SourceError(remark.span, message)))
    if failures:
        raise typer.Exit(1)


def _summary(remarks: list[Remark]) -> str:
    if not remarks:
        return "no loops"
    verdicts = Counter(remark.verdict for remark in remarks)
    counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
    running = sum(remark.parallel for remark in remarks)
    return f"{len(remarks)} loop{'s' * (len(remarks) != 1)}: {counts}; {running} run in parallel"


def _find_loops(loop: str, remarks: list[Remark]) -> list[Remark]:
    from oscarpy.compiler.loop_names import find_loops

    places = find_loops("--require-parallel", loop, {remark.span: remark.label for remark in remarks})
    return [remark for remark in remarks if remark.span in places]
