"""Finds the loops that a user names: by a line, by FILE:LINE or by a C label."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from oscarpy.compiler.jobs import Kernel, Options
from oscarpy_frontend.errors import Error
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import statements
from oscarpy_frontend.source import Span

_MOST_LISTED = 30


class NoSuchLoopError(Error):
    """A name that stands for no loop, or for loops in several files."""


def find_loops(flag: str, name: str, labels: Mapping[Span, str | None]) -> list[Span]:
    """The places of the loops with this name. `labels` has each loop's C label, by its place."""
    file, _, line = name.rpartition(":")
    if line.isdecimal():
        found = [at for at in labels if str(at.line) == line and (not file or _is_file(file, at.file.name))]
    else:
        found = [place for place, label in labels.items() if label == name]
    if not found:
        names = (label or f"{Path(place.file.name).name}:{place.line}" for place, label in labels.items())
        known = ", ".join(islice(names, _MOST_LISTED))
        raise NoSuchLoopError(f"{flag} {name}: there is no such loop; the loops are: {known or 'none'}")
    if line.isdecimal() and len(files := sorted({place.file.name for place in found})) > 1:
        raise NoSuchLoopError(f"{flag} {name}: write FILE:LINE, as {' and '.join(files)} have a loop there")
    return found


def assuming(options: Options, kernel: Kernel, loops: object) -> Options:
    """The options with the user's word on one loop or a list of them, each of which must exist."""
    given = list(loops) if isinstance(loops, list | tuple | set | frozenset) else [loops]
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in given):
        raise Error(
            f"assume_independent must be a line, FILE:LINE, a C label or a list of them, not {loops!r}"
        )
    names = tuple(sorted(set(map(str, given))))
    assumed_loops(names, kernel.module)
    return replace(options, assume_independent=names)


def assumed_loops(names: Sequence[str], source: ir.Module) -> frozenset[Span]:
    """The places of the loops that are given to `--assume-independent`."""
    bodies = (function.body for function in source.functions.values()) if names else ()
    loops = [loop for body in bodies for loop in statements(body) if isinstance(loop, ir.Loop)]
    loops.sort(key=lambda loop: (loop.span.file.name, loop.span.line))
    labels = {loop.span: loop.name for loop in loops}
    return frozenset(place for name in names for place in find_loops("--assume-independent", name, labels))


def _is_file(given: str, name: str) -> bool:
    return f"/{name}".endswith(f"/{given}") or os.path.realpath(given) == os.path.realpath(name)
