"""Encodes a clip on the host, a few frames at a time."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oscarpy.codecs.h264.buffers import Buffers, Bytes
from oscarpy.codecs.h264.settings import DECOMPOSITIONS, Settings, check_picture
from oscarpy.compiler.jobs import Shapes
from oscarpy.compiler.requests import checked_count, thread_count
from oscarpy.program import Program, compile
from oscarpy.video import Frame, Header
from oscarpy_frontend.errors import Error, SequentialLoopError

_ROWS_PER_SLICE = 4
"""With fewer rows of macroblocks in a slice, a wavefront spends too long starting and ending, so threads take
whole slices if there are enough."""
_TYPICAL_SIZES = ("width", 1280), ("height", 720), ("frames", 8), ("slices", 1)
"""The plan is made for these whatever the clip, so that all clips find the same code in the cache."""


@dataclass(frozen=True)
class CodedFrame:
    slices: list[bytes]
    """Annex B bytes, empty for a slice not coded. An IDR picture's first slice has the parameter sets."""
    decoded: Frame
    """Views of the encoder's buffers, valid until the next `encode`."""


class Encoder:
    def __init__(
        self,
        header: Header,
        settings: Settings,
        *,
        threads: int | None = None,
        batch: int = 8,
        decomposition: str | None = None,
    ) -> None:
        check_picture(header, settings)
        if decomposition not in (None, *DECOMPOSITIONS):
            raise Error(f"decomposition must be one of {', '.join(DECOMPOSITIONS)}, not {decomposition!r}")
        self.settings, self.threads = settings, thread_count(threads)
        self.buffers = Buffers(header, settings, checked_count("batch", batch))
        self._named = decomposition
        self._program: Program | None = None
        self._next = 0

    def _usual_decomposition(self) -> str:
        """Threads do better to take thin slices whole. The compiler cannot tell: `wanted` is data."""
        slices, rows = self.settings.slices, self.buffers.rows
        are_thin = slices > 1 and rows < slices * (_ROWS_PER_SLICE if slices >= self.threads else 2)
        return "slices" if are_thin else "macroblocks"

    def _compiled(self, label: str | None) -> Program:
        """Only a wavefront of macroblocks is proved for all sizes. The other ways need the picture's own."""
        any_size = label == "macroblocks" or self.threads == 1
        program = compile("h264", defines=self.settings.defines, parallelize=label, any_size=any_size)
        program.options = program.options.guided_by(Shapes(_TYPICAL_SIZES, ()))
        if program.options.profile_first:
            raise Error("--profile auto has no pictures to run on yet; give a file of `oscarpy profile h264`")
        program.prepare(**self.buffers.arguments, threads=self.threads)
        return program

    def prepare(self) -> Program:
        """Compiles, so that `encode` starts at once."""
        try:
            self._program = self._program or self._compiled(self._named or self._usual_decomposition())
        except SequentialLoopError:
            if self._named:
                fast = self._named == "frames" and self.settings.mode_decision == "fast"
                cause = (
                    "fast mode decision needs the whole frame before"
                    if fast
                    else "the picture or its slices are too small"
                )
                warnings.warn(f"{self._named} cannot overlap, as {cause}", RuntimeWarning, stacklevel=2)
            self._program = self._compiled(None)
        return self._program

    def encode(self, first: int, frames: Sequence[Frame], slices: range | None = None) -> list[CodedFrame]:
        """Codes frames from the clip's frame `first` on, which follows the last call's or starts a GOP.

        With `slices`, only those of one frame are coded, and the others must be absorbed before the next.
        """
        if first != self._next and first % self.settings.gop:
            raise Error(f"frame {first} neither follows frame {self._next - 1} nor starts a GOP")
        if slices is not None and len(frames) > 1:
            raise Error("frames that are coded in part must come one at a time")
        self.buffers.load(first, frames, slices)
        self._run()
        self._next = first + len(frames)
        return [CodedFrame(self.buffers.slices(i), self.buffers.decoded(i)) for i in range(len(frames))]

    def _run(self) -> None:
        self.prepare().run(**self.buffers.arguments, threads=self.threads)

    def share(self, slices: range) -> Bytes:
        """All that later frames need of those slices of the last frame."""
        places = self.buffers.places(slices)
        return np.concatenate([view[places].ravel() for view in self.buffers.by_macroblock()])

    def absorb(self, slices: range, data: Bytes) -> None:
        """Stores the slices that another encoder coded. `data` comes from that encoder's `share`."""
        places = self.buffers.places(slices)
        for view in self.buffers.by_macroblock():
            shape = (len(places[0]), *view.shape[2:])
            view[places], data = data[: math.prod(shape)].reshape(shape), data[math.prod(shape) :]
