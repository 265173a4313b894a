"""From C source files to one linked module of IR."""

from __future__ import annotations

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from oscarpy_frontend import limits, progress
from oscarpy_frontend.c.dialect import DEFAULT
from oscarpy_frontend.c.files import CFile
from oscarpy_frontend.c.parse.parser import parse
from oscarpy_frontend.c.preprocess.headers import STANDARD_HEADERS, AlreadyRead
from oscarpy_frontend.c.preprocess.preprocessor import preprocess
from oscarpy_frontend.c.preprocess.tokens import Token
from oscarpy_frontend.c.system import Assumptions, Constant, System
from oscarpy_frontend.c.to_ir.notes import Notes
from oscarpy_frontend.c.to_ir.units import to_ir
from oscarpy_frontend.ir import nodes as ir

_BY_ARCHITECTURE = {str((STANDARD_HEADERS / name).absolute()) for name in ("setjmp.h", "pthread.h")}


class Translation(NamedTuple):
    module: ir.Module
    inputs: Mapping[str, str | None]
    """For each path that was read, its SHA-256; for each that was looked for and absent, None."""
    assumptions: Assumptions
    notes: tuple[Notes, ...]
    """For each file, in their order."""


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Nearly all that translation allocates stays alive, so looking for cycles would only cost time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def translate(
    files: Sequence[Path | CFile],
    defines: Mapping[str, str] | None = None,
    include_dirs: Sequence[Path] = (),
    system: System | None = None,
    quiet: bool = False,
    whole: bool = True,
) -> Translation:
    """`defines` and `include_dirs` are for all the files.

    `system` is by default this machine. With `quiet`, no warning is given. Unless `whole`, the files
    are only part of a program, so what they do not define may be defined elsewhere.
    """
    limits.allow_deep_recursion()
    inputs: dict[str, str | None] = {}
    system, architecture = system or System(), None
    constants: set[Constant] = set()
    units = []
    already_read: AlreadyRead = {}
    for file in progress.counted(files, "file"):
        preprocessed = preprocess(file, defines, include_dirs, system, quiet, already_read)
        inputs |= preprocessed.inputs
        constants |= preprocessed.constants
        if _mentions_struct_stat(preprocessed.tokens) or _BY_ARCHITECTURE & preprocessed.inputs.keys():
            architecture = system.architecture
        units.append(parse(preprocessed.tokens, file.flags.dialect if isinstance(file, CFile) else DEFAULT))
    module, numbers, structs, notes = to_ir(units, whole)
    return Translation(module, inputs, Assumptions(architecture, numbers | constants, structs), notes)


def _mentions_struct_stat(tokens: Sequence[Token]) -> bool:
    return any(
        second.text == "stat" and first.text == "struct" and not first.span.file.name.endswith(".h>")
        for first, second in pairwise(tokens)
    )
