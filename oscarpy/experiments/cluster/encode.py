"""An encode on groups of ranks: GOPs to the groups, slices to a group's ranks, and threads inside a rank.

Every rank reads the clip itself. The first rank of a group is its leader, and talks to the manager, which is
a thread of rank 0.
"""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial

from oscarpy.codecs.encoding.gops import Recorder, coded_frames
from oscarpy.codecs.encoding.job import Job, Session, check_paths, make_encoder, stream_header
from oscarpy.codecs.encoding.journal import Gop
from oscarpy.codecs.encoding.progress import compiling
from oscarpy.codecs.encoding.reader import GopReader
from oscarpy.codecs.encoding.summary import Summary, Waiting
from oscarpy.codecs.h264 import CodedFrame, Encoder
from oscarpy.compiler.requests import thread_count
from oscarpy.experiments.cluster.model import slices_of
from oscarpy.experiments.cluster.world import World
from oscarpy.video import Frame, Header
from oscarpy_frontend.errors import Error

_REQUESTS, _REPLIES = "manager", "leader"
_PARCEL_BYTES, _PARCEL_SECONDS = 4 << 20, 1.0
"""A leader hands its frames over on reaching either. The bytes bound its memory, and the seconds keep the
progress line moving; smaller parcels mean more waits for the manager."""


@dataclass(frozen=True)
class _Parcel:
    """Frames for the manager. The leader waits until they are written, which bounds every rank's memory."""

    gop: int
    frames: list[list[bytes]]
    """For each frame, its bytes in each file."""
    finished: Gop | None = None
    latency: float = 0


def encode_on_ranks(world: World, job: Job, groups: int) -> Summary | None:
    """Runs this rank's part of the encode. Returns the summary on rank 0, and None on the others."""
    if job.input.is_pipe:
        raise Error("every rank reads the clip, so it must be a file that all can see, and not a pipe")
    if world.rank == 0:
        check_paths(job)
    reader, threads = GopReader(job.input, job.settings.gop), thread_count(world.workers(job.threads))
    _check_same_clip(world, reader)
    header = world.allgather(None if world.rank else stream_header(job, reader.header))[0]
    member = _Member(world, job, reader, header, world.size // groups, threads)
    session = Session(job, reader, header, world.cleanup) if world.rank == 0 else None
    _prepare(world, member.encoder, threads)
    if session:
        session.start()
        world.start(partial(_manage, world, session, groups))
    member.work()
    with member.waiting("idle"):
        world.allgather(None)
    waits = world.allgather(member.waits)
    if not session:
        return None
    waiting = Waiting(**{kind: statistics.fmean(each[kind] for each in waits) for kind in member.waits})
    return replace(session.publish(threads), groups=groups, ranks=world.size, waiting=waiting)


def _check_same_clip(world: World, reader: GopReader) -> None:
    clips = world.allgather((reader.header, reader.expected_frames, reader.first_digest()))
    for rank, clip in enumerate(clips):
        if clip != clips[0]:
            raise Error(
                f"{reader.name} is not the same clip on rank {rank} ({world.machines[rank]}) as on rank 0"
            )


def _prepare(world: World, encoder: Encoder, threads: int) -> None:
    """One rank of each machine compiles, and the others then find its code in the cache."""
    builds = world.allgather((world.machines[world.rank], threads))
    with compiling():
        if builds.index(builds[world.rank]) == world.rank:
            encoder.prepare()
        world.allgather(None)
    encoder.prepare()
    world.allgather(None)


def _manage(world: World, session: Session, groups: int) -> None:
    """Writes what each group brings and gives it the next GOP, while there is one."""
    numbers = session.gops()
    while groups:
        leader, parcel = world.receive(_REQUESTS)
        if parcel and parcel.frames:
            session.write(
                parcel.gop, len(parcel.frames), list(map(b"".join, zip(*parcel.frames, strict=True)))
            )
        if parcel and not parcel.finished:
            world.send(leader, _REPLIES, parcel.gop)
            continue
        if parcel:
            session.finish(parcel.finished, parcel.latency)
        number = next(numbers, None)
        groups -= number is None
        world.send(leader, _REPLIES, number)


class _Member:
    """A rank, as one of a group."""

    def __init__(
        self, world: World, job: Job, reader: GopReader, header: Header, size: int, threads: int
    ) -> None:
        self._world, self._job, self._reader = world, job, reader
        self.encoder = make_encoder(header, job.settings, threads, job.decomposition, size)
        self._group, self._place = world.network.split(world.rank // size), world.rank % size
        self._shares = slices_of(job.settings.slices, size)
        self.waits = asdict(Waiting())

    @contextmanager
    def waiting(self, kind: str) -> Iterator[None]:
        start = time.monotonic()
        yield
        self.waits[kind] += time.monotonic() - start

    def work(self) -> None:
        leads = self._place == 0
        number = self._hand_over(None) if leads else None
        while True:
            if len(self._shares) > 1:
                with self.waiting("manager"):
                    number = self._world.network.allgather(self._group, number)[0]
            if number is None:
                return
            encode = self._encode_together if len(self._shares) > 1 else self.encoder.encode
            first = number * self._job.settings.gop
            frames = coded_frames(encode, first, self._reader.frames(number), self.encoder.buffers.batch)
            if leads:
                number = self._deliver(number, frames)
            else:
                for _ in frames:
                    pass

    def _encode_together(self, first: int, frames: Sequence[Frame]) -> list[CodedFrame]:
        own = self._shares[self._place]
        (coded,) = self.encoder.encode(first, frames, own)
        part = (coded.slices[own.start : own.stop], self.encoder.share(own))
        with self.waiting("slices"):
            parts = self._world.network.allgather(self._group, part)
        for slices, (_, data) in zip(self._shares, parts, strict=True):
            if slices != own:
                self.encoder.absorb(slices, data)
        return [replace(coded, slices=[each for slices, _ in parts for each in slices])]

    def _deliver(self, number: int, frames: Iterator[tuple[Frame, CodedFrame]]) -> int | None:
        """Sends the GOP's frames to the manager in parcels. Returns the next GOP's number, if any."""
        recorder, ready, size = Recorder(number, self._job.frame_marker), [], 0
        start = sent = time.monotonic()
        for frame in frames:
            ready.append(recorder.add(*frame))
            size += sum(map(len, ready[-1]))
            if size >= _PARCEL_BYTES or time.monotonic() - sent >= _PARCEL_SECONDS:
                self._hand_over(_Parcel(number, ready))
                ready, size, sent = [], 0, time.monotonic()
        return self._hand_over(_Parcel(number, ready, recorder.gop(), time.monotonic() - start))

    def _hand_over(self, parcel: _Parcel | None) -> int | None:
        """Sends the parcel to the manager. Returns the GOP to work on, or None if none is left."""
        with self.waiting("manager"):
            self._world.send(0, _REQUESTS, parcel)
            number: int | None = self._world.receive(_REPLIES)[1]
        return number
