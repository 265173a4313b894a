"""How many iterations a loop has, by its own function's text alone."""

from __future__ import annotations

from typing import NamedTuple

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, variables_read
from oscarpy_frontend.symbolic import terms
from oscarpy_frontend.symbolic.trace import LoopTrace

_UNKNOWN_ITERATIONS = 128
"""Assumed for a loop whose count is fixed at run time. It is large so that the loop is worth planning."""
_DATA_ITERATIONS = 2
"""Assumed for a loop whose count follows the data. Such loops are short, as when a bit buffer is flushed."""
_UNCOUNTED_ITERATIONS = 16
"""Assumed for a loop with no count. A larger guess would let such loops outweigh the counted ones."""
_VAGUE_RANGE, _USELESS_RANGE = 255, 1 << 16
"""Widths of a value's range, whose middle is taken as the typical value.

A range as wide as a byte's may come from a type alone, so its middle is a guess. One past 16 bits is ignored.
"""


class Count(NamedTuple):
    value: float
    guessed: bool = False
    """Whether the count rests on a nearly unknown value, and not on constants and counters."""


def full_count(trace: LoopTrace) -> Count:
    """How many iterations the loop is taken to run, if it takes no early exit."""
    if not trace.iterations:
        return Count(_DATA_ITERATIONS if _normalises(trace) else _UNCOUNTED_ITERATIONS, guessed=True)
    unclamped = _unclamped(trace.iterations).constant
    typical = Count(min(unclamped, trace.iterations.high)) if unclamped else _typical(trace.iterations)
    if typical is not None:
        return Count(max(typical.value, 0), typical.guessed)
    guess = _DATA_ITERATIONS if _follows_data(trace.iterations, trace.nest) else _UNKNOWN_ITERATIONS
    if not trace.nest and any(
        isinstance(symbol.definition, terms.Product) for symbol in terms.symbols_in([trace.iterations])
    ):
        # A product of two sizes, such as a picture's.
        guess *= _UNKNOWN_ITERATIONS
    return Count(min(guess, trace.iterations.high), guessed=True)


def _normalises(trace: LoopTrace) -> bool:
    """Whether the loop shifts a data value until a test passes, as an arithmetic coder does."""
    body = trace.loop.body
    tests = (
        statement.condition
        for statement in body
        if isinstance(statement, ir.If) and any(map(_leaves, bodies(statement)))
    )
    tested = {variable for test in tests for variable in variables_read(test)}
    for statement in body:
        match statement:
            case ir.Assign(variable, ir.Binary("<<" | ">>", ir.Read(old), ir.Constant())) if old is variable:
                start = trace.reach.values.get(variable)
                if variable in tested and start and _follows_data(start, trace.nest):
                    return True
    return False


def _leaves(body: ir.Body) -> bool:
    return any(isinstance(statement, ir.Exit) for statement in body)


def _follows_data(count: terms.Term, nest: tuple[int, ...]) -> bool:
    """Whether the count comes from a value that the nearest enclosing loop loads or carries."""
    changing = terms.symbols_in([count], nest[-1]) if nest else ()
    return any(
        isinstance(symbol.definition, terms.Unknown | terms.Selected | terms.Loaded) for symbol in changing
    )


def _unclamped(term: terms.Term) -> terms.Term:
    """The term where no constant limit applies: `min(x + 1, 9) - max(x - 1, 0)` is 2."""
    value = terms.Term(term.offset)
    for symbol, coefficient in term.parts:
        choice = symbol.definition
        sides = (choice.then, choice.otherwise) if isinstance(choice, terms.Choice) else ()
        free = [side for side in sides if side.constant is None]
        value += (_unclamped(free[0]) if len(free) == 1 else terms.Term(0, ((symbol, 1),))) * coefficient
    return value


def _typical(term: terms.Term) -> Count | None:
    """The middle of the term's range, with each counter half way through its loop."""
    if not any(isinstance(symbol.definition, terms.Counter) for symbol, _ in term.parts) and (
        whole := _middle(term.low, term.high)
    ):
        return whole
    value: float = term.offset
    guessed = False
    for symbol, coefficient in term.parts:
        last = symbol.definition.last if isinstance(symbol.definition, terms.Counter) else None
        end = _typical(last) if last else None
        middle = Count(end.value / 2, end.guessed) if end else _middle(symbol.low, symbol.high)
        if middle is None:
            return None
        value, guessed = value + coefficient * middle.value, guessed or middle.guessed
    return Count(value, guessed)


def _middle(low: int, high: int) -> Count | None:
    return Count((low + high) / 2, high - low >= _VAGUE_RANGE) if high - low < _USELESS_RANGE else None
