"""The check before a loop that its run-time sizes let its subscripts be read as rows and columns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from oscarpy_frontend.dependence.conditions import Callers, Check, suits_pictures
from oscarpy_frontend.dependence.conflicts import CarriedConflicts, Given
from oscarpy_frontend.dependence.subscripts import subscripts
from oscarpy_frontend.dependence.verdicts import LoopVerdict
from oscarpy_frontend.dependence.wavefronts import SoleInner, count_limit, possible_nests
from oscarpy_frontend.ir import build
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.footprint.groups import Group, same_base
from oscarpy_frontend.symbolic.terms import ONE, ZERO, Junction, Product, Term, symbols_in
from oscarpy_frontend.symbolic.trace import Access, LoopTrace

_MOST_PAIRS = 400
"""Conflicts in one group whose conditions are gathered. The others stay conflicts."""
_MOST_CONDITIONS = 32
"""Comparisons in the check, which costs time on every entry to the loop."""


def with_sizes_checked(verdict: LoopVerdict, sole_inner: SoleInner, callers: Callers) -> LoopVerdict | None:
    """The verdict with a check on sizes, and less the conflicts that it rules out.

    None if no conflict needs such a check, or if no run can pass it.
    """
    loop, memory = verdict.trace, verdict.arrays
    accesses = [access for group in memory.carried for access in group.accesses]
    if not all(access.address for access in accesses) or not _multiply(accesses):
        return None
    needs = dict(_needs(verdict.conflicts, memory.carried, loop.start))
    conditions = [condition for needed in needs.values() for condition in needed]
    for rows, _ in possible_nests(verdict, sole_inner):
        for row in rows[1:]:
            if found := count_limit(row.trace, loop):
                conditions += found.conditions
            inner = _needs(CarriedConflicts(row.trace), row.arrays.shared, loop.start)
            conditions += (condition for _, needed in inner for condition in needed)
    check = _check(_strongest(conditions), max(accesses, key=lambda access: access.write), loop)
    if not check or not suits_pictures(check, next(iter(needs), ()), loop, callers):
        return None
    conflicts = CarriedConflicts(loop, given=Given((check.formula,), loop.start))
    carried = [group for group in memory.carried if next(conflicts.among(group.accesses), None)]
    memory = replace(memory, checks=[*memory.checks, check], carried=carried)
    return replace(verdict, conflicts=conflicts, arrays=memory)


def _needs(
    conflicts: CarriedConflicts, groups: Sequence[Group], time: int
) -> Iterator[tuple[tuple[Access, Access], tuple[Term, ...]]]:
    """The conflicts whose subscripts can be taken apart under some conditions, with those."""
    for group in groups:
        for pair in islice(conflicts.among(group.accesses), _MOST_PAIRS):
            if not same_base(*pair, time):
                break
            if needed := subscripts(*pair, time, lambda _: True).conditions:
                yield pair, needed


def _check(conditions: Sequence[Term], named: Access, loop: LoopTrace) -> Check | None:
    formulas = tuple(map(algebra.not_negative, conditions))
    tests = [loop.reach.express(algebra.choice(formula, ONE, ZERO)) for formula in formulas]
    if not 0 < len(tests) <= _MOST_CONDITIONS or None in tests:
        return None
    wording = (
        f"subscripts such as `{named.span.text}` stay in their rows: ",
        Junction(True, formulas, loop.start),
    )
    return Check(algebra.all_of(conditions), build.all_of(*filter(None, tests)), wording)


def _multiply(accesses: Iterable[Access]) -> bool:
    addresses = filter(None, (access.address for access in accesses))
    return any(isinstance(symbol.definition, Product) for symbol in symbols_in(addresses))


def _strongest(conditions: Iterable[Term]) -> list[Term]:
    """Of the conditions that differ only by a constant, the one that implies the others."""
    kept: dict[object, Term] = {}
    for condition in sorted(conditions, key=lambda condition: condition.offset):
        kept.setdefault(condition.parts, condition)
    return list(kept.values())
