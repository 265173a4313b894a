"""Integers and addresses as affine sums of symbols, and conditions on them.

A symbol is either a leaf or a total function of other terms. Equal functions of equal terms are one symbol,
so equal terms have equal values. Each symbol has an interval that holds on every path, and a time of birth
on its function's clock: a symbol born before a loop starts has one value in all of that loop's iterations.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from weakref import WeakValueDictionary

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.linear import Linear
from oscarpy_frontend.ir.types import Int, Type
from oscarpy_frontend.memory.regions import Regions

ADDRESS_LIMIT = 1 << 62
"""The highest address, and the highest counter of a loop with no known count."""


class Term(Linear["Symbol"]):
    """A linear sum of symbols. The oldest symbol comes first."""

    __slots__ = ()

    @staticmethod
    def _in_order(parts: Iterable[tuple[Symbol, int]]) -> tuple[tuple[Symbol, int], ...]:
        return tuple(sorted(parts, key=_age))

    @property
    def symbol(self) -> Symbol | None:
        """The symbol, if the term is one symbol and nothing else."""
        return self.atom

    @property
    def born(self) -> int:
        return self.parts[-1][0].born if self.parts else 0

    @property
    def base(self) -> Term:
        """The pointers in an address."""
        return Term(0, tuple([part for part in self.parts if part[0].pointer]))

    def coefficient(self, symbol: Symbol) -> int:
        return dict(self.parts).get(symbol, 0)

    def older_than(self, time: int) -> Term:
        """The symbols born before `time`, without the offset."""
        return Term(0, tuple([part for part in self.parts if part[0].born < time]))


@dataclass(slots=True)
class Junction:
    """All, or any, of some formulas. Like a term it is never changed, and keeps its hash."""

    conjunction: bool
    parts: tuple[Formula, ...]
    born: int = field(compare=False, default=0)
    _hash: int = field(default=0, init=False, repr=False, compare=False)

    def __hash__(self) -> int:
        if not self._hash:
            self._hash = hash((self.conjunction, self.parts))
        return self._hash


Formula = Term | Junction
"""As a formula, a term says that it is not negative."""

Guard = tuple[Formula, ...]
"""Formulas that all hold."""

ZERO, ONE = Term(0), Term(1)
TRUE, FALSE = Junction(True, ()), Junction(False, ())


@dataclass(frozen=True, slots=True)
class Parameter:
    variable: ir.Variable


@dataclass(frozen=True, slots=True)
class Location:
    storage: ir.Storage


@dataclass(frozen=True, slots=True, eq=False)
class Counter:
    """The number of a loop's iteration, from 0. `last` bounds it, whenever the loop runs at all."""

    last: Term | None


@dataclass(frozen=True, slots=True, eq=False)
class Unknown:
    """A value of which only the interval is known. `what` names it for the user."""

    what: str
    ring: object = None
    """Shared by the pointers that a loop rotates among different objects."""


@dataclass(frozen=True, slots=True)
class Resumed(Unknown):
    """What a short loop makes of a variable from a start that is not known yet. `rule` works it out again."""

    inputs: tuple[Term, ...] = ()
    """The value does not depend on the first of these, which only helps to keep its range narrow."""
    rule: Callable[[tuple[Term, ...]], Term] = field(kw_only=True)


@dataclass(eq=False)
class Candidates:
    """What the loop that starts at `start` may assign to a variable that began as `origin`."""

    origin: Term
    start: int
    values: tuple[tuple[Guard, Term], ...]
    spread: tuple[int | None, int | None] | None = None
    """The bounds of `value - origin`, once the solver has found them."""


@dataclass(frozen=True, slots=True, eq=False)
class Selected:
    """A variable that a loop either leaves as `initial` or sets to one of some candidates."""

    what: str
    initial: Term
    candidates: Candidates
    foreign: bool = False
    """Whether the loop is a callee's, so that the candidates are in that function's terms."""


@dataclass(frozen=True, slots=True)
class Loaded:
    """What memory held after the write at the time `version`, which is 0 on entry to the function."""

    address: Term
    type: Type
    regions: Regions = field(hash=False)
    version: int
    limits: tuple[int, int] | None = None
    """The least and the greatest value there, for a constant table."""
    tables: tuple[bytes, ...] = field(default=(), compare=False)
    """With `limits`, the contents of each object that the load may read."""

    @property
    def term(self) -> Term:
        born = max(self.address.born, self.version)
        return defined(self, *self.limits, born) if self.limits else any_value(self, self.type, born)


@dataclass(frozen=True, slots=True)
class Quotient:
    """`dividend / divisor`, rounded down. The divisor is positive."""

    dividend: Term
    divisor: int


@dataclass(frozen=True, slots=True)
class Wrapped:
    """The value from `least` on that equals `value` modulo `modulus`."""

    value: Term
    modulus: int
    least: int


@dataclass(frozen=True, slots=True)
class Choice:
    condition: Formula
    then: Term
    otherwise: Term


@dataclass(frozen=True, slots=True)
class Product:
    older: Symbol
    younger: Symbol


@dataclass(frozen=True, slots=True)
class Opaque:
    """A C operator whose result is no affine function."""

    operator: ir.BinaryOperator
    left: Term
    right: Term
    type: Int


@dataclass(frozen=True, slots=True)
class Cast:
    """A pointer made from an integer that is no pointer plus an offset, as by rounding an address up."""

    value: Term


Definition = (
    Parameter
    | Location
    | Counter
    | Unknown
    | Selected
    | Loaded
    | Quotient
    | Wrapped
    | Choice
    | Product
    | Opaque
    | Cast
)

_serials = itertools.count()
_symbols: WeakValueDictionary[Definition, Symbol] = WeakValueDictionary()


@dataclass(slots=True, weakref_slot=True, eq=False, repr=False)
class Symbol:
    definition: Definition
    low: int
    high: int
    born: int
    pointer: bool
    order: tuple[int, int]

    @property
    def term(self) -> Term:
        return Term(0, ((self, 1),))

    def __repr__(self) -> str:
        return f"{type(self.definition).__name__}{self.order}"


def new_symbol(definition: Definition, low: int, high: int, born: int, pointer: bool = False) -> Symbol:
    return Symbol(definition, low, high, born, pointer, (born, next(_serials)))


def defined(definition: Definition, low: int, high: int, born: int, pointer: bool = False) -> Term:
    """The one symbol that has this definition, or the constant that its interval leaves."""
    if low == high:
        return Term(low)
    symbol = _symbols.get(definition)
    if symbol is None:
        symbol = _symbols[definition] = new_symbol(definition, low, high, born, pointer)
    return symbol.term


def any_value(definition: Definition, type: Type, born: int) -> Term:
    if isinstance(type, Int):
        return defined(definition, type.minimum, type.maximum, born)
    return defined(definition, 0, ADDRESS_LIMIT, born, pointer=True)


def _age(part: tuple[Symbol, int]) -> tuple[int, int]:
    return part[0].order


def atoms(formula: Formula) -> Iterator[Term]:
    if isinstance(formula, Term):
        yield formula
    else:
        for part in formula.parts:
            yield from atoms(part)


def has_more_symbols(formulas: Iterable[Formula], count: int) -> bool:
    """Whether the formulas depend on over `count` symbols. It stops counting there."""
    return next(itertools.islice(symbols_in(formulas), count, None), None) is not None


def operands(symbol: Symbol) -> tuple[Formula, ...]:
    """What the symbol is a function of."""
    match symbol.definition:
        case Quotient(value) | Wrapped(value) | Loaded(value) | Selected(_, value) | Cast(value):
            return (value,)
        case Choice(condition, then, otherwise):
            return (condition, then, otherwise)
        case Product(older, younger):
            return (older.term, younger.term)
        case Opaque(_, left, right):
            return (left, right)
        case Resumed(inputs=inputs):
            return inputs[1:]
    return ()


def symbols_in(formulas: Iterable[Formula], since: int = 0) -> Iterator[Symbol]:
    """Every symbol that the formulas depend on and that was not born before `since`, nearest first."""
    seen: set[Symbol] = set()
    pending = list(formulas)
    for formula in pending:
        for atom in (formula,) if isinstance(formula, Term) else atoms(formula):
            for symbol, _ in atom.parts:
                if symbol.born >= since and symbol not in seen:
                    seen.add(symbol)
                    pending += operands(symbol)
                    yield symbol
