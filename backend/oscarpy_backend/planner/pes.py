"""Chooses how many of the chip's PEs work. Fewer have more LDM each, and share less data through CSM."""

from __future__ import annotations

from dataclasses import replace
from itertools import accumulate

from oscarpy_backend.cost.estimator import Cost, estimator
from oscarpy_backend.cost.overheads import overheads
from oscarpy_backend.placement.localisation import localised
from oscarpy_backend.plan.plan import Plan
from oscarpy_backend.plan.request import Request
from oscarpy_backend.planner.choose import make_plan
from oscarpy_frontend.analysis import Analysis

_WORTHWHILE = 0.85
"""More PEs must bring the time below this share of that on one, or an error of the estimate could lose."""
_HALVING = 0.9
"""Half of the PEs must bring the time below this share of that on all, in case a count is larger."""


def plan_on_best_pes(uncut: Analysis, cut: Analysis, request: Request) -> tuple[Plan, Analysis]:
    """`cut` is `uncut` as localised for the request. Gives the plan, and the program that it is for."""
    best = make_plan(cut, request), cut
    if not request.chip or request.pes == 1 or request.layout or request.eager or request.loop:
        return best
    whole, pes = estimator(uncut, request).whole, request.pes // 2
    least = whole.compute
    while pes > 1 and best[0].forks and least / pes < _HALVING * best[0].time:
        if _gains_room(whole, best[0].request, pes, best[0].time):
            fewer = uncut.derived(_plan_for, replace(request, pes=pes))
            best = fewer if fewer[0].time < _HALVING * best[0].time else best
        pes //= 2
    if best[0].time >= _WORTHWHILE * least or not best[0].forks:
        alone = uncut.derived(_plan_for, replace(request, pes=1))
        if best[0].time >= _WORTHWHILE * alone[0].time or not best[0].forks:
            best = alone
    return replace(best[0], idle=request.pes - best[0].request.pes), best[1]


def _plan_for(uncut: Analysis, request: Request) -> tuple[Plan, Analysis]:
    cut = localised(uncut, request)
    return make_plan(cut, request), cut


def _gains_room(whole: Cost, request: Request, pes: int, time: float) -> bool:
    """Whether data that matters beside `time` fits in LDM with `pes` PEs, and not with those requested."""
    assert request.chip
    sized = [target for target in whole.traffic if target.size and not target.constant]
    sized.sort(key=lambda target: -whole.traffic[target] / (target.size or 1))
    least, most = (
        request.chip.ldm_bytes(count) - request.chip.stack_bytes(count) for count in (request.pes, pes)
    )
    ends = accumulate(target.size or 0 for target in sized)
    gained = sum(
        whole.traffic[target] for target, end in zip(sized, ends, strict=True) if least < end <= most
    )
    return gained * overheads(request).central > (1 - _HALVING) * time
