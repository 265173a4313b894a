"""Turns a term back into an expression that the program can evaluate."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I32, I64, POINTER, U64, Int, Type
from oscarpy_frontend.memory.regions import Region
from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.speculation.hoisting import FixedAccesses
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import (
    ZERO,
    Cast,
    Choice,
    Formula,
    Loaded,
    Location,
    Opaque,
    Product,
    Quotient,
    Symbol,
    Term,
    Wrapped,
)

_LARGEST = 400
"""Symbols in one expression, counted as often as they occur. Past this, the term is not expressed."""
_HALF = 32
_LARGEST_FACTOR = 1 << 30
"""The most by which 32 bits of a value may be multiplied, so that sums of them cannot overflow an i64."""

_Pieces = list[tuple[ir.Expression, int]]
"""Values and their factors. A value is a u64 if it may need the top bit, and an i64 otherwise."""


class _OutOfReachError(Exception):
    pass


class Stored(NamedTuple):
    """A value that memory is known to hold."""

    address: Term
    type: Type
    value: Term


@dataclass(frozen=True)
class Reach:
    """The values and memory that the program can read just before a loop."""

    values: Mapping[ir.Variable, Term]
    """The variables that are sure to be at hand there, wherever the loop is moved."""
    accesses: FixedAccesses
    stored: tuple[Stored, ...] = ()
    """The values of earlier stores that the loop reads and does not overwrite."""
    declared: frozenset[ir.Storage] = frozenset()
    """The loop's own storage, which does not exist before it."""

    def express(self, term: Term, loaded: list[Region] | None = None) -> ir.Expression | None:
        """`term` modulo 2**64 as an i64; None if it cannot be worked out before the loop.

        `loaded` gains the regions that the expression may read, other than those of `stored`.
        """
        holders: dict[Symbol, list[ir.Variable]] = {}
        for variable, value in sorted(self.values.items(), key=lambda item: len(item[1].parts)):
            if value.parts:
                holders.setdefault(value.parts[-1][0], []).append(variable)
        loaded = [] if loaded is None else loaded
        try:
            return _Writer(self.values, holders, self.accesses, self.stored, self.declared, loaded).term(term)
        except _OutOfReachError:
            return None

    def substituted(self, change: Substitution) -> Reach:
        values = {variable: change.term(value) for variable, value in self.values.items()}
        stored = (Stored(change.term(at), type, change.term(value)) for at, type, value in self.stored)
        return Reach(values, self.accesses.substituted(change), tuple(stored), self.declared)


@dataclass
class _Writer:
    values: Mapping[ir.Variable, Term]
    holders: Mapping[Symbol, list[ir.Variable]]
    accesses: FixedAccesses
    stored: tuple[Stored, ...]
    declared: frozenset[ir.Storage]
    loaded: list[Region]
    budget: int = _LARGEST
    solving: set[ir.Variable | Stored] = field(default_factory=set)

    def term(self, term: Term) -> ir.Expression:
        return _sum(*self.pieces(term))

    def pieces(self, term: Term) -> tuple[_Pieces, int]:
        """The term as pieces and an offset.

        The youngest symbol is taken out first. If a variable holds it, that variable's whole value goes with
        it.
        """
        self.budget -= 1
        if self.budget < 0:
            raise _OutOfReachError
        if not term.parts:
            return [], term.offset
        symbol, coefficient = term.parts[-1]
        for holder in self.holders.get(symbol, ()):
            factor, remainder = divmod(coefficient, self.values[holder].parts[-1][1])
            if not remainder:
                with suppress(_OutOfReachError):
                    rest, offset = self.pieces(term - self.values[holder] * factor)
                    return [
                        *rest,
                        (build.convert(holder, U64 if holder.type == U64 else I64), factor),
                    ], offset
        try:
            value = self.symbol(symbol)
        except _OutOfReachError:
            value = self.solved(symbol)
        rest, offset = self.pieces(term - symbol.term * coefficient)
        return [*rest, (build.convert(value, U64 if symbol.low >= 0 else I64), coefficient)], offset

    def solved(self, symbol: Symbol) -> ir.Expression:
        """Recovers the symbol from a value that contains it, as `n` from `end = start + 4 * n`."""
        sources: list[tuple[ir.Variable | Stored, Term]] = [*self.values.items()]
        for source, value in sources + [(store, store.value) for store in self.stored]:
            factor = value.coefficient(symbol)
            if factor and source not in self.solving and (factor == 1 or _fits(symbol.term * factor, I64)):
                self.solving.add(source)
                try:
                    rest, offset = self.pieces(symbol.term * factor - value)
                    return build.divide(_sum([*rest, (self.held(source), 1)], offset), factor)
                except _OutOfReachError:
                    continue
                finally:
                    self.solving.remove(source)
        if not _fits(symbol.term, I32):
            raise _OutOfReachError
        return build.convert(self.from_low_bits(symbol.term, 1 << I32.bits), I32)

    def held(self, source: ir.Variable | Stored) -> ir.Expression:
        if isinstance(source, ir.Variable):
            return build.convert(source, I64)
        return build.convert(ir.Load(build.convert(self.term(source.address), POINTER), source.type), I64)

    def congruent(self, term: Term, modulus: int) -> ir.Expression:
        """An expression that equals the term modulo `modulus`, a power of two."""
        with suppress(_OutOfReachError):
            return self.term(term)
        return self.from_low_bits(term, modulus)

    def from_low_bits(self, term: Term, modulus: int) -> ir.Expression:
        """Like `congruent`, from variables that hold only the low bits of parts, as after a conversion."""
        new = term
        for value in self.values.values():
            low_bits = value.symbol and value.symbol.definition
            if isinstance(low_bits, Wrapped) and low_bits.modulus % modulus == 0:
                symbol, coefficient = low_bits.value.parts[-1]
                new += (value - low_bits.value) * (new.coefficient(symbol) // coefficient)
        if new == term:
            raise _OutOfReachError
        return self.term(new)

    def halves(self, term: Term) -> tuple[ir.Expression, ir.Expression]:
        """The exact quotient and remainder by 2**32, for a term such as `a - b` that 64 bits may not hold."""
        pieces, offset = self.pieces(term)
        if sum(abs(factor) for _, factor in pieces) + abs(offset >> I64.bits) > _LARGEST_FACTOR:
            raise _OutOfReachError
        mask = (1 << _HALF) - 1
        high = _sum([(build.binary(">>", value, _HALF), factor) for value, factor in pieces], offset >> _HALF)
        low = _sum([(build.binary("&", value, mask), factor) for value, factor in pieces], offset & mask)
        return build.add(high, build.binary(">>", low, _HALF)), build.binary("&", low, mask)

    def symbol(self, symbol: Symbol) -> ir.Expression:
        match symbol.definition:
            case Location(storage) if symbol.born == 0 and storage not in self.declared:
                return build.convert(ir.Address(storage), I64)
            case Loaded(address, type) as load if safe := self.accesses.condition(load):
                value = ir.Load(build.convert(self.term(address), POINTER), type)
                self.loaded += load.regions
                return build.select(self.formula(safe), build.convert(value, I64), 0)
            case Cast(inner):
                return self.term(inner)
            case Quotient(dividend, divisor):
                return self.quotient(dividend, divisor)
            case Wrapped(inner, modulus, least) if modulus.bit_count() == 1:
                bits = build.binary("&", self.congruent(inner - least, modulus), modulus - 1)
                return build.convert(build.add(build.convert(bits, U64), least), I64)
            case Wrapped(inner, modulus, least):
                return build.subtract(
                    self.term(inner), build.multiply(self.quotient(inner - least, modulus), modulus)
                )
            case Choice(condition, then, otherwise):
                return build.select(self.formula(condition), self.term(then), self.term(otherwise))
            case Product(older, younger):
                first = build.convert(self.term(older.term), U64)
                return build.convert(build.multiply(first, self.term(younger.term)), I64)
            case Opaque(operator, left, right, type):
                return build.convert(self.operation(operator, left, right, type), I64)
        raise _OutOfReachError

    def operation(self, operator: ir.BinaryOperator, left: Term, right: Term, type: Int) -> ir.Expression:
        """The source may divide only on a path that is not taken, so no division may trap here."""
        first, second = build.convert(self.term(left), type), build.convert(self.term(right), type)
        result = build.binary(operator, first, second)
        if operator not in "/%":
            return result
        traps = build.compare("==", second, 0)
        if right.low < 0 and left.low <= type.minimum:
            overflows = build.all_of(
                build.compare("==", first, type.minimum), build.compare("==", second, -1)
            )
            traps = build.any_of(traps, overflows)
        return build.select(traps, 0, result)

    def quotient(self, dividend: Term, divisor: int) -> ir.Expression:
        if _fits(dividend, U64):
            return build.convert(build.divide(build.convert(self.term(dividend), U64), divisor), I64)
        if _fits(dividend, I64):
            return _rounded_down(self.term(dividend), divisor)
        if divisor > _LARGEST_FACTOR:
            raise _OutOfReachError
        high, low = self.halves(dividend)
        upper = _rounded_down(high, divisor)
        rest = _sum([(high, 1 << _HALF), (upper, -divisor << _HALF), (low, 1)], 0)
        return _sum([(upper, 1 << _HALF), (build.divide(rest, divisor), 1)], 0)

    def formula(self, formula: Formula) -> ir.Expression:
        with suppress(_OutOfReachError):
            return self.tested(formula)
        for variable, value in self.values.items():
            if formula in (is_set := algebra.comparison("!=", value, ZERO), algebra.negation(is_set)):
                return build.compare("!=" if formula == is_set else "==", build.convert(variable, I64), 0)
        raise _OutOfReachError

    def tested(self, formula: Formula) -> ir.Expression:
        if isinstance(formula, Term):
            return build.compare(
                ">=", self.term(formula) if _fits(formula, I64) else self.halves(formula)[0], 0
            )
        return (build.all_of if formula.conjunction else build.any_of)(*map(self.formula, formula.parts))


def _fits(term: Term, type: Int) -> bool:
    return type.minimum <= term.low and term.high <= type.maximum


def _sum(pieces: _Pieces, offset: int) -> ir.Expression:
    total: ir.Expression = build.constant(offset)
    for value, factor in pieces:
        total = build.convert(build.add(build.multiply(build.convert(value, U64), factor), total), I64)
    return total


def _rounded_down(value: ir.Expression, divisor: int) -> ir.Expression:
    if divisor.bit_count() == 1:
        return build.binary(">>", value, divisor.bit_length() - 1)
    return build.subtract(
        build.divide(value, divisor), build.compare("<", build.remainder(value, divisor), 0)
    )
