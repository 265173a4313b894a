"""Questions about integer sets in isl's notation, each answered within a budget of work."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, reduce
from typing import ParamSpec, TypeVar

import islpy as isl

from oscarpy_frontend.symbolic.matrices import matrices

P = ParamSpec("P")
T = TypeVar("T")
Bounds = tuple[int | None, int | None]
_Question = tuple[tuple[str, ...], tuple[str, ...]]
"""The names of a set's dimensions, and its constraints."""

_OPERATIONS = 200_000
"""isl's work on one question, past which it is too complex. Steps, unlike time, give repeatable answers."""

_NAME = re.compile(r"([os]\d+)")
"""A dimension: an output, or a symbol."""

_PROBES = (0, 9, 31, 201)
"""Distances along the first dimension, from some point of a set."""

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


def _question(constraints: Sequence[str], outputs: Sequence[str] = ()) -> _Question:
    """The outputs come first. Names are renumbered, so that a question is known when it comes again."""
    pieces = _NAME.split("\n".join(constraints))
    used = dict.fromkeys([*outputs, *sorted(set(pieces[1::2]), key=lambda name: (len(name), name))])
    names = {name: f"s{number}" for number, name in enumerate(used)}
    pieces[1::2] = map(names.__getitem__, pieces[1::2])
    return tuple(names.values()), tuple("".join(pieces).splitlines())


def _solutions(question: _Question) -> isl.Set:
    return reduce(isl.Set.intersect, map(parse, matrices(*question)))


def _independent_parts(constraints: Iterable[str]) -> list[tuple[set[str], list[str]]]:
    """Groups of constraints that share no name, each with its names.

    isl multiplies out the cases of all that it is given, so it is far quicker on each group by itself.
    """
    listed = [(constraint, set(_NAME.findall(constraint))) for constraint in dict.fromkeys(constraints)]
    groups: list[set[str]] = []
    for _, names in listed:
        if not any(names <= group for group in groups):
            joined = names.union(*(group for group in groups if not names.isdisjoint(group)))
            groups = [*(group for group in groups if names.isdisjoint(group)), joined]
    parts = [
        (group, [text for text, names in listed if not names.isdisjoint(group)]) for group in groups if group
    ]
    return [*parts, *((names, [text]) for text, names in listed if not names)]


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


def is_feasible(constraints: Sequence[str]) -> bool:
    return bounds(constraints, ()) is not None


@_remembered
def _is_feasible(question: _Question) -> bool:
    def answer() -> bool:
        plain, *choices = map(parse, matrices(*question))
        return _has_solution(
            plain, [list(map(isl.Set.from_basic_set, cases.get_basic_sets())) for cases in choices]
        )

    return _within_budget(answer)


def _has_solution(plain: isl.Set, choices: Sequence[Sequence[isl.Set]]) -> bool:
    """Tries one case of each choice at a time, since the first solution settles the question."""
    if plain.is_empty():
        return False
    return not choices or any(_has_solution(plain.intersect(case), choices[1:]) for case in choices[0])


def _number(value: isl.Val) -> int | None:
    if not value.is_int():
        return None
    # islpy gives None, and raises nothing, if the budget ends while the digits are printed.
    if (digits := value.to_str()) is None:
        raise TooComplexError
    return int(digits)


def bounds(constraints: Sequence[str], outputs: Sequence[str]) -> tuple[Bounds, ...] | None:
    """The least and greatest of each output, where they exist; None if there is no solution."""
    found: dict[str, Bounds] = {}
    is_too_complex = False
    for names, part in _independent_parts(constraints):
        own = [name for name in outputs if name in names]
        try:
            ranges = (
                _bounds(_question(part, own), len(own))
                if own
                else ()
                if _is_feasible(_question(part))
                else None
            )
        except TooComplexError:
            is_too_complex = True
            continue
        if ranges is None:
            return None
        found.update(zip(own, ranges, strict=True))
    if is_too_complex:
        raise TooComplexError
    return tuple(found[name] for name in outputs)


@_remembered
def _bounds(question: _Question, count: int) -> tuple[Bounds, ...] | None:
    def answer() -> tuple[Bounds, ...] | None:
        solutions = _solutions(question)
        if solutions.is_empty():
            return None
        return tuple(
            (_number(solutions.dim_min_val(n)), _number(solutions.dim_max_val(n))) for n in range(count)
        )

    return _within_budget(answer)


def greatest(constraints: Sequence[str], output: str) -> int | None:
    return _greatest(_question(constraints, [output]))


@_remembered
def _greatest(question: _Question) -> int | None:
    return _within_budget(lambda: _number(_solutions(question).dim_max_val(0)))


def example(constraints: Sequence[str], outputs: Sequence[str]) -> tuple[int, ...] | None:
    def answer() -> tuple[int, ...] | None:
        solutions, values = _solutions(_question(constraints, outputs)), []
        if solutions.is_empty():
            return None
        for number in range(len(outputs)):
            value = solutions.dim_min_val(number)
            if (least := _number(value)) is None:
                # No solution has the least value that isl gave for the previous dimension.
                raise TooComplexError
            solutions = solutions.fix_val(isl.dim_type.set, number, value)
            values.append(least)
        return tuple(values)

    return _within_budget(answer)


@_remembered
def is_covered(needed: str, supplied: tuple[str, ...]) -> bool:
    """Whether one set, in isl's notation, lies in the union of some others."""

    def answer() -> bool:
        rest, others = parse(needed), list(map(parse, supplied))
        # Subtraction can take seconds where the sets have gaps, which a few points mostly show.
        first = rest.sample_point()
        for distance in () if first.is_void() else _PROBES:
            probe = rest.intersect(isl.Set.from_point(first.add_ui(isl.dim_type.set, 0, distance)))
            if not probe.is_empty() and all(other.intersect(probe).is_empty() for other in others):
                return False
        return any((rest := rest.subtract(other)).is_empty() for other in others)

    return _within_budget(answer)
