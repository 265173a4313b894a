"""The values of a function's variables in some of its runs at once, as far as they follow from counters."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import I64, U64, Int

Integers = NDArray[np.int64]
Weights = NDArray[np.float64]

_MOST_SAMPLES = 4096
"""Iterations that are followed at once. More would give finer shares, and take longer."""
EVEN = 0.5
"""The chance that a test holds when the data decides it."""

_OPERATORS: Mapping[str, Callable[[Any, Any], Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "%": np.fmod, "/": lambda a, b: (a - np.fmod(a, b)) // b,
    "&": operator.and_, "|": operator.or_, "^": operator.xor, "<<": np.left_shift, ">>": np.right_shift,
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le,
    ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
_MODULAR = ("+", "-", "*", "&", "|", "^", "<<", "==", "!=")
"""The operators that are right on a u64 whose top bit is set, which a sample holds as a negative number."""


class Memory(NamedTuple):
    """What all samples know of memory."""

    table: Callable[[ir.Storage], bytes | None]
    """The bytes of constant storage."""
    size: Callable[[ir.Load], Integers | None]
    """The value of a member or a global that holds a typical size."""


@dataclass
class Samples:
    weights: Weights
    """How many runs each sample stands for."""
    values: dict[ir.Variable, Integers]
    """A value that all samples share has no axis. A variable that is left out may hold anything."""
    memory: Memory

    def times(self, chance: Weights | float) -> Samples:
        return Samples(self.weights * chance, dict(self.values), self.memory)

    def assign(self, variable: ir.Variable, value: Integers | None) -> None:
        if value is None:
            self.values.pop(variable, None)
        else:
            self.values[variable] = value

    def value(self, expression: ir.Expression) -> Integers | None:
        """None if it depends on the data."""
        if not isinstance(expression.type, Int):
            return None
        found: Any = None
        match expression:
            case ir.Constant(number):
                found = np.int64(I64.wrap(int(number)))
            case ir.Read(variable):
                return self.values.get(variable)
            case ir.Load(address, Int() as type):
                found = self.memory.size(expression)
                found = self._entry(address, type) if found is None else found
            case ir.Convert(operand):
                found = self.value(operand)
            case ir.Unary(symbol, operand) if (inner := self.value(operand)) is not None:
                found = -inner if symbol == "-" else ~inner
            case ir.Intrinsic("abs", (operand,)) if (inner := self.value(operand)) is not None:
                found = abs(inner)
            case ir.Binary(symbol, left, right) | ir.Compare(symbol, left, right):
                if (first := self.value(left)) is not None and (second := self.value(right)) is not None:
                    is_huge = left.type == U64 and min(first.min(), second.min()) < 0
                    found = None if is_huge and symbol not in _MODULAR else _OPERATORS[symbol](first, second)
            case ir.Select(condition, then, otherwise) if (test := self.value(condition)) is not None:
                if (first := self.value(then)) is not None and (second := self.value(otherwise)) is not None:
                    found = np.where(test, first, second)
        return None if found is None else _wrapped(np.asarray(found, np.int64), expression.type)

    def _entry(self, address: ir.Expression, type: Int) -> Any:
        """The entry of a constant table at the address; None if it is not known."""
        place: Any = 0
        while isinstance(address, ir.Offset | ir.Member):
            if isinstance(address, ir.Member):
                place = place + address.offset
            elif (index := self.value(address.index)) is not None:
                place = place + index * address.scale
            else:
                return None
            address = address.base
        data = self.memory.table(address.storage) if isinstance(address, ir.Address) else None
        if not data:
            return None
        # An initialiser leaves out the zeros at its end.
        padded = np.frombuffer(data + bytes(type.size), np.uint8).astype(np.int64)
        place = np.clip(place, 0, len(data))
        return sum(padded[place + byte] << 8 * byte for byte in range(type.size))

    def chance(self, condition: ir.Expression) -> tuple[Any, bool]:
        """The chance that the condition holds, and whether that is known and not guessed."""
        if (value := self.value(condition)) is not None:
            return (value != 0) * 1.0, True
        if isinstance(condition, ir.Select):
            test, then, otherwise = (
                self.chance(operand)[0]
                for operand in (condition.condition, condition.then, condition.otherwise)
            )
            chance = test * then + (1 - test) * otherwise
            return np.where(chance % 1, EVEN, chance), False
        return EVEN, False

    def iterations(self, counts: Weights) -> tuple[Samples, Integers]:
        """Samples of a loop's iterations, and their numbers: all, or the ends and a spread between."""
        live = np.flatnonzero(self.weights * counts)
        taken = int(min(max(_MOST_SAMPLES // len(live), 1), np.ceil(counts[live].max())))
        count, slot = counts[live, None], np.arange(taken)
        ends = taken >= 3
        width = np.maximum(count - 2 * ends, 0) / (taken - 2 * ends)
        jitter = np.random.default_rng(int(count.sum() % 1009) + taken).random((len(live), taken))
        number, stands_for = ends + (slot - ends + jitter) * width, np.repeat(width, taken, axis=1)
        if ends:
            number[:, 0], number[:, -1], stands_for[:, [0, -1]] = 0, count[:, 0] - 1, 1
        number = np.where(count <= taken, slot, number)
        stands_for = np.where(count <= taken, np.clip(count - slot, 0, 1), stands_for)
        values = {name: np.repeat(old[live], taken) if old.ndim else old for name, old in self.values.items()}
        return Samples(
            (self.weights[live, None] * stands_for).ravel(), values, self.memory
        ), number.ravel().astype(np.int64)


def _wrapped(value: Integers, type: Int) -> Integers:
    if type.bits < 64:
        return np.asarray(((value - type.minimum) & ((1 << type.bits) - 1)) + type.minimum)
    return value


def joined(paths: Sequence[Samples]) -> Samples:
    """Merges the samples of paths that meet. A variable on which the paths disagree becomes unknown."""
    whole = paths[0].times(1)
    for path in paths[1:]:
        mine, theirs = whole.weights > 0, path.weights > 0
        if not mine.any():
            whole.values = dict(path.values)
        elif theirs.any():
            both = mine & theirs
            for variable, value in list(whole.values.items()):
                if (other := path.values.get(variable)) is not value:
                    agree = other is not None and not ((value != other) & both).any()
                    whole.assign(variable, np.where(mine, value, other) if agree else None)  # type: ignore[arg-type]
        whole.weights = whole.weights + path.weights
    return whole


def pooled(calls: Sequence[Samples]) -> Samples:
    """The samples of all calls of a function, few enough to leave room for those of its loops."""
    weights = np.concatenate([call.weights for call in calls])
    known = [name for name in calls[0].values if all(name in call.values for call in calls)]
    if not known:
        return Samples(weights.sum(keepdims=True), {}, calls[0].memory)
    columns = [
        np.concatenate([np.broadcast_to(call.values[name], call.weights.shape) for call in calls])
        for name in known
    ]
    rows, numbers = np.unique(np.stack(columns, axis=1), axis=0, return_inverse=True)
    weights = np.asarray(np.bincount(numbers.ravel(), weights), np.float64)
    if len(rows) > (most := _MOST_SAMPLES // 2):
        step = weights.sum() / most
        places = (np.arange(most) + np.random.default_rng(0).random(most)) * step
        chosen = np.minimum(np.searchsorted(np.cumsum(weights), places), len(rows) - 1)
        rows, weights = rows[chosen], np.full(most, step)
    return Samples(weights, dict(zip(known, rows.T, strict=True)), calls[0].memory)
