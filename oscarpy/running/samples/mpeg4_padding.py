"""A picture, and the generated figure as its mask."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from oscarpy.shape_coding.masks import moving_mask
from oscarpy.video import generate_luma
from oscarpy.video.footage import Footage

FRAMES = 1


def inputs(bound: Mapping[str, Any], video: Footage | None) -> dict[str, Any]:
    size = bound["width"], bound["height"]
    if "plane" in bound:
        return {"mask": moving_mask(0, *size)}
    plane = video.as_420(*size)[0][0].copy() if video else generate_luma(0, *size)
    return {"plane": plane, "mask": moving_mask(0, *size)}
