"""What is known of variables and memory at one point of a run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from oscarpy_frontend.ir import nodes as ir

_CELLS = 256
"""The most cells that a state remembers, since each branch copies them and each store searches them.

Further stored values stay unknown.
"""
_WIDEST_VALUE = 8
"""The bytes of a pointer."""


@dataclass(frozen=True, eq=False)
class Root:
    """One object of a run: static storage, one life of automatic storage, a heap block or an entry's array.

    A root made in a loop stands for that iteration's object alone, since no fact that a loop may change
    holds at its head. Without a site, the root only tells pointers apart for cloning.
    """

    site: ir.Storage | ir.Call | ir.Variable | None


class ArrayMember(NamedTuple):
    """An array in a struct, `start` bytes into its object."""

    start: int
    name: str
    array: ir.MemberArray


class Place(NamedTuple):
    """A pointer. Without an offset even the root is a guess, which guides cloning and proves nothing."""

    root: Root
    offset: int | None
    member: ArrayMember | None = None
    """What the pointer was made from, which its spelling must keep for the points-to analysis."""


Value = ir.Constant | ir.FunctionAddress | Place


class Cell(NamedTuple):
    root: Root
    offset: int


def size_of(value: Value) -> int:
    return _WIDEST_VALUE if isinstance(value, Place) else value.type.size


def join_values(values: Sequence[Value | None]) -> Value | None:
    first = values[0]
    if all(value is first or value == first for value in values):
        return first
    if isinstance(first, Place) and all(isinstance(v, Place) and v.root is first.root for v in values):
        is_same = all(isinstance(v, Place) and v.offset == first.offset for v in values)
        return Place(first.root, first.offset if is_same else None)
    return None


@dataclass
class State:
    variables: dict[ir.Variable, Value] = field(default_factory=dict)
    memory: dict[Cell, Value] = field(default_factory=dict)

    def copy(self) -> State:
        return State(self.variables.copy(), self.memory.copy())

    def assign(self, variable: ir.Variable, value: Value | None) -> None:
        if value is None:
            self.variables.pop(variable, None)
        else:
            self.variables[variable] = value

    def blur(self, variables: Iterable[ir.Variable]) -> None:
        """Forgets these variables, except for the guess that a pointer stays in its object."""
        for variable in variables:
            value = self.variables.get(variable)
            self.assign(variable, Place(value.root, None) if isinstance(value, Place) else None)

    def remember(self, cell: Cell, value: Value) -> None:
        if len(self.memory) < _CELLS and isinstance(cell.root.site, ir.Storage | ir.Call):
            self.memory[cell] = value

    def forget(self, changed: Callable[[Cell, Value], object]) -> None:
        self.memory = {cell: value for cell, value in self.memory.items() if not changed(cell, value)}

    def overwrite(self, start: Cell, size: int) -> None:
        self.forget(
            lambda cell, value: (
                cell.root is start.root and -size_of(value) < cell.offset - start.offset < size
            )
        )


def join(states: Sequence[State], assigned: Iterable[ir.Variable]) -> State | None:
    """What holds in all of `states`, whose variables differ only in those `assigned`.

    The first state is changed to make the result.
    """
    if not states:
        return None
    first, *others = states
    if others:
        for variable in assigned:
            if variable in first.variables:
                first.assign(variable, join_values([state.variables.get(variable) for state in states]))
    for other in others:
        if other.memory != first.memory:
            first.memory = {c: value for c, value in first.memory.items() if other.memory.get(c) == value}
    return first
