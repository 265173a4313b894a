"""Symbolic execution of statements, with every loop unrolled.

The result is a tree of paths. Paths that part over a few samples are merged again into `select` terms.
Those that remain have parted over something that does not change in the region, such as a mode, or over a
long sum, as at an early exit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from oscarpy_backend.targets.host.vector import terms
from oscarpy_backend.targets.host.vector.evaluate import (
    State,
    Undecided,
    address_of,
    choose,
    condition_of,
    evaluate,
)
from oscarpy_backend.targets.host.vector.terms import Sum, Unsupported
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.types import Type

RETURN = ir.Label("return")

# These bound the time spent on code that is no small block.
_MAXIMUM_TRIPS = 64
_MAXIMUM_STATEMENTS = 20_000
_MAXIMUM_ACCESSES = 1600
_MAXIMUM_ASSUMPTIONS = 4
_SHORTEST_SUM = 4


@dataclass(frozen=True)
class Leaf:
    state: State
    exit: ir.Label | None = None


@dataclass(frozen=True)
class Fork:
    condition: Sum
    then: Paths
    otherwise: Paths


Paths = Leaf | Fork


class Executor:
    """A `return` assigns to `result` and exits to `RETURN`."""

    def __init__(self, result: ir.Variable) -> None:
        self._result = result
        self._budget = _MAXIMUM_STATEMENTS

    def extend(self, paths: Paths, body: ir.Body) -> Paths:
        """Continues each path that has not left. The states of `paths` are used up."""
        if isinstance(paths, Fork):
            return Fork(paths.condition, self.extend(paths.then, body), self.extend(paths.otherwise, body))
        for index, statement in enumerate(body):
            if isinstance(paths, Fork):
                return self.extend(paths, body[index:])
            if paths.exit:
                break
            paths = self._step(paths.state, statement)
        return paths

    def _step(self, state: State, statement: ir.Statement) -> Paths:
        self._budget -= 1
        if self._budget < 0 or len(state.loads) + len(state.stores) > _MAXIMUM_ACCESSES:
            raise Unsupported
        try:
            return self._execute(state, statement)
        except Undecided as undecided:
            return self._fork(state, undecided.condition, (statement,), (statement,))

    def _execute(self, state: State, statement: ir.Statement) -> Paths:
        match statement:
            case ir.Assign(variable, value):
                state.values[variable] = evaluate(value, state)
            case ir.If(condition, then, otherwise):
                return self._fork(state, condition_of(condition, state), then, otherwise)
            case ir.Exit(label):
                return Leaf(state, label)
            case ir.Store(address, value, volatile=False):
                place = (address_of(address, state), value.type)
                state.stores[place] = evaluate(value, state)
            case ir.Block(label, body):
                return _land(self.extend(Leaf(state), body), label)
            case ir.Loop(label, body):
                return _land(self._repeat(Leaf(state), body, _MAXIMUM_TRIPS), label)
            case ir.Switch():
                return self.extend(Leaf(state), _as_branches(statement))
            case ir.Return(value):
                state.values[self._result] = evaluate(value, state) if value else terms.ZERO
                return Leaf(state, RETURN)
            case _:
                raise Unsupported
        return Leaf(state)

    def _repeat(self, paths: Paths, body: ir.Body, trips: int) -> Paths:
        def go_on(leaf: Leaf) -> Paths:
            if leaf.exit:
                return leaf
            if trips < 0:
                raise Unsupported
            return self._repeat(self.extend(leaf, body), body, trips - 1)

        return _map_leaves(paths, go_on, Fork)

    def _fork(self, state: State, condition: Sum, then: ir.Body, otherwise: ir.Body) -> Paths:
        if (holds := state.decide(condition)) is not None:
            return self.extend(Leaf(state), then if holds else otherwise)
        other = state.copy()
        state.assumed[condition], other.assumed[condition] = True, False
        if sum(not is_long_sum(each) for each in state.assumed) > _MAXIMUM_ASSUMPTIONS:
            raise Unsupported
        return _join(condition, self.extend(Leaf(state), then), self.extend(Leaf(other), otherwise))


def is_long_sum(condition: Sum) -> bool:
    return sum(atom.samples > 1 for atom, _ in condition.parts) >= _SHORTEST_SUM


def _as_branches(switch: ir.Switch) -> ir.Body:
    def from_case(first: int) -> ir.Body:
        return tuple(statement for case in switch.cases[first:] for statement in case.body)

    cases = list(enumerate(switch.cases))
    body = next((from_case(index) for index, case in cases if case.default), ())
    for index, case in reversed(cases):
        for value in case.values:
            test = ir.Compare("==", switch.value, ir.Constant(value, switch.value.type))
            body = (ir.If(test, from_case(index), body),)
    return body


def _map_leaves(
    paths: Paths, change: Callable[[Leaf], Paths], join: Callable[[Sum, Paths, Paths], Paths]
) -> Paths:
    if isinstance(paths, Leaf):
        return change(paths)
    return join(
        paths.condition, _map_leaves(paths.then, change, join), _map_leaves(paths.otherwise, change, join)
    )


def _land(paths: Paths, label: ir.Label) -> Paths:
    return _map_leaves(paths, lambda leaf: Leaf(leaf.state) if leaf.exit is label else leaf, _join)


def _join(condition: Sum, then: Paths, otherwise: Paths) -> Paths:
    """One path, if both go on from one place after the same accesses, so that either arm can be computed."""
    if isinstance(then, Leaf) and isinstance(otherwise, Leaf) and then.exit is otherwise.exit:
        yes, no = then.state, otherwise.state
        if yes.loads == no.loads and yes.stores.keys() == no.stores.keys() and not is_long_sum(condition):
            return Leaf(_merged(condition, yes, no), then.exit)
    return Fork(condition, then, otherwise)


def _merged(condition: Sum, yes: State, no: State) -> State:
    def either(first: Sum, second: Sum, type: Type) -> Sum:
        return first if first is second else choose(condition, first, second, type)

    values = {each: either(yes.read(each), no.read(each), each.type) for each in yes.values | no.values}
    stores = {place: either(value, no.stores[place], place[1]) for place, value in yes.stores.items()}
    assumed = {each: holds for each, holds in yes.assumed.items() if no.assumed.get(each) == holds}
    return State(values, stores, yes.loads, assumed)
