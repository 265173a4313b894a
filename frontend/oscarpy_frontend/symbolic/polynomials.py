"""Terms with their products multiplied out, so that a run-time stride can be divided out of an address."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from math import gcd

from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.terms import ONE, ZERO, Opaque, Product, Symbol, Term

Monomial = tuple[Symbol, ...]
"""Symbols that are no products, the oldest first."""


def factors(symbol: Symbol) -> Monomial:
    if isinstance(symbol.definition, Product):
        return _in_order(factors(symbol.definition.older) + factors(symbol.definition.younger))
    return (symbol,)


def count_products(term: Term) -> int:
    return sum(isinstance(symbol.definition, Product) for symbol, _ in term.parts)


def strides_in(terms: Iterable[Term], time: int) -> list[Term]:
    """The sums of symbols born before `time` that may be strides, each divided by its common factor.

    The steps of what changes after `time` come first, and then each single factor of a product.
    """
    steps: list[Term] = []
    singles: list[Term] = []
    for term in terms:
        by_mover: dict[Monomial, Counter[Monomial]] = defaultdict(Counter)
        for monomial, coefficient in _expanded(term).items():
            fixed = tuple(symbol for symbol in monomial if symbol.born < time)
            by_mover[monomial[len(fixed) :]][fixed] += coefficient
            singles += (symbol.term for symbol in fixed if len(monomial) > 1)
        steps += (_term(step) for mover, step in by_mover.items() if mover and max(map(len, step)) == 1)
    return list(dict.fromkeys(_primitive(stride) for stride in steps + singles if stride.parts))


def strides_of(term: Term, time: int) -> Iterator[Monomial]:
    """The products of symbols born before `time` by which the term multiplies later ones."""
    for symbol, _ in term.parts:
        if symbol.born >= time and (
            fixed := tuple(factor for factor in factors(symbol) if factor.born < time)
        ):
            yield fixed


def divided(term: Term, stride: Term) -> tuple[Term, Term]:
    """A row and a column for which `term` is `row * stride + column`. The stride has no products."""
    unit, scale = stride.parts[-1]
    row: Counter[Monomial] = Counter()
    column = _expanded(term)
    for monomial, coefficient in column.items():
        if unit in monomial and not coefficient % scale:
            place = monomial.index(unit)
            row[monomial[:place] + monomial[place + 1 :]] += coefficient // scale
    for monomial, coefficient in row.items():
        for part, weight in _expanded(stride).items():
            column[_in_order(monomial + part)] -= coefficient * weight
    return _term(row), _term(column)


def with_remainders(term: Term) -> Term:
    """The same value, with `n - n / d * d` written as `n % d`."""
    for quotient, times in list(_multiples_of_quotients(term)):
        remainder = algebra.binary("%", quotient.left, quotient.right, quotient.type)
        whole = algebra.product(
            algebra.binary("/", quotient.left, quotient.right, quotient.type), quotient.right
        )
        term += (quotient.left - remainder - whole) * times
    return term


def _multiples_of_quotients(term: Term) -> Iterator[tuple[Opaque, int]]:
    for symbol, coefficient in term.parts:
        match symbol.definition:
            case Product(divisor, Symbol(definition=Opaque("/", _, right) as quotient)):
                if right.parts[-1:] == ((divisor, 1),):
                    yield quotient, coefficient


def common_factor(*terms: Term) -> int:
    return gcd(*(number for term in terms for number in (term.offset, *(k for _, k in term.parts))))


def _primitive(term: Term) -> Term:
    factor = common_factor(term)
    return algebra.quotient(term if term.parts[0][1] > 0 else -term, factor)


def _in_order(symbols: Iterable[Symbol]) -> Monomial:
    return tuple(sorted(symbols, key=lambda symbol: symbol.order))


def _expanded(term: Term) -> Counter[Monomial]:
    found: Counter[Monomial] = Counter({(): term.offset} if term.offset else {})
    for symbol, coefficient in term.parts:
        found[factors(symbol)] += coefficient
    return found


def _term(polynomial: Mapping[Monomial, int]) -> Term:
    return sum(
        (
            reduce(algebra.product, (symbol.term for symbol in monomial), ONE) * coefficient
            for monomial, coefficient in polynomial.items()
            if coefficient
        ),
        ZERO,
    )
