"""The pictures that a command line names. Each clip is read once, since it may be a pipe."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice

import typer

from oscarpy.compiler.parameters import ArgumentError, Array, ArrayParameter
from oscarpy.terminal.output import print_warning
from oscarpy.video import VideoError, open_video
from oscarpy.video.clip import Plane
from oscarpy.video.footage import Footage
from oscarpy.video.opening import pick_lumas
from oscarpy.video.raw import RawReader, format_name, parse_size
from oscarpy.video.source import STANDARD_INPUT

_MACROBLOCK = 16


def named_frame(text: str) -> tuple[str, int] | None:
    """The clip and the frame of `CLIP:FRAME`."""
    found = re.fullmatch(r"(?!zeros:)(.+):(-?[0-9]{1,18})", text, re.DOTALL)
    # A shell does not expand the tilde in NAME=~/FILE.
    return (os.path.expanduser(found[1]), int(found[2])) if found else None


@dataclass
class Pictures:
    size: str | None
    pixel_format: str | None
    _wanted: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    _lumas: dict[str, dict[int, Plane]] = field(default_factory=dict)
    _whole: dict[str, int] = field(default_factory=dict)
    _footage: dict[str, Footage] = field(default_factory=dict)
    _any_raw: bool = False

    def __post_init__(self) -> None:
        for flag, text, parse in (
            ("--size", self.size, parse_size),
            ("--pixel-format", self.pixel_format, format_name),
        ):
            try:
                if text is not None:
                    parse(text)
            except VideoError as error:
                raise typer.BadParameter(str(error), param_hint=flag) from None

    def want(self, clip: str, frame: int) -> None:
        """Asks for a frame. A clip is read once, so call this for all its frames before taking any."""
        self._wanted[os.path.normpath(clip)].add(frame)

    def want_whole(self, clip: str, count: int) -> None:
        """Asks for all planes of the first frames, or of as many as there are."""
        self._whole[os.path.normpath(clip)] = count

    def footage(self, clip: str) -> Footage:
        self.luma(clip, 0)
        return self._footage[os.path.normpath(clip)]

    def luma(self, clip: str, frame: int) -> Plane:
        key = os.path.normpath(clip)
        if key not in self._lumas:
            with open_video(clip, self.size, self.pixel_format) as reader:
                whole = list(islice(reader, self._whole.get(key, 0)))
                self._footage[key] = Footage(reader.name, reader.header, whole)
                self._lumas[key] = pick_lumas(reader, self._wanted[key], whole)
            self._any_raw |= isinstance(reader, RawReader)
            width, height = reader.header.width, reader.header.height
            if height % _MACROBLOCK or width % _MACROBLOCK:
                print_warning(
                    f"{reader.name} is {width}x{height}, which is not whole 16x16 macroblocks; "
                    "the kernel gets the pictures neither cropped nor padded"
                )
        return self._lumas[key][frame]

    def samples(self, parameter: ArrayParameter, clip: str, frame: int) -> Array:
        """A copy of the picture in the parameter's type, which must be able to hold every sample."""
        luma = self.luma(clip, frame)
        name = "standard input" if clip == STANDARD_INPUT else clip
        dtype = luma.dtype if parameter.dtype is None else parameter.dtype
        if dtype.itemsize < luma.itemsize:
            raise ArgumentError(
                f"{name} has samples deeper than 8 bits, but '{parameter.name}' takes {dtype}; "
                "convert it with `ffmpeg -i VIDEO -pix_fmt yuv420p CLIP.y4m`"
            )
        samples = luma.astype(dtype)
        if (samples != luma).any():
            raise ArgumentError(
                f"{name} has samples up to {luma.max()}, but '{parameter.name}' takes {dtype}"
            )
        return samples

    def check_options_used(self) -> None:
        if self.size is not None and not self._lumas:
            raise typer.BadParameter(
                "it describes raw video, and no clip is given; --set width=N and --set height=N bind sizes",
                param_hint="--size",
            )
        if self.pixel_format is not None and not self._any_raw:
            raise typer.BadParameter(
                "it describes raw video, and converts nothing; no clip here is raw",
                param_hint="--pixel-format",
            )
