"""Calls that say where tasks begin and end, for traces. Code for the chip has them, traced or not.

void __oscar_begin_task(long first, long count, long kind, long number, long after...);
    Begins a task, and ends the one that the calling function began before. The task is `count` independent
    iterations from `first` on. The other arguments are constants: `number` tells the tasks of one
    function apart, and `after` names those on which this one depends. The call's span is the task's.
void __oscar_end_task(void);
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I64
from oscarpy_frontend.source import Span

BEGIN, END = "__oscar_begin_task", "__oscar_end_task"


class TaskKind(IntEnum):
    LOOP = 0
    """Iterations of a doall loop or a reduction."""
    WAVEFRONT = 1
    PIPELINE = 2
    CHUNK = 3
    """Iterations that are one job among a layer's macro-tasks."""
    BPA = 4
    RB = 5
    SB = 6
    STATEMENTS = 7
    """One PE's part of near-fine grain code."""
    PIECE = 8
    """Like `LOOP` or `CHUNK`, where the loop has been cut into pieces that fit in LDM."""
    STAGE = 9
    """A piece of an actor of a dataflow. Executables and traces store the name, so it stays."""


def begin_task(
    kind: TaskKind,
    span: Span,
    first: build.Operand = 0,
    count: build.Operand = 1,
    number: int = 0,
    after: Iterable[int] = (),
) -> ir.Call:
    counts = build.convert(first, I64), build.convert(count, I64)
    return build.call(BEGIN, *counts, kind.value, number, *after, span=span)


def end_task() -> ir.Call:
    return build.call(END)
