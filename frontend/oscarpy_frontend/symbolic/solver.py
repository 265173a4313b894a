"""Questions about terms, written as integer sets for isl.

Whatever is left out of a system (a guard on data, a definition past the budget) only adds solutions, so
"there is none" and every bound are always true of the program.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence
from itertools import islice
from math import prod

from oscarpy_frontend.symbolic import algebra, integer_sets
from oscarpy_frontend.symbolic.integer_sets import Bounds as Bounds
from oscarpy_frontend.symbolic.integer_sets import TooComplexError as TooComplexError
from oscarpy_frontend.symbolic.tables import differ_by_place
from oscarpy_frontend.symbolic.terms import (
    ADDRESS_LIMIT,
    Candidates,
    Cast,
    Choice,
    Formula,
    Loaded,
    Opaque,
    Product,
    Quotient,
    Selected,
    Symbol,
    Term,
    Unknown,
    Wrapped,
    atoms,
    new_symbol,
    operands,
    symbols_in,
)

_CASES = 128
"""Cases that the disjunctions of one system may multiply to. A fact that would add more is left out."""
_SYMBOLS = 40
"""The unit of the limits on a system's symbols. More keep more facts, but each is a dimension for isl."""
_WIDEST_FACT = 1 << 33
"""A bound past this comes from a 64-bit type, and is left out: it would settle little, and slow isl down."""
_LARGEST_WEIGHT = 16
"""The largest factor of data in a subscript. A sum with a greater one is taken for a transform's samples."""


class Allowance:
    """A budget of distinct questions for the solver. Past it, intervals alone answer a new question."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._asked: set[Hashable] = set()

    def permits(self, question: Hashable) -> bool:
        if len(self._asked) < self._limit:
            self._asked.add(question)
        return question in self._asked


class System:
    """Constraints on up to two runs of some code, the sides 0 and 1.

    Symbols born before `shared` have one value on both sides; the others have one on each. Of those that
    are `free`, only the range is stated.
    """

    def __init__(self, shared: int = 0, free: Collection[Symbol] = ()) -> None:
        self._shared, self._free = shared, free
        self.names: dict[tuple[Symbol, int], str] = {}
        self.constraints: list[str] = []
        self._undefined: list[tuple[Symbol, int]] = []
        self._deferred: list[Symbol] = []
        self._products: list[tuple[Product, str, int]] = []
        self._entries: list[tuple[Loaded, str, int]] = []
        self._divisions: dict[Term, set[int]] = {}
        """For each quotient by a run-time divisor, the sides on which its remainder is named."""
        self.cases = 1
        self.complete = True
        """Whether every definition could be stated."""

    def name(self, symbol: Symbol, side: int = 0) -> str:
        key = (symbol, side if symbol.born >= self._shared else 0)
        if key not in self.names:
            self.names[key] = f"s{len(self.names)}"
            self._undefined.append(key)
        return self.names[key]

    def term(self, term: Term, side: int = 0) -> str:
        parts = (f"{'+' if c > 0 else '-'} {abs(c)}{self.name(s, side)}" for s, c in term.parts)
        return f"({term.offset} {' '.join(parts)})"

    def formula(self, formula: Formula, side: int = 0) -> str:
        if isinstance(formula, Term):
            return f"{self.term(formula, side)} >= 0"
        if not formula.parts:
            return "0 = 0" if formula.conjunction else "0 = 1"
        word = " and " if formula.conjunction else " or "
        return "(" + word.join(self.formula(part, side) for part in formula.parts) + ")"

    def multiple(self, value: str, factor: Term) -> str:
        """The value times a shared factor, which is not negative. A run-time factor gives bounds alone."""
        name = self.name(new_symbol(Unknown("a product"), -ADDRESS_LIMIT, ADDRESS_LIMIT, 0))
        if factor.parts:
            self.complete, size = False, self.term(factor)
            self.require(
                f"(({value} = 0 and {name} = 0) or ({value} > 0 and {name} >= {size})"
                f" or ({value} < 0 and {name} + {size} <= 0))"
            )
            self.require(f"({value} < 2 or {name} >= 2 * {size})")
            self.require(f"({value} > -2 or {name} + 2 * {size} <= 0)")
        else:
            self.require(f"{name} = {factor.offset} * ({value})")
        return name

    def require(self, constraint: str) -> None:
        self.constraints.append(constraint)

    def assume(self, guard: Iterable[Formula], about: Iterable[Term], side: int = 0) -> None:
        """Adds what the guard says of counters, shared symbols, and the data and products in `about`."""
        relevant = set(_first(_SYMBOLS, symbols_in(about)))
        self.define()

        def matters(atom: Term) -> bool:
            inner = _first(_SYMBOLS + 1, symbols_in([atom], self._shared))
            return len(inner) <= _SYMBOLS and all(
                symbol in relevant or not (is_data(symbol) or isinstance(symbol.definition, Product))
                for symbol in inner
            )

        # A formula on shared symbols alone matters only if the others speak of one of them.
        for formula in sorted(
            dict.fromkeys(guard), key=lambda formula: (formula.born < self._shared, cases(formula))
        ):
            named = (symbol for atom in atoms(formula) for symbol, _ in atom.parts)
            if formula.born < self._shared and not any((symbol, 0) in self.names for symbol in named):
                continue
            room = len(self.names) < 2 * _SYMBOLS
            if room and all(map(matters, atoms(formula))) and self.afford(cases(formula)):
                self.require(self.formula(formula, side))

    def afford(self, factor: int) -> bool:
        if self.cases * factor > _CASES:
            return False
        self.cases *= factor
        return True

    def define(self) -> None:
        """States what is known of each symbol that has been named so far."""
        while self._undefined or self._deferred:
            if self._undefined:
                symbol, side = self._undefined.pop(0)
                self.between(self.name(symbol, side), symbol.low, symbol.high)
                if symbol.born < self._shared and operands(symbol):
                    self._deferred.append(symbol)
                    continue
            elif related := self._related():
                symbol, side = related, 0
                self._deferred.remove(symbol)
            else:
                return
            if len(self.names) < 3 * _SYMBOLS and symbol not in self._free:
                self._define(symbol, self.name(symbol, side), side)
            else:
                self.complete = False

    def _related(self) -> Symbol | None:
        """A deferred symbol that shares an operand with another shared symbol. The rest can stay free."""
        shared = (symbol for symbol, _ in self.names if symbol.born < self._shared)
        roots = {symbol: _first(_SYMBOLS, symbols_in([symbol.term])) for symbol in shared}
        for symbol in self._deferred:
            own = set(roots[symbol][1:])
            if any(symbol not in others and not own.isdisjoint(others) for others in roots.values()):
                return symbol
        return None

    def between(self, value: str, low: int | None, high: int | None) -> None:
        if low is not None and abs(low) < _WIDEST_FACT:
            self.require(f"{value} >= {low}")
        if high is not None and abs(high) < _WIDEST_FACT:
            self.require(f"{value} <= {high}")

    def _define(self, symbol: Symbol, name: str, side: int) -> None:
        match symbol.definition:
            case Quotient(dividend) if _weighs_samples(dividend):
                self.complete = False
            case Quotient(dividend, divisor):
                self.require(f"0 <= {self.term(dividend, side)} - {divisor}{name} < {divisor}")
            case Wrapped(value, modulus, least):
                self.require(f"{least} <= {name} < {least + modulus}")
                self.require(f"({self.term(value, side)} - {name}) mod {modulus} = 0")
            case Choice(condition, then, otherwise):
                if not self.afford(cases(condition) + cases(condition, negated=True)):
                    self.complete = False
                    return
                holds = self.formula(condition, side)
                first, second = self.term(then, side), self.term(otherwise, side)
                self.require(f"(({holds} and {name} = {first}) or (not ({holds}) and {name} = {second}))")
            case Selected(_, initial, candidates):
                # A spread as wide as an int says nothing, and would draw in all the values before this one.
                low, high = (
                    None if end is None or abs(end) >= 1 << 31 else end for end in _spread(candidates)
                )
                if low is not None or high is not None:
                    self.between(f"{name} - {self.term(initial, side)}", low, high)
            case Loaded() as load if load.tables and symbol.born >= self._shared > 0:
                self._define_entry(load, name, side)
            case Product() as product:
                self._define_product(product, name, side)
            case Opaque("%") as division if division.right.born < self._shared <= symbol.born:
                self._define_division(division, side)

    def _define_division(self, division: Opaque, side: int) -> None:
        """Linear facts by which a quotient and a remainder tell a number from the other side's."""
        self.complete = False
        left, right = division.left, division.right
        parts = [algebra.binary(operator, left, right, division.type) for operator in ("/", "%")]
        sides = self._divisions.setdefault(parts[0], set())
        if side in sides:
            return
        sides.add(side)
        if len(sides) == 2 and self.afford(5):
            number, quotient, remainder = (
                f"{self.term(term, 0)} - {self.term(term, 1)}" for term in (left, *parts)
            )
            self.require(
                f"(({self.term(right)} <= 0 and ({quotient} < 0 or {quotient} > 0))"
                f" or ({quotient} = 0 and {remainder} = {number})"
                f" or ({quotient} > 0 and {number} > 0) or ({quotient} < 0 and {number} < 0))"
            )

    def _define_entry(self, load: Loaded, name: str, side: int) -> None:
        """In a table without repeats, equal entries are at equal places."""
        for other, other_name, other_side in self._entries:
            if other_side != side and differ_by_place(load, other, self._shared) and self.afford(3):
                fixed = load.address.older_than(self._shared)
                here, there = (
                    self.term(load.address - fixed, side),
                    self.term(other.address - fixed, other_side),
                )
                self.require(f"({name} < {other_name} or {name} > {other_name} or {here} = {there})")
        self._entries.append((load, name, side))

    def _define_product(self, product: Product, name: str, side: int) -> None:
        """Linear facts by which a run-time stride keeps rows apart."""
        self.complete = False
        if not self.afford(2):
            return
        stride, factor = self.name(product.older, side), self.name(product.younger, side)
        low, high = product.younger.low, product.younger.high
        facts = [f"{name} >= {low}{stride}"] if abs(low) < _WIDEST_FACT else []
        facts += [f"{name} <= {high}{stride}"] if abs(high) < 1 << 16 else []
        for other, other_name, other_side in self._products:
            if (
                self.name(other.older, other_side) == stride
                and other.younger is product.younger
                and self.afford(2)
            ):
                rival = self.name(other.younger, other_side)
                facts.append(
                    f"(({factor} = {rival} and {name} = {other_name})"
                    f" or ({factor} > {rival} and {name} >= {other_name} + {stride})"
                    f" or ({factor} < {rival} and {name} <= {other_name} - {stride}))"
                )
        self._products.append((product, name, side))
        if facts:
            self.require(f"({stride} < 0 or ({' and '.join(facts)}))")

    def _question(self, values: Sequence[str]) -> tuple[list[str], list[str]]:
        """The constraints, and the name that they give to each of the values."""
        self.define()
        outputs = [f"o{number}" for number in range(len(values))]
        return [*self.constraints, *map("{} = {}".format, outputs, values)], outputs

    def is_feasible(self) -> bool:
        self.define()
        return integer_sets.is_feasible(self.constraints)

    def allows(self, constraint: str) -> bool:
        """Whether the system would be feasible with one more constraint."""
        self.define()
        self.constraints.append(constraint)
        try:
            return self.is_feasible()
        finally:
            self.constraints.pop()

    def bounds(self, *values: str) -> tuple[Bounds, ...] | None:
        """The least and greatest of each value, where they exist; None if there is no solution."""
        return integer_sets.bounds(*self._question(values))

    def greatest(self, value: str) -> int | None:
        """The greatest that the value can be; None if it has no bound, or the system has no solution."""
        constraints, (output,) = self._question([value])
        return integer_sets.greatest(constraints, output)

    def example(self, *values: str) -> tuple[int, ...] | None:
        """The values in one solution, each as small as those before it allow. All must be bounded below."""
        return integer_sets.example(*self._question(values))


def is_data(symbol: Symbol) -> bool:
    """Whether nothing but a run tells the symbol's value."""
    return isinstance(symbol.definition, Loaded | Unknown | Selected | Opaque | Cast)


def _weighs_samples(term: Term) -> bool:
    """Whether the term is a weighted sum of data, as in a transform.

    The exact range of such a sum costs isl seconds of long arithmetic, which no budget counts.
    """
    weights = [
        abs(k) for symbol, k in term.parts if any(map(is_data, _first(_SYMBOLS, symbols_in([symbol.term]))))
    ]
    return len(weights) > 1 and max(weights) > _LARGEST_WEIGHT


def cases(formula: Formula, negated: bool = False) -> int:
    """How many conjunctions the formula multiplies out to."""
    if isinstance(formula, Term):
        return 1
    counts = [cases(part, negated) for part in formula.parts]
    return prod(counts) if formula.conjunction != negated else max(sum(counts), 1)


def bounds(guard: Iterable[Formula], *terms: Term) -> tuple[Bounds, ...] | None:
    """The range of each term where the guard holds; None if it never does."""
    system = System()
    values = [system.term(term) for term in terms]
    system.assume(guard, terms)
    try:
        return system.bounds(*values)
    except TooComplexError:
        return tuple((term.low, term.high) for term in terms)


def decide(formulas: Sequence[Formula]) -> bool | None:
    """Whether the formulas can all hold; None if isl cannot tell. Of too many, the last are kept."""
    system = System()
    for formula in reversed(dict.fromkeys(formulas)):
        if len(system.names) < 2 * _SYMBOLS and system.afford(cases(formula)):
            system.require(system.formula(formula))
        else:
            system.complete = False
    try:
        return system.is_feasible() and (system.complete or None)
    except TooComplexError:
        return None


def may_hold(formulas: Sequence[Formula]) -> bool:
    """False only if the formulas cannot all hold."""
    return decide(formulas) is not False


def _spread(candidates: Candidates) -> Bounds:
    if candidates.spread is None:
        lows: list[int | None] = [0]
        highs: list[int | None] = [0]
        for guard, value in candidates.values:
            for low, high in bounds(guard, value - candidates.origin) or ():
                lows.append(low)
                highs.append(high)
        known_lows, known_highs = [x for x in lows if x is not None], [x for x in highs if x is not None]
        candidates.spread = (
            None if None in lows else min(known_lows),
            None if None in highs else max(known_highs),
        )
    return candidates.spread


def _first(count: int, symbols: Iterable[Symbol]) -> list[Symbol]:
    return list(islice(symbols, count))
