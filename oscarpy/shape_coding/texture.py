"""Codes a VOP's texture: motion search, DCT and quantisation, and the picture that a decoder will have."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from oscarpy.shape_coding import bits
from oscarpy.shape_coding.padding import Samples, blocks_of, extend, pad_repetitively
from oscarpy.shape_coding.shapes import Mask

_SIZES = (16, 8, 8)
_SEARCH = 7
"""The reach of the motion search, in whole pixels each way. Its work grows with the square of this."""
_BORDER = _SEARCH + 2
_STILL_BIAS, _INTRA_BIAS = 0.5, 2
"""The error per opaque pixel that a non-zero vector, and intra coding, must save to be worth their bits."""

_ANGLES = np.arange(8)[:, None] * np.arange(1, 16, 2) * np.pi / 16
_BASIS = np.rint(4096 * np.cos(_ANGLES) * np.sqrt([0.5, *[1] * 7])[:, None]).astype(np.int64)
_ZIGZAG = sorted(range(64), key=lambda i: (i // 8 + i % 8, i // 8 if (i // 8 + i % 8) % 2 else i % 8))


class TextureCoder:
    """Codes the texture of one VOP, in raster order. `reference` is None for an intra VOP."""

    def __init__(
        self, planes: Sequence[Samples], mask: Mask, reference: Sequence[Samples] | None, quantiser: int
    ) -> None:
        small = mask[::2, ::2] | mask[::2, 1::2] | mask[1::2, ::2] | mask[1::2, 1::2]
        self._opaque = [
            blocks_of(each, size) for each, size in zip((mask, small, small), _SIZES, strict=True)
        ]
        self._source = [blocks_of(each, size) for each, size in zip(planes, _SIZES, strict=True)]
        self._decoded = [np.zeros_like(each) for each in self._source]
        self._reference = [np.pad(each, _BORDER, "edge") for each in reference or ()]
        self._quantiser = quantiser
        self._vector = (0, 0)

    def code(self, row: int, column: int) -> str:
        place = row, column
        if not self._opaque[0][place].any():
            return ""
        vector = self._search(row, column) if self._reference else None
        pattern = coefficients = ""
        for colour, size in enumerate(_SIZES):
            opaque, decoded = self._opaque[colour][place], self._decoded[colour][place]
            decoded[:] = self._predict(colour, row, column, vector) if vector else 128
            # Transparent pixels may be anything, so they get values that are cheap to code.
            residual = self._source[colour][place] - decoded
            residual = residual if opaque.all() else pad_repetitively(residual, opaque)
            for y, x in np.ndindex(size // 8, size // 8):
                block = np.s_[8 * y : 8 * y + 8, 8 * x : 8 * x + 8]
                if opaque[block].any():
                    levels = _quantise(residual[block], self._quantiser, not vector)
                    pattern += str(int(levels.any()))
                    if levels.any():
                        coefficients += _code_levels(levels)
                        change = _reconstruct(levels, self._quantiser, not vector)
                        decoded[block] = (decoded[block] + change).clip(0, 255)
        if not vector:
            return "1" * bool(self._reference) + pattern + coefficients
        difference = "".join(bits.signed(new - old) for new, old in zip(vector, self._vector, strict=True))
        self._vector = vector
        return "0" + pattern + difference + coefficients

    def padded(self) -> list[Samples]:
        """The next VOP's reference, once all macroblocks are coded."""
        visible = np.asarray(self._opaque[0].any((2, 3)))
        boundary = visible & ~self._opaque[0].all((2, 3))
        planes = []
        for blocks, opaque, size in zip(self._decoded, self._opaque, _SIZES, strict=True):
            blocks[boundary] = pad_repetitively(blocks[boundary], opaque[boundary])
            planes.append(extend(blocks, visible).swapaxes(1, 2).reshape(size * len(blocks), -1))
        return planes

    def _search(self, row: int, column: int) -> tuple[int, int] | None:
        """The vector in half pixels that matches the opaque pixels best, or None for intra coding."""
        source, opaque = self._source[0][row, column], self._opaque[0][row, column]
        top, left = (16 * each + _BORDER - _SEARCH for each in (row, column))
        area = self._reference[0][top : top + 16 + 2 * _SEARCH, left : left + 16 + 2 * _SEARCH]
        errors = (abs(sliding_window_view(area, (16, 16)) - source) * opaque).sum((2, 3))
        y, x = (2 * (int(each) - _SEARCH) for each in np.unravel_index(errors.argmin(), errors.shape))

        def error(vector: tuple[int, int]) -> float:
            difference = abs(self._predict(0, row, column, vector) - source)[opaque]
            return float(difference.mean()) + _STILL_BIAS * any(vector)

        best = min([(0, 0), *((x + dx, y + dy) for dy in (-1, 0, 1) for dx in (-1, 0, 1))], key=error)
        pixels = source[opaque]
        return None if abs(pixels - int(pixels.mean())).mean() + _INTRA_BIAS < error(best) else best

    def _predict(self, colour: int, row: int, column: int, vector: tuple[int, int]) -> Samples:
        size = _SIZES[colour]
        dx, dy = (each >> 1 | each & 1 if colour else each for each in vector)
        area = self._reference[colour][
            size * row + (dy >> 1) + _BORDER :, size * column + (dx >> 1) + _BORDER :
        ]
        rows = area[:size, : size + 1] + area[dy & 1 : (dy & 1) + size, : size + 1]
        return np.asarray((rows[:, :size] + rows[:, dx & 1 : (dx & 1) + size] + 2) >> 2)


def _quantise(residual: Samples, quantiser: int, intra: bool) -> Samples:
    coefficients = (_BASIS @ residual @ _BASIS.T + (1 << 25)) >> 26
    dead_zone = 0 if intra else quantiser // 2
    levels: Samples = np.sign(coefficients) * (
        np.maximum(abs(coefficients) - dead_zone, 0) // (2 * quantiser)
    )
    if intra:
        levels[0, 0] = (coefficients[0, 0] + 4) // 8
    return levels


def _reconstruct(levels: Samples, quantiser: int, intra: bool) -> Samples:
    coefficients = 2 * quantiser * levels + np.sign(levels) * ((quantiser - 1) | 1)
    if intra:
        coefficients[0, 0] = 8 * levels[0, 0]
    rows = (coefficients.clip(-2048, 2047) @ _BASIS + (1 << 9)) >> 10
    residual: Samples = (_BASIS.T @ rows + (1 << 15)) >> 16
    return residual


def _code_levels(levels: Samples) -> str:
    scanned = levels.ravel()[_ZIGZAG]
    places = np.flatnonzero(scanned)
    runs = np.diff(places, prepend=-1) - 1
    events = (
        bits.unsigned(run) + bits.unsigned(abs(level) - 1) + str(int(level < 0))
        for run, level in zip(runs.tolist(), scanned[places].tolist(), strict=True)
    )
    return "0".join(events) + "1"
