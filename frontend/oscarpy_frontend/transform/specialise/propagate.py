"""Carries facts forward through one function, folding expressions and dropping what cannot be reached.

Each statement is visited once: at the head of a loop, whatever the loop may change is forgotten.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk
from oscarpy_frontend.ir.fold import as_condition, integer_value
from oscarpy_frontend.transform.specialise.cells import CellEffects
from oscarpy_frontend.transform.specialise.evaluate import Evaluator
from oscarpy_frontend.transform.specialise.facts import Cell, Root, State, Value, join, join_values, size_of

CallHandler = Callable[[ir.Call, ir.Call, State, Evaluator], ir.Call]
"""Takes a call before and after simplifying. Applies its effects to the state, and gives the call to make."""

_LEADING_BYTES = 64
"""Stores this near the start of an object are always remembered: a short array may be a list of sizes."""


class Propagation:
    """Methods take a state, which they may change, and give the state after; None if unreachable."""

    def __init__(self, evaluator: Evaluator, effects: CellEffects, call: CallHandler) -> None:
        self._evaluator = evaluator
        self._effects = effects
        self._call = call
        self._exits: defaultdict[ir.Label, list[State]] = defaultdict(list)
        self._returns: list[tuple[State, Value | None]] = []
        self._assignments: dict[ir.Statement, frozenset[ir.Variable]] = {}

    def run(self, body: ir.Body, state: State) -> tuple[ir.Body, Value | None, dict[Cell, Value]]:
        """The new body, its result, and what is in memory when it returns."""
        body, after = self._body(body, state)
        if after:
            self._returns.append((after, None))
        last = join([state for state, _ in self._returns], ())
        if last is None:
            return body, None, {}
        return body, join_values([value for _, value in self._returns]), last.memory

    def _body(self, body: ir.Body, state: State | None) -> tuple[ir.Body, State | None]:
        output: list[ir.Statement] = []
        for statement in body:
            if state is None:
                break
            state = self._statement(statement, state, output)
        for statement in body:
            if isinstance(statement, ir.Declare):
                self._evaluator.automatic.pop(statement.storage, None)
        return tuple(output), state

    def _statement(self, old: ir.Statement, state: State, output: list[ir.Statement]) -> State | None:
        evaluator = self._evaluator
        new = walk.map_expressions(old, lambda expression: evaluator.simplify(expression, state))
        after: State | None = state
        match new:
            case ir.Assign(variable, value):
                state.assign(variable, evaluator.value(value, state))
            case ir.Store():
                self._store(old, new, state)
            case ir.If():
                return self._branch(old, new, state, output)
            case ir.Loop() | ir.Block():
                new, after = self._labelled(new, state)
            case ir.Exit(label):
                self._exits[label].append(state)
                after = None
            case ir.Call():
                assert isinstance(old, ir.Call)
                new = self._call(old, new, state, evaluator)
            case ir.Return(result):
                self._returns.append((state, evaluator.value(result, state) if result else None))
                after = None
            case ir.Declare(storage):
                evaluator.automatic[storage] = Root(storage)
            case ir.Copy() | ir.Fill():
                self._write_block(old, new, state)
            case ir.Switch():
                return self._switch(old, new, state, output)
        output.append(new)
        return after

    def _store(self, old: ir.Statement, store: ir.Store, state: State) -> None:
        cell = self._evaluator.cell(store.address, state)
        if cell is None:
            self._forget_written(old, state)
            return
        value = self._evaluator.value(store.value, state)
        state.overwrite(cell, store.value.type.size)
        if value is None or store.volatile:
            return
        # Filling a table must leave room for other facts.
        if (
            isinstance(store.address, ir.Member)
            or cell.offset < _LEADING_BYTES
            or self._effects.is_loaded(cell)
        ):
            state.remember(cell, value)

    def _write_block(self, old: ir.Statement, new: ir.Copy | ir.Fill, state: State) -> None:
        target, size = self._evaluator.cell(new.target, state), integer_value(new.size)
        if target is None or size is None:
            self._forget_written(old, state)
            return
        source = self._evaluator.cell(new.source, state) if isinstance(new, ir.Copy) else None
        copied = [
            (Cell(target.root, target.offset + cell.offset - source.offset), value)
            for cell, value in state.memory.items()
            if source
            and cell.root is source.root
            and 0 <= cell.offset - source.offset <= size - size_of(value)
        ]
        state.overwrite(target, size)
        for cell, value in copied:
            state.remember(cell, value)

    def _branch(
        self, old: ir.Statement, new: ir.If, state: State, output: list[ir.Statement]
    ) -> State | None:
        if isinstance(new.condition, ir.Constant):
            taken, after = self._body(new.then if new.condition.value else new.otherwise, state)
            output += taken
            return after
        then, first = self._body(new.then, state.copy())
        otherwise, second = self._body(new.otherwise, state)
        output.append(ir.If(as_condition(new.condition), then, otherwise, span=new.span))
        return self._join([first, second], old)

    def _switch(
        self, old: ir.Statement, new: ir.Switch, state: State, output: list[ir.Statement]
    ) -> State | None:
        defaults = [number for number, case in enumerate(new.cases) if case.default]
        value = integer_value(new.value)
        if value is not None:
            matches = [number for number, case in enumerate(new.cases) if value in case.values]
            first = [*matches, *defaults, len(new.cases)][0]
            taken, after = self._body(
                tuple(statement for case in new.cases[first:] for statement in case.body), state
            )
            output += taken
            return after
        cases, after = [], None
        for case in new.cases:
            body, after = self._body(case.body, self._join([after, state.copy()], old))
            cases.append(replace(case, body=body))
        output.append(replace(new, cases=tuple(cases)))
        return self._join([after, None if defaults else state], old)

    def _labelled(self, old: ir.Loop | ir.Block, state: State) -> tuple[ir.Statement, State | None]:
        if isinstance(old, ir.Loop):
            state.blur(self._assigned(old))
            self._forget_written(old, state)
        body, end = self._body(old.body, state)
        exits = self._exits.pop(old.label, [])
        if isinstance(old, ir.Block):
            return replace(old, body=body), self._join([end, *exits], old)
        if end is None and old.keyword == "do":
            # `do ... while (0)` is a way to write a block.
            return ir.Block(old.label, body, span=old.span), self._join([*exits], old)
        return replace(old, body=body), self._join([*exits], old)

    def _forget_written(self, old: ir.Statement, state: State) -> None:
        self._effects.forget(state, self._effects.program.of(old))

    def _join(self, states: list[State | None], statement: ir.Statement) -> State | None:
        reached = [state for state in states if state]
        return join(reached, self._assigned(statement) if len(reached) > 1 else ())

    def _assigned(self, statement: ir.Statement) -> frozenset[ir.Variable]:
        if statement not in self._assignments:
            inner = (self._assigned(nested) for body in walk.bodies(statement) for nested in body)
            self._assignments[statement] = frozenset(filter(None, [walk.target(statement)])).union(*inner)
        return self._assignments[statement]
