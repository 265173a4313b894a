"""Terms and formulas as C, in the names that the source has for their values just before a loop."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from os.path import basename

from oscarpy_frontend.source import Span
from oscarpy_frontend.symbolic import algebra, terms
from oscarpy_frontend.symbolic.substitution import Substitution
from oscarpy_frontend.symbolic.terms import ZERO, Formula, Symbol, Term, symbols_in
from oscarpy_frontend.symbolic.trace import LoopTrace, Trace

_DEEPEST = 5
"""Levels of brackets, past which a reader is better served by an ellipsis."""


class Wording:
    def __init__(self, loop: LoopTrace, function: Trace) -> None:
        self._places = {
            access.address: access.span.text for access in reversed(function.accesses) if access.span.line
        }
        self._names = dict(function.names)
        for outer in function.loops.values():
            for variable, value in outer.inductions.items():
                if value.parts == ((outer.counter, 1),) and not variable.temporary:
                    start = f"{'+' if value.offset < 0 else '-'} {abs(value.offset)}"
                    self._names[outer.counter] = (
                        f"({variable.name} {start})" if value.offset else variable.name
                    )
        known = [(variable, value) for variable, value in loop.reach.values.items() if not variable.temporary]
        for variable, value in reversed(known):
            if symbol := value.symbol:
                self._names[symbol] = variable.name

    def sentence(self, parts: Iterable[str | Formula]) -> str:
        return "".join(part if isinstance(part, str) else f"`{self._quoted(part)}`" for part in parts)

    def _quoted(self, part: Formula) -> str:
        """The part as C. A count `max(n, 0)` is written as `n`, since it matters only where positive."""
        counts = {symbol: bound for symbol in symbols_in([part]) if (bound := _if_positive(symbol))}
        plain = Substitution(counts, 0)
        return self.term(plain.term(part)) if isinstance(part, Term) else self.formula(plain.formula(part))

    def name(self, symbol: Symbol) -> str | None:
        match symbol.definition:
            case terms.Parameter(variable):
                return variable.name
            case terms.Location(storage):
                return storage.span.text if storage.span.text.isidentifier() else storage.name
            case terms.Loaded(address) if symbol not in self._names:
                return self._places.get(address)
        return self._names.get(symbol)

    def term(self, term: Term, depth: int = 0) -> str:
        words = [(factor, self._multiple(abs(factor), symbol, depth)) for symbol, factor in term.parts]
        if term.offset or not words:
            words.append((term.offset, str(abs(term.offset))))
        (sign, first), *others = sorted(words, key=lambda word: word[0] < 0)
        return (
            "-" * (sign < 0) + first + "".join(f" {'-' if sign < 0 else '+'} {text}" for sign, text in others)
        )

    def formula(self, formula: Formula, depth: int = 0) -> str:
        if isinstance(formula, Term):
            for sign, pointer in (("!=", formula + 1), ("==", -formula)):
                if pointer.symbol and pointer.symbol.pointer:
                    return f"{self.term(pointer, depth)} {sign} NULL"
            return self._compared(formula, ">=", "<=", depth)
        match formula.parts:
            case ():
                return str(int(formula.conjunction))
            case (only,):
                return self.formula(only, depth)
            case (Term() as one, Term() as other) if one + other == Term(0 if formula.conjunction else -2):
                sign = "==" if formula.conjunction else "!="
                return self._compared(one + (not formula.conjunction), sign, sign, depth)
        parts = (self.formula(part, depth + 1) for part in formula.parts)
        text = (" && " if formula.conjunction else " || ").join(parts)
        return f"({text})" if depth else text

    def _compared(self, excess: Term, sign: str, mirrored: str, depth: int) -> str:
        greater = Term(0, tuple(part for part in excess.parts if part[1] > 0))
        if not greater.parts:
            return f"{self.term(excess * -1 + excess.offset, depth)} {mirrored} {excess.offset}"
        return f"{self.term(greater, depth)} {sign} {self.term(greater - excess, depth)}"

    def _multiple(self, factor: int, symbol: Symbol, depth: int) -> str:
        text = self.name(symbol) or (self._symbol(symbol, depth + 1) if depth < _DEEPEST else "...")
        return text if factor == 1 else f"{factor} * {text}"

    def _operand(self, term: Term, depth: int) -> str:
        text = self.term(term, depth)
        return text if term.symbol or not term.parts else f"({text})"

    def _symbol(self, symbol: Symbol, depth: int) -> str:
        match symbol.definition:
            case terms.Quotient(dividend, divisor):
                return f"({self._operand(dividend, depth)} / {divisor})"
            case terms.Wrapped(value, modulus) if modulus < 1 << 32:
                return f"({self._operand(value, depth)} % {modulus})"
            case terms.Wrapped(value) | terms.Cast(value):
                return self._operand(value, depth)
            case terms.Product(older, younger):
                return f"{self._operand(older.term, depth)} * {self._operand(younger.term, depth)}"
            case terms.Opaque(operator, left, right):
                return f"({self._operand(left, depth)} {operator} {self._operand(right, depth)})"
            case terms.Choice(condition, then, otherwise):
                return self._choice(condition, then, otherwise, depth)
            case terms.Unknown(what) | terms.Selected(what):
                return what.strip("`") if what.startswith("`") else f"<{what}>"
            case terms.Counter():
                return "<an outer loop's iteration>"
        return "<a value in memory>"

    def _choice(self, condition: Formula, then: Term, otherwise: Term, depth: int) -> str:
        first, second = self.term(then, depth), self.term(otherwise, depth)
        if condition == algebra.not_negative(then - otherwise):
            return f"max({first}, {second})"
        if condition == algebra.not_negative(otherwise - then):
            return f"min({first}, {second})"
        return f"({self.formula(condition, depth)} ? {first} : {second})"


def _if_positive(symbol: Symbol) -> Term | None:
    """The `n` of `max(n, 0)`."""
    match symbol.definition:
        case terms.Choice(condition, then, otherwise) if (
            otherwise == ZERO and condition == algebra.not_negative(then)
        ):
            return then
    return None


def listed(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def line_of(place: Span, seen_from: Span | None) -> str:
    """A place in another file than the reader's comes with its file."""
    is_near = seen_from and place.file.name == seen_from.file.name
    return f"line {place.line}" + ("" if is_near else f" of {basename(place.file.name)}")
