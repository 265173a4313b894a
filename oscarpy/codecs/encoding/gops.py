"""Encodes one GOP, and measures it."""

from __future__ import annotations

import hashlib
import itertools
import zlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from oscarpy.codecs.encoding.journal import Gop
from oscarpy.codecs.encoding.reader import frame_bytes
from oscarpy.codecs.h264 import CodedFrame
from oscarpy.video import Frame

Encode = Callable[[int, Sequence[Frame]], list[CodedFrame]]
"""Codes consecutive frames, given the index of the first."""


def coded_frames(
    encode: Encode, first: int, frames: Iterator[Frame], batch: int
) -> Iterator[tuple[Frame, CodedFrame]]:
    while sources := list(itertools.islice(frames, batch)):
        yield from zip(sources, encode(first, sources), strict=True)
        first += len(sources)


def squared_errors(source: Frame, decoded: Frame) -> list[int]:
    differences = (np.subtract(a, b, dtype=np.int32) for a, b in zip(source, decoded, strict=True))
    return [int((difference * difference).sum(dtype=np.int64)) for difference in differences]


class Recorder:
    """Turns the frames of a GOP into bytes for each file, and into its entry in the journal."""

    def __init__(self, number: int, frame_marker: bytes | None) -> None:
        """`frame_marker` goes before each reconstructed frame. With None, no reconstruction is written."""
        self._number, self._marker = number, frame_marker
        self._frames = 0
        self._source = hashlib.sha256()
        self._squared_errors = [0, 0, 0]
        files = 1 if frame_marker is None else 2
        self._lengths, self._checksums = [0] * files, [0] * files

    def add(self, source: Frame, coded: CodedFrame) -> list[bytes]:
        self._frames += 1
        self._source.update(frame_bytes(source))
        for index, error in enumerate(squared_errors(source, coded.decoded)):
            self._squared_errors[index] += error
        pieces = [b"".join(coded.slices)]
        if self._marker is not None:
            pieces.append(self._marker + frame_bytes(coded.decoded))
        for index, piece in enumerate(pieces):
            self._lengths[index] += len(piece)
            self._checksums[index] = zlib.crc32(piece, self._checksums[index])
        return pieces

    def gop(self) -> Gop:
        source = self._source.hexdigest()
        return Gop(self._number, self._frames, source, self._squared_errors, self._lengths, self._checksums)
