"""Proves that a loop uses some memory as scratch: each iteration writes every byte before it reads it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product
from math import prod

from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.footprint.groups import same_base
from oscarpy_frontend.symbolic.integer_sets import is_covered
from oscarpy_frontend.symbolic.solver import System, TooComplexError, cases, is_data
from oscarpy_frontend.symbolic.substitution import Substitution, new_counter
from oscarpy_frontend.symbolic.tables import values_found
from oscarpy_frontend.symbolic.terms import (
    TRUE,
    ZERO,
    Counter,
    Formula,
    Guard,
    Loaded,
    Opaque,
    Product,
    Symbol,
    Term,
    symbols_in,
)
from oscarpy_frontend.symbolic.trace import NEVER_SURE, Access, LoopTrace

_MOST_ACCESSES = 80
"""Accesses past which memory is not proved to be scratch, since each read is held against every write."""
_MOST_CASES = 16
"""Cases in the set of bytes of one write. isl must subtract each, so a write with more is not counted on."""


_ROW = 1 << 100
"""More than any two columns differ by."""

_MOST_STEPS = 4096
"""Steps of a loop through a constant table that are gone through one by one."""


def reads_are_covered(accesses: Sequence[Access], loop: LoopTrace, facts: Guard = ()) -> bool:
    """Whether no iteration reads what it has not written itself, given facts that hold before the loop."""
    writes = [access for access in accesses if access.write]
    reads = (access for access in accesses if not access.write)
    return len(accesses) <= _MOST_ACCESSES and _are_covered(reads, writes, loop, True, facts)


def writes_are_repeated(accesses: Sequence[Access], loop: LoopTrace) -> bool:
    """Whether every iteration, and so the last, writes all that any iteration may write."""
    writes = [access for access in accesses if access.write]
    return _are_covered(writes, writes, loop, False)


def _are_covered(
    accesses: Iterable[Access],
    writes: Sequence[Access],
    loop: LoopTrace,
    same_iteration: bool,
    facts: Guard = (),
) -> bool:
    """Whether the writes cover each access, as they stand or once addresses are read as rows and columns."""
    stride = next(filter(None, (_stride(write, loop) for write in writes)), None)
    in_rows = [_by_rows(write, stride) for write in writes] if stride else []
    return all(
        _is_covered(access, writes, loop, same_iteration, facts)
        or (
            stride is not None and _is_covered(_by_rows(access, stride), in_rows, loop, same_iteration, facts)
        )
        for access in accesses
    )


def _stride(access: Access, loop: LoopTrace) -> Symbol | None:
    """A run-time value by which the address multiplies something that changes in the loop."""
    for symbol, _ in access.address.parts if access.address else ():
        if (
            isinstance(factors := symbol.definition, Product)
            and factors.older.born < loop.start <= symbol.born
        ):
            return factors.older
    return None


def _by_rows(access: Access, stride: Symbol) -> Access:
    """The access with a huge constant for the stride. Two that then share a byte have one row and column.

    They therefore share it whatever the stride is, and however the address was split into the two.
    """
    if not access.address:
        return access
    rows, columns = ZERO, Term(access.address.offset)
    for symbol, factor in access.address.parts:
        match symbol.definition:
            case _ if symbol is stride:
                rows += factor
            case Product(older, younger) if stride in (older, younger):
                rows += (younger if older is stride else older).term * factor
            case Counter(Term() as last) if factor < 0 and stride in symbols_in([last]):
                # In `width - 1 - x`, the width belongs to the column.
                rows, columns = rows + factor, columns + (symbol.term - stride.term) * factor
            case _:
                columns += symbol.term * factor
    return access.restated(columns + rows * _ROW, access.guard, access.doubt)


def _is_covered(
    access: Access, writes: Sequence[Access], loop: LoopTrace, same_iteration: bool, facts: Guard = ()
) -> bool:
    """Whether the writes are sure to cover the access's bytes.

    The access is on side 0. What is fixed throughout a write's own loops is a parameter of both sets.
    """
    if not access.address:
        return False
    writes = [write for write in writes if same_base(write, access, loop.start)]
    sure = [
        (write, start)
        for write in writes
        if (write.time < access.time or not same_iteration)
        and (start := _own_start(write, access.nest if same_iteration else None, loop)) is not None
    ]
    known = (
        set(access.guard)
        if same_iteration
        else {formula for formula in access.guard if formula.born < loop.start}
    )
    # A symbol of a write's own loop means one thing there, and its last value afterwards.
    if any(
        write.address == access.address
        and write.size >= access.size
        and known >= set(write.guard)
        and all(formula.born < start for formula in (access.address, *write.guard))
        and (same_iteration or access.address.born < loop.start)
        for write, start in sure
    ):
        return True
    side = 0 if same_iteration else 1
    context = System(loop.start)
    base = access.address.base
    first = context.term(access.address - base)
    context.require(f"{first} <= byte < {first} + {access.size}")
    context.assume(access.guard, [access.address])
    for fact in (*facts, *_on_remainders(access.address, loop.start)):
        context.require(context.formula(fact))
    if not same_iteration:
        context.assume(loop.running, [], side)
    texts = [_written_bytes(_unpermuted(write, start), start, known, context, side) for write, start in sure]
    texts += (
        _written_bytes(write, counter.born, known, context, side, counter)
        for write in (writes if same_iteration else ())
        for counter in _common_counters(write, access, loop)
    )
    supplied = list(filter(None, texts))
    context.define()
    space = f"[{', '.join(['byte', *context.names.values()])}]"
    try:
        needed = f"{{ {space} : {' and '.join(context.constraints)} }}"
        return bool(supplied) and is_covered(needed, tuple(f"{{ {space} : {text} }}" for text in supplied))
    except TooComplexError:
        return False


def _on_remainders(address: Term, start: int) -> Iterator[Formula]:
    """That each remainder in the address, such as a place in a ring, is less than a positive divisor."""
    for symbol in islice(symbols_in([address], start), _MOST_CASES):
        if isinstance(division := symbol.definition, Opaque) and division.operator == "%":
            below = algebra.not_negative(division.right - 1 - symbol.term)
            yield algebra.any_of([algebra.not_negative(-division.right), below])
            if division.left.low >= 0:
                yield algebra.not_negative(symbol.term)


def _own_start(write: Access, other_nest: tuple[int, ...] | None, loop: LoopTrace) -> int | None:
    """The start of the loops that hold the write but not the other access; None if they may end early."""
    inner = (start for start in write.nest if start > loop.start and start not in (other_nest or ()))
    start = next(inner, NEVER_SURE)
    return start if write.doubt < start else None


def _common_counters(write: Access, read: Access, loop: LoopTrace) -> Iterator[Symbol]:
    """The counters of inner loops round both accesses, whose earlier steps wrote wherever the guard held."""
    common = {
        start for start in write.nest if start in read.nest and start >= max(write.doubt, loop.start + 1)
    }
    formulas = (formula for access in (write, read) for formula in (access.address, *access.guard) if formula)
    for symbol in symbols_in(formulas, min(common)) if common else ():
        if isinstance(symbol.definition, Counter) and symbol.born in common:
            yield symbol


def _unpermuted(write: Access, start: int) -> Access:
    """A write through the entries of a constant table, `t[scan[i]]`, as one that takes them in order."""
    assert write.address
    entry = next(
        (s for s, _ in write.address.parts if s.born >= start and isinstance(s.definition, Loaded)), None
    )
    if not (entry and isinstance(load := entry.definition, Loaded) and load.tables):
        return write
    fixed = load.address.older_than(start)
    counters = [symbol for symbol, _ in (load.address - fixed).parts]
    if not counters or prod(counter.high + 1 for counter in counters) > _MOST_STEPS:
        return write
    if not all(_has_constant_count(counter) and counter.born in write.nest for counter in counters):
        return write
    on_counters = [
        formula for formula in write.guard if not set(counters).isdisjoint(symbols_in([formula], start))
    ]
    rest = write.address - entry.term * write.address.coefficient(entry)
    if not set(counters).isdisjoint(symbols_in([rest], start)):
        return write
    distances = []
    for steps in product(*(range(counter.high + 1) for counter in counters)):
        change = Substitution(dict(zip(counters, map(Term, steps), strict=True)), start)
        if algebra.all_of(map(change.formula, on_counters)) == TRUE:
            distances.append(change.term(load.address - fixed).offset)
    values = values_found(load, fixed, tuple(distances)) if distances else None
    if not values:
        return write
    place = new_counter(Term(len(values) - 1), counters[0].born).term
    address = rest + (place * values.step + values.start) * write.address.coefficient(entry)
    return write.restated(address, tuple(f for f in write.guard if f not in on_counters), write.doubt)


def _has_constant_count(symbol: Symbol) -> bool:
    return isinstance(symbol.definition, Counter) and symbol.definition.last == Term(symbol.high)


class _WriteSystem(System):
    """Names the symbols of a write's own loops apart, and takes the others from the context."""

    def __init__(self, start: int, context: System, side: int) -> None:
        super().__init__()
        self._start, self._context, self._side = start, context, side

    def name(self, symbol: Symbol, side: int = 0) -> str:
        if symbol.born < self._start:
            return self._context.name(symbol, self._side)
        return "own_" + super().name(symbol)


def _written_bytes(
    write: Access, start: int, known: set[Formula], context: System, side: int, counter: Symbol | None = None
) -> str | None:
    """The condition that the write is sure to touch `byte`, if it can be stated exactly.

    With a counter, only that loop's steps before the context's own step are counted.
    """
    assert write.address
    guard = [formula for formula in write.guard if formula not in known or formula.born >= start]
    for symbol in symbols_in([write.address, *guard], start):
        if is_data(symbol) or isinstance(symbol.definition, Product):
            return None
        if isinstance(symbol.definition, Counter) and symbol.born not in write.nest:
            return None
    system = _WriteSystem(start, context, side)
    first = system.term(write.address - write.address.base)
    system.require(f"{first} <= byte < {first} + {write.size}")
    if counter:
        system.require(f"{system.name(counter)} < {context.name(counter, side)}")
    for formula in guard:
        system.complete &= system.afford(cases(formula))
        system.require(system.formula(formula))
    system.define()
    if not system.complete or system.cases > _MOST_CASES:
        return None
    own = ", ".join("own_" + name for name in system.names.values())
    constraints = " and ".join(system.constraints)
    return f"exists ({own} : {constraints})" if own else constraints
