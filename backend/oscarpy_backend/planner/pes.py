"""Chooses how many of the chip's PEs work. Fewer have more LDM each, and share less data through CSM."""

from __future__ import annotations

from dataclasses import replace
from itertools import accumulate

from oscarpy_backend.cost.estimator import Cost, estimator, total
from oscarpy_backend.cost.overheads import overheads
from oscarpy_backend.cost.views import viewing_estimator
from oscarpy_backend.placement.choose import in_csm, is_central, outer_storage
from oscarpy_backend.placement.localisation import localised
from oscarpy_backend.plan.plan import Plan
from oscarpy_backend.plan.request import Request
from oscarpy_backend.planner.choose import make_plan
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.ir.fold import integer_value

_DOUBT, _DOUBT_OF_LOSS = 0.15, 0.5
"""By what share the time of the forks may be underrated, and that which they cost the rest of the program."""
_DOUBT_OF_VIEWS, _ROOMY = 0.25, 64 << 10
"""The share of their gain that views may fail to give. It falls once they have more than so many bytes."""
_LEANING = 0.03
"""A plan leans on views if their doubt adds this share to its time."""
_CHANCE_OF_GROWTH = 0.3
"""That the input is so much larger than the profile's that its blocks do not fit in LDM."""
_LEAST_GAIN = 0.01
"""A smaller share of the time on one PE is not worth the other PEs."""
_HALVING = 0.9
"""Half of the PEs must bring the time below this share of that on all, in case a count is larger."""
_CLEAR_GAIN = 0.8
"""The same share where no whole object gains room, so that the gain rests on estimates of waiting."""
_FAR_FROM_EVEN = 3
"""Forks do badly if the program takes this many times as long as with their work split evenly."""


def plan_on_best_pes(uncut: Analysis, cut: Analysis, request: Request) -> tuple[Plan, Analysis]:
    """`cut` is `uncut` as localised for the request. Gives the plan, and the program that it is for."""
    best = _with_or_without_views(cut, request), cut
    if not request.chip or request.pes == 1 or request.layout or request.eager or request.loop:
        return best
    whole, pes = estimator(uncut, request).whole, request.pes // 2
    least = whole.compute
    while pes > 1 and best[0].forks and least / pes < _HALVING * best[0].time:
        more_fits = _gains_room(whole, best[0].request, pes, best[0].time)
        if more_fits or _waits_for_memory(*best):
            fewer = uncut.derived(_plan_for, replace(request, pes=pes))
            margin = _HALVING if more_fits else _CLEAR_GAIN
            best = fewer if _wary_time(*fewer) < margin * _wary_time(*best) else best
        pes //= 2
    # No plan for one PE is quicker than the work with all data in LDM.
    if not _beats(*best, least):
        alone = uncut.derived(_plan_for, replace(request, pes=1))
        is_no_slower = _wary_time(*best) < alone[0].time
        hazard = _lost_if_blocks_grow(*alone, best[0]) * is_no_slower
        best = best if _beats(*best, alone[0].time + hazard) else alone
    return replace(best[0], idle=request.pes - best[0].request.pes), best[1]


def _wary_time(plan: Plan, analysis: Analysis) -> float:
    """The time if views do badly, and forks cost twice as much, as they can when all start at once."""
    costs, times = estimator(analysis, plan.request), overheads(plan.request)
    starts = (costs.runs(first) * times.start(fork.layout.pes) for first, fork in plan.forks.items())
    return plan.time + sum(starts) + _lost_if_views_fail(plan, analysis)


def _lost_if_views_fail(plan: Plan, analysis: Analysis) -> float:
    """A part of what the forks' views are expected to save. Only a run tells whether their panes fit."""
    request, times = plan.request, overheads(plan.request)
    plain, viewing = estimator(analysis, request), viewing_estimator(analysis, request)
    copied = {copy.region.object for _, loop in plan.all_loops() for copy in loop.copies}
    saved = sum(
        (count - viewing.of(part).traffic[target]) * plain.runs(part)
        for fork in plan.forks.values()
        for part in fork.statements
        for target, count in plain.of(part).traffic.items()
        if target not in copied and target not in plan.homes.resident
        if is_central(target, request) or target in outer_storage(fork.statements, analysis.effects)
    )
    doubt = 1 if not plan.views.of else _DOUBT_OF_VIEWS * min(_ROOMY / plan.views.size, 1)
    return doubt * saved * times.central / min(request.pes, times.ports)


def _lost_if_blocks_grow(alone: Plan, analysis: Analysis, shared: Plan) -> float:
    """A part of what one PE would lose, and the `shared` plan would not, once the pictures outgrow LDM."""
    traffic = viewing_estimator(analysis, alone.request).whole.traffic
    accesses = sum(traffic[target] for target in alone.homes.growing - shared.homes.growing)
    return _CHANCE_OF_GROWTH * accesses * overheads(alone.request).central


def _beats(plan: Plan, analysis: Analysis, alone: float) -> bool:
    """Whether the plan is safely quicker than `alone`. Errors in code that both run alike cancel out."""
    costs = estimator(analysis, plan.request)
    works = [
        (fork.speedup, sum(map(costs.share, fork.statements)) * costs.whole.compute)
        for fork in plan.forks.values()
    ]
    by_speedups = costs.whole.compute + sum(work / speedup - work for speedup, work in works if speedup)
    gain = alone - max(_wary_time(plan, analysis), by_speedups)
    loss = max(sum(work * (1 - 1 / max(speedup, 1)) for speedup, work in works) - gain, 0)
    doubt = _DOUBT * sum(work for _, work in works) + _DOUBT_OF_LOSS * loss
    return bool(works) and gain > max(doubt, _LEAST_GAIN * (alone - costs.whole.guessed))


def _plan_for(uncut: Analysis, request: Request) -> tuple[Plan, Analysis]:
    cut = localised(uncut, request)
    return _with_or_without_views(cut, request), cut


def _with_or_without_views(analysis: Analysis, request: Request) -> Plan:
    """Copies are sure to fit, so they are tried alone if the plan leans on views whose strides are known."""
    plan = make_plan(analysis, request)
    if not request.chip or request.eager or not plan.forks:
        return plan
    if _lost_if_views_fail(plan, analysis) < _LEANING * plan.time or _has_run_time_strides(plan, analysis):
        return plan
    plain = make_plan(analysis, replace(request, views=False))
    return min(plain, plan, key=lambda option: _wary_time(option, analysis))


def _has_run_time_strides(plan: Plan, analysis: Analysis) -> bool:
    """Whether most of what views save is in panes that no copy could replace."""
    costs, saved = estimator(analysis, plan.request), [0.0, 0.0]
    for statement, view in viewing_estimator(analysis, plan.request).views.items():
        for pane in view.panes:
            is_open = bool(pane.bounds and integer_value(pane.bounds.stride) is None)
            saved[is_open] += pane.worth * costs.runs(statement)
    return saved[True] > saved[False] / 2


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


def _waits_for_memory(plan: Plan, analysis: Analysis) -> bool:
    """Whether the forks do badly, and use much data in CSM, whose windows more LDM might hold."""
    costs, pes = estimator(analysis, plan.request), plan.request.pes
    parts = (part for fork in plan.forks.values() for part in fork.statements)
    forked = total(costs.of(part).times(costs.runs(part)) for part in parts)
    accesses = sum(forked.traffic[target] for target in in_csm(forked, plan.homes.resident, plan.request))
    even = costs.whole.compute - forked.compute * (1 - 1 / pes)
    return (
        plan.time > _FAR_FROM_EVEN * even and accesses * overheads(plan.request).central > costs.whole.compute
    )
