"""Checks what a plan keeps in LDM against the accesses. It trusts nothing that a copy says of itself."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, pairwise

from oscarpy_backend.plan.copies import MARGIN, LocalCopy
from oscarpy_backend.plan.loops import LoopPlan
from oscarpy_backend.plan.plan import Plan, seen_by_others
from oscarpy_backend.plan.request import Request
from oscarpy_backend.plan.scope import Scope
from oscarpy_backend.plan.views import Views
from oscarpy_frontend.analysis import Analysis
from oscarpy_frontend.dependence.arrays import is_dead_after
from oscarpy_frontend.dependence.coverage import reads_are_covered
from oscarpy_frontend.dependence.write_back import is_exclusive, is_filled
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.declared import declared_sizes
from oscarpy_frontend.ir.walk import escapes
from oscarpy_frontend.memory.effects import Effects
from oscarpy_frontend.memory.regions import Regions, overlap
from oscarpy_frontend.symbolic.footprint.extents import fixed_extent
from oscarpy_frontend.symbolic.footprint.groups import Group
from oscarpy_frontend.symbolic.footprint.parts import accesses_by_site
from oscarpy_frontend.symbolic.footprint.windows import enclosing
from oscarpy_frontend.symbolic.summaries import coalesced


def copy_faults(loop: LoopPlan, request: Request, analysis: Analysis) -> Iterator[str]:
    yield from _layout_faults(loop, request)
    for copy in loop.copies:
        name = copy.region.object.name
        yield from (f"its copy of {name} {fault}" for fault in _faults(copy, loop, request, analysis))


def write_back_faults(loop: LoopPlan, scope: Scope) -> Iterator[str]:
    for copy in loop.copies:
        if copy.stores and not copy.exact and copy.region.object in scope.contested:
            yield f"its copy of {copy.region.object.name} would undo what another macro-task writes"


def view_faults(views: Views, analysis: Analysis) -> Iterator[str]:
    effects = analysis.effects
    for statement, view in views.of.items():
        whole = effects.of(statement) if isinstance(statement, ir.Loop) else Effects()
        for pane in view.panes:
            where = f"the view of {pane.regions[0].object.name} at {statement.span}"
            siblings = [other for other in view.panes if overlap(other.regions, pane.regions)]
            if not overlap(whole.writes, pane.regions):
                if pane.stores or not pane.loads:
                    yield f"{where} is only read, and so must be loaded and never stored"
            elif pane.kept or not any(other.stores for other in siblings):
                yield f"{where} is written, and not put back"
            elif whole.obstacle or escapes([statement]):
                yield f"{where} may be left behind"
            if pane.kept and not any(pane.regions in forgotten for forgotten in views.forgets.values()):
                yield f"{where} is never brought up to date"
    for reader, forgotten in views.forgets.items():
        is_loop = isinstance(reader, ir.Loop)
        if is_loop and any(overlap(effects.of(reader).writes, regions) for regions in forgotten):
            yield f"the loop at {reader.span} writes what views keep"


def home_faults(plan: Plan, analysis: Analysis) -> Iterator[str]:
    """Another PE sees a resident only as its mirror, and cannot change it."""
    resident, effects = plan.homes.resident, analysis.effects
    for first, fork in plan.forks.items():
        scratch = fork.sharing.scratch if isinstance(fork, LoopPlan) and fork.sharing else ()
        mirrored, whole = plan.homes.mirrored.get(first, ()), seen_by_others(fork, effects)
        for region in whole.reads | whole.writes:
            is_whole = region.object.kind == "static" or any(
                one.contains(region) for one in plan.homes.members
            )
            is_seen = region.object in mirrored and is_whole and region not in whole.writes
            if region.object in resident and not is_seen and not any(own.contains(region) for own in scratch):
                yield f"the fork at {first.span} cannot reach {region.object.name}"
        if plan.homes.has_streams and analysis.points_to.library.whole in whole.writes:
            yield f"the fork at {first.span} cannot reach the streams"
    for _, loop in plan.all_loops():
        yield from (
            f"{copy.region.object.name} is copied from LDM"
            for copy in loop.copies
            if copy.region.object in resident and (copy.compact or copy.region.object.kind != "heap")
        )


def _layout_faults(loop: LoopPlan, request: Request) -> Iterator[str]:
    chip = request.chip
    room = chip.ldm_bytes(request.pes) - chip.stack_bytes(request.pes) if chip else 0
    buffers = [(copy, offset) for copy in loop.copies for offset in copy.offsets]
    taken = sorted(
        (offset + row * copy.pitch, offset + row * copy.pitch + copy.shape[1] + MARGIN, number)
        for number, (copy, offset) in enumerate(buffers)
        for row in range(copy.shape[0])
    )
    if any(start < 0 or end > room for start, end, _ in taken):
        yield "its copies do not fit in LDM"
    if any(one[1] > other[0] and one[2] != other[2] for one, other in pairwise(taken)):
        yield "two of its copies share LDM"
    for (one, first), (other, second) in combinations(buffers, 2):
        is_between = first < second + other.span and second < first + one.span
        if is_between and (one.stride or other.stride) and not _stay_side_by_side(one, other, second - first):
            yield "two of its copies share LDM at some stride"
    if any(copy.stride and copy.stride.least < copy.shape[1] for copy in loop.copies):
        yield "the rows of a copy overlap at some stride"
    regions: list[Regions] = [(copy.region,) for copy in loop.copies if not copy.part.sites]
    regions += (private.regions for private in (loop.sharing.privates if loop.sharing else ()))
    regions += {(copy.region,) for copy in loop.copies if copy.part.sites}
    if any(overlap(one, other) for one, other in combinations(regions, 2)):
        yield "it keeps some memory in two places"


def _stay_side_by_side(one: LocalCopy, other: LocalCopy, distance: int) -> bool:
    """Whether two buffers that start `distance` apart lie in different columns, at every stride allowed."""
    if not (one.stride and one.stride == other.stride):
        return False
    left, right = (one, other) if distance >= 0 else (other, one)
    return left.shape[1] + MARGIN <= abs(distance) <= one.stride.least - right.shape[1] - MARGIN


def _faults(copy: LocalCopy, loop: LoopPlan, request: Request, analysis: Analysis) -> Iterator[str]:
    owner, outer = analysis.function(loop.function), loop.nest[0]
    written = overlap(analysis.effects.of(outer).writes, (copy.region,))
    sites, accesses = copy.part.sites, owner.trace.accesses_of(outer)
    if sites:
        by_site = accesses_by_site(loop.nest[-1].body, copy.region, owner.trace)
        accesses = tuple(access for site in by_site if site in sites for access in by_site[site])
    touching = (access for access in accesses if overlap(access.regions, (copy.region,)))
    group = Group((copy.region,), tuple(coalesced(touching)))
    if not analysis.effects.can_redirect(outer.body, group.regions):
        yield "is bypassed"
    if copy.declared and copy.declared != declared_sizes(owner.function).get(copy.region.object.name):
        yield "has other limits than the array"
    if copy.window and bool(copy.window.stride.parts) != bool(copy.stride):
        yield "has another stride than the array"
    if copy.by_dtu and request.grain == "paper":
        yield "uses the DTU"
    if copy.overlapped and not (copy.per_task and copy.foreseen and copy.by_dtu and not loop.inside):
        yield "cannot be made ahead"
    if not (copy.guessed or _holds(copy, group, loop, analysis)):
        yield "does not hold all that is touched"
    elif written:
        yield from _write_faults(copy, group, loop, analysis)
    elif not copy.loads or copy.stores:
        yield "is only read, and so must be loaded and never stored"


def _holds(copy: LocalCopy, group: Group, loop: LoopPlan, analysis: Analysis) -> bool:
    window = copy.window
    if not window:
        return bool(copy.region.object.size) and not copy.per_task
    traces = analysis.function(loop.function).trace.loops
    if copy.per_task:
        needed = enclosing(group.accesses, window.origin, window.stride, window.size)
        return window.origin.born <= traces[loop.nest[-1]].start and bool(needed and window.contains(needed))
    extent = fixed_extent(group, traces[loop.nest[0]], analysis.points_to)
    return bool(extent and extent.footprint.start == window.start and extent.size <= window.shape[1])


def _write_faults(copy: LocalCopy, group: Group, loop: LoopPlan, analysis: Analysis) -> Iterator[str]:
    trace, outer = analysis.function(loop.function).trace, loop.nest[0]
    if loop.inside or copy.guessed or copy.part.sites:
        yield "is written, but not every access sees it"
    if analysis.effects.of(outer).obstacle or escapes([outer]):
        yield "may be left behind"
    if not (copy.per_task and copy.window):
        if copy.window or loop.layout.groups > 1 or not (copy.loads and copy.stores):
            yield "is written, and so must be one PE's, whole, loaded and stored"
        return
    nest = [trace.loops[level] for level in loop.nest]
    fresh = reads_are_covered(group.accesses, nest[-1])
    if not copy.loads and not fresh:
        yield "is read before it is written"
    if not copy.stores:
        if not (fresh and is_dead_after(group, outer, trace, analysis.effects)):
            yield "is not written back"
        return
    target = copy.region.object
    limited = (target.size or copy.declared) and (copy.block or target.kind != "heap")
    if not is_filled(copy.window, group, nest[-1]) and not (copy.loads and copy.clipped and limited):
        yield "writes back bytes that it does not own"
    if (copy.overlapped or loop.layout.groups > 1) and not is_exclusive(copy.window, group, nest):
        yield "writes back bytes that another task in flight has too"
