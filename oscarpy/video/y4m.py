"""A streaming reader for YUV4MPEG2 files."""

from __future__ import annotations

import re
from fractions import Fraction

import numpy as np

from oscarpy.video.clip import MAXIMUM_SIDE, Clip, Frame, Header, VideoError
from oscarpy.video.source import PathName, Source

SIGNATURE = b"YUV4MPEG2"
_MAXIMUM_LINE = 4096
"""A longer header or FRAME line is an error, so that a damaged file is not read whole in search of its
end."""
_COLOUR_SPACE = re.compile(
    r"(?P<sampling>420|411|422|444|mono)(jpeg|mpeg2|paldv|(?P<alpha>alpha)|p?(?P<depth>[89]|1[0-6]))?"
)
SITINGS = {"420jpeg": "center", "420mpeg2": "left", "420paldv": "topleft", "420": "center"}
"""The chroma siting of each colour space that implies one, as FFmpeg reads it."""
_WRONG_HEADER = "the file is damaged, or its header gives the wrong size or colour space"


class Y4MReader(Clip):
    """Iterates over the frames of a file or pipe, holding one at a time."""

    def __init__(self, path: PathName | Source) -> None:
        self._source = path if isinstance(path, Source) else Source(path)
        self.name = self._source.name
        self._marker: bytes | None = None
        with self._source.closed_on_error():
            line = self._source.line(_MAXIMUM_LINE)
            try:
                self.header = _parse_header(line)
            except ValueError as error:
                raise VideoError(f"{self.name}: {error}") from None
        self.interlaced = not {b"It", b"Ib", b"Im"}.isdisjoint(line.split())
        self._crlf = line.endswith(b"\r\n")
        if self._source.length is not None:
            self.expected_frames = (self._source.length - len(line)) // (self.header.frame_bytes + 6)

    def close(self) -> None:
        self._source.file.close()

    def _next_frame(self) -> Frame | None:
        marker = self._read_marker(self.frames_read) if self._marker is None else self._marker
        if not marker:
            return None
        frame = tuple(np.empty(shape, self.header.sample) for shape in self.header.plane_shapes)
        if not all(map(self._source.fill, frame)):
            raise self._cut_short()
        # Only the next FRAME line shows that this frame had the header's size. A pipe is not waited for,
        # unless its line ends suggest that bytes were added.
        if self._source.length is not None or self._crlf:
            self._marker = self._read_marker(self.frames_read + 1)
        self._check_depth(frame, _WRONG_HEADER)
        return frame

    def _drop_frame(self) -> bool:
        if not (self._marker and self._source.skip(self.header.frame_bytes)):
            return super()._drop_frame()
        self._marker = self._read_marker(self.frames_read + 1)
        return True

    def _read_marker(self, frame: int) -> bytes:
        """A FRAME line, or as much of one as the file holds. It is empty at the end of the clip."""
        line = self._source.line(_MAXIMUM_LINE)
        if re.fullmatch(rb"FRAME( .*)?\r?\n", line):
            return line
        if not (line + self._source.read(_MAXIMUM_LINE)).strip() and self._source.at_end():
            return b""
        if b"FRAME".startswith(line[:5]) and not line.endswith(b"\n") and self._source.at_end():
            return line
        message = f"{self.name}: frame {frame} does not start with a FRAME line; {_WRONG_HEADER}"
        if self._crlf:
            message += " (the header ends in CR LF, so a copy in text mode may have changed its bytes)"
        elif self.header.bit_depth > 8 and self.header.width % 2 and self.header.sampling in ("420", "422"):
            message += " (FFmpeg 5.1 writes such files for odd widths at more than 8 bits)"
        raise VideoError(message)


def _parse_header(line: bytes) -> Header:
    words = line.decode("latin-1").split()
    if words[:1] != [SIGNATURE.decode()]:
        raise ValueError(f"not a Y4M file, which starts with the word {SIGNATURE.decode()}")
    if not line.endswith(b"\n"):
        raise ValueError("the header line does not end")
    tags: dict[str, str] = {}
    for word in words[1:]:
        if tags.setdefault(word[0], word[1:]) != word[1:] and word[0] in "WHC":
            raise ValueError(f"the header gives both {word[0]}{tags[word[0]][:20]} and {word[:20]}")
    # Older writers give the colour space only in this extension.
    older = next((word.removeprefix("XYSCSS=") for word in words if word.startswith("XYSCSS=")), "420p8")
    name = tags.get("C", older)
    space = _COLOUR_SPACE.fullmatch(name.lower())
    if not space or (space["alpha"] and space["sampling"] != "444"):
        raise ValueError(f"unknown colour space {name[:20]!r}")
    return Header(
        width=_parse_side("width", tags.get("W")),
        height=_parse_side("height", tags.get("H")),
        sampling=space["sampling"],
        bit_depth=int(space["depth"] or 8),
        alpha=bool(space["alpha"]),
        frame_rate=_parse_ratio(tags.get("F", "")),
        full_range="XCOLORRANGE=FULL" in words,
        aspect=_parse_ratio(tags.get("A", "")),
        chroma_siting=SITINGS.get(name.lower()),
    )


def _parse_ratio(text: str) -> Fraction | None:
    ratio = re.fullmatch(r"([1-9][0-9]*)(?::([1-9][0-9]*))?", text)
    return Fraction(int(ratio[1]), int(ratio[2] or 1)) if ratio else None


def _parse_side(name: str, text: str | None) -> int:
    if text is None:
        raise ValueError(f"the header gives no {name}")
    if not (text.isdecimal() and 1 <= int(text) <= MAXIMUM_SIDE):
        raise ValueError(f"the header's {name}, {text[:20]!r}, is not a number from 1 to {MAXIMUM_SIDE}")
    return int(text)
