"""The limits of a level that only a finished stream can be held to (H.264 A.3.1 and A.3.3).

The kernel states the lowest level that holds the pictures, and codes nothing that a higher level forbids.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import BinaryIO

_BLOCK_BYTES = 1 << 16
"""The stream is scanned this much at a time, so that it need not fit in memory."""
_START_CODE = b"\0\0\0\1"
_LEVEL_OFFSET = 7
"""The offset of level_idc from the start code of a sequence parameter set."""
_UNIT = re.compile(_START_CODE + b"(?=(....))", re.DOTALL)
_SLICE, _IDR_SLICE, _SEQUENCE = 1, 5, 7
_MACROBLOCK_BYTES = 384


@dataclass(frozen=True)
class Level:
    idc: int
    macroblock_rate: int
    """MaxMBPS."""
    kilobit_rate: int
    """MaxBR."""
    buffer_kilobits: int
    """MaxCPB."""
    compression: int
    """MinCR."""
    slice_rate: int | None = None
    """SliceRate, of the Main profile, whose limits Constrained Baseline shares."""

    @property
    def frame_rate(self) -> int:
        return 172 if self.idc < 60 else 300

    def __str__(self) -> str:
        return f"{self.idc / 10:g}"


# Tables, without level 1b.
LEVELS = (
    Level(10, 1_485, 64, 175, 2),
    Level(11, 3_000, 192, 500, 2),
    Level(12, 6_000, 384, 1_000, 2),
    Level(13, 11_880, 768, 2_000, 2),
    Level(20, 11_880, 2_000, 2_000, 2),
    Level(21, 19_800, 4_000, 4_000, 2),
    Level(22, 20_250, 4_000, 4_000, 2),
    Level(30, 40_500, 10_000, 10_000, 2, 22),
    Level(31, 108_000, 14_000, 14_000, 4, 60),
    Level(32, 216_000, 20_000, 20_000, 4, 60),
    Level(40, 245_760, 20_000, 25_000, 4, 60),
    Level(41, 245_760, 50_000, 62_500, 2, 24),
    Level(42, 522_240, 50_000, 62_500, 2, 24),
    Level(50, 589_824, 135_000, 135_000, 2, 24),
    Level(51, 983_040, 240_000, 240_000, 2, 24),
    Level(52, 2_073_600, 240_000, 240_000, 2, 24),
    Level(60, 4_177_920, 240_000, 240_000, 2, 24),
    Level(61, 8_355_840, 480_000, 480_000, 2, 24),
    Level(62, 16_711_680, 800_000, 800_000, 2, 24),
)


@dataclass
class Picture:
    """An access unit."""

    offset: int
    size: int = 0
    """In bytes, with start codes and parameter sets, which errs on the safe side of every limit."""
    slices: int = 0
    level_idc: int | None = None
    """The level in the picture's sequence parameter set, if it starts with one."""


@dataclass(frozen=True)
class Verdict:
    level: Level
    """The lowest level that holds the stream, or the highest if none does."""
    conforms: bool
    remark: str | None
    """Why the level that the kernel stated does not hold the stream, or why none does."""


def choose_level(stream: BinaryIO, macroblocks: int, frame_rate: Fraction) -> Verdict:
    """The level for a stream that the kernel wrote, with `macroblocks` in each picture."""
    stated = max(picture.level_idc or 0 for picture in pictures(stream))
    remark = None
    for level in (level for level in LEVELS if level.idc >= stated):
        excess = _excess(level, pictures(stream), macroblocks, frame_rate)
        if excess is None:
            return Verdict(level, True, remark)
        remark = remark or excess
    return Verdict(LEVELS[-1], False, excess)


def level_edits(stream: BinaryIO, level: Level) -> Iterator[tuple[int, bytes]]:
    """The offsets and bytes that make every sequence parameter set state that level."""
    for picture in pictures(stream):
        if picture.level_idc not in (None, level.idc):
            yield picture.offset + _LEVEL_OFFSET, bytes([level.idc])


def pictures(stream: BinaryIO) -> Iterator[Picture]:
    picture = Picture(0)
    for offset, head in _units(stream):
        kind = head[0] & 31
        is_slice = kind in (_SLICE, _IDR_SLICE)
        # A first_mb_in_slice of 0 is coded as a single 1.
        if picture.slices and (not is_slice or head[1] & 0x80):
            picture.size = offset - picture.offset
            yield picture
            picture = Picture(offset)
        picture.slices += is_slice
        if kind == _SEQUENCE:
            picture.level_idc = head[3]
    picture.size = stream.tell() - picture.offset
    yield picture


def _units(stream: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Each NAL unit's offset, and its first four bytes, which even the kernel's shortest has."""
    stream.seek(0)
    data = b""
    while block := stream.read(_BLOCK_BYTES):
        # The 7 bytes carried over are one too few to have matched, so no unit is found twice.
        data = data[-7:] + block
        start = stream.tell() - len(data)
        for unit in _UNIT.finditer(data):
            yield start + unit.start(), unit[1]


def _excess(level: Level, coded: Iterator[Picture], macroblocks: int, frame_rate: Fraction) -> str | None:
    """The first of the level's limits that is broken."""
    fastest = min(Fraction(level.frame_rate), Fraction(level.macroblock_rate, macroblocks))
    if frame_rate > fastest:
        allowed, actual = float(fastest), float(frame_rate)
        return f"level {level} allows a frame rate of {allowed:.4g} at this size, and this is {actual:g}"
    # A picture's allowance is the macroblocks that a decoder gets through in the time that it has for it.
    first = max(macroblocks, level.macroblock_rate / level.frame_rate)
    later = float(level.macroblock_rate / frame_rate)
    # The decoder's buffer starts full, and fills at the level's rate whenever it has room (C.1).
    capacity, inflow = 1000 * level.buffer_kilobits, float(1000 * level.kilobit_rate / frame_rate)
    fullness, bits, frames, burst = float(capacity), 0, 0, None
    for number, picture in enumerate(coded):
        allowance = later if number else first
        if level.slice_rate and picture.slices > (most := int(allowance / level.slice_rate)):
            return f"level {level} allows {most:,} slices in frame {number}, which has {picture.slices:,}"
        if picture.size > (most := int(_MACROBLOCK_BYTES * allowance / level.compression)):
            burst = (
                burst or f"level {level} allows {most:,} bytes in frame {number}, which has {picture.size:,}"
            )
        if 8 * picture.size > fullness:
            burst = burst or (
                f"level {level} allows a bit rate of {level.kilobit_rate:,} kbit/s, "
                f"and the frames up to {number} exceed it by more than its buffer holds"
            )
        fullness = min(capacity, fullness - 8 * picture.size + inflow)
        bits, frames = bits + 8 * picture.size, frames + 1
    # The standard lets a short stream live on the buffer, but tools hold the mean to the level too.
    if (mean := float(bits * frame_rate / frames / 1000)) > level.kilobit_rate:
        return f"level {level} allows a bit rate of {level.kilobit_rate:,} kbit/s, and this is {mean:,.1f}"
    return burst
