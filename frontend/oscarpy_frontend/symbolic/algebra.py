"""Builds terms and formulas, as simple as their intervals allow, with exactly C's results."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from itertools import islice
from math import gcd

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I64, Int
from oscarpy_frontend.symbolic.terms import (
    ADDRESS_LIMIT,
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Cast,
    Choice,
    Formula,
    Junction,
    Location,
    Opaque,
    Product,
    Quotient,
    Symbol,
    Term,
    Wrapped,
    atoms,
    defined,
)

_LARGEST_PRODUCT = 16
"""Parts in a multiplied-out product. Multiplying out lets equal parts cancel, but repeated products grow
exponentially, so a larger product becomes one opaque symbol."""
_LONGEST_FORMULA = 48
"""Comparisons in a short formula. More would keep more conditions exact, and give the solver more to do."""


def is_short(formula: Formula) -> bool:
    """Only a short formula is copied into others: a chain of conditions could double it again and again."""
    return isinstance(formula, Term) or next(islice(atoms(formula), _LONGEST_FORMULA, None), None) is None


def not_negative(term: Term) -> Formula:
    if term.low >= 0:
        return TRUE
    if term.high < 0:
        return FALSE
    match term.parts:
        case ((symbol, factor),) if isinstance(flag := symbol.definition, Choice):
            if not (flag.then.parts or flag.otherwise.parts) and is_short(flag.condition):
                holds_then = flag.then.offset * factor + term.offset >= 0
                return flag.condition if holds_then else negation(flag.condition)
    if (divisor := gcd(*[coefficient for _, coefficient in term.parts])) == 1:
        return term
    return Term(term.offset // divisor, tuple((s, c // divisor) for s, c in term.parts))


def junction(conjunction: bool, formulas: Iterable[Formula]) -> Formula:
    parts: dict[Formula, None] = {}
    for formula in formulas:
        if isinstance(formula, Junction) and formula.conjunction == conjunction:
            parts.update(dict.fromkeys(formula.parts))
        elif isinstance(formula, Junction) and not formula.parts:
            return formula
        else:
            parts[formula] = None
    if len(parts) == 1:
        return next(iter(parts))
    return Junction(conjunction, tuple(parts), max((part.born for part in parts), default=0))


def all_of(formulas: Iterable[Formula]) -> Formula:
    return junction(True, formulas)


def any_of(formulas: Iterable[Formula]) -> Formula:
    return junction(False, formulas)


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, Junction) and formula.conjunction else (formula,)


def negation(formula: Formula) -> Formula:
    if isinstance(formula, Term):
        return Term(-formula.offset - 1, tuple([(symbol, -factor) for symbol, factor in formula.parts]))
    return Junction(not formula.conjunction, tuple(map(negation, formula.parts)), formula.born)


def comparison(operator: ir.Comparison, left: Term, right: Term) -> Formula:
    excess = left - right
    match operator:
        case ">=":
            return not_negative(excess)
        case ">":
            return not_negative(excess - 1)
        case "<=":
            return not_negative(-excess)
        case "<":
            return not_negative(-excess - 1)
        case "==":
            return all_of([not_negative(excess), not_negative(-excess)])
    return any_of([not_negative(excess - 1), not_negative(-excess - 1)])


def choice(condition: Formula, then: Term, otherwise: Term) -> Term:
    if condition == TRUE or then == otherwise:
        return then
    if condition == FALSE:
        return otherwise
    if (truth := _as_one_test(condition, then, otherwise)) is not None:
        return choice(truth, ONE, ZERO)
    common = then.shared_with(otherwise) if then.parts and otherwise.parts else ZERO
    if common.parts:
        then, otherwise = then - common, otherwise - common
    # Only a single comparison narrows a range, so no other is negated.
    opposite = negation(condition) if isinstance(condition, Term) else TRUE
    lows, highs = zip(_range_if(condition, then), _range_if(opposite, otherwise), strict=True)
    born = max(condition.born, then.born, otherwise.born)
    pointer = bool(then.base.parts or otherwise.base.parts)
    return common + defined(Choice(condition, then, otherwise), min(lows), max(highs), born, pointer)


def _as_one_test(condition: Formula, then: Term, otherwise: Term) -> Formula | None:
    """The test of a flag that is made of others, such as `a && b`, so that a guard on it has both parts."""
    for holds, flag, fixed in ((True, then, otherwise), (False, otherwise, then)):
        match flag.symbol and flag.symbol.definition:
            case Choice(inner, yes, no) if (yes, no) == (ONE, ZERO) and fixed in (ZERO, ONE):
                is_conjunction = fixed == ZERO
                outer = condition if holds == is_conjunction else negation(condition)
                return whole if is_short(whole := junction(is_conjunction, (outer, inner))) else None
    return None


def _range_if(condition: Formula, value: Term) -> tuple[int, int]:
    if isinstance(condition, Term) and value.parts:
        # A condition is divided by its common factor, which must come back for its symbols to cancel.
        symbol, coefficient = condition.parts[-1]
        slack = condition * (abs(value.coefficient(symbol)) // abs(coefficient) or 1)
        return max(value.low, (value - slack).low), min(value.high, (value + slack).high)
    return value.low, value.high


def minimum(first: Term, second: Term) -> Term:
    return choice(not_negative(second - first), first, second)


def maximum(first: Term, second: Term) -> Term:
    return choice(not_negative(first - second), first, second)


def quotient(dividend: Term, divisor: int) -> Term:
    """The quotient rounded down. The divisor is positive."""
    whole = Term(
        dividend.offset // divisor, tuple((s, c // divisor) for s, c in dividend.parts if not c % divisor)
    )
    rest = dividend - whole * divisor
    return whole + defined(Quotient(rest, divisor), rest.low // divisor, rest.high // divisor, rest.born)


def unwrapped(value: Term, modulus: int) -> Term:
    """A simpler term that is equal modulo `modulus`, with the offset nearest to 0."""
    for symbol, coefficient in value.parts:
        inner = symbol.definition
        if coefficient % modulus == 0:
            value -= symbol.term * coefficient
        elif isinstance(inner, Wrapped) and inner.modulus * coefficient % modulus == 0:
            value += (inner.value - symbol.term) * coefficient
        elif isinstance(inner, Product):
            factors = inner.older.term, inner.younger.term
            plain = tuple(unwrapped(factor, modulus // gcd(modulus, coefficient)) for factor in factors)
            if plain != factors and len(plain[0].parts) * len(plain[1].parts) <= _LARGEST_PRODUCT:
                value += (product(*plain) - symbol.term) * coefficient
    half = modulus // 2
    return (
        value if -half <= value.offset < half else Term((value.offset + half) % modulus - half, value.parts)
    )


def wrapped(value: Term, modulus: int, least: int) -> Term:
    if least <= value.low and value.high < least + modulus:
        return value
    value = unwrapped(value, modulus)
    turns = (value.low - least) // modulus
    if turns == (value.high - least) // modulus:
        return value - turns * modulus
    return defined(Wrapped(value, modulus, least), least, least + modulus - 1, value.born)


def converted(value: Term, type: Int) -> Term:
    return wrapped(value, 1 << type.bits, type.minimum)


def address(value: Term) -> Term:
    """The value as an address, which is taken modulo 2**64. No object lies across the end of memory."""
    return unwrapped(value, 1 << I64.bits)


def as_pointer(integer: Term) -> Term:
    value = address(integer)
    if value.base.parts or not value.parts:
        return value
    return defined(Cast(value), 0, ADDRESS_LIMIT, value.born, pointer=True)


def product(left: Term, right: Term) -> Term:
    total = right * left.offset + (left - left.offset) * right.offset
    for first, first_factor in left.parts:
        for second, second_factor in right.parts:
            older, younger = (first, second) if first.order <= second.order else (second, first)
            corners = [a * b for a in (first.low, first.high) for b in (second.low, second.high)]
            factors = defined(Product(older, younger), min(corners), max(corners), younger.born)
            total += factors * (first_factor * second_factor)
    return total


def step_of(term: Term, counter: Symbol) -> Term:
    """The counter's factor in the term, with those of its products with older symbols."""
    step = Term(term.coefficient(counter))
    for symbol, coefficient in term.parts:
        match symbol.definition:
            case Product(older, younger) if younger is counter and older.born < counter.born:
                step += older.term * coefficient
    return step


def binary(operator: ir.BinaryOperator, left: Term, right: Term, type: Int) -> Term:
    if operator in "&|^" and not left.parts:
        left, right = right, left
    if _sees_top_bits(operator, left, right):
        return defined(
            Opaque(operator, left, right, type), type.minimum, type.maximum, max(left.born, right.born)
        )
    exact = _exact(operator, left, right, type)
    if exact is None:
        low, high = _opaque_range(operator, left, right, type)
        return defined(Opaque(operator, left, right, type), low, high, max(left.born, right.born))
    overflows = operator == "<<" or (not type.signed and operator in "+-*")
    return converted(exact, type) if overflows else exact


def as_number(value: Term, type: Int) -> Term:
    """The value, with no promise about its range if it is made of a pointer's bits.

    A pointer's range is that of addresses, which `(void *)-1` or a pointer with a tag does not keep to.
    """
    return binary("|", value, ZERO, type) if _has_pointer_bits(value) else value


def _has_pointer_bits(value: Term) -> bool:
    """The difference of two pointers has no pointer bits, and a variable's address has no unusual ones."""
    pointers = [part for part in value.parts if part[0].pointer]
    is_named = all(isinstance(symbol.definition, Location) for symbol, _ in pointers)
    return not is_named and sum(coefficient for _, coefficient in pointers) != 0


def _sees_top_bits(operator: ir.BinaryOperator, left: Term, right: Term) -> bool:
    is_low_mask = operator == "&" and not right.parts and 0 <= right.offset < ADDRESS_LIMIT
    return operator not in "+-*" and not is_low_mask and (_has_pointer_bits(left) or _has_pointer_bits(right))


def _exact(operator: ir.BinaryOperator, left: Term, right: Term, type: Int) -> Term | None:
    match operator, right.constant:
        case "+", _:
            return left + right
        case "-", _:
            return left - right
        case "*", _ if len(left.parts) * len(right.parts) <= _LARGEST_PRODUCT:
            return product(left, right)
        case "<<", int(count) if 0 <= count < type.bits:
            return left * (1 << count)
        case ">>", int(count) if 0 <= count < type.bits:
            return quotient(left, 1 << count)
        case "/" | "%", _ if left == ZERO:
            return ZERO
        case "/", int(divisor) if divisor > 0:
            return choice(not_negative(left), quotient(left, divisor), -quotient(-left, divisor))
        case "%", int(divisor) if divisor > 0:
            return choice(not_negative(left), wrapped(left, divisor, 0), -wrapped(-left, divisor, 0))
        case "&", int(mask) if mask >= 0 and (mask + 1).bit_count() == 1:
            return wrapped(left, mask + 1, 0)
        case "&", int(mask) if (step := -mask % (1 << type.bits)).bit_count() == 1:
            return quotient(left, step) * step
        case "&" | "|", _ if min(left.low, right.low) >= 0 and max(left.high, right.high) <= 1:
            return choice(
                junction(operator == "&", [not_negative(left - 1), not_negative(right - 1)]), ONE, ZERO
            )
        case "|" | "^", _ if _fills_low_bits(left, right) or _fills_low_bits(right, left):
            return left + right
    return None


def _fills_low_bits(low_part: Term, high_part: Term) -> bool:
    step = reduce(gcd, (coefficient for _, coefficient in high_part.parts), high_part.offset)
    return low_part.low >= 0 and low_part.high < (step & -step)


def _opaque_range(operator: ir.BinaryOperator, left: Term, right: Term, type: Int) -> tuple[int, int]:
    highs = [side.high for side in (left, right) if side.low >= 0]
    match operator:
        case "&" if highs:
            return 0, min(highs)
        case "|" | "^" if len(highs) == 2:
            return max(left.low, right.low) if operator == "|" else 0, (1 << max(highs).bit_length()) - 1
        case "%":
            largest = max(right.high - 1, -right.low - 1, 0)
            return (0 if left.low >= 0 else -largest), largest
        case ">>" | "/" if operator == ">>" or right.low >= 0:
            return min(left.low, 0), max(left.high, 0)
    return type.minimum, type.maximum
