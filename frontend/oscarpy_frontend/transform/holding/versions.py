"""Gives a hot loop a second version, which holds in variables the cells that its stores only seem to reach.

Where structs and pictures are cut from one pool, or come from an unknown caller, `plane->data[i] = v` might
change `plane->data` or `plane->width`. The second version runs if all that it writes lies apart from those
cells. That is sound by induction: until a cell changes, both versions make the same stores.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.clone import clone_body
from oscarpy_frontend.ir.control import simplify_control
from oscarpy_frontend.ir.types import I32, I64
from oscarpy_frontend.memory.calls import CallGraph, survey
from oscarpy_frontend.memory.regions import Regions, overlap
from oscarpy_frontend.symbolic.footprint.groups import fixed_base
from oscarpy_frontend.symbolic.footprint.hulls import hull
from oscarpy_frontend.symbolic.terms import Term
from oscarpy_frontend.symbolic.trace import Access
from oscarpy_frontend.transform.holding.cells import Cells, vague_among
from oscarpy_frontend.transform.inlining import inlinable_callee, inlined, replace_calls

_ROUNDS = 2
"""Each costs an analysis of the whole program. A later one tries the loops inside those that were refused."""
_MOST_STATEMENTS = 600
"""In a loop and the callees that are inlined into its second version."""
_MOST_POINTERS = 6
"""Through which the loop may write near its cells. Each is checked against each cell."""


@dataclass(frozen=True)
class _Trial:
    function: str
    cells: Cells
    loop: ir.Loop
    passed: ir.Variable


def hold_cells(analysis: Analysis, is_hot: Callable[[ir.Statement], bool]) -> Analysis:
    """The same analysis if no loop changes."""
    kept: dict[ir.Loop, ir.Body] = {}
    seen: dict[ir.Loop, bool] = {}
    for _ in range(_ROUNDS):
        if not (trials := dict(_trials(analysis, is_hot, seen))):
            break
        versions = {old: _versions(old, trial, ir.Read(trial.passed)) for old, trial in trials.items()}
        tried = analysis.of_rewritten(_replaced(analysis, versions))
        for old, trial in trials.items():
            if check := _check(trial, tried):
                kept[old] = _versions(old, trial, build.all_of(trial.passed, check))
            seen[old] = old in kept
    return analysis.of_rewritten(_replaced(analysis, kept)) if kept else analysis


def _versions(old: ir.Loop, trial: _Trial, condition: ir.Expression) -> ir.Body:
    return *trial.cells.probe(trial.passed), ir.If(condition, (trial.loop,), (old,), span=old.span)


def _replaced(analysis: Analysis, versions: Mapping[ir.Loop, ir.Body]) -> ir.Module:
    return CallGraph(
        walk.replace_loops(analysis.module, lambda loop, _: versions.get(loop, ())), analysis.entry
    ).module


def _trials(
    analysis: Analysis, is_hot: Callable[[ir.Statement], bool], seen: Mapping[ir.Loop, bool]
) -> Iterator[tuple[ir.Loop, _Trial]]:
    """The outermost hot loops that have cells to hold. `seen` says of a loop whether its trial has passed."""
    reached = [analysis.entry]
    for name in reached:
        owner = analysis.function(name)
        pending = [] if owner.trace.recursive else list(owner.function.body)
        while pending:
            if not is_hot(statement := pending.pop()):
                continue
            if isinstance(statement, ir.Call):
                reached += (callee for callee in analysis.effects.entered(statement) if callee not in reached)
            if isinstance(statement, ir.Loop) and statement in owner.trace.loops:
                if seen.get(statement) or owner.verdicts[statement].kind not in ("ordered", "pipeline"):
                    continue
                if statement not in seen and (trial := _trial(statement, owner, analysis)):
                    yield statement, trial
                    continue
            pending += (inner for body in walk.bodies(statement) for inner in body)


def _trial(loop: ir.Loop, owner: FunctionAnalysis, analysis: Analysis) -> _Trial | None:
    effects, points_to = analysis.effects.of(loop), analysis.points_to
    if effects.may_stop or points_to.library.whole in effects.writes or walk.escapes([loop]):
        return None
    accesses = owner.trace.accesses_of(loop)
    vague = vague_among(effects.writes)
    start = owner.trace.loops[loop].start
    is_fixed = (access for access in accesses if access.address and access.address.born < start)
    if not any(not access.write and overlap(access.regions, vague) for access in is_fixed):
        return None
    if any(access.write and not access.address and overlap(access.regions, vague) for access in accesses):
        return None
    if owner.verdicts[loop].kind != "ordered" or not (copy := _opened(loop, analysis, vague)):
        return None
    cells = Cells(copy, effects.writes, points_to)
    passed = build.temporary("probed", I32)
    return _Trial(owner.function.name, cells, cells.holding_loop(), passed) if cells.held else None


def _opened(loop: ir.Loop, analysis: Analysis, vague: Regions) -> ir.Loop | None:
    """A copy of the loop, with the callees inlined that read the regions."""
    effects, size = analysis.effects, sum(1 for _ in walk.statements(loop.body))

    def opened(call: ir.Call) -> ir.Body | None:
        nonlocal size
        callee = inlinable_callee(call, analysis.module.functions, effects.recursive)
        if (
            not callee
            or not overlap(effects.of_function(callee.name).reads, vague)
            or size > _MOST_STATEMENTS
        ):
            return None
        size += len(survey(callee).statements)
        return replace_calls((inlined(call, callee),), opened)

    (copy,) = simplify_control(replace_calls(clone_body((loop,)), opened))
    assert isinstance(copy, ir.Loop)
    return copy if size <= _MOST_STATEMENTS else None


def _check(trial: _Trial, analysis: Analysis) -> ir.Expression | None:
    """That the loop writes no cell; None if that cannot be told before it, or if nothing is gained."""
    owner = analysis.function(trial.function)
    trace = owner.trace.loops.get(trial.loop)
    loops = (inner for inner in walk.statements([trial.loop]) if isinstance(inner, ir.Loop))
    if not trace or all(
        owner.verdicts[inner].kind == "ordered" for inner in loops if inner in owner.trace.loops
    ):
        return None
    cells = {trial.cells.address(cell): cell.type.size for cell in trial.cells.held}
    regions = tuple(region for at, size in cells.items() for region in analysis.points_to.regions(at, size))
    writes: dict[Term | None, list[Access]] = defaultdict(list)
    for access in owner.trace.accesses_of(trial.loop):
        if access.write and overlap(access.regions, regions):
            writes[fixed_base(access, trace.start)].append(access)
    if None in writes or len(writes) > _MOST_POINTERS:
        return None
    tests = []
    for accesses in writes.values():
        written = hull(accesses, trace)
        low, high = map(trace.reach.express, (written.start, written.end)) if written else (None, None)
        if not (low and high):
            return None
        # A hull that has wrapped says nothing.
        tests.append(build.compare("<=", low, high))
        for address, size in cells.items():
            at = build.convert(address, I64)
            tests.append(
                build.any_of(build.compare("<=", high, at), build.compare("<=", build.add(at, size), low))
            )
    return build.all_of(*tests)
