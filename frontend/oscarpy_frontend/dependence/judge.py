"""Decides what is legal for a loop. What is not proved independent stays in order."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import product

from oscarpy_frontend.dependence import arrays, scalars
from oscarpy_frontend.dependence.arrays import Arrays
from oscarpy_frontend.dependence.assumed import proved_dependence, without_doubts
from oscarpy_frontend.dependence.conditions import Callers
from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.dependence.explanation import Explanation
from oscarpy_frontend.dependence.failing import failure_checks
from oscarpy_frontend.dependence.pipelines import Stage, find_stages
from oscarpy_frontend.dependence.sizes import as_checked_pipeline, with_sizes_checked
from oscarpy_frontend.dependence.verdicts import LoopVerdict
from oscarpy_frontend.dependence.wavefronts import as_wavefront
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.liveness import Liveness
from oscarpy_frontend.memory.effects import ProgramEffects
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.footprint.groups import Group
from oscarpy_frontend.symbolic.speculation.failures import Failures
from oscarpy_frontend.symbolic.trace import LoopTrace, Trace

_MOST_WAITS = 4096
"""Pairs of a failure and a harm that are ordered one by one."""


class Verdicts:
    """The verdicts on the loops of one function, each worked out when it is first asked for."""

    def __init__(
        self,
        trace: Trace,
        liveness: Liveness,
        effects: ProgramEffects,
        callers: Callers,
        reassociate: bool,
        assumed: Collection[Span] = (),
    ) -> None:
        """`assumed` has the places of the loops that the user says are independent."""
        self._assumed = assumed
        self._trace = trace
        self._callers = callers
        self._failures = Failures(trace, effects.points_to)
        self._liveness = liveness
        self.effects = effects
        self._reassociate = reassociate
        self._known: dict[ir.Loop, LoopVerdict] = {}

    def __getitem__(self, loop: ir.Loop) -> LoopVerdict:
        if loop not in self._known:
            verdict = self._judge(self._trace.loops[loop])
            if loop.span in self._assumed and not self.refutation(verdict):
                verdict = _independent(trusted) if (trusted := without_doubts(verdict)) else verdict
            self._known[loop] = verdict
        return self._known[loop]

    def refutation(self, verdict: LoopVerdict) -> Explanation | None:
        """A proof that the loop's iterations are not independent."""
        return proved_dependence(self.completed(verdict), self._trace, self._callers)

    def completed(self, verdict: LoopVerdict) -> LoopVerdict:
        """The verdict with its memory sorted, even where a plainer cause spares a plan that work."""
        if verdict.trace.count and not verdict.obstacle:
            return verdict
        conflicts = CarriedConflicts(verdict.trace)
        return replace(verdict, conflicts=conflicts, arrays=self._memory(conflicts))

    def _own(self, loop: ir.Loop) -> set[MemoryObject]:
        # In a recursive function, the storage that an iteration declares stands for that of other calls too.
        return set() if self._trace.recursive else self.effects.declared(loop.body)

    def _memory(self, conflicts: CarriedConflicts) -> Arrays:
        own = self._own(conflicts.loop.loop)
        return arrays.classify(conflicts, self._trace, own, self.effects, self._callers, self._reassociate)

    def _judge(self, trace: LoopTrace) -> LoopVerdict:
        conflicts = CarriedConflicts(trace)
        variables = scalars.classify(
            trace, self._trace, self._liveness, self.effects.points_to, self._reassociate
        )
        obstacle = self.effects.of(trace.loop).obstacle
        if obstacle or not trace.count:
            return LoopVerdict("ordered", conflicts, variables, obstacle=obstacle)
        own, memory = self._own(trace.loop), self._memory(conflicts)
        verdict = self._beside_failures(LoopVerdict("ordered", conflicts, variables, memory))
        only_memory = not variables.carried and not verdict.clashes
        if only_memory and not memory.carried:
            return _independent(verdict)
        if only_memory and (found := self._overlapping(verdict)):
            return found
        if pipeline := self._pipeline(verdict, own):
            return pipeline
        checked = arrays.with_offsets_checked(memory, conflicts, self._callers) if only_memory else None
        return _independent(replace(verdict, arrays=checked)) if checked else verdict

    def _overlapping(self, verdict: LoopVerdict) -> LoopVerdict | None:
        """The loop as a wavefront, or as something better once its sizes are checked."""
        plain = as_wavefront(verdict, self._sole_inner)
        if plain and plain.wavefronts[0].lag == 0:
            return plain
        sized = with_sizes_checked(
            verdict, self._trace.accesses_of(verdict.trace.loop), self._sole_inner, self._callers
        )
        if sized and not sized.arrays.carried:
            return _independent(sized)
        found = filter(None, (plain, sized and as_wavefront(sized, self._sole_inner)))
        return min(found, key=lambda wavefront: wavefront.wavefronts[0].lag, default=None)

    def _pipeline(self, verdict: LoopVerdict, own: set[MemoryObject]) -> LoopVerdict | None:
        variables, waits = verdict.scalars.carried, self._waits(verdict)

        def stages_with(conflicts: CarriedConflicts, groups: Sequence[Group]) -> tuple[Stage, ...]:
            return find_stages(conflicts, groups, variables, waits, self._trace, self._liveness, own)

        plain = replace(
            verdict, kind="pipeline", stages=stages_with(verdict.conflicts, verdict.arrays.carried)
        )
        accesses = self._trace.accesses_of(verdict.trace.loop)
        return as_checked_pipeline(plain, accesses, stages_with, self._callers) or (
            plain if plain.stages else None
        )

    def _beside_failures(self, verdict: LoopVerdict) -> LoopVerdict:
        whole = [verdict.trace.loop]
        clashes = tuple(self._failures.clashes(whole, whole))
        if not clashes:
            return verdict
        checks = failure_checks(
            clashes, self._failures.within(whole), verdict.trace, self._trace, self._callers
        )
        return replace(verdict, failure_checks=tuple(checks)) if checks else replace(verdict, clashes=clashes)

    def _waits(self, verdict: LoopVerdict) -> list[tuple[int, int]]:
        """Pairs of places in the loop's work: one that may fail, and one that must wait for it to pass."""
        work = verdict.count.work
        if not verdict.clashes:
            return []
        harmful = {self._trace.place_of(clash.harm, work) for clash in verdict.clashes}
        failing = {self._trace.place_of(failure, work) for failure in self._failures.within(work)}
        if len(failing) * len(harmful) > _MOST_WAITS:
            # An iteration that waits for the last failure before its first harm keeps every pair in order.
            return [(max(failing), min(harmful))]
        return sorted(product(failing, harmful))

    def _sole_inner(self, outer: LoopVerdict) -> LoopVerdict | None:
        inner = [
            statement
            for statement in outer.count.work
            if isinstance(statement, ir.Loop) and statement in self._trace.loops
        ]
        return self[inner[0]] if len(inner) == 1 else None


def _independent(verdict: LoopVerdict) -> LoopVerdict:
    variables, privates = verdict.scalars, verdict.arrays.privates
    reduces = (
        variables.accumulations or variables.extrema or any(private.accumulation for private in privates)
    )
    return replace(verdict, kind="reduction" if reduces else "doall")
