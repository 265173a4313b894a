"""Turns a caller's choice of target into a request for the planner."""

from __future__ import annotations

import numbers
import os
from typing import get_args

from oscarpy_backend.machine.chip import DEFAULT_CHIP, Chip, load_chip
from oscarpy_backend.plan.request import Grain, Layout, Request, Scheduler
from oscarpy_frontend.errors import Error

DEFAULT_PES = 4
"""Used when neither a layout nor a count is given. The OSCAR paper's largest layouts have this many."""
MAXIMUM_THREADS = 256
"""Asking for more threads is an error, and a machine with more CPUs gets only this many by default."""

ChipName = str | os.PathLike[str] | Chip


def thread_count(threads: int | None) -> int:
    """By default, one thread for each CPU that this process may use."""
    if threads is not None:
        return checked_count("threads", threads, MAXIMUM_THREADS)
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(usable, MAXIMUM_THREADS)


def host_request(threads: int | None, eager: bool = False) -> Request:
    return Request(None, thread_count(threads), eager=bool(eager))


def built_request(eager: bool = False) -> Request:
    """For code that takes its threads at run time. One CPU here does not mean one where it will run."""
    return host_request(max(thread_count(None), 2), eager)


def chip_request(
    layout: str | None, pes: int | None, chip: ChipName | None, grain: Grain, eager: bool = False
) -> Request:
    if grain not in get_args(Grain):
        raise Error(f"grain must be {' or '.join(map(repr, get_args(Grain)))}, not {grain!r}")
    if not isinstance(chip, Chip | str | os.PathLike | None):
        raise Error(f"chip must be a preset's name or the path of a TOML file, not {chip!r}")
    machine = chip if isinstance(chip, Chip) else load_chip(DEFAULT_CHIP if chip is None else os.fspath(chip))
    parsed = None if layout is None else Layout.parse(str(layout))
    if pes is None:
        pes = parsed.pes if parsed else min(DEFAULT_PES, machine.maximum_pes)
    pes = checked_count("pes", pes)
    if parsed and parsed.pes != pes:
        raise Error(f"layout {parsed} has {parsed.pes} PEs, not {pes}")
    machine.check_pes(pes)
    return Request(machine, pes, parsed, grain, bool(eager))


def chosen_scheduler(name: str, effort: float) -> Scheduler | None:
    """In a plan, "best" is the planner's own choice, and only the search of "df-ihs" takes an effort."""
    if (name, effort) == ("best", 1):
        return None
    from oscarpy_backend.schedule.schedulers import check_choice

    check_choice(name, effort)
    return None if name == "best" else Scheduler(name, effort if name == "df-ihs" else 1)


def checked_count(name: str, value: object, maximum: int = 1 << 62) -> int:
    if not isinstance(value, int | numbers.Integral) or int(value) < 1:
        raise Error(f"{name} must be a whole number, 1 or more, not {value!r}")
    if int(value) > maximum:
        raise Error(f"{name} can be at most {maximum}")
    return int(value)


def either_request(
    layout: str | None, pes: int | None, chip: ChipName | None, grain: Grain, threads: int | None, eager: bool
) -> Request:
    if threads is None:
        return chip_request(layout, pes, chip, grain, eager)
    if (layout, pes, chip) != (None, None, None):
        raise Error("threads is for the host, and layout, pes and chip are for the chip: give one kind")
    return host_request(threads, eager)
