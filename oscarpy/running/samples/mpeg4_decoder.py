"""A stream of the generated figure, cut from a clip, and a background to show it on."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscarpy.compiler.parameters import ArgumentError
from oscarpy.shape_coding import encode_object, moving_mask
from oscarpy.shape_coding.encoder import HEADER, MAGIC, MOST_FRAMES, VERSION
from oscarpy.video.clip import MissingFrameError
from oscarpy.video.footage import Footage
from oscarpy.video.generated import generate_frame

FRAMES = 4
"""An intra VOP and a few predicted ones. More would lengthen a simulation."""


def inputs(bound: Mapping[str, Any], video: Footage | None) -> dict[str, Any]:
    width, height = bound["width"], bound["height"]
    if "stream" in bound:
        stream = bound["stream"]
        frames = _frames_of(stream, width, height)
    else:
        frames = bound.get("frames", len(video.frames) if video else FRAMES)
        stream = _stream(frames, width, height, video)
    if not 0 <= bound.get("length", 0) <= stream.size:
        raise ArgumentError(f"length is {bound['length']}, but the stream has {stream.size} bytes")
    return {
        "frames": frames,
        "stream": stream,
        "length": stream.size,
        "background": _colour_bars(width, height),
    }


def _frames_of(stream: NDArray[np.uint8], width: int, height: int) -> int:
    """The header's frame count. An unreadable header gives 1, and is left for the decoder to report."""
    header = stream.tobytes()[: struct.calcsize(HEADER)]
    if len(header) < struct.calcsize(HEADER) or not header.startswith(MAGIC):
        return 1
    _, version, its_width, its_height, frames = struct.unpack(HEADER, header)
    if version != VERSION:
        raise ArgumentError(f"the stream's version is {version}, and this oscarpy reads version {VERSION}")
    if (its_width, its_height) != (width, height):
        raise ArgumentError(
            f"the stream is not {width}x{height}; add --set width={its_width} --set height={its_height}"
        )
    return max(int(frames), 1)


def _stream(frames: int, width: int, height: int, video: Footage | None) -> NDArray[np.uint8]:
    if not 1 <= frames <= MOST_FRAMES:
        raise ArgumentError(f"frames must be 1 to {MOST_FRAMES}, not {frames}")
    if min(width, height) < 16:
        raise ArgumentError(f"a picture of {width}x{height} holds no 16x16 macroblock")
    if video and len(video.frames) < frames:
        raise MissingFrameError(video.name, len(video.frames), len(video.frames))
    clip = video.as_420(width, height) if video else [generate_frame(i, width, height) for i in range(frames)]
    return encode_object(clip, [moving_mask(i, width, height) for i in range(frames)])


def _colour_bars(width: int, height: int) -> NDArray[np.uint8]:
    bars = np.array(
        [(180, 128, 128), (162, 44, 142), (131, 156, 44), (112, 72, 58), (84, 184, 198)], np.uint8
    )
    luma, chroma = (bars[len(bars) * np.arange(side) // side] for side in (width, max(width // 2, 1)))
    planes = [np.tile(luma[:, 0], height), *(np.tile(chroma[:, i], height // 2) for i in (1, 2))]
    return np.resize(np.concatenate(planes), (height * 3 // 2, width))
