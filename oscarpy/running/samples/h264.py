"""The first frames of a clip, with the encoder's usual settings."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from oscarpy.codecs.h264.buffers import Buffers
from oscarpy.codecs.h264.settings import Settings, check_picture
from oscarpy.compiler.requests import checked_count
from oscarpy.video import Header
from oscarpy.video.footage import Footage
from oscarpy.video.generated import generate_frame

FRAMES = 3
"""An intra frame and two predicted ones, the last with both references. More would lengthen a simulation."""
_MOST_FRAMES = 1 << 16
"""A larger `frames` is refused before buffers for all of them are allocated."""


def inputs(bound: Mapping[str, Any], video: Footage | None) -> dict[str, Any]:
    width, height, settings = bound["width"], bound["height"], Settings(slices=bound["slices"])
    count = checked_count("frames", bound["frames"], _MOST_FRAMES)
    header = Header(width, height, "420", 8, alpha=False, frame_rate=None)
    check_picture(header, settings)
    buffers = Buffers(header, settings, count)
    buffers.load(
        0, video.as_420(width, height) if video else [generate_frame(i, width, height) for i in range(count)]
    )
    # The other arrays start as zeros, with extents that follow the macros that the kernel is compiled with.
    return {name: buffers.arguments[name] for name in ("settings", "wanted", "source_luma", "source_chroma")}
