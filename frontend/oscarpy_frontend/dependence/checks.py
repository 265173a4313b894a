"""Checks before a loop whose only doubt is whether some stretches of memory overlap."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from oscarpy_frontend.dependence.conditions import Callers, Check, can_pass
from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir.types import I64
from oscarpy_frontend.symbolic import algebra, solver
from oscarpy_frontend.symbolic.footprint.groups import Group, same_base
from oscarpy_frontend.symbolic.footprint.hulls import common_step, hull
from oscarpy_frontend.symbolic.terms import ONE, ZERO, Counter, Formula, Product, Term, symbols_in
from oscarpy_frontend.symbolic.trace import Access, LoopTrace

_MOST_PARTS = 8
"""Pointers or places in one group, past which it gets no checks. Each pair may need a check, which costs time
on every entry to the loop."""
_SHORTEST_ROW = 16
"""The fewest iterations in a row. A conflict that comes sooner is taken for a real dependence."""


def overlap_checks(
    group: Group, conflicts: CarriedConflicts, callers: Callers, offsets: bool = False
) -> list[Check]:
    """Checks that settle the group, if its only doubt is whether pointers, or rows of unknown stride, meet.

    With `offsets`, the doubt may also be about places in one array, or rows of unknown length. Checks that no
    run can pass settle nothing: the dependence is then real, and is reported as such.
    """
    loop = conflicts.loop
    by_start: dict[Term, list[Access]] = defaultdict(list)
    for access in group.accesses:
        if not access.address or not same_base(access, access, loop.start):
            return []
        by_start[_place(access.address, loop) if offsets else access.address.base].append(access)
    parts = list(by_start.values())
    if len(parts) > _MOST_PARTS:
        return []
    checks: list[Check] = []
    for pair, options in _doubts(parts, conflicts, offsets):
        hopeful = (
            option for option in options if option and can_pass([*checks, option], pair, loop, callers)
        )
        if not (check := next(hopeful, None)):
            return []
        checks.append(replace(check, regions=group.regions))
    # This comes last because it spends the loop's questions, which the stages of a pipeline may still need.
    is_real = any(_has_fixed_distance(*pair, loop.start) for pair in conflicts.among(group.accesses))
    return [] if is_real else checks


def _doubts(
    parts: Sequence[Sequence[Access]], conflicts: CarriedConflicts, offsets: bool
) -> Iterator[tuple[tuple[Access, Access], Iterable[Check | None]]]:
    """One conflict within each part and between each two, with the checks that would rule out all like it."""
    loop = conflicts.loop
    for part in parts:
        if pair := next(conflicts.among(part), None):
            yield pair, _row_checks(part, conflicts, offsets)
    for first, second in combinations(parts, 2):
        pairs = (pair for one in first for other in second for pair in ((one, other), (other, one)))
        if pair := next(
            (candidate for candidate in pairs if conflicts.exists(*candidate) is not False), None
        ):
            yield pair, [_are_apart(first, second, loop)]


def _row_checks(part: Sequence[Access], conflicts: CarriedConflicts, offsets: bool) -> Iterator[Check | None]:
    yield _rows_are_apart(part, conflicts.loop)
    if offsets:
        yield _rows_are_short(part, conflicts.loop)
        yield _stays_in_row(part, conflicts)


def _has_fixed_distance(earlier: Access, later: Access, time: int) -> bool:
    """Whether the accesses' distance depends on no run-time pointer, offset, stride or length."""
    if not (earlier.address and later.address and same_base(earlier, later, time)):
        return False
    addresses = (address - address.older_than(time) for address in (earlier.address, later.address))
    bounds = (formula for formula in earlier.guard + later.guard if formula.born >= time)
    distance = earlier.address - later.address
    return all(symbol.born >= time for symbol in symbols_in([distance, *addresses, *bounds]))


def _place(address: Term, loop: LoopTrace) -> Term:
    """The pointer, and the offsets from it that only a run tells. A stride is no such offset."""
    strides = {
        symbol.definition.older
        for symbol in symbols_in([address], loop.start)
        if isinstance(symbol.definition, Product)
    }
    fixed = address.older_than(loop.start).parts
    return Term(
        0, tuple((s, c) for s, c in fixed if s not in strides and not isinstance(s.definition, Counter))
    )


def _are_apart(first: Sequence[Access], second: Sequence[Access], loop: LoopTrace) -> Check | None:
    """A check that the two sets of accesses will share no byte."""
    one, other = hull(first, loop), hull(second, loop)
    if not (one and other):
        return None
    ends = list(map(loop.reach.express, (one.start, one.end, other.start, other.end)))
    if None in ends:
        return None
    # The ends are signed, since a hull may reach below address 0. A hull that has wrapped says nothing.
    low, high, other_low, other_high = filter(None, ends)
    test = build.all_of(
        build.any_of(build.compare("<=", high, other_low), build.compare("<=", other_high, low)),
        build.compare("<=", low, high),
        build.compare("<=", other_low, other_high),
    )
    gaps = algebra.comparison("<=", one.end, other.start), algebra.comparison("<=", other.end, one.start)
    wording = f"the memory that {_quoted(first)} touches lies apart from that of {_quoted(second)}"
    return Check(algebra.any_of(gaps), test, (wording,))


def _rows_are_apart(accesses: Sequence[Access], loop: LoopTrace) -> Check | None:
    """A check that a stride known only at run time is longer than all that one iteration touches."""
    step, width = _row(accesses, loop)
    if not step.parts:
        return None
    # An unsigned stride with its top bit set steps backwards.
    forwards = algebra.not_negative(Term(I64.maximum) - step)
    return _row_check(algebra.all_of([_exceeds(step, width), forwards]), accesses, step, width, loop)


def _rows_are_short(accesses: Sequence[Access], loop: LoopTrace) -> Check | None:
    """A check that rows whose length is known only at run time fit in their constant stride."""
    step, width = _row(accesses, loop)
    if (
        step.parts
        or not width.parts
        or any(isinstance(symbol.definition, Counter) for symbol in symbols_in([width]))
    ):
        return None
    return _row_check(_exceeds(step, width), accesses, step, width, loop)


def _row_check(
    formula: Formula, accesses: Sequence[Access], step: Term, width: Term, loop: LoopTrace
) -> Check | None:
    test = loop.reach.express(algebra.choice(formula, ONE, ZERO))
    stride = f"the stride of {_quoted(accesses)}, ", step, " bytes, "
    wording = *stride, "is no shorter than the ", width, " bytes that one iteration spans"
    return Check(formula, test, wording, limits_count=not step.parts) if test else None


def _quoted(accesses: Sequence[Access]) -> str:
    return f"`{max(accesses, key=lambda access: access.write).span.text}`"


def _stays_in_row(accesses: Sequence[Access], conflicts: CarriedConflicts) -> Check | None:
    """A check that the loop ends before its first conflict, if that conflict is about a row away."""
    loop, address = conflicts.loop, accesses[0].address
    assert address and loop.count and loop.iterations
    meetings = []
    for pair in conflicts.among(accesses):
        system = conflicts.system(*pair)
        try:
            ((first, _),) = system.bounds(system.name(loop.counter, 1)) or ((None, None),)
        except solver.TooComplexError:
            return None
        if first is None or first < _SHORTEST_ROW or first < loop.iterations.low:
            return None
        meetings.append(first)
    step = abs(address.coefficient(loop.counter))
    strides = (abs(factor) for _, factor in address.older_than(loop.start).parts)
    if not any(_SHORTEST_ROW * step <= stride <= 2 * min(meetings) * step for stride in strides):
        return None
    most = min(meetings)
    formula = algebra.comparison("<=", loop.iterations, Term(most))
    wording = (
        "its count, ",
        loop.iterations,
        f", is at most {most}, so that {_quoted(accesses)} stays in its row",
    )
    return Check(formula, build.compare("<=", loop.count.iterations, most), wording, limits_count=True)


def _row(accesses: Sequence[Access], loop: LoopTrace) -> tuple[Term, Term]:
    """How far the accesses move in an iteration, and how many bytes they span in one; zeros if unknown."""
    step = common_step(accesses, loop)
    row = hull(accesses, loop, step) if step != ZERO else None
    return (step, row.columns.length) if row else (ZERO, ZERO)


def _exceeds(step: Term, width: Term) -> Formula:
    return algebra.any_of([algebra.not_negative(step - width), algebra.not_negative(-step - width)])
