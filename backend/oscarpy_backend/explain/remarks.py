"""One record for each source loop: its verdict, the reason, and what the plan does with it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from oscarpy_frontend.source import Span

if TYPE_CHECKING:
    from oscarpy_frontend.dependence.explanation import Verdict

IN_ORDER, IN_A_TASK, DOES_NOT_PAY = "in order", "in a task", "in order: would not pay"
"""The ways in which a loop `runs` if it has no plan of its own."""


@dataclass(frozen=True)
class Obstacle:
    """One cause that keeps a loop in order."""

    reason: str
    marks: tuple[tuple[Span, str], ...]
    remedy: str
    difficulty: int = 0
    """Ranks a loop's obstacles: the higher, the more its remedy changes."""


@dataclass(frozen=True)
class CentralArray:
    """An array that a loop's own statements reach in CSM, and not through a copy in LDM."""

    array: str
    loss: float
    """The time that those accesses add, as a part of the whole run's time on one PE."""
    reason: str
    remedy: str


@dataclass(frozen=True)
class Remark:
    span: Span
    function: str
    label: str | None
    verdict: Verdict
    reason: str
    marks: tuple[tuple[Span, str], ...]
    """Places to underline, each with its caption, such as `written when x = 1`."""
    notes: tuple[str, ...]
    parallel: bool
    """Whether the plan runs the loop in parallel."""
    execution: str
    """How the plan runs the loop, or why the loop stays in order though its verdict allows more."""
    conditions: tuple[str, ...] = ()
    """What is tested at run time. Where one of them is false, the loop runs in order."""
    share: float = 0
    """The loop's part of the whole run's time on one PE or thread, from 0 to 1."""
    measured: bool = False
    """Whether a profile has the loop."""
    reached: bool = True
    """Whether any call of the entry can repeat the loop."""
    obstacles: tuple[Obstacle, ...] = ()
    """Every cause that keeps the loop, or a pipeline's stages, in order."""
    runs: str = ""
    """`execution` in a few words, for a table."""
    gain: float | None = None
    """At most how many times as fast the whole run would be without the obstacles; None if that is no aim."""
    enclosing: Span | None = None
    """The loop, in this function or a caller, within which most of this loop's time is spent."""
    in_csm: tuple[CentralArray, ...] = ()
    """The arrays that lose most first. An inner loop has its own."""

    @property
    def file(self) -> str:
        return self.span.file.name

    @property
    def line(self) -> int:
        return self.span.line

    @property
    def column(self) -> int:
        return self.span.column
