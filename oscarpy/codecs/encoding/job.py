"""What an encode is asked for, and the part of it that is the same on one process and on many."""

from __future__ import annotations

import hashlib
import itertools
import math
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from oscarpy import __version__
from oscarpy.codecs.encoding.journal import FILE_NAME, Gop, has_gops_of
from oscarpy.codecs.encoding.ordered import OrderedFile
from oscarpy.codecs.encoding.output import Output
from oscarpy.codecs.encoding.progress import Progress
from oscarpy.codecs.encoding.reader import DEFAULT_FRAME_RATE, FRAME_MARKER, GopReader, Input, y4m_header
from oscarpy.codecs.encoding.summary import Summary
from oscarpy.codecs.h264 import Encoder, Settings
from oscarpy.codecs.h264.levels import Level, choose_level, level_edits
from oscarpy.codecs.h264.settings import macroblocks_in
from oscarpy.terminal.output import check_outputs
from oscarpy.video import Header
from oscarpy.video.source import STANDARD_INPUT
from oscarpy_frontend.errors import Error
from oscarpy_kernels import KERNELS

_BATCH = 8
"""The frames in one call of the kernel. More give threads more to overlap, but each needs its own buffers."""


@dataclass(frozen=True)
class Job:
    input: Input
    settings: Settings
    stream: Path
    recon: Path | None = None
    threads: int | None = None
    decomposition: str | None = None
    fresh: bool = False

    @property
    def frame_marker(self) -> bytes | None:
        """What goes before each frame of the reconstruction, if there is one."""
        if self.recon is None:
            return None
        return b"" if self.recon.suffix.lower() == ".yuv" else FRAME_MARKER


def make_encoder(
    header: Header, settings: Settings, threads: int, decomposition: str | None = None, ranks: int = 1
) -> Encoder:
    """The encoder of one rank, where `ranks` ranks share each frame."""
    if decomposition is None and ranks > 1 and settings.slices // ranks < threads:
        decomposition = "macroblocks"
    batch = _BATCH if threads > 1 and ranks == 1 else 1
    return Encoder(header, settings, threads=threads, batch=batch, decomposition=decomposition)


def stream_header(job: Job, header: Header) -> Header:
    """What the stream says of the clip. An encode that began without a chroma siting goes on without it, so
    that its parameter sets agree."""
    unsited = replace(header, chroma_siting=None)
    if job.fresh or not has_gops_of(OrderedFile(job.stream).folder / FILE_NAME, _identity(job, unsited)):
        return header
    if header.chroma_siting not in (None, "left"):
        message = f"{job.stream} was begun without the clip's chroma siting, and stays so; --fresh states it"
        warnings.warn(message, stacklevel=2)
    return unsited


class Session:
    """The part of an encode that owns the output files. `cleanup` ends it, if `publish` has not."""

    def __init__(self, job: Job, reader: GopReader, header: Header, cleanup: ExitStack) -> None:
        self._job, self._reader, self._header = job, reader, header
        self._files = _files(job, header)
        self._output = cleanup.enter_context(Output(self._files, _identity(job, header)))
        self._output.begin(reader, job.fresh)
        totals = self._output.totals
        self._resumed_gops, self._resumed_frames = totals.gops, totals.frames
        if totals.gops:
            print(f"resuming: {totals.frames:,} frames are already done", file=sys.stderr)
        self._cleanup = cleanup
        self._latency = self._longest_latency = 0.0
        self._reach, self._end = 0, job.input.frames or math.inf

    def start(self) -> None:
        """Starts the clock."""
        self._start = time.monotonic()
        self._progress = Progress(self._resumed_frames, self._reader.expected_frames)
        self._cleanup.callback(self._progress.close)

    def write(self, gop: int, frames: int, pieces: list[bytes]) -> None:
        self._output.write(gop, pieces)
        self._progress.advance(frames)

    def finish(self, gop: Gop, latency: float) -> None:
        """Records a finished GOP. A short or empty one shows where the clip ends."""
        reach = gop.number * self._job.settings.gop + gop.frames
        if gop.frames < self._job.settings.gop:
            self._end = min(self._end, reach)
        if gop.frames:
            self._reach = max(self._reach, reach)
        if self._reach > self._end:
            raise Error(f"{self._reader.name}: its length changed while it was being encoded")
        if gop.frames:
            self._output.finish(gop)
            self._latency += latency
            self._longest_latency = max(self._longest_latency, latency)

    def gops(self) -> Iterator[int]:
        """The numbers of the GOPs still to encode, until a finished GOP shows where the clip ends."""
        for number in itertools.filterfalse(self._output.has, itertools.count()):
            if number * self._job.settings.gop >= self._end:
                return
            yield number

    def publish(self, threads: int) -> Summary:
        seconds = time.monotonic() - self._start
        self._progress.close()
        totals = self._output.totals
        if not totals.frames:
            raise Error(f"{self._reader.name}: it has no frames")
        level = self._settle_level()
        self._output.publish()
        return Summary(
            header=self._header,
            settings=self._job.settings,
            level=level,
            totals=totals,
            resumed_gops=self._resumed_gops,
            resumed_frames=self._resumed_frames,
            threads=threads,
            seconds=seconds,
            latency_sum=self._latency,
            longest_latency=self._longest_latency,
        )

    def _settle_level(self) -> Level:
        """Makes the finished stream state the lowest level that holds it."""
        header, stream = self._header, self._files[0]
        macroblocks = macroblocks_in(header.width) * macroblocks_in(header.height)
        with stream.reading() as draft:
            verdict = choose_level(draft, macroblocks, header.frame_rate or DEFAULT_FRAME_RATE)
            stream.amend(level_edits(draft, verdict.level))
        if not verdict.conforms:
            message = f"{stream.path} is beyond every level of H.264, and a decoder may refuse it"
            warnings.warn(f"{message}: {verdict.remark}", stacklevel=2)
        elif verdict.remark:
            message = f"the level of {stream.path} is raised to {verdict.level}"
            warnings.warn(f"{message}: {verdict.remark}", stacklevel=2)
        return verdict.level


def check_paths(job: Job) -> None:
    outputs = [job.stream, *filter(None, [job.recon])]
    check_outputs(outputs)
    if len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise Error(f"cannot write both the stream and the reconstruction to {job.stream}")
    for path in outputs:
        with suppress(OSError):
            clip = os.fstat(0) if job.input.path == STANDARD_INPUT else os.stat(job.input.path)
            if os.path.samestat(clip, path.stat()):
                raise Error(f"cannot write {path}: it is the clip that is to be encoded")


def _files(job: Job, header: Header) -> list[OrderedFile]:
    if job.recon is None:
        return [OrderedFile(job.stream)]
    return [OrderedFile(job.stream), OrderedFile(job.recon, y4m_header(header) if job.frame_marker else b"")]


def _identity(job: Job, header: Header) -> dict[str, object]:
    """All that decides the stream's bytes, apart from the pictures. Threads and ranks do not."""
    kernel = hashlib.sha256()
    for path in sorted(KERNELS["h264"].path.parent.glob("*.[ch]")):
        kernel.update(path.read_bytes())
    clip = asdict(header)
    if header.chroma_siting is None:
        del clip["chroma_siting"]  # as in the journals of release 0.1.0
    return {
        "oscarpy": __version__,
        "kernel": kernel.hexdigest(),
        "settings": asdict(job.settings),
        "clip": clip,
    }
