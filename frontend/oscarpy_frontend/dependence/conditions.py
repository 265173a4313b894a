"""A check before a loop, and whether any run that is worth parallelizing can pass it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.memory.regions import Regions
from oscarpy_frontend.symbolic import algebra, solver
from oscarpy_frontend.symbolic.examples import can_hold
from oscarpy_frontend.symbolic.solver import is_data
from oscarpy_frontend.symbolic.substitution import LaterIteration, Substitution
from oscarpy_frontend.symbolic.terms import (
    ZERO,
    Counter,
    Formula,
    Opaque,
    Parameter,
    Symbol,
    Term,
    symbols_in,
)
from oscarpy_frontend.symbolic.trace import Access, LoopTrace

_LONG_COUNT = 64
"""Iterations that a check must allow. One that fails sooner holds only for pictures too small to share."""
_SHORT_COUNT = 2
"""Iterations that some call must allow, where its arguments may be the constant sizes of a block."""


class Arguments(Substitution):
    """Puts the arguments of one call for its callee's parameters. It keeps its answers for the next check."""

    def __init__(self, values: Mapping[ir.Variable, Term]) -> None:
        super().__init__({}, 0)
        self._passed = values

    def leaf(self, old: Symbol) -> Term:
        if isinstance(old.definition, Parameter) and old.definition.variable in self._passed:
            return self._passed[old.definition.variable]
        return super().leaf(old)


CallChain = tuple[Arguments, ...]
"""The arguments of one call of a function, then those of a call of its caller, and so on as far as known."""
Callers = Callable[[], Sequence[CallChain]]


@dataclass(frozen=True)
class Check:
    formula: Formula
    expression: ir.Expression
    """The formula as the program tests it."""
    wording: tuple[str | Formula, ...]
    """The condition for the user. A term in it stands for its value, and a junction for its truth."""
    regions: Regions = ()
    """The regions whose conflicts the check rules out; none for a check on sizes or against a failure."""
    limits_count: bool = False
    """Whether the check's purpose is to show that a loop is short."""


def can_pass(checks: Sequence[Check], work: Sequence[Access], loop: LoopTrace, callers: Callers) -> bool:
    """Whether some call passes all the checks, and then makes the one or two accesses of `work`.

    A check that passes only where the work is not done, for tiny counts or for a stride of 0 hides a real
    dependence.
    """
    sides = (Substitution({}, loop.start), LaterIteration(loop.start))
    inner = [
        side.formula(formula)
        for side, access in zip(sides, work, strict=False)
        for formula in access.guard
        if formula.born >= loop.start and not any(map(is_data, symbols_in([formula], loop.start)))
    ]
    counts = [loop.iterations or Term(0), *_counts(inner, loop.start)]
    unlimited = [check.formula for check in checks if not check.limits_count]
    if unlimited and not can_hold([*unlimited, *_at_least(_LONG_COUNT, counts)]):
        return False
    question = [*(check.formula for check in checks), *inner, *_at_least(2, counts)]
    named = set(symbols_in(question))
    strides = (stride for stride in _strides(work, loop.start) if not named.isdisjoint(symbols_in([stride])))
    question += (algebra.comparison("!=", stride, ZERO) for stride in strides)
    shared = (formula for access in work[:1] for formula in access.guard if formula in work[-1].guard)
    fixed = dict.fromkeys(formula for formula in (*loop.guard, *shared) if formula.born < loop.start)
    question += (formula for formula in fixed if named.issuperset(symbols_in([formula])))
    return any(can_hold(_in_call(question, chain)) for chain in callers())


def suits_pictures(check: Formula, work: Sequence[Access], loop: LoopTrace, callers: Callers) -> bool:
    """Whether some call passes a check on sizes while the loops round `work` have their usual counts.

    A loop's count that comes from a division defeats the search for examples, so it need only be possible.
    """
    addresses = filter(None, (access.address for access in work))
    counts = [count for count in _counts(addresses, loop.start) if count != loop.iterations]
    question = [check, *_at_least(_LONG_COUNT, counts)]
    if not solver.may_hold([*question, *_at_least(2, [loop.iterations or ZERO])]):
        return False
    own = loop.iterations or ZERO
    is_divided = any(isinstance(symbol.definition, Opaque) for symbol in symbols_in([own]))
    question = [check, *_at_least(_SHORT_COUNT, counts if is_divided else [*counts, own])]
    return any(can_hold(_in_call(question, chain)) for chain in callers())


def _strides(accesses: Iterable[Access], start: int) -> Iterator[Term]:
    for address in filter(None, (access.address for access in accesses)):
        counters = (
            symbol for symbol in symbols_in([address], start) if isinstance(symbol.definition, Counter)
        )
        yield from (step for counter in counters if (step := algebra.step_of(address, counter)).parts)


def _counts(formulas: Iterable[Formula], start: int) -> Iterator[Term]:
    for symbol in symbols_in(formulas, start):
        if isinstance(symbol.definition, Counter) and (last := symbol.definition.last) and last.born < start:
            yield last + 1


def _at_least(least: int, counts: Iterable[Term]) -> list[Formula]:
    """Formulas that each count is at least `least`, or as large as its range allows."""
    return [algebra.not_negative(count - min(least, count.high)) for count in counts]


def _in_call(formulas: list[Formula], chain: CallChain) -> list[Formula]:
    for arguments in chain:
        formulas = list(map(arguments.formula, formulas))
    return formulas
