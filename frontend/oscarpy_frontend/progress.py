"""What the compiler is doing at this moment, for a command to show while the user waits."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(eq=False)
class _Step:
    text: str
    detail: str = ""


_steps: list[_Step] = []
"""The outermost comes first."""
display: Callable[[], AbstractContextManager[object]] = nullcontext
"""Is entered for as long as the outermost step lasts. A command that shows progress replaces it."""


def present() -> list[str]:
    """The steps that are under way. Any thread may ask."""
    return [text for open_step in tuple(_steps) for text in (open_step.text, open_step.detail) if text]


@contextmanager
def step(text: str) -> Iterator[_Step]:
    new = _Step(text)
    with nullcontext() if _steps else display():
        _steps.append(new)
        try:
            yield new
        finally:
            _steps.remove(new)


def note(detail: str) -> None:
    """Says how far the innermost step has come."""
    for innermost in _steps[-1:]:
        innermost.detail = detail


def counted(items: Collection[T], noun: str) -> Iterator[T]:
    """The items, each as a step such as `file 3 of 18`."""
    with step(noun) as current:
        for number, item in enumerate(items, 1):
            current.text = f"{noun} {number} of {len(items)}"
            yield item
