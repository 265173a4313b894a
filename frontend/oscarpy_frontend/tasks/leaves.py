"""Looks through the calls, blocks and branches of a run of statements, to the loops that do its work.

The program is not changed. A callee's statements keep their own variables, to which the arguments are
assigned, so they can stand among the caller's as they are.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from oscarpy_frontend.analysis import Analysis, FunctionAnalysis
from oscarpy_frontend.ir import build
from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir.fold import integer_value
from oscarpy_frontend.ir.types import I32
from oscarpy_frontend.ir.walk import escapes, map_bodies, statements
from oscarpy_frontend.memory.calls import direct_callee
from oscarpy_frontend.memory.regions import MemoryObject
from oscarpy_frontend.source import Span
from oscarpy_frontend.tasks.macro_dependences import stays_in_order
from oscarpy_frontend.transform.inlining import inlinable_callee, inlined_in_place, without_jumps

_FEWEST_ROWS = 16
"""Iterations from which a light loop is cut into pieces. Left whole, it would be a barrier between actors."""

Heavy = Callable[[ir.Statement, FunctionAnalysis], bool]
Often = Callable[[ir.Statement], float]
"""How often a statement runs in one run of what holds it."""
Test = tuple[ir.Variable, bool]
"""A flag that holds the outcome of a branch, and the outcome that is meant."""


@dataclass(frozen=True, eq=False)
class Leaf:
    """A statement that is not looked into. It runs to its end, if all its tests hold."""

    statement: ir.Statement
    function: str
    """The function whose statement it is."""
    tests: tuple[Test, ...]
    heavy: bool
    chance: float
    """The chance that the leaf runs."""
    count: int
    """The most iterations of a heavy loop, if that is known; otherwise 1."""
    calls: tuple[tuple[str, Span], ...]
    """The calls that were opened to reach the leaf, outermost first: each callee's name, and the call."""

    @property
    def loop(self) -> ir.Loop | None:
        """The statement, if it is a loop that can be cut into pieces."""
        return self.statement if self.count > 1 and isinstance(self.statement, ir.Loop) else None


@dataclass(frozen=True, eq=False)
class Run:
    """Consecutive statements of a function, and the leaves that they come to."""

    statements: ir.Body
    function: ir.Function
    leaves: tuple[Leaf, ...]
    declarations: ir.Body
    """The declarations that stand between the leaves."""
    opened: ir.Body
    """Code that does the same as the statements, and holds the leaves themselves."""

    def opened_function(self) -> ir.Function:
        """A new form of the function, with `opened` in place of the statements."""
        return replace(self.function, body=self._within(self.function.body))

    def _within(self, body: ir.Body) -> ir.Body:
        first = self.statements[0]
        if first in body:
            place = body.index(first)
            return body[:place] + self.opened + body[place + len(self.statements) :]
        return tuple(
            map_bodies(statement, self._within) if first in statements([statement]) else statement
            for statement in body
        )


def can_be_in_run(statement: ir.Statement, analysis: Analysis) -> bool:
    if isinstance(statement, ir.Declare):
        return statement.size is None or integer_value(statement.size) is not None
    return not stays_in_order(statement, analysis.effects) and not escapes((statement,))


def open_run(body: ir.Body, owner: FunctionAnalysis, analysis: Analysis, heavy: Heavy, often: Often) -> Run:
    """Finds the leaves of `body`, all of whose statements must satisfy `can_be_in_run`."""
    opener = _Opener(analysis, heavy, often)
    opened = opener.body(body, owner, ())
    return Run(body, owner.function, tuple(opener.leaves), tuple(opener.declarations), opened)


class _Opener:
    def __init__(self, analysis: Analysis, heavy: Heavy, often: Often) -> None:
        self.leaves: list[Leaf] = []
        self.declarations: list[ir.Statement] = []
        self._analysis, self._heavy, self._often = analysis, heavy, often
        self._chance = 1.0
        self._calls: tuple[tuple[str, Span], ...] = ()
        self._entered: set[str] = set()
        """The functions opened so far. A statement stands in one place, so a second call stays a call."""
        self._written: set[MemoryObject] = set()
        """The objects that the heavy leaves so far write."""
        self._with_rows: dict[str, bool] = {}

    def body(self, body: ir.Body, owner: FunctionAnalysis, tests: tuple[Test, ...]) -> ir.Body:
        opened: list[ir.Statement] = []
        outer = self._chance
        for statement in body:
            self._chance = outer * self._often(statement)
            opened += self._statement(statement, owner, tests)
        self._chance = outer
        return tuple(opened)

    def _statement(
        self, statement: ir.Statement, owner: FunctionAnalysis, tests: tuple[Test, ...]
    ) -> ir.Body:
        # What `without_jumps` has rebuilt is known only by its parts.
        rebuilt = statement not in owner.trace.ranges and isinstance(statement, ir.If)
        heavy = rebuilt or self._heavy(statement, owner) or self._follows_rows(statement, owner)
        match statement:
            case ir.Declare():
                self.declarations.append(statement)
                return (statement,)
            case ir.If(condition, then, otherwise) if heavy and self._are_plain(then + otherwise):
                flag = build.temporary("flag", I32)
                test = self.body((build.assign(flag, build.truth(condition), statement.span),), owner, tests)
                yes, no = (
                    self.body(side, owner, (*tests, (flag, holds)))
                    for side, holds in ((then, True), (otherwise, False))
                )
                return *test, ir.If(ir.Read(flag), yes, no, span=statement.span)
            case ir.Block(label, inner) if heavy and self._are_plain(inner := without_jumps(inner, label)):
                if statement.inlined:
                    return self._called(statement.inlined, statement.span, inner, owner, tests)
                return self.body(inner, owner, tests)
            case ir.Call() if heavy and (opened := self._call(statement, owner, tests)):
                return opened
        count = _most_iterations(statement, owner) if heavy else 1
        self.leaves.append(
            Leaf(
                statement, owner.function.name, tests, heavy and not rebuilt, self._chance, count, self._calls
            )
        )
        if heavy:
            self._written.update(region.object for region in self._analysis.effects.of(statement).writes)
        return (statement,)

    def _follows_rows(self, statement: ir.Statement, owner: FunctionAnalysis) -> bool:
        """Whether the statement loops over what an actor writes. Left whole, it would be a barrier."""
        effects = self._analysis.effects.of(statement)
        touched = (region.object for region in effects.reads | effects.writes)
        return not self._written.isdisjoint(touched) and self._has_rows((statement,), owner)

    def _has_rows(self, body: ir.Body, owner: FunctionAnalysis) -> bool:
        for statement in statements(body):
            if _most_iterations(statement, owner) >= _FEWEST_ROWS:
                return True
            callee = isinstance(statement, ir.Call) and direct_callee(
                statement, self._analysis.module.functions
            )
            if callee and callee.name not in self._with_rows:
                self._with_rows[callee.name] = False
                self._with_rows[callee.name] = self._has_rows(
                    callee.body, self._analysis.function(callee.name)
                )
            if callee and self._with_rows[callee.name]:
                return True
        return False

    def _call(self, call: ir.Call, caller: FunctionAnalysis, tests: tuple[Test, ...]) -> ir.Body:
        callee = inlinable_callee(call, self._analysis.module.functions, self._analysis.effects.recursive)
        if not callee or callee.name in self._entered:
            return ()
        owner = self._analysis.function(callee.name)
        start, body = inlined_in_place(call, callee, owner.liveness.exposed(callee.body))
        if not self._are_plain(body):
            return ()
        self._entered.add(callee.name)
        return self.body(start, caller, tests) + self._called(
            callee.source_name, call.span, body, owner, tests
        )

    def _called(
        self, callee: str, call: Span, body: ir.Body, owner: FunctionAnalysis, tests: tuple[Test, ...]
    ) -> ir.Body:
        outer, self._calls = self._calls, (*self._calls, (callee, call))
        opened = self.body(body, owner, tests)
        self._calls = outer
        return opened

    def _are_plain(self, body: ir.Body) -> bool:
        return all(can_be_in_run(statement, self._analysis) for statement in body)


def _most_iterations(statement: ir.Statement, owner: FunctionAnalysis) -> int:
    trace = owner.trace.loops.get(statement) if isinstance(statement, ir.Loop) else None
    return max(trace.iterations.constant or 1, 1) if trace and trace.iterations else 1
