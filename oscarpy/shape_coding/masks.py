"""A generated shape. Only integer arithmetic is used, so that every machine makes the same one."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

# Ellipses, in thousandths of the picture: centre, radii, slant in hundredths, and how far the centre swings.
_FIGURE = (
    ((500, 170), (95, 120), 0, (10, 4)),  # head
    ((500, 500), (190, 250), 0, (0, 0)),  # body
    ((290, 440), (60, 180), -50, (-14, 12)),  # arms
    ((720, 400), (60, 170), -60, (12, -16)),
    ((400, 780), (70, 180), -20, (-10, 0)),  # legs
    ((600, 780), (70, 180), 20, (10, 0)),
)
_HOLE = ((540, 480), (45, 60), 30, (-6, 6))
_STRIDE = 9
"""How far the figure walks in a frame, in thousandths of the picture's width."""


def moving_mask(frame: int, width: int = 352, height: int = 288) -> NDArray[np.uint8]:
    """A figure with a hole in it, which walks to and fro and swings its limbs. It is 255 where opaque."""
    x = 1000 * np.arange(width, dtype=np.int64) // width - _STRIDE * _to_and_fro(frame, 12)
    y = 1000 * np.arange(height, dtype=np.int64)[:, None] // height
    swing = _to_and_fro(frame, 3)
    inside = []
    for (centre_x, centre_y), (across, down), slant, (swing_x, swing_y) in (*_FIGURE, _HOLE):
        v = y - centre_y - swing * swing_y
        u = x - centre_x - swing * swing_x - slant * v // 100
        inside.append((u * down) ** 2 + (v * across) ** 2 <= (across * down) ** 2)
    return np.asarray(255 * (np.any(inside[:-1], 0) & ~inside[-1]), np.uint8)


def _to_and_fro(frame: int, reach: int) -> int:
    """Counts from 0 up to `reach`, down to its negative, and so on."""
    return abs((frame - reach) % (4 * reach) - 2 * reach) - reach
