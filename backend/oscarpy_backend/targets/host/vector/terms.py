"""Integer and pointer values as linear sums of atoms, each with a known range.

The arithmetic is that of the mathematical integers; a `wrap` atom marks where C's differs. The constructors
reduce the usual spellings of absolute value, minimum, maximum and saturation to one form each.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from weakref import WeakValueDictionary

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.linear import Linear
from oscarpy_frontend.ir.types import I64, POINTER, Int, Type


class Unsupported(Exception):
    """The code is not of a kind that this package improves, and is left as it is."""


@dataclass(slots=True, eq=False, weakref_slot=True)
class Atom:
    """Equal atoms are one object, and none is ever changed.

    The operators are `input` (of an IR expression), `load`, `operand` (of a block), `wrap`, `abs`, `min`,
    `max`, `select` (of the second operand if the first is not negative, else the third), `power` (of two),
    and C's `*`, `/`, `%`, `>>`, `&`, `|` and `^`. A `kept` atom is a sum that the source computes once, and
    that is not merged into others. A `saturated` one is its second operand, and its first once cut to a few
    bits. `packs/floats.py` has the operators of floating point.
    """

    operator: str
    operands: tuple[Sum, ...]
    type: Type | None
    detail: Hashable
    low: int
    high: int
    samples: int = 0
    """How many loads of 8 or 16 bits the value is made from."""
    reads_memory: bool = False
    size: int = 1

    def __post_init__(self) -> None:
        for operand in self.operands:
            for atom, _ in operand.parts:
                self.samples += atom.samples
                self.reads_memory |= atom.reads_memory
                self.size += atom.size
        if self.operator == "load" and self.type:
            self.samples, self.reads_memory = int(self.type.size <= 2), True


class Sum(Linear[Atom]):
    """Its atoms stay in order of appearance, so that like lanes of a block have equal shapes."""

    __slots__ = ()

    @property
    def samples(self) -> int:
        return sum([atom.samples for atom, _ in self.parts])

    @property
    def reads_memory(self) -> bool:
        return any(atom.reads_memory for atom, _ in self.parts)

    @property
    def size(self) -> int:
        return sum(atom.size for atom, _ in self.parts)


ZERO = Sum(0)
_atoms: WeakValueDictionary[Hashable, Atom] = WeakValueDictionary()


def number(value: int) -> Sum:
    return Sum(value)


def of(atom: Atom) -> Sum:
    return Sum(0, ((atom, 1),))


def make(
    operator: str,
    operands: tuple[Sum, ...],
    values: Iterable[int],
    type: Type | None = None,
    detail: Hashable = None,
) -> Sum:
    """An atom whose extremes are among `values`."""
    low, *_, high = sorted(values)
    if operator not in ("load", "wrap", "*") and not all(operand.fits(I64) for operand in operands):
        raise Unsupported
    if low == high:
        return number(low)
    key = (operator, operands, type, detail, low, high)
    return of(_atoms.get(key) or _atoms.setdefault(key, Atom(*key)))


def limits(type: Type) -> tuple[int, int]:
    """A floating-point value is an atom alone, whose range means nothing."""
    integer = type if isinstance(type, Int) else I64
    return integer.minimum, integer.maximum


def given(expression: ir.Expression) -> Sum:
    """A variable's value at the start of the region, or an address."""
    return make("input", (), limits(expression.type), expression.type, expression)


def load(address: Sum, type: Type) -> Sum:
    """What memory holds at the start of the region."""
    return make("load", (address,), limits(type), type)


def unwrap(value: Sum, type: Type) -> Sum:
    """A value, without a needless `wrap`, that equals `value` once both are converted to `type`."""
    atom = value.atom
    if atom and atom.operator == "wrap" and atom.type and atom.type.size >= type.size:
        return atom.operands[0]
    return value


def wrap(value: Sum, type: Type) -> Sum:
    """The value converted to an integer type."""
    if not isinstance(type, Int) or value.fits(type):
        return value
    atom = value.atom
    while atom and atom.operator == "kept":
        atom = atom.operands[0].atom
    if atom and atom.operator == "saturated" and (type.minimum, type.maximum) == (0, atom.detail):
        return atom.operands[0]
    value = unwrap(value, type)
    if not value.parts:
        return number(type.wrap(value.offset))
    return value if value.fits(type) else make("wrap", (value,), limits(type), type)


def absolute(value: Sum) -> Sum:
    if value.low >= 0 or value.high <= 0:
        return value if value.low >= 0 else -value
    return make("abs", (value,), (0, max(-value.low, value.high)))


def extreme(operator: str, first: Sum, second: Sum) -> Sum:
    """`min` or `max`."""
    if not first.parts:
        first, second = second, first
    choose = min if operator == "min" else max
    return make(operator, (first, second), (choose(first.low, second.low), choose(first.high, second.high)))


def product(left: Sum, right: Sum) -> Sum:
    if not (left.parts and right.parts):
        return left * right.offset if left.parts else right * left.offset
    if not (left.reads_memory or right.reads_memory) and (left.offset or right.offset):
        # Multiplied out, so that the addresses of neighbours differ by a constant.
        rest = left * right.offset + Sum(0, right.parts) * left.offset
        return product(Sum(0, left.parts), Sum(0, right.parts)) + rest
    return make("*", (left, right), (a * b for a in (left.low, left.high) for b in (right.low, right.high)))


def power_of_two(exponent: Sum) -> Sum:
    return make("power", (exponent,), (1 << exponent.low, 1 << exponent.high))


def shift_right(value: Sum, count: Sum) -> Sum:
    while not count.parts and count.offset and math.gcd(*(k for _, k in value.parts)) % 2 == 0:
        value = Sum(value.offset >> 1, tuple((atom, k // 2) for atom, k in value.parts))
        count -= 1
    if count == ZERO:
        return value
    return make(
        ">>", (value, count), (a >> b for a in (value.low, value.high) for b in (count.low, count.high))
    )


def division(operator: str, value: Sum, divisor: Sum) -> Sum:
    """C's `/` or `%`, by a positive constant: no other is safe to evaluate early."""
    n = divisor.offset
    if divisor.parts or n <= 0:
        raise Unsupported
    if value.low >= 0 and n.bit_count() == 1:
        if operator == "/":
            return shift_right(value, number(n.bit_length() - 1))
        return bitwise("&", value, divisor - 1)
    low, high = (abs(bound) // n * (-1 if bound < 0 else 1) for bound in (value.low, value.high))
    if operator == "/":
        return make("/", (value, divisor), (low, high))
    if low == high:
        return value - low * n
    return make("%", (value, divisor), (1 - n if value.low < 0 else 0, n - 1))


def bitwise(operator: str, left: Sum, right: Sum) -> Sum:
    if not (left.parts or right.parts):
        a, b = left.offset, right.offset
        return number({"&": a & b, "|": a | b, "^": a ^ b}[operator])
    for value, mask in ((left, right), (right, left)):
        if operator == "^" and (signed := _signed_by(mask)):
            if value == signed:
                return absolute(signed) + mask
            if value - mask - signed == ZERO:
                return absolute(signed)
    masks = [side.high for side in (left, right) if side.low >= 0]
    top = 1 << max(max(bound, ~bound).bit_length() for bound in (left.low, left.high, right.low, right.high))
    if operator == "&" and masks:
        return make("&", (left, right), (0, min(masks)))
    return make(operator, (left, right), (0 if len(masks) == 2 else -top, top - 1))


def _signed_by(mask: Sum) -> Sum | None:
    """The value x such that `mask` is -1 when x is negative and 0 otherwise, if there is one."""
    atom = mask.atom
    return atom.operands[0] if atom and atom.operator == ">>" and (atom.low, atom.high) == (-1, 0) else None


def negation(condition: Sum) -> Sum:
    """The opposite condition. A condition is a value, and holds when the value is not negative."""
    return -condition - 1


def nonzero(value: Sum) -> Sum:
    atom = value.atom
    if atom and atom.operator == "select" and atom.operands[1:] == (number(1), ZERO):
        return atom.operands[0]
    return absolute(value) - 1


def flag(condition: Sum) -> Sum:
    """1 if the condition holds, and otherwise 0."""
    return condition + 1 if (condition.low, condition.high) == (-1, 0) else select(condition, number(1), ZERO)


def select(condition: Sum, then: Sum, otherwise: Sum) -> Sum:
    if condition.low >= 0 or condition.high < 0 or then == otherwise:
        return then if condition.low >= 0 else otherwise
    common = then.shared_with(otherwise)
    if common.parts:
        then, otherwise = then - common, otherwise - common
    if any(atom.type == POINTER for atom, _ in (*then.parts, *otherwise.parts)):
        raise Unsupported
    known = _known_select(condition, then, otherwise) or _known_select(negation(condition), otherwise, then)
    values = (then.low, then.high, otherwise.low, otherwise.high)
    return common + (known or make("select", (condition, then, otherwise), values))


def _known_select(condition: Sum, then: Sum, otherwise: Sum) -> Sum | None:
    gap = then - otherwise
    # At the boundary both arms are equal, so `>` serves as well as `>=`.
    for tested in (condition, condition + 1):
        if gap - tested * 2 == ZERO:
            return absolute(tested) + (then - tested)
        if gap - tested == ZERO:
            return extreme("max", then, otherwise)
        if gap + tested == ZERO:
            return extreme("min", then, otherwise)
    inner = otherwise.atom
    if inner and inner.operator in ("min", "max") and not then.parts and not inner.operands[1].parts:
        # The second half of a clamp, which leaves the first half's constant as it is.
        value, bound = inner.operands
        half = _known_select(condition, then, value)
        if half and inner.low <= then.offset <= inner.high:
            return extreme(inner.operator, half, bound)
    return None


def with_differences(value: Sum) -> Sum:
    """The same value, with `max(a, b) - min(a, b)` as `abs(a - b)`."""
    for atom, k in value.parts:
        if atom.operator == "max" and k > 0:
            a, b = atom.operands
            for least in (extreme("min", a, b), extreme("min", b, a)):
                if (least.atom, -k) in value.parts:
                    value += (absolute(a - b) - of(atom) + least) * k
    return value
