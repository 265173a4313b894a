"""`oscarpy sweep`."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from functools import partial
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oscarpy.cli import INPUT_FAULT, INTERNAL_ERROR, options
from oscarpy.terminal.output import (
    JSON_FORMAT,
    check_outputs,
    print_error,
    print_fields,
    print_json,
    print_table,
    write_files,
)
from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    from oscarpy.experiments.sweep.grid import Point, Value
    from oscarpy.experiments.sweep.results import Row
    from oscarpy_backend.machine.chip import Chip
    from oscarpy_backend.plan.request import Layout

_MOST_PES = 4096
"""A larger `--pes` is refused at once, since listing its layouts tries every number up to it."""


class Measure(StrEnum):
    speedup = "speedup"
    cycles = "cycles"


def sweep(
    context: typer.Context,
    kernel: options.Kernel = None,
    pes: Annotated[
        list[str] | None,
        typer.Option("--pes", metavar="LIST", help="PE counts, each in the compiler's own layout (1,2,4,8)."),
    ] = None,
    layouts: Annotated[
        list[str] | None,
        typer.Option("--layout", metavar="LIST", help="Layouts, or 'all' for every layout of each of --pes."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            "--vary", metavar="KEY=LIST", help="Values for a key of the chip file. Can be repeated."
        ),
    ] = None,
    chips: Annotated[
        list[str] | None,
        typer.Option("--chip", metavar="C", help="A preset (oscar-2002) or a TOML file. Can be repeated."),
    ] = None,
    outputs: Annotated[
        list[Path] | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write F.csv, F.json or the plot, F.svg."),
    ] = None,
    x_axis: Annotated[
        str | None, typer.Option("--x-axis", metavar="NAME", help="Plot: pes, layout, chip or a varied key.")
    ] = None,
    y_axis: Annotated[Measure, typer.Option("--y-axis", help="Plot: what is shown.")] = Measure.speedup,
    jobs: Annotated[
        int | None, typer.Option("-j", "--jobs", metavar="N", min=1, help="Processes (one for each CPU).")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Run every point, even those already done.")] = False,
    entry: options.Entry = None,
    defines: options.Defines = None,
    include_dirs: options.IncludeDirs = None,
    compile_commands: options.CompileCommands = None,
    settings: options.Settings = None,
    video: options.Video = None,
    size: options.Size = None,
    pixel_format: options.PixelFormat = None,
    grain: options.Grain = None,
    cycle_limit: Annotated[
        int | None, typer.Option("--cycle-limit", metavar="N", min=1, help="Fail a point after N cycles.")
    ] = None,
    reassociate: options.Reassociate = False,
    parallelize: options.Parallelize = None,
    eager: options.Eager = False,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    json: options.Json = False,
) -> None:
    """Simulate a kernel on a grid of layouts and chip parameters.

    A LIST is values and ranges with commas between: 1,2,4 or 1..8 or 10..50+20 or 16K..1Mx2. An interrupted
    sweep resumes when the command is given again. Under mpiexec, the ranks share the points. A program
    with main takes its arguments after --, and writes its files once, in a first run on this machine.

    \b
    Examples:
      oscarpy sweep fullsearch --pes 1..16x2 -o speedup.svg
      oscarpy sweep dct --layout 4PG1PE,2PG2PE --vary csm.latency=20,80 --vary network.buses=1..3 --csv
    """
    from oscarpy.compiler.requests import thread_count
    from oscarpy.experiments.cluster.sweep import serve, spread_over_ranks
    from oscarpy.experiments.cluster.world import joined
    from oscarpy.experiments.sweep import results
    from oscarpy.experiments.sweep.driver import run_sweep
    from oscarpy.experiments.sweep.evaluation import evaluate
    from oscarpy.experiments.sweep.grid import make_points
    from oscarpy.experiments.sweep.plot import plot
    from oscarpy.experiments.sweep.processes import spread
    from oscarpy.experiments.sweep.store import Store
    from oscarpy.running.bindings import bind_call
    from oscarpy.running.comparison import repeatable, warn_of_failure
    from oscarpy.running.verification import run_as_written

    if csv and json:
        raise typer.BadParameter("give --csv or --json; -o writes the other to a file")
    world = joined()
    open_program = partial(
        options.open_program,
        kernel,
        entry,
        defines,
        include_dirs,
        compile_commands,
        reassociate=reassociate,
        parallelize=parallelize,
    )
    if world and world.rank:
        serve(world, open_program(), jobs)
    paths = _checked_outputs(outputs or [])
    machines = _load_chips(chips)
    counts, fixed = _parse_layouts(pes, layouts, machines)
    paper = grain is options.GrainChoice.paper
    points = make_points(machines, _parse_varied(vary), counts, fixed, "paper" if paper else "all", eager)
    x_axis = _checked_axis(x_axis, points)
    program = open_program()
    call = bind_call(program, settings, video, context.obj or (), size=size, pixel_format=pixel_format)

    with repeatable(program, call, on_chip=True) as call:
        if call.series:
            # The points run side by side or not at all, so none of them can be the run that is recorded.
            first = run_as_written(program, call)
            if program.signature.is_main:
                warn_of_failure(first.exit_status, first.kept_stderr())
        locally = partial(spread, partial(evaluate, program, call), jobs or thread_count(None))
        somewhere = spread_over_ranks(world, program, call, jobs) if world else locally
        rows = run_sweep(points, somewhere, Store(program, call), cycle_limit, fresh)

    name = program.signature.name
    record = {
        "entry": name,
        "arguments": call.origins,
        "grain": points[0].request.grain,
        "verified": all(row.verified for row in rows),
        "points": list(map(results.point_record, rows)),
    }
    texts = {
        ".csv": results.csv_text(name, rows),
        ".json": dumps({"format": JSON_FORMAT, **record}, indent=2) + "\n",
        ".svg": plot(name, rows, x_axis, y_axis is Measure.cycles),
    }
    # Files of an earlier sweep are worth more than a list of failures.
    if any(row.measurement for row in rows):
        write_files({path: texts[path.suffix.lower()].encode() for path in paths})
    if json:
        print_json(record)
    elif csv:
        sys.stdout.write(texts[".csv"])
    else:
        _print_table(f"{name}({', '.join(map('='.join, call.origins.items()))})", rows)
    _exit_on_failures(rows)


@contextmanager
def _option(flag: str) -> Iterator[None]:
    try:
        yield
    except Error as error:
        raise typer.BadParameter(str(error), param_hint=flag) from None


def _checked_outputs(outputs: list[Path]) -> list[Path]:
    for path in outputs:
        if path.suffix.lower() not in (".csv", ".json", ".svg"):
            raise typer.BadParameter(f"'{path}' must end in .csv, .json or .svg", param_hint="-o")
    check_outputs(outputs)
    return outputs


def _checked_axis(name: str | None, points: Sequence[Point]) -> str:
    from oscarpy.experiments.sweep.plot import default_axis

    axes = ["pes", "layout", "chip", *dict(points[0].parameters)]
    if name is not None and name not in axes:
        raise typer.BadParameter(f"choose from {', '.join(axes)}", param_hint="--x-axis")
    return name or default_axis(points)


def _load_chips(names: list[str] | None) -> list[Chip]:
    from oscarpy_backend.machine.chip import DEFAULT_CHIP, load_chip

    by_name: dict[str, Chip] = {}
    for chip in map(load_chip, names or [DEFAULT_CHIP]):
        if by_name.setdefault(chip.name, chip) != chip:
            raise Error(f"two chips are named '{chip.name}'; give one of them another 'name'")
    return list(by_name.values())


def _parse_layouts(
    pes: list[str] | None, layouts: list[str] | None, chips: Sequence[Chip]
) -> tuple[list[int], list[Layout]]:
    """The PE counts that the compiler lays out, and the layouts that are given."""
    from oscarpy.compiler.requests import checked_count
    from oscarpy.experiments.sweep.grid import DEFAULT_PES, layouts_of, parse_values
    from oscarpy_backend.plan.request import Layout

    words = [word.strip() for text in layouts or () for word in text.split(",")]
    with _option("--pes"):
        values = [value for text in pes or () for value in parse_values(text)]
        counts = [checked_count("a PE count", value, _MOST_PES) for value in values]
    if not counts and (not words or "all" in words):
        counts = [count for count in DEFAULT_PES if count <= min(chip.maximum_pes for chip in chips)]
    every = [layout for count in counts if count > 1 for layout in layouts_of(count)]
    with _option("--layout"):
        return counts, [each for word in words for each in (every if word == "all" else [Layout.parse(word)])]


def _parse_varied(words: list[str] | None) -> dict[str, list[Value]]:
    from oscarpy.experiments.sweep.grid import parse_values
    from oscarpy.running.bindings import assignments

    varied: dict[str, list[Value]] = {}
    for key, text in assignments("--vary", words):
        with _option("--vary"):
            if key in ("pes", "layout", "chip"):
                raise Error(f"that has an option of its own, --{key}")
            if key in ("name", "format", "extends"):
                raise Error(f"'{key}' is no parameter of the chip")
            varied.setdefault(key, []).extend(parse_values(text))
    return varied


def _print_table(call: str, rows: Sequence[Row]) -> None:
    from oscarpy.experiments.sweep.results import table

    checks = [row.verified for row in rows if row.measurement]
    fields = {"call": call, "chip": ", ".join(dict.fromkeys(row.point.chip.name for row in rows))}
    if checks:
        different = f"different from the sequential run's at {checks.count(False)} of {len(checks)} points"
        fields["results"] = "equal to the sequential run's" if all(checks) else different
    print_fields(fields)
    print()
    print_table(*table(rows))


def _exit_on_failures(rows: Sequence[Row]) -> None:
    """Points that failed alike, as all do for a fault in the kernel, share one message."""
    failures = [(row.point, row.failure) for row in rows if row.failure]
    for message in dict.fromkeys(failure.message for _, failure in failures):
        first, *others = (point for point, failure in failures if failure.message == message)
        print_error(f"{message}\n  at {first}" + f", and {len(others)} more" * bool(others))
    if failures:
        raise typer.Exit(INTERNAL_ERROR if any(failure.internal for _, failure in failures) else INPUT_FAULT)
