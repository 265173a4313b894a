"""Puts shape and texture together in a stream."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscarpy.shape_coding import bits
from oscarpy.shape_coding.padding import Samples
from oscarpy.shape_coding.shapes import Mask, ShapeCoder
from oscarpy.shape_coding.texture import TextureCoder
from oscarpy.video.clip import MAXIMUM_SIDE, Frame
from oscarpy_frontend.errors import Error

HEADER = ">4sBHHH"
"""The magic word, the version, then width, height and frames."""
MAGIC, VERSION = b"OSVO", 1
MOST_FRAMES = 0xFFFF


def encode_object(
    frames: Sequence[Frame], masks: Sequence[NDArray[Any]], quantiser: int = 8
) -> NDArray[np.uint8]:
    """The stream of the object that the masks cut from the frames. A mask is opaque where it is not zero.

    A frame is the planes Y, Cb and Cr of 8-bit 4:2:0 video. Only whole macroblocks are coded.
    """
    height, width = _checked_size(frames, masks)
    if not isinstance(quantiser, Integral) or not 1 <= quantiser <= 31:
        raise Error(f"the quantiser must be an integer from 1 to 31, not {quantiser!r}")
    parts = [struct.pack(HEADER, MAGIC, VERSION, width, height, len(frames))]
    for payload, _ in coded_vops(frames, masks, int(quantiser)):
        parts += struct.pack(">II", len(payload), zlib.adler32(payload)), payload
    return np.frombuffer(b"".join(parts), np.uint8).copy()


def coded_vops(
    frames: Sequence[Frame], masks: Sequence[NDArray[Any]], quantiser: int
) -> Iterator[tuple[bytes, list[Samples]]]:
    """Each VOP's bytes, and its planes once decoded and padded. All but the first are predicted."""
    previous: Mask | None = None
    reference: list[Samples] | None = None
    for frame, given in zip(frames, masks, strict=True):
        rows, columns = (side // 16 for side in frame[0].shape)
        mask = np.asarray(given)[: 16 * rows, : 16 * columns] != 0
        planes = [
            plane[: size * rows, : size * columns].astype(np.int32)
            for plane, size in zip(frame, (16, 8, 8), strict=True)
        ]
        shape, texture = ShapeCoder(mask, previous), TextureCoder(planes, mask, reference, quantiser)
        header = bits.fixed(previous is not None, 1) + bits.fixed(quantiser, 7)
        macroblocks = (shape.code(*place) + texture.code(*place) for place in np.ndindex(rows, columns))
        payload = bits.to_bytes(header + "".join(macroblocks))
        previous, reference = mask, texture.padded()
        yield payload, reference


def _checked_size(frames: Sequence[Frame], masks: Sequence[NDArray[Any]]) -> tuple[int, int]:
    if not 1 <= len(frames) <= MOST_FRAMES or len(masks) != len(frames):
        raise Error(
            f"an object needs 1 to {MOST_FRAMES} frames and a mask for each, "
            f"not {len(frames)} frames and {len(masks)} masks"
        )
    size = np.shape(masks[0])
    if len(size) != 2 or not 16 <= min(size) <= max(size) <= MAXIMUM_SIDE:
        raise Error(f"a mask must be a picture with sides of 16 to {MAXIMUM_SIDE}, not of shape {size}")
    height, width = size
    halves = [(height // 2, width // 2), ((height + 1) // 2, (width + 1) // 2)]
    for number, (frame, mask) in enumerate(zip(frames, masks, strict=True)):
        shapes = [np.shape(plane) for plane in frame]
        if np.shape(mask) != size:
            raise Error(f"mask {number} has the shape {np.shape(mask)}, but the first has {size}")
        if shapes not in ([size, half, half] for half in halves):
            raise Error(f"frame {number} must be Y, Cb and Cr of 4:2:0 at {width}x{height}, not {shapes}")
        if any(getattr(plane, "dtype", None) != np.uint8 for plane in frame):
            raise Error(f"the planes of frame {number} must be arrays of uint8")
    return height, width
