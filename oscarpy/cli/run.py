"""`oscarpy run`."""

from __future__ import annotations

import io
import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oscarpy.cli import options
from oscarpy.terminal.output import check_outputs, print_fields, print_json, print_table, write_files
from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    from oscarpy import Program
    from oscarpy.running.bindings import Call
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
    eager: options.Eager = False,
    json: options.Json = False,
) -> None:
    """Compile and run a kernel, and compare it with the sequential run.

    A program with main runs once, keeps its own input, output and exit status, and takes its arguments
    after --.

    \b
    Examples:
      oscarpy run fullsearch --layout 2PG2PE
      oscarpy run fullsearch --trace search.json
      oscarpy run search.c --on host --video clip.y4m --set range=16 --save out=vectors.npy
      oscarpy run encoder.c bits.c --on host -- input.yuv output.m2v
    """
    from oscarpy.running.bindings import bind_call
    from oscarpy.running.trials import run_on_chip, run_on_host
    from oscarpy.running.verification import verify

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
        cpu=cpu,
    )
    saves = _check_saves(program, save)
    check_outputs([*saves, trace] if trace else saves, program.kernel.inputs)
    call = bind_call(program, settings, video, context.obj or (), size=size, pixel_format=pixel_format)
    if request.chip:
        trial = run_on_chip(program, call, request, cycle_limit, echo=not json, trace=bool(trace))
        if trace:
            write_files({trace: _trace_file(trace, program, request, trial)})
    else:
        trial = run_on_host(program, call, request, echo=not json)

    if program.signature.is_main:
        status = int(trial.value or 0) % 256
        if json:
            print_json({**_record(program, request, trial, None), "verified": None, "exit_status": status})
        elif trial.simulation:
            print(
                f"oscarpy: {trial.simulation.cycles:,} cycles on {trial.simulation.layout}", file=sys.stderr
            )
        raise typer.Exit(status)

    baseline = _run_baseline(program, call, request, cycle_limit) or trial
    record = _record(program, request, trial, baseline)
    record["verified"] = verify(program, call, [trial, baseline])
    write_files({path: _npy(trial, name) for path, name in saves.items()})
    if json:
        print_json(record)
    else:
        _print_record(record, call, rounded=reassociate)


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


def _run_baseline(program: Program, call: Call, request: Request, cycle_limit: int | None) -> Trial | None:
    """A run of the best code for one PE or thread. None if the requested run is already that."""
    from oscarpy.running.trials import one_pe_limit, run_on_chip, run_on_host
    from oscarpy_backend.plan.request import Layout, Request

    if not program.options.planned or (request.pes, request.grain, request.eager) == (1, "all", False):
        return None
    if not request.chip:
        return run_on_host(program, call, Request(None, 1))
    return run_on_chip(
        program, call, Request(request.chip, 1, Layout(1)), one_pe_limit(cycle_limit, request.pes)
    )


def _record(program: Program, request: Request, trial: Trial, baseline: Trial | None) -> dict[str, Any]:
    record: dict[str, Any] = {"entry": program.signature.name, "target": "chip" if request.chip else "host"}
    if request.chip and trial.simulation:
        result, one_pe = trial.simulation, baseline and baseline.simulation
        record |= {
            "chip": request.chip.name,
            "layout": result.layout,
            "cycles": result.cycles,
            "sequential_cycles": one_pe and one_pe.cycles,
            "speedup": one_pe and one_pe.cycles / result.cycles,
            "instructions": result.instructions,
            "pes": list(map(asdict, result.pes)),
        }
    else:
        record |= {
            "threads": request.pes if program.options.planned else 1,
            "seconds": trial.seconds,
            "sequential_seconds": baseline and baseline.seconds,
            "speedup": baseline and baseline.seconds / trial.seconds,
        }
    return record | {
        # JSON has no infinity or NaN.
        "value": trial.value if math.isfinite(trial.value or 0) else str(trial.value),
        "stdout": trial.stdout.decode(errors="replace"),
        "stderr": trial.stderr.decode(errors="replace"),
    }


def _print_record(record: dict[str, Any], call: Call, rounded: bool) -> None:
    fields = {
        "call": f"{record['entry']}({', '.join(f'{name}={text}' for name, text in call.origins.items())})"
    }
    if record["value"] is not None:
        fields["returned"] = str(record["value"])
    if record["target"] == "chip":
        fields["layout"] = f"{record['layout']} on {record['chip']}"
        fields["cycles"] = f"{record['cycles']:,} ({record['instructions']:,} instructions)"
        fields["speed-up"] = f"{record['speedup']:.2f}x over one PE ({record['sequential_cycles']:,} cycles)"
    else:
        fields["threads"] = str(record["threads"])
        fields["time"] = f"{record['seconds'] * 1e3:.3f} ms"
        fields["speed-up"] = (
            f"{record['speedup']:.2f}x over one thread ({record['sequential_seconds'] * 1e3:.3f} ms)"
        )
    equal = "equal to the sequential run's" + ", to within rounding" * rounded
    fields["results"] = equal if record["verified"] else "different from the sequential run's"
    print_fields(fields)
    if pes := record.get("pes"):
        print()
        headings = ["PE", *(name.replace("_", " ") for name in pes[0])]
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
