"""`oscarpy encode`."""

from __future__ import annotations

from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from oscarpy.cli import coding, options
from oscarpy.experiments.cluster.launch import INSTALL_ADVICE, warn_of_binding_alone
from oscarpy.terminal.output import print_fields, print_json
from oscarpy.terminal.text import counted
from oscarpy_frontend.errors import Error

_CONTAINERS = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".flv", ".ts", ".mpg", ".y4m", ".yuv")


class Decomposition(StrEnum):
    macroblocks = "macroblocks"
    frames = "frames"
    slices = "slices"


def encode(
    video: Annotated[
        str,
        typer.Argument(
            metavar="VIDEO", help="Y4M, raw YUV, a container such as MP4, or - for standard input."
        ),
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="F.264", readable=False, help="The Annex B stream.")
    ],
    qp: coding.Qp = None,
    gop: coding.Gop = 60,
    slices: Annotated[
        int | None,
        typer.Option("--slices", metavar="N", min=1, help="Slices in a frame (1, or a group's ranks)."),
    ] = None,
    refs: coding.Refs = None,
    me: coding.Me = None,
    mode_decision: coding.Decision = None,
    frames: Annotated[
        int | None, typer.Option("--frames", metavar="N", min=1, help="Encode no more than the first N.")
    ] = None,
    recon: Annotated[
        Path | None,
        typer.Option("--recon", metavar="F.y4m", readable=False, help="Also write what a decoder will show."),
    ] = None,
    threads: Annotated[
        int | None,
        typer.Option(
            "--threads", metavar="N", min=1, help="Threads of each process (its share of the CPUs)."
        ),
    ] = None,
    decomposition: Annotated[
        Decomposition | None,
        typer.Option("--decomposition", help="What the threads share (macroblocks, or thin slices)."),
    ] = None,
    groups: Annotated[
        int | None,
        typer.Option("--groups", metavar="N", min=1, help="Under mpiexec: GOPs at once (one for each rank)."),
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Do not resume an unfinished encode.")] = False,
    size: options.Size = None,
    pixel_format: options.PixelFormat = None,
    fps: coding.Fps = None,
    json: options.Json = False,
) -> None:
    """Encode a clip as H.264, with the shipped encoder.

    An interrupted encode resumes when the command is given again. Under mpiexec, each group of ranks takes a
    GOP at a time, and its ranks share the slices of each frame.

    \b
    Examples:
      oscarpy encode clip.y4m -o clip.264 --qp 28 --recon decoded.y4m
      mpiexec -n 8 oscarpy encode clip.y4m -o clip.264 --groups 4 --slices 2
    """
    from oscarpy.codecs.encoding.alone import encode_alone
    from oscarpy.codecs.encoding.job import Job
    from oscarpy.codecs.encoding.reader import Input
    from oscarpy.experiments.cluster.encode import encode_on_ranks
    from oscarpy.experiments.cluster.world import joined

    _check_names(output, recon)
    world = joined()
    ranks = world.size if world else 1
    groups = groups or ranks
    slices = _checked_slices(ranks, groups, slices)
    settings = coding.make_settings(
        qp=qp, gop=gop, slices=slices, refs=refs, me=me, mode_decision=mode_decision
    )
    source = Input(video, size, pixel_format, frames, fps)
    job = Job(source, settings, output, recon, threads, decomposition and str(decomposition), fresh)
    if not world:
        warn_of_binding_alone(threads)
    summary = encode_on_ranks(world, job, groups) if world else encode_alone(job)
    if summary:
        record = {"output": str(output), **summary.record()}
        (print_json if json else _print_summary)(record)


def _check_names(output: Path, recon: Path | None) -> None:
    for flag, path in (("-o", output), ("--recon", recon)):
        if str(path) == "-":
            raise typer.BadParameter("name a file; standard output has the summary", param_hint=flag)
    if output.suffix.lower() in _CONTAINERS:
        raise typer.BadParameter(
            f"the output is a bare H.264 stream, and no {output.suffix} file; name it {output.stem}.264, "
            "which FFmpeg can then put in a container",
            param_hint="-o",
        )
    if recon and recon.suffix.lower() not in (".y4m", ".yuv"):
        raise typer.BadParameter(
            f"'{recon}' must end in .y4m, or in .yuv for raw frames", param_hint="--recon"
        )


def _checked_slices(ranks: int, groups: int, slices: int | None) -> int:
    if ranks == 1 < groups:
        advice = f"run `mpiexec -n {groups} oscarpy encode ...`"
        advice += "" if find_spec("mpi4py") else f", after {INSTALL_ADVICE}"
        raise Error(f"--groups {groups} needs as many ranks: {advice}")
    if ranks % groups:
        raise Error(
            f"{ranks} ranks cannot form {groups} equal groups; --groups must divide the count of ranks"
        )
    members = ranks // groups
    if slices and slices < members:
        raise Error(f"a group of {members} ranks needs --slices of at least {members}, and not {slices}")
    return slices or members


def _print_summary(record: dict[str, Any]) -> None:
    psnr = {
        name: "exact" if record[name] is None else f"{record[name]:.2f} dB"
        for name in record
        if "psnr" in name
    }
    size = f"{record['width']}x{record['height']}"
    fields = {
        "output": f"{record['output']}: {counted(record['frames'], 'frame')} of {size} "
        f"in {counted(record['gops'], 'GOP')}, {counted(record['slices'], 'slice')} a frame, "
        f"QP {record['qp']}, level {record['level']}",
        "rate": f"{record['bitrate'] / 1000:,.1f} kbit/s at {record['frame_rate']:.4g} frames a second "
        f"({record['bytes']:,} bytes)",
        "PSNR": f"Y {psnr['psnr_y']}, U {psnr['psnr_u']}, V {psnr['psnr_v']}, all {psnr['psnr']}",
    }
    workers = counted(record["threads"], "thread")
    if record["ranks"] > 1:
        members = record["ranks"] // record["groups"]
        workers = f"{counted(record['groups'], 'group')} of {counted(members, 'rank')} of {workers}"
    if record["latency"] is not None:
        made = f"{record['frames'] - record['resumed_frames']:,} in {record['seconds']:.2f} s"
        fields["speed"] = f"{record['frames_per_second']:,.1f} frames a second on {workers} ({made})"
    if record["latency"] is not None and record["ranks"] > 1:
        shares = {kind: f"{seconds / record['seconds']:.1%}" for kind, seconds in record["waiting"].items()}
        fields["GOPs"] = (
            f"{record['gops_per_second']:.2f} a second, with a latency of {record['latency']:.2f} s "
            f"(at most {record['longest_latency']:.2f} s)"
        )
        fields["waiting"] = (
            f"{shares['slices']} of the ranks' time for slices, {shares['manager']} for the manager, "
            f"{shares['idle']} at the end"
        )
    print_fields(fields)
