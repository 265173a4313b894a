"""What every reader gives: a header, and then whole frames, one at a time."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import NDArray

from oscarpy_frontend.errors import Error

MAXIMUM_SIDE = 16384
"""A longer side, in pixels, is refused, so that a damaged header cannot ask for a vast frame."""
CHROMA_STEPS = {"420": (2, 2), "411": (1, 4), "422": (1, 2), "444": (1, 1)}
"""The rows and columns of luminance to each chroma sample."""
CHROMA_SITINGS = ("left", "center", "topleft", "top", "bottomleft", "bottom")
"""Where a chroma sample lies among its luminance samples: FFmpeg's names, in the order of H.264's numbers."""

Plane = NDArray[np.unsignedinteger[Any]]
Frame = tuple[Plane, ...]
"""Luminance, then the two chroma planes and alpha where the file has them."""


class VideoError(Error):
    """A video file that cannot be read, or that lacks what was asked for."""


class MissingFrameError(VideoError):
    """The clip ends before the frame that was asked for."""

    def __init__(self, name: str, frame: int, frame_count: int) -> None:
        super().__init__(name, frame, frame_count)
        self.name, self.frame, self.frame_count = name, frame, frame_count

    def __str__(self) -> str:
        count = {0: "no frames", 1: "only 1 frame"}.get(self.frame_count, f"only {self.frame_count} frames")
        return f"{self.name}: there is no frame {self.frame}; it has {count}, counting from 0"


@dataclass(frozen=True)
class Header:
    width: int
    height: int
    sampling: str
    """420, 411, 422, 444 or mono."""
    bit_depth: int
    alpha: bool
    frame_rate: Fraction | None
    full_range: bool = False
    """Whether the clip says that black is 0, and not 16 at 8 bits."""
    aspect: Fraction | None = None
    """A sample's width over its height, if the clip gives it."""
    chroma_siting: str | None = field(default=None, compare=False)
    """One of `CHROMA_SITINGS`, if the clip gives it."""

    @property
    def sample(self) -> np.dtype[np.unsignedinteger[Any]]:
        return np.dtype("u1" if self.bit_depth == 8 else "<u2")

    @property
    def plane_shapes(self) -> list[tuple[int, int]]:
        luma = (self.height, self.width)
        if self.sampling == "mono":
            return [luma]
        rows, columns = CHROMA_STEPS[self.sampling]
        chroma = (-(-self.height // rows), -(-self.width // columns))
        return [luma, chroma, chroma] + [luma] * self.alpha

    @property
    def frame_bytes(self) -> int:
        return sum(map(math.prod, self.plane_shapes)) * self.sample.itemsize


class Clip(ABC):
    """An open clip. Iterating gives the frames not yet read, each with planes of its own."""

    name: str
    header: Header
    frames_read = 0
    expected_frames: int | None = None
    """How many frames the file's length or its container suggests."""
    interlaced = False
    """Whether the clip, or a frame that has been read, is marked as two fields."""

    @abstractmethod
    def _next_frame(self) -> Frame | None:
        """The next frame, or None at the end of the clip."""

    @abstractmethod
    def close(self) -> None: ...

    def __iter__(self) -> Iterator[Frame]:
        while frame := self._next_frame():
            self.frames_read += 1
            yield frame

    def skip(self, count: int) -> None:
        """Drops that many frames, or all that are left."""
        for _ in range(count):
            if not self._drop_frame():
                return
            self.frames_read += 1

    def _drop_frame(self) -> bool:
        return self._next_frame() is not None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise VideoError(f"{self.name}: an open clip cannot be pickled or copied; open the file again")

    def _cut_short(self, advice: str = "") -> VideoError:
        return VideoError(f"{self.name}: the file is cut short in frame {self.frames_read}{advice}")

    def _check_depth(self, frame: Frame, cause: str) -> None:
        """Refuses a sample beyond the bit depth, on which a kernel may rely, as when it indexes a table."""
        depth = self.header.bit_depth
        if depth % 8 and (largest := max(int(plane.max()) for plane in frame)) >> depth:
            raise VideoError(
                f"{self.name}: frame {self.frames_read} has a sample of {largest}, "
                f"which {depth} bits cannot hold; {cause}"
            )
