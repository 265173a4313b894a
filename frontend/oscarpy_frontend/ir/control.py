"""Turns exits into branches where that copies no code, and flattens the blocks that no exit then leaves."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from oscarpy_frontend.ir import build, walk
from oscarpy_frontend.ir import nodes as ir

_ADDED_NESTING = 32
"""The levels of nesting that turning guards into branches may add. Guards past that keep their exits."""


def simplify_control(body: ir.Body) -> ir.Body:
    return _Control().body(body, frozenset(), _ADDED_NESTING)


class _Control:
    def __init__(self) -> None:
        self._exits: Counter[ir.Label] = Counter()
        self._instead: dict[ir.Label, ir.Label] = {}

    def body(self, body: ir.Body, ends: frozenset[ir.Label], room: int) -> ir.Body:
        """`ends` are the labels whose exit does the same as reaching the end of `body`."""
        output: list[ir.Statement] = []
        for number, statement in enumerate(body, 1):
            last = number == len(body)
            if isinstance(statement, ir.If) and ends and room and not last:
                guard = _merge_guards(statement)
                if _leaves(guard.then, ends):
                    guard = replace(guard, otherwise=guard.otherwise + body[number:])
                    return (*output, *self._statement(guard, ends, room - 1))
                if _leaves(guard.otherwise, ends):
                    guard = replace(guard, then=guard.then + body[number:])
                    return (*output, *self._statement(guard, ends, room - 1))
            output += self._statement(statement, ends if last else _exit_after(body[number], ends), room)
        return tuple(output)

    def _statement(self, old: ir.Statement, ends: frozenset[ir.Label], room: int) -> ir.Body:
        match old:
            case ir.Exit(label):
                if label in ends:
                    return ()
                label = self._instead.get(label, label)
                self._exits[label] += 1
                return (ir.Exit(label, span=old.span),)
            case ir.If():
                return (walk.map_bodies(old, lambda arm: self.body(arm, ends, room)),)
            case ir.Block(label, _, inlined):
                body = self.body(old.body, ends | {label}, room)
                loops = inlined and any(isinstance(statement, ir.Loop) for statement in walk.statements(body))
                return (replace(old, body=body),) if loops or self._exits[label] else body
            case ir.Loop(label):
                outer = self._instead
                self._instead = outer | dict.fromkeys(ends, label)
                body = self.body(old.body, frozenset(), room)
                self._instead = outer
                return (replace(old, body=body),)
        return (walk.map_bodies(old, lambda case: self.body(case, frozenset(), room)),)


def _exit_after(following: ir.Statement, ends: frozenset[ir.Label]) -> frozenset[ir.Label]:
    """The `ends` for the statement before `following`: the same, if `following` is only an exit to one."""
    return ends if isinstance(following, ir.Exit) and following.label in ends else frozenset()


def _leaves(body: ir.Body, labels: frozenset[ir.Label]) -> bool:
    """Whether `body` never reaches its end, and one way out is an exit to one of `labels`."""
    exits = _last_exits(body)
    return exits is not None and not labels.isdisjoint(exits)


def _last_exits(body: ir.Body) -> list[ir.Label] | None:
    match body[-1:]:
        case [ir.Exit(label)]:
            return [label]
        case [ir.Return()]:
            return []
        case [ir.If(_, then, otherwise)]:
            first, second = _last_exits(then), _last_exits(otherwise)
            return None if first is None or second is None else first + second
    return None


def _merge_guards(outer: ir.If) -> ir.If:
    """`if (a) if (b) s` as `if (a && b) s`."""
    match outer:
        case ir.If(first, [ir.If(_, _, ()) as nested], ()):
            inner = _merge_guards(nested)
            return replace(outer, condition=build.all_of(first, inner.condition), then=inner.then)
    return outer
