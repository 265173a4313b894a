"""`oscarpy size-cluster`."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oscarpy.cli import coding, options
from oscarpy.cli.coding import number_option
from oscarpy.experiments.cluster import model
from oscarpy.terminal.output import print_fields, print_json
from oscarpy_frontend.errors import Error

if TYPE_CHECKING:
    from oscarpy.codecs.encoding.reader import Input
    from oscarpy.codecs.h264 import Settings

_CALIBRATION_FRAMES = 15
"""The default of `--frames`. More give steadier times, but are encoded again for each slice count tried."""
_USUAL_SIZES = ((352, 288), (1280, 720), (1920, 1080))
"""The picture sizes for which the bit rate that slices add is estimated, when no size is given."""


@dataclass(frozen=True)
class _Answer:
    cluster: model.Cluster
    frame_rate: Fraction
    times: model.SliceTimes | None
    sides: tuple[int, int] | None
    measured_cost: float | None = None


def size_cluster(
    fps: coding.Fps = None,
    gop: coding.Gop = 60,
    latency: Annotated[
        Fraction | None, number_option("--latency", "S", "The longest that a GOP may take (no limit).")
    ] = None,
    gop_seconds: Annotated[
        Fraction | None, number_option("--gop-seconds", "S", "What one node takes for a GOP.")
    ] = None,
    efficiency: Annotated[
        Fraction | None, number_option("--efficiency", "E", "Of a group on a frame's slices, up to 1.")
    ] = None,
    slice_seconds: Annotated[
        Fraction | None, number_option("--slice-seconds", "S", "For the efficiency: a slice's mean time.")
    ] = None,
    wait_seconds: Annotated[
        Fraction | None,
        number_option("--wait-seconds", "S", "With it: the mean wait for the slowest.", zero=True),
    ] = None,
    allgather_seconds: Annotated[
        Fraction | None, number_option("--allgather-seconds", "S", "With it: a frame's exchange.", zero=True)
    ] = None,
    video: Annotated[
        Path | None,
        typer.Option("--video", metavar="FILE", readable=False, help="Measure those figures on this clip."),
    ] = None,
    frames: Annotated[
        int | None, typer.Option("--frames", metavar="N", min=1, help="Clip: the frames to measure on (15).")
    ] = None,
    threads: Annotated[
        int | None, typer.Option("--threads", metavar="N", min=1, help="Clip: the threads of a node (1).")
    ] = None,
    network_latency: Annotated[
        Fraction | None, number_option("--network-latency", "S", "Clip: of a message (60e-6).", zero=True)
    ] = None,
    network_bandwidth: Annotated[
        Fraction | None, number_option("--network-bandwidth", "B", "Clip: in bytes a second (75e6).")
    ] = None,
    qp: coding.Qp = None,
    refs: coding.Refs = None,
    me: coding.Me = None,
    mode_decision: coding.Decision = None,
    size: Annotated[
        str | None, typer.Option("--size", metavar="WxH", help="The picture's size, or that of raw video.")
    ] = None,
    pixel_format: options.PixelFormat = None,
    json: options.Json = False,
) -> None:
    """Find the nodes and slices that a real-time encode needs.

    Give what a GOP takes and the efficiency of slices, or a clip on which to measure them.

    \b
    Examples:
      oscarpy size-cluster --fps 60 --gop 15 --gop-seconds 5 --latency 1 --efficiency 0.8
      oscarpy size-cluster --video clip.y4m --gop 15 --latency 0.5
    """
    of_times = {
        "--slice-seconds": slice_seconds,
        "--wait-seconds": wait_seconds,
        "--allgather-seconds": allgather_seconds,
    }
    of_clip = {
        "--frames": frames,
        "--threads": threads,
        "--network-latency": network_latency,
        "--network-bandwidth": network_bandwidth,
        "--qp": qp,
        "--refs": refs,
        "--me": me,
        "--mode-decision": mode_decision,
        "--pixel-format": pixel_format,
    }
    if video:
        from oscarpy.codecs.encoding.reader import Input

        _refuse(
            {"--gop-seconds": gop_seconds, "--efficiency": efficiency, **of_times}, "is measured on --video"
        )
        link = model.Link()
        link = link if network_latency is None else replace(link, latency=float(network_latency))
        link = replace(link, bytes_per_second=float(network_bandwidth or link.bytes_per_second))
        source = Input(str(video), size, pixel_format, frames or min(gop, _CALIBRATION_FRAMES), fps)
        settings = coding.make_settings(qp=qp, gop=gop, refs=refs, me=me, mode_decision=mode_decision)
        answer = _from_clip(source, settings, threads or 1, latency, link)
    else:
        _refuse(of_clip, "needs --video")
        if fps is None or gop_seconds is None:
            raise typer.BadParameter("give --fps and --gop-seconds, or a clip to measure with --video")
        if efficiency:
            _refuse(of_times, "is for finding the efficiency, which is given")
        elif not slice_seconds:
            _refuse(of_times, "needs --slice-seconds")
        times = (
            model.SliceTimes(slice_seconds, wait_seconds or 0, allgather_seconds or 0)
            if slice_seconds
            else None
        )
        share = _checked_efficiency(times.efficiency if times else efficiency, gop_seconds, latency)
        answer = _Answer(model.size_cluster(fps / gop, gop_seconds, latency, share), fps, times, _sides(size))
    _report(answer, gop, json)


def _refuse(given: Mapping[str, object], reason: str) -> None:
    for flag, value in given.items():
        if value is not None:
            raise typer.BadParameter(f"{flag} {reason}")


def _checked_efficiency(
    efficiency: model.Number | None, gop_seconds: Fraction, latency: Fraction | None
) -> model.Number:
    if efficiency is None and latency and latency < gop_seconds:
        raise typer.BadParameter(
            "that latency needs slices: give --efficiency, or --slice-seconds and its kin"
        )
    if efficiency and efficiency > 1:
        raise typer.BadParameter("it is a share, of at most 1, such as 0.8", param_hint="--efficiency")
    return efficiency or 1


def _sides(size: str | None) -> tuple[int, int] | None:
    if size is None:
        return None
    from oscarpy.video.raw import parse_size

    return parse_size(size)


def _from_clip(
    source: Input, settings: Settings, threads: int, latency: Fraction | None, link: model.Link
) -> _Answer:
    from oscarpy.codecs.encoding.reader import GopReader
    from oscarpy.experiments.cluster.calibration import Calibration, calibrate, size_by_calibration

    assert source.frames
    with closing(GopReader(source, source.frames)) as reader:
        header, frames = reader.header, list(reader.frames(0))
    if header.frame_rate is None:
        raise Error(f"{reader.name} does not say its frame rate; add --fps")

    def measure(slices: int) -> Calibration:
        print(f"measuring {len(frames)} frames with --slices {slices}", file=sys.stderr)
        return calibrate(header, settings, [slices], frames, threads)[slices]

    cluster, sliced, whole = size_by_calibration(
        header, measure, header.frame_rate / settings.gop, latency, link
    )
    cost = sliced.bitrate / whole.bitrate - 1
    return _Answer(cluster, header.frame_rate, sliced.times(link), (header.width, header.height), cost)


def _report(answer: _Answer, gop: int, json: bool) -> None:
    cluster, times, cost = answer.cluster, answer.times, answer.measured_cost
    if answer.sides and cluster.slices > (most := model.macroblocks(*answer.sides)):
        raise Error(
            f"that latency needs {cluster.slices:,} slices, and a frame has only {most:,} macroblocks"
        )
    if cost is None and (answer.sides or cluster.slices == 1):
        cost = model.paper_bitrate_cost(cluster.slices, *answer.sides or _USUAL_SIZES[0])
    if json:
        print_json(
            {
                "nodes": cluster.nodes,
                "groups": cluster.groups,
                "slices": cluster.slices,
                "gops_per_second": float(cluster.gops_per_second),
                "latency": float(cluster.latency),
                "gop_seconds": float(cluster.gop_seconds),
                "efficiency": float(cluster.efficiency),
                "slice_times": times and {name: float(value) for name, value in asdict(times).items()},
                "bitrate_cost": cost,
                "calibrated": answer.measured_cost is not None,
            }
        )
        return
    rate = float(cluster.gops_per_second)
    fields = {
        "nodes": f"{cluster.nodes:,}",
        "groups": f"{cluster.groups:,}",
        "slices": f"{cluster.slices:,}",
        "throughput": f"{rate:.3g} GOPs a second, where real time is {float(answer.frame_rate / gop):.3g}",
        "latency": f"{_seconds(cluster.latency)}, where one node takes {_seconds(cluster.gop_seconds)}",
    }
    if cluster.slices > 1:
        fields["efficiency"] = f"{float(cluster.efficiency):.3g}"
        if times:
            parts = (f"{name} {float(value) * 1000:.3g} ms" for name, value in asdict(times).items())
            fields["a frame"] = ", ".join(parts)
        fields["bit rate"] = _cost_text(answer)
    command = f"oscarpy encode ... --gop {gop} --groups {cluster.groups} --slices {cluster.slices}"
    print_fields({**fields, "command": f"mpiexec -n {cluster.nodes} {command}"})


def _seconds(seconds: model.Number) -> str:
    return f"{float(seconds):.2f} s" if seconds >= 0.1 else f"{float(seconds):.2g} s"


def _cost_text(answer: _Answer) -> str:
    if answer.measured_cost is not None:
        return f"{answer.measured_cost:+.1%} over one slice, measured"
    costs = (
        f"{model.paper_bitrate_cost(answer.cluster.slices, width, height):+.1%} at {width}x{height}"
        for width, height in ([answer.sides] if answer.sides else _USUAL_SIZES)
    )
    return f"about {', '.join(costs)}, by the paper's encoder; --video measures it"
