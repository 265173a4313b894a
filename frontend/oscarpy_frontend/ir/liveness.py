"""Which variables of a function each statement needs, sets, and leaves for later statements."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.walk import bodies, expressions, subexpressions, target


@dataclass(frozen=True)
class _Flow:
    """Sets of variables, as bits."""

    exposed: int
    """The variables that may be read before they are assigned."""
    assigned: int
    killed: Mapping[ir.Label | None, int]
    """For each way out, the variables assigned on every path to it. None is the way to the next statement."""


_NOTHING = _Flow(0, 0, {None: 0})


class Liveness:
    """The liveness of one function's variables. Every list is in the order of their first mention."""

    def __init__(self, function: ir.Function) -> None:
        self._bits: dict[ir.Variable, int] = {}
        self._flows: dict[ir.Statement, _Flow] = {}
        self._after: dict[ir.Statement, int] = {}
        self._sequence(function.body)
        self._variables = list(self._bits)
        self._mark(function.body, 0, {})

    def exposed(self, body: Iterable[ir.Statement]) -> list[ir.Variable]:
        """The variables whose earlier values the statements may read."""
        return self._members(self._sequence(body).exposed)

    def assigned(self, body: Iterable[ir.Statement]) -> list[ir.Variable]:
        return self._members(self._sequence(body).assigned)

    def always_assigned(self, body: Iterable[ir.Statement]) -> list[ir.Variable]:
        """The variables that are assigned whenever the statements run to their end."""
        return self._members(self._sequence(body).killed.get(None, 0))

    def perhaps_fresh(self, body: ir.Body) -> list[ir.Variable]:
        """The exposed variables that may yet get a fresh value in each run of `body`.

        In source order, such a variable is assigned, without being read, before any statement updates it or
        reads it outside an `if`.
        """
        whole = self._sequence(body)
        undecided, found = whole.exposed & whole.assigned, 0
        pending = [(statement, False) for statement in reversed(body)]
        while pending and undecided:
            statement, guarded = pending.pop()
            reads, written = self._read_by(statement), self._bit(target(statement))
            found |= undecided & written & ~reads
            undecided &= ~(written | (0 if guarded else reads))
            inner = [nested for part in bodies(statement) for nested in part]
            pending += ((nested, guarded or isinstance(statement, ir.If)) for nested in reversed(inner))
        return self._members(found)

    def is_live_after(self, variable: ir.Variable, statement: ir.Statement) -> bool:
        return bool(self._after[statement] & self._bits.get(variable, 0))

    def _members(self, bits: int) -> list[ir.Variable]:
        members = []
        while bits:
            lowest = bits & -bits
            members.append(self._variables[lowest.bit_length() - 1])
            bits ^= lowest
        return members

    def _bit(self, variable: ir.Variable | None) -> int:
        return self._bits.setdefault(variable, 1 << len(self._bits)) if variable else 0

    def _sequence(self, body: Iterable[ir.Statement]) -> _Flow:
        flow = _NOTHING
        for statement in body:
            if statement not in self._flows:
                self._flows[statement] = self._flow(statement)
            flow = _followed_by(flow, self._flows[statement])
        return flow

    def _read_by(self, statement: ir.Statement) -> int:
        reads = 0
        for node in subexpressions(*expressions(statement)):
            reads |= self._bit(node.variable) if isinstance(node, ir.Read) else 0
        return reads

    def _flow(self, statement: ir.Statement) -> _Flow:
        reads, written = self._read_by(statement), self._bit(target(statement))
        own = _Flow(reads, written, {None: written})
        match statement:
            case ir.Exit(label):
                return _Flow(0, 0, {label: 0})
            case ir.Return():
                return _Flow(reads, 0, {})
            case ir.If(_, then, otherwise):
                return _followed_by(own, _either(self._sequence(then), self._sequence(otherwise)))
            case ir.Switch(_, cases):
                onward = _NOTHING
                any_case = _Flow(0, 0, {}) if any(case.default for case in cases) else _NOTHING
                for case in reversed(cases):
                    onward = _followed_by(self._sequence(case.body), onward)
                    any_case = _either(any_case, onward)
                return _followed_by(own, any_case)
            case ir.Block(label, body) | ir.Loop(label, body):
                inner = self._sequence(body)
                ways = dict(inner.killed)
                if isinstance(statement, ir.Loop):
                    ways.pop(None, None)
                leaving = _Flow(0, 0, {None: ways.pop(label)} if label in ways else {})
                return _either(_Flow(inner.exposed, inner.assigned, ways), leaving)
        return own

    def _mark(self, body: ir.Body, live: int, at_exits: dict[ir.Label | None, int]) -> int:
        """Records what is live after each statement, and gives what is live before the first."""
        for statement in reversed(body):
            self._after[statement] = at_exits[None] = live
            flow = self._flows[statement]
            before = flow.exposed
            for way, killed in flow.killed.items():
                before |= at_exits[way] & ~killed
            match statement:
                case ir.If(_, then, otherwise):
                    self._mark(then, live, at_exits)
                    self._mark(otherwise, live, at_exits)
                case ir.Switch(_, cases):
                    for case in reversed(cases):
                        live = self._mark(case.body, live, at_exits)
                case ir.Block(label, inner) | ir.Loop(label, inner):
                    at_exits[label] = live
                    self._mark(inner, before if isinstance(statement, ir.Loop) else live, at_exits)
            live = before
        return live


def _either(first: _Flow, second: _Flow) -> _Flow:
    killed = dict(first.killed)
    for way, bits in second.killed.items():
        killed[way] = killed.get(way, bits) & bits
    return _Flow(first.exposed | second.exposed, first.assigned | second.assigned, killed)


def _followed_by(first: _Flow, second: _Flow) -> _Flow:
    if None not in first.killed:
        return _Flow(first.exposed, first.assigned | second.assigned, first.killed)
    done = first.killed[None]
    early: dict[ir.Label | None, int] = {way: bits for way, bits in first.killed.items() if way}
    late = {way: bits | done for way, bits in second.killed.items()}
    return _either(
        _Flow(first.exposed, first.assigned, early), _Flow(second.exposed & ~done, second.assigned, late)
    )
