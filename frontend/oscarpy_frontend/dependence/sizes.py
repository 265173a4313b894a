"""The checks before a loop that its rows stay within their run-time strides, and its planes apart."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from oscarpy_frontend.dependence.conditions import Callers, Check, suits_pictures
from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.dependence.given import Given, Hoped
from oscarpy_frontend.dependence.pipelines import Stage
from oscarpy_frontend.dependence.planes import Hull, Separation
from oscarpy_frontend.dependence.subscripts import subscripts
from oscarpy_frontend.dependence.verdicts import LoopVerdict
from oscarpy_frontend.dependence.wavefronts import SoleInner, count_limit, possible_nests
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.footprint.groups import Group, same_base
from oscarpy_frontend.symbolic.terms import ONE, TRUE, ZERO, Junction, Product, Term, symbols_in
from oscarpy_frontend.symbolic.trace import Access, LoopTrace

_MOST_PAIRS = 400
"""Conflicts in one group whose conditions are gathered. The others stay conflicts."""
_MOST_CONDITIONS, _MOST_SEPARATIONS = 32, 32
"""Comparisons, and pairs of planes, in a loop's checks. They cost time on every entry to the loop."""


def with_sizes_checked(
    verdict: LoopVerdict, accesses: Sequence[Access], sole_inner: SoleInner, callers: Callers
) -> LoopVerdict | None:
    """The verdict with checks on sizes, and less the conflicts that they rule out. `accesses` are the loop's.

    None if no conflict needs such a check, or if no run can pass it.
    """
    loop, carried = verdict.trace, verdict.arrays.carried
    if not all(map(_has_addresses, carried)) or not _multiply(carried):
        return None
    hoped = Hoped(loop, accesses)
    work = list(_note_needs(verdict.conflicts, carried, hoped))
    for rows, _ in possible_nests(verdict, sole_inner):
        for row in rows[1:]:
            if found := count_limit(row.trace, loop):
                hoped.note(found.conditions)
            work += _note_needs(CarriedConflicts(row.trace), row.arrays.shared, hoped)
    return _with_checks(verdict, hoped, accesses, work[0] if work else (), callers)


def as_checked_pipeline(
    verdict: LoopVerdict,
    accesses: Sequence[Access],
    stages_with: Callable[[CarriedConflicts, Sequence[Group]], tuple[Stage, ...]],
    callers: Callers,
) -> LoopVerdict | None:
    """The loop as a pipeline with less in order than its stages have, if checks on sizes allow one."""
    carried = verdict.arrays.carried
    others = [group for group in carried if not (_has_addresses(group) and _multiply([group]))]

    def is_better(stages: Sequence[Stage]) -> bool:
        return bool(stages) and (not verdict.stages or _ordered(stages) < _ordered(verdict.stages))

    is_held = bool(verdict.scalars.carried) or any(not _has_addresses(group) for group in others)
    # What no check can settle is quick to ask about, and mostly keeps as much in order.
    if len(others) == len(carried) or (is_held and not is_better(stages_with(verdict.conflicts, others))):
        return None
    hoped = Hoped(verdict.trace, accesses)
    if not is_better(stages := stages_with(CarriedConflicts(verdict.trace, given=hoped), carried)):
        return None
    checked = _with_checks(verdict, hoped, accesses, (), callers)
    return checked and replace(checked, kind="pipeline", stages=stages)


def _ordered(stages: Iterable[Stage]) -> int:
    return sum(stage.end - stage.first for stage in stages)


def _note_needs(
    conflicts: CarriedConflicts, groups: Sequence[Group], hoped: Hoped
) -> Iterator[tuple[Access, Access]]:
    """Tells `hoped` what the conflicts need to be ruled out or taken apart. Gives those with conditions."""
    for group in groups:
        unsettled = conflicts.among(group.accesses)
        for pair in islice((pair for pair in unsettled if not hoped.sets_apart(*pair)), _MOST_PAIRS):
            if not same_base(*pair, hoped.time):
                break
            if needed := subscripts(*pair, hoped.time, hoped.implies).conditions:
                hoped.note(needed)
                yield pair


def _with_checks(
    verdict: LoopVerdict, hoped: Hoped, accesses: Sequence[Access], work: Sequence[Access], callers: Callers
) -> LoopVerdict | None:
    loop, memory, conditions = verdict.trace, verdict.arrays, _strongest(hoped.conditions)
    if len(conditions) > _MOST_CONDITIONS or len(hoped.separations) > _MOST_SEPARATIONS:
        return None
    named = max(
        work or [access for group in memory.carried if _multiply([group]) for access in group.accesses],
        key=lambda access: access.write,
    )
    found = [_rows_check(conditions, named, loop)] if conditions else []
    found += (_planes_check(planes, loop) for planes in hoped.separations if planes.formula != TRUE)
    checks = list(filter(None, found))
    whole = algebra.all_of(check.formula for check in checks)
    if not checks or None in found or not suits_pictures(whole, work, loop, callers):
        return None
    conflicts = CarriedConflicts(loop, given=Given([whole], loop, accesses))
    carried = [group for group in memory.carried if next(conflicts.among(group.accesses), None)]
    memory = replace(memory, checks=[*memory.checks, *checks], carried=carried)
    return replace(verdict, conflicts=conflicts, arrays=memory)


def _rows_check(conditions: Sequence[Term], named: Access, loop: LoopTrace) -> Check | None:
    formulas = tuple(map(algebra.not_negative, conditions))
    tests = [loop.reach.express(algebra.choice(formula, ONE, ZERO)) for formula in formulas]
    if None in tests:
        return None
    wording = (
        f"subscripts such as `{named.span.text}` stay in their rows: ",
        Junction(True, formulas, loop.start),
    )
    return Check(algebra.all_of(conditions), build.all_of(*filter(None, tests)), wording)


def _planes_check(planes: Separation, loop: LoopTrace) -> Check | None:
    one, other = _ends(planes.first, loop), _ends(planes.second, loop)
    if not (one and other):
        return None
    # The ends are signed, and a hull that has wrapped says nothing.
    apart = build.any_of(build.compare("<=", one[1], other[0]), build.compare("<=", other[1], one[0]))
    test = build.all_of(apart, build.compare("<=", *one), build.compare("<=", *other))
    first, second = (f"`{hull.example.span.text}`" for hull in (planes.first, planes.second))
    wording = (
        f"the planes that {first} touches lie apart"
        if first == second
        else f"the memory that {first} touches lies apart from that of {second}"
    )
    return Check(planes.formula, test, (wording,))


def _ends(hull: Hull, loop: LoopTrace) -> tuple[ir.Expression, ir.Expression] | None:
    starts, ends = ([loop.reach.express(term) for term in terms] for terms in (hull.starts, hull.ends))
    if None in starts or None in ends:
        return None
    return _tournament(build.minimum, [*filter(None, starts)]), _tournament(
        build.maximum, [*filter(None, ends)]
    )


def _tournament(
    better: Callable[[ir.Expression, ir.Expression], ir.Expression], values: Sequence[ir.Expression]
) -> ir.Expression:
    """Each comparison holds its operands twice, so a chain would grow faster than this tree."""
    half = len(values) // 2
    return (
        better(_tournament(better, values[:half]), _tournament(better, values[half:])) if half else values[0]
    )


def _has_addresses(group: Group) -> bool:
    return all(access.address for access in group.accesses)


def _multiply(groups: Iterable[Group]) -> bool:
    addresses = filter(None, (access.address for group in groups for access in group.accesses))
    return any(isinstance(symbol.definition, Product) for symbol in symbols_in(addresses))


def _strongest(conditions: Iterable[Term]) -> list[Term]:
    """Of the conditions that differ only by a constant, the one that implies the others."""
    kept: dict[object, Term] = {}
    for condition in sorted(conditions, key=lambda condition: condition.offset):
        kept.setdefault(condition.parts, condition)
    return list(kept.values())
