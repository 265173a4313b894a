"""Follows every path through some statements, and joins the paths where they meet again.

This is the control flow of turning branches into selects. A subclass says what a state is, what the other
statements do to one, and how two states become one that selects between them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir

State = TypeVar("State")
Condition = TypeVar("Condition")

RETURN = ir.Label("return")
"""The label to which a returning path exits."""


@dataclass(frozen=True)
class End(Generic[State]):
    """Where one path has got to: the next statement, or the end of the statement labelled `exit`."""

    state: State
    exit: ir.Label | None = None


@dataclass(frozen=True)
class Fork(Generic[State, Condition]):
    """Paths that have parted and are not joined."""

    condition: Condition
    then: Tree[State, Condition]
    otherwise: Tree[State, Condition]


Tree = End[State] | Fork[State, Condition]


class PathFollower(ABC, Generic[State, Condition]):
    @abstractmethod
    def execute(self, state: State, statement: ir.Statement) -> Tree[State, Condition]:
        """The paths through any statement but an exit, a block or a switch."""

    @abstractmethod
    def merge(self, condition: Condition, then: State, otherwise: State) -> State | None:
        """A state that is `then` if the condition holds and else `otherwise`; None keeps the paths apart."""

    def extend(self, paths: Tree[State, Condition], body: ir.Body) -> Tree[State, Condition]:
        """Continues, through `body`, each path that has not exited."""
        if isinstance(paths, Fork):
            return Fork(paths.condition, self.extend(paths.then, body), self.extend(paths.otherwise, body))
        for index, statement in enumerate(body):
            if isinstance(paths, Fork):
                return self.extend(paths, body[index:])
            if paths.exit:
                break
            paths = self.step(paths.state, statement)
        return paths

    def step(self, state: State, statement: ir.Statement) -> Tree[State, Condition]:
        match statement:
            case ir.Exit(label):
                return End(state, label)
            case ir.Block(label, body):
                return self.land(self.extend(End(state), body), label)
            case ir.Switch():
                return self.extend(End(state), as_branches(statement))
        return self.execute(state, statement)

    def land(self, paths: Tree[State, Condition], label: ir.Label) -> Tree[State, Condition]:
        """The paths at the end of the block `label`, where those that exit from it meet the others."""
        if isinstance(paths, Fork):
            return self.join(paths.condition, self.land(paths.then, label), self.land(paths.otherwise, label))
        return End(paths.state) if paths.exit is label else paths

    def join(
        self, condition: Condition, then: Tree[State, Condition], otherwise: Tree[State, Condition]
    ) -> Tree[State, Condition]:
        """One path, if both paths go on from the same place and their states can be merged; else a fork."""
        if isinstance(then, End) and isinstance(otherwise, End) and then.exit is otherwise.exit:
            merged = self.merge(condition, then.state, otherwise.state)
            if merged is not None:
                return End(merged, then.exit)
        return Fork(condition, then, otherwise)


def as_branches(switch: ir.Switch) -> ir.Body:
    """The switch as a chain of tests. What a case falls through to stands in that case's branch as well."""
    branches: list[tuple[ir.Case, ir.Body]] = []
    tail: ir.Body = ()
    for case in reversed(switch.cases):
        tail = case.body if ends_in_jump(case.body) else case.body + tail
        branches.append((case, tail))
    body = next((tail for case, tail in branches if case.default), ())
    for case, tail in branches:
        if not case.default:
            values = (build.constant(value, switch.value.type) for value in case.values)
            chosen = build.any_of(*(build.compare("==", switch.value, value) for value in values))
            body = (ir.If(chosen, tail, body, span=switch.span),)
    return body


def ends_in_jump(body: ir.Body) -> bool:
    return bool(body) and isinstance(body[-1], ir.Return | ir.Exit)
