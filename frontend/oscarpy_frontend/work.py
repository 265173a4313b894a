"""Bounds on an analysis's work. They are counted in steps, not in time, so every run gives one answer."""

from __future__ import annotations

from dataclasses import dataclass


class OutOfSteps(Exception):
    """Stops work that has passed its bound. Whoever set the bound catches this, and answers more coarsely."""


@dataclass
class Steps:
    """The steps that some work has taken, and the most that it may take."""

    limit: float
    taken: int = 0

    def take(self, count: int = 1) -> None:
        self.taken += count
        if self.taken > self.limit:
            raise OutOfSteps
