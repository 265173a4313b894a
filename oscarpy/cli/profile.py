"""`oscarpy profile`."""

from __future__ import annotations

import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oscarpy.cli import options
from oscarpy.terminal.output import check_outputs, print_json, print_table
from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    from oscarpy import Profile

_LOOPS_SHOWN = 5
_SOURCE_SUFFIXES = (".c", ".h")


def profile(
    context: typer.Context,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="F.profile", help="The file to write.")],
    kernel: options.Kernel = None,
    entry: options.Entry = None,
    defines: options.Defines = None,
    include_dirs: options.IncludeDirs = None,
    compile_commands: options.CompileCommands = None,
    settings: options.Settings = None,
    video: options.Video = None,
    size: options.Size = None,
    pixel_format: options.PixelFormat = None,
    json: options.Json = False,
) -> None:
    """Run once on this machine, and record where the time goes.

    Give the file to any command that plans, with --profile. Arguments are bound as for run. A program with
    main keeps its own input, output and exit status.

    \b
    Examples:
      oscarpy profile search.c --video clip.y4m --set range=16 -o search.profile
      oscarpy profile encoder.c bits.c -o encoder.profile -- input.yuv output.m2v
    """
    from oscarpy.isolation import captured
    from oscarpy.running.bindings import bind_call

    if output.suffix.lower() in _SOURCE_SUFFIXES:
        raise typer.BadParameter(f"{str(output)!r} is the name of a C file", param_hint="-o")
    program = options.open_program(kernel, entry, defines, include_dirs, compile_commands)
    check_outputs([output], program.kernel.inputs)
    call = bind_call(program, settings, video, context.obj or (), size=size, pixel_format=pixel_format)
    with ExitStack() as stack:
        printed = [stack.enter_context(captured(stream, echo=False)) for stream in (1, 2) if json]
        try:
            taken = program.profile(*call.arguments)
        except Error as error:
            raise Error(f"{error}\n{output} is not written, since the run did not end well") from None
    taken.save(output)

    ran = sum(function.calls > 0 for function in taken.functions)
    loops = _busiest_loops(taken)
    if json:
        stdout, stderr = (text.decode(errors="replace") for text in printed)
        record = {"file": str(output), "entry": taken.entry, "exit_status": taken.exit_status}
        counts = {"functions": len(taken.functions), "functions_run": ran, "loops": loops}
        print_json({**record, **counts, "stdout": stdout, "stderr": stderr})
    else:
        with redirect_stdout(sys.stderr if program.signature.is_main else sys.stdout):
            print(
                f"{output}: {ran} of {len(taken.functions)} function{'s' * (len(taken.functions) != 1)} ran"
            )
            _print_loops(loops)
    raise typer.Exit(taken.exit_status or 0)


def _busiest_loops(taken: Profile) -> list[dict[str, Any]]:
    loops: list[dict[str, Any]] = [
        {
            "file": function.file,
            "line": site.line,
            "function": function.name,
            "runs": site.counts.runs,
            "starts": site.counts.starts,
        }
        for function in taken.functions
        for site in function.sites
        if site.kind == "loop" and site.counts.runs
    ]
    return sorted(loops, key=lambda loop: -loop["starts"])[:_LOOPS_SHOWN]


def _print_loops(loops: list[dict[str, Any]]) -> None:
    rows = [
        [f"{loop['file']}:{loop['line']}", loop["function"], f"{loop['runs']:,}", f"{loop['starts']:,}"]
        for loop in loops
    ]
    if rows:
        print_table(["busiest loops", "in", "runs", "starts"], rows)
