"""Code that finds, just before a loop, the least and the greatest of a value over the loop's iterations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.express import Reach
from oscarpy_frontend.symbolic.solver import may_hold
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import (
    ADDRESS_LIMIT,
    FALSE,
    ONE,
    ZERO,
    Counter,
    Formula,
    Guard,
    Loaded,
    Selected,
    Symbol,
    Term,
    Unknown,
    symbols_in,
)
from oscarpy_frontend.symbolic.trace import Access, LoopTrace

_MOST_GUARDS = 32
"""Guards of one place that are compared in pairs, to find the two sides of a branch."""


@dataclass(frozen=True)
class Sweep:
    """The `size` bytes at `value`, for all values of some counters for which the guard holds."""

    value: Term
    size: int
    guard: Guard = ()
    counters: tuple[Symbol, ...] = ()
    """Outermost first."""
    ends_only: frozenset[Symbol] = frozenset()
    """The counters of which only the first and last values are tried, as the value is linear in them."""

    @property
    def stepped(self) -> list[Symbol]:
        return [counter for counter in self.counters if counter not in self.ends_only]


class Range:
    """Two variables that come to hold the start and the end of some sweeps. At first the range is empty."""

    def __init__(self, name: str) -> None:
        self.low, self.end = build.temporary(f"{name}_low"), build.temporary(f"{name}_end")
        self.code: list[ir.Statement] = [
            build.assign(self.low, ADDRESS_LIMIT),
            build.assign(self.end, -ADDRESS_LIMIT),
        ]

    def add(self, sweep: Sweep, loop: LoopTrace) -> bool:
        """Widens the range by the sweep, and gives whether that can be worked out before the loop."""
        variables = {counter: build.temporary("step") for counter in sweep.counters}
        reach = _with_counters(loop, variables)
        value, holds = reach.express(sweep.value), _tested(algebra.all_of(sweep.guard), reach)
        if not (value and holds):
            return False
        place = build.temporary("place")
        body: ir.Body = (
            build.assign(place, value),
            build.assign(self.low, build.minimum(self.low, place)),
            build.assign(self.end, build.maximum(self.end, build.add(place, sweep.size))),
        )
        body = (ir.If(holds, body),) if sweep.guard else body
        for counter, variable in reversed(variables.items()):
            if not (bound := reach.express(_last(counter))):
                return False
            last = build.temporary("last")
            step = build.maximum(last, 1) if counter in sweep.ends_only else 1
            body = build.assign(last, bound), *build.counted_loop(variable, 0, build.add(last, 1), body, step)
        self.code += body
        return True


def covering(value: Term, size: int, access: Access, loop: LoopTrace, roughly: bool = False) -> Sweep | None:
    """A sweep over all that the value can be when the access is made; None if it depends on data.

    With `roughly`, conditions on the counters are left out, and a value that is not linear has no sweep.
    """
    counters = _counters([value], access, loop)
    if counters is None:
        return None
    reach = _with_counters(loop, {counter: build.temporary("step") for counter in counters})
    guard = [formula for formula in _own(access.guard, loop) if _tested(formula, reach)]
    guard = [formula for formula in guard if not _follows_from_ranges(formula, counters, loop.start)]
    if roughly:
        guard = [formula for formula in guard if formula.born < loop.start]
    sweep = _sweep(value, size, tuple(guard), counters, loop.start)
    return None if roughly and sweep.stepped else sweep


def certain(accesses: Iterable[Access], loop: LoopTrace) -> Iterator[Sweep]:
    """Sweeps over bytes that the loop is sure to touch, if it runs to its end."""
    alike: dict[tuple[Term, int], list[Access]] = defaultdict(list)
    for access in accesses:
        if access.address and access.doubt < loop.start:
            alike[access.address, access.size].append(access)
    for (address, size), same in alike.items():
        for access in _with_branches_joined(same[:_MOST_GUARDS]):
            counters, guard = _counters([address], access, loop), _own(access.guard, loop)
            tested = _counters(guard, access, loop)
            if counters is None or tested is None:
                continue
            others = [counter for counter in tested if counter not in counters]
            if FALSE in (instance := _at_one_step(guard, others, loop.start, middle=False)):
                instance = _at_one_step(guard, others, loop.start, middle=True)
            rest = tuple(part for part in instance if not _follows_from_ranges(part, counters, loop.start))
            yield _sweep(address, size, rest, counters, loop.start)


def _with_branches_joined(accesses: Sequence[Access]) -> list[Access]:
    """Accesses of one place, with one for two that stand on the two sides of a branch."""
    found = list({access.guard: access for access in accesses}.values())
    for first, second in permutations(found, 2):
        one = algebra.all_of(formula for formula in first.guard if formula not in second.guard)
        other = algebra.all_of(formula for formula in second.guard if formula not in first.guard)
        if algebra.negation(one) == other and first.nest == second.nest:
            common = tuple(formula for formula in first.guard if formula in second.guard)
            rest = (access for access in found if access not in (first, second))
            return _with_branches_joined([first.restated(first.address, common, first.doubt), *rest])
    return found


def _at_one_step(guard: Guard, counters: Sequence[Symbol], start: int, middle: bool) -> Guard:
    """The guard in the first step of each counter's loop, or in the middle one."""
    values: dict[Symbol, Term] = {}
    runs = []
    for counter in counters:
        last = Substitution(_kept(guard, counters, start) | values, start).term(_last(counter))
        values[counter] = algebra.quotient(last, 2) if middle else ZERO
        runs.append(algebra.not_negative(last))
    change = Substitution(_kept(guard, counters, start) | values, start)
    return algebra.conjuncts(algebra.all_of([*runs, *change.guard(guard)]))


def _kept(guard: Guard, counters: Sequence[Symbol], start: int) -> dict[Symbol, Term]:
    """The guard's other counters, each standing for itself."""
    symbols = symbols_in([*guard, *map(_last, counters)], start)
    return {s: s.term for s in symbols if isinstance(s.definition, Counter) and s not in counters}


def _own(guard: Guard, loop: LoopTrace) -> Guard:
    return tuple(formula for formula in dict.fromkeys(guard) if formula not in loop.guard)


def _counters(formulas: Iterable[Formula], access: Access, loop: LoopTrace) -> tuple[Symbol, ...] | None:
    """The counters that the formulas and their counts depend on; None if they depend on more that changes."""
    found: dict[Symbol, None] = {}
    pending = list(formulas)
    for formula in pending:
        for symbol in symbols_in([formula], loop.start):
            match symbol.definition:
                case Counter(Term() as last) if symbol.born in access.nest:
                    pending += () if symbol in found else (last,)
                    found[symbol] = None
                case Counter() | Loaded() | Unknown() | Selected():
                    return None
    return tuple(sorted(found, key=lambda counter: counter.order))


def _last(counter: Symbol) -> Term:
    assert isinstance(counter.definition, Counter) and counter.definition.last
    return counter.definition.last


def _sweep(value: Term, size: int, guard: Guard, counters: tuple[Symbol, ...], start: int) -> Sweep:
    steps = {counter: step for counter in counters if (step := algebra.step_of(value, counter)).born < start}
    linear = (algebra.product(step, counter.term) for counter, step in steps.items())
    elsewhere = set(symbols_in([value - sum(linear, ZERO), *guard, *map(_last, counters)], start))
    return Sweep(value, size, guard, counters, frozenset(steps.keys() - elsewhere))


def _follows_from_ranges(formula: Formula, counters: Sequence[Symbol], start: int) -> bool:
    """Whether the formula only says that the counters' loops have not ended."""
    ranges = [algebra.not_negative(_last(counter) - counter.term) for counter in counters]
    return formula.born >= start and (formula in ranges or not may_hold([*ranges, algebra.negation(formula)]))


def _with_counters(loop: LoopTrace, variables: Mapping[Symbol, ir.Variable]) -> Reach:
    counters = {variable: counter.term for counter, variable in variables.items()}
    return replace(loop.reach, values={**loop.reach.values, **counters})


def _tested(formula: Formula, reach: Reach) -> ir.Expression | None:
    return reach.express(algebra.choice(formula, ONE, ZERO))
