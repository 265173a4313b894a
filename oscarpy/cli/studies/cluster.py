"""`oscarpy study cluster`."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oscarpy.cli import coding, options
from oscarpy.experiments.cluster.launch import INSTALL_ADVICE
from oscarpy.terminal.output import print_fields, print_json, print_table, print_warning

if TYPE_CHECKING:
    from oscarpy.codecs.h264 import Settings
    from oscarpy.experiments.cluster.calibration import Calibration

_PAPER_GOP, _PAPER_GOPS = 15, 16
_TOLERANCE = 0.15
"""The share by which one rank's latency may exceed the prediction before the study warns of its model."""


def study(
    video: Annotated[
        Path | None,
        typer.Option("--video", metavar="FILE", readable=False, help="A clip (a generated one, in CIF)."),
    ] = None,
    size: options.Size = None,
    pixel_format: options.PixelFormat = None,
    frames: Annotated[
        int | None, typer.Option("--frames", metavar="N", min=2, help="No more frames than N (16 GOPs).")
    ] = None,
    gop: coding.Gop = _PAPER_GOP,
    slices: Annotated[
        str, typer.Option("--slices", metavar="LIST", help="Slice counts, each of which compiles once.")
    ] = "1,2,4,8,16",
    ranks: Annotated[
        int | None,
        typer.Option("--ranks", metavar="N", min=1, help="The most ranks to run (one for each CPU)."),
    ] = None,
    repeats: Annotated[
        int, typer.Option("--repeats", metavar="N", min=1, help="Take the quickest of N runs.")
    ] = 3,
    qp: coding.Qp = None,
    refs: coding.Refs = None,
    me: coding.Me = None,
    mode_decision: coding.Decision = None,
    json: options.Json = False,
) -> None:
    """The cluster paper's experiments: what slices cost, and what groups and slices gain.

    \b
    Examples:
      oscarpy study cluster
      oscarpy study cluster --video clip.y4m --slices 1,2,4
    """
    from oscarpy.codecs.encoding.reader import GopReader, Input
    from oscarpy.compiler.requests import thread_count
    from oscarpy.experiments.cluster.calibration import calibrate
    from oscarpy.experiments.cluster.model import macroblocks
    from oscarpy.experiments.studies import cluster
    from oscarpy.video.generated import generate_frame

    counts, most = _slice_counts(slices), frames or _PAPER_GOPS * gop
    settings = coding.make_settings(qp=qp, gop=gop, refs=refs, me=me, mode_decision=mode_decision)
    with tempfile.TemporaryDirectory(prefix="oscarpy-") as folder:
        clip, header = Path(folder, "clip.y4m"), cluster.GENERATED
        if video:
            with closing(GopReader(Input(str(video), size, pixel_format), most)) as reader:
                header = reader.header
                frames = cluster.write_clip(clip, header, reader.frames(0))
        else:
            generated = (generate_frame(number, header.width, header.height) for number in range(most))
            frames = cluster.write_clip(clip, header, generated)
        counts = [count for count in counts if count <= macroblocks(header.width, header.height)]
        print(f"measuring --slices {','.join(map(str, counts))}", file=sys.stderr)
        with closing(GopReader(Input(str(clip)), most)) as reader:
            calibrations = calibrate(header, settings, counts, reader.frames(0), 1)
        measured = _measure(clip, settings, calibrations, ranks or thread_count(None), repeats)
    if (excess := measured[0]["latency"] / measured[0]["predicted_latency"] - 1) > _TOLERANCE:
        print_warning(
            f"one rank alone took {excess:.0%} longer than the encoder's CPU time in the calibration; "
            "the model holds only on a quiet machine, and where a frame takes some milliseconds"
        )
    record = {
        "study": "cluster",
        "width": header.width,
        "height": header.height,
        "frames": frames,
        "gop": gop,
        "slices": [cluster.slice_record(each, calibrations[1]) for each in calibrations.values()],
        "measured": measured,
        "predicted": list(cluster.predicted_records(calibrations)),
    }
    if json:
        print_json(record)
    else:
        described = (
            f"{frames} frames of {header.width}x{header.height}, in GOPs of {gop}, at QP {settings.qp}"
        )
        print_fields({"input": f"{video or 'a generated clip'}: {described}"})
        _print_tables(record)


def _slice_counts(text: str) -> list[int]:
    from oscarpy.experiments.cluster.calibration import MOST_SLICES

    words = [word.strip() for word in text.split(",")]
    if not all(word.isdecimal() and 1 <= int(word) <= MOST_SLICES for word in words):
        raise typer.BadParameter(
            f"give numbers from 1 to {MOST_SLICES}, such as 1,2,4", param_hint="--slices"
        )
    return sorted({1, *map(int, words)})


def _measure(
    clip: Path, settings: Settings, calibrations: Mapping[int, Calibration], ranks: int, repeats: int
) -> list[dict[str, Any]]:
    from oscarpy.experiments.studies import cluster

    mpiexec = cluster.find_mpiexec() if ranks > 1 else []
    if mpiexec is None:
        print_warning(f"only one rank is run, since more need mpi4py and mpiexec: {INSTALL_ADVICE}")
    runs: dict[tuple[int, int], list[dict[str, Any]]] = {
        arrangement: [] for arrangement in cluster.arrangements(ranks if mpiexec else 1, calibrations)
    }
    for repeat in range(1, repeats + 1):
        for (groups, slices), made in runs.items():
            print(f"running {groups}x{slices} ranks ({repeat} of {repeats})", file=sys.stderr)
            made.append(cluster.run_encode(mpiexec or [], clip, replace(settings, slices=slices), groups))
    best = [min(made, key=lambda run: run["seconds"]) for made in runs.values()]
    return [cluster.measured_record(run, best[0], calibrations) for run in best]


def _print_tables(record: Mapping[str, Any]) -> None:
    print(
        "\nSlices. Balance is the share of a frame's time that the mean slice takes. Efficiency also counts"
    )
    print("the work that every rank repeats, and an allgather on the paper's network.")
    _print_columns(
        record["slices"],
        ("slices", "slices", str),
        ("kbit/s", "bitrate", lambda value: f"{value / 1000:,.1f}"),
        ("cost", "bitrate_cost", "{:+.1%}".format),
        ("the paper", "paper_bitrate_cost", "{:+.0%}".format),
        ("Y PSNR", "psnr_y", "{:.2f}".format),
        ("CPU ms a frame", "frame_seconds", lambda value: f"{value * 1000:.1f}"),
        ("balance", "balance", "{:.3f}".format),
        ("efficiency", "efficiency", "{:.3f}".format),
        ("the paper", "paper_efficiency", "{:.3f}".format),
    )
    print("\nMeasured on this machine, with ranks of one thread, beside the model")
    _print_columns(
        record["measured"],
        ("groups", "groups", str),
        ("slices", "slices", str),
        ("seconds", "seconds", "{:.2f}".format),
        ("speed-up", "speedup", "{:.2f}".format),
        ("model", "predicted_speedup", "{:.2f}".format),
        ("latency, s", "latency", "{:.3f}".format),
        ("model", "predicted_latency", "{:.3f}".format),
    )
    print("\nPredicted and not measured: such nodes on the paper's network, with a long clip")
    _print_columns(
        record["predicted"],
        ("nodes", "nodes", "{:,}".format),
        ("groups", "groups", "{:,}".format),
        ("slices", "slices", str),
        ("speed-up", "speedup", "{:,.1f}".format),
        ("GOPs a second", "gops_per_second", "{:,.1f}".format),
        ("latency, s", "latency", "{:.3f}".format),
    )


def _print_columns(
    rows: Sequence[Mapping[str, Any]], *columns: tuple[str, str, Callable[[Any], str]]
) -> None:
    cells = [["" if row[key] is None else show(row[key]) for _, key, show in columns] for row in rows]
    print_table([heading for heading, _, _ in columns], cells)
