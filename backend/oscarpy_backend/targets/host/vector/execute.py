"""Symbolic execution of statements, with every loop unrolled.

The result is a tree of paths. Paths that fork on a test of a few samples are merged again into `select`
terms. The forks that remain test something that does not change in the region, such as a mode, or a long sum,
as at an early exit.
"""

from __future__ import annotations

from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.evaluate import (
    State,
    Undecided,
    choose,
    condition_of,
    evaluate,
)
from oscarpy_backend.targets.host.vector.terms import Sum, Unsupported
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.paths import RETURN, End, Fork, PathFollower, Tree
from oscarpy_frontend.ir.types import Type

# These bound the time spent on code that is not a small block. Past any of them, a region is left as it is.
_MAXIMUM_TRIPS = 64
"""Iterations of one loop that are unrolled."""
_MAXIMUM_STATEMENTS = 20_000
"""Statements executed in one region, over all its paths."""
_MAXIMUM_ACCESSES = 1600
"""Places loaded on one path."""
_MAXIMUM_ASSUMPTIONS = 4
"""Undecided conditions on one path, apart from tests of long sums. Each can double the number of paths."""

_SHORTEST_SUM = 4
"""The lanes that make a sum long, as in the narrowest row. A test of fewer counts as one lane's own work."""

Paths = Tree[State, Sum]


class Executor(PathFollower[State, Sum]):
    """Changes the states of the paths that it extends. A `return` assigns to `result`."""

    def __init__(self, result: ir.Variable) -> None:
        self._result = result
        self._budget = _MAXIMUM_STATEMENTS

    def step(self, state: State, statement: ir.Statement) -> Paths:
        self._budget -= 1
        if self._budget < 0 or len(state.loads) > _MAXIMUM_ACCESSES:
            raise Unsupported
        try:
            return super().step(state, statement)
        except Undecided as undecided:
            return self._fork(state, undecided.condition, (statement,), (statement,))

    def execute(self, state: State, statement: ir.Statement) -> Paths:
        match statement:
            case ir.Assign(variable, value):
                state.values[variable] = evaluate(value, state)
            case ir.If(condition, then, otherwise):
                return self._fork(state, condition_of(condition, state), then, otherwise)
            case ir.Loop(label, body):
                return self.land(self._repeat(End(state), body, _MAXIMUM_TRIPS), label)
            case ir.Return(value):
                state.values[self._result] = evaluate(value, state) if value else terms.ZERO
                return End(state, RETURN)
            case _:
                raise Unsupported
        return End(state)

    def merge(self, condition: Sum, then: State, otherwise: State) -> State | None:
        """Merges two paths only if they made the same accesses, so that it is safe to compute both arms."""
        same_accesses = then.loads == otherwise.loads
        return _merged(condition, then, otherwise) if same_accesses and not is_long_sum(condition) else None

    def _repeat(self, paths: Paths, body: ir.Body, trips: int) -> Paths:
        if isinstance(paths, Fork):
            return Fork(
                paths.condition,
                self._repeat(paths.then, body, trips),
                self._repeat(paths.otherwise, body, trips),
            )
        if paths.exit:
            return paths
        if trips < 0:
            raise Unsupported
        return self._repeat(self.extend(paths, body), body, trips - 1)

    def _fork(self, state: State, condition: Sum, then: ir.Body, otherwise: ir.Body) -> Paths:
        if (holds := state.decide(condition)) is not None:
            return self.extend(End(state), then if holds else otherwise)
        other = state.copy()
        state.assumed[condition], other.assumed[condition] = True, False
        if sum(not is_long_sum(assumption) for assumption in state.assumed) > _MAXIMUM_ASSUMPTIONS:
            raise Unsupported
        return self.join(condition, self.extend(End(state), then), self.extend(End(other), otherwise))


def is_long_sum(condition: Sum) -> bool:
    return sum(atom.samples > 1 for atom, _ in condition.parts) >= _SHORTEST_SUM


def _merged(condition: Sum, yes: State, no: State) -> State:
    def either(first: Sum, second: Sum, type: Type) -> Sum:
        return first if first is second else choose(condition, first, second, type)

    values = {
        variable: either(yes.read(variable), no.read(variable), variable.type)
        for variable in yes.values | no.values
    }
    assumed = {
        assumption: holds for assumption, holds in yes.assumed.items() if no.assumed.get(assumption) == holds
    }
    return State(values, yes.loads, assumed)
