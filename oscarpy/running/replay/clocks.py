"""The time is an input like any other, so a replay on the host is told the first run's."""

from __future__ import annotations

import ctypes
import resource
import struct
import time
from collections.abc import Callable
from ctypes import c_int, c_long, c_void_p
from dataclasses import dataclass

from oscarpy.running.replay.records import CLOCK
from oscarpy.running.replay.view import ComparedView

_libc = ctypes.CDLL(None, use_errno=True)
_SECOND = 10**9


@dataclass(frozen=True)
class Clock:
    """A function of the C library that tells the time."""

    result: type
    on_chip: Callable[[int], tuple[int, ...]]
    """From nanoseconds: the result and then the record's fields, as the chip's library gives them."""
    layout: str = ""
    """Of the record that it fills in."""
    argument: int = 0
    """The one that points to that record."""


CLOCKS = {
    "clock": Clock(c_long, lambda now: (now // 1000,)),
    "time": Clock(c_long, lambda now: (now // _SECOND,) * 2, "q"),
    "clock_gettime": Clock(c_int, lambda now: (0, *divmod(now, _SECOND)), "qq", 1),
    "timespec_get": Clock(c_int, lambda now: (1, *divmod(now, _SECOND)), "qq"),
    "gettimeofday": Clock(c_int, lambda now: (0, *divmod(now // 1000, 10**6)), "qq"),
    "ftime": Clock(c_int, lambda now: (0, *divmod(now // 10**6, 1000)), "qH4x"),
    "times": Clock(c_long, lambda now: (now // 10**7,) * 2, "q24x"),
    "getrusage": Clock(c_int, lambda now: (0, *divmod(now // 1000, 10**6)), "qq128x", 1),
}


class Clocks:
    def __init__(self, view: ComparedView) -> None:
        self._view = view
        self._start = time.monotonic_ns()

    def read(self, name: str, *arguments: int | None) -> int:
        """Does what that function does, with its first two arguments."""
        clock = CLOCKS[name]
        address = arguments[clock.argument] if clock.layout else None
        if self._view.recording.for_chip:
            result, record = self._as_on_chip(name, arguments[0] or 0)
        else:
            result, record = self._view.answer((CLOCK, name), lambda: _call(name, arguments, address))
        if address:
            ctypes.memmove(address, record, len(record))
        return result

    def _as_on_chip(self, name: str, first_argument: int) -> tuple[int, bytes]:
        layout = CLOCKS[name].layout
        if name == "getrusage" and c_int(first_argument).value != resource.RUSAGE_SELF:
            return 0, bytes(struct.calcsize(layout))
        result, *fields = CLOCKS[name].on_chip(self._view.clock(time.monotonic_ns() - self._start))
        return result, struct.pack(layout, *fields)


def _call(name: str, arguments: tuple[int | None, ...], address: int | None) -> tuple[int, bytes]:
    function = _libc[name]
    function.restype = CLOCKS[name].result
    result = function(*map(c_void_p, arguments))
    if result == -1:
        raise OSError(ctypes.get_errno(), "")
    return result, ctypes.string_at(address, struct.calcsize(CLOCKS[name].layout)) if address else b""
