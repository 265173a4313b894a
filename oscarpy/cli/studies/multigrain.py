"""`oscarpy study multigrain`."""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from oscarpy.cli import options
from oscarpy.terminal.output import print_fields, print_json, print_table

if TYPE_CHECKING:
    from oscarpy.experiments.studies.multigrain import Point

_TEXT_WIDTH = 100


def study(
    settings: options.Settings = None,
    video: options.Video = None,
    size: options.Size = None,
    pixel_format: options.PixelFormat = None,
    chip: options.Chip = None,
    json: options.Json = False,
) -> None:
    """The OSCAR paper's Figure 7: the motion search in each layout.

    The search runs on a generated clip unless it is given pictures.

    \b
    Examples:
      oscarpy study multigrain
      oscarpy study multigrain --video clip.y4m --set rec=decoded.y4m:0
    """
    from oscarpy.compiler.requests import chip_request
    from oscarpy.experiments.studies import multigrain
    from oscarpy.running.bindings import bind_call
    from oscarpy.running.trials import run_on_chip
    from oscarpy.running.verification import verify

    machine = chip_request(None, multigrain.FREE_PES, chip, "all").chip
    assert machine
    program = options.open_program(["fullsearch"], None, None, None)
    call = bind_call(program, settings, video, size=size, pixel_format=pixel_format)
    requests = list(multigrain.requests(machine))
    trials = []
    for number, request in enumerate(requests, 1):
        if sys.stderr.isatty():
            print(f"run {number} of {len(requests)}", end="\r", file=sys.stderr)
        trials.append(run_on_chip(program, call, request, None))
    verified = verify(program, call, trials)
    results = [trial.simulation for trial in trials if trial.simulation]
    points = [
        multigrain.Point(request, result, results[0])
        for request, result in zip(requests, results, strict=True)
    ]
    if json:
        print_json(
            {
                "study": "multigrain",
                "chip": machine.name,
                "verified": verified,
                "runs": list(map(_record, points)),
            }
        )
        return
    print_fields(
        {
            "input": ", ".join(f"{parameter}={origin}" for parameter, origin in call.origins.items()),
            "one PE": f"{results[0].cycles:,} cycles on {machine.name}",
            "results": f"{'equal to' if verified else 'different from'} the sequential run's",
        }
    )
    _print_tables(points)


def _record(point: Point) -> dict[str, Any]:
    return {
        "layout": point.result.layout,
        "chosen": point.request.layout is None,
        "grain": point.request.grain,
        "cycles": point.result.cycles,
        "speedup": point.speedup,
        "paper_speedup": point.paper_speedup,
        "breakdown": point.breakdown,
        "explanation": point.explanation(),
    }


def _label(point: Point) -> str:
    return point.result.layout if point.request.layout else f"free ({point.result.layout})"


def _print_tables(points: Sequence[Point]) -> None:
    by_method = {(_label(point), point.request.grain): f"{point.speedup:.2f}" for point in points[1:]}
    paper = {
        _label(point): f"{point.paper_speedup:.2f}" if point.paper_speedup else "" for point in points[1:]
    }
    rows = [
        [label, figure, by_method.get((label, "paper"), ""), by_method[label, "all"]]
        for label, figure in paper.items()
    ]
    print("\nSpeed-up over the best code for one PE")
    print_table(["layout", "the paper", "by its method", "everything on"], rows)

    print("\nWhere the PEs' cycles went")
    headings = ["layout", "grain", "cycles", *(name.replace("_", " ") for name in points[0].breakdown)]
    rows = [
        [_label(point), point.request.grain, f"{point.result.cycles:,}", *_shares(point)] for point in points
    ]
    print_table(headings, rows)
    for explanation in filter(None, (point.explanation() for point in points)):
        print("\n" + textwrap.fill(explanation, _TEXT_WIDTH))


def _shares(point: Point) -> list[str]:
    return [f"{cycles / sum(point.breakdown.values()):.1%}" for cycles in point.breakdown.values()]
