"""A streaming reader for raw YUV: frames one after another, with nothing to say what they are."""

from __future__ import annotations

import difflib
import os
import re
import warnings
from dataclasses import replace

import numpy as np

from oscarpy.video.clip import CHROMA_STEPS, MAXIMUM_SIDE, Clip, Frame, Header, Plane, VideoError
from oscarpy.video.source import Source

Size = tuple[int, int]
"""Width, then height."""

DEFAULT_FORMAT = "yuv420p"
_NAMED_SIZES = {"qcif": (176, 144), "cif": (352, 288), "4cif": (704, 576)}
_DEPTHS = {"": 8} | {f"{depth}le": depth for depth in (9, 10, 12, 14, 16)}

# FFmpeg's names, and yv12, which it lacks. Each has a sampling, a depth and an order of samples.
_FORMATS = {
    **{f"yuv{s}p{end}": (s, depth, "planes") for s in CHROMA_STEPS for end, depth in _DEPTHS.items()},
    **{f"gray{end}": ("mono", depth, "planes") for end, depth in _DEPTHS.items()},
    "yv12": ("420", 8, "planes, V first"),
    "nv12": ("420", 8, "pairs"),
    "nv21": ("420", 8, "pairs, V first"),
    "p010le": ("420", 10, "pairs"),
    "yuyv422": ("422", 8, "yuyv"),
    "uyvy422": ("422", 8, "uyvy"),
}
_ALIASES = {"i420": "yuv420p", "yuy2": "yuyv422", "uyvy": "uyvy422", "grey": "gray"}
_FORMAT_OF_SUFFIX = {f".{name}": name for name in ("yv12", "nv12", "nv21", "p010", "yuy2", "uyvy", "gray")}
SUFFIXES = {".yuv", ".raw", ".i420", ".cif", ".qcif", *_FORMAT_OF_SUFFIX}


class RawReader(Clip):
    def __init__(self, source: Source, size: Size | None, pixel_format: str | None) -> None:
        self._source, self.name = source, source.name
        self._format_is_given = pixel_format is not None
        with source.closed_on_error():
            self._format = format_name(pixel_format or _FORMAT_OF_SUFFIX.get(source.suffix, DEFAULT_FORMAT))
            sampling, depth, self._order = _FORMATS[self._format]
            self.header = Header(*self._checked_size(size), sampling, depth, alpha=False, frame_rate=None)
            self._frame_bytes = _frame_bytes(self.header, self._order)
            self._check_length()
        if source.length is not None:
            self.expected_frames = source.length // self._frame_bytes

    def close(self) -> None:
        self._source.file.close()

    def _checked_size(self, size: Size | None) -> Size:
        named = _size_in_name(self.name)
        if size is None:
            advice = f"--size {named[0]}x{named[1]}, if its name is right" if named else "--size WIDTHxHEIGHT"
            raise VideoError(f"{self.name}: raw video does not say its size; add {advice}")
        if named not in (None, size):
            message = f"{self.name} is read as {size[0]}x{size[1]}, though its name gives another size"
            warnings.warn(message, stacklevel=4)
        return size

    def _check_length(self) -> None:
        length, header = self._source.length, self.header
        if length is None or length % self._frame_bytes == 0:
            return
        others = (replace(header, sampling=sampling) for sampling in ("420", "422", "444", "mono"))
        fitting = [other.sampling for other in others if length % other.frame_bytes == 0]
        raise VideoError(
            f"{self.name}: its {length:,} bytes are not a whole number of {header.width}x{header.height} "
            f"{self._format} frames of {self._frame_bytes:,} bytes; "
            "--size or --pixel-format is wrong, or the file is cut short"
            + (f" (the length fits {' or '.join(fitting)} sampling)" if fitting else "")
        )

    def _drop_frame(self) -> bool:
        return self._source.skip(self._frame_bytes) or super()._drop_frame()

    def _next_frame(self) -> Frame | None:
        if self._source.at_end():
            return None
        samples = np.empty(self._frame_bytes // self.header.sample.itemsize, self.header.sample)
        if not self._source.fill(samples):
            raise self._cut_short(", or --size or --pixel-format is wrong")
        if not self._format_is_given and self.frames_read == 0 and _looks_deep(samples):
            raise VideoError(
                f"{self.name}: its samples seem to have two bytes each; add --pixel-format yuv420p10le "
                f"or the like, or --pixel-format {self._format} if they have one"
            )
        if self._format == "p010le":
            samples >>= 6
        frame = _split(samples, self.header, self._order)
        self._check_depth(frame, "--pixel-format is wrong")
        return frame


def format_name(text: str) -> str:
    """The pixel format's usual name."""
    name = _ALIASES.get(str(text).lower(), str(text).lower())
    for known in (name, f"{name}le"):
        if known in _FORMATS:
            return known
    nearest = difflib.get_close_matches(name, _FORMATS, n=1, cutoff=0)[0]
    raise VideoError(f"unknown pixel format {text!r}; did you mean '{nearest}'?")


def parse_size(size: str | Size) -> Size:
    """The width and height, from a pair or from text such as 352x288 or cif."""
    text = "x".join(map(str, size)) if isinstance(size, tuple | list) else str(size).strip().lower()
    if text in _NAMED_SIZES:
        return _NAMED_SIZES[text]
    sides = re.fullmatch(r"([0-9]{1,9}) ?[x\u00d7] ?([0-9]{1,9})", text)
    if not sides or not all(1 <= int(side) <= MAXIMUM_SIDE for side in sides.groups()):
        raise VideoError(
            f"{text!r} is not a size: write WIDTHxHEIGHT, each from 1 to {MAXIMUM_SIDE}, "
            f"or one of {', '.join(_NAMED_SIZES)}"
        )
    return int(sides[1]), int(sides[2])


def _size_in_name(path: str) -> Size | None:
    pattern = r"(?<![0-9])[1-9][0-9]{1,3}x[1-9][0-9]{1,3}(?![0-9])|(?<![a-z0-9])[q4]?cif(?![a-z])"
    found = re.search(pattern, os.path.basename(path).lower())
    return parse_size(found[0]) if found else None


def _frame_bytes(header: Header, order: str) -> int:
    # Packed rows hold whole pairs of pixels.
    padding = header.height * (header.width % 2) if order in ("yuyv", "uyvy") else 0
    return header.frame_bytes + padding


def _split(samples: Plane, header: Header, order: str) -> Frame:
    height, width = header.height, header.width
    if order in ("yuyv", "uyvy"):
        rows = samples.reshape(height, -1)
        luma, chroma = rows[:, order.index("y") :: 2][:, :width], rows[:, order.index("u") :: 2]
        return luma.copy(), chroma[:, ::2].copy(), chroma[:, 1::2].copy()
    luma, chroma = samples[: height * width].reshape(height, width), samples[height * width :]
    if header.sampling == "mono":
        return (luma,)
    planes = chroma.reshape(-1, 2).T if order.startswith("pairs") else chroma.reshape(2, -1)
    u, v = (np.ascontiguousarray(plane).reshape(header.plane_shapes[1]) for plane in planes)
    return (luma, v, u) if order.endswith("V first") else (luma, u, v)


def _looks_deep(samples: Plane) -> bool:
    """Whether every second byte could be the top of a sample of up to 12 bits, as the others could not."""
    return (
        samples.itemsize == 1 and samples.size >= 64 and bool(samples[1::2].max() < 16 <= samples[::2].max())
    )
