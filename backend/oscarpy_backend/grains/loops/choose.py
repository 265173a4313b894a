"""Chooses between a loop and the code inside it, and which loops of a nest make the tasks."""

from __future__ import annotations

from collections.abc import Collection

from oscarpy_backend.grains.loops.diagonals import row_levels
from oscarpy_backend.grains.loops.layouts import LoopLayouts, Tasks
from oscarpy_backend.grains.loops.nests import parallel_nest
from oscarpy_backend.grains.loops.thresholds import may_be_long
from oscarpy_backend.grains.near_fine.choose import NearFinePlanner
from oscarpy_backend.grains.protocol import Planner
from oscarpy_backend.plan.options import Option
from oscarpy_backend.plan.scope import Scope
from oscarpy_frontend.analysis import FunctionAnalysis
from oscarpy_frontend.ir import nodes as ir

_OUTER_FAVOUR = 0.95
"""Decisions inside a loop win only below this share of the time with a decision for the loop itself.

Estimates are rough, and the outer loop forks less often.
"""


class LoopPlanner:
    def __init__(
        self, planner: Planner, near_fine: NearFinePlanner, to_named: Collection[ir.Statement]
    ) -> None:
        """`to_named` has the loop that the user has named, and the statements that lead to it."""
        self._planner, self._near_fine, self._to_named = planner, near_fine, to_named

    def __call__(self, loop: ir.Loop, owner: FunctionAnalysis, scope: Scope) -> Option:
        planner = self._planner
        if planner.analysis.effects.may_jump(loop):
            return self._inside(loop, owner, scope)
        if loop in self._to_named and not scope.in_group:
            named = self._best_layout(loop, owner, scope, planner.request.loop)
            return named if named.decisions else self._inside(loop, owner, scope)
        cost = planner.costs.of(loop)
        time = planner.time(cost, scope)
        if time < planner.overheads.fork and not may_be_long(loop, owner, planner):
            return self._inside(loop, owner, scope)
        verdict = owner.verdicts[loop]
        best = self._best_layout(loop, owner, scope, None)
        # A given layout says what the coarse tasks are: the iterations of the outermost parallel nest.
        given = planner.request.layout
        binding = given and given.pes > 1 and not scope.in_group and verdict.independent
        if best.decisions and (binding or planner.request.eager) and best.decisions[0][1].layout.pes > 1:
            return best
        # A wavefront through several loops leaves its data in CSM, which an inner loop might not.
        ideal = cost.compute if any(not wavefront.is_plain for wavefront in verdict.wavefronts) else time
        if time - best.saving < ideal * planner.good_enough(loop) / scope.pes and scope.pes > 1:
            return best
        within = self._inside(loop, owner, scope)
        inner_wins = time - within.saving < (time - best.saving) * _OUTER_FAVOUR
        return within if inner_wins or not best.decisions else best

    def _inside(self, loop: ir.Loop, owner: FunctionAnalysis, scope: Scope) -> Option:
        """The best options in the body. They do not save again what the loop's own view has saved."""
        planner, costs = self._planner, self._planner.costs
        option = planner.body(loop.body, owner, scope).times(costs.iterations(loop))
        if loop not in costs.views or option.saving <= 0:
            return option
        time = planner.time(costs.of(loop), scope)
        viewed = planner.time(costs.without_own_view(loop), scope) - time
        left = max(time - costs.of(loop).compute, 1)
        return option.times(max(option.saving - viewed, min(option.saving, left)) / option.saving)

    def _best_layout(self, loop: ir.Loop, owner: FunctionAnalysis, scope: Scope, label: str | None) -> Option:
        """The loop's best option. With a `label`, the tasks must be the labelled loop's iterations."""
        planner, verdict = self._planner, owner.verdicts[loop]
        effects, request = planner.analysis.effects, planner.request
        ways = [
            Tasks(levels, wavefront, bool(label))
            for wavefront in verdict.wavefronts
            if (wavefront.is_plain or not request.openmp)
            and (levels := row_levels(wavefront, owner, effects))
        ]
        if not any(len(way.levels) == 1 for way in ways):
            nest = parallel_nest(verdict, owner, effects) if verdict.trace.count else []
            named = (depth + 1 for depth, level in enumerate(nest) if label and level.loop.name == label)
            ways.append(Tasks(nest[: next(named, None)], None, bool(label)))
        found, cost = list[Option](), planner.costs.of(loop)
        enough = planner.time(cost, scope) - cost.compute * planner.good_enough(loop) / scope.pes
        for way in ways:
            if label and not (way.levels and way.levels[-1].loop.name == label):
                continue
            option = LoopLayouts(planner, self._near_fine, loop, owner, scope, way).best()
            if option.decisions:
                found.append(option)
                if option.saving > enough and not (request.eager or request.layout):
                    break
        if request.eager:
            found = [option for option in found if option.decisions[0][1].layout.pes > 1][:1] or found
        return max(found, key=lambda option: option.saving, default=Option())
