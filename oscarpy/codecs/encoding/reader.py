"""A clip as the encoder needs it: converted, and cut into GOPs that can be asked for by number."""

from __future__ import annotations

import hashlib
import os
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import IO

import numpy as np

from oscarpy.video import Clip, Frame, Header, open_video
from oscarpy.video.conversion import changes, convert, converted_header
from oscarpy.video.source import STANDARD_INPUT
from oscarpy.video.y4m import SITINGS

DEFAULT_FRAME_RATE = Fraction(25)
FRAME_MARKER = b"FRAME\n"


@dataclass(frozen=True)
class Input:
    path: str
    size: str | None = None
    pixel_format: str | None = None
    frames: int | None = None
    """The most frames to read."""
    frame_rate: Fraction | None = None
    """Overrides the clip's own frame rate."""

    @property
    def is_pipe(self) -> bool:
        special = os.path.exists(self.path) and not (os.path.isfile(self.path) or os.path.isdir(self.path))
        return special or self.path == STANDARD_INPUT


def frame_bytes(frame: Frame) -> bytes:
    return b"".join(plane.tobytes() for plane in frame)


def y4m_header(header: Header) -> bytes:
    """The header line for 8-bit 4:2:0. A siting that is unknown, or not in Y4M, becomes H.264's default."""
    space = next((name for name in SITINGS if SITINGS[name] == header.chroma_siting), "420mpeg2")
    rate = header.frame_rate or DEFAULT_FRAME_RATE
    tags = f"W{header.width} H{header.height} F{rate.numerator}:{rate.denominator} Ip C{space}"
    if header.aspect:
        tags += f" A{header.aspect.numerator}:{header.aspect.denominator}"
    return f"YUV4MPEG2 {tags}{' XCOLORRANGE=FULL' * header.full_range}\n".encode()


class GopReader:
    def __init__(self, source: Input, gop: int) -> None:
        self._input, self._gop = source, gop
        self._clip = self._open()
        self._spool: tuple[int, IO[bytes]] | None = None
        self.name, own = self._clip.name, self._clip.header
        self.header = replace(converted_header(own), frame_rate=source.frame_rate or own.frame_rate)
        limits = [self._clip.expected_frames, source.frames]
        self.expected_frames = min(filter(None, limits), default=None)
        if made := changes(own):
            warnings.warn(f"{self.name} is converted for the encoder: {'; '.join(made)}", stacklevel=2)
        self._warned_of_fields = False
        self._warn_of_fields()

    def close(self) -> None:
        self._clip.close()
        self._drop_spool()

    def frames(self, gop: int) -> Iterator[Frame]:
        """The GOP's frames: fewer at the end of the clip, and none past it."""
        if self._spool and self._spool[0] == gop:
            yield from self._replay(self._spool[1])
            return
        first = gop * self._gop
        count = self._gop if self._input.frames is None else min(self._gop, self._input.frames - first)
        if count <= 0:
            return
        if first < self._clip.frames_read:
            self._clip.close()
            self._clip = self._open()
        self._clip.skip(first - self._clip.frames_read)
        if self._clip.frames_read == first:
            for _, frame in zip(range(count), self._clip, strict=False):
                self._warn_of_fields()
                yield convert(frame, self._clip.header)

    def digest(self, gop: int) -> str:
        """The SHA-256 of the GOP's samples. A pipe's GOP is saved, so that it can be read again."""
        self._drop_spool()
        digest = hashlib.sha256()
        spool = tempfile.TemporaryFile() if self._input.is_pipe else None  # noqa: SIM115 - see `close`
        for data in map(frame_bytes, self.frames(gop)):
            digest.update(data)
            if spool:
                spool.write(data)
        self._spool = (gop, spool) if spool else None
        return digest.hexdigest()

    def first_digest(self) -> str:
        """The SHA-256 of the first frame. Not for a pipe, which would lose that frame."""
        return hashlib.sha256(frame_bytes(next(self.frames(0), ()))).hexdigest()

    def can_go_on_to(self, gop: int) -> bool:
        """Whether the GOP can be read without losing earlier ones, as skipping in a pipe would."""
        return not self._input.is_pipe or gop * self._gop == self._clip.frames_read

    def _open(self) -> Clip:
        return open_video(self._input.path, self._input.size, self._input.pixel_format)

    def _warn_of_fields(self) -> None:
        if self._clip.interlaced and not self._warned_of_fields:
            self._warned_of_fields = True
            warnings.warn(
                f"{self.name} is interlaced, and is coded as progressive frames, in which motion will look "
                "combed; deinterlace it first, as with `ffmpeg -i VIDEO -vf yadif CLIP.y4m`",
                stacklevel=2,
            )

    def _replay(self, spool: IO[bytes]) -> Iterator[Frame]:
        spool.seek(0)
        while True:
            frame = tuple(np.empty(shape, np.uint8) for shape in self.header.plane_shapes)
            if not all(spool.readinto(plane.data) for plane in frame):  # type: ignore[attr-defined]
                return
            yield frame

    def _drop_spool(self) -> None:
        if self._spool:
            self._spool[1].close()
        self._spool = None
