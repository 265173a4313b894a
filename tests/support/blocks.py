"""The codec blocks of `tests/blocks`, each in two wordings."""

from pathlib import Path

import numpy as np

WORDINGS = sorted((Path(__file__).parents[1] / "blocks").glob("*.c"))
BLOCKS = [
    "satd_4x4", "satd_8x8", "half_sample", "quarter_sample", "forward",
    "inverse", "quantise", "deblock", "colour", "float_dct",
]  # fmt: skip


def block_arguments(cur, ref, levels):
    """For any entry, with outputs of zeros. The pictures' sides are multiples of 8."""
    height, width = cur.shape
    outputs = (
        np.zeros(3 * cur.size, np.uint8),
        np.zeros(cur.size, np.int16),
        np.zeros(cur.size // 16, np.int32),
    )
    return [width, height, cur, ref, levels, *outputs]
