"""The choices that decide a stream's bytes."""

from __future__ import annotations

import numbers
from dataclasses import dataclass

from oscarpy.video import Header
from oscarpy_frontend.errors import Error

SEARCHES = ("full", "crcs", "umhs")
DECISIONS = ("full", "fast")
DECOMPOSITIONS = ("macroblocks", "frames", "slices")
"""The labels of the kernel's loops."""

_LARGEST_INT = (1 << 31) - 1
_MOST_MACROBLOCKS = 139_264
"""The largest picture of H.264's highest level, 6.2."""
_LONGEST_SIDE = 1055
"""The longest side of a picture at level 6.2, in macroblocks."""
_BUFFER_MACROBLOCKS = 696_320
"""What all the reference frames together may hold at level 6.2."""


@dataclass(frozen=True)
class Settings:
    qp: int = 26
    gop: int = 60
    slices: int = 1
    refs: int = 2
    me: str = "umhs"
    mode_decision: str = "full"

    def __post_init__(self) -> None:
        limits = {"qp": (0, 51), "gop": (1, _LARGEST_INT), "slices": (1, _MOST_MACROBLOCKS), "refs": (1, 16)}
        for name, (low, high) in limits.items():
            value = getattr(self, name)
            if not isinstance(value, int | numbers.Integral) or not low <= int(value) <= high:
                raise Error(f"{name} must be a whole number from {low} to {high}, not {value!r}")
        for name, choices in {"me": SEARCHES, "mode_decision": DECISIONS}.items():
            if getattr(self, name) not in choices:
                raise Error(f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")

    @property
    def defines(self) -> dict[str, object]:
        """The macros that the kernel is compiled with."""
        return {
            "SEARCH": f"SEARCH_{self.me.upper()}",
            "DECISION": f"DECISION_{self.mode_decision.upper()}",
            "REFERENCES": self.refs,
        }


def macroblocks_in(samples: int) -> int:
    return -(-samples // 16)


def check_picture(header: Header, settings: Settings) -> None:
    size = f"{header.width}x{header.height}"
    if (header.sampling, header.bit_depth) != ("420", 8):
        raise Error(f"the encoder takes 8-bit 4:2:0 pictures, not {header.bit_depth}-bit {header.sampling}")
    if header.width % 2 or header.height % 2 or min(header.width, header.height) < 2:
        raise Error(f"H.264 in 4:2:0 needs an even width and height, not {size}")
    columns, rows = macroblocks_in(header.width), macroblocks_in(header.height)
    if columns * rows > _MOST_MACROBLOCKS or max(columns, rows) > _LONGEST_SIDE:
        raise Error(f"{size} is larger than any level of H.264 allows")
    if settings.refs > (most := _BUFFER_MACROBLOCKS // (columns * rows)):
        raise Error(f"no level of H.264 allows more than {most} reference frames at {size}")
    if settings.slices > columns * rows:
        raise Error(f"{size} has {columns * rows} macroblocks, too few for {settings.slices} slices")
