"""What is found out about a loop: how its iterations may overlap, and under which checks."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from oscarpy_frontend.dependence.arrays import Arrays
from oscarpy_frontend.dependence.conditions import Check
from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.dependence.pipelines import Stage
from oscarpy_frontend.dependence.scalars import Scalars
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.effects import Obstacle
from oscarpy_frontend.symbolic.speculation.failures import Clash
from oscarpy_frontend.symbolic.terms import Term
from oscarpy_frontend.symbolic.trace import Count, LoopTrace

Kind = Literal["doall", "reduction", "wavefront", "pipeline", "ordered"]


class Assumption(Check):
    """The user's word that the loop's unproved dependences do not exist. It is a check that always passes."""


@dataclass(frozen=True)
class Tier:
    """One loop of a wavefront. Its iterations are numbered as if its count were always its bound."""

    loop: ir.Loop
    least: int = 0
    most: int | None = None
    """The bound, if it is a constant. The outermost loop and a lone loop of steps need none."""
    size: Term | None = None
    """The bound, if only a run tells it. It is fixed before the outermost loop."""

    @property
    def bound(self) -> Term:
        return self.size or Term(self.most or 1)


@dataclass(frozen=True)
class Wavefront:
    """Step c of a row may run once the row before has done its step c + lag."""

    rows: tuple[Tier, ...]
    steps: tuple[Tier, ...]
    lag: int
    shorter: tuple[tuple[int, int], ...] = ()
    """Heights, each with a lag that will do if the innermost rows' bound is that high; the shortest first."""

    @property
    def is_plain(self) -> bool:
        return len(self.rows) == len(self.steps) == 1


@dataclass(frozen=True)
class LoopVerdict:
    kind: Kind
    conflicts: CarriedConflicts
    scalars: Scalars
    arrays: Arrays = field(default_factory=Arrays)
    obstacle: Obstacle | None = None
    wavefronts: tuple[Wavefront, ...] = ()
    stages: tuple[Stage, ...] = ()
    clashes: tuple[Clash, ...] = ()
    """What an iteration may not do before the earlier ones have passed their assertions."""
    failure_checks: tuple[Check, ...] = ()

    @property
    def checks(self) -> tuple[Check, ...]:
        """The verdict holds where these all pass. Otherwise the loop runs in order."""
        sizes = (check for private in self.arrays.privates for check in private.checks)
        return *self.arrays.checks, *sizes, *self.failure_checks

    @property
    def is_assumed(self) -> bool:
        return any(isinstance(check, Assumption) for check in self.arrays.checks)

    @property
    def trace(self) -> LoopTrace:
        return self.conflicts.loop

    @property
    def count(self) -> Count:
        """The loop's count. Every loop that is not ordered has one."""
        assert self.trace.count
        return self.trace.count

    @property
    def independent(self) -> bool:
        """Whether the loop's iterations can run in any order."""
        return self.kind in ("doall", "reduction")
