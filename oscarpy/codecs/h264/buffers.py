"""The arrays that the encoder kernel works on."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscarpy.codecs.h264.settings import Settings, macroblocks_in
from oscarpy.video import Frame, Header
from oscarpy.video.clip import CHROMA_SITINGS
from oscarpy_frontend.errors import Error

Bytes = NDArray[np.uint8]

# The sizes of the kernel's structs. Every call checks the arrays against the declared extents.
_OUTCOME_BYTES, _MACROBLOCK_BYTES, _EDGES_BYTES = 4, 1146, 64
_LARGEST_RATE, _LARGEST_ASPECT = (1 << 31) - 1, 0xFFFF
"""The largest term of a frame rate, and of an aspect ratio, that the stream can state."""


class Buffers:
    """The arrays for up to `batch` frames at a time, and for the reference frames before them."""

    def __init__(self, header: Header, settings: Settings, batch: int) -> None:
        self.header, self.settings, self.batch = header, settings, batch
        width, height, slices = header.width, header.height, settings.slices
        self.rows, self.columns = rows, columns = macroblocks_in(height), macroblocks_in(width)
        siting = CHROMA_SITINGS.index(header.chroma_siting or "left")
        self.parameters = np.array(
            [
                *(0, settings.gop, settings.qp),
                *_ratio(header.frame_rate, _LARGEST_RATE),
                *_ratio(header.aspect, _LARGEST_ASPECT),
                *np.array([header.full_range, siting], np.int16).view(np.int32),  # two fields in one word
            ],
            np.int32,
        )
        self.wanted = _zeros(batch, slices)
        self.source_luma = _zeros(batch, height, width)
        self.source_chroma = _zeros(batch, 2, height // 2, width // 2)
        self.luma = _zeros(settings.refs + batch, 16 * rows, 16 * columns)
        self.chroma = _zeros(settings.refs + batch, 2, 8 * rows, 8 * columns)
        self.outcomes = _zeros(1 + batch, rows, columns, _OUTCOME_BYTES)
        self.coded = _zeros(batch, rows, columns, _MACROBLOCK_BYTES)
        self.edges = _zeros(batch, rows, columns, _EDGES_BYTES)
        self.stream = _zeros(batch, slices, 256 + 600 * -(-rows * columns // slices))
        self.sizes = np.zeros((batch, slices), np.int32)
        self.count = 0
        """How many frames the latest `load` took."""

    @property
    def arguments(self) -> dict[str, Any]:
        """The kernel's arguments, in order."""
        sizes = {"width": self.header.width, "height": self.header.height, "frames": self.batch}
        names = ("wanted", "source_luma", "source_chroma", "luma", "chroma", "outcomes", "coded", "edges")
        arrays = {name: getattr(self, name) for name in (*names, "stream", "sizes")}
        return {**sizes, "slices": self.settings.slices, "settings": self.parameters, **arrays}

    def load(self, first: int, frames: Sequence[Frame], slices: range | None = None) -> None:
        """Keeps the latest decoded frames as references, and loads `frames`, numbered from `first`."""
        if not 1 <= len(frames) <= self.batch:
            raise Error(f"the encoder takes 1 to {self.batch} frames at a time, not {len(frames)}")
        expected = [(shape, self.header.sample) for shape in self.header.plane_shapes[:3]]
        if any([(plane.shape, plane.dtype) for plane in frame[:3]] != expected for frame in frames):
            raise Error(f"a frame is not 8-bit 4:2:0 of {self.header.width}x{self.header.height}")
        for pictures in (self.luma, self.chroma):
            for place in range(self.settings.refs):
                pictures[place] = pictures[self.count + place]
        self.outcomes[0] = self.outcomes[self.count]
        self.count, self.parameters[0] = len(frames), first
        for place, frame in enumerate(frames):
            self.source_luma[place], self.source_chroma[place] = frame[0], frame[1:3]
        self.wanted[:] = 0
        self.wanted[: self.count, slice(None) if slices is None else slices] = 1

    def slices(self, place: int) -> list[bytes]:
        return [
            data[:size].tobytes() for data, size in zip(self.stream[place], self.sizes[place], strict=True)
        ]

    def decoded(self, place: int) -> Frame:
        width, height, place = self.header.width, self.header.height, self.settings.refs + place
        return self.luma[place, :height, :width], *self.chroma[place, :, : height // 2, : width // 2]

    def by_macroblock(self) -> list[Bytes]:
        """Views of what later frames need from the last frame, indexed by macroblock row and column."""
        place, rows, columns = self.settings.refs + self.count - 1, self.rows, self.columns
        return [
            self.luma[place].reshape(rows, 16, columns, 16).transpose(0, 2, 1, 3),
            self.chroma[place].reshape(2, rows, 8, columns, 8).transpose(1, 3, 0, 2, 4),
            self.outcomes[self.count],
        ]

    def places(self, slices: range) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows and columns of the macroblocks in consecutive slices."""
        first, end = (
            each * self.rows * self.columns // self.settings.slices for each in (slices.start, slices.stop)
        )
        return np.divmod(np.arange(first, end), self.columns)


def _zeros(*shape: int) -> Bytes:
    return np.zeros(shape, np.uint8)


def _ratio(value: Fraction | None, largest: int) -> tuple[int, int]:
    """The nearest numerator and denominator up to `largest`; zeros if unknown or out of range."""
    if not value or not 1 / largest <= value <= largest:
        return 0, 0
    near = value.limit_denominator(largest) if value < 1 else 1 / (1 / value).limit_denominator(largest)
    return near.numerator, near.denominator
