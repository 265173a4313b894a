"""`oscarpy run`."""

from __future__ import annotations

import io
import math
import sys
from contextlib import nullcontext, redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oscarpy.cli import options
from oscarpy.terminal.output import (
    check_outputs,
    print_fields,
    print_json,
    print_table,
    print_warning,
    write_files,
)
from oscarpy.terminal.text import part_name
from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    from oscarpy import Program, Result
    from oscarpy.running.bindings import Call
    from oscarpy.running.comparison import Compared
    from oscarpy.running.trials import Trial
    from oscarpy_backend.plan.request import Request


def run(
    context: typer.Context,
    kernel: options.Kernel = None,
    entry: options.Entry = None,
    defines: options.Defines = None,
    include_dirs: options.IncludeDirs = None,
    compile_commands: options.CompileCommands = None,
    settings: options.Settings = None,
    video: options.Video = None,
    size: options.Size = None,
    pixel_format: options.PixelFormat = None,
    save: Annotated[
        list[str] | None, typer.Option("--save", metavar="NAME=F.npy", help="Save an array after the run.")
    ] = None,
    trace: Annotated[
        Path | None,
        typer.Option(
            "--trace", metavar="F.json", help="Chip: write a trace for Perfetto, or with F.svg a timeline."
        ),
    ] = None,
    compare: Annotated[
        bool,
        typer.Option(
            "--compare", help="With main: verify the run and give its speed-up. The extra runs write nothing."
        ),
    ] = False,
    on: options.On = None,
    layout: options.Layout = None,
    pes: options.Pes = None,
    chip: options.Chip = None,
    grain: options.Grain = None,
    cycle_limit: Annotated[
        int | None, typer.Option("--cycle-limit", metavar="N", min=1, help="Chip: give up after N cycles.")
    ] = None,
    threads: options.Threads = None,
    cpu: options.Cpu = None,
    check_bounds: options.CheckBounds = False,
    reassociate: options.Reassociate = False,
    parallelize: options.Parallelize = None,
    any_size: options.AnySize = False,
    eager: options.Eager = False,
    scheduler: options.SchedulerName = "best",
    effort: options.Effort = 1,
    json: options.Json = False,
) -> None:
    """Compile and run a kernel, and compare it with the sequential run.

    A program with main keeps its own input, output and exit status, and takes its arguments after --. It
    runs once, unless you give --compare.

    \b
    Examples:
      oscarpy run fullsearch --layout 2PG2PE
      oscarpy run fullsearch --trace search.json
      oscarpy run search.c --on host --video clip.y4m --set range=16 --save out=vectors.npy
      oscarpy run encoder.c bits.c --compare -- input.yuv output.m2v
    """
    from oscarpy.running.bindings import bind_call
    from oscarpy.running.comparison import compare_with, repeatable
    from oscarpy.running.replay.records import Incomparable
    from oscarpy.running.trials import run_on_chip, run_on_host

    request = options.make_request(on, layout, pes, chip, grain, threads, eager, cpu, cycle_limit)
    if trace and not request.chip:
        raise typer.BadParameter("only a run on the simulated chip can be traced", param_hint="--trace")
    if trace and trace.suffix.lower() not in (".json", ".svg"):
        raise typer.BadParameter(f"{str(trace)!r} must end in .json or .svg", param_hint="--trace")
    program = options.open_program(
        kernel,
        entry,
        defines,
        include_dirs,
        compile_commands,
        check_bounds=check_bounds,
        reassociate=reassociate,
        parallelize=parallelize,
        any_size=any_size,
        cpu=cpu,
        scheduler=scheduler,
        effort=effort,
    )
    saves = _check_saves(program, save)
    check_outputs([*saves, trace] if trace else saves, program.kernel.inputs)
    call = bind_call(program, settings, video, context.obj or (), size=size, pixel_format=pixel_format)
    options.warn_of_idle_scheduler(program, call.shapes, request)
    is_main = program.signature.is_main
    compare, compared = compare or not is_main, None
    with repeatable(program, call, bool(request.chip)) if compare else nullcontext(call) as call:
        if request.chip:
            trial = run_on_chip(program, call, request, cycle_limit, echo=not json, trace=bool(trace))
            if trace:
                write_files({trace: _trace_file(trace, program, request, trial)})
        else:
            trial = run_on_host(program, call, request, echo=not json)
        try:
            compared = compare_with(trial, program, call, request, cycle_limit) if compare else None
        except Incomparable as obstacle:
            print_warning(str(obstacle))
    record = _record(program, request, trial, compared)

    # A program has done its work by now, so its figures are given even if an error follows.
    if not is_main:
        if compared:
            compared.findings.report()
        write_files({path: _npy(trial, name) for path, name in saves.items()})
    if json:
        print_json(record)
    elif not is_main:
        _print_record(record, call, rounded=reassociate)
    elif compared:
        sys.stdout.flush()
        with redirect_stdout(sys.stderr):
            _print_record(record, call, rounded=False)
    elif trial.simulation:
        print(f"oscarpy: {_cycles(trial.simulation)}", file=sys.stderr)
    if is_main:
        if compared:
            compared.findings.report()
        raise typer.Exit(trial.exit_status)


def _check_saves(program: Program, words: list[str] | None) -> dict[Path, str]:
    """The array to save in each file. Mistakes are raised now, before time is spent on the run."""
    from oscarpy.running.bindings import assignments

    arrays = [array.name for array in program.signature.arrays.values()]
    saves: dict[Path, str] = {}
    for name, file in assignments("--save", words):
        path, option = Path(file).expanduser(), f"--save {name}={file}"
        if path.suffix.lower() != ".npy":
            raise typer.BadParameter(f"{file!r} must end in .npy", param_hint="--save")
        if name not in arrays:
            raise Error(
                f"{option}: '{name}' is not an array parameter; there are: {', '.join(arrays) or 'none'}"
            )
        if saves.setdefault(path, name) != name:
            raise Error(f"{option}: '{saves[path]}' is saved to the same file")
    return saves


def _record(program: Program, request: Request, trial: Trial, compared: Compared | None) -> dict[str, Any]:
    record: dict[str, Any] = {"entry": program.signature.name, "target": "chip" if request.chip else "host"}
    trial, baseline = (compared.trial, compared.baseline) if compared else (trial, None)
    if request.chip and trial.simulation:
        result, one_pe = trial.simulation, baseline and baseline.simulation
        record |= {
            "chip": request.chip.name,
            "layout": result.layout,
            "cycles": result.cycles,
            "estimated_cycles": result.estimated_cycles,
            "estimate_basis": result.estimate_basis,
            "sequential_cycles": one_pe and one_pe.cycles,
            "speedup": compared and compared.speedup,
            "instructions": result.instructions,
            "useful_instructions_per_cycle": one_pe and one_pe.instructions / result.cycles,
            "pes": list(map(asdict, result.pes)),
        }
    else:
        record |= {
            "threads": request.pes if program.options.planned else 1,
            "seconds": trial.seconds,
            "sequential_seconds": baseline and baseline.seconds,
            "speedup": compared and compared.speedup,
        }
    record |= {
        # JSON has no infinity or NaN.
        "value": trial.value if math.isfinite(trial.value or 0) else str(trial.value),
        "stdout": trial.stdout.decode(errors="replace"),
        "stderr": trial.stderr.decode(errors="replace"),
        "verified": compared and not compared.findings.differences,
        "differences": compared and list(compared.findings.differences),
    }
    return record | {"exit_status": trial.exit_status} if program.signature.is_main else record


def _cycles(result: Result) -> str:
    text = f"{result.cycles:,} cycles on {result.layout}"
    moving = sum(pe.input_output for pe in result.pes)
    return f"{text}, of which {moving:,} for input and output" if moving else text


def _print_record(record: dict[str, Any], call: Call, rounded: bool) -> None:
    fields = {}
    is_main, speedup = "exit_status" in record, record["speedup"]
    if is_main:
        fields["exit status"] = str(record["exit_status"])
    else:
        fields["call"] = f"{record['entry']}({', '.join(map('='.join, call.origins.items()))})"
        if record["value"] is not None:
            fields["returned"] = str(record["value"])
    if record["target"] == "chip":
        fields["layout"] = f"{record['layout']} on {record['chip']}"
        fields["cycles"] = f"{record['cycles']:,} ({record['instructions']:,} instructions)"
        if record["estimated_cycles"]:
            guess = ", from guessed counts that --profile would measure" * (
                record["estimate_basis"] == "guessed"
            )
            fields["estimated"] = f"{record['estimated_cycles']:,} cycles{guess}"
        if speedup:
            fields["speed-up"] = f"{speedup:.2f}x over one PE ({record['sequential_cycles']:,} cycles)"
        if is_main:
            fields["useful"] = f"{record['useful_instructions_per_cycle']:.2f} instructions a cycle"
    else:
        fields["threads"] = str(record["threads"])
        fields["time"] = f"{record['seconds'] * 1e3:.3f} ms"
        if speedup:
            fields["speed-up"] = (
                f"{speedup:.2f}x over one thread ({record['sequential_seconds'] * 1e3:.3f} ms)"
            )
    equal = "equal to the sequential run's" + ", to within rounding" * rounded
    words = {True: equal, False: "different from the sequential run's", None: "not compared"}
    fields["results"] = words[record["verified"]]
    print_fields(fields)
    if pes := record.get("pes"):
        print()
        headings = ["PE", *map(part_name, pes[0])]
        shares = [[f"{cycles / record['cycles']:.1%}" for cycles in pe.values()] for pe in pes]
        print_table(headings, [[str(number), *row] for number, row in enumerate(shares)])


def _trace_file(path: Path, program: Program, request: Request, trial: Trial) -> bytes:
    from oscarpy.views.traces import perfetto_json, timeline_svg

    assert request.chip and trial.simulation
    title = f"{program.signature.name}, {trial.simulation.layout} on {request.chip.name}"
    return (timeline_svg if path.suffix.lower() == ".svg" else perfetto_json)(trial.trace, title).encode()


def _npy(trial: Trial, name: str) -> bytes:
    import numpy as np

    buffer = io.BytesIO()
    np.save(buffer, trial.arrays[name])
    return buffer.getvalue()
