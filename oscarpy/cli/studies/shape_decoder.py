"""`oscarpy study shape-decoder`."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oscarpy.cli import options
from oscarpy.terminal.output import (
    check_outputs,
    make_folder,
    print_fields,
    print_json,
    print_table,
    write_files,
)
from oscarpy_frontend.errors import Error
from oscarpy_kernels import FOLDER

if TYPE_CHECKING:
    from oscarpy.experiments.studies.shape_decoder import Figure, Measured
    from oscarpy.running.trials import Trial
    from oscarpy.views.graphs import TaskGraph

_KERNEL = "mpeg4_decoder"
_DRAWN = ("before", "after")
_LAYERS = {"vop": "the stages of a VOP", "macroblock": "the texture of a macroblock"}


def study(
    settings: options.Settings = None,
    video: options.Video = None,
    size: options.Size = None,
    pixel_format: options.PixelFormat = None,
    pes: options.Pes = None,
    chip: options.Chip = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="Draw the task graphs in this folder."),
    ] = None,
    json: options.Json = False,
) -> None:
    """The MPEG-4 arbitrary-shape decoder, before and after its paper's three changes.

    A generated figure is cut from a generated clip, or from the one given, and encoded first.

    \b
    Examples:
      oscarpy study shape-decoder -o graphs
      oscarpy study shape-decoder --video clip.y4m --set frames=8
    """
    import oscarpy
    from oscarpy.compiler.requests import chip_request
    from oscarpy.experiments.studies import shape_decoder
    from oscarpy.running.bindings import bind_call
    from oscarpy.running.trials import run_on_chip
    from oscarpy.running.verification import verify

    shared, alone = (chip_request(None, count, chip, "all") for count in (pes, 1))
    assert shared.chip
    pictures = {
        (form, layer): output / f"{form}-{layer}.svg" for form in _DRAWN for layer in _LAYERS if output
    }
    if output:
        make_folder(output)
        check_outputs(pictures.values())
    programs = [oscarpy.compile(_KERNEL, defines=form.defines) for form in shape_decoder.FORMS]
    call = bind_call(programs[0], settings, video, size=size, pixel_format=pixel_format)
    given = dict(zip(programs[0].signature.names, call.arguments, strict=True))

    trials: list[Trial] = []
    forms: list[Measured] = []
    graphs = {}
    for form, program in zip(shape_decoder.FORMS, programs, strict=True):
        if sys.stderr.isatty():
            print(f"form {len(forms) + 1} of {len(programs)}", end="\r", file=sys.stderr)
        one = run_on_chip(program, call, alone, None, trace=shape_decoder.SAMPLES)
        if one.value:
            raise Error(f"the stream cannot be decoded: {_KERNEL} returns {one.value}")
        layers = program.graphs(*call.arguments, pes=1, chip=shared.chip) if form.name in _DRAWN else None
        several = run_on_chip(program, call, shared, None)
        assert one.simulation and several.simulation
        trials += one, several
        forms.append(
            shape_decoder.Measured(form, given["frames"], one.simulation, one.trace, several.simulation)
        )
        if layers:
            graphs[form.name] = shape_decoder.task_graphs(forms[-1], layers)
    verified = verify(programs[0], call, trials)
    figures = shape_decoder.figures(forms[0], forms[1:], given["height"] // 16, given["width"] // 16)
    # The pictures name the kernel's files without the place where it is installed.
    texts = {path: graphs[form][layer].to_svg() for (form, layer), path in pictures.items()}
    write_files({path: text.replace(f"{FOLDER}/", "").encode() for path, text in texts.items()})

    if json:
        names = [each.form.name for each in forms[1:]]
        print_json(
            {
                "study": "shape-decoder",
                "chip": shared.chip.name,
                "pes": shared.pes,
                "verified": verified,
                "figures": {
                    each.name: {"paper": each.paper, **dict(zip(names, each.ours, strict=True))}
                    for each in figures
                },
                "forms": [_record(each, graphs.get(each.form.name, {})) for each in forms],
            }
        )
        return
    print_fields(
        {
            "input": "{frames} VOPs of {width}x{height} in {length:,} bytes, ".format_map(given)
            + call.origins["stream"],
            "chip": shared.chip.name,
            "results": f"{'the same' if verified else 'not the same'} in all forms as in the sequential run",
        }
    )
    _print_tables(forms, figures, shared.pes)
    for name, drawn in graphs.items():
        for layer, graph in drawn.items():
            _print_graph(f"{name.capitalize()}: {_LAYERS[layer]}", graph)
    print("* on the critical path", *pictures.values(), sep="\n")


def _record(measured: Measured, graphs: Mapping[str, TaskGraph]) -> dict[str, Any]:
    return {
        "name": measured.form.name,
        "defines": dict(measured.form.defines),
        "sequential_cycles": measured.alone.cycles,
        "cycles": measured.shared.cycles,
        "speedup": measured.speedup,
        "layout": measured.shared.layout,
        "pes": list(map(asdict, measured.shared.pes)),
        "stages": measured.stages,
        "graphs": {layer: graph.to_json() for layer, graph in graphs.items()},
    }


def _print_tables(forms: Sequence[Measured], figures: Sequence[Figure], pes: int) -> None:
    names = [each.form.name for each in forms]
    rows = [
        [each.text, *("-" if value is None else f"{value:.1%}" for value in (each.paper, *each.ours))]
        for each in figures
    ]
    print()
    print_table(["", "the paper", *names[1:]], rows)

    quickest = min(each.alone.cycles for each in forms)

    def waiting(each: Measured) -> float:
        return sum(pe.synchronisation + pe.idle for pe in each.shared.pes) / (pes * each.shared.cycles)

    print()
    print_table(
        ["the whole decoder", *names],
        [
            ["cycles on one PE", *(f"{each.alone.cycles:,}" for each in forms)],
            [f"cycles on {pes}", *(f"{each.shared.cycles:,}" for each in forms)],
            ["speed-up", *(f"{each.speedup:.2f}x" for each in forms)],
            ["over the quickest on one", *(f"{quickest / each.shared.cycles:.2f}x" for each in forms)],
            ["PEs waiting or idle", *(f"{waiting(each):.1%}" for each in forms)],
        ],
    )
    print()
    rows = [[stage, *(f"{each.stages[stage]:,}" for each in forms)] for stage in forms[0].stages]
    print_table(["cycles in a VOP, on one PE", *names], rows)


def _print_graph(title: str, graph: TaskGraph) -> None:
    about = graph.graph
    print(f"\n{title}. The critical path has {about['critical_path_cost']:,} of {about['work']:,} cycles.")
    print(f"{'task':6} {'cycles':>10}  {'after':9} source")
    for name, task in graph.nodes.items():
        after = " ".join(graph.predecessors(name)) or "-"
        print(f"{name + '*' * task['critical']:6} {task['cost']:10,}  {after:9} {task['text']}")
