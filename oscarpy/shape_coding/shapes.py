"""Codes the shape of a macroblock, without loss, in whichever way is shortest."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from oscarpy.shape_coding import bits

Mask = NDArray[np.bool_]

_ALL_TRANSPARENT, _ALL_OPAQUE, _INTRA_CODED, _INTER_CODED, _NOT_UPDATED = map(bits.unsigned, range(5))
_SEARCH = 8
"""The reach of the motion search, in pixels each way. Its work grows with the square of this."""
_BORDER = _SEARCH + 2

# The pixels of a context, as (dy, dx), with the weights of their votes.
_INTRA = {(-2, -1): -1, (-1, 0): 3, (-1, 1): 3, (0, -1): 5}
_INTER = {(-1, 0): 2, (-1, 1): 2, (0, -1): 3}
_PREDICTED = {(-1, 0): -1, (0, -1): -1, (0, 0): 2, (0, 1): 1, (1, 0): 2}


class ShapeCoder:
    """Codes the shape of one VOP. `previous` is the mask of the VOP before, or None for an intra VOP."""

    def __init__(self, mask: Mask, previous: Mask | None) -> None:
        self._mask = np.pad(mask, _BORDER)
        self._previous = None if previous is None else np.pad(previous, _BORDER)

    def code(self, row: int, column: int) -> str:
        top, left = 16 * row + _BORDER - 2, 16 * column + _BORDER - 2
        bordered = self._mask[top : top + 20, left : left + 20].copy()
        block = bordered[2:18, 2:18]
        if block.all() or not block.any():
            return _ALL_OPAQUE if block.all() else _ALL_TRANSPARENT
        bordered[2:, 18:] = bordered[2:, 17:18]
        intra = _INTRA_CODED + _arithmetic(block, _votes(bordered, _INTRA))
        if self._previous is None:
            return intra

        area = self._previous[
            top - _SEARCH : top + 20 + _SEARCH, left - _SEARCH : left + 20 + _SEARCH
        ]  # fmt: skip
        candidates = sliding_window_view(area, (20, 20))
        errors = (candidates[..., 2:18, 2:18] != block).sum((2, 3))
        y, x = map(int, np.unravel_index(errors.argmin(), errors.shape))
        vector = bits.signed(x - _SEARCH) + bits.signed(y - _SEARCH)
        if not errors[y, x]:
            return min(intra, _NOT_UPDATED + vector, key=len)
        votes = _votes(bordered, _INTER) + _votes(candidates[y, x], _PREDICTED)
        return min(intra, _INTER_CODED + vector + _arithmetic(block, votes), key=len)


def _votes(bordered: Mask, weights: dict[tuple[int, int], int]) -> NDArray[np.int64]:
    signs = np.where(bordered, 1, -1)
    votes = (weight * signs[2 + dy : 18 + dy, 2 + dx : 18 + dx] for (dy, dx), weight in weights.items())
    return sum(votes, np.zeros((16, 16), np.int64))


def _arithmetic(block: Mask, votes: NDArray[np.int64]) -> str:
    """The block's arithmetic code: the low end of the last interval. Python's integers handle the carries."""
    unlikely = 4096 // (1 + (1 << np.minimum(abs(votes), 11)))
    chances = np.where(votes < 0, 4096 - unlikely, unlikely)
    low, width, count = 0, 1 << 16, 16
    for opaque, chance in zip(block.ravel().tolist(), chances.ravel().tolist(), strict=True):
        split = width * chance >> 12
        low, width = (low + split, width - split) if opaque else (low, split)
        while width < 1 << 15:
            low, width, count = 2 * low, 2 * width, count + 1
    return bits.fixed(low, count)
