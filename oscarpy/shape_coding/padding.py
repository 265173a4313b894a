"""Repetitive and extended padding, for the encoder's copy of the reference picture."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscarpy.shape_coding.shapes import Mask

Samples = NDArray[np.int32]


def blocks_of(plane: NDArray[Any], size: int) -> NDArray[Any]:
    """A view by row and column of blocks."""
    return plane.reshape(plane.shape[0] // size, size, -1, size).swapaxes(1, 2)


def pad_repetitively(blocks: Samples, opaque: Mask) -> Samples:
    """Pads each block along its rows, then its columns. The last two axes are those of a block."""
    across = _pad_lines(blocks, opaque)
    filled = np.broadcast_to(np.expand_dims(opaque.any(-1), -2), opaque.shape)
    return _pad_lines(across.swapaxes(-1, -2), filled).swapaxes(-1, -2)


def _pad_lines(pixels: Samples, opaque: Mask) -> Samples:
    size = pixels.shape[-1]
    places = np.arange(size)
    before = np.maximum.accumulate(np.where(opaque, places, -1), -1)
    after = np.minimum.accumulate(np.where(opaque, places, size)[..., ::-1], -1)[..., ::-1]
    ends = np.where(before < 0, after, before), np.where(after == size, before, after)
    first, second = (np.take_along_axis(pixels, end.clip(0, size - 1), -1) for end in ends)
    return (first + second + 1) >> 1


def extend(blocks: Samples, visible: Mask) -> Samples:
    """Fills the transparent blocks. The neighbour that is written last has priority."""
    padded = np.full_like(blocks, 128)
    for here, there, border in (
        (np.s_[:-1], np.s_[1:], np.s_[..., :1, :]),
        (np.s_[:, :-1], np.s_[:, 1:], np.s_[..., :1]),
        (np.s_[1:], np.s_[:-1], np.s_[..., -1:, :]),
        (np.s_[:, 1:], np.s_[:, :-1], np.s_[..., -1:]),
        (np.s_[:], np.s_[:], np.s_[:]),
    ):
        np.copyto(padded[here], blocks[there][border], where=visible[there][..., None, None])
    return padded
