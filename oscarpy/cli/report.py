"""`oscarpy report`."""

from __future__ import annotations

import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from oscarpy.cli import options
from oscarpy.terminal.output import check_outputs, print_fields, print_json, print_warning, write_files

_MOST_PES = 16
"""The default of `--up-to`. Each power of two up to it costs one more compilation and traced run."""


def report(
    context: typer.Context,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="F.html", help="The page to write.")],
    kernel: options.Kernel = None,
    entry: options.Entry = None,
    defines: options.Defines = None,
    include_dirs: options.IncludeDirs = None,
    compile_commands: options.CompileCommands = None,
    settings: options.Settings = None,
    video: options.Video = None,
    size: options.Size = None,
    pixel_format: options.PixelFormat = None,
    on: Annotated[options.Target | None, typer.Option("--on", hidden=True)] = None,
    layout: options.Layout = None,
    pes: options.Pes = None,
    chip: options.Chip = None,
    grain: options.Grain = None,
    up_to: Annotated[
        int | None,
        typer.Option("--up-to", metavar="N", min=1, help=f"Measure speed-up on up to N PEs ({_MOST_PES})."),
    ] = None,
    cycle_limit: Annotated[
        int | None, typer.Option("--cycle-limit", metavar="N", min=1, help="Give up after N cycles.")
    ] = None,
    reassociate: options.Reassociate = False,
    parallelize: options.Parallelize = None,
    eager: options.Eager = False,
    json: options.Json = False,
) -> None:
    """Write one page on a run on the chip: its speed-up and main limit, source, graphs and timeline.

    A program with main takes its arguments after --. Only its first run writes files.

    \b
    Examples:
      oscarpy report fullsearch -o search.html
      oscarpy report search.c --video clip.y4m --set range=16 --layout 2PG2PE --up-to 8 -o search.html
    """
    from oscarpy.report.measurements import measure
    from oscarpy.report.render import render
    from oscarpy.report.scaling import advice
    from oscarpy.running.bindings import bind_call
    from oscarpy.running.comparison import repeatable, warn_of_failure

    if on is options.Target.host:
        raise typer.BadParameter("a report is of a run on the simulated chip", param_hint="--on")
    if output.suffix.lower() not in (".html", ".htm"):
        raise typer.BadParameter(f"{str(output)!r} must end in .html", param_hint="-o")
    request = options.make_request(on, layout, pes, chip, grain, None, eager)
    assert request.chip
    most_pes = up_to or min(_MOST_PES, request.chip.maximum_pes)
    request.chip.check_pes(most_pes)
    program = options.open_program(
        kernel,
        entry,
        defines,
        include_dirs,
        compile_commands,
        reassociate=reassociate,
        parallelize=parallelize,
    )
    check_outputs([output], program.kernel.inputs)
    call = bind_call(program, settings, video, context.obj or (), size=size, pixel_format=pixel_format)

    with repeatable(program, call, on_chip=True) as call:
        runs = measure(program, call, request, cycle_limit, most_pes, partial(print, file=sys.stderr))
    for count, problem in runs.failures.items():
        print_warning(f"there is no run on {count} PEs: {problem}")
    # As in `run`, a program has done its work by now, so its figures are given even if an error follows.
    if not program.signature.is_main:
        runs.findings.report()
    page, diagnosis = render(program, call, runs)
    write_files({output: page.encode()})

    result, limit = runs.result, diagnosis.limit
    status = int(result.value or 0) % 256 if program.signature.is_main else 0
    warn_of_failure(status, result.stderr)
    if json:
        record = {
            "file": str(output),
            "entry": program.signature.name,
            "chip": request.chip.name,
            "pes": request.pes,
            "layout": result.layout,
            "cycles": result.cycles,
            "sequential_cycles": runs.one_pe.cycles,
            "speedup": runs.speedup,
            "useful_instructions_per_cycle": runs.useful_instructions_per_cycle,
            "verified": runs.verified,
            "differences": runs.findings.differences,
            "limit": limit.cause,
            "explanation": limit.sentence,
            "limit_place": dict(zip(("file", "line"), limit.line, strict=True)) if limit.line else None,
            "causes": diagnosis.split.cycles,
            "losses": diagnosis.split.lost,
            "scaling": list(map(asdict, runs.points)),
        }
        print_json(record | {"exit_status": status} if program.signature.is_main else record)
    else:
        fields = {
            "layout": f"{result.layout} on {request.chip.name}",
            "speed-up": f"{runs.speedup:.2f}x over one PE",
            "limit": limit.sentence,
            "PEs": advice(runs),
            "report": str(output),
        }
        print_fields(fields)
    if program.signature.is_main:
        runs.findings.report()
