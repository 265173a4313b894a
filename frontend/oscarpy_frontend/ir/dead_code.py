"""Removes assignments whose value is never read, and declarations of storage that is never named.

A load into a variable that the source names always stays, since a bounds check should see it. Sets of
variables are bit masks. A first pass ignores back edges. In the second, what is live at the end of a loop's
body is at most what the first pass found live at the heads of that loop and of the loops round it.
"""

from __future__ import annotations

from dataclasses import replace

from oscarpy_frontend.ir import nodes as ir
from oscarpy_frontend.ir import walk


def remove_dead_code(body: ir.Body) -> ir.Body:
    liveness = _Liveness()
    liveness.body(body, 0, 0)
    liveness.removing = True
    return liveness.body(body, 0, 0)[0]


class _Liveness:
    def __init__(self) -> None:
        self.removing = False
        self._bits: dict[ir.Variable, int] = {}
        self._reads: dict[ir.Statement, int] = {}
        self._needed: set[ir.Statement | ir.Storage] = set()
        self._after: dict[ir.Label, int] = {}
        self._heads: dict[ir.Loop, int] = {}

    def body(self, body: ir.Body, live: int, carried: int) -> tuple[ir.Body, int]:
        """What stays of `body`, and what is live before it."""
        kept = []
        for old in reversed(body):
            reads = self._read_by(old)
            new, before = self._statement(old, live, carried)
            if not self.removing or old in self._needed or not self._is_dead(new, live):
                kept.append(new)
                live = before | reads
        return tuple(reversed(kept)), live

    def _is_dead(self, statement: ir.Statement, live: int) -> bool:
        match statement:
            case ir.Assign(variable):
                return not live & self._bit(variable)
            case ir.If(_, (), ()):
                return True
            case ir.Declare(storage):
                return storage not in self._needed
        return False

    def _statement(self, old: ir.Statement, live: int, carried: int) -> tuple[ir.Statement, int]:
        match old:
            case ir.Assign(variable) | ir.Call(ir.Variable() as variable):
                return old, live & ~self._bit(variable)
            case ir.If():
                then, first = self.body(old.then, live, carried)
                otherwise, second = self.body(old.otherwise, live, carried)
                return ir.If(old.condition, then, otherwise, span=old.span), first | second
            case ir.Exit(label):
                return old, self._after[label]
            case ir.Return():
                return old, 0
            case ir.Block():
                self._after[old.label] = live
                body, live = self.body(old.body, live, carried)
                return replace(old, body=body), live
            case ir.Loop():
                self._after[old.label] = live
                carried |= self._heads.get(old, 0)
                body, self._heads[old] = self.body(old.body, carried, carried)
                return replace(old, body=body), self._heads[old]
            case ir.Switch():
                cases, entered = [], 0 if any(case.default for case in old.cases) else live
                for case in reversed(old.cases):
                    body, live = self.body(case.body, live, carried)
                    cases.append(replace(case, body=body))
                    entered |= live
                return replace(old, cases=tuple(reversed(cases))), entered
        return old, live

    def _read_by(self, statement: ir.Statement) -> int:
        if statement not in self._reads:
            mask, named = 0, isinstance(statement, ir.Assign) and not statement.variable.temporary
            for node in walk.subexpressions(*walk.expressions(statement)):
                if isinstance(node, ir.Read):
                    mask |= self._bit(node.variable)
                elif isinstance(node, ir.Address):
                    self._needed.add(node.storage)
                elif isinstance(node, ir.Load) and (node.volatile or named):
                    self._needed.add(statement)
            self._reads[statement] = mask
        return self._reads[statement]

    def _bit(self, variable: ir.Variable) -> int:
        if variable not in self._bits:
            self._bits[variable] = 1 << len(self._bits)
        return self._bits[variable]
