"""Finds the arrays that hot loops reach in CSM, and says why each has neither a home nor a copy in LDM."""

from __future__ import annotations

from collections import defaultdict

from oscarpy_backend.cost.estimator import estimator
from oscarpy_backend.cost.overheads import overheads
from oscarpy_backend.explain.remarks import CentralArray
from oscarpy_backend.explain.usage import Setting, Usage
from oscarpy_backend.placement.choose import is_central, outer_storage
from oscarpy_backend.plan.loops import Diagonals, LoopPlan, Stages
from oscarpy_backend.plan.plan import Plan, seen_by_others
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.dependence.wording import line_of
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic.solver import is_data
from oscarpy_frontend.symbolic.terms import symbols_in

_LEAST_LOSS = 0.002
"""An array that adds less of the run's time to a loop is not worth a remark."""
_REMAINDER = 0.1
"""Beside those that go to a copy, so few accesses are only a loop's last iterations, or a rare call's."""


def central_arrays(plan: Plan, analysis: Analysis, usage: Usage) -> dict[Span, tuple[CentralArray, ...]]:
    """By the place of the innermost loop round the accesses."""
    return _Central(plan, analysis).arrays(usage) if plan.request.chip else {}


class _Central:
    def __init__(self, plan: Plan, analysis: Analysis) -> None:
        self._plan, self._analysis, self._forks = plan, analysis, plan.forks
        self._costs = estimator(analysis, plan.request)
        self._sharers: dict[MemoryObject, ir.Statement] = {}
        """For each object that other PEs touch, the costliest fork in which they do."""
        for first in sorted(self._forks, key=self._costs.share):
            fork = self._forks[first]
            seen = seen_by_others(fork, analysis.effects)
            scratch = fork.sharing.scratch if isinstance(fork, LoopPlan) and fork.sharing else ()
            outer = outer_storage(fork.statements, analysis.effects)
            for region in (seen.reads | seen.writes).difference(scratch):
                target = region.object
                is_mirrored = target.kind == "static" and region not in seen.writes
                if not is_mirrored and (target.kind != "automatic" or target in outer):
                    self._sharers[target] = first

    def arrays(self, usage: Usage) -> dict[Span, tuple[CentralArray, ...]]:
        slowing = overheads(self._plan.request).central / max(self._costs.whole.compute, 1)
        parts: dict[tuple[Span, str], list[tuple[float, Setting, MemoryObject]]] = defaultdict(list)
        served: dict[tuple[Span, str], float] = defaultdict(float)
        for setting, traffic in usage.traffic.items():
            for target, count in traffic.items():
                if setting.loop and count > 0 and self._is_in_csm(target):
                    key = setting.loop.span, target.source_name
                    if target in setting.local:
                        served[key] += count * slowing
                    else:
                        parts[key].append((count * slowing, setting, target))
        found: dict[Span, list[CentralArray]] = defaultdict(list)
        for (place, name), alike in parts.items():
            if (loss := sum(part[0] for part in alike)) >= max(_LEAST_LOSS, _REMAINDER * served[place, name]):
                _, setting, target = max(alike, key=lambda part: part[0])
                hindrance, remedy = self._why_no_copy(target, setting)
                reason = f"{self._why_no_home(target, setting, place)}, and {hindrance}"
                found[place].append(CentralArray(name, loss, reason, remedy))
        return {place: tuple(sorted(own, key=lambda array: -array.loss)) for place, own in found.items()}

    def _is_in_csm(self, target: MemoryObject) -> bool:
        if target in self._plan.homes.resident:
            return False
        return is_central(target, self._plan.request) or (
            target.kind == "automatic" and target in self._sharers
        )

    def _why_no_home(self, target: MemoryObject, setting: Setting, seen_from: Span) -> str:
        request = self._plan.request
        assert request.chip
        ldm = request.chip.ldm_bytes(request.pes)
        if target.size and target.size > ldm:
            return f"its {target.size:,} bytes exceed the {ldm:,} of LDM"
        if target.kind == "argument":
            return "it is the caller's array"
        if first := self._sharers.get(target):
            first = setting.fork if setting.fork and setting.is_shared else first
            return f"the PEs that run {line_of(first.span, seen_from)} share it"
        if request.grain == "paper":
            return "--grain paper keeps nothing in LDM for the whole run"
        return "LDM has no room for it beside the stack and busier data"

    def _why_no_copy(self, target: MemoryObject, setting: Setting) -> tuple[str, str]:
        """The hindrance, and its remedy."""
        loop, effects = setting.loop, self._analysis.effects
        assert loop
        trace = self._costs.frequencies.owners[loop].trace
        own = [
            access
            for access in trace.accesses_of(loop)
            if any(region.object is target for region in access.regions)
        ]
        is_written = any(access.write for access in own)
        whole = tuple({region.object.whole: None for access in own for region in access.regions})
        if not all(access.address for access in own) or not effects.can_redirect(loop.body, whole):
            return (
                "a call reaches it in a way that cannot be sent to a copy",
                "touch it in the loop itself, or copy the part that the call needs to a local array",
            )
        moving = symbols_in(filter(None, (access.address for access in own)), trace.loops[loop].start)
        if any(map(is_data, moving)):
            return (
                "data decides where the loop touches it, so no window is proved",
                "copy the part that is needed to a local array, or clamp the subscript to a small range",
            )
        fork = self._forks[setting.fork] if setting.fork else None
        way = fork.sharing.assignment if isinstance(fork, LoopPlan) and fork.sharing else None
        if is_written and isinstance(way, Diagonals | Stages):
            return (
                f"the tasks of a {way.name} pass it on",
                "work on a local array in each task, and store the result once",
            )
        if own and all(access.address and access.address.born < trace.loops[loop].start for access in own):
            return (
                "a few bytes do not pay for a copy",
                "keep the value in a local variable while the loop runs",
            )
        return (
            "no window of it was found that fits in LDM and repays its transfer",
            "work in blocks that use each byte several times, or take a chip with more LDM",
        )
