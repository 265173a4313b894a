"""Finds two iterations that show a dependence, and names them as the source would."""

from __future__ import annotations

from oscarpy_frontend.dependence.conflicts import CarriedConflicts
from oscarpy_frontend.dependence.wording import Wording, listed
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Int
from oscarpy_frontend.ir.walk import all_expressions, variables_assigned, variables_read
from oscarpy_frontend.symbolic.examples import leaves
from oscarpy_frontend.symbolic.solver import System, TooComplexError
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import Counter, Term
from oscarpy_frontend.symbolic.trace import Access, LoopTrace

_FEW = 1 << 16
"""A variable whose start can take more values than this would make an odd example, and is not used in one."""
_LONG_ROW, _SHORT_COUNT = 1000, 10
"""Run-time strides and bounds in an example. Rows are so much longer than counts that none overruns."""


def with_typical_sizes(
    conflicts: CarriedConflicts, earlier: Access, later: Access, wording: Wording
) -> tuple[tuple[str, str] | None, tuple[str, ...]]:
    """Two iterations that conflict once the run-time sizes have plain values, and a note that gives those."""
    loop = conflicts.loop
    addresses = [access.address for access in (earlier, later) if access.address]
    bounds = [
        formula for access in (earlier, later) for formula in access.guard if formula.born >= loop.start
    ]
    values = dict.fromkeys(leaves(bounds), _SHORT_COUNT) | dict.fromkeys(leaves(addresses), _LONG_ROW)
    counters = {
        symbol: symbol.term for symbol in (loop.counter, *values) if isinstance(symbol.definition, Counter)
    }
    sizes = {
        symbol: value
        for symbol, value in values.items()
        if symbol.born < loop.start and not symbol.pointer and symbol not in counters
    }
    if not sizes or not all(
        wording.name(symbol) and symbol.low <= value <= symbol.high for symbol, value in sizes.items()
    ):
        return None, ()
    pinned = Substitution(counters | {symbol: Term(value) for symbol, value in sizes.items()}, 0)
    system = conflicts.system(earlier.substituted(pinned), later.substituted(pinned))
    for size, value in sizes.items():
        system.require(f"{system.name(size)} = {value}")
    pair = name_iterations(system, loop)
    given = listed([f"{wording.name(size)} = {value}" for size, value in sizes.items()])
    return pair if system.complete else None, (f"the example is for {given}",)


def name_iterations(system: System, loop: LoopTrace) -> tuple[str, str] | None:
    """Names the two iterations of one solution, by the loop's own variable if it has a plain one."""
    tested = variables_read(
        *all_expressions(
            statement for statement in loop.loop.body if isinstance(statement, ir.If) and not statement.then
        )
    )
    plain = [
        variable
        for variable, value in loop.inductions.items()
        if isinstance(variable.type, Int) and not variable.temporary and value.coefficient(loop.counter)
        if all(
            isinstance(symbol.definition, Counter) or symbol.high - symbol.low < _FEW
            for symbol, _ in value.parts
        )
    ]
    variable = next((candidate for candidate in plain if candidate in tested), plain[0] if plain else None)
    counters = [system.name(loop.counter, side) for side in (0, 1)]
    values = counters
    if variable:
        value = loop.inductions[variable]
        if loop.count and variable in variables_assigned(loop.count.epilogue):
            # In `while (n--)`, the body sees the value that the next iteration starts with.
            value += value.coefficient(loop.counter)
        values = [system.term(value, side) for side in (0, 1)]
        counters += (system.name(symbol) for symbol, _ in value.parts if symbol is not loop.counter)
    system.assume(loop.guard, [])
    try:
        example = system.example(*counters, *values)
    except TooComplexError:
        return None
    if not example:
        return None
    first, second = (
        f"when {variable.name} = {n}" if variable else f"in iteration {n + 1}" for n in example[-2:]
    )
    return first, second
