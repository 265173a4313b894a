"""Decides which runs a sweep still needs, has them made, and keeps each as it ends."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field

from oscarpy.experiments.sweep.evaluation import Failure, Measurement, Outcome, RunRequest
from oscarpy.experiments.sweep.grid import Point
from oscarpy.experiments.sweep.results import Row
from oscarpy.experiments.sweep.store import Store
from oscarpy.simulator import DEFAULT_CYCLE_LIMIT
from oscarpy.terminal.output import print_warning
from oscarpy_backend.plan.request import Request

Spread = Callable[[Sequence[RunRequest]], Generator[tuple[RunRequest, Outcome], None, None]]
"""Evaluates tasks somewhere, and gives their outcomes in any order. Closing it abandons the rest."""

_HIGHEST_LIMIT = 1 << 62
"""Keeps a cycle limit, even one multiplied by the PE count, within the simulator's 64-bit clock."""


def run_sweep(
    points: Sequence[Point], spread: Spread, store: Store, cycle_limit: int | None, fresh: bool
) -> list[Row]:
    runner = _Runner(spread, store, fresh)
    limit = min(cycle_limit or DEFAULT_CYCLE_LIMIT, _HIGHEST_LIMIT)
    outcomes = runner.run([each for point in points for each in (point.baseline, point)], limit)

    # The limit is on the points, and one PE may need the cycles of all. It is raised only where a point has
    # ended, so that a kernel that never does is given up as soon as was asked.
    ended = [point for point in points if isinstance(outcomes[point.run], Measurement)]
    again = [point.baseline for point in ended if isinstance(outcomes[point.baseline.run], Failure)]
    raised = max(limit, DEFAULT_CYCLE_LIMIT) * max(point.request.pes for point in points)
    baselines = outcomes | runner.run(again, min(raised, _HIGHEST_LIMIT))
    return [Row(point, outcomes[point.run], baselines[point.baseline.run]) for point in points]


@dataclass
class _Runner:
    spread: Spread
    store: Store
    fresh: bool
    can_resume: bool = True
    start: float = field(default_factory=time.monotonic)

    def run(self, points: Sequence[Point], cycle_limit: int) -> dict[Request, Outcome]:
        names = {RunRequest(point.run, cycle_limit): str(point) for point in points}
        kept = {task: self.store.load(task) for task in names if not self.fresh}
        done: dict[RunRequest, Outcome] = {
            task: measurement for task, measurement in kept.items() if measurement
        }
        if done:
            _say(f"resuming: {len(done)} of {len(names)} runs are already done")
        try:
            with closing(self.spread([task for task in names if task not in done])) as outcomes:
                for task, outcome in outcomes:
                    self._keep(task, outcome)
                    done[task] = outcome
                    result = f"{outcome.cycles:,} cycles" if isinstance(outcome, Measurement) else "failed"
                    seconds = time.monotonic() - self.start
                    _say(f"[{len(done)}/{len(names)}, {seconds:.0f} s] {names[task]}: {result}")
        except KeyboardInterrupt:
            if self.can_resume:
                count = sum(isinstance(outcome, Measurement) for outcome in done.values())
                command = "the same command" + " without --fresh" * self.fresh
                _say(f"interrupted: {count} of {len(names)} runs are kept, and {command} resumes")
            raise
        return {task.request: outcome for task, outcome in done.items()}

    def _keep(self, task: RunRequest, outcome: Outcome) -> None:
        """Stores a run only if it is verified, since a failure may have a passing cause."""
        if not (isinstance(outcome, Measurement) and outcome.verified):
            return
        if not self.store.save(task, outcome) and self.can_resume:
            self.can_resume = False
            print_warning("the cache cannot be written, so this sweep could not resume; set OSCARPY_CACHE")


def _say(progress: str) -> None:
    print(progress, file=sys.stderr, flush=True)
