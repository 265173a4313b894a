"""Replaces symbols in terms, and simplifies what depends on them."""

from __future__ import annotations

from dataclasses import replace

from oscarpy_frontend.symbolic import algebra
from oscarpy_frontend.symbolic.terms import (
    ADDRESS_LIMIT,
    ZERO,
    Cast,
    Choice,
    Counter,
    Formula,
    Guard,
    Loaded,
    Opaque,
    Product,
    Quotient,
    Resumed,
    Selected,
    Symbol,
    Term,
    Wrapped,
    new_symbol,
)

_MUCH_LATER = 1 << 60
"""Past the end of every function's clock."""
_STEPS_PER_SYMBOL = 4
"""A symbol takes about this many times as long to rebuild as a part of a guard."""


def new_counter(last: Term | None, born: int) -> Symbol:
    return new_symbol(Counter(last), 0, ADDRESS_LIMIT if last is None else max(last.high, 0), born)


class Substitution:
    """A replacement of symbols, none born before `since`. Apply the same one to all terms that share them."""

    def __init__(self, values: dict[Symbol, Term], since: int) -> None:
        self._values = dict(values)
        self._since = since
        self._formulas: dict[Formula, Formula] = {}
        self._guards: dict[int, tuple[Guard, Guard]] = {}
        """By the identity of the old guard, which many accesses share. It is kept, so no id is reused."""
        self.steps = 0
        """The symbols, and the parts of guards, that have been rebuilt."""

    def term(self, old: Term) -> Term:
        if not old.parts or old.parts[-1][0].born < self._since:
            return old
        offset, changed = old.offset, False
        parts: list[tuple[Symbol, int]] = []
        for part in old.parts:
            symbol, coefficient = part
            new = None if symbol.born < self._since else self._values.get(symbol) or self.symbol(symbol)
            if new is None or (not new.offset and new.parts == ((symbol, 1),)):
                parts.append(part)
            elif len(old.parts) == 1:
                return new * coefficient + offset if offset else new * coefficient
            else:
                changed = True
                offset += new.offset * coefficient
                parts += [(inner, factor * coefficient) for inner, factor in new.parts]
        return ZERO.plus_parts(parts, offset) if changed else old

    def formula(self, old: Formula) -> Formula:
        if (new := self._formulas.get(old)) is None:
            if old.born < self._since:
                new = old
            elif isinstance(old, Term):
                new = algebra.not_negative(self.term(old))
            else:
                new = algebra.junction(old.conjunction, map(self.formula, old.parts))
            self._formulas[old] = new
        return new

    def guard(self, old: Guard) -> Guard:
        if id(old) not in self._guards:
            self.steps += len(old)
            new = tuple([part for formula in old for part in algebra.conjuncts(self.formula(formula))])
            self._guards[id(old)] = old, new
        return self._guards[id(old)][1]

    def symbol(self, old: Symbol) -> Term:
        if old.born < self._since:
            return old.term
        if (new := self._values.get(old)) is None:
            self.steps += _STEPS_PER_SYMBOL
            new = self._values[old] = self._rebuild(old)
        return new

    def _rebuild(self, old: Symbol) -> Term:
        match old.definition:
            case Quotient(dividend, divisor):
                return algebra.quotient(self.term(dividend), divisor)
            case Wrapped(value, modulus, least):
                return algebra.wrapped(self.term(value), modulus, least)
            case Choice(condition, then, otherwise):
                return algebra.choice(self.formula(condition), self.term(then), self.term(otherwise))
            case Product(older, younger):
                return algebra.product(self.symbol(older), self.symbol(younger))
            case Opaque(operator, left, right, type):
                return algebra.binary(operator, self.term(left), self.term(right), type)
            case Cast(value):
                return algebra.as_pointer(self.term(value))
            case Resumed(inputs=inputs, rule=rule):
                return rule(tuple(map(self.term, inputs)))
        return self.leaf(old)

    def leaf(self, old: Symbol) -> Term:
        """The new form of a symbol that is no function of terms alone."""
        return self.moved(old, 0)

    def moved(self, old: Symbol, delay: int) -> Term:
        """The leaf with its terms replaced, born `delay` later."""
        born = old.born + delay
        definition = old.definition
        match definition:
            case Loaded(address, version=version):
                address = algebra.address(self.term(address))
                return replace(definition, address=address, version=version + delay).term
            case Counter(Term() as last) if delay or self.term(last) != last:
                return new_counter(self.term(last), born).term
            case Selected(_, initial, _, foreign) if delay or self.term(initial) != initial:
                definition = replace(definition, initial=self.term(initial), foreign=foreign or bool(delay))
            case _ if not delay:
                return old.term
        return new_symbol(definition, old.low, old.high, born, old.pointer).term


class LaterIteration(Substitution):
    """Gives new symbols for all that a loop changes, so that one formula can speak of two iterations."""

    def __init__(self, start: int) -> None:
        super().__init__({}, start)

    def leaf(self, old: Symbol) -> Term:
        return self.moved(old, _MUCH_LATER)
