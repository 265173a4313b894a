"""Chooses the reader for a clip."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from importlib.util import find_spec
from itertools import chain

from oscarpy.video import raw, y4m
from oscarpy.video.clip import Clip, Frame, MissingFrameError, Plane, VideoError
from oscarpy.video.source import PathName, Source

# Enough to keep `--size` from making raw samples of a compressed file. FFmpeg finds the format itself.
_CONTAINER_START = re.compile(
    rb"....(ftyp|moov|mdat)|\x1a\x45\xdf\xa3|RIFF....AVI |OggS\0|FLV\x01|DKIF\0|nut/mult|\x30\x26\xb2\x75"
    rb"|\x06\x0e\x2b\x34|\x47\x40[\0\x11][\x10-\x1f]\0|\0\0\0\x01[\x06\x09\x27\x40\x46\x47\x67]"
    rb"|\0\0\x01[\xb0\xb3\xba]|\x89PNG|GIF8[79]a|\xff\xd8\xff[\xdb\xe0\xe1\xfe]",
    re.DOTALL,
)
_CONTAINER_SUFFIX = re.compile(
    r"\.(mp4|m4v|mov|3gp|mkv|webm|avi|wmv|flv|ogv|nut|mxf|ivf|obu|m?2?ts|mpe?g|m[12]v|vob|h?26[1-6]|hevc|dv"
    r"|png|jpe?g|gif|bmp|tiff?|p[gpn]m|m3u8?)"
)


def open_video(path: PathName, size: str | raw.Size | None = None, pixel_format: str | None = None) -> Clip:
    """Opens Y4M, raw YUV of that size and pixel format, or a container. The path `-` is standard input."""
    sides = None if size is None else raw.parse_size(size)
    source = Source(path)
    if source.head.startswith(y4m.SIGNATURE) or _is_marred_y4m(source):
        clip: Clip = y4m.Y4MReader(source)
    elif _is_raw(source, sides):
        return raw.RawReader(source, sides, pixel_format)
    else:
        clip = _open_container(source)
    width, height = clip.header.width, clip.header.height
    if sides not in (None, (width, height)):
        clip.close()
        raise VideoError(f"{clip.name} is {width}x{height}; --size describes raw video, and scales nothing")
    return clip


def _is_marred_y4m(source: Source) -> bool:
    return source.suffix == ".y4m" and not _CONTAINER_START.match(source.head)


def _is_raw(source: Source, size: raw.Size | None) -> bool:
    if _CONTAINER_START.match(source.head) or _CONTAINER_SUFFIX.fullmatch(source.suffix):
        return False
    return size is not None or source.suffix in raw.SUFFIXES


def _open_container(source: Source) -> Clip:
    if not find_spec("av"):
        source.file.close()
        raise VideoError(
            f"{source.name}: not a Y4M file. Raw YUV needs --size, and other video needs the 'video' extra: "
            "pip install 'oscarpy[video]', or convert it with `ffmpeg -i VIDEO -pix_fmt yuv420p CLIP.y4m`"
        )
    from oscarpy.video.container import ContainerReader

    return ContainerReader(source)


def read_luma(
    path: PathName, frame: int, size: str | raw.Size | None = None, pixel_format: str | None = None
) -> Plane:
    """The luminance of one frame, counting from 0: uint8, or uint16 where samples are deeper than 8 bits."""
    return read_lumas(path, [frame], size, pixel_format)[0]


def read_lumas(
    path: PathName, frames: list[int], size: str | raw.Size | None = None, pixel_format: str | None = None
) -> list[Plane]:
    """The luminance of each of those frames, as separate arrays, in one pass over the file."""
    with open_video(path, size, pixel_format) as clip:
        found = pick_lumas(clip, frames)
    return [found[frame].copy() for frame in frames]


def pick_lumas(clip: Clip, frames: Collection[int], read: Iterable[Frame] = ()) -> dict[int, Plane]:
    """The luminance of each of `frames`, reading no further. `read` is the frames already taken from
    `clip`."""
    if (first := min(frames, default=0)) < 0:
        raise VideoError(f"{clip.name}: there is no frame {first}; frames count from 0")
    wanted, remaining = set(frames), chain(read, clip)
    found: dict[int, Plane] = {}
    for index in range(max(wanted, default=-1) + 1):
        planes = next(remaining, None)
        if planes is None:
            raise MissingFrameError(clip.name, min(wanted - found.keys()), index)
        if index in wanted:
            found[index] = planes[0]
    return found
