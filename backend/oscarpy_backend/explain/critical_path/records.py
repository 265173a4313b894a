"""A program's critical path, as plain records. Times are estimated clocks, with all data in local memory."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class PathTask:
    """A loop or a call of the source, with all its runs."""

    file: str
    line: int
    function: str
    """The function that contains the task."""
    text: str
    verdict: str | None
    """The verdict, if the task is a loop."""
    work: int
    on_path: int
    share: float
    """The task's share of the critical path."""


@dataclass(frozen=True)
class Buffer:
    """The data that a producer has written and a consumer, as close behind as it may, has yet to read."""

    array: str
    producer: PathTask
    consumer: PathTask
    size: int | None
    """In bytes; None where the array's own size is not known."""
    passed: int | None
    """The bytes that go through the buffer in one run of the two tasks."""


@dataclass(frozen=True)
class CriticalPath:
    work: int
    length: int
    tasks: tuple[PathTask, ...]
    """In the order in which they run. None holds another, and minor ones are left out."""
    buffers: tuple[Buffer, ...]
    split: PathTask | None
    """The task that would shorten the path most, if it took half as long."""
    length_if_split: int

    @property
    def parallelism(self) -> float:
        return self.work / self.length if self.length else 1.0
