"""Questions about integer sets in isl's notation, each answered within a budget of work."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import ParamSpec, TypeVar

import islpy as isl

P = ParamSpec("P")
T = TypeVar("T")
Bounds = tuple[int | None, int | None]

_OPERATIONS = 200_000
"""isl's work on one question, past which it is too complex. Steps, unlike time, give repeatable answers."""

_context = isl.Context()
_context.set_max_operations(_OPERATIONS)


class TooComplexError(Exception):
    """The question needs more work than is allowed."""


@contextmanager
def work_limit(operations: int) -> Iterator[None]:
    """Limits each question that is asked inside the `with` block to `operations` steps of isl."""
    previous = _context.get_max_operations()
    _context.set_max_operations(operations)
    try:
        yield
    finally:
        _context.set_max_operations(previous)


def parse(text: str) -> isl.Set:
    return isl.Set.read_from_str(_context, text)


def _within_budget(work: Callable[[], T]) -> T:
    _context.reset_operations()
    try:
        return work()
    except isl.Error:
        # isl reports a spent budget as any kind of error, but only a spent budget fails the next step too.
        try:
            parse("{ [x] : x >= 0 }")
        except isl.Error:
            raise TooComplexError from None
        raise
    finally:
        _context.reset_operations()


def _remembered(question: Callable[P, T]) -> Callable[P, T]:
    """Caches a question's answers, and also its running out of budget, which costs the most to repeat."""

    @lru_cache(maxsize=4096)
    def outcome(_budget: int, /, *arguments: P.args, **options: P.kwargs) -> tuple[T] | None:
        try:
            return (question(*arguments, **options),)
        except TooComplexError:
            return None

    def ask(*arguments: P.args, **options: P.kwargs) -> T:
        if found := outcome(_context.get_max_operations(), *arguments, **options):  # type: ignore[arg-type]
            return found[0]
        raise TooComplexError

    return ask


@_remembered
def is_feasible(text: str) -> bool:
    return _within_budget(lambda: not parse(text).is_empty())


def _number(value: isl.Val) -> int | None:
    if not value.is_int():
        return None
    # islpy gives None, and raises nothing, if the budget ends while the digits are printed.
    if (digits := value.to_str()) is None:
        raise TooComplexError
    return int(digits)


@_remembered
def bounds(text: str, count: int) -> tuple[Bounds, ...] | None:
    def answer() -> tuple[Bounds, ...] | None:
        solutions = parse(text)
        if solutions.is_empty():
            return None
        return tuple(
            (_number(solutions.dim_min_val(n)), _number(solutions.dim_max_val(n))) for n in range(count)
        )

    return _within_budget(answer)


@_remembered
def greatest(text: str) -> int | None:
    return _within_budget(lambda: _number(parse(text).dim_max_val(0)))


def example(text: str, count: int) -> tuple[int, ...] | None:
    def answer() -> tuple[int, ...] | None:
        solutions, values = parse(text), []
        if solutions.is_empty():
            return None
        for number in range(count):
            value = solutions.dim_min_val(number)
            if (least := _number(value)) is None:
                # No solution has the least value that isl gave for the previous dimension.
                raise TooComplexError
            solutions = solutions.fix_val(isl.dim_type.set, number, value)
            values.append(least)
        return tuple(values)

    return _within_budget(answer)


def is_covered(needed: str, supplied: Iterable[str]) -> bool:
    """Whether one set, in isl's notation, lies in the union of some others."""

    def answer() -> bool:
        rest = parse(needed)
        for text in supplied:
            rest = rest.subtract(parse(text))
            if rest.is_empty():
                return True
        return False

    return _within_budget(answer)
